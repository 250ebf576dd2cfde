"""A run of many cells as the analysis gets it, directly and through its export."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import analysis
import ensemble
from analysis.data.conditions import with_burn_in
from analysis.data.scenes import Colony, Scene, Wound
from ensemble.cli import main
from ensemble.config.compose import compose
from ensemble.dataset.tracks import scene_of
from tests.commands import SMALL

POINTS = [
    {"cells.count": 1},
    {"cells.count": 4, "cells.layout": "wound", "cells.gap": 20},
    {"cells.count": 3, "cells.layout": "colony", "cells.spacing": 12},
]
CONFIG = {"cell.radius": 5, "cells.adhesion": 0.5, "replicas": 3, "steps": 900, "points": POINTS}


@pytest.fixture(scope="module", params=["full", "lean"])
def run(request, tmp_path_factory, kernels):
    """With its export beside it, as all.csv."""
    folder = tmp_path_factory.mktemp("boxes")
    made = ensemble.simulate(folder, CONFIG | {"record": request.param}, quiet=True)
    assert main(["export", str(folder), "--out", str(folder / "all.csv")]) == 0
    return made


def test_each_cell_is_a_track_and_each_replica_a_group(run):
    lone, wound, colony = (list(condition.tracks) for condition in run.conditions("nucleus"))
    assert {(track.group, track.scene, track.contact_faces) for track in lone} == {(None, None, None)}
    assert [(track.name, track.group) for track in colony] == [(str(n), str(n // 3)) for n in range(9)]
    assert (colony[4].scene.name, colony[4].scene.front) == ("1", Colony())
    assert wound[-1].scene == Scene("2", (52, 32), Wound(middle=26, edge_cells=2))
    samples = run.samples(2, 1, 2)
    np.testing.assert_array_equal(colony[5].position, samples[["nucleus_x", "nucleus_y"]])
    np.testing.assert_array_equal(colony[5].contact_faces, samples.contact_faces)
    np.testing.assert_array_equal(colony[5].cluster_size, samples.cluster_size)
    assert samples.cluster_size.max() == 3
    assert run.conditions()[1].parameters["cells.adhesion"] == 0.5


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.lists(st.integers(0, 12), min_size=4, max_size=4))
def test_any_part_of_a_part_has_its_own_tracks(run, ends):
    outer, inner = sorted(ends[:2]), sorted(ends[2:])
    part = run.conditions()[1].tracks.part(*outer).part(*inner)
    names = [str(number) for number in range(12)[slice(*outer)][slice(*inner)]]
    assert [track.name for track in part] == names
    assert len(part.sizes()) == len(part.spans()) == len(names)


def test_an_export_gives_back_the_tracks(run):
    for direct, exported in zip(run.conditions(), analysis.load_tracks(run.path / "all.csv"), strict=True):
        assert (exported.name, exported.dt, exported.warnings) == (direct.name, direct.dt, ())
        assert with_burn_in(exported, None).burn_in == with_burn_in(direct, None).burn_in == 180
        for ours, theirs in zip(direct.tracks, exported.tracks, strict=True):
            for key, value in vars(ours).items():
                if isinstance(value, np.ndarray):
                    np.testing.assert_allclose(getattr(theirs, key), value, rtol=1e-12, atol=1e-12)
                else:
                    assert getattr(theirs, key) == value, key
    track = list(analysis.load_tracks(run.path / "all.csv", group="none")[1].tracks)[-1]
    assert (track.group, track.scene.name) == (None, "2")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda table: table.drop(columns="group"), "needs its column group"),
        (lambda table: table.assign(group=table.t % 2), "one group"),
        (lambda table: table.assign(period_y=-1), "0 or more"),
        (lambda table: table.drop(columns="wound_middle"), "wound_middle"),
    ],
)
def test_an_export_with_a_spoilt_box_is_refused(run, tmp_path, change, words):
    table = pd.read_csv(run.path / "all.csv").query("front == 'wound' and t < 20")
    change(table).to_csv(tmp_path / "spoilt.csv", index=False)
    with pytest.raises(analysis.InputError, match=words):
        analysis.load_tracks(tmp_path / "spoilt.csv")


@pytest.mark.parametrize(
    ("count", "side_y", "expected"), [(2, 128, Wound(80, 2)), (3, 64, Wound(80, 1)), (10, 96, Wound(112, 3))]
)
def test_a_wound_with_few_or_ragged_columns(count, side_y, expected):
    experiment = compose({"cells.layout": "wound", "cells.count": count, "box.side_y": side_y})
    assert scene_of(experiment.conditions[0].model).front == expected


def test_a_channel_wraps_only_along_its_length():
    keys = {"walls": "channel", "cells.layout": "colony", "cells.count": 7, "box.side": 320}
    assert scene_of(compose(keys).conditions[0].model).period == (320, 0)


def test_units_scale_the_box(run):
    units = {"units.voxel_size": 0.5, "units.length": "µm", "record": run.record}
    scaled = ensemble.simulate(run.path, CONFIG | units, quiet=True).conditions()[1]
    assert next(iter(scaled.tracks)).scene == Scene("0", (26, 16), Wound(middle=13, edge_cells=2))


def test_a_broken_cell_ends_its_own_track_alone(cli):
    tearing = ["cell.radius=6", "cell.lamellipodium_fraction=0.05", "cell.protrusion=260", "cells.spacing=40"]
    cli("run", *SMALL, *tearing, "cells.count=9", "replicas=1", "steps=1500", "out=run")
    run = ensemble.open_run("run")
    ends = [min(run.breaks(0, 0, cell).values(), default=None) for cell in range(9)]
    broken = sum(end is not None for end in ends)
    assert 0 < broken < 9
    status = cli("status", "run")
    assert "1 replica of 9 cells" in status
    assert "cells.count=9,cells.layout=grid,cells.adhesion=0,sensing.mu=1e+06" in status
    assert f"{broken} of 9 cells: " in status
    assert f"<td>{broken} of 9 cells: " in run._repr_html_()
    cli("export", "run", "--out", "all.csv")
    for (condition,) in (run.conditions(), analysis.load_tracks("all.csv")):
        assert [track.broken_at for track in condition.tracks] == ends
        assert {track.frames[-1] for track in condition.tracks} == {1500}
