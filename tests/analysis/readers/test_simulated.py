"""Simulated tracks: `ensemble export`'s table, and CompuCell3D's displacement files."""

import numpy as np
import pandas as pd
import pytest

from analysis.data.tracks import LATTICE_UNITS, SIMULATED_BURN_IN, Target
from analysis.readers import load_tracks
from tests.analysis.readers.support import content, frames, notes, one, refusal

NAME = "cell.protrusion=150,sensing.mu=1e+06,sensing.gate=paper"


def exported(**changes):
    steps = np.arange(4.0)
    columns = {"condition": NAME, "track": 0, "t": 50 * steps, "x": steps / 3, "y": 1.0}
    columns |= {"polarization_x": 2.0, "polarization_y": 0.5}
    for part, x, volume in (("cytoplasm", 4.0, 300), ("lamellipodium", 20.0, 50), ("nucleus", 8.0, 100)):
        columns |= {f"{part}_x": x + steps, f"{part}_y": 1.0, f"{part}_z": 3.0, f"{part}_volume": volume}
    columns |= {"broken": 0, "gradient_x": np.cos(np.pi / 6), "gradient_y": np.sin(np.pi / 6)}
    columns |= dict.fromkeys(["control", "switch_time", "target_x", "target_y", "target_radius"])
    return pd.DataFrame(columns | {"format_version": 1} | changes)


@pytest.fixture
def export(save):
    return lambda **changes: save(exported(**changes).to_csv(index=False))


def test_an_export_is_a_simulated_condition(export):
    condition = one(export())
    (track,) = condition.tracks
    assert (condition.name, condition.dt, condition.direction) == (NAME, 50, 30)
    assert (condition.units, condition.simulated, condition.burn_in) == (
        LATTICE_UNITS,
        True,
        SIMULATED_BURN_IN,
    )
    assert condition.parameters == {"cell.protrusion": 150, "sensing.mu": 1e6, "sensing.gate": "paper"}
    assert content(condition) == {"0": ([0, 1, 2, 3], [[step / 3, 1] for step in range(4)])}
    assert track.polarization.tolist() == [[2, 0.5]] * 4
    assert (track.gradient, track.broken_at, condition.control, condition.target) == (None,) * 4
    assert (condition.switch_time, condition.warnings) == (None, ())


@pytest.mark.parametrize(("position", "start"), [("body", 5), ("nucleus", 8)])
def test_positions_from_the_compartments(export, position, start):
    (track,) = one(export(), position=position).tracks
    assert track.position.tolist() == [[start + step, 1] for step in range(4)]


def test_a_cell_that_loses_its_nucleus(export):
    path = export(broken=[0, 0, 1, 1], nucleus_x=[8, 9, None, None], nucleus_volume=[100, 100, 0, 0])
    (body,), (nucleus,) = one(path, position="body").tracks, one(path, position="nucleus").tracks
    assert (body.position[:, 0].tolist(), body.broken_at) == ([5, 6, 6, 7], 2)
    assert (nucleus.frames.tolist(), nucleus.broken_at) == ([0, 1], 2)


def test_a_gradient_that_varies(export):
    gradient = {"gradient_x": [1, 0, None, 0], "gradient_y": [0, 1, None, -1]}
    condition = one(export(**gradient, switch_time=50, target_x=1.5, target_y=2, target_radius=3))
    np.testing.assert_array_equal(
        next(iter(condition.tracks)).gradient, [[1, 0], [0, 1], [np.nan] * 2, [0, -1]]
    )
    assert (condition.direction, condition.switch_time, condition.target) == (None, 50, Target(1.5, 2, 3))


def test_names_controls_and_sampling_are_per_condition(save):
    both = pd.concat([exported(condition="z drug", control="'=1+1"), exported(condition="'=1+1", t=range(4))])
    path = save(both.to_csv(index=False))
    assert [(c.name, c.control, c.dt, c.parameters) for c in load_tracks(path)] == [
        ("z drug", "=1+1", 50, {}),
        ("=1+1", None, 1, {}),
    ]
    assert load_tracks(path, name="old")[0].control == "old: =1+1"


def test_a_microscopes_calibration_leaves_simulations_alone(export):
    condition = one(export(), dt=3, pixel_size=0.5, direction=90)
    assert (condition.dt, condition.direction, content(condition)) == (50, 30, content(one(export())))
    assert "simulated: --dt, --pixel-size, --direction." in notes(condition)


def test_bad_exports(export):
    assert "Upgrade" in refusal(export(format_version=2, x="new"))
    assert "switch_time changes" in refusal(export(switch_time=[1, 1, 2, 2]))


def test_the_same_columns_without_a_version_are_a_plain_table():
    condition = one(exported().drop(columns="format_version"), position="body")
    assert (condition.simulated, content(condition)["0"][1][0]) == (False, [5, 1])


def displacements(save, mu=0.0, seed=1, axes="xy", every=1, offset=0):
    header = "time   " + "  ".join(f"{axis}pos{part}" for part in ("C", "F", "N", "CN") for axis in axes)
    rows = [
        " ".join(
            [str(every * step), *(f"{x + step if a == 'x' else 1:.8f}" for x in (9, 6, 1, 2) for a in axes)]
        )
        for step in range(3)
    ]
    name = f"_r15.0_f0.25_lch-150.0_mu{mu}_d0.0_off{offset}_rs{seed}_Displacement.dat"
    return save("\n".join([header, *rows]), name)


@pytest.mark.parametrize(("position", "start"), [("cell", 45), ("body", 30), ("nucleus", 15)])
@pytest.mark.parametrize(("axes", "every"), [("xy", 1), ("xyz", 50)])
def test_displacements_are_converted_to_voxels(save, position, start, axes, every):
    condition = one(displacements(save, axes=axes, every=every), position=position)
    (track,) = condition.tracks
    assert track.position.tolist() == [[start + 15 * step, 15] for step in range(3)]
    assert track.polarization.tolist() == [[15, 0]] * 3
    assert (track.frames.tolist(), condition.dt, condition.direction) == ([0, 1, 2], every, 0)
    assert (condition.units, condition.simulated, condition.burn_in) == (
        LATTICE_UNITS,
        True,
        SIMULATED_BURN_IN,
    )
    assert condition.name.endswith("sensing.mu=0,seed=1")
    assert condition.parameters == {
        "cell.radius": 15,
        "cell.lamellipodium_fraction": 0.25,
        "cell.protrusion": 150,
        "sensing.mu": 0,
    }


def test_a_folder_of_replicas_is_grouped_by_parameters(save, tmp_path):
    for mu, seed in ((0.0, 1), (1e6, 2), (1e6, 3)):
        displacements(save, mu, seed)
    control, gradient = load_tracks(tmp_path)
    assert (len(frames(control)), len(frames(gradient))) == (1, 2)
    assert (control.control, gradient.control) == (None, control.name)
    displacements(save, 1e6, 4, offset=5)
    assert [len(frames(condition)) for condition in load_tracks(tmp_path)] == [1, 2, 1]


def test_a_renamed_file_has_lost_its_radius(save, tmp_path):
    assert "radius" in refusal(displacements(save).rename(tmp_path / "cell.dat"))


def test_an_export_keeps_its_parents_and_passes_over_other_columns(save):
    daughter = exported(track=1_000_001, t=200 + 50 * np.arange(4.0), parent=0, type="leader")
    condition = one(save(pd.concat([exported(type="leader"), daughter]).to_csv(index=False)))
    assert {track.name: track.parent for track in condition.tracks} == {"0": None, "1000001": "0"}
