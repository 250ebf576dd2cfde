"""A sweep of cells that were together opens with the answer to its question."""

from dataclasses import replace

import numpy as np
import pytest

import analysis
from analysis.report.answer import about_all, about_each, about_question
from analysis.report.contents import whole
from analysis.report.contrast import in_brief
from analysis.report.shown import show
from analysis.synthetic import KnownCrowd, KnownWalk

CROWD = KnownCrowd(cells=12, reach=0)


def swept(key, conditions):
    return analysis.analyze(
        [
            replace(cells, name=f"{key}={value}", parameters={key: value}, simulated=True)
            for value, cells in conditions.items()
        ]
    )


@pytest.fixture(scope="module")
def wounds():
    speeds = {0: 1, 0.3: 1, 0.6: 0.1}
    crowds = {key: replace(CROWD, closing=speed) for key, speed in speeds.items()}
    return swept("cells.adhesion", {key: it.condition(3, 120, round(10 * key)) for key, it in crowds.items()})


def test_a_wounds_report_says_where_the_front_is_slower(wounds):
    ((subject, text),) = about_question(show(wounds))
    assert subject == "Front speed against adhesion:"
    assert text.startswith("it is lower at 0.6 than at 0.")
    texts = dict(about_each(show(wounds)))
    assert "The wound closes in 3 of 3 replicas" in texts["adhesion 0.3:"]
    assert "still open after 118 min" in texts["adhesion 0.6:"]
    texts = dict(in_brief(show(wounds)))
    assert "no difference shows in front speed" in texts["adhesion 0.3:"]
    assert "the front speed is lower by 0.9" in texts["adhesion 0.6:"]
    html = whole(wounds, show(wounds), [])
    assert html.index(subject) < html.index("adhesion 0.3:") < html.index("Order by chance")
    assert "Contact faces" not in html


def test_its_figures_draw_the_speeds_and_the_advance(wounds):
    (line,) = wounds.figure("question").axes[0].lines
    np.testing.assert_allclose(line.get_xydata(), [(0, 1), (0.3, 1), (0.6, 0.1)], atol=0.02)
    time, advance = wounds.figure("front").axes[0].lines[2].get_data()
    np.testing.assert_allclose(advance, 0.1 * time, atol=1)
    order, *_, chance = wounds.figure("together").axes[0].lines[:5]
    assert order.get_ydata().mean() != pytest.approx(chance.get_ydata().mean())
    np.testing.assert_allclose(chance.get_ydata(), 0.89 / 12**0.5, rtol=0.01)


def test_replicas_of_one_number_are_not_paired(wounds):
    assert wounds[1].findings["resampling"] == {"unit": "group", "n_groups": 3, "paired_groups": []}


def test_a_cluster_is_compared_with_a_lone_cell():
    cells = {1: KnownWalk(drift=0).condition(8, 200, 0), 12: replace(CROWD, flow=3).condition(3, 30, 0)}
    shown = show(swept("cells.count", cells))
    assert [each.label for each in shown] == ["lone cell", "12 cells"]
    assert about_question(shown)[0].text.startswith("it is higher for 12 cells than for a lone cell.")
    texts = dict(about_each(shown))
    assert "They move alike" in texts["12 cells:"] and "polar order" not in texts["lone cell:"]
    assert not any("Only one of" in warning for warning in shown[1].warnings)


def test_a_lone_cell_stays_in_a_sweep_although_it_has_no_adhesion(wounds):
    keys = [{"cells.count": 1}, *({"cells.count": count, "cells.adhesion": 0} for count in (4, 9))]
    shown = show(replace(each, parameters=own) for each, own in zip(wounds, keys, strict=True))
    text = about_question(shown)[0].text
    assert "for a lone cell" in text and "also differ" not in text


def test_a_key_that_changes_along_with_the_swept_one_is_named(wounds):
    both = [replace(each, parameters={**each.parameters, "sensing.mu": mu}) for mu, each in enumerate(wounds)]
    assert about_question(show(both))[0].text.endswith("These conditions also differ in sensing strength.")


def test_drift_that_cannot_be_tested_is_not_called_absent():
    boxes = swept("seed", {seed: replace(CROWD, flow=3).condition(1, 20, seed) for seed in range(2)})
    assert about_all(show(boxes))[0].text == "In 2 conditions, there is too little to tell drift from chance."


def test_a_channel_asks_for_speed_and_persistence_and_other_keys_ask_nothing():
    cells = {width: KnownWalk(persistence=600 / width).condition(10, 600, width) for width in (24, 120)}
    found = dict(about_question(show(swept("walls.width", cells))))
    assert list(found) == ["Crawling speed against channel width:", "Persistence time against channel width:"]
    assert found["Persistence time against channel width:"].startswith("it is lower at 120 than at 24.")
    assert about_question(show(swept("cell.radius", cells))) == []
