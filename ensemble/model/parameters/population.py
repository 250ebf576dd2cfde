"""How many cells there are, where they start, and how they stick to each other."""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ensemble.errors import InputError
from ensemble.model.inputs.ranges import real, text, whole
from ensemble.model.inputs.table_file import array_checksum, read_numbers, refusing
from ensemble.model.inputs.table_text import Content

LAYOUTS = ("grid", "colony", "wound")
MAX_CELLS = 2048
MAX_SIDE = 16_384

#: A density is the number of cells on so many voxels of floor.
DENSITY_AREA = 100 * 100


def read_centres(path: Path) -> NDArray[np.int64]:
    """[cell, (x, y)], each rounded to the nearest voxel."""
    remedy = (
        f"It must be one of {', '.join(LAYOUTS)}, or a .npy or text file with a line `x,y` for each cell."
    )
    with refusing(f"cells.layout={path}", remedy):
        values = read_numbers(path, Content.CENTRES)
        if values.shape[1] != 2 or not 1 <= len(values) <= MAX_CELLS:
            raise ValueError(
                f"it has {len(values):,} × {values.shape[1]} numbers, for 1 to {MAX_CELLS:,} cells"
            )
        if (outside := ((values < -0.5) | (values >= MAX_SIDE - 0.5)).any(axis=1)).any():
            raise ValueError(f"centre {outside.argmax() + 1} is not within 0 to {MAX_SIDE - 1:,} voxels")
    return np.floor(values + 0.5).astype("<i8")


@dataclass(frozen=True)
class Population:
    """The keys under `cells`.

    Attributes:
        layout: One of LAYOUTS, or the path of a file of centres, which then decides the count.
        spacing: Voxels between neighbouring centres. Null is 3.2 R.
        density: If set, the box is sized to hold so many cells on DENSITY_AREA, whatever their count.
        adhesion: Compartments a and b of two cells have J = (1 − adhesion) (J(a, medium) + J(b, medium)).
        gap: The wound's width. Null is three spacings, or what `box.side` leaves.
        checksum: Of the file's centres, filled in by `loaded`.
    """

    count: int = whole(1, 1, MAX_CELLS)
    layout: str = text("grid")
    spacing: int | None = whole(None, 2, MAX_SIDE)
    density: float | None = real(None, 0.001, 1000)
    adhesion: float = real(0.0, -10, 1)
    gap: int | None = whole(None, 1, MAX_SIDE)
    checksum: str | None = text(None)

    @property
    def from_file(self) -> bool:
        return self.layout not in LAYOUTS

    @functools.cached_property
    def values(self) -> NDArray[np.int64]:
        """The file's centres."""
        return read_centres(Path(self.layout))

    def loaded(self, values: NDArray[np.int64] | None = None) -> Population:
        values = self.values if values is None else values
        if self.count not in (1, len(values)):
            raise InputError(
                f"cells.count={self.count}, but {self.layout} has {len(values)} centres: leave out the count."
            )
        population = dataclasses.replace(self, count=len(values), checksum=array_checksum(values))
        vars(population)["values"] = values
        return population
