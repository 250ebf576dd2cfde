"""How much of a data file a replica is given, and how much of the disk it takes."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.config.settings import Settings
from ensemble.model.arena.lattice import checkpoint_room, geometry, lattice_dtype
from ensemble.model.arena.solvers import live_fields
from ensemble.model.parameters import Model
from ensemble.store.layout import CELL, CONCENTRATIONS, Segment, count_until
from ensemble.store.rows import Rows, rows_of
from ensemble.store.saved import SavedReplica
from ensemble.store.tiles import Lives, Tiles

#: A tile has about so many bytes, but so many rows at least: a track takes one read for each tile.
_TILE_BYTES, _LEAST_ROWS = 4 << 20, 32

#: A cell leaves part of its first and its last tile empty, so with births and deaths a tile spans few steps.
_TURNOVER_STEPS = 500

#: With births, a segment has room for so many times the living cells and a few more, on average.
#: A replica that outgrows it goes on in the job's next file.
_GROWTH, _SPARE_CELLS = 4, 16


def next_segment(key: tuple[int, int], saved: SavedReplica, last: int, model: Model) -> Segment:
    """The segment that takes a condition's replica on to the step `last`."""
    schedule, cells, ids = saved.rows.schedule, saved.living, saved.cells
    tile_rows = max(_TILE_BYTES // (max(cells, 1) * saved.rows.size), _LEAST_ROWS)
    if model.turns_over:
        rows_a_step = len(schedule.phases) / (schedule.period * schedule.every)
        tile_rows = min(tile_rows, max(int(_TURNOVER_STEPS * rows_a_step), 1))
    if model.divides:
        cells = _GROWTH * cells + _SPARE_CELLS
        ids = 2 * ids + _GROWTH * cells
    return Segment(*key, saved.step, last, tile_rows, cells * schedule.between(saved.step, last), ids)


def has_room(segment: Segment, rows: Rows, lineage: NDArray[Any], step: int) -> bool:
    """Whether the segment holds its replica up to this step."""
    tiles = Tiles(segment, step, rows.schedule, Lives.of(lineage, rows.schedule, step))
    return len(lineage) <= segment.id_room and bool(tiles.places[-1] <= segment.row_room)


def replica_bytes(settings: Settings, model: Model, checkpoint: int | None = None) -> int:
    """The disk that one replica takes, at its starting number of cells.

    Without the bytes that its checkpoints really take, it counts the room for one.
    """
    rows, box = rows_of(settings, model), geometry(model)
    cells = box.count * (rows.schedule.count(settings.steps) * rows.size + 2 * CELL.itemsize)
    planes = len(live_fields(model)) * box.side * box.side_y * np.dtype(CONCENTRATIONS.dtype).itemsize
    snapshot = box.voxels * np.dtype(lattice_dtype(model)).itemsize + planes
    snapshots = count_until(settings.steps, settings.snapshots.every) * snapshot
    return cells + snapshots + (checkpoint_room(model) if checkpoint is None else checkpoint)
