"""The main metrics across whatever was swept, or side by side if no number was."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from analysis.data.conditions import is_number
from analysis.report.canvas import (
    COLOURS,
    GREY,
    MARKERS,
    Canvas,
    Key,
    Plot,
    label,
    logarithmic,
)
from analysis.report.tables import by_units
from analysis.results.catalog import EVENT_METRICS, METRICS, printable, unit_of
from analysis.results.condition import ConditionSummary

_SHOWN = (
    "efficiency",
    "efficiency_direct",
    "drift_speed",
    "terminal_speed_direct",
    "P",
    "taxis_time",
    *EVENT_METRICS,
)

#: Values that span this ratio get a logarithmic axis.
_DECADES = 50

_HOW_TO_READ = (
    "Bars are 95% intervals, cut off at the frame where they are very long. A triangle is an upper limit, "
    "given where no drift was detected; a missing point has its reason in the tables."
)


def sweeps(conditions: Sequence[ConditionSummary]) -> Iterator[Plot]:
    for place, group in enumerate(by_units(conditions).values(), 1):
        metrics = [name for name in _SHOWN if any(_height(each, name) is not None for each in group)]
        if len(group) < 2 or not metrics:
            continue
        suffix = f"_{place}" if place > 1 else ""
        controls, varied = _varied(group)
        numeric = [key for key in varied if all(is_number(each.parameters.get(key)) for each in group)]
        for number, key in enumerate(numeric, 1):
            stem = f"sweep{suffix}_{number}_{re.sub(r'[^A-Za-z0-9]+', '_', key)[:60]}"
            yield _against(key, group, metrics, [other for other in varied if other != key], controls, stem)
        if not numeric:
            yield _side_by_side(group, metrics, f"sweep{suffix}_conditions")


def _varied(group: Sequence[ConditionSummary]) -> tuple[set[str], list[str]]:
    """The conditions to draw as controls, and the parameters that vary among the others."""

    def varying(conditions: Sequence[ConditionSummary]) -> list[str]:
        keys = dict.fromkeys(key for each in conditions for key in each.parameters)
        return [key for key in keys if len({repr(each.parameters.get(key)) for each in conditions}) > 1]

    # A control that is merely the first point of a sweep stays on the sweep's line.
    controls = {each.control for each in group if each.control is not None}
    among_others = varying([each for each in group if each.name not in controls])
    if among_others and set(among_others) != set(varying(group)):
        return controls, among_others
    pair = len(group) == 2 and controls
    return set(), [] if pair else varying(group)


def _written(value: object) -> str:
    return f"{value:.10g}" if is_number(value) else str(value)


def _height(condition: ConditionSummary, name: str) -> float | None:
    metric = condition.metrics.get(name)
    return None if metric is None else metric.upper_limit if metric.value is None else metric.value


def _against(
    key: str,
    group: Sequence[ConditionSummary],
    metrics: list[str],
    others: list[str],
    controls: set[str],
    stem: str,
) -> Plot:
    def value(condition: ConditionSummary) -> float:
        return float(condition.parameters[key])

    # A parameter that merely follows this one would give every point a line of its own.
    steps = len({value(each) for each in group})
    others = [
        it for it in others if len({(value(each), repr(each.parameters.get(it))) for each in group}) > steps
    ]
    lines: dict[str, list[ConditionSummary]] = {}
    for condition in group:
        name = ", ".join(
            f"{other.rpartition('.')[2]} {_written(condition.parameters.get(other))}" for other in others
        )
        lines.setdefault(name, []).append(condition)
    styles = {
        name: {"color": COLOURS[place % len(COLOURS)], "marker": MARKERS[place % len(MARKERS)]}
        for place, name in enumerate(lines)
    }
    hollow = {"linestyle": ":", "markerfacecolor": "white", "alpha": 0.55}
    keys: list[Key] = [(name or "condition", style) for name, style in styles.items() if name or controls]
    if controls:
        keys.append(("control", {"color": GREY, "marker": "o", **hollow}))

    values = sorted({value(each) for each in group})
    positive = [each for each in values if each > 0]
    spans_decades = values[0] >= 0 and len(positive) > 1 and positive[-1] >= _DECADES * positive[0]
    # Zero has no place on a logarithmic axis, so it stands a decade to the left.
    places = (
        {each: each or positive[0] / 10 for each in values} if spans_decades else {it: it for it in values}
    )
    canvas = Canvas([METRICS[name].meaning for name in metrics], keys)
    for axes, name in zip(canvas.axes, metrics, strict=True):
        for place, (line, members) in enumerate(lines.items()):
            nudge = (place - (len(lines) - 1) / 2) * min(0.012, 0.1 / len(lines))
            for is_control in (False, True):
                part = sorted((each for each in members if (each.name in controls) == is_control), key=value)
                x = np.array([places[value(each)] for each in part])
                if spans_decades:
                    x = x * (positive[-1] / positive[0]) ** nudge
                else:
                    x = x + nudge * (values[-1] - values[0])
                _points(axes, part, name, x, styles[line] | (hollow if is_control else {}))
        _finish(canvas, axes, group, name, [value(each) for each in group], key)
        if spans_decades:
            logarithmic(axes, "x")
        if len(values) <= 5 or (spans_decades and values[0] == 0):
            ticked = values[:: math.ceil(len(values) / 5)]
            axes.set_xticks([places[each] for each in ticked], [f"{each:.3g}" for each in ticked])
    caption = "Points are nudged sideways so that their bars stay apart. " if len(lines) > 1 else ""
    return canvas.plot(stem, f"Metrics against {printable(key)}", caption + _HOW_TO_READ)


def _side_by_side(group: Sequence[ConditionSummary], metrics: list[str], stem: str) -> Plot:
    controls = {each.control for each in group}
    group = sorted(group, key=lambda each: each.name in controls)  # A lone pair keeps its usual colours.
    styles = [
        {"color": COLOURS[place % len(COLOURS)], "marker": MARKERS[place % len(MARKERS)], "linestyle": ""}
        for place in range(len(group))
    ]
    keys = [
        (f"{place}: {each.name}", style)
        for place, (each, style) in enumerate(zip(group, styles, strict=True), 1)
    ]
    canvas = Canvas([METRICS[name].meaning for name in metrics], keys, columns=3 if len(group) <= 12 else 2)
    for axes, name in zip(canvas.axes, metrics, strict=True):
        for place, (condition, style) in enumerate(zip(group, styles, strict=True), 1):
            _points(axes, [condition], name, np.array([place]), style)
        _finish(canvas, axes, group, name, list(range(1, len(group) + 1)), "condition")
        axes.set(xlim=(0.4, len(group) + 0.6), xticks=range(1, len(group) + 1, math.ceil(len(group) / 14)))
    return canvas.plot(stem, "Conditions side by side", _HOW_TO_READ)


def _columns(conditions: Sequence[ConditionSummary], name: str) -> np.ndarray:
    """The value, low, high and upper limit of a metric in each condition, NaN where there is none."""
    metrics = [each.metrics.get(name) for each in conditions]
    rows = [(it.value, it.low, it.high, it.upper_limit) if it else (None,) * 4 for it in metrics]
    return np.array(rows, float).reshape(-1, 4).T


def _points(
    axes: Axes, part: Sequence[ConditionSummary], name: str, x: np.ndarray, style: dict[str, Any]
) -> None:
    value, low, high, limit = _columns(part, name)
    if np.isfinite(value).any():
        axes.plot(x, value, markersize=4, **style)
        # An interval with no upper bound runs off the frame.
        high = np.where(np.isnan(high), 1e6 * np.abs(value), high)
        bounded = np.isfinite(low)
        bars = {"colors": style["color"], "linewidths": 0.9, "alpha": style.get("alpha")}
        axes.vlines(x[bounded], low[bounded], high[bounded], **bars)
    if np.isfinite(limit).any():
        style = {**style, "marker": "v", "linestyle": ""}
        axes.plot(x, limit, markersize=4, **style)


def _finish(
    canvas: Canvas, axes: Axes, group: Sequence[ConditionSummary], name: str, x: list[Any], key: str
) -> None:
    """Set the limits by the values, label the axes and record the data."""
    columns = _columns(group, name)
    heights = np.array([_height(each, name) for each in group], float)
    reach = 2.5 * np.nanmax(np.abs(heights)) or 1
    bottom, top = np.clip([min(np.nanmin(columns), 0), max(np.nanmax(columns), 0)], -reach, reach)
    margin = 0.06 * (top - bottom) or 1
    axes.set_ylim(bottom - margin * (bottom < 0), top + margin)
    if name == "taxis_time":  # It goes as 1/V_T², and so soon spans decades.
        axes.set_ylim(np.nanmin(heights) / 3, np.nanmax(heights) * 3)
        logarithmic(axes, "y")
    unit = unit_of(name, group[0].units)
    label(axes, key, METRICS[name].symbol + (f" ({unit})" if unit else ""))
    for condition, place, (value, low, high, limit) in zip(group, x, columns.T.tolist(), strict=True):
        canvas.rows.append((condition.name, name, place, value, low, high))
        if math.isfinite(limit):
            canvas.rows.append((condition.name, f"{name}_upper_limit", place, limit, None, None))
