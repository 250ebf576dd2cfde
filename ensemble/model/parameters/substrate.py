"""Where cells can stick: everywhere, or on a printed pattern."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ensemble.errors import InputError
from ensemble.model.inputs.ranges import choice, real, whole
from ensemble.model.parameters.population import MAX_SIDE


@dataclass(frozen=True)
class Substrate:
    """The keys under `substrate`. Bare substrate has the ceiling's contact energies.

    Attributes:
        radius: Of an island, which is a coated disc about the box's middle.
        width: Of a stripe, which is a coated band along x.
    """

    kind: str = choice("full", "island", "stripe")
    radius: float | None = real(None, 1, MAX_SIDE)
    width: int | None = whole(None, 1, MAX_SIDE)

    def check(self) -> None:
        """Refuse a key that is missing, or that would have no effect."""
        for key, kind in (("radius", "island"), ("width", "stripe")):
            if getattr(self, key) and self.kind != kind:
                raise InputError(
                    f"substrate.{key} has no effect with substrate={self.kind}: add substrate={kind}."
                )
            if self.kind == kind and not getattr(self, key):
                raise InputError(f"substrate={kind} needs substrate.{key}, in voxels.")

    def coating(self, shape: tuple[int, ...]) -> NDArray[np.float64] | None:
        """[y, x]: the chance that a voxel is coated. None where there is no pattern."""
        (side_y, side), (y, x) = shape, np.ogrid[: shape[0], : shape[1]]
        if self.radius:
            return ((x - side // 2) ** 2 + (y - side_y // 2) ** 2 <= self.radius**2).astype(float)
        if self.width:
            return np.broadcast_to(
                ((side_y - self.width) // 2 <= y) & (y < (side_y + self.width) // 2), shape
            ).astype(float)
        return None
