"""A stored run as tracks: in pieces, and in the user's units."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import ensemble
from ensemble.store import saved
from tests.commands import SMALL, fingerprint

CELL = {"cell.radius": 5, "replicas": 2, "steps": 1500}
UNITS = {"units.voxel_size": 0.5, "units.length": "µm", "units.step_duration": 0.25, "units.time": "s"}


@pytest.mark.parametrize("record", ["full", "lean"])
def test_pieces_join_up_to_the_whole_track(tmp_path, kernels, monkeypatch, record):
    config = CELL | {"record": record, "field": "point_source"}
    ensemble.simulate(tmp_path, config | {"steps": 700}, quiet=True)
    run = ensemble.simulate(tmp_path, config, quiet=True)
    source = run.conditions("nucleus")[0].tracks
    tracks = list(source)
    assert np.array_equal(tracks[1].position[:, 0], run.samples(0, 1).nucleus_x)
    assert source.sizes() == [len(track.frames) for track in tracks]
    assert source.spans() == [track.frames[-1] for track in tracks]
    monkeypatch.setattr(saved, "_BLOCK", 130)
    for whole, pieces in zip(tracks, map(list, source.pieces(97)), strict=True):
        assert {len(piece.frames) for piece in pieces[:-1]} == {97}
        assert {(piece.name, piece.broken_at) for piece in pieces} == {(whole.name, whole.broken_at)}
        for name in ("frames", "position", "polarization", "gradient"):
            assert np.array_equal(
                np.concatenate([getattr(piece, name) for piece in pieces]), getattr(whole, name)
            )


def test_pieces_take_less_memory_than_the_track(tmp_path, kernels, monkeypatch):
    run = ensemble.simulate(tmp_path, {"cell.radius": 3, "replicas": 1, "steps": 50_000}, quiet=True)
    source, peaks = run.conditions()[0].tracks, []
    monkeypatch.setattr(saved, "_BLOCK", 500)
    for size in (500, 10**6):
        tracemalloc.start()
        assert sum(len(piece.frames) for piece in next(source.pieces(size))) == 50_001
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[0] < peaks[1] / 3


@pytest.mark.parametrize("field", ["point_source", "turning"])
def test_units_scale_the_conditions_and_nothing_that_is_stored(cli, tmp_path, field):
    config = CELL | {"field": field, "sample_every": 2}
    (plain,), before = (
        ensemble.simulate("run", config, quiet=True).conditions(),
        fingerprint(tmp_path / "run"),
    )
    (scaled,) = ensemble.simulate("run", config | UNITS, quiet=True).conditions()
    assert fingerprint(tmp_path / "run") == before
    assert (scaled.units.length, scaled.units.time, scaled.simulated) == ("µm", "s", True)
    assert (scaled.dt, scaled.burn_in, scaled.voxel_size, scaled.step_duration) == (0.5, 500, 0.5, 0.25)
    if field == "turning":
        assert scaled.switch_time == plain.switch_time / 4
    else:
        assert (scaled.target.x, scaled.target.radius) == (plain.target.x / 2, plain.target.radius / 2)
    for old, new in zip(plain.tracks, scaled.tracks, strict=True):
        assert np.array_equal(new.position, old.position / 2)
        assert np.array_equal(new.polarization, old.polarization / 2)
        assert np.array_equal(new.gradient, old.gradient)
    cli("export", "run", "--out", "all.csv")
    assert pd.read_csv("all.csv").t.max() == 1500


@pytest.mark.parametrize("key", ["units.voxel_size=2", "units.time=s"])
def test_a_scale_needs_its_unit(cli, key):
    assert "go together" in cli("run", *SMALL, key, code=2)
