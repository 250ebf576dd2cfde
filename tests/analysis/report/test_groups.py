"""Each group beside the pooled value: the figure, the table and the words."""

from dataclasses import replace

import pytest

from analysis import Units, analyze
from analysis.estimates.quantities import Metric
from analysis.report.answer import about_each
from analysis.report.contents import whole
from analysis.report.figures.superplot import superplot
from analysis.report.methods import methods
from analysis.report.shown import show
from tests.analysis.builders import condition, diffusing
from tests.analysis.report.support import MARKUP, printed, with_metrics


@pytest.fixture(scope="module")
def days():
    """A field and its control, which share three days. In the field, day k drifts at k µm a minute."""

    def filmed(name, days, strength):
        tracks = [
            replace(track, name=f"{day} {track.name}", polarization=None, group=day)
            for place, day in enumerate(days, 1)
            for track in diffusing(6, 30, [strength, place], (strength * place, 0))
        ]
        return condition(tracks, name, direction=0, dt=60, units=Units("µm", "s"))

    return analyze([filmed("control", ["c", MARKUP, "b"], 0), filmed("field", [MARKUP, "b", "c", "d"], 1)])


def test_a_group_keeps_its_look_and_is_joined_to_its_control(days):
    (plot,) = superplot(show(days))
    lines = plot.figure.axes[0].lines
    symbols = [line for line in lines if line.get_linestyle() == "None"]
    assert len({(line.get_color(), line.get_marker()) for line in symbols}) == len(symbols) == 4
    joins = [line for line in lines if line.get_alpha()]
    assert len(joins) == 3
    for name, line in zip(days["control"].groups, symbols, strict=False):
        values = [60 * each.groups[name]["terminal_speed_direct"].value for each in days]
        assert list(line.get_ydata()) == pytest.approx(values)
        (join,) = (each for each in joins if each.get_color() == line.get_color())
        assert sorted(join.get_ydata()) == pytest.approx(sorted(values))
    pooled = days["field"]["terminal_speed_direct"]
    assert any(list(it.get_ydata()) == pytest.approx([60 * pooled.low, 60 * pooled.high]) for it in lines)
    assert ("field", "terminal_speed_direct", 2, pooled.value, pooled.low, pooled.high) in plot.rows


def test_the_tables_and_the_words_tell_of_the_groups(days):
    html, text = whole(days, show(days), []), printed(days.print_table)
    assert "<script" not in html
    assert html.count('<th class="name">&lt;script&gt;') == 2
    assert MARKUP in text
    assert "Groups of field" in text
    assert "24 tracks in 4 groups" in html
    assert "--group" not in html
    assert "over whole groups" in methods(show(days), 0)
    assert "paired t test on 3 groups" in methods(show(days), 0)


@pytest.mark.parametrize(
    ("detected", "expected"),
    [(True, "4 of the 4 groups drift."), (False, "The cells may drift, but the evidence is weak")],
)
def test_groups_that_each_drift_are_never_said_to_show_none(days, detected, expected):
    findings = days["field"].findings
    field = replace(days["field"], findings=findings | {"drift": findings["drift"] | {"detected": detected}})
    text = about_each(show([field, days["control"]]))[0].text
    assert expected in text
    assert "No drift" not in text
    unsure = with_metrics(field, terminal_speed_direct=Metric(0.04, -0.01, 0.09))
    text = about_each(show([unsure, days["control"]]))[0].text
    assert ("differ too much" in text, "may drift" in text) == (not detected, detected)


def test_the_page_opens_with_the_comparison_and_a_superplot_of_its_cells(days):
    html, figure = whole(days, show(days), []), days.figure("comparison")
    assert (
        html.index("compared with the control") < html.index("paired t test") < html.index("Each condition")
    )
    axes = figure.axes[0]
    assert axes.get_ylabel().split() == ["drift", "up", "the", "gradient", "(µm/min)"]
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["control", "field"]
    drawn = sorted(axes.collections[1].get_offsets()[:, 1])
    assert drawn == pytest.approx(sorted(60 * days["field"].cells["terminal_speed_direct"]))
    assert figure.texts[-1].get_text().startswith("n = 18 tracks in 3 groups (control); 24 tracks")
