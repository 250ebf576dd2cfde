"""The displacement maps. Tiles are plain images on one pair of axes, which keeps hundreds of them quick."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from analysis.report.figures.panels import FOOTER, LINE, NARROW, WIDTH, NotebookFigure, Plot, pair_up, wrapped
from analysis.report.shown import Shown
from analysis.results.catalog import number

_CONDITIONS_PER_FIGURE = 6
_TILE, _PITCH, _FRAME_GAP, _MARGIN = 0.76, 0.84, 0.2, 0.1
_HEADINGS = {
    "laboratory": "Laboratory frame: right is up the gradient",
    "cell": "Cell frame: the polarization points right",
}


def displacement_maps(conditions: Sequence[Shown]) -> Iterator[Plot]:
    panels = pair_up(conditions)
    members = {each.condition.name: each.condition for panel in panels for each in panel.members}
    shown = [condition for condition in members.values() if condition.maps]
    pages = [
        shown[start : start + _CONDITIONS_PER_FIGURE]
        for start in range(0, len(shown), _CONDITIONS_PER_FIGURE)
    ]
    for page, some in enumerate(pages, 1):
        figure, rows = _draw(some)
        yield Plot(
            "displacement_maps" + (f"_{page}" if page > 1 else ""),
            "Displacement maps" + (f", {page} of {len(pages)}" if len(pages) > 1 else ""),
            "Where a cell is found one lag later, starting from the cross; yellow is the most likely place "
            "in each tile, dark blue the least. Under each tile are its lag (P is the persistence time) and "
            "its reach from the cross. Guidance shows as a lopsided laboratory map; the cell frame shows "
            "how the cell follows its own polarization.",
            figure,
            rows,
            ("condition", "frame", "lag", "along", "across", "probability"),
        )


def _draw(conditions: list[Shown]) -> tuple[Figure, list[Sequence[object]]]:
    frames = [
        frame for frame in _HEADINGS if any(it.frame == frame for each in conditions for it in each.maps)
    ]
    width = WIDTH if len(frames) > 1 else NARROW
    names = [wrapped(condition.label, width - 0.5, 3) for condition in conditions]
    heights = [_TILE + 0.34 + LINE * (name.count("\n") + 1) for name in names]
    height = sum(heights) + 0.35 + FOOTER
    figure = NotebookFigure(figsize=(width, height))
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    aimed = all(each.findings["direction"]["source"] != "unknown" for each in conditions)
    lefts = {frame: _MARGIN + place * (4 * _PITCH + _FRAME_GAP) for place, frame in enumerate(frames)}
    for frame, left in lefts.items():
        unaimed = "" if aimed or frame == "cell" else " (or +x)"
        axes.text(left, height - 0.2, _HEADINGS[frame] + unaimed, fontweight="bold")

    rows: list[Sequence[object]] = []
    centres = []
    top = height - 0.35
    for condition, name, row_height in zip(conditions, names, heights, strict=True):
        axes.text(_MARGIN, top, name, va="top")
        top -= row_height
        labels = list(dict.fromkeys(each.label for each in condition.maps))
        for each in condition.maps:
            left, bottom = lefts[each.frame] + labels.index(each.label) * _PITCH, top + 0.3
            # A spike of cells that stand still would otherwise leave all else dark.
            seen = each.probability[each.probability > 0]
            colours = colormaps["cividis"](
                each.probability / (np.quantile(seen, 0.99) if len(seen) else 1), bytes=True
            )
            extent = (left, left + _TILE, bottom, bottom + _TILE)
            axes.imshow(colours, origin="lower", extent=extent, interpolation="none", aspect="auto")
            centres.append((left + _TILE / 2, bottom + _TILE / 2))
            multiple = f"{each.label} ≈ " if each.label.endswith("P") else ""
            lag = multiple + condition.time(each.lag)
            reach = f"±{number(each.half_width, 2)} {condition.shown_units.length}"
            axes.text(left + _TILE / 2, bottom - 0.04, f"{lag}\n{reach}", ha="center", va="top", fontsize=5.5)
            bins = len(each.probability)
            middles = (((np.arange(bins) + 0.5) * 2 / bins - 1) * each.half_width).tolist()
            across, along = (index.tolist() for index in np.nonzero(each.probability))
            rows += [
                (condition.name, each.frame, each.lag, middles[x], middles[y], probability)
                for x, y, probability in zip(
                    along, across, each.probability[across, along].tolist(), strict=True
                )
            ]
    axes.plot(*np.transpose(centres), "+", color="#D55E00", markersize=6, markeredgewidth=0.9)
    axes.set(xlim=(0, width), ylim=(0, height))
    return figure, rows
