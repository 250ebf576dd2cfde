"""btrack's HDF5, MATLAB's files and the Cell Tracking Challenge's masks."""

import gzip

import h5py
import numpy as np
import pandas as pd
import pytest

from analysis.readers import load_tracks
from tests.analysis.readers import binaries
from tests.analysis.readers.support import (
    dividing,
    doubts,
    families,
    frames,
    notes,
    one,
    paths,
    refusal,
    walks,
)

POINTS = walks().query("frame >= track - 1 and frame != 9")
VERSIONS = pytest.mark.parametrize("version", ["5", "7.3"])


@pytest.mark.parametrize("debris", [0, 7])
def test_btrack(tmp_path, debris):
    points = dividing().assign(dummy=lambda p: p["frame"].isin([4, 15]))
    condition = one(binaries.btrack(tmp_path / "a.h5", points, debris=debris))
    assert (paths(condition), families(condition)) == (paths(points.query("~dummy")), families(points))
    assert (condition.name, condition.units.length, condition.units.time) == ("a", "pixel", "frame")
    assert "Dropped 5 points that the tracker made up" in notes(condition)


def test_btracks_types_of_object_are_conditions(tmp_path):
    for seed in (1, 2):
        path = binaries.btrack(tmp_path / "a.h5", dividing(seed), f"obj_type_{seed}")
    found = {condition.name: paths(condition) for condition in load_tracks(path)}
    assert found == {f"obj_type_{seed}": paths(dividing(seed)) for seed in (1, 2)}


def test_hdf5_without_usable_tracks(tmp_path):
    path = binaries.btrack(tmp_path / "a.h5", dividing(), debris=7)
    with h5py.File(path, "a") as file:
        del file["tracks/obj_type_1"].attrs["f_expr"]
    assert "do not fit its objects" in refusal(path)
    with h5py.File(path, "a") as file:
        del file["tracks"]
    assert "objects but no tracks" in refusal(path)
    with h5py.File(path, "w") as file:
        file["volume"] = np.zeros(3)
    assert "not btrack's or MATLAB's: it holds volume" in refusal(path)
    binaries.btrack(tmp_path / "b.h5", dividing())
    assert "Passed over, as no tracks were found in them: a.h5" in doubts(one(tmp_path))


def test_a_folders_tables_come_before_its_binary_files(tmp_path, save, cells):
    save(dividing().to_csv(index=False), "a.csv")
    binaries.btrack(tmp_path / "a.h5", dividing())
    save(b"MATLAB 5.0 MAT-file, cut short", "settings.mat")
    binaries.masks(tmp_path / "01_RES", cells)
    condition = one(tmp_path, group="file")
    assert paths(condition) == paths(dividing())
    assert "repeat the tables beside them: 01_RES, a.h5, settings.mat." in doubts(condition)
    assert len(load_tracks([tmp_path, tmp_path / "a.h5"])) == 2


def test_a_table_among_masks_is_read(tmp_path, save, cells):
    binaries.masks(tmp_path, cells)
    save("Tracked on Monday.", "log.txt")
    assert len(paths(one(tmp_path))) == 5
    save(POINTS.to_csv(index=False))
    condition = one(tmp_path)
    assert (paths(condition), "beside them: res_track.txt." in doubts(condition)) == (paths(POINTS), True)


def each(columns):
    return [own.assign(t=2.5 * own["frame"], z=0.0)[columns].to_numpy() for _, own in POINTS.groupby("track")]


def padded(axis):
    return POINTS.pivot(index="track", columns="frame", values=axis).reindex(columns=range(20)).to_numpy()


def u_track(own):
    coords = np.full((1, 8 * (np.ptp(own["frame"]) + 1)), np.nan)
    for offset, axis in enumerate("xy"):
        coords[0, 8 * (own["frame"] - own["frame"].min()) + offset] = own[axis]
    events = np.array([[own["frame"].min() + 1, 1, 1, np.nan], [own["frame"].max() + 1, 2, 1, np.nan]])
    return {"tracksCoordAmpCG": coords, "seqOfEvents": events}


