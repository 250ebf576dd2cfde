"""Writing `run.h5`: the manifest, and virtual datasets through which plain h5py sees each replica."""

from __future__ import annotations

import io
import math
from pathlib import Path

import h5py
import numpy as np

from ensemble.config.experiment import replica_seed
from ensemble.model.lattice import geometry
from ensemble.model.record import BREAKS, COLUMNS
from ensemble.store.layout import DATA, INDEX, replacing
from ensemble.store.manifest import Manifest, write_manifest
from ensemble.store.rows import LeanRows, rows_of
from ensemble.store.saved import SavedReplica

_NO_LABEL = 255


def _link(
    group: h5py.Group, name: str, dataset: str, entry: tuple[int, ...], parts: list[tuple[Path, int, int]]
) -> None:
    """One virtual dataset of entries of this shape, from the file, start and count of each part.

    A dataset for each replica, not one for all, keeps a reader from ever needing many files at once.
    """
    floats, first = name.startswith("samples"), 0
    layout = h5py.VirtualLayout((sum(count for *_, count in parts), *entry), "<f8" if floats else "u1")
    for path, start, count in parts:
        if count:
            stop = start + count * (1 if floats else math.prod(entry))
            source = h5py.VirtualSource(f"{DATA}/{path.name}", dataset, (stop, *entry) if floats else (stop,))
            layout[first : (first := first + count)] = source[start:stop]
    group.create_virtual_dataset(name, layout, fillvalue=np.nan if floats else _NO_LABEL)


def _link_samples(group: h5py.Group, index: int, saved: SavedReplica) -> None:
    parts = [(piece.path, piece.sample_row, piece.samples(saved.rows)) for piece in saved.pieces]
    if isinstance(saved.rows, LeanRows):
        _link(group, f"packed/{index}", "samples", (saved.rows.size,), parts)
    else:
        _link(group, f"samples/{index}", "samples", (len(COLUMNS),), parts)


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
            group, lattice = file[f"conditions/{manifest.places[number]}"], geometry(condition.model).shape
            group.attrs["spawn_key"] = replica_seed(settings.seed, condition.model, 0).spawn_key[:-1]
            if isinstance(rows := rows_of(settings, condition.model), LeanRows):
                _describe_packing(group, rows)
            indices = experiment.indices(manifest.quotas[number].replicas)
            replicas = [saved.get((number, replica), SavedReplica()) for replica in indices]
            group["replica"] = np.array(indices, int)
            group["step"] = np.array([replica.step for replica in replicas], int)
            breaks = [[replica.breaks.get(name, -1) for name in BREAKS] for replica in replicas]
            group["breaks"] = np.array(breaks, int).reshape(-1, len(BREAKS))
            for index, replica in zip(indices, replicas, strict=True):
                if replica.pieces:
                    _link_samples(group, index, replica)
                if replica.pieces and every:
                    parts = [
                        (each.path, each.snapshot_byte, each.snapshots(every)) for each in replica.pieces
                    ]
                    _link(group, f"snapshots/{index}", "snapshots", lattice, parts)
    with replacing(folder / INDEX) as temporary:
        temporary.write_bytes(image.getbuffer())
