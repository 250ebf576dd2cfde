"""Two relaxation times and localization error, each beside the paper's protocol, which gets them wrong."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

import analysis
from analysis import InputError, analyze
from analysis.calibration import STEP, TWO_TIMES, WALK
from analysis.data.synthetic import KnownWalk
from analysis.estimates.quantities import Reason
from tests.analysis.builders import mapped, near

NOISY = replace(WALK, localization_error=1.5 * STEP)


def test_a_weak_drift_under_two_relaxation_times():
    result, truth = analyze(TWO_TIMES.condition(300, 4000, seed=1))[0], TWO_TIMES.truth()
    assert result.findings["msd_model"]["name"] == "two-time Fürth + S + B"
    for name in ("terminal_speed", "B", "efficiency", "D", "P", "S", "taxis_time", "P_fast", "P_slow"):
        assert near(result[name], truth[name]), name
    assert result["efficiency"] == result["efficiency_direct"]
    assert result["B"].value == pytest.approx(result["terminal_speed"].value ** 2)
    assert result["terminal_speed_fit"].low > truth["terminal_speed"]
    assert result["D_fit"].high < truth["D"]
    assert result["taxis_time_fit"].high < truth["taxis_time"]


def test_one_relaxation_time_without_noise_gets_neither_extra_term():
    result = analyze(WALK.condition(100, 1000, seed=2))[0]
    assert result["P_fast"].reason is result["P_slow"].reason is Reason.ONE_TIME
    assert result["localization_error"].reason is Reason.NO_OFFSET
    assert 0 < result["localization_error"].upper_limit < 0.2 * STEP
    assert near(result["D_fit"], 40)


def test_localization_error_is_fitted_and_kept_out_of_everything_else():
    result, truth = analyze(NOISY.condition(200, 500, seed=3))[0], NOISY.truth()
    for name in ("localization_error", "D", "P", "drift_speed", "efficiency", "efficiency_from_positions"):
        assert near(result[name], truth[name]), name
        assert result[name].value == pytest.approx(truth[name], rel=0.12), name
    assert result["P_fit"].low > 2 * truth["P"]
    assert result.curves["velocity_components"]["parallel_high"][0] < 0.95 * truth["drift_speed"]


def test_a_known_localization_error_is_held():
    cells, sigma = NOISY.condition(60, 300, seed=4), NOISY.localization_error
    held, ignored, excessive = (analyze(cells, localization_error=it)[0] for it in (sigma, 0, 2 * sigma))
    assert held["localization_error"].to_dict() == {
        "value": sigma,
        "low": None,
        "high": None,
        "reason": Reason.GIVEN,
    }
    assert near(held["P"], 20)
    assert near(held["S"], NOISY.truth()["S"])
    assert not ignored["P"].value or ignored["P"].low > 40
    assert [any("Check its value" in it for it in each.warnings) for each in (held, excessive)] == [
        False,
        True,
    ]


@pytest.mark.parametrize("sigma", [-1, float("nan"), 1e200, "0.3"])
def test_a_bad_localization_error_is_refused(sigma):
    with pytest.raises(InputError, match="The localization error is"):
        analyze(WALK.condition(3, 20, seed=0), localization_error=sigma)


def test_s_has_no_value_where_noise_hides_it():
    result = analyze(replace(NOISY, noise=0.05).condition(20, 200, seed=5))[0]
    assert result["S"].reason is Reason.UNDER_NOISE
    assert result["S"].upper_limit > 0.05 / 40
    assert near(result["localization_error"], NOISY.localization_error)


def test_a_point_that_rattles_in_its_cell_keeps_its_persistence():
    """As the model's nucleus does: its MSD grows more slowly than diffusion's before it grows faster."""
    walk, generator = KnownWalk(spread=0.05, persistence=1000, noise=1, drift=0), np.random.default_rng(7)

    def rattled(track):
        rattle = lfilter([1], [1, -0.9], generator.normal(0, 0.6, track.position.shape), axis=0)
        return replace(track, position=track.position + rattle)

    result = analyze(mapped(walk.condition(8, 40_000, seed=7), rattled))[0]
    assert near(result["P"], 1000)
    assert near(result["D"], walk.truth()["D"])
    assert result["msd_exponent"].high < 1


def test_noise_on_plain_diffusion():
    result = analyze(KnownWalk(spread=0, drift=0, localization_error=2).condition(40, 200, seed=6))[0]
    assert near(result["localization_error"], 2)
    assert near(result["diffusivity"], 1)
    assert result["P"].value is None


def test_tracks_without_a_polarization_have_an_efficiency_from_positions():
    cells = mapped(WALK.condition(40, 500, seed=7), lambda track: replace(track, polarization=None))
    result = analyze(cells)[0]
    speed, diffusion, persistence, square = (result[it].value for it in ("terminal_speed", "D", "P", "B"))
    found = result["efficiency_from_positions"]
    assert found.value == pytest.approx(speed / np.sqrt(diffusion / persistence + square))
    assert near(found, 0.8 / np.sqrt(2 + 0.8**2))
    assert result["efficiency"].value is None


def test_each_public_estimator_gives_what_analyze_does():
    cells = [NOISY.condition(20, 300, seed=8)]
    options = {"burn_in": 10, "seed": 3}
    whole = analyze(cells, **options)[0]
    np.testing.assert_array_equal(analysis.msd(cells, **options).curve["high"], whole.curves["msd"]["high"])
    calls = {
        "P": analysis.fit_msd,
        "B": analysis.drift,
        "efficiency": analysis.efficiency,
        "mvacf_plateau": analysis.mvacf,
    }
    for name, estimator in calls.items():
        assert getattr(estimator(cells, **options), name).without_draws() == whole[name], name
    assert analysis.mvacf(cells, delta=7).curves["mvacf"]["delta"][0] == 7
    with pytest.raises(InputError, match="Pick one"):
        analysis.msd(cells * 2)
