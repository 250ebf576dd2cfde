"""What the cells of a crowd sense: the signal over each cell's window, one window after another."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import (
    BASE,
    CELL_SHIFT,
    CYTOPLASM,
    LABEL_BITS,
    LAMELLIPODIUM,
    WALL,
    is_compartment,
)
from ensemble.model.crowd.members import Crowd
from ensemble.model.fields import Array
from ensemble.model.fields.diffusing import Diffusing
from ensemble.model.fields.plane import Plane, rounded
from ensemble.model.parameters import PATH_EVERY, Model
from ensemble.model.updaters.signal import Signal, sensed


class GivenAttractant:
    """A field that is a function of place and time. Each cell meets it at its own unwrapped coordinates."""

    def __init__(self, model: Model, crowd: Crowd, signal: Signal) -> None:
        self._crowd, self._signal = crowd, signal
        self._is_read = model.sensing.enabled and model.sensing.mu != 0
        self.values = np.zeros(0)
        self.state: list[NDArray[Any]] = []

    def due_after(self, step: int) -> int:
        return self._signal.due_after(step)

    def renew(self, step: int) -> None:
        """Fill `values` for the present windows."""
        if self._is_read:
            windows = self._crowd.clocks[["origin_x", "origin_y", "x", "y"]].tolist()
            self.values = np.concatenate(
                [
                    self._signal.over(cell, (x, y), (width, depth), step)
                    for cell, (x, y, (_, width, _), (_, depth, _)) in enumerate(windows)
                ]
            )

    def step_on(self, step: int) -> None:
        """Follow the field to a step that was due."""
        self.renew(step)


class LiveAttractant:
    """A field on the box's own substrate, which the cells change.

    Attributes:
        angles: For each cell, the direction in which the plane that fits Q under its base ascends; NaN if
            it is flat. The gradient at its centre would be that of the hollow that it makes itself.
    """

    def __init__(self, model: Model, field: Diffusing, crowd: Crowd, signal: Signal) -> None:
        self._crowd, self._signal, self._sensing = crowd, signal, model.sensing
        self.plane = Plane(field, field.mesh(crowd.labels[BASE] & LABEL_BITS == WALL, model.cell.radius))
        self._past = np.tile(rounded(self.plane.state), (model.sensing.path_length, 1))  # newest first
        self._periods = (field.every, PATH_EVERY) if model.sensing.delay else (field.every,)
        self.values, self.angles = np.zeros(0), np.zeros(len(crowd.clocks))
        self.state: list[NDArray[Any]] = [self.plane.state, self._past, self.angles]

    def due_after(self, step: int) -> int:
        return min((step // every + 1) * every for every in self._periods)

    def renew(self, step: int) -> None:
        """Fill `values` for the present windows."""
        (side_y, side), clocks = self._crowd.actin.shape, self._crowd.clocks
        sites, read = [], []
        for cell, ((x, width, _), (y, depth, _)) in enumerate(clocks[["x", "y"]].tolist()):
            columns, rows = np.arange(x, x + width), np.arange(y, y + depth)[:, None]
            back_x, back_y = np.rint(self._signal.travelled_meanwhile(cell)).astype(int)
            sites.append(rows % side_y * side + columns % side)
            read.append((rows - back_y) % side_y * side + (columns - back_x) % side)
        self._sites = np.concatenate(sites, axis=None)
        self._cells = np.repeat(np.arange(len(clocks), dtype=np.uint16), [each.size for each in sites])
        self._probe = self.plane.mesh.interpolation[np.concatenate(read, axis=None)]
        self._read(with_angles=step == 0)

    def step_on(self, step: int) -> None:
        """Follow the field to a step that was due."""
        if step % self.plane.field.every == 0:
            self.plane.update(is_compartment(self._crowd.labels[BASE]))
        if self._sensing.delay and step % PATH_EVERY == 0:
            self._past[1:], self._past[0] = self._past[:-1], rounded(self.plane.state)
            self.renew(step)
        self._read(with_angles=True)

    def _read(self, with_angles: bool) -> None:
        patches = self._signal.delayed(self._past) if self._sensing.delay else self.plane.state
        felt = rounded(self._probe @ patches).astype(float)
        self.values = sensed(felt, self._sensing)
        if with_angles:
            self.angles[:] = self._ascent(felt)

    def _ascent(self, felt: Array) -> Array:
        clocks, labels = self._crowd.clocks, self._crowd.labels[BASE].ravel()[self._sites]
        own = self._cells << CELL_SHIFT
        base = np.flatnonzero((labels == own | CYTOPLASM) | (labels == own | LAMELLIPODIUM))
        cells = self._cells[base].astype(np.intp)

        def total(values: Array | None = None) -> Array:
            return np.bincount(cells, values, len(clocks)).astype(float)

        voxels = np.maximum(total(), 1)
        places = np.divmod(base - clocks["signal_from"][cells], clocks["x"]["length"][cells])
        y, x, q = (values - (total(values) / voxels)[cells] for values in (*places, felt[base]))
        xx, xy, yy, xq, yq = (total(product) for product in (x * x, x * y, y * y, x * q, y * q))
        along_x, along_y = yy * xq - xy * yq, xx * yq - xy * xq
        return np.where((along_x == 0) & (along_y == 0), np.nan, np.arctan2(along_y, along_x))