SHAPES = {
    "msdanalyzer": {"tracks": [*each(["t", "x", "y"]), np.empty((0, 0))], "dt": 2.5},
    "trackmate": {"tracks": each(["frame", "x", "y", "z"]), "note": "day 1"},
    "time last": {"tracks": [matrix.T for matrix in each(["x", "y", "frame"])]},
    "structs": {
        "s": tuple({"x": x, "y": y, "t": t, "kind": "a"} for x, y, t in (m.T for m in each([*"xyt"])))
    },
    "spot-on": {"trackedPar": tuple({"xy": m[:, :2], "Frame": m[:, 2:]} for m in each(["x", "y", "frame"]))},
    "rows": {"spots": tuple(POINTS.to_dict("records"))},
    "columns": {"result": {"data": {name: values.to_numpy() for name, values in POINTS.items()}}},
    "variables": {name: values.to_numpy() for name, values in POINTS.items()},
    "fields of cells": {"s": {name: each([name]) for name in "xyt"}},
    "a row each": {"X": padded("x"), "Y": padded("y")},
    "a column each": {"X": padded("x").T, "Y": padded("y").T, "time": 2.5 * np.arange(20)},
    "track.m": {"res": POINTS[["x", "y", "frame", "track"]].to_numpy(), "rotation": np.eye(3)},
    "u-track": {"tracksFinal": tuple(u_track(own) for _, own in POINTS.groupby("track"))},
}


@VERSIONS
@pytest.mark.parametrize("shape", SHAPES)
def test_matlabs_shapes(tmp_path, shape, version):
    assert paths(one(binaries.matlab(tmp_path / "a.mat", SHAPES[shape], version))) == paths(POINTS)


@VERSIONS
def test_matlab_says_what_it_assumed(tmp_path, version):
    def saved(**variables):
        return binaries.matlab(tmp_path / "a.mat", variables, version)

    path = saved(tracks=each(["t", "y", "x"]))
    assert (one(path).dt, "taken as [t x y]" in doubts(one(path))) == (2.5, True)
    assert paths(one(path, columns="t=1,x=3,y=2")) == paths(POINTS)
    assert "successive frames" in doubts(one(saved(tracks=each(["x", "y"]))))
    path = saved(before=each([*"txy"])[:2], after=each([*"txy"])[2:])
    assert "Give --sheet" in refusal(path)
    assert [len(c.tracks.sizes()) for c in load_tracks(path, sheet=["before", "after"])] == [2, 4]
    assert "not among the variables" in refusal(path, sheet="later")
    assert "no tracks were found in its variables ('image')" in refusal(saved(image=np.ones((50, 50))))
    unlinked = [np.random.default_rng(frame).random((9, 2)) for frame in range(9)]
    assert "no tracks were found" in refusal(saved(points=unlinked))
    depth = POINTS.assign(z=walks(seed=1)["x"])[["track", "frame", "z", "y", "x"]]
    assert "two readings" in refusal(saved(tracks=depth.to_numpy()))


def test_a_matlab_clock_with_many_gaps_is_no_axis(tmp_path):
    points = walks(length=40).query("frame % 3 != 1")
    tracks = [own[["frame", "x", "y"]].to_numpy() for _, own in points.groupby("track")]
    assert paths(one(binaries.matlab(tmp_path / "a.mat", {"tracks": tracks}, "5"))) == paths(points)


def test_short_matlab_tracks_lie_as_the_long_ones_do(tmp_path):
    points = walks().query("frame <= track")
    tracks = tuple({"xy": own[["x", "y"]].to_numpy().T} for _, own in points.groupby("track"))
    assert paths(one(binaries.matlab(tmp_path / "a.mat", {"tracks": tracks}, "5"))) == paths(points)


