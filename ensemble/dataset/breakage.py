"""What would make a model's cells break less often."""

from __future__ import annotations

from collections.abc import Iterator

from ensemble.dataset.tracks import has_neighbours
from ensemble.model.parameters import Model
from ensemble.model.parameters.cell import CellParameters, ContactParameters

#: Below this radius a lamellipodium or a nucleus is so few voxels that it can vanish.
_SMALL_RADIUS = 5

#: From this adhesion on, neighbours tear off each other's lamellipodia.
_STICKY = 0.5


def break_advice(model: Model) -> str:
    """A sentence that names the keys to change. Protrusion is among them only if it may be the cause."""
    remedies, protrusion = list(_remedies(model)), model.cell.protrusion
    if protrusion > CellParameters().protrusion or (protrusion > 0 and not remedies):
        remedies.append("lower cell.protrusion")
    if not remedies:
        return "`Run.breaks` tells what broke in each, and `ensemble render` shows it."
    return f"To make breaks rarer, {' or '.join(remedies)}."


def _remedies(model: Model) -> Iterator[str]:
    """For each way in which the model is harsher than the paper's, the way back."""
    cell, usual = model.cell, CellParameters()
    if cell.radius < _SMALL_RADIUS:
        yield "raise cell.radius"
    if has_neighbours(model) and model.cells.adhesion >= _STICKY:
        yield "lower cells.adhesion"
    if has_neighbours(model) and (model.cells.spacing or 2 * cell.radius) < 2 * cell.radius:
        yield "raise cells.spacing"
    if model.walls.kind == "channel" and (model.walls.width or cell.radius) < cell.radius:
        yield "raise walls.width"
    if model.walls.kind == "mask":
        yield "widen the narrowest passages of walls.file"
    if model.box.side is not None and model.box.side < 3 * cell.radius:
        yield "raise box.side"
    if cell.temperature > usual.temperature:
        yield "lower cell.temperature"
    if cell.volume_stiffness < usual.volume_stiffness:
        yield "raise cell.volume_stiffness"
    for key in ("lamellipodium_fraction", "nucleus_fraction"):
        if getattr(cell, key) < getattr(usual, key) / 2:
            yield f"raise cell.{key}"
    if model.contact != ContactParameters():
        yield "bring the contact keys nearer to their defaults"
