"""Where cells were together: one simulated box, or one movie."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real

from analysis.data.errors import InputError


@dataclass(frozen=True)
class Wound:
    """A straight gap between two sheets of cells.

    Attributes:
        middle: Where its midline crosses `axis` at the start, in the tracks' coordinates.
        edge_cells: How many cells line one of its two edges at the start.
        axis: The axis along which it closes: 0 for x, 1 for y.
    """

    middle: float
    edge_cells: int
    axis: int = 0


@dataclass(frozen=True)
class Colony:
    """A round patch of cells, whose rim may spread."""


@dataclass(frozen=True)
class Scene:
    """One box or movie. Its tracks have one clock and one system of coordinates.

    Attributes:
        name: Tells it from the other scenes of its condition.
        period: The sides along x and y of a periodic box, in the tracks' unit, with 0 for an axis that does
            not wrap. The tracks themselves are unwrapped.
        front: The edge whose speed is to be measured, if the cells start with one.
    """

    name: str = ""
    period: tuple[float, float] = (0.0, 0.0)
    front: Wound | Colony | None = None

    def __post_init__(self) -> None:
        sides = self.period if isinstance(self.period, tuple) else ()
        if len(sides) != 2 or not all(isinstance(side, Real) and side >= 0 for side in sides):
            raise InputError(
                f"A scene's period is {self.period!r}. Give a tuple of the sides along x and y, such as "
                "(400, 300), or leave it out if the tracks do not wrap."
            )
