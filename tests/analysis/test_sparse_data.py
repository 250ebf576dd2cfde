"""Data that cannot give everything give what they can, and reasons for the rest."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis import Track, analyze
from analysis.data.synthetic import KnownWalk
from analysis.data.tracks import Target
from analysis.results.catalog import EVENT_METRICS, METRICS
from tests.analysis.builders import condition, diffusing, mapped, measure, near, subset


def assert_accounted_for(result):
    assert set(METRICS) - set(EVENT_METRICS) <= set(result.metrics)
    for name, metric in (*result.metrics.items(), *result.differences.items()):
        if None in (metric.value, metric.low, metric.high):
            assert metric.reason, name
        else:
            assert np.isfinite([metric.low, metric.high]).all(), name
            assert metric.low <= metric.value <= metric.high, name
    json.dumps(result.to_dict(), allow_nan=False)


def test_a_cell_that_does_not_polarize_has_no_persistence_or_efficiency():
    result = measure(diffusing(10, 3000, seed=1), direction=0)
    assert_accounted_for(result)
    assert near(result["D"], 1)
    assert near(result["drift_speed"], 0)
    for name in ("P", "delta_opt", "efficiency"):
        assert "do not polarize" in result[name].reason


def test_persistent_cells_keep_their_p_when_the_polarization_points_backward():
    result = analyze(
        mapped(KnownWalk().condition(10, 1000, 2), lambda it: replace(it, polarization=-it.polarization))
    )[0]
    assert near(result["P"], 20)
    assert result["drift_speed"].value < 0
    assert result["efficiency"].value is None


@pytest.mark.parametrize("drift", [0, 0.8])
def test_a_single_track_has_values_but_no_intervals(drift):
    result = analyze(KnownWalk(drift=drift).condition(1, 20_000, seed=3))[0]
    assert_accounted_for(result)
    assert result["P"].value == pytest.approx(20, rel=0.3)
    assert result["P"].low is None
    assert "two tracks" in result["P"].reason
    assert "cannot be tested" in result["taxis_time"].reason


def test_a_three_point_track():
    result = measure([Track("short", np.arange(3), np.array([[0.0, 0], [3, 4], [3, 0]]))])
    assert_accounted_for(result)
    assert result.curves["msd"]["value"].tolist() == [20.5, 9]
    assert result["mean_speed"].value == 4.5
    assert result["directness"].value == pytest.approx(1 / 3)
    assert "too few frames" in result["P"].reason


def test_without_polarization_only_what_needs_it_is_missing():
    cells = KnownWalk().condition(10, 1000, seed=4)
    full, bare = analyze([cells, mapped(cells, lambda track: replace(track, polarization=None))])
    assert_accounted_for(bare)
    for name in ("drift_speed", "efficiency"):
        assert all(
            column in bare[name].reason for column in ("polarization_x", "polarization_angle", "nucleus_x")
        )
    for name in ("D", "P", "S", "terminal_speed", "taxis_time", "fmi_along"):
        assert bare[name] == full[name]


def test_polarization_in_one_track_alone_gives_no_false_interval():
    first, *others = KnownWalk().condition(6, 500, seed=5).tracks
    result = measure([first, *(replace(track, polarization=None) for track in others)], direction=0)
    assert result["drift_speed"].value > 0
    assert result["drift_speed"].low is result["efficiency"].low is None


def test_one_point_tracks_are_counted_out():
    tracks = diffusing(8, 50, seed=6)
    with_stubs = measure([*tracks, subset(tracks[0], slice(1)), subset(tracks[0], slice(0))])
    assert (with_stubs.n_tracks, with_stubs.n_points, with_stubs.n_dropped) == (8, 400, 2)
    assert with_stubs.metrics == measure(tracks).metrics


def test_cells_that_stand_still():
    result = measure([Track(str(index), np.arange(30), np.ones((30, 2))) for index in range(4)], direction=0)
    assert_accounted_for(result)
    assert result["D"].reason == "the cells do not move"
    assert result["mean_speed"].value == 0


def test_straight_lines_are_pure_drift():
    line = np.arange(60)[:, None] * [[0.5, 0]]
    result = measure(
        [Track(str(it), np.arange(60), line, np.ones((60, 1)) * [1, 0]) for it in range(6)], direction=0
    )
    assert_accounted_for(result)
    assert result["terminal_speed"].value == pytest.approx(0.5)
    assert result["efficiency"].value == pytest.approx(1)


def test_broken_cells_are_counted_and_cut_at_the_break():
    first, *others = diffusing(5, 200, seed=7)
    wild = first.position + 1e3 * (first.frames >= 120)[:, None]
    broken = condition([replace(first, position=wild, broken_at=120), *others])
    cut, kept = analyze(broken)[0], analyze(broken, keep_broken=True)[0]
    assert cut.metrics == measure([subset(first, slice(120)), *others]).metrics
    assert (cut.n_broken, cut.n_points, kept.n_broken, kept.n_points) == (1, 920, 1, 1000)
    assert kept["D"].value > 100 * cut["D"].value
    assert "1 of 5 cells broke" in cut.warnings[0]


def test_cells_that_all_broke_in_the_burn_in_are_an_outcome():
    result = measure([replace(track, broken_at=5) for track in diffusing(3, 100, seed=8)], burn_in=10)
    assert_accounted_for(result)
    assert (result.n_tracks, result.n_broken) == (0, 3)


def test_burn_in_is_in_time_units_from_the_start_of_each_track():
    tracks = [replace(it, frames=it.frames + 7 * place) for place, it in enumerate(diffusing(4, 100, seed=9))]
    result = analyze(condition(tracks, dt=0.1), burn_in=3)[0]
    assert result.n_points == 4 * 70
    assert result.metrics == measure([subset(track, slice(30, None)) for track in tracks], dt=0.1).metrics


def test_a_default_burn_in_shrinks_for_a_short_run():
    result = measure(diffusing(3, 501, seed=10), burn_in=2000)
    assert (result.burn_in, result.n_points) == (100, 3 * 401)
    assert "burn-in was cut from 2000 to 100" in result.warnings[0]


@st.composite
def odd_conditions(draw):
    generator = np.random.default_rng(draw(st.integers(0, 999)))
    scale, drift = draw(st.sampled_from([0, 1e-9, 1, 1e9])), draw(st.sampled_from([0, 3]))
    tracks = []
    for index in range(draw(st.integers(1, 7))):
        size = draw(st.sampled_from([1, 2, 3, 6, 40])) + (index == 0)
        frames = generator.choice(
            draw(st.sampled_from([[1], [1, 1, 2], [7, 9], [1, 1, 10**12]])), size
        ).cumsum()
        steps = generator.normal(size=(size, 2)).cumsum(axis=0) + drift
        vectors = st.sampled_from([None, steps, 0 * steps, np.where(steps > 0, steps, np.nan)])
        tracks.append(Track(str(index), frames, scale * steps.cumsum(axis=0), draw(vectors), draw(vectors)))
    return condition(
        tracks,
        direction=draw(st.sampled_from([None, 45])),
        switch_time=draw(st.sampled_from([None, None, 0, 4.5, 1e6])),
        target=draw(st.sampled_from([None, None, Target(3, 3, 4)])),
        simulated=draw(st.booleans()),
    )


@settings(max_examples=40, deadline=None, derandomize=True)
@given(odd_conditions(), odd_conditions())
def test_any_valid_tracks_give_values_or_reasons_without_a_numerical_warning(first, second):
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        summary = analyze([first, second], workers=1)
    for result in summary:
        assert_accounted_for(result)
