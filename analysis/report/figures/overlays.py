"""Panels in which each condition is a curve of its own colour."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from analysis.report.figures.panels import COLOURS, Canvas, Interval, Key, colours_of, label, zero_line
from analysis.report.shown import Shown, by_units


class Overlay(NamedTuple):
    """One panel: a series of a curve against its column `x`. In the labels, {L} and {T} are the units."""

    title: str
    curve: str
    series: str
    x: str
    x_label: str
    y_label: str

    def is_in(self, condition: Shown) -> bool:
        return self.series in condition.curves.get(self.curve, {})


def few_at_a_time(
    conditions: Sequence[Shown], panels: Sequence[Overlay] = ()
) -> Iterator[tuple[str, list[Shown]]]:
    """As many conditions as there are colours, and the end of their figure's name.

    With `panels`, only the conditions that have one of them.
    """
    alike = by_units(each for each in conditions if not panels or any(panel.is_in(each) for panel in panels))
    parts = [it[start : start + len(COLOURS)] for it in alike for start in range(0, len(it), len(COLOURS))]
    for place, part in enumerate(parts, 1):
        yield f"_{place}" if place > 1 else "", part


def overlaid(conditions: list[Shown], panels: Sequence[Overlay], keys: Sequence[Key] = ()) -> Canvas:
    colours = list(zip(conditions, colours_of(conditions), strict=False))
    named: list[Key] = [(each.label, {"color": colour}) for each, colour in colours]
    canvas = Canvas([panel.title for panel in panels], [*named, *keys], aspect=0.65)
    units = {"L": conditions[0].shown_units.length, "T": conditions[0].shown_units.time}
    for axes, panel in zip(canvas.axes, panels, strict=True):
        for condition, colour in (pair for pair in colours if panel.is_in(pair[0])):
            curve, pace = condition.curves[panel.curve], condition.pace
            scale = pace if "{T}" in panel.x_label else 1, 1 / pace if "/{T}" in panel.y_label else 1
            name = panel.curve if panel.series == "value" else panel.series
            values = Interval.of(curve, panel.series)
            canvas.band(axes, condition.name, name, curve[panel.x], values, scale, color=colour)
            # Most of a band is in view, but not its widest parts.
            if (bounded := np.isfinite(values.low + values.high)).any():
                ends = np.quantile(values.low[bounded], 0.3), np.quantile(values.high[bounded], 0.7)
                axes.update_datalim([(axes.dataLim.x0, end * scale[1]) for end in ends])
        zero_line(axes)
        axes.update_datalim([(axes.dataLim.x0, 0)])
        axes.autoscale_view()
        label(axes, panel.x_label.format(**units), panel.y_label.format(**units))
    return canvas
