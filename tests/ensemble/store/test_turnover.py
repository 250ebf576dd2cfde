"""Births, deaths and further columns in the store, with a made-up replica whose every sample is known."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

import ensemble
from ensemble.dataset.reader import recipe
from ensemble.errors import RunError
from ensemble.model.parameters import Model
from ensemble.model.state.record import BREAKS, FATES, Column
from ensemble.run import worker
from ensemble.store import data_file, room, rows, saved
from ensemble.store.layout import LINEAGE

FURTHER = (Column("contact_faces", 999), Column("strength"), Column("type", 1, ("nano", "=b,c")))
CONFIG = {"cell.radius": 3, "cells.count": 3, "replicas": 2, "steps": 900, "workers": 1}


def history(seed, steps=900):
    """Every 30 steps a fifth of the cells divide, and a few die."""
    rng, cells = np.random.default_rng(seed), [[-1, 0, -1, 0] for _ in range(3)]
    for step in range(30, steps + 1, 30):
        for cell in [number for number, each in enumerate(cells) if each[2] < 0]:
            if (luck := rng.random()) < 0.25 and (cell or step > 100):
                cells[cell][2:] = step, FATES.index("divided" if luck < 0.2 else "died")
                cells += [[cell, step, -1, 0] for _ in range(2 * (luck < 0.2))]
    return np.array(list(map(tuple, cells)), [(name, int) for name in LINEAGE])


def known(ids, steps):
    """[frame, cell, column]. Later cells are far from the box, as a daughter can be."""
    cell, step = np.broadcast_arrays(np.array(ids)[None], np.array(steps)[:, None])
    part = [-700.0 * cell + step / 4, step / 2 + cell, 2 + 0 * cell, 8 + 4 * (step % 3)]
    return np.stack([*part * 3, 0 * cell, (cell + step) % 1000, cell + step / 8, cell % 2], axis=-1)


class MadeUp:
    epoch, fails_at = 100, None

    def __init__(self, model, seed, checkpoint=None):
        self.model, self.step, self._history = model, int(checkpoint or 0), history(seed.spawn_key[-1])

    @property
    def lineage(self):
        cells = self._history[self._history["born"] <= self.step]
        later = cells["ended"] > self.step
        cells["ended"][later], cells["fate"][later] = -1, 0
        return cells

    @property
    def ids(self):
        return np.flatnonzero(self.lineage["ended"] < 0)[::-1]

    @property
    def breaks(self):
        breaks = np.full((len(self.lineage), len(BREAKS)), -1)
        breaks[4:5, 0] = self.lineage["born"][4:5]
        return breaks

    def advance(self, stop, every):
        events, ids, after = self._history["ended"], self.ids, self.step
        self.step = int(events[events > after].min(initial=stop))
        if self.fails_at and self.step >= self.fails_at:
            raise RunError("The box is full.")
        return known(ids, np.arange(after // every + 1, self.step // every + 1) * every)

    def skip_to(self, step):
        self.step = max(self.step, step)

    def sample(self):
        return known(self.ids, [self.step])

    def checkpoint(self):
        return b"%d" % self.step


@pytest.fixture(autouse=True)
def made_up(monkeypatch):
    monkeypatch.setattr(worker, "Replica", MadeUp)
    monkeypatch.setattr("ensemble.run.job.load_kernels", lambda *_: None)
    monkeypatch.setattr(Model, "turns_over", True)
    monkeypatch.setattr(Model, "divides", True)
    monkeypatch.setattr(rows, "further_columns", lambda model: FURTHER)
    monkeypatch.setattr(room, "_TURNOVER_STEPS", 70)


def simulate(folder, **config):
    return ensemble.simulate(folder, CONFIG | config, quiet=True)


def assert_whole(run, last=900):
    schedule, tracks = recipe(run, 0, 0)[2].rows.schedule, iter(run.conditions("nucleus")[0].tracks)
    stored, sizes = schedule.frames(0, schedule.count(last)) * schedule.every, []
    for replica in range(run.replicas):
        for cell, (parent, born, ended, _) in enumerate(history(replica, last)):
            steps = stored[((stored > born) | (parent < 0)) & ((stored <= ended) | (ended < 0))]
            expected = known([cell], steps)[:, 0]
            if cell % 37 == 0:
                samples = run.samples(0, replica, cell)
                assert samples.index.tolist() == steps.tolist()
                np.testing.assert_array_equal(samples.iloc[:, :15], expected[:, :15])
                assert set(samples["type"]) <= {FURTHER[2].names[cell % 2]}
            if len(steps):
                track, first = next(tracks), replica * 10**6
                assert (track.name, track.parent) == (
                    str(first + cell),
                    None if parent < 0 else str(first + parent),
                )
                np.testing.assert_array_equal(track.frames * schedule.every, steps)
                np.testing.assert_array_equal(track.position, expected[:, 8:10])
                np.testing.assert_array_equal(track.contact_faces, expected[:, 13])
                sizes.append(len(steps))
    assert next(tracks, None) is None
    assert run.conditions()[0].tracks.sizes() == sizes


@pytest.mark.parametrize(
    ("record", "every"),
    [("full", 1), ("lean", 1), pytest.param("full", 7, marks=pytest.mark.long), ("full", 100)],
)
def test_every_cell_comes_back_however_the_run_was_cut(tmp_path, monkeypatch, record, every):
    monkeypatch.setattr(worker, "_BLOCK_BYTES", 20_000)
    for steps in (120, 121, 900):
        run = simulate(
            tmp_path, steps=steps, record=record, sample_every=every, **{"checkpoint.every_seconds": 0}
        )
    monkeypatch.setattr(saved, "_BLOCK", 3000 // every)
    monkeypatch.setattr(saved, "_LEAST_ROWS", 11)
    assert_whole(run)
    for frames, ids, samples in recipe(run, 0, 1)[2].box_blocks():
        there = np.isfinite(samples[..., 3])
        np.testing.assert_array_equal(samples[there], known(ids, frames * every)[there])
        cells, steps = history(1), frames[:, None] * every
        alive = ((cells["born"] < steps) | (cells["parent"] < 0)) & (
            (cells["ended"] >= steps) | (cells["ended"] < 0)
        )
        assert there.sum(axis=1).tolist() == alive.sum(axis=1).tolist()


def test_a_box_that_outgrows_its_room_goes_on_in_another_file(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(room, "_SPARE_CELLS", 0)
    run = ensemble.simulate(tmp_path, CONFIG)
    assert "more room for the cells" in capsys.readouterr().err
    assert run.done == 1 and len(list((tmp_path / "data").iterdir())) > 1
    assert_whole(run)


def test_the_disk_follows_the_living_cells_in_few_writes(tmp_path, monkeypatch):
    put, writes = data_file.OwnFile.put, []
    monkeypatch.setattr(
        data_file.OwnFile, "put", lambda *given: (writes.append((given[1], given[3].nbytes)), put(*given))
    )
    monkeypatch.setattr(room, "_TURNOVER_STEPS", 30)
    source = simulate(tmp_path).conditions()[0].tracks
    written = [size for dataset, size in writes if dataset == "samples"]
    assert sum(written) < 1.5 * 16 * 8 * sum(source.sizes())
    assert len(written) < 100 < len(source.sizes()) / 2


def test_a_failure_saves_all_that_came_before(tmp_path, monkeypatch):
    monkeypatch.setattr(MadeUp, "fails_at", 650)
    with pytest.raises(RunError, match="The box is full"):
        simulate(tmp_path, replicas=1)
    run = ensemble.open_run(tmp_path)
    last = recipe(run, 0, 0)[2].step
    assert 600 <= last < 650
    assert_whole(run, last)
    monkeypatch.setattr(MadeUp, "fails_at", None)
    assert_whole(simulate(tmp_path, replicas=1))


def test_any_part_of_the_tracks_is_its_own(tmp_path):
    source = simulate(tmp_path, sample_every=50).conditions()[0].tracks
    names = [track.name for track in source]
    border = names.index("1000000")
    for start, stop in ((0, 1), (border - 2, border + 3), (border, len(names)), (len(names), len(names))):
        part = source.part(start, stop)
        assert [track.name for track in part] == names[start:stop]
        assert part.spans() == [np.ptp(track.frames) for track in part]


def test_the_lineage_the_status_and_the_export_know_of_births(cli):
    run, cells = simulate("run", sample_every=10), history(1)
    lineage = run.lineage(0, 1)
    assert lineage["fate"].tolist() == [FATES[fate] for fate in cells["fate"]]
    assert lineage[["parent", "born", "ended"]].fillna(-1).to_numpy().tolist() == [
        list(each)[:3] for each in cells
    ]
    assert run.breaks(0, 1, 4) == {"torn": cells["born"][4]}
    counts = np.bincount(np.concatenate([history(0), cells])["fate"])
    headings, row = (line.split() for line in cli("status", "run").splitlines()[2:4])
    assert (headings[4:7], row[4:7]) == (list(FATES), list(map(str, counts)))
    cli("export", "run", "--out", "all.csv")
    table = pd.read_csv("all.csv", index_col="track").loc[10**6 + 7]
    assert set(table["parent"]) == {10**6 + cells["parent"][7]}
    assert set(table["type"]) == {"'=b,c"}
    assert table["strength"].tolist() == run.samples(0, 1, 7)["strength"].tolist()
    first = pd.read_csv("all.csv", nrows=1).iloc[0]
    assert (first["type"], pd.isna(first["parent"])) == ("nano", True)


def test_plain_h5py_finds_each_cell(tmp_path):
    """This follows docs/file-format.md, and none of the package's code."""
    simulate(tmp_path / "run", steps=333)
    simulate(tmp_path / "run")
    with h5py.File(shutil.move(tmp_path / "run", tmp_path / "moved") / "run.h5") as file:
        group, parts = file["conditions/0"], {}
        first, stop = group["lives/1"][()].T
        for place, start, end, length in group["tiles/1"]:
            for rank, cell in enumerate(np.flatnonzero((first < end) & (stop > start))):
                row = place + rank * length - start
                rows = group["samples/1"][row + max(start, first[cell]) : row + min(end, stop[cell])]
                parts.setdefault(cell, []).append(rows)
        assert group["lineage/1"]["parent"].tolist() == history(1)["parent"].tolist()
        assert json.loads(group.attrs["names"]) == {"type": list(FURTHER[2].names)}
    assert len(parts) > 100
    for cell, rows in parts.items():
        np.testing.assert_array_equal(
            np.vstack(rows), known([cell], np.arange(first[cell], stop[cell]))[:, 0]
        )


def test_damage_to_a_daughter_is_found_and_repaired(tmp_path):
    run = simulate(tmp_path, replicas=1, steps=400)
    with h5py.File(Path(tmp_path, "data/job-0001-rank-0000.h5"), "r+") as file:
        values = file["samples"][()]
        file["samples"][np.flatnonzero(values == 5 + (history(0)["born"][5] + 1) / 8)] = 0
    with pytest.raises(ensemble.InputError, match="fail their checksum"):
        run.samples(0, 0, 5)
    assert_whole(simulate(tmp_path, replicas=1, steps=400, repair=True), 400)
