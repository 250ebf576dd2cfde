"""Values with a unit, such as walls.width=10um or steps=2h, as numbers of voxels and steps."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from ensemble.config.settings import ReportUnits
from ensemble.errors import InputError
from ensemble.model.inputs.ranges import Allowed, build
from ensemble.model.parameters.population import DENSITY_AREA


class Dimension(NamedTuple):
    """The powers of length and time in a key. A value of 1 is `per` × voxel^length × step^time."""

    length: int
    time: int
    lattice_unit: str
    example: str
    per: float = 1.0


LENGTH, TIME = Dimension(1, 0, "voxels", "10um"), Dimension(0, 1, "steps", "30min")

_KEYS = {
    LENGTH: """cell.radius cells.spacing cells.gap cells.scale walls.width box.side box.side_y box.height
        substrate.radius substrate.width transit.length field.x field.y field.length field.arrival_radius
        field.spacing field.grid_spacing""",
    TIME: """steps sample_every snapshots.every sensing.memory sensing.delay variation.wander_time
        variation.run_time variation.pause_time cells.traction_time cells.cycle cells.lifetime rule.every
        breaks.check_every breaks.torn_steps field.switch_step field.update_every field.time_step at over""",
    Dimension(0, -1, "per step", "0.1/min"): "field.decay field.uptake field.secretion",
    Dimension(-1, 0, "per voxel", "2/um"): "field.slope",
    Dimension(2, -1, "voxels² per step", "50um^2/s"): "field.diffusivity",
    Dimension(-2, 0, "per 100 × 100 voxels", "500/mm^2", 1 / DENSITY_AREA): "cells.density",
}
DIMENSIONS = {key: dimension for dimension, keys in _KEYS.items() for key in keys.split()}

_NAME = r"[^\W\d_²³]+"
_FACTOR = rf"{_NAME}(?:(?:\^|\*\*)-?\d|[²³])?"
QUANTITY = re.compile(
    rf"(?P<number>[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) *(?P<unit>/?{_FACTOR}(?:[*/]{_FACTOR}){{0,3}})"
)

#: A key that need not be whole is rounded to so many digits, so that the number that is said gives the run.
_DIGITS = 6
_WHOLE_STEPS = Allowed(int, 0, 10**12)


class Conversion(NamedTuple):
    """What became of one value. `path` leads to it in the config."""

    path: str
    given: str
    words: str


def _quantity(value: Any) -> re.Match[str] | None:
    return QUANTITY.fullmatch(value.strip()) if isinstance(value, str) else None


def has_unit(value: Any) -> bool:
    """Whether a value has a unit, or any within it has."""
    if isinstance(value, dict | list):
        return any(map(has_unit, value.values() if isinstance(value, dict) else value))
    return _quantity(value) is not None


def _usual_key(path: str) -> str:
    """The key of which this is a schedule's, a type's or a further field's own value."""
    key = re.sub(r"^(schedule\.)?(types\.[^.]+\.)?", "", path)
    return re.sub(r"^(uptake|secretion)\.[^.]+$", r"field.\1", re.sub(r"^fields\.[^.]+\.", "field.", key))


def dimension_of(path: str) -> Dimension | None:
    return DIMENSIONS.get(_usual_key(path))


@functools.cache
def _registry() -> Any:
    import pint  # it takes a large part of a second, which a run without units is spared

    registry: Any = pint.UnitRegistry()
    registry.define("frame = [frame]")
    return registry


def _scale(unit: str, dimension: Dimension, units: ReportUnits) -> float:
    """One `unit`, in the run's own units. Those may be any names, such as px, if `unit` is one of them."""
    from analysis.readers.units import unit_name

    if unit_name(unit) == unit_name({LENGTH: units.length, TIME: units.time}.get(dimension)):
        return 1.0
    import pint

    powers = ((units.length, dimension.length), (units.time, dimension.time))
    # Each name goes by our spelling, as Pint takes px for 1/96 inch.
    spelled = re.sub(_NAME, lambda name: unit_name(name[0]) or name[0], unit)
    try:
        own = math.prod(_registry().Unit(unit_name(name)) ** power for name, power in powers if power)
        given = _registry().Unit(f"1{spelled}" if unit.startswith("/") else spelled)
        return float(_registry().Quantity(1.0, given).to(own).magnitude)
    except (pint.PintError, ValueError, TypeError, AssertionError, SyntaxError) as error:
        own_names = " and ".join(str(name) for name, power in powers if power)
        minutes = " Minutes are min." if unit == "m" and dimension is TIME else ""
        raise InputError(
            f"{unit} cannot be turned into the run's {own_names}. Write it like {dimension.example}, or as a "
            f"plain number ({dimension.lattice_unit}).{minutes}"
        ) from error


def _number(text: re.Match[str], dimension: Dimension, units: ReportUnits, whole: bool) -> tuple[Any, str]:
    """The value in voxels and steps, and how it came about."""
    size = dimension.per
    for one, power, keys in (
        (units.voxel_size, dimension.length, "units.voxel_size=0.8 units.length=um"),
        (units.step_duration, dimension.time, "units.step_duration=0.5 units.time=s"),
    ):
        if power and one is None:
            raise InputError(
                f"it has a unit, but the run has none to turn it into. Add keys such as {keys}, use the "
                f"experiment.yaml of a fit, or give a plain number ({dimension.lattice_unit})."
            )
        size *= (one or 1.0) ** power
    amount, unit = float(text["number"]), text["unit"]
    exact = amount * _scale(unit, dimension, units) / size
    if not math.isfinite(exact):
        raise InputError("it is too large.")
    number = math.floor(float(f"{exact:.12g}") + 0.5) if whole else float(f"{exact:.{_DIGITS}g}")
    words = f"{number:,} {dimension.lattice_unit}".replace(".0 ", " ")
    if whole and not math.isclose(number, exact, rel_tol=1e-9):
        words += f", rounded from {exact:,.2f}, which makes it {amount * number / exact:.4g} {unit}"
    return number, words


def in_lattice_units(
    config: dict[str, Any], known: Mapping[str, Allowed]
) -> tuple[dict[str, Any], list[Conversion]]:
    """The config with a number for each value that has a unit. `known` has the range of every key."""
    conversions = []

    def visit(path: str, value: Any) -> Any:
        if isinstance(value, dict):
            return {name: visit(f"{path}.{name}", item) for name, item in value.items()}
        if isinstance(value, list) and path == "schedule":
            return [visit(path, entry) for entry in value]
        key = _usual_key(path)
        if key not in DIMENSIONS or (text := _quantity(value)) is None:
            return value
        units, allowed = build(ReportUnits, config.get("units", {}), "units."), known.get(key, _WHOLE_STEPS)
        units.check()
        try:
            number, words = _number(text, DIMENSIONS[key], units, allowed.kind is int)
        except InputError as error:
            raise InputError(f"{path}={value} cannot be used: {error}") from error
        try:
            allowed.checked(path, number)
        except InputError as error:
            raise InputError(f"{path}={value} is {words}. That must be {allowed}.") from error
        conversions.append(Conversion(path, value, f"{path}={value} is {words}."))
        return number

    return {key: visit(key, value) for key, value in config.items()}, conversions
