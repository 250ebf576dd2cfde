"""Frozen walls from the substrate to the ceiling: a channel along x, or the user's mask."""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.errors import InputError
from ensemble.model.inputs.label_file import PICTURES, read_grey
from ensemble.model.inputs.ranges import choice, switch, text, whole
from ensemble.model.inputs.table_file import array_checksum, read_numbers, refusing
from ensemble.model.inputs.table_text import Content
from ensemble.model.parameters.layouts import LEAST_SIDE
from ensemble.model.parameters.population import MAX_SIDE


def _picture(path: Path) -> NDArray[np.bool_]:
    grey, _ = read_grey(path)
    # Halfway between its own extremes, so that masks of 0 and 1, 255 or 65,535 all read alike.
    return grey > (grey.min() + grey.max()) / 2 if np.ptp(grey) else grey > 0


def check_mask_size(mask: NDArray[Any]) -> None:
    if not LEAST_SIDE <= min(mask.shape) <= max(mask.shape) <= MAX_SIDE:
        raise ValueError(
            f"it is {mask.shape[1]:,} × {mask.shape[0]:,}, not {LEAST_SIDE} to {MAX_SIDE:,} each way"
        )


def read_mask(path: Path) -> NDArray[np.uint8]:
    """[y, x]: 1 at a wall."""
    remedy = (
        "Give a PNG with white walls on black, or a .npy file or text table that is 0 where there is none."
    )
    with refusing(f"walls.file={path}", remedy):
        mask = _picture(path) if path.suffix.lower() in PICTURES else read_numbers(path, Content.MASK) != 0
        check_mask_size(mask)
    return np.ascontiguousarray(mask, np.uint8)


@dataclass(frozen=True)
class Walls:
    """The keys under `walls`.

    Attributes:
        width: The number of free rows of a channel.
        file: A mask. Each pixel is a column of voxels, and its first row is y = 0.
        invert: Swap the mask's walls and free space.
        checksum: Of the mask, filled in by `loaded`.
    """

    kind: str = choice("none", "channel", "mask")
    width: int | None = whole(None, 1, MAX_SIDE - 4)
    file: str | None = text(None)
    invert: bool = switch(False)
    checksum: str | None = text(None)

    @property
    def from_file(self) -> bool:
        return self.kind == "mask"

    @functools.cached_property
    def values(self) -> NDArray[np.uint8]:
        """The mask as it is in its file."""
        if self.file is None:
            raise InputError("walls=mask needs walls.file=PATH, a PNG, a .npy file or a text table.")
        return read_mask(Path(self.file))

    def loaded(self, values: NDArray[np.uint8] | None = None) -> Walls:
        values = self.values if values is None else values
        walls = dataclasses.replace(self, checksum=array_checksum(values))
        vars(walls)["values"] = values
        return walls

    def check(self) -> None:
        """Refuse a key that would have no effect."""
        for key, kind in (("width", "channel"), ("file", "mask"), ("invert", "mask")):
            if getattr(self, key) and self.kind != kind:
                raise InputError(f"walls.{key} has no effect with walls={self.kind}: add walls={kind}.")
        if self.kind == "channel" and self.width is None:
            raise InputError("walls=channel needs walls.width, the number of free rows of voxels.")

    def columns(self, side: int, side_y: int) -> NDArray[np.bool_]:
        """[y, x]: whether a wall stands there."""
        if self.from_file:
            return (self.values != 0) != self.invert
        rows = np.zeros(side_y, np.bool_)
        if self.width:
            rows[: (side_y - self.width) // 2] = rows[(side_y + self.width) // 2 :] = True
        return np.broadcast_to(rows[:, None], (side_y, side))
