"""Gradients that vary: local directions, turning after a switch, arrival at a source."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from analysis import Track, analyze
from analysis.data.synthetic import KnownWalk
from analysis.data.tracks import Target
from tests.analysis.builders import mapped, measure, near


def as_rows(vectors):
    return np.stack([vectors.real, vectors.imag], axis=1)


def steered(track, angles):
    """The same walk, with its steps and polarization turned to follow a gradient at `angles`."""
    uphill = np.exp(1j * angles)
    steps = np.diff(track.position, axis=0) @ [1, 1j] * uphill[:-1]
    position = as_rows(np.append(0, steps.cumsum()))
    return Track(
        track.name, track.frames, position, as_rows(track.polarization @ [1, 1j] * uphill), as_rows(uphill)
    )


def test_directions_are_measured_from_the_local_gradient():
    straight = KnownWalk().condition(20, 1000, seed=1)
    generator = np.random.default_rng(2)
    curved = mapped(straight, lambda it: steered(it, generator.uniform(0, 7) + it.frames / 150))
    blind = mapped(curved, lambda track: replace(track, gradient=None))
    expected, local, unaware = analyze([straight, replace(curved, direction=None), blind])
    for name in ("terminal_speed_direct", "fmi_along", "fmi_across", "mean_cos_theta"):
        assert local[name].value == pytest.approx(expected[name].value), name
    np.testing.assert_allclose(local.curves["theta"]["value"], expected.curves["theta"]["value"])
    assert local.findings["drift"]["p_value"] == pytest.approx(
        expected.findings["drift"]["p_value"] / 2, rel=1e-6, abs=0
    )
    assert not unaware.findings["drift"]["detected"]

    assert local["terminal_speed_fit"].value is local["taxis_time"].value is None
    assert local["efficiency"] == local["efficiency_direct"]
    assert local["efficiency"].value == local["terminal_speed_direct"].value / local["drift_speed"].value
    assert local.findings["efficiency_route"] == "mean_displacement"


def test_spreading_from_a_source_is_not_taken_for_drift():
    def toward_source(track):
        offset = [30, 0] - track.position
        return replace(track, gradient=offset / np.linalg.norm(offset, axis=1, keepdims=True))

    result = analyze(mapped(KnownWalk(drift=0).condition(30, 1000, seed=7), toward_source))[0]
    assert result["terminal_speed_direct"].high < 0
    assert result["efficiency"].reason == "no drift detected"


def test_a_gradient_that_is_the_same_everywhere_keeps_the_fit():
    straight = KnownWalk().condition(10, 1000, seed=3)
    turned = replace(mapped(straight, lambda it: steered(it, np.full(1000, np.pi / 2))), direction=None)
    expected, result = analyze([straight, turned])
    assert result.findings["direction"] == {"source": "given", "degrees": pytest.approx(90)}
    assert result["efficiency_fit"].value == pytest.approx(expected["efficiency_fit"].value, rel=1e-4)
    assert result["taxis_time"].value == pytest.approx(expected["taxis_time"].value, rel=1e-4)


def reversing(count, mean_delay, seed, polarized=True):
    """Cells that follow a reversal at frame 300 after an exponentially distributed delay."""
    generator = np.random.default_rng(seed)
    frames = np.arange(1000)
    for index in range(count):
        angle = np.pi * (frames >= 300 + generator.exponential(mean_delay)) + generator.normal(0, 0.6, 1000)
        heading = as_rows(np.exp(1j * angle))
        gradient = as_rows(np.exp(1j * np.pi * (frames >= 300)))
        position = np.vstack([[0, 0], heading[:-1].cumsum(axis=0)])
        yield Track(str(index), frames, position, heading if polarized else None, gradient)


@pytest.mark.parametrize("polarized", [True, False])
def test_reorientation_time_is_the_mean_delay(polarized):
    result = measure(reversing(200, 40, seed=4, polarized=polarized), dt=2.0, switch_time=600, burn_in=100)
    assert near(result["reorientation_time"], 80)
    assert not near(result["reorientation_time"], 160)


@pytest.mark.parametrize(
    ("delay", "switch", "reason"),
    [(1e9, 300, "do not detectably turn"), (3000, 300, "still turning"), (40, 5000, "end before the switch")],
)
def test_no_reorientation_time_without_a_finished_turn(delay, switch, reason):
    assert reason in measure(reversing(100, delay, seed=5), switch_time=switch)["reorientation_time"].reason


def walker(name, arrival, broken_at=None, points=101):
    """A cell that comes within 1 of (10, 0) at frame `arrival`, and then stays."""
    frames = np.arange(points)
    x = np.minimum(9.001 * frames / arrival, 9.5)
    uphill = np.tile([1.0, 0], (points, 1))
    return Track(name, frames, np.stack([x, 0 * x], axis=1), gradient=uphill, broken_at=broken_at)


def test_arrival_is_the_kaplan_meier_estimate():
    generator = np.random.default_rng(6)
    arrivals, breaks = generator.integers(5, 140, 60), generator.integers(2, 300, 60)
    tracks = [walker(str(i), arrivals[i], int(breaks[i]) if breaks[i] <= 100 else None) for i in range(60)]
    result = measure(tracks, dt=2.0, burn_in=20, target=Target(10, 0, 1))

    last = np.minimum(breaks - 1, 100)
    data = stats.CensoredData.right_censored(2.0 * np.minimum(arrivals, last), arrivals > last)
    expected = stats.ecdf(data).cdf
    curve = result.curves["arrival"]
    np.testing.assert_allclose(curve["value"], expected.evaluate(curve["time"]), atol=1e-12)
    assert result["arrival_fraction"].value == pytest.approx(expected.probabilities[-1])
    assert result["arrival_time"].value == expected.quantiles[expected.probabilities >= 0.5][0]
    assert result["arrival_time"].value > np.median(
        2 * arrivals[arrivals <= last]
    )  # Those that arrived alone.
    assert result.findings["arrival"]["never_arrived"] == np.sum(arrivals > last)


@pytest.mark.parametrize("arriving", [0, 3, 12])
def test_the_arrival_fraction_has_the_exact_binomial_interval(arriving):
    tracks = [walker(str(it), 20 + it if it < arriving else 500) for it in range(12)]
    result = measure(tracks, target=Target(10, 0, 1))
    fraction = result["arrival_fraction"]
    assert (fraction.low, fraction.high) == pytest.approx(stats.binomtest(arriving, 12).proportion_ci())
    assert (result["arrival_time"].value is None) == (arriving < 6)


def test_time_spent_at_the_source_does_not_dilute_the_speed():
    result = measure([walker(str(it), 20) for it in range(4)], target=Target(10, 0, 1))
    assert result["terminal_speed_direct"].value == pytest.approx(9.001 / 20)
