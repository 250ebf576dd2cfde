"""How densely the cells of a box lie, and whether a sweep over their number changes that unasked."""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from ensemble.model.arena.lattice import geometry
from ensemble.model.arena.patterns import sizing_mask
from ensemble.model.parameters import Model
from ensemble.model.parameters.population import DENSITY_AREA

#: Sides are whole numbers of voxels, so densities that are held fixed still differ by a per cent or so.
_ALIKE = 1.05
_MOST_LISTED = 6


def density(model: Model) -> float | None:
    """Cells on 100 × 100 voxels of free floor, without a wound's gap. One cell alone has none."""
    box = geometry(model)
    if box.count == 1:
        return None
    free = ~model.walls.columns(box.side, box.side_y)
    area = int(free.sum()) - (int(free[:, slice(*box.wound)].sum()) if box.wound else 0)
    return DENSITY_AREA * box.count / area


def density_note(model: Model) -> str | None:
    if (found := density(model)) is None:
        return None
    where = "beside the wound" if model.cells.layout == "wound" else "of free floor"
    return f"The density at the start is {found:.3g} cells on 100 × 100 voxels {where}."


def _apart_from_count(model: Model) -> Any:
    """All else that sizes the box."""
    return dataclasses.replace(model.cells, count=1, adhesion=0), model.box, model.walls, model.cell.radius


def uneven_densities(models: Sequence[Model]) -> dict[int, str]:
    """A warning for each model, by its place, whose density differs from another's only by their counts.

    In a box of a given size, more cells are meant to be denser.
    """
    sweeps = defaultdict(list)
    for place, model in enumerate(models):
        sized = sizing_mask(model) or model.cells.from_file or model.cells.density
        if (
            model.cells.count > 1
            and not sized
            and not model.substrate.radius
            and (not model.box.side or model.cells.layout == "wound")
        ):
            sweeps[_apart_from_count(model)].append(place)
    warnings: dict[int, str] = {}
    for places in sweeps.values():
        by_count = {models[place].cells.count: models[place] for place in places}
        if len(by_count) < 2:
            continue
        found = {count: density(by_count[count]) or 0.0 for count in sorted(by_count)}
        least, most = min(found, key=found.__getitem__), max(found, key=found.__getitem__)
        if found[most] <= _ALIKE * found[least]:
            continue
        shown = found if len(found) <= _MOST_LISTED else (least, most)
        remedy = f"To hold it fixed, add cells.density={found[most]:.3g} in a new run"
        if by_count[most].cells.layout == "wound":
            remedy = "Choose counts that fill the sheet's columns, such as 16, 20 and 25"
        text = (
            "The density changes with cells.count, so its effect may pass for one of number: "
            f"{', '.join(f'{found[count]:.3g} with {count:,} cells' for count in shown)}, in cells on "
            f"100 × 100 voxels. {remedy}."
        )
        warnings |= dict.fromkeys(places, text)
    return warnings
