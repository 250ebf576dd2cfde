"""Which columns of `posterior.file` a condition draws, and whether every row gives a model that can run."""

from __future__ import annotations

import dataclasses
from collections.abc import Container, Mapping
from typing import Any

from ensemble.config.checks import check_model
from ensemble.config.experiment import flat_keys, with_row
from ensemble.config.schema import known_keys
from ensemble.errors import InputError
from ensemble.model.inputs.ranges import flatten
from ensemble.model.parameters import Model

#: What a fit can leave open. None of these changes what is stored of a sample.
_DRAWABLE = (
    *("cell.protrusion", "cell.lamellipodium_fraction", "cell.reach", "cell.temperature"),
    *("sensing.mu", "sensing.kinesis", "variation.spread", "variation.wander", "variation.wander_time"),
    *("variation.run_time", "variation.pause_time", "units.voxel_size", "units.step_duration"),
)


def _own_keys(model: Model, config: Mapping[str, Any], typed: Container[str]) -> set[str]:
    """The columns whose keys the user has set. In a file, that is any value but the fit's or the default."""
    given = flatten({"units": config.get("units", {})})
    fitted = config.get("fit", {}).get("values")
    usual = flat_keys(Model()) | given | (flatten(fitted) if isinstance(fitted, dict) else {})
    values = flat_keys(model) | given
    return {key for key in model.posterior.columns if key in typed or values.get(key) != usual.get(key)}


def _check_rows(model: Model) -> None:
    """Every value is checked, and the whole model at each column's least and greatest."""
    table, known = model.posterior.values, known_keys()
    extremes = {
        int(pick()) for key in model.posterior.drawn for pick in (table[key].argmin, table[key].argmax)
    }
    for row in sorted(extremes):
        try:
            for key in model.posterior.drawn:
                known[key].checked(key, float(table[key][row]))
            check_model(with_row(model, row))
        except InputError as error:
            raise InputError(f"Draw {row + 1} of posterior.file={model.posterior.file}: {error}") from error


def with_held_columns(model: Model, config: Mapping[str, Any], typed: Container[str]) -> Model:
    """The model with its table checked. `typed` has the keys of the command line and of the sweep."""
    draws = model.posterior
    if draws.file is None:
        if draws.held:
            raise InputError("posterior.held has no effect without posterior.file: leave it out.")
        return model
    if strange := [key for key in draws.columns if key not in _DRAWABLE]:
        raise InputError(
            f"posterior.file={draws.file} has the column {strange[0]!r}, which a replica cannot draw. "
            f"The columns can be {', '.join(_DRAWABLE)}."
        )
    if strange := [key for key in (draws.held or "").split() if key not in draws.columns]:
        raise InputError(
            f"posterior.held names {strange[0]}, which is not among the columns: {' '.join(draws.columns)}."
        )
    if config.get("record") == "lean":
        raise InputError(
            "posterior.file needs record=full, as each replica has a size and a clock of its own. To save "
            "space, raise sample_every."
        )
    held = " ".join(sorted(_own_keys(model, config, typed).union((draws.held or "").split())))
    model = dataclasses.replace(
        model, posterior=dataclasses.replace(draws, held=held or None).loaded(draws.values)
    )
    _check_rows(model)
    return model
