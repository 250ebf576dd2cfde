"""Every curve against its definition, summed the slow way."""

import numpy as np
import pandas as pd
import pytest
import trackpy
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis import Track, analyze
from analysis.data.synthetic import KnownWalk
from tests.analysis.builders import diffusing, mapped, measure, pairs, subset, with_gaps

DT = 0.5
DIRECTION = 30.0


@pytest.fixture(scope="module")
def gappy():
    walk = KnownWalk(persistence=4, noise=0.4, direction=DIRECTION, dt=DT)
    cells = with_gaps(walk.condition(12, 260, seed=1), seed=2)
    for track in cells.tracks:
        track.polarization[::7] = np.nan
    return list(cells.tracks), analyze(cells)[0]


def displacements(tracks, lag):
    """The displacements at a lag, and the polarization at the start of each, as complex numbers."""
    found = [
        (it.position[j] - it.position[i], it.polarization[i]) for it in tracks for i, j in pairs(it, lag)
    ]
    return np.array(found).transpose(1, 0, 2) @ [1, 1j]


def in_frames(curve):
    return np.round(curve["lag"] / DT).astype(int)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.sets(st.integers(-20, 60), min_size=2, max_size=30), min_size=1, max_size=3))
def test_msd_is_the_direct_sum_whatever_the_gaps(frame_sets):
    generator = np.random.default_rng(0)
    tracks = [
        Track(str(i), np.array(sorted(it)), generator.normal(size=(len(it), 2)))
        for i, it in enumerate(frame_sets)
    ]
    curve = measure(tracks).curves.get("msd", {"lag": [], "value": [], "pairs": []})
    for lag, value, count in zip(curve["lag"], curve["value"], curve["pairs"], strict=True):
        squares = [np.sum((it.position[j] - it.position[i]) ** 2) for it in tracks for i, j in pairs(it, lag)]
        assert count == len(squares) > 0
        assert value == pytest.approx(np.mean(squares), rel=1e-12)
    assert (1 in curve["lag"]) == any(pairs(track, 1) for track in tracks)


@pytest.mark.filterwarnings("ignore:Starting with pandas")
def test_msd_equals_trackpys_for_each_track(gappy):
    whole = next(iter(KnownWalk().condition(1, 200, seed=3).tracks))
    for track in [whole, *gappy[0][:3]]:
        table = pd.DataFrame({"frame": track.frames, "x": track.position[:, 0], "y": track.position[:, 1]})
        theirs = trackpy.msd(table, mpp=1, fps=1, max_lagtime=300)["msd"]
        ours = measure([track]).curves["msd"]
        assert len(ours["lag"]) > 15
        np.testing.assert_allclose(ours["value"], theirs.loc[ours["lag"].astype(int)], rtol=1e-9)


def test_a_long_drifting_track_far_from_the_origin_keeps_its_digits():
    (track,) = diffusing(1, 100_000, seed=4, velocity=(300, 0))
    position = track.position + 1e9
    curve = measure([Track("far", track.frames, position)]).curves["msd"]
    for lag, value in zip(curve["lag"].astype(int), curve["value"], strict=True):
        assert value == pytest.approx(
            np.sum((position[lag:] - position[:-lag]) ** 2, axis=1).mean(), rel=1e-12
        )


def test_a_huge_gap_is_a_gap():
    (track,) = diffusing(1, 40, seed=5)
    frames = np.concatenate([np.arange(20), 10**15 + np.arange(20)])
    joined = measure([Track("joined", frames, track.position)]).curves["msd"]
    halves = measure([subset(track, slice(20)), subset(track, slice(20, 40))]).curves["msd"]
    np.testing.assert_allclose(joined["value"][joined["lag"] < 20], halves["value"])
    assert joined["lag"][joined["lag"] >= 20].tolist() == [1e15]


def test_frames_that_skip_evenly_are_a_longer_time_step():
    cells = KnownWalk(dt=7).condition(6, 100, seed=6)
    skipping = [Track(it.name, 3 + 7 * it.frames, it.position, it.polarization) for it in cells.tracks]
    assert measure(skipping, direction=0).metrics == analyze(cells)[0].metrics


def test_velocity_components_use_the_polarization_at_the_start(gappy):
    tracks, result = gappy
    curve = result.curves["velocity_components"]
    assert {1, 10} <= set(in_frames(curve))
    for place, lag in enumerate(in_frames(curve)):
        step, axis = displacements(tracks, lag)
        velocity = (step * np.exp(-1j * np.angle(axis)))[np.isfinite(axis)] / (lag * DT)
        for name, values in (("parallel", velocity.real), ("perpendicular", velocity.imag)):
            assert curve[name][place] == pytest.approx(values.mean())
            assert curve[f"{name}_absolute"][place] == pytest.approx(np.abs(values).mean())
            assert result.curves["msd_components"][name][place] == pytest.approx(
                np.mean((values * lag * DT) ** 2)
            )


@pytest.mark.parametrize(("persistence", "extrapolated"), [(10, True), (500, False)])
def test_drift_speed_is_extrapolated_only_when_frames_are_coarse(persistence, extrapolated):
    result = analyze(KnownWalk(persistence=persistence, drift=0).condition(10, 8000, seed=9))[0]
    first, second = result.curves["velocity_components"]["parallel"][:2]
    assert result["drift_speed"].value == pytest.approx(2 * first - second if extrapolated else first)
    assert any("extrapolated" in note for note in result.notes) == extrapolated


