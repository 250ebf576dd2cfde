"""Figures of the cells one by one: where they went, and how fast."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.collections import PolyCollection

from analysis.report.figures.overlays import few_at_a_time
from analysis.report.figures.panels import GREY, Canvas, Key, Plot, colours_of, label
from analysis.report.shown import Shown

_SECTORS = 16


def rose(conditions: Sequence[Shown]) -> Iterator[Plot]:
    shares = {each.name: _directions(each) for each in conditions if each.many_cells}
    shown = [each for each in conditions if each.name in shares and shares[each.name].any()]
    if not shown:
        return
    canvas = Canvas([each.label for each in shown], aspect=1)
    most = max(shares[each.name].max() for each in shown)
    middles, circle = np.arange(_SECTORS) * 360 / _SECTORS, np.exp(1j * np.linspace(0, 2 * np.pi, 97))
    arcs = np.exp(1j * np.radians(middles[:, None] + np.linspace(-180, 180, 7) / _SECTORS))
    for axes, condition, colour in zip(canvas.axes, shown, colours_of(shown), strict=False):
        wedges = np.pad(np.sqrt(shares[condition.name] / most)[:, None] * arcs, ((0, 0), (1, 0)))
        corners = np.stack([wedges.real, wedges.imag], axis=2)
        axes.add_collection(
            PolyCollection(list(corners), facecolors=colour, edgecolors="white", linewidths=0.4)
        )
        for ring, style in ((circle, "-"), (circle / np.sqrt(most * _SECTORS), "--")):
            axes.plot(ring.real, ring.imag, style, color=GREY, linewidth=0.6)
        axes.text(0.76, 0.76, f"{most:.0%}", color=GREY)
        names = ("toward", "", "away", "") if _is_local(condition) else ("+x", "+y", "−x", "−y")
        for name, x, y in zip(names, (1.05, 0, -1.05, 0), (0, 1.13, 0, -1.15), strict=True):
            axes.text(x, y, name, ha="center" if y else "left" if x > 0 else "right", va="center")
        axes.set(xlim=(-1.4, 1.4), ylim=(-1.4, 1.4))
        axes.set_axis_off()
        canvas.record(condition.name, "share of cells", middles, shares[condition.name])
    yield canvas.plot(
        "rose",
        "Where the cells went",
        "The direction from each track's start to its end. A wedge's area is the share of the cells that "
        "went that way, and the outer ring is the share that is written on it. Cells without a preference "
        "would fill the dashed ring. Cells that never move are left out.",
    )


def _is_local(condition: Shown) -> bool:
    return condition.findings["direction"]["source"] == "local"


def _directions(condition: Shown) -> np.ndarray:
    """The share of the cells in each sector. The first is centred on +x, or on the local gradient."""
    axes = (
        ("terminal_speed_direct", "velocity_across") if _is_local(condition) else ("velocity_x", "velocity_y")
    )
    net = condition.cells[axes[0]] + 1j * condition.cells[axes[1]]
    net = net[(np.abs(net) > 0) & (condition.cells["never_moves"] != 1)]
    sectors = np.rint(np.angle(net) / (2 * np.pi) * _SECTORS).astype(int) % _SECTORS
    return np.bincount(sectors, minlength=_SECTORS) / max(len(net), 1)


def speeds(conditions: Sequence[Shown]) -> Iterator[Plot]:
    moving = [each for each in conditions if each.many_cells and (each.cells["step_speed"] > 0).any()]
    for suffix, some in few_at_a_time(moving):
        colours = list(zip(some, colours_of(some), strict=False))
        keys: list[Key] = [(each.label, {"color": colour}) for each, colour in colours]
        canvas = Canvas([""], keys, aspect=0.65)
        own = [each.cells["step_speed"][np.isfinite(each.cells["step_speed"])] for each in some]
        bins = int(np.clip(np.sqrt(min(map(len, own))), 8, 30))
        edges = np.linspace(0, max(np.quantile(each, 0.999, method="higher") for each in own), bins + 1)
        for (condition, colour), values in zip(colours, own, strict=True):
            shares = np.histogram(values, edges)[0] / len(values)
            canvas.axes[0].stairs(shares, edges / condition.pace, color=colour, linewidth=1.2)
            canvas.record(condition.name, "share of cells", (edges[1:] + edges[:-1]) / 2, shares)
        label(canvas.axes[0], f"a cell's mean speed ({some[0].unit('mean_speed')})", "share of the cells")
        yield canvas.plot(
            f"speeds{suffix}",
            "The cells' speeds",
            "Each track counts once. Short tracks scatter by chance, so a wide peak does not show that the "
            "cells differ; the table of the cells one by one says whether they do.",
        )
