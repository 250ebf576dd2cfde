"""The MSD's fit and the choice of its model."""

from dataclasses import replace
from decimal import Decimal, localcontext

import numpy as np
import pytest
from scipy.optimize import least_squares

from analysis import analyze
from analysis.data.synthetic import KnownWalk
from analysis.estimates.msd.model import (
    BALLISTIC,
    DIFFUSIVE,
    FAST,
    OFFSET,
    PERSISTENT,
    Problem,
    fit_curves,
    fit_draws,
    furth,
)
from tests.analysis.builders import diffusing, mapped, measure, near

ALL_TERMS = frozenset({PERSISTENT, DIFFUSIVE, BALLISTIC})
LAGS = np.geomspace(1, 50_000, 45)
PROBLEM = Problem(LAGS, 1 / np.sqrt(0.05**2 + LAGS / 1e6))


def equation(D, P, S, B):
    return 2 * D * (LAGS - P * (1 - np.exp(-LAGS / P))) + 2 * D * S / (1 - S) * LAGS + B * LAGS**2


def test_furth_term_keeps_its_digits_at_short_lags():
    lags = np.array([1e-12, 1e-8, 0.9e-4, 1.1e-4, 1.0, 50.0])
    with localcontext(prec=60):
        exact = [float(Decimal(lag) - 1 + (-Decimal(lag)).exp()) for lag in lags]
    np.testing.assert_allclose(furth(lags, 1.0), exact, rtol=1e-11)


@pytest.mark.parametrize(
    ("D", "P", "S", "B"), [(0.05, 3000, 0.02, 1e-5), (4e5, 7, 0.5, 30), (1e-9, 200, 0.1, 1e-13)]
)
def test_an_exact_curve_gives_back_its_parameters(D, P, S, B):
    fit = fit_draws(PROBLEM, equation(D, P, S, B)[None], ALL_TERMS)
    np.testing.assert_allclose(
        np.ravel([fit.persistent, fit.diffusive, fit.ballistic, fit.persistence]),
        [2 * D, 2 * D * S / (1 - S), B, P],
        rtol=1e-6,
    )


def test_an_exact_curve_gives_back_two_times_and_an_offset():
    curve = equation(0.5, 3000, 0.02, 0) + equation(0.002, 40, 0, 0) + 0.3
    fit = fit_draws(PROBLEM, np.stack([curve, 2 * curve]), frozenset({PERSISTENT, FAST, DIFFUSIVE, OFFSET}))
    found = np.array([fit.persistent, fit.fast, fit.offset, fit.persistence, fit.fast_persistence]).T
    np.testing.assert_allclose(found[0], [1, 0.004, 0.3, 3000, 40], rtol=1e-6)
    np.testing.assert_allclose(found[1], [2, 0.008, 0.6, 3000, 40], rtol=0.01)


def test_the_fit_of_the_resamples_finds_scipys_bounded_optimum():
    generator = np.random.default_rng(1)
    curves = equation(0.05, 3000, 0.02, 1e-8) * np.exp(0.03 * generator.normal(size=(12, 45)).cumsum(axis=1))
    fit = fit_curves(PROBLEM, curves, ALL_TERMS)
    assert 0 < np.count_nonzero(fit.ballistic) < len(curves)  # Some are held at B = 0.
    for curve, *columns in zip(curves, *fit, strict=True):
        own = type(fit)(*np.array(columns)[:, None])
        cost, fitted = own.chi_square[0], own.msd(LAGS)
        best = least_squares(
            lambda x, curve=curve: PROBLEM.weights * (equation(*x * [0.05, 3000, 0.02, 1e-6]) / curve - 1),
            np.ones(4),
            bounds=(0, [np.inf, np.inf, 49, np.inf]),
        )
        assert cost == pytest.approx(2 * best.cost, rel=1e-4)
        assert cost == pytest.approx(np.sum((PROBLEM.weights * (fitted / curve - 1)) ** 2))


@pytest.mark.parametrize(
    "walk",
    [
        KnownWalk(),
        KnownWalk(spread=0.003, persistence=3000, noise=0.001, drift=0.0025, direction=120, dt=50),
        KnownWalk(drift=0),
    ],
    ids=["microscope", "lattice", "driftless"],
)
def test_every_parameter_of_a_known_walk_is_recovered(walk):
    result = analyze(walk.condition(150, 4000, seed=2))[0]
    for name, truth in walk.truth().items():
        assert near(result[name], truth), name
        assert result[name].value == pytest.approx(truth, rel=0.15), name
        assert not near(result[name], 2 * truth), name
    assert result.findings["regime_order"]["holds"]
    assert near(result["mvacf_plateau"], walk.drift**2)
    truth = walk.truth()
    assert near(result["diffusivity"], truth["D"] / (2 * (1 - truth["S"])))


