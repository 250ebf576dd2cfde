"""Sources, lines, changes in time, the cells one by one, and the tests of differences."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from analysis import InputError, Line, Target, Track, Units, analyze, drift
from analysis.data.pairing import matched
from analysis.estimates.quantities import Metric
from analysis.estimates.significance import from_interval
from analysis.report.answer import about_comparisons, about_each, cautions
from analysis.report.figures import plots_of
from analysis.report.methods import methods
from analysis.report.shown import show
from analysis.report.words import chance
from analysis.synthetic import KnownAssay
from ensemble.cli import main
from tests.analysis.builders import condition, mapped, measure, near
from tests.assays import reversing, wandering


def words(paragraphs):
    return " ".join(f"{each.subject} {each.text}" for each in paragraphs)


@pytest.mark.parametrize(
    ("option", "goal", "place"),
    [("source", Target(900, 1800, 0), (900, 1800)), ("line", Line(1500, 0, 1500, 1), "1500,0,1500,1")],
)
def test_cells_that_converge_are_noticed_and_measured_toward_their_goal(option, goal, place):
    cells = KnownAssay(drift=3, goal=goal, side=3000).condition(60, 31, 0)
    untold, told = analyze(cells), analyze(cells, **{option: place})
    assert "No drift" not in words(about_each(show(untold)))
    (warning,) = (each for each in untold[0].warnings if f"--{option}=" in each)
    found = warning.partition("=")[2].rstrip(".")
    for result in (told[0], analyze(cells, **{option: found})[0]):
        assert near(result["terminal_speed"], 3)
        assert result.findings["converging"] is None
    assert f"drift toward the {option} at" in words(about_each(show(told)))
    curve = told[0].curves["distance_course"]
    assert np.median(curve["drift"]) == pytest.approx(3, rel=0.1)
    assert told.figure("distance_course").axes[1].get_xlabel() == f"distance from the {option} (µm)"


def test_a_target_alone_gives_the_direction():
    goal = Target(500, 500, 5)
    cells = replace(KnownAssay(drift=3, goal=goal).condition(20, 31, 0), target=goal)
    assert near(drift(cells).terminal_speed, 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"source": (1, 2), "line": (0, 0, 1, 1)}, "contradict each other"),
        ({"source": (5e4, 2)}, "outside the tracks .* Give it in µm"),
        ({"line": (-9e3, 0, -9e3, 1)}, "outside the tracks"),
        ({"line": (1, 1, 1, 1)}, "two different points"),
        ({"source": "1;2"}, "Give X,Y"),
        ({"source": (1, np.nan)}, "Give X,Y"),
        ({"source": (1, 2, -3)}, "0 or more"),
        ({"source": (1, 2), "direction": 0}, "direction of 0° contradict"),
        ({"pause_speed": -1}, "0 or more"),
    ],
)
def test_a_goal_that_cannot_be_meant_is_refused(options, message):
    cells = replace(KnownAssay().condition(5, 10, 0), direction=options.pop("direction", None))
    with pytest.raises(InputError, match=message):
        analyze(cells, **options)


@pytest.mark.parametrize(
    ("assay", "series", "ratio"),
    [
        (KnownAssay(drift=2, switch=24, drift_after=-1), "velocity_x", -1),
        (KnownAssay(switch=24, speed_after=0.1, noise=0), "speed", 0.1),
    ],
)
def test_a_change_during_the_movie_is_told_with_its_time(assay, series, ratio):
    summary = analyze(replace(assay.condition(40, 49, 0), direction=0))
    (change,) = summary[0].findings["changes"]
    assert (change["series"], change["time"]) == (series, 24)
    assert change["after"] / change["before"] == pytest.approx(ratio, rel=0.25)
    assert any("--split-at 24," in each for each in summary[0].warnings)
    assert ("No drift" in words(about_each(show(summary)))) == (series == "speed")


def test_each_cell_has_its_row_with_its_own_numbers():
    turning = Track("a", np.array([4, 5, 6, 8]), np.array([[1.0, 1], [4, 1], [4, 5], [4, 6]]), group="day")
    resting = Track("b", np.arange(12), np.zeros((12, 2)), group="day")
    summary = analyze(condition([turning, resting], dt=2.0, direction=90), pause_speed=0.5)
    first, second = summary.cells_frame().to_dict("records")
    expected = {
        **{"condition": "cells", "group": "day", "track": "a", "n_points": 4, "duration": 8, "start_time": 8},
        **{"mean_speed": 1.75, "path_length": 8, "directness": 34**0.5 / 8, "terminal_speed_direct": 5 / 8},
        **{"turning_angle": 90, "paused_share": 0, "start_x": 1, "speed_unit": "µm/min"},
    }
    assert {name: first[name] for name in expected} == pytest.approx(expected)
    assert (second["never_moves"], second["paused_share"]) == (1, 1)
    assert summary[0]["paused_share"].value == pytest.approx(11 / 13)


def test_two_kinds_of_cells_are_told_from_one_kind_that_varies():
    kinds = [KnownAssay(spread=spread).condition(40, 61, seed).tracks for seed, spread in enumerate((0.5, 2))]
    mixed, varied = analyze(
        [condition([*kinds[0], *kinds[1]]), KnownAssay(variation=0.4).condition(80, 61, 0)]
    )
    assert mixed.findings["subpopulations"]["slow_share"] == 0.5
    assert not varied.findings["subpopulations"]["detected"]
    assert near(varied["speed_variation"], np.sqrt(np.expm1(0.16)))
    assert varied["speed_variation"].low > 0.2


def test_short_tracks_are_warned_of_until_they_are_left_out():
    cells = mapped(
        KnownAssay().condition(40, 40, 0), lambda it: it.part(slice(2 if int(it.name) < 15 else 40))
    )
    warned, cut = (analyze(cells, min_points=least)[0] for least in (None, 5))
    assert any(each.startswith("15 of 40 tracks have under 5 points") for each in warned.warnings)
    assert cut.n_tracks == 25
    assert not any("--min-points" in each for each in cut.warnings)


@pytest.mark.parametrize(("tracks", "points", "detected"), [(2, 2, False), (4, 10, False), (4, 40, True)])
def test_a_few_short_tracks_detect_no_drift(tracks, points, detected):
    cells = replace(KnownAssay(drift=50).condition(tracks, points, 0), direction=0)
    assert drift(cells).detected == detected


def test_a_delay_is_parted_from_the_turning_time_and_the_polarization_has_its_own():
    result = measure(reversing(100, 0, delay=30, time=20), switch_time=50)
    assert near(result["reorientation_delay"], 30)
    assert near(result["reorientation_time"], 20)
    assert not near(result["reorientation_time"], 50)
    assert near(analyze(wandering(20, 0, 10))[0]["polarization_time"], 10)


@pytest.mark.parametrize(
    ("own", "theirs", "pairs"),
    [
        ("3Vcm_d1_b 3Vcm_d2_b", "0Vcm_d1 0Vcm_d2", {"3Vcm_d1_b": "0Vcm_d1", "3Vcm_d2_b": "0Vcm_d2"}),
        ("d1_a d1_b d2", "d1 d2 d11", {"d2": "d2"}),
        ("A1 A2 A3", "B1 B2 B3", {}),
    ],
)
def test_days_pair_by_their_telling_words_unless_that_is_ambiguous(own, theirs, pairs):
    assert matched(own.split(), theirs.split()) == pairs


def on_days(name, days, seed, pull):
    dishes = (
        KnownAssay(spread=1 + at / 2, drift=pull).condition(8, 15, [seed, at]) for at in range(len(days))
    )
    tracks = [replace(it, group=day) for day, dish in zip(days, dishes, strict=True) for it in dish.tracks]
    return condition(tracks, name, direction=0)


@pytest.mark.parametrize("days", [("3V_d1_b", "3V_d2", "3V_d3"), ("mon", "tue", "wed")])
def test_a_difference_is_the_t_test_that_a_reader_would_make_on_the_days(days):
    summary = analyze([on_days("control", ("0V_d1", "0V_d2", "0V_d3"), 0, 0), on_days("field", days, 1, 3)])
    means = summary.cells_frame().groupby(["condition", "group"])["mean_speed"].mean()
    paired, pair = days[0] != "mon", (means["field"].to_numpy(), means["control"].to_numpy())
    expected = stats.ttest_rel(*pair) if paired else stats.ttest_ind(*pair, equal_var=False)
    table = summary.differences_frame().set_index("metric")
    row = table.loc["mean_speed"]
    assert [row.p_value, row.low, row.high] == pytest.approx(
        [expected.pvalue, *expected.confidence_interval()]
    )
    assert (row.unit, row.test.startswith("paired")) == ("µm/min", paired)
    text = words(about_comparisons(show(summary)))
    assert chance(expected.pvalue) in text
    assert ("did not pair" in text) == any("did not pair" in it for it in summary[1].warnings) == (not paired)
    tested = table.dropna(subset="p_value")
    assert ((tested.p_value < 0.05) == ((tested.low > 0) | (tested.high < 0))).all()
    main = tested[tested.main]
    assert list(main.p_adjusted) == pytest.approx(list(stats.false_discovery_control(main.p_value)))


@pytest.mark.parametrize("low", [-0.3, -1e-9, 0.0, 1e-9, 0.3, None])
def test_a_resampled_p_value_and_its_words_agree_with_the_interval(low):
    found = from_interval(Metric(1.0, low, 5.0), 9, "test")
    assert (found.p_value < 0.05) == (float(chance(found.p_value)[4:]) < 0.05) == ((low or 0) > 0)


def test_the_command_takes_the_options_and_writes_the_tables(tmp_path, capsys):
    cells = KnownAssay(drift=3, goal=Target(500, 500, 0), switch=10, speed_after=0.1).condition(12, 25, 0)
    rows = [
        (it.name, 2 * t, *xy) for it in cells.tracks for t, xy in zip(it.frames, it.position, strict=True)
    ]
    pd.DataFrame(rows, columns=["track", "t", "x", "y"]).to_csv(tmp_path / "cells.csv", index=False)
    line = ["analyze", str(tmp_path / "cells.csv"), "--out", str(tmp_path / "out"), "--no-report"]
    options = "--source 500,500 --from 4 --split-at 20 --to 40 --min-points 3 --stage-drift remove"
    assert main([*line, *options.split()]) == 0
    assert "move more slowly" in " ".join(capsys.readouterr().out.split())
    assert set(pd.read_csv(tmp_path / "out" / "cells.csv")["duration"]) == {16, 20}
    differences = pd.read_csv(tmp_path / "out" / "differences.csv").set_index("metric")
    assert differences.loc["terminal_speed_direct", "high"] < 0
    assert main([*line, "--from", "500"]) == 2


def test_a_users_own_cells_csv_is_kept_and_their_names_are_no_formulas(tmp_path, caplog):
    cells = mapped(
        KnownAssay().condition(3, 5, 0, "=a"), lambda it: replace(it, name=f"@{it.name}", group="+b")
    )
    summary, tracks = analyze(cells), "condition,group,track,t,x,y\n"
    (tmp_path / "cells.csv").write_text(tracks)
    for _ in range(2):  # Its own tables it replaces.
        summary.save(tmp_path, report=False)
    assert (tmp_path / "cells.csv").read_text() == tracks
    assert [path.name for path in tmp_path.glob("analysis_*")] == ["analysis_cells.csv"]
    assert "analysis_cells.csv" in caplog.text
    assert list(pd.read_csv(tmp_path / "analysis_cells.csv").iloc[0, :3]) == ["'=a", "'+b", "'@0"]


def test_a_drift_along_a_given_direction_is_not_said_to_be_toward_the_target():
    cells = replace(KnownAssay(drift=3).condition(10, 21, 0), direction=0, target=Target(-500, 500, 5))
    text = words(about_each(show(analyze(cells))))
    assert "drift up the gradient at" in text
    assert "toward the source" not in text


def test_the_answer_leaves_out_what_another_frame_interval_would_explain():
    cells = KnownAssay().condition(10, 41, 0, "often")
    seldom = mapped(replace(cells, name="seldom"), lambda it: it.part(slice(None, None, 4)))
    result = analyze([cells, seldom])[1]
    assert result.differences["mean_speed"].p_value is not None
    assert [result.differences[it].main for it in ("mean_speed", "directness", "velocity_x")] == [
        None,
        None,
        True,
    ]


def test_the_pause_speed_is_given_in_both_units_and_spares_a_simulation_beside_the_movie():
    movie = replace(KnownAssay().condition(3, 12, 0), dt=60.0, units=Units("µm", "s"))
    model = replace(KnownAssay().condition(3, 12, 1, "model"), simulated=True)
    filmed, simulated = analyze([movie, model], pause_speed=100)
    assert any("6000 µm/min" in it and it.endswith("the input, where it is 100.") for it in filmed.notes)
    assert simulated["paused_share"].value < 0.5 < filmed["paused_share"].value


def test_resamples_are_called_paired_only_if_they_are_and_two_days_do_not_fail_to_pair():
    days = {"control": "0V_d1 0V_d2 0V_d3", "field": "3V_d1 3V_d2 3V_d3", "two": "0V_d1 0V_d2"}
    control, field, two = (on_days(name, own.split(), at, 0) for at, (name, own) in enumerate(days.items()))
    field = mapped(field, lambda it: it.part(slice(5)) if it.group == "3V_d1" else it)  # Too short to judge.
    found = analyze([control, field])[1].differences
    assert (found["mean_speed"].test, found["still_share"].test) == (
        "paired t test on 3 groups",
        "wild bootstrap over groups",
    )
    assert "did not pair" not in words(about_comparisons(show(analyze([two, control]))))


def test_a_split_movie_has_its_methods_and_its_rose_and_no_caution_about_a_control():
    cells = KnownAssay(spread=0.1, drift=3, switch=12, drift_after=-1).condition(6, 25, 0)
    shown = show(analyze(cells, from_=2, split_at=12, min_points=4))
    assert "go by the difference" not in words(cautions(shown))
    text = methods(shown, 0)
    for part in ("under 4 points", "before 12 min and after 12 min were", "Frames before 2 min"):
        assert part in text
    (rose,) = plots_of(["rose"], shown)
    assert [(row[2], row[3]) for row in rose.rows if row[3]] == [(0, 1), (180, 1)]