def test_u_tracks_splits(tmp_path):
    coords = np.arange(2 * 48.0).reshape(2, 48)
    coords[1, :24] = np.nan
    events = np.array([[5, 1, 1, np.nan], [8, 1, 2, 1], [10, 2, 1, np.nan], [10, 2, 2, np.nan]])
    variables = {"tracksFinal": {"tracksCoordAmpCG": coords, "seqOfEvents": events}}
    condition = one(binaries.matlab(tmp_path / "a.mat", variables, "5"))
    assert frames(condition) == {"1/1": [5, 6, 7, 8, 9, 10], "1/2": [8, 9, 10]}
    assert [track.parent for track in condition.tracks] == [None, "1/1"]


@pytest.mark.parametrize("kind", ["btrack", "5", "7.3"])
def test_a_binary_file_that_is_cut(tmp_path, save, kind):
    path = tmp_path / "whole"
    path = (
        binaries.btrack(path, dividing())
        if kind == "btrack"
        else binaries.matlab(path, SHAPES["structs"], kind)
    )
    data = path.read_bytes()
    assert paths(one(save(gzip.compress(data), "a.gz"))) == paths(one(path))
    for size in (40, 200, len(data) // 2, len(data) - 9):
        assert "damaged or cut short" in refusal(save(data[:size]))


@pytest.fixture
def cells():
    """Label 3 divides, and label 4 comes back as 5 after a gap."""
    spans = {1: (0, 5, 0), 3: (0, 2, 0), 300: (3, 5, 3), 7: (3, 5, 3), 4: (0, 1, 0), 5: (4, 5, 4)}
    rows = [
        (label, frame, 3 + 2 * frame + row, 2 * row + frame % 2, parent)
        for row, (label, (first, last, parent)) in enumerate(spans.items())
        for frame in range(first, last + 1)
    ]
    return pd.DataFrame(rows, columns=["track", "frame", "x", "y", "parent"])


@pytest.mark.parametrize(
    ("folder", "given", "options"),
    [
        ("01_RES", "01_RES", {}),
        ("01_RES", "01_RES/res_track.txt", {"planes": 3, "dtype": np.int64}),
        ("01_GT/TRA", "01_GT", {"names": ("man_track", "man_track.txt")}),
        ("01_RES", ".", {"planes": 2}),
    ],
)
def test_masks_with_their_lineage(tmp_path, cells, folder, given, options):
    binaries.masks(tmp_path / folder, cells, **options)
    condition = one(tmp_path / given)
    assert (condition.name, paths(condition)) == (
        folder.split("/")[0],
        paths(cells.replace({"track": {5: 4}})),
    )
    assert {t.name: t.parent for t in condition.tracks} == {
        "1": None,
        "3": None,
        "4": None,
        "7": "3",
        "300": "3",
    }
    assert ("just markers" in doubts(condition)) == ("GT" in folder)


def test_masks_that_are_named_by_their_number_alone(tmp_path, cells):
    cells["frame"] += 97
    binaries.masks(tmp_path, cells, names=("", "res_track.txt"))
    assert paths(one(tmp_path)) == paths(cells.replace({"track": {5: 4}}))


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("mask002.tif", None, "no mask of it"),
        ("mask002.tif", lambda data: data[: len(data) // 2], "mask002.tif: it cannot be read"),
        ("mask002.tif", lambda data: b"some text", "mask002.tif: it cannot be read"),
        ("res_track.txt", lambda data: data[:-4], "not a lineage table"),
        ("res_track.txt", lambda data: data.replace(b"1 0 5 0\n", b""), "the label 1, which"),
    ],
)
def test_masks_that_are_not_whole(tmp_path, cells, name, change, cause):
    path = binaries.masks(tmp_path, cells) / name
    path.write_bytes(change(path.read_bytes())) if change else path.unlink()
    assert cause in refusal(tmp_path)
    assert "give the folder" in refusal(tmp_path / "mask000.tif")
