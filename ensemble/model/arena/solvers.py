"""The grid and the time step of each diffusing field."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import cast

import numpy as np
from numpy.typing import NDArray

from ensemble.errors import InputError
from ensemble.model.fields.diffusing import Diffusing
from ensemble.model.parameters import Model
from ensemble.model.parameters.cell import MAIN_FIELD


def live_fields(model: Model) -> tuple[str, ...]:
    """The names of the fields that the cells change. A snapshot keeps a plane of each."""
    return tuple(name for name, field in model.all_fields.items() if field.live)


def group_of(name: str) -> str:
    """What the keys of the field of this name begin with."""
    return name if name == MAIN_FIELD else f"fields.{name}"


def _with_keys(model: Model, name: str, **values: float) -> Diffusing:
    changed = model.with_values({f"{group_of(name)}.{key}": value for key, value in values.items()})
    return cast(Diffusing, changed.all_fields[name])


def hardest_cases(model: Model, name: str) -> Iterator[Diffusing]:
    """A diffusing field at each stage of the schedule, with the greatest uptake of any type."""
    return (_with_keys(stage, name, uptake=max(stage.exchange(name))[0]) for stage in model.stages)


def smallest_radius(model: Model) -> float:
    return min(kind.cell.radius for kind in model.kinds)


def resolution(model: Model, name: str) -> dict[str, int]:
    """The keys with which a solver can follow all those cases."""
    cases = list(hardest_cases(model, name))
    spacing = min(field.spacing_for(smallest_radius(model)) for field in cases)
    return {"grid_spacing": spacing, "time_step": min(field.every for field in cases)}


def resolved(model: Model, name: str, first: Model | None = None) -> Diffusing:
    """The field as it is solved. `first` is the model of step 0, if a schedule has changed this one."""
    return _with_keys(model, name, **resolution(first or model, name))


def remembered_planes(model: Model, name: str) -> int:
    """How many past planes the longest delay of those who sense the field needs."""
    return max((kind.sensing.path_length for kind in model.kinds if kind.sensing.field == name), default=0)


def check_fields(model: Model, walls: NDArray[np.bool_]) -> None:
    """Refuse a field that cannot be solved in a box with these walls."""
    for name in live_fields(model):
        try:
            for field in hardest_cases(model, name):
                field.check(walls, smallest_radius(model), remembered_planes(model, name))
        except InputError as error:
            raise InputError(in_terms_of(name, str(error))) from error


def in_terms_of(name: str, message: str) -> str:
    """A message about the keys of `field`, for the field of this name."""
    return re.sub(r"\bfield(?=\.\w)", group_of(name), message)
