"""What the pictures of a lone cell and of a whole box share: their heading, legend and marks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from analysis.results.catalog import printable
from ensemble.dataset.frame import Array, Frame
from ensemble.model.arena.lattice import BASE, geometry
from ensemble.model.fields import PointSource
from ensemble.model.parameters import Model
from ensemble.model.state.record import centre
from ensemble.render.canvas import Canvas, View, text_width
from ensemble.render.colours import GRADIENT, GRID, INK, MUTED, PAPER, TRAIL, Colour
from ensemble.render.request import Subject

#: Π is a few voxels long, so its arrow is drawn so many times longer.
MAGNIFICATION = 4

LEFT, LEGEND_ROW = 44, 22

_BREAK_NAMES = {"torn": "lamellipodium torn off", "spans_box": "spans the box"}
_FAR = 9000  # layout units; Pillow takes long over a circle that is far larger than its picture


def shortened(text: str, width: float) -> str:
    while text_width(text) > width:
        text = text[:-2] + "…"
    return text


def break_note(breaks: Sequence[Mapping[str, int]], step: int) -> str:
    """What has happened to the cells by this step; empty while they are whole."""
    pasts = [sorted((when, kind) for kind, when in each.items() if when <= step) for each in breaks]
    if not (past := sorted(event for each in pasts for event in each)):
        return ""
    kinds = ", ".join(dict.fromkeys(_BREAK_NAMES.get(kind, kind.replace("_", " ")) for _, kind in past))
    if len(breaks) == 1:
        return f"Broken at step {past[0][0]:,}: {kinds}"
    return f"{sum(map(bool, pasts))} of {len(breaks)} cells broken, the first at step {past[0][0]:,}: {kinds}"


def headed_page(subject: Subject, width: int, height: int) -> Canvas:
    """An empty picture with the replica's number and its condition's name."""
    page, replica = Canvas(width, height), f"Replica {subject.index}"
    left = LEFT + text_width(replica, 13, bold=True) + 14
    page.heading([LEFT, 18], replica)
    name = printable(subject.condition.name[:300]).replace(",", ", ")
    page.text([left, 18], shortened(name, width - 160 - left), MUTED)
    return page


def mark_source(view: View, model: Model) -> None:
    if isinstance(field := model.field, PointSource):
        at = view.place(np.add([field.x, field.y], geometry(model).middle))
        radius = field.arrival_radius * view.scale
        if max(*np.abs(at), radius) < _FAR:
            view.circle(at, radius, None, GRADIENT)
            view.circle(at, 3, GRADIENT, GRADIENT)


def mark_polarization(view: View, frame: Frame, shift: Array | float = 0) -> None:
    """A lone cell's Π, from its nucleus."""
    if np.isfinite(frame.polarization).all():
        tail = centre(frame.sample, ("nucleus",))[0] + shift
        view.arrow(view.place(tail), view.place(tail + MAGNIFICATION * frame.polarization), INK, PAPER)


def mark_floor_and_ceiling(view: View, height: int) -> None:
    """In a view from the side."""
    floor, ceiling = view.place([[0, BASE - 0.5], [0, height - 1.5]])[:, 1].round()
    view.rectangle([0, floor, view.box.width, max(view.box.height, floor + 1)], MUTED)
    if ceiling > 0:
        view.rectangle([0, 0, view.box.width, ceiling], GRID)


class Legend:
    """A row of keys along the bottom of a page, from left to right."""

    def __init__(self, page: Canvas, y: float) -> None:
        self._page, self._x, self._y = page, float(LEFT), y

    def _caption(self, text: str) -> None:
        self._page.text([self._x + 28, self._y], text)
        self._x += text_width(text) + 50

    def new_row(self) -> None:
        self._x, self._y = float(LEFT), self._y + LEGEND_ROW

    def patch(self, text: str, *colours: Colour) -> None:
        edges = np.linspace(self._x + (8 if len(colours) == 1 else 1), self._x + 22, len(colours) + 1)
        for colour, left, right in zip(colours, edges, edges[1:], strict=False):
            self._page.rectangle([left, self._y - 7, right, self._y + 7], colour)
        self._caption(text)

    def arrow(self, text: str, colour: Colour, direction: Array | None = None) -> None:
        half = np.array([11, 0]) if direction is None else direction * [11, -11]
        middle = np.array([self._x + 11, self._y])
        self._page.arrow(middle - half, middle + half, colour)
        self._caption(text)

    def lone_cell(self) -> None:
        self._page.line([self._x, self._y, self._x + 22, self._y], TRAIL, 2)
        self._caption("trail")
        self.arrow(f"polarization × {MAGNIFICATION}", INK)

    def source(self, model: Model) -> None:
        if isinstance(model.field, PointSource):
            self._page.circle([self._x + 14, self._y], 8, None, GRADIENT)
            self._page.circle([self._x + 14, self._y], 3, GRADIENT, GRADIENT)
            self._caption("source")
