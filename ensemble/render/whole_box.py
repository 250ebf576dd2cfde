"""The picture of a box that stays in its place: many cells, or one between walls."""

from __future__ import annotations

import math

import numpy as np
from PIL import Image

from analysis.results.catalog import printable
from ensemble.dataset.frame import Array, Frame
from ensemble.dataset.tracks import gradient
from ensemble.model.arena.lattice import geometry
from ensemble.model.arena.solvers import live_fields
from ensemble.model.inputs.entries import CYTOPLASM, LABELS, LAMELLIPODIUM, NUCLEUS
from ensemble.model.parameters.cell import MAIN_FIELD
from ensemble.model.state.record import centre
from ensemble.progress import plural
from ensemble.render.canvas import Box, Canvas, View, text_width
from ensemble.render.colours import ALARM, ATTRACTANT, GRADIENT, INK, PAPER, TRAIL, WALLS, own_colour
from ensemble.render.flow import ARROW_STEPS, Flow
from ensemble.render.hues import Hues
from ensemble.render.marks import (
    LEFT,
    LEGEND_ROW,
    Legend,
    break_note,
    headed_page,
    mark_floor_and_ceiling,
    mark_polarization,
    mark_source,
    shortened,
)
from ensemble.render.projection import apart
from ensemble.render.request import Subject
from ensemble.render.trail import Trail

#: In layout units: the room for the view from above, and the most that it takes for a large box.
_ROOM, _LARGEST = (844, 520), 1400
_LARGEST_VOXEL = 8


class BoxPainter:
    """Draws the whole box from above, and a cut through it.

    Attributes:
        top, cut: Where the two views are on the page.
    """

    def __init__(self, subject: Subject, trail: Trail | None) -> None:
        self._subject, self._trail, self._model = subject, trail, subject.condition.model
        self._box = box = geometry(self._model)
        self._sides = np.array([box.side, box.side_y], float)
        self._most, self._flow = 0.0, Flow()
        self._hues = Hues(subject, box)
        # A whole number of pixels to a voxel keeps the edges sharp, and the movie small.
        fitting = min(*(_ROOM // self._sides), _LARGEST_VOXEL)
        self._scale = float(fitting or min(1, _LARGEST / self._sides.max()))
        width, height = (math.ceil(side * self._scale) for side in self._sides)
        self.top = Box(LEFT, 62, width, height)
        self.cut = Box(LEFT, self.top.top + height + 46, width, math.ceil(box.height * self._scale))
        self._legend_y = self.cut.top + self.cut.height + 38
        two_rows = trail is not None or live_fields(self._model) or subject.colour != "cell"
        self._size = (
            max(LEFT + width + 12, 720 if subject.flow else 560),
            self._legend_y + 18 + (LEGEND_ROW if two_rows else 0),
        )
        self._row = int(box.centres[np.abs(box.centres[:, 1] - box.middle[1]).argmin(), 1])

    def paint(self, frame: Frame) -> Image.Image:
        places = (centre(frame.sample) + 0.5) % self._sides - 0.5
        if self._trail is not None and np.isfinite(frame.position).all():  # The cut follows that cell.
            self._row = round(places[0, 1]) % self._box.side_y
        page = headed_page(self._subject, *self._size)
        page.heading([self._size[0] - 12, 18], f"step {frame.step:,}", anchor="rm")
        count = f", {plural(len(frame.ids), 'cell')}" if self._model.turns_over else ""
        for view, title in (
            (self._from_above(frame, places), f"From above (x, y){count}"),
            (self._cut(frame), f"Cut at y = {self._row} (x, z)"),
        ):
            view.paste_into(page)
            page.text([LEFT, view.box.top - 12], title)
        if note := break_note(self._subject.breaks, frame.step):
            page.text(
                [self._size[0] - 12, 50],
                shortened(note, self._size[0] - 190 - text_width(count)),
                ALARM,
                "rm",
            )
        self._legend(page, frame)
        return page.image

    def _ground(self, frame: Frame) -> View:
        """All that lies under the cells. The attractant's scale reaches to the most that there has been."""
        view = View(self.top, (self._sides - 1) / 2, self._scale)
        if frame.concentrations:
            values = np.nan_to_num(next(iter(frame.concentrations.values())))
            self._most = max(self._most, float(values.max()))
            levels = np.rint(values / (self._most or 1) * (len(ATTRACTANT) - 1)).astype(int)
            view.voxels(np.array([(*colour, 255) for colour in ATTRACTANT], np.uint8)[levels], [0, 0])
        return view

    def _from_above(self, frame: Frame, places: Array) -> View:
        view, zoom = self._ground(frame), math.ceil(self._scale)
        view.voxels(apart(frame.labels[::-1], frame.cells[::-1], self._hues.of(frame), zoom), [0, 0], zoom)
        mark_source(view, self._model)
        if self._trail is not None and len(points := self._trail.until(frame)):
            for image in np.unique(np.floor((points + 0.5) / self._sides), axis=0):
                view.line(view.place(points - image * self._sides), TRAIL, 1.5)
            mark_polarization(view, frame, (frame.position + 0.5) % self._sides - 0.5 - frame.position)
        if self._subject.flow:
            arrows = self._flow.arrows(frame)
            known = np.isfinite(arrows).all(axis=1)
            for tail, tip in zip(
                view.place(places[known]), view.place((places + arrows)[known]), strict=True
            ):
                view.arrow(tail, tip, INK, PAPER)
        for place, cell in zip(places, frame.ids, strict=True):
            if (
                min(self._subject.breaks[cell].values(), default=math.inf) <= frame.step
                and np.isfinite(place).all()
            ):
                view.circle(view.place(place), 4, ALARM, PAPER)
        return view

    def _cut(self, frame: Frame) -> View:
        view = View(self.cut, [(self._box.side - 1) / 2, (self._box.height - 1) / 2], self._scale)
        mark_floor_and_ceiling(view, self._box.height)
        labels, cells = frame.labels[None, :, self._row], frame.cells[None, :, self._row]
        zoom = math.ceil(self._scale)
        view.voxels(apart(labels, cells, self._hues.of(frame), zoom, lit=False), [0, 0], zoom)
        return view

    def _legend(self, page: Canvas, frame: Frame) -> None:
        legend, hues = Legend(page, self._legend_y), self._hues.first[:3]
        for label in (CYTOPLASM, LAMELLIPODIUM, NUCLEUS):
            legend.patch(LABELS[label], *(own_colour(label, hue) for hue in hues))
        if self._subject.flow:
            legend.arrow(f"way in {ARROW_STEPS:,} steps", INK)
        if self._model.walls.kind != "none":
            legend.patch("wall", WALLS)
        if self._trail is not None or frame.concentrations or self._subject.colour != "cell":
            legend.new_row()
        for text, shown in self._hues.legend():
            legend.patch(text, *(own_colour(CYTOPLASM, hue) for hue in shown))
        if self._trail is not None:
            legend.lone_cell()
        directions, sensing = gradient(frame.sample), self._model.sensing
        if frame.concentrations:
            name = next(iter(frame.concentrations))
            legend.patch(
                f"{'attractant' if name == MAIN_FIELD else printable(name)}, 0 to {self._most:.4g}",
                *ATTRACTANT[::4],
                ATTRACTANT[-1],
            )
        elif sensing.enabled and sensing.mu and len(directions) and np.allclose(directions, directions[0]):
            legend.arrow("gradient", GRADIENT, directions[0])
        legend.source(self._model)
