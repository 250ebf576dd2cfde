"""Refusing a model whose keys are each allowed, but do not go together."""

from __future__ import annotations

from ensemble.config.cell_types import check_types
from ensemble.errors import InputError
from ensemble.model.arena.plating import check_start
from ensemble.model.parameters import Model

#: A daughter's gate takes 100 steps to open, and divisions wait for a multiple of 100.
_SHORTEST_CYCLE = 1000


def _check_kind(kind: Model) -> None:
    cell, sensing, variation = kind.cell, kind.sensing, kind.variation
    if cell.lamellipodium_fraction + cell.nucleus_fraction >= 1:
        raise InputError(
            f"cell.lamellipodium_fraction={cell.lamellipodium_fraction:g} and cell.nucleus_fraction="
            f"{cell.nucleus_fraction:g} leave no cytoplasm: their sum must be below 1."
        )
    if sensing.receptors is not None and sensing.dissociation_constant is None:
        raise InputError(
            "sensing.receptors needs sensing.dissociation_constant, a number above 0: the noise depends "
            "on how many receptors are bound. sensing=noisy sets both."
        )
    if sensing.field not in kind.all_fields:
        raise InputError(
            f"sensing.field={sensing.field} names no field. The fields are: {', '.join(kind.all_fields)}. "
            f"To add this one, write +fields.{sensing.field}.kind=linear, or another kind."
        )
    if (variation.run_time is None) != (variation.pause_time is None):
        raise InputError(
            "Pauses need both variation.run_time and variation.pause_time, the mean steps between two pauses "
            "and of one. Give both or neither."
        )
    if kind.cells.cycle is not None and kind.cells.cycle < _SHORTEST_CYCLE:
        raise InputError(
            f"cells.cycle={kind.cells.cycle:g} is too short for a cell to grow in: it must be at least "
            f"{_SHORTEST_CYCLE:,} steps, or null."
        )


def check_model(model: Model) -> None:
    for stage in model.stages:
        for name, kind in zip(model.type_names or (None,), stage.kinds, strict=True):
            try:
                _check_kind(kind)
            except InputError as error:
                raise InputError(f"For the type {name}: {error}" if name else str(error)) from error
    check_types(model)
    if model.most_cells < model.cells.count:
        raise InputError(
            f"cells.limit={model.cells.limit} is below cells.count={model.cells.count}: raise it."
        )
    model.substrate.check()
    check_start(model)
