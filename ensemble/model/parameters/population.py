"""How many cells there are, where they start, and how they stick to each other."""

from __future__ import annotations

import dataclasses
import functools
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.errors import InputError
from ensemble.model.inputs.entries import lattice_of
from ensemble.model.inputs.label_file import PICTURES, label_image, read_pixels
from ensemble.model.inputs.ranges import real, text, whole
from ensemble.model.inputs.table_file import array_checksum, numpy_array, read_numbers, refusing
from ensemble.model.inputs.table_text import Content, types_of_text
from ensemble.model.parameters.layouts import LEAST_SIDE, Centres, Lattice, Outlines, layout_of

LAYOUTS = ("grid", "colony", "wound")
MAX_CELLS = 2048
MAX_SIDE = 16_384

#: A density is the number of cells on so many voxels of floor.
DENSITY_AREA = 100 * 100

#: The factors by which a cell's target volumes can be scaled.
SMALLEST_SIZE, LARGEST_SIZE = 0.05, 8


def read_centres(path: Path) -> NDArray[np.int64]:
    """[cell, (x, y)], each rounded to the nearest voxel."""
    remedy = (
        f"It must be one of {', '.join(LAYOUTS)}, a .npy or text file with a line `x,y` for each cell, "
        "a label image as PNG, TIFF or .npy, or a lattice."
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


def read_layout(path: Path) -> NDArray[Any]:
    """Centres, a label image or a lattice, as `layout_of` takes them."""
    remedy = (
        "A label image has 0 for the background, and a whole number of its own for each cell. A lattice is "
        "an array as Run.lattice gives it."
    )
    with refusing(f"cells.layout={path}", remedy):
        is_picture = path.suffix.lower() in PICTURES
        values = read_pixels(path) if is_picture else numpy_array(path) if os.path.isfile(path) else None  # noqa: PTH113
        if (
            values is not None
            and values.ndim in (2, 3)
            and min(values.shape[:2])
            and values.shape[1] >= LEAST_SIDE
        ):
            is_lattice = values.ndim == 3 and values.shape[2] >= LEAST_SIDE
            return lattice_of(values, MAX_CELLS) if is_lattice else label_image(values, path, MAX_CELLS)
        if is_picture:
            raise ValueError(f"it is under {LEAST_SIDE} pixels wide")
    centres = read_centres(path)
    types = types_of_text(path.read_bytes()) if values is None else None
    return Centres(centres, tuple(types) if types else None).values


@dataclass(frozen=True)
class Population:
    """The keys under `cells`.

    Attributes:
        layout: One of LAYOUTS, or the path of centres, a label image or a lattice, which decides the count.
        scale: The voxels that a pixel of a label image is wide.
        spacing: Voxels between neighbouring centres. Null is 3.2 R.
        density: If set, the box is sized to hold so many cells on DENSITY_AREA, whatever their count.
        adhesion: Compartments a and b of two cells have J = (1 − adhesion) (J(a, medium) + J(b, medium)).
        gap: The wound's width. Null is three spacings, or what `box.side` leaves.
        traction: The work that a cell gains by entering another along its heading.
        traction_time: The steps over which its heading follows its motion.
        cycle: The steps from birth to division, for a cell that has room. Null is no growth.
        room: A cell has room while its base covers room × size × R² voxels.
        lifetime: The mean steps until a cell dies. Null is for ever.
        limit: The most cells that division may make. Null is 64 times the count, within MAX_CELLS.
        checksum: Of the file's content, filled in by `loaded`.
    """

    count: int = whole(1, 1, MAX_CELLS)
    layout: str = text("grid")
    scale: float = real(1.0, 0.001, 100)
    spacing: int | None = whole(None, 2, MAX_SIDE)
    density: float | None = real(None, 0.001, 1000)
    adhesion: float = real(0.0, -10, 1)
    gap: int | None = whole(None, 1, MAX_SIDE)
    traction: float = real(0.0, 0, 1e6)
    traction_time: float = real(500.0, 1, 1e12)
    cycle: float | None = real(None, 0, 1e12, above=True)
    room: float = real(4.5, 0, 1000)
    lifetime: float | None = real(None, 0, 1e12, above=True)
    limit: int | None = whole(None, 2, MAX_CELLS)
    checksum: str | None = text(None)

    @property
    def from_file(self) -> bool:
        return self.layout not in LAYOUTS

    @functools.cached_property
    def values(self) -> NDArray[Any]:
        """The file's content."""
        return read_layout(Path(self.layout))

    @functools.cached_property
    def given(self) -> Centres | Outlines | Lattice | None:
        """What the file says, if the layout is one."""
        return layout_of(self.values, self.scale) if self.from_file else None

    @property
    def types(self) -> tuple[str, ...] | None:
        """The name of each cell's type, if the file has those."""
        return self.given.types if isinstance(self.given, Centres) else None

    def without_types(self) -> Population:
        return self.loaded(self.given.centres) if self.given and self.types else self

    def loaded(self, values: NDArray[Any] | None = None) -> Population:
        values = self.values if values is None else values
        given = layout_of(values, self.scale)
        if self.count not in (1, given.count):
            what = "centres" if isinstance(given, Centres) else "cells"
            raise InputError(
                f"cells.count={self.count}, but {self.layout} has {given.count} {what}: leave out the count."
            )
        population = dataclasses.replace(self, count=given.count, checksum=array_checksum(values))
        vars(population).update(values=values, given=given)
        return population
