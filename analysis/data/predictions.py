"""What a simulation knows of its set-up, for a report in the user's own terms."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray


class Amount(float):
    """A parameter in voxels or steps that was given with a unit.

    Attributes:
        words: As it was given, such as "10um".
        size: What was simulated, in `unit`.
    """

    words: str
    size: float
    unit: str

    @classmethod
    def of(cls, value: float, words: str, size: float, unit: str) -> Amount:
        amount = cls(value)
        amount.words, amount.size, amount.unit = words, size, unit
        return amount


@dataclass(frozen=True)
class Floor:
    """The walls of a periodic box, seen from above. Voxel (i, j) is centred on (i, j) × `voxel_size`.

    Attributes:
        bits: Those of `walls`, packed.
        transit: The distance along x whose crossing is timed, in the tracks' unit, if any is.
    """

    bits: bytes = field(repr=False)
    shape: tuple[int, int]
    voxel_size: float
    transit: float | None

    @classmethod
    def of(cls, walls: NDArray[np.bool_], voxel_size: float, transit: float | None = None) -> Floor:
        return cls(np.packbits(walls).tobytes(), (walls.shape[0], walls.shape[1]), voxel_size, transit)

    @property
    def walls(self) -> NDArray[np.bool_]:
        """[y, x]: whether a wall stands there."""
        bits = np.unpackbits(np.frombuffer(self.bits, np.uint8), count=self.shape[0] * self.shape[1])
        return bits.reshape(self.shape).astype(bool)
