"""How masks and printed patterns bear on the box, and on where its cells start."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ensemble.errors import InputError
from ensemble.model.inputs.assumptions import remark
from ensemble.model.parameters import Model

#: In radii: the bare substrate between a pattern and its periodic image. No cell reaches across so much.
_MOAT = 4


def sizing_mask(model: Model) -> tuple[str, tuple[int, int]] | None:
    """The file and the sides of the mask that makes the box, whether of walls or of the substrate."""
    masks = [part for part in (model.walls, model.substrate) if part.from_file]
    found = [(str(part.file), (part.values.shape[1], part.values.shape[0])) for part in masks]
    if len({sides for _, sides in found}) > 1:
        sizes = " and ".join(f"{file} is {side} × {side_y}" for file, (side, side_y) in found)
        raise InputError(f"The masks must have one size, as each makes the box: {sizes}. Resize one.")
    return found[0] if found else None


def pattern_sides(model: Model) -> tuple[int, int]:
    """The least sides of a box that is sized to hold its island or stripe."""
    substrate, moat = model.substrate, int(_MOAT * model.cell.radius)
    if substrate.radius:
        return (2 * math.ceil(substrate.radius) + moat,) * 2
    return 0, substrate.width + moat if substrate.width else 0


def check_pattern(model: Model, side: int, side_y: int, centres: NDArray[np.int64]) -> None:
    """Refuse a pattern that meets its periodic image, and tell of cells that start beside it."""
    substrate = model.substrate
    across = 2 * int(substrate.radius) + 1 if substrate.radius else substrate.width or 0
    if across >= (min(side, side_y) if substrate.radius else side_y):
        key = f"radius={substrate.radius:g}" if substrate.radius else f"width={substrate.width}"
        raise InputError(
            f"substrate.{key} does not fit a box of {side} × {side_y}: the {substrate.kind} would meet "
            f"itself across the periodic edge. Lower it, or make the box {pattern_sides(model)[1]} wide."
        )
    coating = substrate.coating((side_y, side))
    if coating is not None and (bare := int((coating[centres[:, 1], centres[:, 0]] == 0).sum())):
        remark(
            f"{bare:,} of {len(centres):,} cells start on bare substrate, where they cannot stick. Give a "
            "larger pattern, a lower cells.spacing, or centres on the pattern as cells.layout."
        )
