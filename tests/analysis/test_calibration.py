"""Intervals and tests keep their stated rates. `python -m analysis.calibration` is the long version."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from analysis import analyze, calibration
from analysis.data.synthetic import KnownWalk
from analysis.estimates import resampling
from analysis.estimates.drift import DRIFT_LEVEL, mean_is_zero
from analysis.estimates.resampling import Resampler, bounds
from tests.analysis.builders import mapped, near


@pytest.fixture
def fewer_resamples(monkeypatch):
    monkeypatch.setattr(resampling, "RESAMPLES", 400)


def test_intervals_cover_the_truth_with_ten_tracks(fewer_resamples):
    case = calibration.Case("short", calibration.WALK, 10, calibration.POINTS, calibration.REQUIRED)
    rates = [score.coverage for score in calibration.score(case, ensembles=60, seed=1).values()]
    # At a true 95%, under 50 of 60 has a chance of 0.0002. The long version also bounds each rate from above.
    assert min(rates) >= 50 / 60
    assert np.mean(rates) < 0.995


def test_the_command_fails_when_tracks_are_not_independent(fewer_resamples, monkeypatch, capsys):
    """Negative control: twenty copies of each track make every interval far too narrow."""
    draw = KnownWalk.condition

    def copied(walk, tracks, points, seed):
        cells = draw(walk, tracks // 20, points, seed)
        return replace(cells, tracks=list(cells.tracks) * 20)

    monkeypatch.setattr(KnownWalk, "condition", copied)
    assert calibration.main(["--ensembles", "6", "--tracks", "60", "--only", "tracks"]) == 1
    complaints = capsys.readouterr().err
    assert "efficiency is covered" in complaints
    assert "get a taxis time" in complaints


def test_driftless_ensembles_rarely_get_a_taxis_time(fewer_resamples):
    still = replace(calibration.WALK, drift=0)
    assert calibration.taxis_rate(still, 10, 30, seed=2, direction_known=False) <= 4 / 30
    assert calibration.taxis_rate(calibration.WALK, 10, 3, seed=2, direction_known=False) == 1


@pytest.mark.parametrize("count", [2, 3, 5, 30])
def test_the_interval_of_a_mean_covers_like_students(count, monkeypatch):
    samples = np.random.default_rng(count).normal(size=(count, 1500))
    resampler = Resampler(np.ones(count), seed=0)
    low, high = bounds(resampler.mean(samples, np.ones_like(samples)))
    assert np.mean((low < 0) & (high > 0)) == pytest.approx(0.95, abs=0.022)
    if count <= 5:  # Negative control: no allowance for an uncertain variance.
        monkeypatch.setattr(resampling, "_stretches", lambda freedom, resamples: np.ones(resamples))
        low, high = bounds(resampler.mean(samples, np.ones_like(samples)))
        assert np.mean((low < 0) & (high > 0)) < 0.9


def test_the_drift_test_allows_for_an_estimated_direction():
    ensembles = np.random.default_rng(3).normal(size=(2000, 10, 2))
    honest = np.mean([mean_is_zero(ends) < DRIFT_LEVEL for ends in ensembles])
    # Negative control: testing along the direction that the same tracks suggest.
    biased = np.mean([mean_is_zero(ends @ ends.mean(axis=0)[:, None]) < DRIFT_LEVEL for ends in ensembles])
    assert honest == pytest.approx(DRIFT_LEVEL, abs=0.012)
    assert biased > 2 * DRIFT_LEVEL


def test_the_drift_test_along_a_known_direction_is_students():
    along = np.random.default_rng(4).normal(0.5, size=9)
    assert mean_is_zero(along[:, None]) == pytest.approx(stats.ttest_1samp(along, 0).pvalue)
    assert mean_is_zero(np.stack([along, 0 * along], axis=1)) == pytest.approx(mean_is_zero(along[:, None]))


def test_an_unknown_direction_is_estimated_and_said():
    cells = KnownWalk(direction=179).condition(30, 1000, seed=5)
    result = analyze(replace(cells, direction=None))[0]
    angle = result["drift_direction"]
    assert result.findings["direction"] == {"source": "estimated", "degrees": angle.value}
    assert angle.high - angle.low < 25
    assert abs(angle.value % 360 - 179) < angle.high - angle.low
    assert any("direction was not given" in note for note in result.notes)
    assert near(result["terminal_speed_direct"], 0.8)
    theta = result.curves["theta"]
    assert abs(theta["angle"][theta["value"].argmax()]) < 30


def test_without_drift_there_are_upper_limits_and_no_taxis_time():
    cells = KnownWalk(drift=0).condition(30, 1000, seed=6)
    known, unknown = analyze([cells, replace(cells, direction=None)])
    for result in (known, unknown):
        assert result.findings["drift"]["detected"] is False
        assert result["taxis_time"].to_dict() == {"value": None, "reason": "no drift detected"}
        assert result["terminal_speed"].value is result["efficiency"].value is None
        assert 0.05 < result["terminal_speed"].upper_limit < 0.3
    assert near(known["terminal_speed_direct"], 0)
    assert "--direction" in unknown["fmi_along"].reason


@pytest.mark.parametrize("actual", [90, 180])
def test_drift_away_from_the_stated_direction_is_noticed(actual):
    result = analyze(replace(KnownWalk(direction=actual).condition(30, 1000, seed=7), direction=0))[0]
    assert near(result["B"], 0.8**2)
    assert near(result["terminal_speed"], 0.8 * np.cos(np.radians(actual)))
    assert any("Check --direction" in warning for warning in result.warnings)


def test_bundling_many_short_tracks_keeps_the_interval():
    count = 3000
    cells = mapped(KnownWalk().condition(count, 6, seed=8), lambda it: replace(it, polarization=None))
    speeds = np.array([track.position[-1, 0] / 5 for track in cells.tracks])
    result = analyze(cells)[0]
    direct = result["terminal_speed_direct"]
    assert (result.n_tracks, result.n_points, len(result.trajectories)) == (count, 6 * count, 40)
    assert direct.value == pytest.approx(speeds.mean())
    assert direct.high - direct.low == pytest.approx(2 * 1.96 * stats.sem(speeds), rel=0.12)
