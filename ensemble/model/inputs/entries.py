"""What the entries of a lattice mean, and reading a lattice that a user gives."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.model.inputs.label_file import whole_numbers

LABELS = ("medium", "cytoplasm", "lamellipodium", "nucleus", "substrate", "ceiling", "wall")
MEDIUM, CYTOPLASM, LAMELLIPODIUM, NUCLEUS, SUBSTRATE, CEILING, WALL = range(7)

#: An entry of a lattice is label | cell << CELL_SHIFT. The medium and what is frozen have cell 0.
#: A replica numbers its cells by their rows in its table, and gives lattices out with their ids.
LABEL_BITS, CELL_SHIFT, ENTRY_BITS = 7, 3, 0xFFFF


def is_compartment(entry: Any) -> Any:
    """Whether an entry of a lattice, or each of an array of them, belongs to a cell."""
    return (entry & LABEL_BITS != MEDIUM) & (entry & LABEL_BITS <= NUCLEUS)


def lattice_of(values: NDArray[Any], most: int) -> NDArray[np.uint16]:
    """A lattice [z, y, x] of at most so many cells, numbered from 0 in the order of their ids."""
    entries = whole_numbers(values)
    if not np.isin(entries[0], (SUBSTRATE, CEILING)).all() or (entries[-1] != CEILING).any():
        raise ValueError(
            f"it has three axes, but is no lattice, whose first plane is {SUBSTRATE} and whose last is "
            f"all {CEILING} (of a stack of label images, save one plane)"
        )
    inner = entries[1:-1]
    in_cell, walls = is_compartment(inner), inner == WALL
    if (bad := ~in_cell & ~walls & (inner != MEDIUM)).any():
        z, y, x = np.argwhere(bad)[0]
        raise ValueError(
            f"its entry {inner[z, y, x]} at z={z + 1}, y={y}, x={x} is not {MEDIUM}, a wall's {WALL}, or "
            f"{CYTOPLASM}, {LAMELLIPODIUM} or {NUCLEUS} plus {1 << CELL_SHIFT} times a cell's id"
        )
    if (walls != walls[0]).any():
        raise ValueError("it has a wall that does not reach from the substrate to the ceiling")
    ids, numbers = np.unique(inner[in_cell] >> CELL_SHIFT, return_inverse=True)
    if not 1 <= len(ids) <= most:
        raise ValueError(f"it has {len(ids):,} cells, and a box holds 1 to {most:,}")
    lattice = entries.astype("<u2")
    lattice[1:-1][in_cell] = inner[in_cell] & LABEL_BITS | numbers << CELL_SHIFT
    return lattice
