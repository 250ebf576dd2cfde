"""Figures of cells that were together: their front, their order, its reach, and their contacts."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from matplotlib.axes import Axes

from analysis.report.figures.panels import COLOURS, GREY, Canvas, Interval, Key, Plot, label, zero_line
from analysis.report.shown import Shown, by_units


class _Curve(NamedTuple):
    """One panel: a series of a curve against its column `x`. `y` labels the axis, with {L} for a length."""

    title: str
    curve: str
    series: str
    x: str
    y: str


_FRONT = _Curve("", "front", "value", "time", "distance advanced ({L})")
_ORDER = _Curve("Moving the same way", "polar_order", "value", "time", "polar order")
_REACH = _Curve("How far that reaches", "velocity_correlation", "value", "distance", "velocity correlation")
_CONTACTS = (
    _Curve("Touching", "contacts", "contact_faces", "time", "contact faces of a cell"),
    _Curve("Clusters", "contacts", "cluster_size", "time", "cells in a cell's cluster"),
)


def front(conditions: Sequence[Shown]) -> Iterator[Plot]:
    for suffix, some in _few_at_a_time(conditions, [_FRONT]):
        canvas = _draw(some, [_FRONT], [])
        wound = all(each.findings["front"]["kind"] == "wound" for each in some)
        yield canvas.plot(
            f"front{suffix}",
            "The wound closing" if wound else "The front advancing",
            "How far the foremost row of cells has come, with its 95% band. The slope is the front speed. "
            "A wound that has closed, or a colony that has filled its box, stays at its last value.",
        )


def together(conditions: Sequence[Shown]) -> Iterator[Plot]:
    for suffix, some in _few_at_a_time(conditions, [_ORDER, _REACH, *_CONTACTS]):
        panels = [it for it in (_ORDER, _REACH, *_CONTACTS) if any(_has(each, it) for each in some)]
        keys: list[Key] = [
            ("independent cells", {"color": GREY, "linestyle": "--"}),
            ("1/e", {"color": GREY, "linestyle": ":"}),
        ]
        yield _draw(some, panels, keys).plot(
            f"together{suffix}",
            "Moving together",
            "The polar order is 1 when all cells move the same way. A few independent cells are partly "
            "aligned by chance, so compare it with the dashed line. The correlation is that of two cells' "
            "velocities, less the mean of all; it falls to 1/e at the correlation length. The 95% bands "
            "need three boxes or movies.",
        )


def _has(condition: Shown, panel: _Curve) -> bool:
    return panel.series in condition.curves.get(panel.curve, {})


def _few_at_a_time(conditions: Sequence[Shown], panels: list[_Curve]) -> Iterator[tuple[str, list[Shown]]]:
    """As many conditions as there are colours, and the end of their figure's name."""
    alike = by_units(each for each in conditions if any(_has(each, panel) for panel in panels))
    parts = [it[start : start + len(COLOURS)] for it in alike for start in range(0, len(it), len(COLOURS))]
    for place, part in enumerate(parts, 1):
        yield f"_{place}" if place > 1 else "", part


def _draw(conditions: list[Shown], panels: list[_Curve], keys: list[Key]) -> Canvas:
    colours = list(zip(conditions, COLOURS, strict=False))
    named: list[Key] = [(each.label, {"color": colour}) for each, colour in colours]
    canvas = Canvas([panel.title for panel in panels], named + keys, aspect=0.6)
    units = conditions[0].shown_units
    for axes, panel in zip(canvas.axes, panels, strict=True):
        for condition, colour in colours:
            if _has(condition, panel):
                _line(canvas, axes, condition, panel, colour)
        zero_line(axes)
        if panel is _REACH:
            axes.axhline(1 / math.e, color=GREY, linestyle=":")
        axes.update_datalim([(0, 0), (0, 1)] if panel in (_ORDER, _REACH) else [(0, 0)])
        axes.autoscale_view()
        x = f"time ({units.time})" if panel.x == "time" else f"distance between cells ({units.length})"
        label(axes, x, panel.y.format(L=units.length))
    return canvas


def _line(canvas: Canvas, axes: Axes, condition: Shown, panel: _Curve, colour: str) -> None:
    curve, pace = condition.curves[panel.curve], condition.pace if panel.x == "time" else 1
    name = panel.curve if panel.series == "value" else panel.series
    values = Interval.of(curve, panel.series)
    canvas.band(axes, condition.name, name, curve[panel.x], values, (pace, 1), color=colour)
    if panel is _ORDER:
        axes.plot(curve["time"] * pace, curve["independent"], color=colour, linestyle="--", linewidth=0.8)
        canvas.record(condition.name, "polar_order_independent", curve["time"], curve["independent"])
