"""SuperPlots: each group's value beside the pooled one, and the cells within the groups."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from analysis.report.contrast import compared, main_differences
from analysis.report.figures.panels import (
    BLACK,
    GREY,
    Canvas,
    Key,
    Plot,
    colours_of,
    distinct,
    label,
    zero_line,
)
from analysis.report.figures.sweeps import metric_label, name_conditions, numbered
from analysis.report.shown import Shown, by_units, reference_words
from analysis.report.tables import group_metrics
from analysis.report.words import chance

#: More groups than this are all drawn alike.
_MOST_NAMED = 12

#: More conditions than this leave no room for their cells, and more cells of one would only hide each other.
_MOST_CONDITIONS, _MOST_CELLS = 6, 450

_POOLED: dict[str, Any] = {"color": BLACK, "marker": "_", "markersize": 9, "markeredgewidth": 1.6}
_UNNAMED: dict[str, Any] = {"color": GREY, "marker": "o", "markersize": 2.5}

Styles = dict[str, dict[str, Any]]


def comparison(conditions: Sequence[Shown]) -> Iterator[Plot]:
    """The metrics that the answer compares."""
    pairs = compared(conditions)
    names = {each.name for pair in pairs for each in pair}
    shown = [each for each in conditions if each.name in names]
    if len(by_units(shown)) != 1 or len(shown) > _MOST_CONDITIONS:
        return
    metrics = list(dict.fromkeys(name for each, _ in pairs for name in main_differences(each)))
    styles, keys = _legend(shown)
    keys.insert(0, ("one cell", {**_UNNAMED, "markersize": 1.5, "linestyle": ""}))
    columns = len(metrics) if len(metrics) * len(shown) <= 8 else 0
    canvas = Canvas([""] * len(metrics), keys, aspect=1 if columns > 2 else 0.7, columns=columns)
    for axes, name in zip(canvas.axes, metrics, strict=True):
        _draw(canvas, axes, shown, name, styles)
        _cells(canvas, axes, shown, name, styles)
        for place, each in enumerate(shown, 1):
            if (p_value := each.difference(name).p_value) is not None:
                x = 1.5 if len(shown) == 2 else place
                text = chance(p_value).replace(" ", "") if len(shown) > 3 else chance(p_value)
                axes.text(x, 1.02, text, transform=axes.get_xaxis_transform(), ha="center", size=6.5)
    yield canvas.plot(
        "comparison",
        "The comparison",
        "Dots are cells" + (", and large symbols their groups" if styles else "") + ". The black bar is all "
        f"tracks together, with its 95% interval. Each p is against {reference_words(shown)}, unadjusted.",
    )


def superplot(conditions: Sequence[Shown]) -> Iterator[Plot]:
    for place, alike in enumerate(by_units(each for each in conditions if each.groups), 1):
        if not (metrics := group_metrics(alike)):
            continue
        styles, keys = _legend(alike)
        canvas = Canvas([""] * len(metrics), keys, aspect=0.85)
        for axes, name in zip(canvas.axes, metrics, strict=True):
            _draw(canvas, axes, alike, name, styles)
        yield canvas.plot(
            "groups" + (f"_{place}" if place > 1 else ""),
            "Each group beside the pooled value",
            "A symbol is one group, such as a dish, a day or a simulated box; the black bar is the value "
            "of all tracks together, with its 95% interval. Lines join a group to its partner in "
            f"{reference_words(alike)}. An effect that every group repeats is one to trust.",
        )


def _known_as(condition: Shown, group: str) -> str:
    """A group takes the name, and so the look, of its partner in the control."""
    return condition.findings["partners"].get(group, group)


def _legend(conditions: list[Shown]) -> tuple[Styles, list[Key]]:
    names = list(dict.fromkeys(_known_as(each, name) for each in conditions for name in each.groups))
    named = len(names) <= _MOST_NAMED
    # Black is kept for the pooled value.
    large = {"markersize": 5, "markeredgecolor": BLACK, "markeredgewidth": 0.5}
    styles = {name: distinct(at + at // 6) | large if named else _UNNAMED for at, name in enumerate(names)}
    keys: list[Key] = [("all tracks, 95% interval", _POOLED)]
    keys += styles.items() if named else [("one group", _UNNAMED)]
    keys += [(text, {}) for text in numbered(conditions)]
    return styles, [(text, style | {"linestyle": ""}) for text, style in keys]


def _draw(canvas: Canvas, axes: Axes, conditions: list[Shown], name: str, styles: Styles) -> None:
    nudges = dict(zip(styles, np.linspace(-0.17, 0.07, len(styles)), strict=True))
    points: dict[str, dict[str, tuple[float, float]]] = {group: {} for group in styles}
    for place, condition in enumerate(conditions, 1):
        for group, result in condition.groups.items():
            metric, look = result.metrics.get(name), _known_as(condition, group)
            if metric and (value := condition.converted(name, metric).value) is not None:
                points[look][condition.name] = (place + nudges[look], value)
                series = f"{name}, group {group}"
                canvas.rows.append((condition.name, series, place, metric.value, metric.low, metric.high))
        if (pooled := condition.metric(name)).value is not None:
            axes.plot(place + 0.33, pooled.value, **_POOLED)
            if pooled.low is not None and pooled.high is not None:
                axes.plot([place + 0.33] * 2, [pooled.low, pooled.high], color=BLACK)
            whole = condition[name]
            canvas.rows.append((condition.name, name, place, whole.value, whole.low, whole.high))
    for group, own in points.items():
        for condition in conditions:
            paired = group in condition.findings["partners"].values()
            if paired and condition.name in own and condition.control in own:
                pair = np.transpose([own[condition.name], own[condition.control]])
                axes.plot(*pair, color=styles[group]["color"], linewidth=0.8, alpha=0.8)
        axes.plot(*np.reshape(list(own.values()), (-1, 2)).T, linestyle="", zorder=3, **styles[group])
    zero_line(axes)
    label(axes, "", metric_label(conditions[0], name))
    name_conditions(axes, conditions, canvas.panel_width)


def _cells(canvas: Canvas, axes: Axes, conditions: list[Shown], name: str, styles: Styles) -> None:
    """A cloud for each condition, as wide at each height as its cells are many. Outliers set no limits."""
    limits = list(axes.get_ylim())
    for place, (condition, colour) in enumerate(zip(conditions, colours_of(conditions), strict=False), 1):
        values = condition.cells.get(name, np.empty(0))
        known, generator = np.flatnonzero(np.isfinite(values)), np.random.default_rng(0)
        if not len(known):
            continue
        rows = generator.permutation(known)[:_MOST_CELLS]
        heights, groups = values[rows] * condition.factor(name), condition.cells["group"][rows]
        width = heights.std() / 3 or 1
        density = np.exp(-(((heights[:, None] - heights) / width) ** 2) / 2).sum(axis=1)
        x = place - 0.05 + 0.28 * density / density.max() * generator.uniform(-1, 1, len(rows))
        colours = [styles.get(_known_as(condition, group), {"color": colour})["color"] for group in groups]
        few = len(rows) < 50
        axes.scatter(
            x, heights, 7 if few else 2.5, colours, alpha=0.7 if few else 0.4, linewidths=0, zorder=1
        )
        limits += np.quantile(heights, [0, 1] if few else [0.01, 0.99]).tolist()
        canvas.record(condition.name, f"{name}, cells", [place] * len(rows), values[rows])
    margin = 0.04 * np.ptp(limits)
    axes.set_ylim(min(limits) - margin, max(limits) + margin)
