"""Writing `run.h5`: the manifest, and virtual datasets through which plain h5py sees each replica."""

from __future__ import annotations

import io
import json
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.lib import recfunctions

from ensemble.config.experiment import replica_seed
from ensemble.config.settings import Settings
from ensemble.model.arena.lattice import Geometry, geometry, lattice_dtype
from ensemble.model.arena.solvers import live_fields
from ensemble.model.parameters import Model
from ensemble.model.parameters.cell import MAIN_FIELD
from ensemble.model.state.record import BREAKS, FATES
from ensemble.store.layout import CONCENTRATIONS, DATA, INDEX, replacing
from ensemble.store.manifest import Manifest, write_manifest
from ensemble.store.pieces import Piece, Place
from ensemble.store.rows import LeanRows, Rows, rows_of
from ensemble.store.saved import SavedReplica


def _source(
    piece: Piece, place: Place, width: int, first: int, length: int, count: int = 1, stride: int = 0
) -> Any:
    """So many stretches of `length` items of `width` entries, a `stride` apart, from the item `first` on."""
    unit, stride = width if place.flat else 1, max(stride, length)
    end = place.entry + (first + (count - 1) * stride + length) * unit
    source = h5py.VirtualSource(
        f"{DATA}/{piece.path.name}", place.dataset, (end,) if place.flat else (end, width)
    )
    return source[h5py.MultiBlockSlice(place.entry + first * unit, stride * unit, count, length * unit)]


def _link(group: h5py.Group, name: str, shape: tuple[int, ...], dtype: Any, parts: Iterable[Any]) -> None:
    """A dataset for each replica, not one for all, keeps a reader from ever needing many files at once."""
    layout = h5py.VirtualLayout(shape, dtype)
    for place, source in parts:
        layout[place] = source
    missing = np.nan if np.dtype(dtype).kind == "f" else np.iinfo(dtype).max
    group.create_virtual_dataset(name, layout, fillvalue=missing)


def _link_tracks(group: h5py.Group, name: str, saved: SavedReplica, cell_axis: tuple[int, ...]) -> None:
    """[cell, row, entry], for cells that are all there from the start to the end."""
    rows, parts = saved.rows, []
    for piece in saved.pieces:
        tiles = saved.tiles(piece)
        table = np.column_stack([tiles.starts, tiles.stops, tiles.lengths, tiles.places[:-1]])
        for start, stop, length, first in table.tolist():
            source = _source(piece, piece.samples, rows.width, first, stop - start, saved.cells, length)
            parts.append((np.s_[..., start:stop, :], source))
    _link(group, name, (*cell_axis, rows.schedule.count(saved.step), rows.width), rows.dtype, parts)


def _link_tiles(group: h5py.Group, name: str, index: int, saved: SavedReplica) -> None:
    """[row, entry]: the tiles as they are stored, with the tables that tell whose each row is."""
    parts, tables, done = [], [], 0
    for piece in saved.pieces:
        tiles = saved.tiles(piece)
        tables.append(np.column_stack([done + tiles.places[:-1], tiles.starts, tiles.stops, tiles.lengths]))
        if total := int(tiles.places[-1]):
            parts.append(
                (slice(done, done := done + total), _source(piece, piece.samples, saved.rows.width, 0, total))
            )
    _link(group, name, (done, saved.rows.width), saved.rows.dtype, parts)
    group[f"tiles/{index}"] = np.concatenate(tables)
    lineage = recfunctions.drop_fields(saved.lineage, "samples_crc")
    group[f"lineage/{index}"] = lineage
    group[f"lives/{index}"] = np.column_stack(saved.lives)


def _link_snapshots(
    group: h5py.Group, index: int, saved: SavedReplica, model: Model, box: Geometry, every: int
) -> None:
    held = [(piece, numbers) for piece in saved.pieces if (numbers := piece.snapshot_numbers(every))]
    count, fields = held[-1][1].stop, live_fields(model)
    parts = [
        (slice(numbers.start, numbers.stop), _source(piece, piece.snapshots, box.voxels, 0, len(numbers)))
        for piece, numbers in held
    ]
    _link(group, f"snapshots/{index}", (count, *box.shape), lattice_dtype(model), parts)
    for number, field in enumerate(fields):
        parts, area = [], math.prod(box.shape[1:])
        for piece, numbers in held:
            planes = Place(CONCENTRATIONS.name, piece.concentration_entry)
            source = _source(piece, planes, area, number, 1, len(numbers), len(fields))
            parts.append((slice(numbers.start, numbers.stop), source))
        name = CONCENTRATIONS.name + ("" if field == MAIN_FIELD else f"_{field}")
        _link(group, f"{name}/{index}", (count, *box.shape[1:]), CONCENTRATIONS.dtype, parts)


def _describe(group: h5py.Group, rows: Rows, box: Geometry) -> None:
    """All that a reader needs to make sense of the rows without this package."""
    group.attrs.update(columns=rows.columns, box=box.shape[::-1])
    group.attrs["names"] = json.dumps({column.name: column.names for column in rows.further if column.names})
    group["centres"] = box.centres
    if isinstance(rows, LeanRows):
        packed, schedule = group.create_group("packed"), rows.schedule
        packed.attrs.update(
            bits=rows.bits, fractions=rows.fractions, period=schedule.period, phases=schedule.phases
        )
        packed.attrs["reals"] = json.dumps([column.name for column in rows.further if column.most is None])
        if rows.angle is not None:
            packed.attrs["gradient_angle"] = rows.angle


def _write_condition(
    group: h5py.Group, settings: Settings, model: Model, replicas: dict[int, SavedReplica | None]
) -> None:
    box, rows = geometry(model), rows_of(settings, model)
    _describe(group, rows, box)
    group.attrs["spawn_key"] = replica_seed(settings.seed, model, 0).spawn_key[:-1]
    # Since format 1, plain readers find no axis for the cell where a box holds only one.
    cell_axis = (box.count,) if model.most_cells > 1 else ()
    name = "packed" if isinstance(rows, LeanRows) else "samples"
    steps, breaks = np.full(len(replicas), -1), np.full((len(replicas), box.count, len(BREAKS)), -1)
    for number, (index, saved) in enumerate(replicas.items()):
        if saved is None:
            continue
        steps[number], breaks[number] = saved.step, saved.lineage["breaks"][: box.count]
        if model.turns_over:
            _link_tiles(group, f"{name}/{index}", index, saved)
        else:
            _link_tracks(group, f"{name}/{index}", saved, cell_axis)
        if settings.snapshots.every:
            _link_snapshots(group, index, saved, model, box, settings.snapshots.every)
    group["replica"], group["step"] = np.array(list(replicas), int), steps
    if not model.turns_over:
        group["breaks"] = breaks.reshape(len(replicas), *cell_axis, len(BREAKS))


def write_index(folder: Path, manifest: Manifest, saved: dict[tuple[int, int], SavedReplica]) -> None:
    """Replace the index in one move. It is built in memory, so a full disk leaves the old one."""
    experiment, image = manifest.experiment, io.BytesIO()
    with h5py.File(image, "w") as file:
        write_manifest(file, manifest)
        file.attrs["fates"] = FATES
        for number, condition in enumerate(experiment.conditions):
            indices = experiment.indices(manifest.quotas[number].replicas)
            replicas = {index: saved.get((number, index)) for index in indices}
            group = file[f"conditions/{manifest.places[number]}"]
            _write_condition(group, experiment.settings, condition.model, replicas)
    with replacing(folder / INDEX) as temporary:
        temporary.write_bytes(image.getbuffer())
