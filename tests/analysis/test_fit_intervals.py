"""Terms that the data do not call for must neither cut an interval of the fit short nor blow it up."""

from dataclasses import replace

import numpy as np
import pytest

from analysis import fit_msd
from analysis.calibration import JITTER, WALK, Score, covers
from analysis.data.synthetic import KnownWalk
from analysis.estimates.msd import choice, model
from analysis.estimates.quantities import Metric, Reason
from analysis.estimates.resampling import bounds, spanning


@pytest.mark.parametrize("seed", [4, 9])
def test_allowing_for_localization_error_only_widens_an_interval(seed):
    cells = JITTER.condition(12, 2500, seed)
    unknown, absent = fit_msd(cells), fit_msd(cells, localization_error=0)
    assert covers(unknown.S, JITTER.truth()["S"])
    assert unknown.S.low < 0.8 * absent.S.low
    for name in ("S", "D", "P", "diffusivity", "short_time_crossover", "delta_opt", "velocity_variance"):
        wide, narrow = getattr(unknown, name), getattr(absent, name)
        assert wide.value == narrow.value, name
        assert wide.low <= narrow.low < narrow.high <= wide.high, name


def test_plain_diffusion_keeps_the_upper_half_of_its_interval():
    cells = KnownWalk(spread=0, drift=0).condition(12, 300, seed=6)
    unknown, absent = fit_msd(cells), fit_msd(cells, localization_error=0)
    assert unknown.P.value is None
    assert unknown.D.high >= absent.D.high


def test_a_term_that_the_data_would_have_below_0_keeps_an_upper_limit():
    """Here nearly all resamples of the data themselves have no offset."""
    found = fit_msd(JITTER.condition(12, 2500, [0, 12, 1]), seed=1).localization_error
    assert found.reason is Reason.NO_OFFSET
    assert 0.05 < found.upper_limit < 0.2


def test_a_chance_bend_at_the_long_lags_is_no_second_time(monkeypatch):
    cells = WALK.condition(30, 400, seed=111)
    found = fit_msd(cells)
    assert found.P_fast.reason is Reason.ONE_TIME
    assert found.P.low < WALK.persistence < found.P.high < 2 * WALK.persistence
    monkeypatch.setattr(choice, "_HARMLESS", np.inf)  # Negative control: the first lags are not asked.
    assert fit_msd(cells).P.low > 2 * WALK.persistence


def test_a_true_slow_time_is_still_found():
    walk = KnownWalk(spread=0.4, persistence=100, noise=1, drift=0, fast_spread=1, fast_persistence=10)
    found = fit_msd(walk.condition(30, 1500, seed=2), seed=2)
    assert covers(found.P_slow, 100)
    assert covers(found.P_fast, 10)


def test_resamples_do_not_trade_a_weak_fast_time_for_a_slow_one(monkeypatch):
    """Like the whole model cell at φ 0.1, λ 150, whose fast time holds 2% of D."""
    walk = KnownWalk(persistence=145, noise=2, drift=0, fast_spread=0.43, fast_persistence=16)
    cells = walk.condition(30, 5000, seed=0)
    found = fit_msd(cells)
    assert covers(found.P_fast, 16)
    assert found.P.low < walk.truth()["P"] < found.P.high < 2.5 * found.P.value
    monkeypatch.setattr(model, "TIMES_APART", 1e-3)  # Negative control: the fast time may be any length.
    assert fit_msd(cells).P.high > 10 * found.P.value


def test_spanning_draws_have_the_outer_bounds_and_the_order_of_the_last():
    first, second = np.random.default_rng(0).normal([[0], [-3]], [[1], [2]], (2, 2001))
    first[0] = second[0] = 0
    both = spanning([first, second])
    assert (both[0], *bounds(both)) == (0, bounds(second)[0], bounds(first)[1])
    np.testing.assert_array_equal(np.argsort(both[1:]), np.argsort(second[1:]))


@pytest.mark.parametrize("draws", [[1], [1, np.nan, np.nan], [1, 3, np.nan, np.inf, 0]])
def test_spanning_rivals_that_agree_changes_nothing(draws):
    np.testing.assert_array_equal(spanning([np.array(draws, float)] * 2), draws)


def test_the_calibration_looks_at_each_end_of_the_intervals():
    good, low, high = Metric(1, 0.9, 1.1), Metric(0.8, 0.7, 0.9), Metric(1.2, 1.1, 1.3)
    balanced = [good] * 91 + [low] * 5 + [high] * 4
    assert Score.of(balanced, 1) == (0.91, 0.05, 0.04, 0, 1)
    assert Score.of(balanced, 1).passes
    assert not Score.of([good] * 91 + [low] * 9, 1).passes
    assert not Score.of([replace(good, high=1), *balanced[1:]], 1).passes
