"""A track that is reduced in pieces gives the sums of the whole, and a lean one those of the full one."""

from dataclasses import replace

import numpy as np
import pytest

from analysis import Target, analyze
from analysis.data.synthetic import KnownWalk
from analysis.reduce import tasks, windowing
from tests.analysis.builders import mapped, subset, with_gaps

REACH = 398


@pytest.fixture
def small_pieces(monkeypatch):
    def shrink():
        monkeypatch.setattr(tasks, "PIECE", 700)
        monkeypatch.setattr(windowing, "REACH", REACH)
        monkeypatch.setattr(windowing, "THINNING", 10)

    return shrink


@pytest.mark.parametrize("broken_at", [None, 2500])
def test_pieces_give_the_sums_of_the_whole(small_pieces, broken_at):
    cells = with_gaps(KnownWalk().condition(6, 9000, seed=1), seed=2, share=0.1)
    cells = mapped(
        cells, lambda it: replace(it, frames=5 + 3 * it.frames, broken_at=broken_at and 3 * broken_at)
    )
    cells = replace(cells, burn_in=2400, switch_time=5000, target=Target(1700, 0, 400))
    whole = analyze(cells)[0]
    small_pieces()
    pieces = analyze(cells)[0]
    assert whole.findings["arrival"]["arrived"] > 2
    assert (pieces.n_points, pieces.findings["arrival"]) == (whole.n_points, whole.findings["arrival"])
    for name in (
        "terminal_speed_direct",
        "directness",
        "fmi_along",
        "mean_cos_theta",
        "mean_speed",
        "arrival_time",
    ):
        assert pieces[name].value == pytest.approx(whole[name].value), name
    for name in ("theta", "reorientation"):
        np.testing.assert_allclose(pieces.curves[name]["value"], whole.curves[name]["value"], atol=1e-12)
    for name, column in (("msd", "value"), ("msd", "pairs"), ("mvacf", "value"), ("crr", "parallel")):
        found, expected = (
            each.curves[name][column][each.curves[name]["lag"] <= 3 * REACH] for each in (pieces, whole)
        )
        np.testing.assert_allclose(found, expected, atol=1e-12)
    found, expected = (
        each.curves["msd"]["value"][each.curves["msd"]["lag"] == 3000] for each in (pieces, whole)
    )
    assert found != expected
    assert found == pytest.approx(expected, rel=0.02)


def test_every_lag_beyond_the_reach_has_pairs_in_the_thinned_copy():
    from analysis.reduce.sums import LAGS

    assert not (LAGS[LAGS > windowing.REACH] % windowing.THINNING).any()
    assert (np.diff(LAGS) > 0).all()


def test_a_lean_track_gives_every_curve_and_the_full_tracks_indices():
    full = replace(KnownWalk(persistence=300, noise=20).condition(12, 20_000, seed=3), simulated=True)
    lean = mapped(full, lambda it: subset(it, (it.frames % 25 == 0) | (it.frames % 275 < 66)))
    expected, found = analyze([full, lean])
    assert found.curves.keys() - {"mean_displacement_difference"} == expected.curves.keys()
    assert len(found.curves["mvacf_opt"]["lag"]) > 15
    for name in ("directness", "fmi_along", "D", "P", "S", "terminal_speed_mvacf"):
        assert found[name].value == pytest.approx(expected[name].value, rel=0.04), name
