"""A point or a line that the cells are expected to move toward."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from analysis.data.conditions import is_number
from analysis.data.errors import InputError
from analysis.data.tracks import Condition, Line, Target, pieces_of

Numbers = str | Sequence[float]


def aimed(
    conditions: list[Condition], source: Numbers | Target | None, line: Numbers | Line | None
) -> list[Condition]:
    """The conditions with that goal. Simulated ones beside measured ones keep their own gradient."""
    if source is not None and line is not None:
        raise InputError(
            "--source and --line contradict each other. Give the one that the cells move toward."
        )
    if source is not None:
        x, y, *radius = _numbers("--source", source, (2, 3), "X,Y or X,Y,RADIUS, such as 250,300")
        goal: Target | Line = Target(x, y, *radius or [0.0])
        if radius and radius[0] < 0:
            raise InputError(f"The radius of --source is {radius[0]:g}. It must be 0 or more.")
    elif line is not None:
        goal = Line(*_numbers("--line", line, (4,), "two points of it, X1,Y1,X2,Y2, such as 250,0,250,600"))
        if (goal.x1, goal.y1) == (goal.x2, goal.y2):
            raise InputError("The two points of --line are the same. Give two different points of the line.")
    else:
        return conditions
    mixed = len({each.simulated for each in conditions}) > 1
    return [each if mixed and each.simulated else _with_goal(each, goal) for each in conditions]


def goal_words(goal: Target | Line) -> str:
    """The option that gives this goal."""
    if isinstance(goal, Target):
        return f"--source={goal.x:.6g},{goal.y:.6g}"
    return f"--line={goal.x1:.6g},{goal.y1:.6g},{goal.x2:.6g},{goal.y2:.6g}"


def _numbers(flag: str, given: object, counts: tuple[int, ...], form: str) -> list[float]:
    try:
        if isinstance(given, Target | Line):
            values = list(vars(given).values())
        else:
            values = list(map(float, given.split(","))) if isinstance(given, str) else list(np.ravel(given))  # type: ignore[call-overload]
    except ValueError:
        values = []
    if len(values) not in counts or not all(map(is_number, values)):
        raise InputError(f"{flag} is {given!r}. Give {form}, in the calibrated unit of length.")
    return list(map(float, values))


def _with_goal(condition: Condition, goal: Target | Line) -> Condition:
    option, unit = goal_words(goal), condition.units.length
    if condition.direction is not None and not condition.simulated:
        raise InputError(
            f"{option} and a direction of {condition.direction:g}° contradict each other in "
            f"{condition.name!r}. Give only one of them."
        )
    if condition.target is not None or condition.switch_time is not None:
        raise InputError(f"{condition.name!r} knows its own source or switch. Leave out {option}.")
    pieces = (it.position for track in pieces_of(condition.tracks, 500_000) for it in track if len(it.frames))
    bounds = np.array([(np.min(each, axis=0), np.max(each, axis=0)) for each in pieces], float)
    if bounds.shape[1:] != (2, 2) or not np.isfinite(bounds).all():  # The reason is given when they are read.
        return replace(condition, goal=goal, direction=None)
    (left, bottom), (right, top) = bounds[:, 0].min(axis=0), bounds[:, 1].max(axis=0)
    if isinstance(goal, Target):
        away = math.hypot(max(left - goal.x, 0, goal.x - right), max(bottom - goal.y, 0, goal.y - top))
    else:
        offsets = goal.offset(np.add.outer([left, right], [1j * bottom, 1j * top]).ravel())
        away = 0 if ((offsets * offsets[0].conj()).real <= 0).any() else np.abs(offsets).min()
    extent = (
        f"{option} lies {away:.3g} {unit} outside the tracks of {condition.name!r}, which have x from "
        f"{left:.4g} to {right:.4g} and y from {bottom:.4g} to {top:.4g} {unit}."
    )
    if away > max(right - left, top - bottom):
        raise InputError(f"{extent} Give it in {unit}, or for a source that far away give --direction.")
    warnings = (f"{extent} Check that it is in {unit}.",) if away else ()
    target = goal if isinstance(goal, Target) and goal.radius else None
    return replace(
        condition, goal=goal, target=target, direction=None, warnings=condition.warnings + warnings
    )
