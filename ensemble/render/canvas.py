"""Drawing in layout units and in voxels. Text is drawn letter for letter: nothing in it is markup."""

from __future__ import annotations

import functools
import math
from pathlib import Path
from typing import NamedTuple

import matplotlib
import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image, ImageDraw, ImageFont

from ensemble.dataset.frame import Array
from ensemble.render.colours import FLOOR, GRID, INK, MUTED, PAPER, Colour

#: Pixels to a layout unit. The movie is reduced by as much, which smooths its lines.
DENSITY = 2


class Box(NamedTuple):
    left: int
    top: int
    width: int
    height: int


@functools.cache
def _font(size: int, bold: bool) -> ImageFont.FreeTypeFont:
    path = Path(matplotlib.get_data_path(), "fonts", "ttf", f"DejaVuSans{'-Bold' * bold}.ttf")
    return ImageFont.truetype(path, size * DENSITY, layout_engine=ImageFont.Layout.BASIC)


def text_width(text: str, size: int = 12, bold: bool = False) -> float:
    return _font(size, bold).getlength(text) / DENSITY


def round_length(least: float) -> int:
    """The first of 1, 2, 5, 10, 20, ... that is not below this."""
    decade = 10 ** max(math.floor(math.log10(least)), 0)
    return next(factor * decade for factor in (1, 2, 5, 10) if factor * decade >= least)


def _pixels(points: ArrayLike) -> list[float]:
    return (np.asarray(points, float) * DENSITY).ravel().tolist()


class Canvas:
    """A picture, with y downward from its upper left corner."""

    def __init__(self, width: int, height: int, colour: Colour = PAPER) -> None:
        self.image = Image.new("RGB", (width * DENSITY, height * DENSITY), colour)
        self._draw = ImageDraw.Draw(self.image)

    def text(
        self, at: ArrayLike, text: str, colour: Colour = INK, anchor: str = "lm", size: int = 12
    ) -> None:
        x, y = _pixels(at)
        self._draw.text((round(x), round(y)), text, colour, _font(size, False), anchor)

    def heading(self, at: ArrayLike, text: str, colour: Colour = INK, anchor: str = "lm") -> None:
        x, y = _pixels(at)
        self._draw.text((round(x), round(y)), text, colour, _font(13, True), anchor)

    def line(self, points: ArrayLike, colour: Colour, width: float = 1) -> None:
        self._draw.line(_pixels(points), colour, round(width * DENSITY))

    def rectangle(self, corners: ArrayLike, colour: Colour) -> None:
        left, top, right, bottom = map(round, _pixels(corners))
        self._draw.rectangle((left, top, right - 1, bottom - 1), colour)

    def circle(self, at: ArrayLike, radius: float, fill: Colour | None, outline: Colour) -> None:
        self._draw.ellipse(_pixels(np.add(at, [[-radius], [radius]])), fill, outline, DENSITY)

    def arrow(self, tail: ArrayLike, tip: ArrayLike, colour: Colour, rim: Colour | None = None) -> None:
        vector = np.subtract(tip, tail)
        if (length := float(np.hypot(*vector))) < 1:
            return
        along, neck = vector / length, max(length - 12, 0)
        half = [(0, 1.5), (neck, 1.5), (neck, (length - neck) / 2)]
        outline = np.array([*half, (length, 0), *((x, -y) for x, y in reversed(half))])
        corners = tail + outline @ np.array([along, [-along[1], along[0]]])
        if rim:
            self.line([*corners, corners[0]], rim, 2.5)
        self._draw.polygon(_pixels(corners), colour)


class View(Canvas):
    """A panel that shows a part of a plane, in voxels, with its second axis upward."""

    def __init__(self, box: Box, middle: ArrayLike, scale: float) -> None:
        super().__init__(box.width, box.height, FLOOR)
        self.box, self.scale = box, scale
        half = np.array([box.width, box.height]) / 2 / scale
        self._low, self._high = np.subtract(middle, half), np.add(middle, half)

    def place(self, points: ArrayLike) -> Array:
        """From voxels to this panel's layout units."""
        return np.subtract(points, [self._low[0], self._high[1]]) * [self.scale, -self.scale]

    @property
    def _spacing(self) -> int:
        digits = len(str(int(np.abs([self._low, self._high]).max())))
        return round_length(max(44, 8 * digits + 16) / self.scale)

    def _ticks(self, axis: int) -> list[tuple[int, float]]:
        """Round coordinates along an axis, each with its place."""
        first = math.ceil(self._low[axis] / self._spacing) * self._spacing
        values = range(first, math.floor(self._high[axis]) + 1, self._spacing)
        return [(value, round(self.place([value, value])[axis])) for value in values]

    def grid(self) -> None:
        for _, x in self._ticks(0):
            self.rectangle([x, 0, x + 1, self.box.height], GRID)
        for _, y in self._ticks(1):
            self.rectangle([0, y, self.box.width, y + 1], GRID)

    def voxels(self, pixels: NDArray[np.uint8], origin: ArrayLike, zoom: int = 1) -> None:
        """Draw RGBA pixels, `zoom` of them along a voxel's side. The first voxel is centred on `origin`."""
        corner = np.subtract(origin, 0.5)
        corners = np.round(self.place([corner, corner + np.divide(pixels.shape[1::-1], zoom)])).astype(int)
        left, bottom, right, top = corners.ravel().tolist()
        size = max(right - left, 1), max(bottom - top, 1)
        # Edges on whole layout units stay sharp in the movie.
        image = Image.fromarray(pixels[::-1]).resize(size, Image.Resampling.NEAREST)
        image = image.resize((size[0] * DENSITY, size[1] * DENSITY), Image.Resampling.NEAREST)
        self.image.paste(image, (left * DENSITY, top * DENSITY), image)

    def scale_bar(self) -> None:
        right, y = self.box.width - 14, self.box.height - 12
        length = self._spacing * self.scale
        self.rectangle([right - length, y, right, y + 3], INK)
        self.text([right, y - 9], f"{self._spacing:,} voxels", anchor="rm", size=11)

    def paste_into(self, page: Canvas) -> None:
        """Put the panel in its place, with its coordinates along its edges."""
        left, top, width, height = self.box
        page.image.paste(self.image, (left * DENSITY, top * DENSITY))
        for value, x in self._ticks(0):
            if 8 < x < width - 8:
                page.text([left + x, top + height + 10], str(value).replace("-", "−"), MUTED, "mm", 10)
        for value, y in self._ticks(1):
            page.text([left - 5, top + y], str(value).replace("-", "−"), MUTED, "rm", 10)
