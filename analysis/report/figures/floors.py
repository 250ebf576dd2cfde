"""The tracks where they were, between the walls."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.patches import Circle

from analysis.data.arrays import Floats
from analysis.data.predictions import Floor
from analysis.report.figures.panels import BLACK, Canvas, Plot, colours_of, label
from analysis.report.shown import Shown

_WALL = "#c8c8c8"
_PIXELS = 900

#: A view that is longer than this, for its width, is stretched across.
_MOST_OBLONG = 3


def walls(conditions: Sequence[Shown]) -> Iterator[Plot]:
    shown = [(each, each.floor) for each in conditions if each.floor and each.trajectories]
    if not shown:
        return
    canvas, stretched = Canvas([each.label for each, _ in shown], columns=min(len(shown), 2)), False
    for axes, (condition, floor), colour in zip(canvas.axes, shown, colours_of(conditions), strict=False):
        middle = floor.voxel_size * (np.array(floor.shape[::-1]) // 2)
        paths = [
            path + start - middle
            for (_, path), start in zip(condition.trajectories, condition.starts, strict=True)
        ]
        stretched |= _draw_floor(axes, floor, middle, np.concatenate(paths))
        axes.add_collection(LineCollection(paths, colors=colour, linewidths=0.6, alpha=0.7), autolim=False)
        axes.plot(*np.transpose([path[-1] for path in paths]), "o", color=colour, markersize=2.2)
        for (name, _), path in zip(condition.trajectories, paths, strict=True):
            canvas.record(condition.name, name, path[:, 0], path[:, 1])
        for end in (-floor.transit, floor.transit) if floor.transit and not condition.boxed else ():
            axes.axvline(end, color=BLACK, linestyle=":", linewidth=0.8)
        if (goal := condition.findings["goal"]) and goal["kind"] == "source":
            place = (goal["x"] - middle[0], goal["y"] - middle[1])
            axes.add_artist(Circle(place, goal["radius"], fill=False, color=BLACK, linewidth=0.8))
        label(axes, *(f"{axis} ({condition.shown_units.length})" for axis in "xy"))
    timed = any(floor.transit and not each.boxed for each, floor in shown)
    yield canvas.plot(
        "walls",
        "Between the walls",
        "The walls in grey, and the paths of up to 40 cells after the burn-in, from the box's middle; dots "
        "mark their ends. The box is periodic, so the walls repeat."
        + (" A cell has crossed once it reaches a dotted line." if timed else "")
        + (" Where the tracks are long, y is stretched." if stretched else ""),
    )


def _draw_floor(axes: Axes, floor: Floor, middle: Floats, points: Floats) -> bool:
    """Show the box, and its copies as far as the points go. Returns whether the axes' scales differ."""
    size, sides = floor.voxel_size, np.array(floor.shape[::-1])
    reach = np.array([1.08 * (floor.transit or 0), 0])
    low = np.min([1.05 * points.min(axis=0), -middle - size / 2, -reach], axis=0)
    high = np.max([1.05 * points.max(axis=0), sides * size - middle - size / 2, reach], axis=0)
    places = low + (high - low) * (np.arange(_PIXELS)[:, None] + 0.5) / _PIXELS
    x, y = (np.floor((places + middle) / size + 0.5).astype(int) % sides).T
    stretched = bool(high[0] - low[0] > _MOST_OBLONG * (high[1] - low[1]))
    axes.imshow(
        floor.walls[np.ix_(y, x)],
        ListedColormap(["white", _WALL]),
        vmin=0,
        vmax=1,
        origin="lower",
        extent=(low[0], high[0], low[1], high[1]),
        aspect="auto" if stretched else "equal",
        interpolation="nearest",
    )
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    return stretched
