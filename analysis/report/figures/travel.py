"""Figures of how far the cells go: trajectories, the MSD with its fit, and the collapse."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba

from analysis.report.figures.panels import (
    BLACK,
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    MARKERS,
    VERMILION,
    Canvas,
    Interval,
    Key,
    Plot,
    colours_of,
    having,
    label,
    logarithmic,
    zero_line,
)
from analysis.report.shown import Shown, by_units

#: Up to this many conditions get a legend entry each in the collapse; more are coloured by kind.
_NAMED_IN_COLLAPSE = len(COLOURS)


def trajectories(conditions: Sequence[Shown]) -> Iterator[Plot]:
    shown = [each for each in conditions if each.trajectories and "msd" in each.curves]
    if not shown:
        return
    canvas = Canvas([each.label for each in shown], aspect=1)
    reaches = {
        alike[0].shown_units: max(np.abs(path).max() for each in alike for _, path in each.trajectories) or 1
        for alike in by_units(shown)
    }
    for axes, condition, colour in zip(canvas.axes, shown, colours_of(shown), strict=False):
        paths = [path for _, path in condition.trajectories]
        axes.add_collection(LineCollection(paths, colors=colour, linewidths=0.6, alpha=0.7))
        axes.plot(*np.transpose([path[-1] for path in paths]), "o", color=colour, markersize=2.2)
        for name, path in condition.trajectories:
            canvas.record(condition.name, name, path[:, 0], path[:, 1])
        axes.plot(0, 0, "+", color=BLACK, markersize=8)
        reach, length = 1.05 * reaches[condition.shown_units], condition.shown_units.length
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
        label(axes, f"x ({length})", f"y ({length})" + ("" if condition.simulated else ", pointing up"))
        _direction_arrow(axes, condition)
    mirrored = (
        " Here y points up. In most microscope images it points down, so this is their mirror image, top to "
        "bottom."
    )
    yield canvas.plot(
        "trajectories",
        "The tracks",
        "Up to 40 tracks from across each condition, thinned and moved to start at the cross; dots mark "
        "their ends. A cloud that leans along the arrow is chemotaxis; an even one is a random walk."
        + ("" if all(each.simulated for each in conditions) else mirrored),
    )


def _direction_arrow(axes: Axes, condition: Shown) -> None:
    direction = condition.findings["direction"]
    if direction["degrees"] is None:
        return
    angle = np.radians(direction["degrees"])
    x, y = 12 * np.cos(angle), 12 * np.sin(angle)
    axes.annotate(
        "",
        (0.1, 0.86),
        xycoords="axes fraction",
        xytext=(x, y),
        textcoords="offset points",
        arrowprops={"arrowstyle": "<|-", "color": BLACK, "shrinkA": 0, "shrinkB": 0},
    )
    text = "gradient" if direction["source"] == "given" else "estimated direction"
    axes.text(0.03, 0.99, text, transform=axes.transAxes, va="top", fontsize=6)


def msd(conditions: Sequence[Shown]) -> Iterator[Plot]:
    panels = [
        panel for panel in having(conditions, "msd") if any(each.condition.maps for each in panel.members)
    ]
    if not panels:
        return
    keys: list[Key] = [
        ("data", {"color": GREY, "marker": "o", "linestyle": ""}),
        ("fit", {"color": GREY}),
    ]
    canvas = Canvas.for_members(panels, *keys, aspect=1)
    for axes, panel in zip(canvas.axes, panels, strict=True):
        left, bottom = axes.get_position().p0 * canvas.figure.get_size_inches()
        high = canvas.panel_height
        below = canvas.add_axes(left, bottom, canvas.panel_width, 0.22 * high)
        box = axes.get_position()
        axes.set_position((box.x0, box.y0 + 0.27 * box.height, box.width, 0.73 * box.height))
        for member in panel.members:
            name, curve = member.condition.name, member.condition.curves["msd"]
            kept = curve["value"] > 0
            lag, measured, fit = curve["lag"][kept], Interval.of(curve, kept=kept), curve["fit"][kept]
            dots = {"color": member.colour, "marker": "o", "linestyle": "", "markersize": 2.4}
            scale = (member.condition.pace, 1)
            canvas.band(axes, name, "msd", lag, measured, scale, **dots)
            axes.plot(lag * scale[0], fit, color=member.colour, linewidth=0.9)
            canvas.record(name, "fit", lag, fit)
            residual = Interval(*(100 * (column / fit - 1) for column in measured))
            canvas.band(below, name, "residual, %", lag, residual, scale, **dots | {"markersize": 1.8})
        condition = panel.members[-1].condition
        logarithmic(axes, "xy")
        below.set_xlim(axes.get_xlim())
        logarithmic(below, "x")
        errors = (residual.high - residual.low)[np.isfinite(residual.high)]
        reach = max(5, 1.15 * np.abs(below.get_ylim()).max(), 0.8 * np.median(errors) if len(errors) else 0)
        below.set_ylim(-reach, reach)
        below.locator_params(axis="y", nbins=3)
        zero_line(below)
        axes.set_xticks([])
        label(axes, "", f"MSD ({condition.shown_units.length}²)")
        label(below, f"time lag ({condition.shown_units.time})", "off by (%)")
        _mark_regimes(axes, condition)
    yield canvas.plot(
        "msd",
        "How far the cells get",
        "The mean square displacement (MSD) over a time lag, with its 95% band and its fit; below, how far "
        "the data lie from the fit. The numerals mark the regimes of the condition named: I jitter, II "
        "persistent motion, III a random walk, from the persistence time on, and IV drift, from the taxis "
        "time on. The dotted line is the optimal interval. Neighbouring lags share their errors, so the "
        "data wander around even a right fit.",
    )


def _mark_regimes(axes: Axes, condition: Shown) -> None:
    if condition["P"].value is None and condition["taxis_time"].value is None:
        return
    start, end = axes.get_xlim()
    axes.set_xlim(start, end)
    times = [condition.metric(name).value for name in ("short_time_crossover", "P", "taxis_time")]
    edges = np.maximum.accumulate([start, times[0] or start, times[1] or start, times[2] or end, end])
    where = axes.get_xaxis_transform()
    for place, (left, right) in enumerate(pairwise(edges.clip(start, end))):
        if right > left:
            axes.axvspan(left, right, color=BLACK, alpha=0.07 if place % 2 else 0, linewidth=0, zorder=0)
        if np.log(right / left) > 0.035 * np.log(end / start):
            numeral = ("I", "II", "III", "IV")[place]
            axes.text(np.sqrt(left * right), 0.03, numeral, transform=where, ha="center", color=GREY)
    if (lag := condition.metric("delta_opt").value) is not None:
        axes.axvline(lag, color=GREY, linestyle=":", linewidth=0.8)


def collapse(conditions: Sequence[Shown]) -> Iterator[Plot]:
    shown = [condition for condition in conditions if "msd_natural" in condition.curves]
    if not shown:
        return
    colours = dict(zip((each.name for each in conditions), colours_of(conditions), strict=False))
    styles = [_collapse_key(each, colours[each.name], place, len(shown)) for place, each in enumerate(shown)]
    keys = [*dict(styles).items(), ("a plain persistent walk", {"color": GREY, "linestyle": "--"})]
    canvas = Canvas(["MSD in natural units", "The same, divided by the lag"], keys, aspect=0.85)
    whole, divided = canvas.axes
    for condition, (_, style) in zip(shown, styles, strict=True):
        curve = condition.curves["msd_natural"]
        kept = curve["value"] > 0
        lag, value = curve["lag"][kept], curve["value"][kept]
        whole.plot(lag, value, **style)
        divided.plot(lag, value / lag, **style)
        canvas.record(condition.name, "msd_natural", lag, *Interval.of(curve, kept=kept))
    for axes in canvas.axes:
        logarithmic(axes, "xy")
        axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
        axes.axvline(1, color=GREY, linewidth=0.5)
    lag = np.geomspace(*whole.get_xlim(), 100)
    furth = lag + np.expm1(-lag)
    whole.plot(lag, furth, "--", color=GREY)
    divided.plot(lag, furth / lag, "--", color=GREY)
    label(whole, "time lag in persistence times, Δτ", "scaled MSD, ⟨Δρ²⟩ = MSD (1 − S) / 2DP")
    label(divided, "time lag in persistence times, Δτ", "scaled MSD per lag, ⟨Δρ²⟩ / Δτ")
    yield canvas.plot(
        "collapse",
        "Collapse in natural units",
        "Each condition that has a persistence time, simulated (lines) or measured (symbols), in its own "
        "units of time and length. Curves meet near Δτ = 1. They part to the left by their jitter, and to "
        "the right by their drift. In the second panel a random walk is flat and straight motion rises.",
    )


def _collapse_key(condition: Shown, colour: str, place: int, count: int) -> Key:
    if count <= _NAMED_IN_COLLAPSE:
        name = condition.label
    elif not condition.simulated:
        name, colour, place = "measured", GREEN, 0
    elif condition.findings["drift"]["detected"]:
        name, colour = "simulated, with drift", BLUE
    else:
        name, colour = "simulated, no drift", VERMILION
    if condition.simulated:
        return name, {"color": to_rgba(colour, 1 if count <= _NAMED_IN_COLLAPSE else 0.6), "linewidth": 1}
    return name, {"color": colour, "marker": MARKERS[place], "linestyle": ""}
