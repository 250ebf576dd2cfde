"""Several conditions: controls, differences, pooling, scales; and bad input."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from analysis import InputError, Track, TrackList, Units, analyze
from analysis.data.synthetic import KnownWalk
from analysis.data.tracks import LATTICE_UNITS
from analysis.reduce import passes
from tests.analysis.builders import condition, diffusing, mapped, near


def small(name, seed=0, **fields):
    return condition(diffusing(3, 20, seed), name, **fields)


def test_a_gradient_differs_from_its_control_in_the_laboratory_frame():
    control = KnownWalk(drift=0).condition(30, 1000, seed=1, name="control")
    twin = KnownWalk(drift=0).condition(30, 1000, seed=2, name="twin")
    summary = analyze(
        [KnownWalk().condition(30, 1000, seed=3, name="gradient"), control, twin], control="control"
    )
    differences = summary["gradient"].differences
    assert near(differences["terminal_speed_direct"], 0.8)
    assert differences["terminal_speed_direct"].low > 0 < differences["mean_cos_theta"].low
    assert differences["taxis_time"].reason == "the condition that it is compared with has no value"
    maps = summary["gradient"].curves["mean_displacement_difference"]
    np.testing.assert_allclose(maps["lab_along"], 0.8 * maps["lag"], rtol=0.25)
    assert (maps["lab_along_low"] > 0).all()
    assert summary["control"].differences == {}
    assert [any("could be up to" in text for text in each.warnings) for each in summary] == [
        False,
        False,
        True,
    ]
    for name in ("terminal_speed_direct", "mean_cos_theta", "drift_speed", "P"):
        assert near(summary["twin"].differences[name], 0)


def test_an_efficiency_limit_above_one_is_not_quoted():
    (few,) = analyze([KnownWalk(drift=0).condition(3, 60, seed=2)])
    assert few["efficiency"].upper_limit > 1
    assert any("cannot rule out even a high efficiency" in text for text in few.warnings)


def test_the_errors_of_a_difference_add_although_the_seed_is_shared():
    cells = KnownWalk().condition(40, 300, seed=4)
    first, second = analyze([cells, cells])
    own, difference = first["drift_speed"], second.differences["drift_speed"]
    assert difference.value == 0
    assert difference.high - difference.low == pytest.approx(np.sqrt(2) * (own.high - own.low), rel=0.12)


def test_who_is_compared_with_whom():
    def controls(conditions, **options):
        return {each.name: each.control for each in analyze(conditions, **options)}

    a, b, c = small("a"), small("b"), small("c", units=Units("px", "frame"))
    assert controls([a, b, c]) == {"a": None, "b": "a", "c": None}
    assert controls([a, b], control="b") == {"a": "b", "b": None}
    run = [replace(a, control="b"), b]
    assert controls(run + run) == {"a": "b", "b": None, "a (2)": "b (2)", "b (2)": None}
    assert set(controls([small(name) for name in "abcdefg"]).values()) == {None}


def test_repeated_names_are_numbered_without_taking_another_name():
    assert [each.name for each in analyze([small("a"), small("a"), small("a (2)")])] == [
        "a",
        "a (3)",
        "a (2)",
    ]


def test_only_unitless_metrics_are_compared_across_units():
    differences = analyze([small("a"), small("b", 1, units=LATTICE_UNITS)], control="a")["b"].differences
    assert "different units" in differences["D"].reason
    assert differences["directness"].value is not None


def test_pooling_equals_one_condition_of_all_tracks(monkeypatch):
    monkeypatch.setattr(passes, "POINTS_PER_TASK", 150)  # Tasks that straddle the parts.
    tracks = diffusing(9, 50, seed=5)
    parts = [condition(tracks[:4], "a", warnings=("unset",)), condition(tracks[4:], "b")]
    (pooled,) = analyze(parts, pool=True)
    assert pooled.metrics == analyze(condition(tracks))[0].metrics
    assert "a: unset" in pooled.warnings


def test_the_implied_scale_is_the_one_applied():
    simulated = replace(
        KnownWalk().condition(20, 1000, seed=6, name="model"), simulated=True, units=LATTICE_UNITS
    )
    cells = mapped(simulated, lambda track: replace(track, position=track.position * 700))
    summary = analyze(
        [simulated, replace(cells, name="cells", simulated=False, units=Units("nm", "s"), dt=12)]
    )
    (scale,) = summary.scales
    assert scale.units == Units("µm", "min")
    assert (scale.length_per_voxel.value, scale.time_per_step.value) == pytest.approx((0.7, 0.2), rel=1e-4)
    assert scale.time_per_step.low < 0.19 < 0.21 < scale.time_per_step.high
    for column in ("lag", "value"):
        natural = [each.curves["msd_natural"][column] for each in summary]
        np.testing.assert_allclose(*natural, rtol=1e-4)


def test_the_seed_moves_intervals_but_not_values():
    cells = KnownWalk().condition(10, 1000, seed=7)
    first, second = (analyze(cells, seed=seed)[0]["efficiency"] for seed in (0, 1))
    assert first.value == pytest.approx(second.value)
    assert first.low != second.low


def test_progress_reaches_the_end_of_every_stage():
    calls = []
    analyze([small("a"), small("b")], progress=lambda *call: calls.append(call))
    last = {stage: (done, total) for stage, done, total in calls}
    assert list(last.values()) == [(2, 2)] * 4


def track(frames, position):
    return condition([Track("t7", np.array(frames), np.array(position, float))])


@pytest.mark.parametrize(
    ("conditions", "options", "message"),
    [
        ([], {}, "no conditions"),
        ("spots.csv", {}, "load_tracks"),
        (condition([]), {}, "no tracks"),
        (small("a"), {"burn_in": -1}, "burn-in is -1.*0 or more"),
        (small("a"), {"burn_in": float("nan")}, "burn-in is nan"),
        (small("a"), {"burn_in": 1e300}, "Lower --burn-in"),
        (small("a"), {"workers": 0}, "workers is 0"),
        (small("a"), {"seed": -3}, "seed is -3"),
        (small("a"), {"control": "z"}, "Choose one of: 'a'"),
        (small("a", dt=0), {}, "time step of condition 'a'"),
        (small("a", direction=float("inf")), {}, "direction of condition 'a'"),
        ([small("a"), small("b", dt=2)], {"pool": True}, "differ in dt"),
        ([small("a"), small("b", units=LATTICE_UNITS)], {"pool": True}, "differ in units"),
        (track([0], [[0, 0]]), {}, "No track has two points"),
        (track([0, 0], [[0, 0], [1, 1]]), {}, "'t7' must be strictly increasing"),
        (track([0, 0.5], [[0, 0], [1, 1]]), {}, "whole numbers"),
        (track([0, 1], [[0, 0], [np.nan, 1]]), {}, "'t7' has a position that is not"),
        (track([0, 1], [[0, 0, 0], [1, 1, 1]]), {}, r"shape \(2, 2\)"),
    ],
)
def test_bad_input_names_its_cause(conditions, options, message):
    with pytest.raises(InputError, match=message):
        analyze(conditions, **options)


def test_imports_are_lazy_and_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import sys, analysis, analysis.data.tracks\n"
        "assert not {'numba', 'pandas', 'scipy', 'dask'} & set(sys.modules)\n"
        "from analysis.data.synthetic import KnownWalk\n"
        "print(analysis.analyze(KnownWalk().condition(3, 50, 0))[0].n_points)\n"
        "assert not {'ensemble', 'hydra', 'mpi4py', 'distributed'} & set(sys.modules)\n"
    )
    finished = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert finished.stdout == "150\n", finished.stderr
    assert finished.returncode == 0, finished.stderr


def test_a_simulations_own_units_change_neither_its_scale_nor_the_mvacfs_interval():
    measured = KnownWalk().condition(10, 400, seed=0, name="cells")
    lattice = replace(measured, name="lattice", units=LATTICE_UNITS, simulated=True)
    tracks = TrackList(tuple(replace(track, position=0.8 * track.position) for track in lattice.tracks))
    sized = replace(lattice, name="sized", tracks=tracks, dt=0.36, units=Units("µm", "s"))
    summary = analyze([measured, lattice, replace(sized, voxel_size=0.8, step_duration=0.36)])
    for scale in summary.scales:
        assert (scale.length_per_voxel.value, scale.time_per_step.value) == pytest.approx((1, 1), rel=1e-3)
    assert len(summary.scales) == 2
    assert summary["sized"].curves["mvacf"]["delta"][0] == pytest.approx(50 * 0.36)
