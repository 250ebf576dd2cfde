"""Which of the hues each cell of a box gets."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from analysis.results.catalog import printable
from ensemble.dataset.frame import Array, Frame
from ensemble.dataset.tracks import has_neighbours
from ensemble.model.arena.lattice import Geometry
from ensemble.render.colours import HUES
from ensemble.render.request import Subject

#: Hue 0 is that of a cell without neighbours. The others are dealt out.
_DEALT = len(HUES) - 1
_NEAREST = 64


def hues_apart(centres: NDArray[np.int64], sides: Array) -> NDArray[np.int64]:
    """For each cell in turn, the hue whose nearest other cell starts farthest away."""
    ranks = np.arange(1, min(_NEAREST, len(centres)) + 1)
    distances, others = KDTree(centres % sides, boxsize=sides).query(centres % sides, ranks)
    hues = np.zeros(len(centres), np.int64)
    for cell in range(len(centres)):
        nearest, earlier = np.full(_DEALT, np.inf), others[cell] < cell
        np.minimum.at(nearest, hues[others[cell, earlier]], distances[cell, earlier])
        hues[cell] = nearest.argmax()
    return 1 + hues


class Hues:
    """By cell, by the first cell of its lineage, or by a column whose values have names, such as `type`.

    Attributes:
        first: The hue of each id, unless a column decides.
    """

    def __init__(self, subject: Subject, box: Geometry) -> None:
        rows, self._colour = subject.saved.rows, subject.colour
        self._names = next((each.names for each in rows.further if each.name == subject.colour), ())
        self._column = rows.columns.index(subject.colour) if self._names else None
        hues = [0] * box.count
        if has_neighbours(subject.condition.model):
            hues = hues_apart(box.centres, np.array([box.side, box.side_y], float)).tolist()
        for cell, parent in enumerate(subject.saved.lineage["parent"][box.count :].tolist(), box.count):
            shift = 0 if subject.colour == "lineage" else (3, 5)[cell % 2]  # sisters differ
            hues.append(1 + (hues[parent] - 1 + shift) % _DEALT)
        self.first, self._hues = np.array(hues), np.array(hues)

    def of(self, frame: Frame) -> NDArray[np.int64]:
        """The hue of each id in this frame."""
        if self._column is not None:  # A dead cell keeps its hue while it fades.
            self._hues[frame.ids] = 1 + np.nan_to_num(frame.sample[:, self._column]).astype(int) % _DEALT
        return self._hues

    def legend(self) -> list[tuple[str, list[int]]]:
        """What the hues stand for, unless it is just the cells."""
        if self._colour == "lineage":
            return [("a first cell and its offspring share a hue", self.first[:3].tolist())]
        return [(printable(name), [1 + value % _DEALT]) for value, name in enumerate(self._names)]
