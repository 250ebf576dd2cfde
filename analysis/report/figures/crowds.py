"""Figures of cells that were together: their front, their order, its reach, and their contacts."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from analysis.report.figures.overlays import Overlay, few_at_a_time, overlaid
from analysis.report.figures.panels import GREY, Key, Plot, colours_of
from analysis.report.shown import Shown

_TIME, _APART = ("time", "time ({T})"), ("distance", "distance between cells ({L})")
_FRONT = Overlay("", "front", "value", *_TIME, "distance advanced ({L})")
_ORDER = Overlay("Moving the same way", "polar_order", "value", *_TIME, "polar order")
_REACH = Overlay("How far that reaches", "velocity_correlation", "value", *_APART, "velocity correlation")
_CONTACTS = (
    Overlay("Touching", "contacts", "contact_faces", *_TIME, "contact faces of a cell"),
    Overlay("Clusters", "contacts", "cluster_size", *_TIME, "cells in a cell's cluster"),
)


def front(conditions: Sequence[Shown]) -> Iterator[Plot]:
    for suffix, some in few_at_a_time(conditions, [_FRONT]):
        canvas = overlaid(some, [_FRONT])
        wound = all(each.findings["front"]["kind"] == "wound" for each in some)
        yield canvas.plot(
            f"front{suffix}",
            "The wound closing" if wound else "The front advancing",
            "How far the foremost row of cells has come, with its 95% band. The slope is the front speed. "
            "A wound that has closed, or a colony that has filled its box, stays at its last value.",
        )


def together(conditions: Sequence[Shown]) -> Iterator[Plot]:
    for suffix, some in few_at_a_time(conditions, [_ORDER, _REACH, *_CONTACTS]):
        panels = [it for it in (_ORDER, _REACH, *_CONTACTS) if any(it.is_in(each) for each in some)]
        keys: list[Key] = [
            ("independent cells", {"color": GREY, "linestyle": "--"}),
            ("1/e", {"color": GREY, "linestyle": ":"}),
        ]
        canvas = overlaid(some, panels, keys)
        axes = dict(zip(panels, canvas.axes, strict=True))
        for each, colour in zip(some, colours_of(some), strict=False):
            if _ORDER.is_in(each):
                time, chance = (each.curves["polar_order"][name] for name in ("time", "independent"))
                axes[_ORDER].plot(time * each.pace, chance, color=colour, linestyle="--", linewidth=0.8)
                canvas.record(each.name, "polar_order_independent", time, chance)
        if _REACH in axes:
            axes[_REACH].axhline(1 / math.e, color=GREY, linestyle=":")
        for panel in {_ORDER, _REACH} & axes.keys():
            axes[panel].update_datalim([(0, 0), (0, 1)])
            axes[panel].autoscale_view()
        yield canvas.plot(
            f"together{suffix}",
            "Moving together",
            "The polar order is 1 when all cells move the same way. A few independent cells are partly "
            "aligned by chance, so compare it with the dashed line. The correlation is that of two cells' "
            "velocities, less the mean of all; it falls to 1/e at the correlation length. The 95% bands "
            "need three boxes or movies.",
        )
