"""Where cells can stick: everywhere, or on a printed pattern."""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ensemble.errors import InputError
from ensemble.model.inputs.assumptions import remark
from ensemble.model.inputs.label_file import PICTURES, read_grey
from ensemble.model.inputs.ranges import choice, real, switch, text, whole
from ensemble.model.inputs.table_file import array_checksum, read_numbers, refusing
from ensemble.model.inputs.table_text import Content
from ensemble.model.parameters.population import MAX_SIDE
from ensemble.model.parameters.walls import check_mask_size


def read_coating(path: Path) -> NDArray[np.float64]:
    """[y, x]: the chance that a voxel is coated."""
    remedy = "Give a picture that is white where cells can stick, or a .npy file or text table of 0 to 1."
    with refusing(f"substrate.file={path}", remedy):
        is_picture = path.suffix.lower() in PICTURES
        grey, white = read_grey(path) if is_picture else (read_numbers(path, Content.MASK), 1)
        check_mask_size(grey)
        chance = grey / white if grey.max() > 1 else grey  # a picture of 0 and 1 is black and white
        if (outside := ~((chance >= 0) & (chance <= 1))).any():
            raise ValueError(f"it holds {grey[outside][0]:g}, which is not from 0 to {white:,}")
    if is_picture and 0 < chance.max() < 0.5:
        remark(f"{path} is dark: its lightest pixel gives a chance of {chance.max():.2g}, and white gives 1.")
    return np.ascontiguousarray(chance, "<f8")


@dataclass(frozen=True)
class Substrate:
    """The keys under `substrate`. Bare substrate has the ceiling's contact energies.

    Attributes:
        radius: Of an island, which is a coated disc about the box's middle.
        width: Of a stripe, which is a coated band along x.
        file: A mask. Each pixel is a voxel, its grey is the chance of coating, and its first row is y = 0.
        invert: Take black for the coating.
        checksum: Of the mask, filled in by `loaded`.
    """

    kind: str = choice("full", "island", "stripe", "mask")
    radius: float | None = real(None, 1, MAX_SIDE)
    width: int | None = whole(None, 1, MAX_SIDE)
    file: str | None = text(None)
    invert: bool = switch(False)
    checksum: str | None = text(None)

    @property
    def from_file(self) -> bool:
        return self.kind == "mask"

    @functools.cached_property
    def values(self) -> NDArray[np.float64]:
        """The mask as it is in its file."""
        if self.file is None:
            raise InputError(
                "substrate=mask needs substrate.file=PATH, a picture, a .npy file or a text table."
            )
        return read_coating(Path(self.file))

    def loaded(self, values: NDArray[np.float64] | None = None) -> Substrate:
        values = self.values if values is None else values
        substrate = dataclasses.replace(self, checksum=array_checksum(values))
        vars(substrate)["values"] = values
        return substrate

    def check(self) -> None:
        """Refuse a key that is missing, or that would have no effect."""
        for key, kind in (("radius", "island"), ("width", "stripe"), ("file", "mask"), ("invert", "mask")):
            if getattr(self, key) and self.kind != kind:
                raise InputError(
                    f"substrate.{key} has no effect with substrate={self.kind}: add substrate={kind}."
                )
            if self.kind == kind != "mask" and not getattr(self, key):
                raise InputError(f"substrate={kind} needs substrate.{key}, in voxels.")

    def coating(self, shape: tuple[int, ...]) -> NDArray[np.float64] | None:
        """[y, x]: the chance that a voxel is coated. None where there is no pattern."""
        if self.from_file:
            return 1 - self.values if self.invert else self.values
        (side_y, side), (y, x) = shape, np.ogrid[: shape[0], : shape[1]]
        if self.radius:
            return ((x - side // 2) ** 2 + (y - side_y // 2) ** 2 <= self.radius**2).astype(float)
        if self.width:
            return np.broadcast_to(
                ((side_y - self.width) // 2 <= y) & (y < (side_y + self.width) // 2), shape
            ).astype(float)
        return None
