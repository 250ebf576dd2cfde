"""Writing `run.h5`: the manifest, and virtual datasets through which plain h5py sees each replica."""

from __future__ import annotations

import io
import math
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from ensemble.config.experiment import replica_seed
from ensemble.model.arena.lattice import geometry
from ensemble.model.state.record import BREAKS
from ensemble.store.layout import CONCENTRATIONS, DATA, INDEX, Dataset, replacing, snapshot_dataset
from ensemble.store.manifest import Manifest, write_manifest
from ensemble.store.rows import LeanRows, rows_of
from ensemble.store.saved import SavedReplica


class _Part(NamedTuple):
    """So many entries of a data file from `start` on, and as many a `stride` further for each other cell."""

    path: Path
    start: int
    entries: int
    stride: int = 0


def _link(
    group: h5py.Group, name: str, dataset: Dataset, entry: tuple[int, ...], parts: list[_Part], cells: int = 1
) -> None:
    """One virtual dataset of entries of this shape. With several cells, its first axis is the cell.

    A dataset for each replica, not one for all, keeps a reader from ever needing many files at once.
    """
    each, first = () if cells == 1 else (cells,), 0
    layout = h5py.VirtualLayout((*each, sum(part.entries for part in parts), *entry), dataset.dtype)
    for path, start, count, stride in parts:
        if length := count * (1 if dataset.columns else math.prod(entry)):
            shape = dataset.shape(start + (cells - 1) * stride + length)
            source = h5py.VirtualSource(f"{DATA}/{path.name}", dataset.name, shape)
            place = *(slice(None) for _ in each), slice(first, first := first + count)
            layout[place] = source[h5py.MultiBlockSlice(start, max(stride, length), cells, length)]
    missing = np.nan if np.dtype(dataset.dtype).kind == "f" else np.iinfo(dataset.dtype).max
    group.create_virtual_dataset(name, layout, fillvalue=missing)


def _link_samples(group: h5py.Group, index: int, saved: SavedReplica) -> None:
    rows = saved.rows
    parts = [
        _Part(each.path, each.sample_row, each.samples(rows), each.stride(rows)) for each in saved.pieces
    ]
    name, width = ("packed", rows.size) if isinstance(rows, LeanRows) else ("samples", len(rows.columns))
    _link(group, f"{name}/{index}", rows.dataset, (width,), parts, saved.cells)


def _breaks(replicas: list[SavedReplica], cells: int) -> NDArray[np.int64]:
    steps = np.full((len(replicas), cells, len(BREAKS)), -1)
    for row, replica in zip(steps, replicas, strict=True):
        if replica.pieces:
            row[:] = replica.pieces[-1].breaks[:cells]
    return steps[:, 0] if cells == 1 else steps


def _describe_packing(group: h5py.Group, rows: LeanRows) -> None:
    """All that a reader needs to unpack the rows without this package."""
    packed, schedule = group.create_group("packed"), rows.schedule
    packed.attrs.update(
        bits=rows.bits, fractions=rows.fractions, period=schedule.period, phases=schedule.phases
    )
    if rows.angle is not None:
        packed.attrs["gradient_angle"] = rows.angle


def write_index(folder: Path, manifest: Manifest, saved: dict[tuple[int, int], SavedReplica]) -> None:
    """Replace the index in one move. It is built in memory, so a full disk leaves the old one."""
    experiment, image = manifest.experiment, io.BytesIO()
    settings, every = experiment.settings, experiment.settings.snapshots.every
    with h5py.File(image, "w") as file:
        write_manifest(file, manifest)
        for number, condition in enumerate(experiment.conditions):
            group, box = file[f"conditions/{manifest.places[number]}"], geometry(condition.model)
            group.attrs["spawn_key"] = replica_seed(settings.seed, condition.model, 0).spawn_key[:-1]
            if isinstance(rows := rows_of(settings, condition.model), LeanRows):
                _describe_packing(group, rows)
            if box.fixed:
                group.attrs.update(columns=rows.columns, box=box.shape[::-1])
                group["centres"] = box.centres
            indices = experiment.indices(manifest.quotas[number].replicas)
            replicas = [saved.get((number, replica), SavedReplica()) for replica in indices]
            group["replica"] = np.array(indices, int)
            group["step"] = np.array([replica.step for replica in replicas], int)
            group["breaks"] = _breaks(replicas, box.count)
            for index, replica in zip(indices, replicas, strict=True):
                if replica.pieces:
                    _link_samples(group, index, replica)
                if replica.pieces and every:
                    parts = [
                        _Part(each.path, each.snapshot_byte, each.snapshots(every)) for each in replica.pieces
                    ]
                    _link(group, f"snapshots/{index}", snapshot_dataset(box.count), box.shape, parts)
                    if condition.model.field.live:
                        parts = [
                            part._replace(start=each.concentration_entry)
                            for part, each in zip(parts, replica.pieces, strict=True)
                        ]
                        _link(group, f"concentrations/{index}", CONCENTRATIONS, box.shape[1:], parts)
    with replacing(folder / INDEX) as temporary:
        temporary.write_bytes(image.getbuffer())
