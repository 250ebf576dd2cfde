"""The main metrics over the grid of a sweep, as colours."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import ceil
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from analysis.data.conditions import is_number
from analysis.estimates.quantities import Metric
from analysis.report.figures.panels import Canvas, Plot, label, logarithmic, wrapped
from analysis.report.figures.sweeps import main_metrics
from analysis.report.shown import Shown, by_units, settings, varied, wholes
from analysis.report.words import capitalized, key_words, title, value_words
from analysis.results.catalog import number

_MOST_PANELS = 12

#: Points that fill less of their grid than this were not meant as one.
_LEAST_FILLED = 0.25

#: Inches: what the colour bar takes from its panel, and the least width of a cell with its value in it.
_BAR, _WRITTEN_CELL = 0.45, 0.34

_COLOURS = colormaps["cividis"].with_extremes(bad="#e8e8e8")
_HOW_TO_READ = (
    "Each cell is a condition, without the controls; a pale grey one has no value. Colours do not show "
    "uncertainty: the table has the intervals."
)


class _Grid(NamedTuple):
    """Two keys, the values of each in order, and the conditions under the values of any further keys."""

    keys: list[str]
    steps: list[list[str]]
    layers: dict[str, list[Shown]]

    def place(self, condition: Shown) -> tuple[int, int]:
        """The row and the column."""
        x, y = (value_words(condition.parameters.get(key)) for key in self.keys)
        return self.steps[1].index(y), self.steps[0].index(x)


def heat_maps(conditions: Sequence[Shown]) -> Iterator[Plot]:
    for place, group in enumerate(by_units(wholes(conditions)), 1):
        controls, keys = varied(group)
        group = [each for each in group if each.name not in controls]
        grid, metrics = _grid(group, keys), main_metrics(group)
        if grid is None or not metrics:
            continue
        stem = "heat_map" + (f"_{place}" if place > 1 else "")
        over = "over " + " and ".join(map(key_words, grid.keys))
        if len(grid.layers) == 1:
            canvas = _draw(grid, [(capitalized(title(name)), name, group) for name in metrics])
            yield canvas.plot(stem, f"Metrics {over}", _HOW_TO_READ)
            continue
        layers = list(grid.layers.items())[:_MOST_PANELS]
        cut = (
            f" Only {len(layers)} of {len(grid.layers)} maps are drawn."
            if len(layers) < len(grid.layers)
            else ""
        )
        for name in metrics:
            canvas = _draw(grid, [(text, name, members) for text, members in layers])
            yield canvas.plot(f"{stem}_{name}", f"{capitalized(title(name))} {over}", _HOW_TO_READ + cut)


def _grid(group: Sequence[Shown], keys: list[str]) -> _Grid | None:
    """The grid of the two keys that have the most values. A key that merely follows others is left out."""

    def count(keys: list[str]) -> int:
        return len({settings(each, keys) for each in group})

    def steps(key: str) -> list[str]:
        values = [each.parameters.get(key) for each in group]
        values.sort(key=lambda value: value if is_number(value) else np.inf)
        return list(dict.fromkeys(map(value_words, values)))

    free: list[str] = []
    for key in sorted(keys, key=lambda key: -count([key])):
        if count([*free, key]) > count(free):
            free.append(key)
    if len(free) < 2 or count(free[:2]) < _LEAST_FILLED * count(free[:1]) * count(free[1:2]):
        return None
    layers: dict[str, list[Shown]] = {}
    for condition in group:
        layers.setdefault(settings(condition, free[2:]), []).append(condition)
    return _Grid(free[:2], [steps(key) for key in free[:2]], layers)


def _draw(grid: _Grid, panels: list[tuple[str, str, list[Shown]]]) -> Canvas:
    """A panel for each title, metric and conditions. The panels of one metric share their colours."""
    canvas = Canvas([text for text, _, _ in panels], aspect=0.6, columns=min(len(panels), 2))
    wide = canvas.panel_width - _BAR
    for axes, (_, name, members) in zip(canvas.axes, panels, strict=True):
        cells = np.full([len(steps) for steps in reversed(grid.steps)], np.nan)
        for condition in members:
            cells[grid.place(condition)] = condition.metric(name).value
            metric = condition.metrics.get(name, Metric(None))
            x = condition.parameters.get(grid.keys[0])
            canvas.rows.append((condition.name, name, x, metric.value, metric.low, metric.high))
        values = [each.metric(name).value for layer in grid.layers.values() for each in layer]
        known = [value for value in values if value is not None] or [1.0]
        # The taxis time goes as 1/V_T², and so soon spans decades.
        decades = name == "taxis_time" and max(known) > 10 * min(known) > 0
        norm = (LogNorm if decades else Normalize)(min(known), max(known))
        mesh = axes.pcolormesh(cells, cmap=_COLOURS, norm=norm)

        left, bottom = axes.get_position().p0 * canvas.figure.get_size_inches()
        box = axes.get_position()
        axes.set_position((box.x0, box.y0, box.width * wide / canvas.panel_width, box.height))
        bar = canvas.add_axes(left + wide + 0.07, bottom, 0.09, canvas.panel_height)
        canvas.figure.colorbar(mesh, cax=bar)
        if decades:
            logarithmic(bar, "y")
        if unit := members[0].unit(name):
            axes.set_title(f"{axes.get_title()} ({unit})")
        _name_steps(axes, grid, wide)
        if wide / cells.shape[1] >= _WRITTEN_CELL and canvas.panel_height / cells.shape[0] >= 0.14:
            _write_values(axes, cells, norm)
    return canvas


def _name_steps(axes: Axes, grid: _Grid, wide: float) -> None:
    label(axes, *map(key_words, grid.keys))
    across = max(int(wide / (0.065 * max(map(len, grid.steps[0])) + 0.1)), 2)
    for axis, steps, most in ((axes.xaxis, grid.steps[0], across), (axes.yaxis, grid.steps[1], 12)):
        every = ceil(len(steps) / most)
        axis.set_ticks(np.arange(0.5, len(steps), every), [wrapped(it, 0.55, 3) for it in steps[::every]])


def _write_values(axes: Axes, cells: np.ndarray, norm: Normalize) -> None:
    for row, column in np.argwhere(np.isfinite(cells)):
        value = cells[row, column]
        colour = "black" if norm(value) > 0.55 else "white"
        axes.text(column + 0.5, row + 0.5, number(value, 2), ha="center", va="center", size=6, color=colour)