@pytest.mark.parametrize("name", ["mvacf", "mvacf_opt"])
def test_mvacf_starts_at_delta_and_removes_no_mean(gappy, name):
    tracks, result = gappy
    curve = result.curves[name]
    delta = round(curve["delta"][0] / DT)
    assert delta == (1 if name == "mvacf" else round(result["delta_opt"].value / DT)) == in_frames(curve)[0]
    for lag, value in zip(in_frames(curve), curve["value"], strict=True):
        products = []
        for it in tracks:
            velocity = {
                it.frames[i]: (it.position[j] - it.position[i]) / (delta * DT) for i, j in pairs(it, delta)
            }
            products += [
                early @ velocity[frame + lag] for frame, early in velocity.items() if frame + lag in velocity
            ]
        assert value == pytest.approx(np.mean(products))


@pytest.mark.parametrize("name", ["crr", "crr_raw"])
def test_crr_correlates_the_projected_steps(gappy, name):
    tracks, result = gappy
    curve = result.curves[name]
    for place, lag in enumerate(in_frames(curve)):
        products = []
        for it in tracks:
            steps = {}
            for i, j in pairs(it, 1):
                x, y = it.polarization[i] / (np.hypot(*it.polarization[i]) if name == "crr" else 1)
                steps[it.frames[i]] = np.array([[x, y], [-y, x]]) @ (it.position[j] - it.position[i])
            products += [early * steps[frame + lag] for frame, early in steps.items() if frame + lag in steps]
        expected = np.nanmean(products, axis=0)
        assert [curve["parallel"][place], curve["perpendicular"][place]] == pytest.approx(expected)
    assert result[f"{name}_parallel"].value == curve["parallel"][0]


def test_theta_is_measured_from_the_gradient(gappy):
    tracks, result = gappy
    vectors = np.concatenate([track.polarization for track in tracks]) @ [1, 1j]
    angles = np.angle(vectors[np.isfinite(vectors)] * np.exp(-1j * np.radians(DIRECTION)), deg=True)
    density, _ = np.histogram(angles, 36, (-180, 180), density=True)
    np.testing.assert_allclose(result.curves["theta"]["value"], density)
    assert result["mean_cos_theta"].value == pytest.approx(np.cos(np.radians(angles)).mean())


def test_maps_are_histograms_in_both_frames(gappy):
    tracks, result = gappy
    labels = {"0.1P": 0.1, "1P": 1, "10P": 10}  # 0.01 P is shorter than a frame.
    assert {(it.frame, it.label) for it in result.maps} == {
        (f, k) for f in ("laboratory", "cell") for k in labels
    }
    means = result.curves["mean_displacement"]
    for each in result.maps:
        assert each.lag == pytest.approx(labels[each.label] * result["P"].value, rel=0.5)
        step, axis = displacements(tracks, round(each.lag / DT))
        turned = step * np.exp(-1j * (np.angle(axis) if each.frame == "cell" else np.radians(DIRECTION)))
        turned = turned[np.isfinite(turned)]
        counts = np.histogram2d(turned.imag, turned.real, 41, [(-each.half_width, each.half_width)] * 2)[0]
        np.testing.assert_allclose(each.probability, counts / len(turned))
        stem = "cell" if each.frame == "cell" else "lab"
        mean = means[f"{stem}_along"] + 1j * means[f"{stem}_across"]
        assert mean[means["lag"] == each.lag] == pytest.approx(turned.mean())


def test_indices_and_direct_speed(gappy):
    tracks, result = gappy
    net = np.array([(it.position[-1] - it.position[0]) @ [1, 1j] for it in tracks]) * np.exp(
        -1j * np.radians(DIRECTION)
    )
    path = np.array([np.linalg.norm(np.diff(it.position, axis=0), axis=1).sum() for it in tracks])
    duration = sum(np.ptp(track.frames) for track in tracks) * DT
    assert result["fmi_along"].value == pytest.approx(np.mean(net.real / path))
    assert result["fmi_across"].value == pytest.approx(np.mean(net.imag / path))
    assert result["directness"].value == pytest.approx(np.mean(np.abs(net) / path))
    assert result["terminal_speed_direct"].value == pytest.approx(net.real.sum() / duration)
    assert result.findings["rayleigh"]["resultant_length"] == pytest.approx(abs(np.mean(net / np.abs(net))))


def test_short_lag_exponents_tell_jitter_from_smooth_motion():
    jittery = analyze(KnownWalk(persistence=200, noise=100).condition(8, 2000, seed=7))[0]
    smooth = analyze(KnownWalk(persistence=200, noise=0).condition(8, 2000, seed=7))[0]
    assert jittery["msd_exponent_parallel"].value == pytest.approx(1, abs=0.1)
    assert jittery["msd_exponent_perpendicular"].value == pytest.approx(1, abs=0.05)
    assert smooth["msd_exponent_parallel"].value == pytest.approx(2, abs=0.05)


def test_names_and_order_of_tracks_change_nothing():
    cells = KnownWalk().condition(8, 300, seed=8)
    backwards = iter(reversed(list(cells.tracks)))
    shuffled = mapped(cells, lambda _: next(backwards))
    assert analyze(shuffled).to_dict() == analyze(cells).to_dict()
