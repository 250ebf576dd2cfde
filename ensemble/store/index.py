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
from ensemble.store.layout import DATA, INDEX, count_until, replacing
from ensemble.store.manifest import Manifest, write_manifest
from ensemble.store.saved import SavedReplica

_NO_LABEL = 255


def _link(
    group: h5py.Group, name: str, saved: SavedReplica, every: int, lattice: tuple[int, ...] | None
) -> None:
    """A replica's samples, or its snapshots if a lattice's shape is given, as one virtual dataset.

    A dataset for each replica, not one for all, keeps a reader from ever needing many files at once.
    """
    entry = lattice or (len(COLUMNS),)
    layout = h5py.VirtualLayout((count_until(saved.step, every), *entry), "u1" if lattice else "<f8")
    for piece in saved.pieces:
        if not (count := piece.entries(every)):
            continue
        path, first = f"{DATA}/{piece.path.name}", count_until(piece.after, every)
        if lattice:
            start, stop = piece.snapshot_byte, piece.snapshot_byte + count * math.prod(lattice)
            source = h5py.VirtualSource(path, "snapshots", (stop,))
        else:
            start, stop = piece.sample_row, piece.sample_row + count
            source = h5py.VirtualSource(path, "samples", (stop, *entry))
        layout[first : first + count] = source[start:stop]
    group.create_virtual_dataset(name, layout, fillvalue=_NO_LABEL if lattice else np.nan)


def write_index(folder: Path, manifest: Manifest, saved: dict[tuple[int, int], SavedReplica]) -> None:
    """Replace the index in one move. It is built in memory, so a full disk leaves the old one."""
    experiment, image = manifest.experiment, io.BytesIO()
    settings = experiment.settings
    with h5py.File(image, "w") as file:
        write_manifest(file, manifest)
        for number, condition in enumerate(experiment.conditions):
            group, lattice = file[f"conditions/{number}"], geometry(condition.model).shape
            group.attrs["spawn_key"] = replica_seed(settings.seed, condition.model, 0).spawn_key[:-1]
            replicas = [saved.get((number, replica), SavedReplica()) for replica in experiment.replicas]
            group["replica"] = np.array(experiment.replicas, int)
            group["step"] = np.array([replica.step for replica in replicas], int)
            breaks = [[replica.breaks.get(name, -1) for name in BREAKS] for replica in replicas]
            group["breaks"] = np.array(breaks, int).reshape(-1, len(BREAKS))
            for index, replica in zip(experiment.replicas, replicas, strict=True):
                if replica.pieces:
                    _link(group, f"samples/{index}", replica, settings.sample_every, None)
                    if settings.snapshots.every:
                        _link(group, f"snapshots/{index}", replica, settings.snapshots.every, lattice)
    with replacing(folder / INDEX) as temporary:
        temporary.write_bytes(image.getbuffer())
