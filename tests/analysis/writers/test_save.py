"""Tracks come back as they were from the tidy table and from GEFF."""

from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest

from analysis import (
    Condition,
    InputError,
    Scene,
    Target,
    Track,
    TrackList,
    Units,
    Wound,
    load_tracks,
    save_tracks,
)
from analysis.data.tracks import LATTICE_UNITS
from tests.analysis.readers.support import dividing, families, one, paths, refusal, scales, walks, warnings


def assert_same_tracks(found, expected):
    for ours, theirs in zip(found.tracks, expected.tracks, strict=True):
        for field in fields(Track):
            np.testing.assert_equal(getattr(ours, field.name), getattr(theirs, field.name), field.name)


def valid_graph(path):
    """The graph, after every check that the library has for tracks."""
    geff = pytest.importorskip("geff")
    from geff.validate.data import ValidationConfig

    return geff.read(path, data_validation=ValidationConfig(graph=True, lineage=True, tracklet=True))


@pytest.fixture(params=["tracks.csv", "tracks.geff"])
def out(request, tmp_path):
    if request.param.endswith("geff"):
        pytest.importorskip("geff")
    return tmp_path / "new" / request.param


def test_measured_tracks_come_back(out):
    rich = dividing().query("frame != 4").assign(group="=day 1", nucleus_x=1 / 3, nucleus_y=2.0)
    rich[["track", "parent"]] *= -11
    options = {"pixel_size": 1 / 7, "dt": 0.1, "time_unit": "min", "direction": 90, "period": (900, 0)}
    conditions = [
        one(rich, name='=A1, "b"', **options),
        one(walks().eval("frame = 5 * frame"), name="b", length_unit="um"),
    ]
    assert save_tracks(conditions, out) == len(rich) + 120
    for found, expected in zip(load_tracks(out), conditions, strict=True):
        assert (found.name, scales(found), found.direction) == (
            expected.name,
            scales(expected),
            expected.direction,
        )
        assert_same_tracks(found, expected)
    assert len(families(conditions[0])) == 4


def test_the_table_has_a_column_only_where_it_applies(tmp_path):
    save_tracks(one(walks(), name="=1+1", dt=2, time_unit="s"), tmp_path / "a.csv")
    table = pd.read_csv(tmp_path / "a.csv")
    assert " ".join(table) == "condition track frame t x y length_unit time_unit format_version"
    assert (table["t"].tolist(), table["condition"][0]) == ((2 * walks()["frame"]).tolist(), "'=1+1")
    table.assign(format_version=2).to_csv(tmp_path / "a.csv", index=False)
    assert "Upgrade" in refusal(tmp_path / "a.csv")


def test_an_export_can_be_calibrated_later(out):
    save_tracks(one(walks()), out)
    condition = one(out, pixel_size=2, dt=3, time_unit="min")
    assert (paths(condition), scales(condition)) == (paths(walks() * [1, 1, 2, 2]), (3, "min", "µm"))


def test_pooled_files_stay_apart(tmp_path, out):
    for seed in (0, 1):
        dividing(seed).to_csv(tmp_path / f"{seed}.csv", index=False)
    save_tracks(load_tracks([tmp_path / "0.csv", tmp_path / "1.csv"], name="both"), out)
    condition = one(out)
    assert families(condition) == families(dividing(0)) | families(dividing(1))
    assert len({(track.origin, track.scene) for track in condition.tracks}) == 2


def test_only_an_export_is_replaced(out):
    for tracks in (3, 4):
        save_tracks(one(walks(tracks)), out)
    assert paths(one(out)) == paths(walks(4))
    precious = out / "image" if out.is_dir() else out
    precious.write_text("track,frame,x,y")
    with pytest.raises(InputError, match="exists and is not an export"):
        save_tracks(one(walks()), out)
    assert (precious.read_text(), list(out.parent.iterdir())) == ("track,frame,x,y", [out])


@pytest.fixture
def tissue():
    """Two boxes of dividing cells. The second has an only daughter, of a single point."""
    tracks = []
    for box in "01":
        for track in one(dividing(int(box))).tracks:
            own = {"name": box + track.name, "parent": track.parent and box + track.parent, "group": box}
            own |= {"scene": Scene(box, (50.0, 0.0), Wound(25.0, 3)), "broken_at": np.int64(7)}
            tracks.append(
                replace(track, polarization=track.position / 9, contact_faces=1.0 * track.frames, **own)
            )
    tracks[-3:-1] = [tracks[-2].part(slice(1))]
    settings = {"parameters": {"cell.protrusion": 150, "a": "b"}, "target": Target(1, 2, 3), "burn_in": 20.0}
    return Condition("tissue", TrackList(tuple(tracks)), 10.0, LATTICE_UNITS, simulated=True, **settings)


def test_a_dividing_tissue_goes_to_geff_and_back(tmp_path, tissue):
    pytest.importorskip("geff")
    lone = replace(one(walks()), name="lone", units=LATTICE_UNITS, simulated=True, control="tissue")
    save_tracks([tissue, lone], tmp_path / "a.geff")
    graph, _ = valid_graph(tmp_path / "a.geff")
    assert sum(degree == 2 for _, degree in graph.out_degree) == 3
    for found, expected in zip(load_tracks(tmp_path / "a.geff", dt=3), [tissue, lone], strict=True):
        assert_same_tracks(found, expected)
        assert replace(found, tracks=None, notes=()) == replace(expected, tracks=None, notes=())


def test_a_graph_says_which_options_came_too_late(tmp_path):
    pytest.importorskip("geff")
    save_tracks(one(walks()), tmp_path / "a.geff")
    found = warnings(one(tmp_path / "a.geff", period=500, group="well", position="body"))
    assert all(f"--{flag} was not applied" in found for flag in ("period", "group", "position"))


@pytest.mark.parametrize("unit", ["µm", "cm"])
def test_an_edited_graph_is_read_by_its_edges(tmp_path, unit):
    geff = pytest.importorskip("geff")
    save_tracks(one(dividing(), dt=2, time_unit="min", length_unit=unit), tmp_path / "a.geff")
    graph, metadata = valid_graph(tmp_path / "a.geff")
    graph.remove_nodes_from([node for node, track in graph.nodes(data="track") if track == 5])
    geff.write(graph, tmp_path / "b.geff", metadata=metadata)
    condition, left = one(tmp_path / "b.geff"), dividing().query("track != 6")
    assert (paths(condition), families(condition)) == (paths(left), families(left))
    assert scales(condition) == (2, "min", unit)
    assert "has changed since" in warnings(condition)


def test_what_cannot_be_written(tmp_path, tissue):
    pytest.importorskip("geff")
    (tmp_path / "file").touch()
    for conditions, name, cause in (
        (tissue, "a.csv", "are simulated"),
        ([tissue, replace(tissue, units=Units("µm", "s"))], "a.geff", "one unit of length"),
        (tissue, "file/a.geff", "cannot be written"),
    ):
        with pytest.raises(InputError, match=cause):
            save_tracks(conditions, tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]
