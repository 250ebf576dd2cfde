"""The answer, the names and units, the methods and the terminal's one screen."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from analysis import InputError, Units, analyze
from analysis.estimates.quantities import Difference, Metric, Reason
from analysis.estimates.significance import from_interval
from analysis.report.answer import about_all, about_each, cautions
from analysis.report.contents import for_notebook
from analysis.report.contrast import in_brief, in_full
from analysis.report.methods import methods
from analysis.report.page import write_report
from analysis.report.pictures import figure_named
from analysis.report.shown import show
from analysis.report.terminal import print_answer
from analysis.results.catalog import number
from analysis.synthetic import KnownWalk
from tests.analysis.report.support import MARKUP, Page, holding, printed, read_csv, with_metrics


def answer(*conditions):
    shown = show(conditions)
    return " ".join(" ".join(paragraph) for paragraph in (*in_brief(shown), *about_each(shown)))


def test_warnings_use_the_words_and_the_units_of_the_page(filmed, pair):
    assert any("A time step of 1 min is too long" in warning for warning in filmed[0].warnings)
    texts = " ".join(text for each in (*filmed, *pair) for text in (*each.notes, *each.warnings))
    assert not re.search(r"V_T|V_d|[εδΠ]|\b[DPS]\b|\d s\b", texts)


@pytest.mark.parametrize(("simulated", "remedy"), [(True, "Add replicas."), (False, "with --pool.")])
def test_the_remedy_for_one_track_suits_where_it_came_from(simulated, remedy):
    (result,) = analyze(replace(KnownWalk().condition(1, 100, 0, "cell"), simulated=simulated))
    assert any(each.startswith("One track") and each.endswith(remedy) for each in result.warnings)


@pytest.mark.parametrize(("tracks", "end"), [(3, "±0.02, a guess from so few."), (10, "±0.02.")])
def test_a_count_of_tracks_to_add_is_called_a_guess_if_few_gave_it(tracks, end):
    (result,) = analyze(KnownWalk(drift=0.3).condition(tracks, 400, 0, "cells"))
    assert any(each.endswith(end) for each in result.warnings)


def test_no_advice_on_precision_is_given_once_there_is_enough(pair):
    assert pair[0].findings["tracks_for_efficiency_goal"] > 10
    (asked,) = analyze(replace(KnownWalk(drift=0.3).condition(10, 400, 0), precision_asked=True))
    assert not any("±0.02" in each for each in (*pair[0].warnings, *asked.warnings))


def test_times_without_a_calibration_are_counted_in_frames(pair):
    uncalibrated = with_metrics(replace(pair[1], units=Units("px", "frame")), P=Metric(7.5, 6.0, 9.0))
    assert "keep a direction for 7.50 frames (6.00 to 9.00)" in answer(uncalibrated)
    assert " px/frame " in answer(uncalibrated)
    assert [show([uncalibrated])[0].time(frames) for frames in (1, 3)] == ["1 frame", "3 frames"]


def test_the_answer_tells_drift_persistence_and_the_difference(pair):
    gradient, control = about_each(show(pair))
    assert (gradient.subject, control.subject) == ("gradient:", "control:")
    assert (
        f"drift up the gradient at {number(pair[0]['terminal_speed_direct'].value)} voxel/MCS"
        in gradient.text
    )
    assert f"chemotactic efficiency is {number(pair[0]['efficiency'].value)}" in gradient.text
    assert "keep a direction for" in gradient.text
    assert in_full(show(pair))[0].text.startswith("compared with the control, the cells drift more up the")
    assert "No drift is detected" in control.text


@pytest.mark.parametrize(
    ("along", "across", "expected"),
    [(-1.0, 0.1, "drift down the gradient"), (0.1, -1.0, "more across the gradient than along it")],
)
def test_a_drift_the_wrong_way_is_not_called_efficient(pair, along, across, expected):
    astray = with_metrics(pair[0], terminal_speed_direct=Metric(along), velocity_across=Metric(across))
    assert expected in answer(astray, pair[1])
    assert "efficiency" not in answer(astray, pair[1])


@pytest.mark.parametrize(
    ("difference", "expected"),
    [
        (Metric(-2.0, -3.0, -1.0), "the persistence time is lower by 2.00 MCS (1.00 to 3.00)"),
        (Metric(2.0, 1.0, None), "the persistence time is higher by 2.00 MCS (1.00 to ∞)"),
        (Metric(2.0, -1.0, 5.0), "no difference shows in persistence time"),
    ],
)
def test_a_difference_is_stated_only_if_its_interval_leaves_out_zero(pair, difference, expected):
    tested = replace(from_interval(difference, 9, "test"), main=True)
    assert expected in answer(replace(pair[0], differences={"P": tested}), pair[1])


def test_the_metrics_without_a_difference_are_one_list(pair):
    alike = dict.fromkeys(("front_speed", "drift_speed", "P"), Difference(2.0, -1.0, 5.0, main=True))
    text = answer(replace(pair[0], differences=alike), pair[1])
    assert "no difference shows in front speed, crawling speed or persistence time." in text


def test_a_fast_time_is_told_when_the_slow_one_outlasts_the_tracks(pair):
    text = answer(with_metrics(pair[0], P=Metric(None, reason="too short"), P_fast=Metric(3.0)), pair[1])
    assert "lose part of a direction in 3.00 MCS. The rest of it outlasts the tracks." in text


def test_drifts_along_estimated_directions_are_compared_as_vectors(pair):
    walks = (KnownWalk(drift=drift).condition(10, 200, 0, str(drift)) for drift in (0, 2))
    text = answer(*analyze([replace(each, direction=None) for each in walks]))
    assert "the velocity along x is higher" in text
    assert "up the gradient" not in text


def test_a_sweep_is_summed_up(sweep):
    text = " ".join(" ".join(paragraph) for paragraph in about_all(show(sweep)))
    assert "Drift is detected in 12 of 12 conditions, and in 0 of 12 controls." in text
    assert "from 0.150 (lamellipodium 0.1, protrusion 50, gradient) to 0.550 (lamellipodium 0.4," in text


def test_only_filmed_cells_get_the_caution_about_dishes(pair, filmed):
    assert not cautions(show(pair))
    assert "--group" in cautions(show(filmed))[0].text


@pytest.mark.parametrize(
    ("conditions", "labels"),
    [
        (
            {"sensing.mu=10": 10, "sensing.mu=1e+06": 1e6},
            ["sensing strength 10", "sensing strength 1,000,000"],
        ),
        ({"a/b: sensing.mu=1": 1, "sensing.mu=0": 0}, ["a/b: gradient", "no sensing"]),
        ({"sensing.mu=1": 1, "gradient": 1}, ["sensing.mu=1", "gradient"]),
        ({"dose=3,day=2": 1, "\x1b[2J": 1}, ["dose=3,day=2", "\\x1b[2J"]),
    ],
)
def test_names_are_put_in_words_and_stay_distinct(pair, conditions, labels):
    named = [replace(pair[1], name=name, parameters={"sensing.mu": mu}) for name, mu in conditions.items()]
    assert [each.label for each in show(named)] == labels


@pytest.mark.parametrize(
    ("unit", "step", "shown", "pace"),
    [("s", 60, "min", 1 / 60), ("s", 0.1, "s", 1), ("ms", 30_000, "min", 1 / 60_000), ("h", 1, "h", 1)],
)
def test_time_is_shown_in_a_unit_that_suits_the_frames(filmed, unit, step, shown, pace):
    ones = dict.fromkeys(("P", "mean_speed", "D", "B", "directness", "crr_parallel"), Metric(1.0))
    (each,) = show([replace(with_metrics(filmed[0], **ones), units=Units("µm", unit), dt=step)])
    assert each.shown_units == Units("µm", shown)
    assert [each.metric(name).value for name in ones] == pytest.approx(
        [pace, 1 / pace, 1 / pace, pace**-2, 1, 1]
    )


def test_a_microscopes_page_is_in_minutes_and_its_files_in_seconds(filmed, tmp_path):
    text = Page(write_report(filmed, tmp_path)).text
    assert f"{number(60 * filmed[0]['terminal_speed_direct'].value)} µm/min" in text
    assert "µm/s" not in text
    assert "Here y points up" in text
    assert float(read_csv(tmp_path / "figures" / "msd.csv")[0]["x"]) == 60
    axes = figure_named(filmed, "mvacf").axes[0]
    curve = filmed[0].curves["mvacf"]
    np.testing.assert_allclose(
        axes.lines[0].get_xydata()[0], (curve["lag"][0] / 60, curve["value"][0] * 3600)
    )


def test_no_reason_needs_the_papers_symbols():
    assert [each for each in Reason if re.search(r"[^ -~]|\b(MSD|mVACF|[BDPS]|lags?)\b|1/e", each)] == []


def test_a_column_that_no_condition_has_is_left_out_with_one_reason(pair, filmed):
    text = printed(filmed.print_table)
    assert "V_d" not in text.partition("Results")[2].partition("Not measured")[0]
    assert " ".join(text.split()).count(filmed[0]["drift_speed"].reason) == 1
    assert "V_d, voxel/MCS" in printed(pair.print_table)


def test_the_methods_name_the_settings_that_were_used(pair, filmed):
    simulated = methods(show(replace(each, burn_in=2000) for each in pair), 7)
    measured = methods(show(filmed), 0)
    for text in ("10 tracks in each of 2 conditions", "first 2,000 MCS", "seed 7", "Potts", "polarization"):
        assert text in simulated
        assert text not in measured
    assert "30 tracks, sampled every 1 min" in measured


def test_the_terminal_shows_one_screen_and_counts_the_warnings_that_it_hides(pair, filmed, sweep):
    wordy = holding(sweep, *(replace(each, name=each.name + " word" * 20, control=None) for each in sweep))
    for summary in (pair, filmed, wordy, holding(sweep, *sweep.conditions[:6]), sweep):
        text = printed(partial(print_answer, summary))
        assert len(text.splitlines()) <= 22
        assert max(map(len, text.splitlines())) <= 80
        assert "rift" in text.partition("Warnings")[0]
    shown = " ".join(text.split()).count(MARKUP)
    assert shown
    assert f"and {24 - shown} more warnings" in text


def test_a_notebook_gets_a_table_and_figures_by_name(pair, sweep):
    html = for_notebook(holding(pair, replace(pair[1], name=MARKUP)))
    assert "<table" in html
    assert "&lt;script&gt;" in html
    assert "<script" not in html
    figure = figure_named(sweep, "theta", sweep[0].name)
    assert [text.get_text().replace("\n", " ") for text in figure.texts] == [
        "lamellipodium 0.1, protrusion 150, control",
        "lamellipodium 0.1, protrusion 150, gradient",
        "no preferred direction",
        "n = 10 tracks in each condition",
    ]
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(InputError, match=r"no figure 'msd2'. Choose one of: trajectories, msd,"):
        figure_named(pair, "msd2", 1)
