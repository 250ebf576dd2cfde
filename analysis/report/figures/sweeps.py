"""The main metrics across whatever was swept, or side by side if no number was."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from analysis.data.conditions import is_number
from analysis.data.predictions import Amount
from analysis.estimates.quantities import Metric
from analysis.report.figures.panels import (
    GREY,
    Canvas,
    Key,
    Plot,
    colours_of,
    distinct,
    label,
    logarithmic,
    wrapped,
)
from analysis.report.shown import Shown, by_units, lines_along, reference_words, varied, wholes
from analysis.report.together import collective_metrics, question
from analysis.report.words import capitalized, key_words, title
from analysis.results.catalog import COLLECTIVE_DIFFERENCES, EVENT_METRICS

#: More lines than this, or more conditions side by side, cannot be told apart.
_MOST_SERIES = 20

#: Up to this many conditions are named under their points; more are numbered.
_NAMED_ON_AXIS = 3

#: Values that span this ratio get a logarithmic axis.
_DECADES = 50

_CHANCE: dict[str, Any] = {"color": GREY, "marker": "_", "markersize": 12, "linestyle": ""}

_HOW_TO_READ = (
    "Bars are 95% intervals, cut off at the frame where they are very long. A triangle is an upper limit; "
    "a missing point has its reason in the tables."
)


def sweeps(conditions: Sequence[Shown]) -> Iterator[Plot]:
    for place, group in enumerate(by_units(wholes(conditions)), 1):
        metrics = main_metrics(group)
        if len(group) < 2 or not metrics:
            continue
        suffix = f"_{place}" if place > 1 else ""
        controls, keys = varied(group)
        numeric = [key for key in keys if all(is_number(each.parameters.get(key)) for each in group)]
        for number, key in enumerate(numeric, 1):
            stem = f"sweep{suffix}_{number}_{re.sub(r'[^A-Za-z0-9]+', '_', key)[:60]}"
            lines = lines_along(key, group, [other for other in keys if other != key])
            if len(lines) <= _MOST_SERIES:
                yield _against(key, group, metrics, lines, controls, stem)
        if not numeric and len(group) <= _MOST_SERIES:
            yield _side_by_side(group, metrics, f"sweep{suffix}_conditions")


def asked(conditions: Sequence[Shown]) -> Iterator[Plot]:
    """The few metrics that answer a sweep's question."""
    if (found := question(conditions)) and len(found.lines) <= _MOST_SERIES:
        plot = _against(found.key, wholes(conditions), found.metrics, found.lines, found.controls, "question")
        names = capitalized(" and ".join(map(title, found.metrics)))
        yield plot._replace(title=f"{names} against {key_words(found.key)}")


def main_metrics(group: Sequence[Shown]) -> list[str]:
    """Those of the main metrics that some condition has."""
    efficiencies = sorted({each.headline for each in group})
    speed = "drift_speed" if "efficiency" in efficiencies else "mean_speed"
    drift = "terminal_speed_direct" if all(each.aimed for each in group) else "terminal_speed"
    names = (*efficiencies, "efficiency_direct", speed, drift, "P", "taxis_time")
    crowd = [name for name in collective_metrics(group) if name in COLLECTIVE_DIFFERENCES]
    return [
        name
        for name in (*names, *EVENT_METRICS, *crowd)
        if any(_height(each, name) is not None for each in group)
    ]


def metric_label(condition: Shown, name: str) -> str:
    unit = condition.unit(name)
    return condition.title(name) + (f" ({unit})" if unit else "")


def name_conditions(axes: Axes, group: Sequence[Shown], inches: float) -> None:
    """Label the places 1, 2, ... of the x axis with the conditions' names, or leave them numbers if many."""
    places = range(1, len(group) + 1)
    axes.set_xlim(0.4, len(group) + 0.6)
    if len(group) <= _NAMED_ON_AXIS:
        axes.set_xticks(places, [wrapped(each.label, inches / len(group), 3) for each in group])
    else:
        axes.set(xticks=places[:: math.ceil(len(group) / 14)], xlabel="condition")


def numbered(group: Sequence[Shown]) -> list[str]:
    """What the numbers of `name_conditions` stand for."""
    names = [f"{place}: {each.label}" for place, each in enumerate(group, 1)]
    return names if len(group) > _NAMED_ON_AXIS else []


def _height(condition: Shown, name: str) -> float | None:
    metric = condition.metric(name)
    return metric.upper_limit if metric.value is None else metric.value


