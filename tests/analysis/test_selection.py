"""Windows of the movie's time, phases, the least number of points, and a stage that moves."""

from dataclasses import replace

import numpy as np
import pytest

from analysis import InputError, analyze
from analysis.data.selection import cleaned, phases, within
from analysis.data.stage import stage_motion
from analysis.report.answer import about_comparisons
from analysis.report.shown import show
from analysis.report.together import question
from analysis.synthetic import KnownAssay, KnownCrowd, KnownWalk
from tests.analysis.builders import StoredTracks, condition, diffusing, mapped


def test_a_window_keeps_the_frames_of_the_movies_time_and_drops_the_tracks_outside():
    early, late, brief = diffusing(3, 20, 0)
    tracks = [early, replace(late, frames=late.frames + 30), replace(brief, frames=brief.frames + 17)]
    cells = condition(tracks, dt=0.1)
    kept = within(cells, 0.7, 1.9)
    assert [it.frames.tolist() for it in kept.tracks] == [list(range(7, 20)), [17, 18, 19]]
    np.testing.assert_array_equal(next(iter(kept.tracks)).polarization, early.polarization[7:])
    assert within(cells, 0.7, 1.9, min_points=4).tracks.sizes() == [13]


def test_tracks_on_disk_give_the_same_window_and_the_burn_in_is_not_taken_twice(tmp_path):
    cells = replace(KnownWalk().condition(4, 100, 0), burn_in=10)
    stored = replace(cells, tracks=StoredTracks.write(tmp_path / "tracks.h5", cells))
    for options, points in (({"from_": 50}, 50), ({"from_": 4}, 90), ({"to": 49}, 40)):
        held, read = (analyze(each, **options)[0] for each in (cells, stored))
        assert held.n_points == read.n_points == 4 * points
        assert held["mean_speed"] == read["mean_speed"]


def test_a_split_compares_after_with_before():
    cells = KnownAssay(switch=30, speed_after=0.1).condition(30, 61, 0, "cells")
    before, after = analyze(cells, split_at=30)
    assert (before.name, after.name) == ("cells (before 30 min)", "cells (after 30 min)")
    assert (before.control, after.control) == (None, before.name)
    assert after["mean_speed"].value / before["mean_speed"].value == pytest.approx(0.1, rel=0.2)
    assert after.differences["mean_speed"].high < 0


def test_known_changes_add_phases_beside_the_whole_but_none_within_the_burn_in():
    cells = replace(KnownWalk().condition(4, 100, 0, "sensing.mu=1"), burn_in=10, changes=(5, 40, 70, 500))
    summary = analyze(replace(cells, simulated=True, parameters={"sensing.mu": 1}))
    assert [(each.label, each.control_label) for each in show(summary)] == [
        ("gradient", ""),
        ("gradient, 5 to 40 min", ""),
        ("gradient, 40 to 70 min", "gradient, 5 to 40 min"),
        ("gradient, 70 to 500 min", "gradient, 40 to 70 min"),
    ]
    assert len(cleaned(cells, split_at_changes=False)) == 1


def test_a_sweep_keeps_its_phases_off_its_line_and_still_compares_them():
    sweep = [
        replace(
            KnownWalk().condition(4, 60, width, f"walls.width={width}"), parameters={"walls.width": width}
        )
        for width in (20, 40)
    ]
    shown = show(analyze([replace(each, simulated=True, changes=(30,)) for each in sweep]))
    assert [len(line) for line in question(shown).lines.values()] == [2]
    assert about_comparisons(shown)[0].text.startswith("compared with the time before 30 min")


def test_a_simulated_daughter_has_no_burn_in_of_her_own():
    mother, daughter = diffusing(2, 20, 0)
    family = condition(
        [mother, replace(daughter, frames=daughter.frames + 20, parent=mother.name)], burn_in=5
    )
    assert [analyze(replace(family, simulated=it))[0].n_points for it in (True, False)] == [35, 30]
    assert within(replace(family, simulated=True), from_=2).tracks.sizes() == [15, 20]


def test_a_break_after_a_phase_is_not_counted_in_it():
    cells = mapped(KnownWalk().condition(2, 100, 0), lambda track: replace(track, broken_at=80))
    assert [each.n_broken for each in analyze(phases(cells, [50]))] == [0, 2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"from_": 200}, "run from 0 to 19 min"),
        ({"split_at": 19}, "'cells .after 19 min.' has 2 points"),
        ({"from_": 9, "to": 3}, "--from 9 must come before --to 3"),
        ({"to": 5, "split_at": 9}, "--split-at 9 must come before --to 5"),
        ({"to": float("nan")}, "finite number"),
        ({"min_points": 21}, "its longest has 20 points"),
        ({"min_points": 0}, "1 or more"),
        ({"stage_drift": "ignore"}, "'warn' or 'remove'"),
    ],
)
def test_an_option_that_leaves_nothing_or_contradicts_another_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        analyze(condition(diffusing(3, 20, 0)), **options)


@pytest.mark.parametrize(("slide", "shake", "verb"), [(-0.5, 0, "slide"), (0, 0.5, "shake by")])
def test_a_moving_stage_is_noticed_and_removed_and_the_cells_own_drift_survives(slide, shake, verb):
    steady = KnownAssay(drift=1.0, still=0.15)
    (truth,), cells = analyze(steady.condition(80, 40, 1)), replace(steady, slide=slide, shake=shake)
    (warned,), (removed,) = (analyze(cells.condition(80, 40, 1), stage_drift=it) for it in ("warn", "remove"))
    assert any("The stage seems to move" in each and verb in each for each in warned.warnings)
    assert not any("stage" in each for each in (*truth.warnings, *removed.warnings))
    assert warned["velocity_x"].value == pytest.approx(truth["velocity_x"].value + slide, abs=0.05)
    assert removed["velocity_x"].value == pytest.approx(truth["velocity_x"].value, abs=0.02)
    assert removed["mean_speed"].value == pytest.approx(truth["mean_speed"].value, rel=0.01)


@pytest.mark.parametrize(
    "cells",
    [
        KnownAssay(drift=3.0).condition(200, 30, 0),
        KnownAssay(drift=2.0, variation=0.8).condition(200, 30, 0),
        KnownWalk(persistence=1000, noise=0).condition(300, 10, 0),
        KnownCrowd(flow=1.0).condition(1, 30, 0),
    ],
)
def test_cells_that_all_drift_are_not_taken_for_the_stage(cells):
    assert stage_motion(list(cells.tracks)) is None
    (kept,) = cleaned(cells, stage_drift="remove")
    assert all(ours is theirs for ours, theirs in zip(kept.tracks, cells.tracks, strict=True))
    assert kept.warnings[-1].startswith("No stage drift was removed")
