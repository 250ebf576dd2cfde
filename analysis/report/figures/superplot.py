"""Each group's value beside the pooled one: a SuperPlot."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from analysis.report.figures.panels import BLACK, GREY, Canvas, Key, Plot, distinct, label, zero_line
from analysis.report.figures.sweeps import metric_label, name_conditions, numbered
from analysis.report.shown import Shown, by_units, capitalized, reference_words, title
from analysis.report.tables import group_metrics

#: More groups than this are all drawn alike.
_MOST_NAMED = 12

_POOLED: dict[str, Any] = {"color": BLACK, "marker": "_", "markersize": 11, "markeredgewidth": 2}
_UNNAMED: dict[str, Any] = {"color": GREY, "marker": "o", "markersize": 2.5}


def superplot(conditions: Sequence[Shown]) -> Iterator[Plot]:
    names = list(dict.fromkeys(name for each in conditions for name in each.groups))
    named = len(names) <= _MOST_NAMED
    # Black is kept for the pooled value.
    styles = {
        name: distinct(place + place // 6) | {"markersize": 5} if named else _UNNAMED
        for place, name in enumerate(names)
    }
    for place, alike in enumerate(by_units(each for each in conditions if each.groups), 1):
        if not (metrics := group_metrics(alike)):
            continue
        keys: list[Key] = [("all tracks, 95% interval", _POOLED)]
        keys += styles.items() if named else [("one group", _UNNAMED)]
        keys += [(text, {}) for text in numbered(alike)]
        keys = [(text, style | {"linestyle": ""}) for text, style in keys]
        canvas = Canvas([capitalized(title(name)) for name in metrics], keys)
        for axes, name in zip(canvas.axes, metrics, strict=True):
            _draw(canvas, axes, alike, name, styles)
        yield canvas.plot(
            "groups" + (f"_{place}" if place > 1 else ""),
            "Each group beside the pooled value",
            "A symbol is one group, such as a dish, a day or a simulated box; the black bar is the value "
            "of all tracks together, with its 95% interval. Lines join a group to the same group in "
            f"{reference_words(alike)}. An effect that every group repeats is one to trust.",
        )


def _draw(
    canvas: Canvas, axes: Axes, conditions: list[Shown], name: str, styles: dict[str, dict[str, Any]]
) -> None:
    nudges = dict(zip(styles, np.linspace(-0.22, 0.02, len(styles)), strict=True))
    points: dict[str, dict[str, tuple[float, float]]] = {group: {} for group in styles}
    for place, condition in enumerate(conditions, 1):
        for group, result in condition.groups.items():
            metric = result.metrics.get(name)
            if metric and (value := condition.converted(name, metric).value) is not None:
                points[group][condition.name] = (place + nudges[group], value)
                series = f"{name}, group {group}"
                canvas.rows.append((condition.name, series, place, metric.value, metric.low, metric.high))
        if (pooled := condition.metric(name)).value is not None:
            axes.plot(place + 0.2, pooled.value, **_POOLED)
            if pooled.low is not None and pooled.high is not None:
                axes.plot([place + 0.2] * 2, [pooled.low, pooled.high], color=BLACK)
            whole = condition[name]
            canvas.rows.append((condition.name, name, place, whole.value, whole.low, whole.high))
    for group, own in points.items():
        for condition in conditions:
            if condition.name in own and condition.control in own and not condition.boxed:
                pair = np.transpose([own[condition.name], own[condition.control]])
                axes.plot(*pair, color=styles[group]["color"], linewidth=0.7, alpha=0.6)
        axes.plot(*np.reshape(list(own.values()), (-1, 2)).T, linestyle="", **styles[group])
    zero_line(axes)
    label(axes, "", metric_label(conditions[0], name))
    name_conditions(axes, conditions, canvas.panel_width)