def test_optimal_speed_is_the_mean_speed_over_delta_opt():
    cells = KnownWalk(persistence=100).condition(10, 3000, seed=3)
    result = analyze(cells)[0]
    lag = round(result["delta_opt"].value)
    speeds = [np.linalg.norm(it.position[lag:] - it.position[:-lag], axis=1) / lag for it in cells.tracks]
    assert result["optimal_speed"].value == pytest.approx(np.mean(speeds), rel=0.005)


@pytest.mark.parametrize(
    ("walk", "model", "missing"),
    [
        (KnownWalk(spread=0, drift=0), "diffusion", {"P", "S", "B", "taxis_time"}),
        (KnownWalk(spread=0, drift=0.3), "diffusion + B", {"P", "S"}),
        (KnownWalk(noise=0, drift=0), "Fürth", {"S", "B", "taxis_time"}),
        (KnownWalk(noise=0), "Fürth + B", {"S"}),
        (KnownWalk(drift=0), "Fürth + S", {"B", "taxis_time"}),
        (KnownWalk(), "Fürth + S + B", set()),
    ],
)
def test_the_simplest_true_model_is_chosen(walk, model, missing):
    results = [
        analyze(mapped(walk.condition(30, 500, seed), lambda it: replace(it, polarization=None)))[0]
        for seed in range(5)
    ]
    right = [result for result in results if result.findings["msd_model"]["name"] == model]
    assert len(right) >= 4
    assert {name for name in ("D", "P", "S", "B", "taxis_time") if right[0][name].value is None} == missing


def test_a_small_s_is_found_with_few_tracks():
    result = analyze(KnownWalk(noise=1).condition(3, 2000, seed=10))[0]
    assert result["S"].value == pytest.approx(1 / 41, rel=0.5)


def test_diffusion_with_drift_has_a_taxis_time():
    result = measure(diffusing(60, 500, seed=4, velocity=(0.2, 0)), direction=0)
    assert near(result["D"], 1)
    assert near(result["taxis_time"], 2 / 0.2**2)


def test_tracks_shorter_than_p_give_no_p():
    result = analyze(KnownWalk(persistence=5000, drift=0).condition(40, 50, seed=5))[0]
    assert result["P"].value is result["D"].value is None
    assert "too short" in result["P"].reason
    assert any("too short to give a persistence time" in warning for warning in result.warnings)


def test_a_failed_order_of_regimes_is_said():
    result = analyze(KnownWalk(drift=2.6, noise=0.3).condition(100, 1000, seed=6))[0]
    assert result["taxis_time"].value < result["P"].value
    assert result.findings["regime_order"]["holds"] is False
    assert any("not in the expected order" in warning for warning in result.warnings)


def test_a_curve_that_the_equation_cannot_follow_is_flagged():
    free = diffusing(30, 300, seed=7)
    confined = [replace(track, position=np.sin(track.position / 3)) for track in free]
    assert any("fit misses" in warning for warning in measure(confined).warnings)
    assert not any("fit misses" in warning for warning in measure(free).warnings)


def test_the_advised_number_of_tracks_brings_efficiency_to_the_goal():
    walk = KnownWalk()
    advised = analyze(walk.condition(40, 1000, seed=8))[0].findings["tracks_for_efficiency_goal"]
    efficiency = analyze(walk.condition(advised, 1000, seed=9))[0]["efficiency"]
    assert advised > 100
    assert (efficiency.high - efficiency.low) / 2 == pytest.approx(0.02, rel=0.35)


@pytest.mark.parametrize("slow_turners", [100, 0])
def test_slow_turning_is_not_taken_for_drift_or_hidden_in_d(slow_turners):
    usual = KnownWalk(drift=0.4).condition(300, 1000, seed=1)
    slow = KnownWalk(drift=0.4, persistence=5000).condition(slow_turners, 1000, seed=2)
    result = measure([*usual.tracks, *slow.tracks], direction=0)
    assert near(result["terminal_speed"], 0.4)
    assert near(result["terminal_speed_fit"], 0.4) == (not slow_turners)
    assert (
        (result["D"].value is None)
        == any("own directions" in it for it in result.warnings)
        == bool(slow_turners)
    )
