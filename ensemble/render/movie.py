"""An animated GIF, written frame by frame. Pillow's own `save_all` would hold every frame in memory."""

from __future__ import annotations

from typing import BinaryIO

import numpy as np
from PIL import GifImagePlugin, Image

from ensemble.dataset.frame import Labels
from ensemble.render.canvas import DENSITY
from ensemble.render.colours import palette

_FRAME_MILLISECONDS, _LAST_FRAME_MILLISECONDS = 80, 1500
_KEEP_PREVIOUS, _TRAILER = 1, b";"


class Movie:
    """All frames share one palette, and each holds only the pixels that have changed."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        colours = palette()
        self._unchanged = len(colours)  # the index that is transparent
        self._palette = Image.new("P", (1, 1))
        self._palette.putpalette([channel for colour in colours for channel in colour])
        self._previous: Labels | None = None

    def add(self, picture: Image.Image, last: bool) -> None:
        image = picture.reduce(DENSITY).quantize(palette=self._palette, dither=Image.Dither.NONE)
        indices = np.asarray(image)
        options = {"duration": _LAST_FRAME_MILLISECONDS if last else _FRAME_MILLISECONDS}
        if self._previous is None:
            image.putpalette([*(image.getpalette() or ()), 0, 0, 0])
            self._file.writelines(GifImagePlugin.getheader(image, info={"loop": 0})[0])
        else:
            image = Image.fromarray(np.where(indices == self._previous, np.uint8(self._unchanged), indices))
            options["transparency"] = self._unchanged
        self._file.writelines(GifImagePlugin.getdata(image, (0, 0), disposal=_KEEP_PREVIOUS, **options))
        self._previous = indices
        if last:
            self._file.write(_TRAILER)
