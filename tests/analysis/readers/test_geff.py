"""GEFF graphs as other trackers write them."""

import shutil
import sys

import pytest

from tests.analysis.readers.support import dividing, families, one, paths, refusal, scales

geff = pytest.importorskip("geff")
nx = pytest.importorskip("networkx")

POINTS = dividing()


def graph(names=("t", "y", "x"), **properties):
    made, last = nx.DiGraph(), {}
    for p in POINTS.itertuples():
        node = 5000 - 7 * p.Index
        others = {name: value(p) for name, value in properties.items()}
        made.add_node(node, **dict(zip(names, (p.frame, p.y, p.x), strict=True)), **others)
        if before := last.get(p.track, last.get(p.parent)):
            made.add_edge(before, node)
        last[p.track] = node
    return made


def written(path, made, names=("t", "y", "x"), **options):
    geff.write(made, path, axis_names=list(names), axis_types=["time", "space", "space"], **options)
    return path


@pytest.mark.parametrize(("names", "zarr_format"), [(("t", "y", "x"), 2), (("step", "down", "across"), 3)])
def test_the_edges_give_the_tracks_and_the_lineage(tmp_path, names, zarr_format):
    # Here track_id is that of the whole family, as in TrackMate.
    made = graph(names, track_id=lambda p: int(p.track == 6))
    written(tmp_path / "movie.zarr/tracks", made, names, zarr_format=zarr_format)
    condition = one(tmp_path / "movie.zarr")
    assert (paths(condition), families(condition)) == (paths(POINTS), families(POINTS))
    assert condition.units.time == "frame"


def test_ids_scales_and_dummies(tmp_path):
    made = graph(track_id=lambda p: 10 * p.track, dummy=lambda p: p.frame == 4).to_undirected()
    units = {
        "axis_units": ["frame", "pixel", "pixel"],
        "scaled_units": ["minute", "micrometer", "micrometer"],
    }
    condition = one(written(tmp_path / "a.geff", made, axis_scales=[2.5, 2, 2], **units))
    assert paths(condition) == paths(POINTS.query("frame != 4").eval("x = 2 * x").eval("y = 2 * y"))
    assert (condition.name, scales(condition)) == ("a", (2.5, "min", "µm"))
    assert [track.parent for track in condition.tracks] == [None, "10", "10", "30", "30", None]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return written(tmp_path_factory.mktemp("geff") / "a.geff", graph())


@pytest.mark.parametrize("part", [".zattrs", "nodes/ids/0", "nodes/props/x/values/0", "edges/ids/0.0"])
@pytest.mark.parametrize("lost", [False, True])
def test_a_graph_that_is_not_whole(tmp_path, whole, part, lost):
    path = shutil.copytree(whole, tmp_path / "a.geff") / part
    path.unlink() if lost else path.write_bytes(path.read_bytes()[:30])
    assert refusal(tmp_path / "a.geff").endswith(" again.")


def test_the_extra_is_named(whole, monkeypatch):
    monkeypatch.setitem(sys.modules, "geff", None)
    assert "cpm-ensemble[geff]" in refusal(whole)