def _against(
    key: str,
    group: Sequence[Shown],
    metrics: list[str],
    lines: dict[str, list[Shown]],
    controls: set[str],
    stem: str,
) -> Plot:
    given = [each.parameters[key] for each in group]
    unit = given[0].unit if all(isinstance(each, Amount) for each in given) else ""

    def value(condition: Shown) -> float:
        return float(condition.parameters[key].size if unit else condition.parameters[key])

    styles = {name: distinct(place) for place, name in enumerate(lines)}
    hollow = {"linestyle": ":", "markerfacecolor": "white", "alpha": 0.55}
    keys: list[Key] = [(name or "condition", style) for name, style in styles.items() if name or controls]
    if controls:
        keys.append((reference_words(group).removeprefix("the "), {"color": GREY, "marker": "o", **hollow}))

    values = sorted({value(each) for each in group})
    positive = [each for each in values if each > 0]
    spans_decades = values[0] >= 0 and len(positive) > 1 and positive[-1] >= _DECADES * positive[0]
    # Zero has no place on a logarithmic axis, so it stands a decade to the left.
    places = (
        {each: each or positive[0] / 10 for each in values} if spans_decades else {it: it for it in values}
    )
    canvas = Canvas([""] * len(metrics), keys, aspect=0.85)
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
        _finish(
            canvas,
            axes,
            group,
            name,
            [value(each) for each in group],
            key_words(key) + (unit and f" ({unit})"),
        )
        if spans_decades:
            logarithmic(axes, "x")
        if len(values) <= 5 or (spans_decades and values[0] == 0):
            ticked = values[:: math.ceil(len(values) / 5)]
            axes.set_xticks([places[each] for each in ticked], [f"{each:.3g}" for each in ticked])
    caption = "Points are nudged sideways so that their bars stay apart. " if len(lines) > 1 else ""
    return canvas.plot(stem, f"Metrics against {key_words(key)}", caption + _HOW_TO_READ)


def _side_by_side(group: Sequence[Shown], metrics: list[str], stem: str) -> Plot:
    colours = zip(range(len(group)), colours_of(group), strict=False)
    styles = [distinct(place) | {"color": colour, "linestyle": ""} for place, colour in colours]
    keys = list(zip(numbered(group), styles, strict=False))
    canvas = Canvas([""] * len(metrics), keys, aspect=0.85, columns=3 if len(group) <= 12 else 2)
    for axes, name in zip(canvas.axes, metrics, strict=True):
        for place, (condition, style) in enumerate(zip(group, styles, strict=True), 1):
            _points(axes, [condition], name, np.array([place]), style)
        _finish(canvas, axes, group, name, list(range(1, len(group) + 1)), "")
        name_conditions(axes, group, canvas.panel_width)
    return canvas.plot(stem, "Conditions side by side", _HOW_TO_READ)


def _columns(conditions: Sequence[Shown], name: str) -> np.ndarray:
    """The value, low, high and upper limit of a metric in each condition, NaN where there is none."""
    metrics = [each.metric(name) for each in conditions]
    rows = [(it.value, it.low, it.high, it.upper_limit) for it in metrics]
    return np.array(rows, float).reshape(-1, 4).T


def _points(axes: Axes, part: Sequence[Shown], name: str, x: np.ndarray, style: dict[str, Any]) -> None:
    value, low, high, limit = _columns(part, name)
    if np.isfinite(value).any():
        axes.plot(x, value, markersize=4, **style)
        # An interval with no upper bound runs off the frame.
        high = np.where(np.isnan(high), 1e6 * np.abs(value), high)
        bounded = np.isfinite(low)
        bars = {"colors": style["color"], "linewidths": 0.9, "alpha": style.get("alpha")}
        axes.vlines(x[bounded], low[bounded], high[bounded], **bars)
    if name == "polar_order":
        axes.plot(x, _columns(part, "polar_order_independent")[0], **_CHANCE)
    if np.isfinite(limit).any():
        style = {**style, "marker": "v", "linestyle": ""}
        axes.plot(x, limit, markersize=4, **style)


def _finish(canvas: Canvas, axes: Axes, group: Sequence[Shown], name: str, x: list[Any], key: str) -> None:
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
    if name == "polar_order":
        axes.set(ylim=(0, 1.05), title="grey: by chance")
    label(axes, key, metric_label(group[0], name))
    for condition, place in zip(group, x, strict=True):
        metric = condition.metrics.get(name, Metric(None))
        canvas.rows.append((condition.name, name, place, metric.value, metric.low, metric.high))
        if metric.upper_limit is not None:
            canvas.rows.append((condition.name, f"{name}_upper_limit", place, metric.upper_limit, None, None))
