"""Which conditions of a fit are in a gradient, and with which the others are compared."""

from __future__ import annotations

from dataclasses import replace

from analysis.data.conditions import pooled, with_controls
from analysis.data.tracks import Condition
from ensemble.errors import InputError

#: Each condition adds two axes to the posterior, and its share to the time.
MOST_CONDITIONS = 8

_FIRST_OF_TWO = (
    "It is taken as the control, without a gradient, because it is the first of two conditions. Say so with "
    "--control, or with --reference if it is in a gradient too. --pool merges the two."
)
_FIRST_OF_MANY = (
    "The other conditions are compared with this one, as it is the first, and all are taken to be in a "
    "gradient. Name one without a gradient with --control, or another to compare with by --reference."
)


def roles_of(
    conditions: list[Condition], control: str | None, reference: str | None, pool: bool
) -> list[tuple[Condition, bool]]:
    """The conditions to fit, each with whether it may be in a gradient. The reference comes last."""
    names = [each.name for each in conditions]
    with_controls(conditions, control)  # refuses an unknown name
    if reference is not None and reference not in names:
        raise InputError(f"--reference {reference!r} is not a condition. They are: {_listed(names)}.")
    others = [each for each in conditions if each.name not in (control, reference)]
    named = [each for each in conditions if each.name in (control, reference)]
    if pool and others:
        others = [pooled(others)]
    if len(others) + len(named) > MOST_CONDITIONS:
        raise InputError(
            f"A fit takes up to {MOST_CONDITIONS} conditions, and there are {len(names)}: {_listed(names)}. "
            "Fit fewer at a time, or merge them with --pool or --condition."
        )
    if len(units := {each.units for each in conditions}) > 1:
        named_units = " and ".join(sorted(f"({each.length}, {each.time})" for each in units))
        raise InputError(
            f"The conditions have different units: {named_units}. "
            "Give them the same --length-unit, --pixel-size and --time-unit."
        )
    controls = {control}
    if not named and len(others) > 1:
        controls = {each.control for each in others} & {each.name for each in others}
        if not controls:
            guess = _FIRST_OF_TWO if len(others) == 2 else _FIRST_OF_MANY
            others[0] = replace(others[0], warnings=(*others[0].warnings, guess))
            reference, controls = others[0].name, {others[0].name if len(others) == 2 else None}
    if not others:  # The first condition is the one that predictions are for, so it must not be the control.
        reference = None
    ordered = sorted(others + named, key=lambda each: (each.name == reference, each.name in controls))
    return [(each, each.name not in controls) for each in ordered]


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names[:6])) + (", ..." if len(names) > 6 else "")
