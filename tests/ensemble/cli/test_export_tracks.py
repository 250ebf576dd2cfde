"""`ensemble export` of measured tracks, and of a run to GEFF."""

from dataclasses import replace

import pytest

import ensemble
from analysis import load_tracks
from tests.analysis.readers.support import dividing, families, one, paths, scales
from tests.analysis.writers.test_save import assert_same_tracks, valid_graph
from tests.commands import SMALL


def test_measured_tracks_are_exported_as_they_were_read(cli):
    dividing().to_csv("a.csv", index=False)
    output = cli(
        "export", "--condition", "mine", "a.csv", "--dt", "2", "--time-unit", "min", "--out", "b.csv"
    )
    assert "Wrote 90 points of 6 tracks to b.csv." in output
    assert "Warning: The file names no unit of length" in output
    condition = one("b.csv")
    assert (condition.name, scales(condition)[:2]) == ("mine", (2, "min"))
    assert (paths(condition), families(condition)) == (paths(dividing()), families(dividing()))
    assert "not an export" in cli("export", "a.csv", "--out", "a.csv", code=2)
    assert "is for runs" in cli("export", "a.csv", "--replica", "0", "--out", "c.csv", code=2)


def test_a_run_goes_to_geff_and_back(cli):
    pytest.importorskip("geff")
    cli("run", "-m", *SMALL, "cells.count=1,3", "replicas=2", "steps=40", "out=run")
    assert "share one graph" in cli("export", "run", "--position", "nucleus", "--out", "all.geff")
    valid_graph("all.geff")
    conditions = ensemble.open_run("run").conditions("nucleus")
    for found, expected in zip(load_tracks("all.geff"), conditions, strict=True):
        assert_same_tracks(found, expected)
        assert replace(found, tracks=None, notes=()) == replace(expected, tracks=None, notes=())
    assert "share one graph" not in cli("export", "run", "--only", "1", "--replica", "1", "--out", "box.geff")
    assert [track.scene.name for track in one("box.geff").tracks] == ["1"] * 3
    assert "is no condition" in cli("export", "run", "--only", "2", "--out", "box.geff", code=2)
    assert "has no samples" in cli("export", "run", "--replica", "2", "--out", "box.geff", code=2)
    assert "--replica does not apply" in cli("export", "run", "--replica", "1", "--out", "a.csv", code=2)


def test_a_dividing_run_keeps_its_lineage(cli):
    pytest.importorskip("geff")
    cli(
        "run",
        *SMALL,
        "cells.count=4",
        "cells.cycle=2000",
        "replicas=2",
        "steps=3500",
        "sample_every=50",
        "out=run",
    )
    (expected,) = ensemble.open_run("run").conditions()
    daughters = [track for track in expected.tracks if track.parent is not None]
    assert len(daughters) >= 8
    cli("export", "run", "--out", "all.geff")
    assert_same_tracks(one("all.geff"), expected)
    # Other programs see only the edges.
    graph, _ = valid_graph("all.geff")
    tracks = list(expected.tracks)
    names = {node: tracks[track].name for node, track in graph.nodes(data="track")}
    births = {(names[mother], names[child]) for mother, child in graph.edges if names[mother] != names[child]}
    assert births == {(track.parent, track.name) for track in daughters}
