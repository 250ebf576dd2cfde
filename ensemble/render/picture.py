"""The picture of a lone cell: from above and from the side, and its whole path."""

from __future__ import annotations

import numpy as np
from PIL import Image

from ensemble.dataset.frame import Array, Frame, Labels, in_cell
from ensemble.model.arena.lattice import geometry
from ensemble.model.inputs.entries import LABELS
from ensemble.render.canvas import Box, Canvas, View
from ensemble.render.colours import ALARM, COMPARTMENT, GRADIENT, GRID, INK, MUTED, PAPER, TRAIL
from ensemble.render.marks import (
    LEFT,
    Legend,
    break_note,
    headed_page,
    mark_floor_and_ceiling,
    mark_polarization,
    mark_source,
    shortened,
)
from ensemble.render.projection import from_above, from_side
from ensemble.render.request import Subject
from ensemble.render.trail import Trail

WIDTH, HEIGHT = 900, 520
TOP, SIDE, PATH = Box(LEFT, 62, 400, 400), Box(488, 62, 400, 160), Box(488, 268, 400, 194)

_MARGIN = 2  # voxels between the cell and a panel's edge


def _cropped(frame: Frame) -> tuple[Labels, Array]:
    """The columns of the lattice that hold the cell, and the first one's (x, y)."""
    rows, columns = np.nonzero(in_cell(frame.labels).any(axis=0))
    if not len(rows):
        return frame.labels[:, :0, :0], np.array(frame.origin, float)
    labels = frame.labels[:, rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    return labels, np.add(frame.origin, [columns.min(), rows.min()], dtype=float)


class Camera:
    """Follows the cell's centre. It gives way, and zooms out for good, to keep every voxel in view."""

    def __init__(self, middle: Array, span: float) -> None:
        self.middle, self.span = middle, span

    def follow(self, position: Array, labels: Labels, corner: Array) -> None:
        if not labels.size:
            return
        low, high = corner - _MARGIN, corner + labels.shape[:0:-1] + _MARGIN - 1
        top = np.flatnonzero(in_cell(labels).any(axis=(1, 2)))[-1] + 2 * _MARGIN
        self.span = max(self.span, *(high - low), top * SIDE.width / SIDE.height)
        self.middle = np.clip(position, high - self.span / 2, low + self.span / 2)


class Painter:
    """Draws a replica's frames, in the order of their steps."""

    def __init__(self, subject: Subject, trail: Trail) -> None:
        self._subject, self._trail, self._model = subject, trail, subject.condition.model
        self._box = box = geometry(self._model)
        self._camera = Camera(np.full(2, float(box.centre)), 3.6 * box.rim_radius)
        self._page = self._blank_page()

    def paint(self, frame: Frame) -> Image.Image:
        labels, corner = _cropped(frame)
        points, position = self._trail.until(frame), frame.position
        if not len(frame.ids):  # A dead cell fades where its trail ends.
            position = points[-1] if len(points) else self._camera.middle
            middle = corner + np.array(labels.shape[:0:-1]) / 2
            corner += self._box.side * np.round((position - middle) / self._box.side)
        self._camera.follow(position, labels, corner)
        top, side, path = self._top_view(), self._side_view(), self._path_view()
        if labels.size:
            above = from_above(labels)
            top.voxels(above, corner)
            path.voxels(above, corner)
            side.voxels(from_side(labels), [corner[0], 0])
        if len(points):
            for view, width in ((top, 2), (path, 1.5)):
                view.line(view.place(points), TRAIL, width)
                view.circle(view.place(points[0]), 3, PAPER, INK)
        mark_polarization(top, frame)
        if len(frame.ids):
            self._compass(top, frame.gradient)
        top.scale_bar()

        page = Canvas(WIDTH, HEIGHT)
        page.image.paste(self._page.image)
        for view in (top, side, path):
            view.paste_into(page)
        page.heading([WIDTH - 12, 18], f"step {frame.step:,}", anchor="rm")
        if note := break_note(self._subject.breaks, frame.step):
            page.rectangle([SIDE.left, SIDE.top, SIDE.left + SIDE.width, SIDE.top + 22], ALARM)
            page.text([SIDE.left + 8, SIDE.top + 11], shortened(note, SIDE.width - 16), PAPER)
        return page.image

    def _top_view(self) -> View:
        view = View(TOP, self._camera.middle, TOP.width / self._camera.span)
        view.grid()
        mark_source(view, self._model)
        return view

    def _side_view(self) -> View:
        scale = SIDE.width / self._camera.span
        view = View(SIDE, [self._camera.middle[0], SIDE.height / 2 / scale - 1], scale)
        view.grid()
        mark_floor_and_ceiling(view, self._box.height)
        return view

    def _path_view(self) -> View:
        points = np.vstack([self._trail.points, self._camera.middle])
        low, high = points.min(axis=0), points.max(axis=0)
        scale = min([PATH.width, PATH.height] / (high - low + self._camera.span))
        view = View(PATH, (low + high) / 2, scale)
        view.grid()
        mark_source(view, self._model)
        return view

    def _compass(self, view: View, gradient: Array) -> None:
        at, sensing = np.array([TOP.width - 36, 34]), self._model.sensing
        view.circle(at, 24, PAPER, GRID)
        if np.isnan(gradient).any():
            view.text(at, "flat", GRADIENT, "mm")
        else:
            view.arrow(at - gradient * [18, -18], at + gradient * [19, -19], GRADIENT)
        if not sensing.enabled or sensing.mu == 0:
            view.text([at[0], at[1] + 34], "not sensed", MUTED, "mm", 10)

    def _blank_page(self) -> Canvas:
        """All that is the same in every frame."""
        page = headed_page(self._subject, WIDTH, HEIGHT)
        for box, title in ((TOP, "From above (x, y)"), (SIDE, "From the side (x, z)"), (PATH, "Path (x, y)")):
            page.text([box.left, box.top - 12], title)
        legend = Legend(page, HEIGHT - 18)
        for label, colour in COMPARTMENT.items():
            legend.patch(LABELS[label], colour)
        legend.lone_cell()
        legend.arrow("gradient", GRADIENT)
        legend.source(self._model)
        return page
