"""Reading pictures: a mask's greys, or a segmented image, in which each cell has its own number."""

from __future__ import annotations

import struct
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ensemble.model.inputs.assumptions import remark

PICTURES = (".png", ".tif", ".tiff", ".bmp", ".gif", ".jpg", ".jpeg")
MAX_PIXELS = 2**24

#: The share of a label that its largest piece must have. Segmentations often leave a few stray pixels.
_WHOLE = 0.9
_MOST_PIECES_OF_A_CELL = 20


def check_pixels(width: int, height: int) -> None:
    if width * height > MAX_PIXELS:
        raise ValueError(f"it has {width:,} × {height:,} pixels (crop it, or scale it down)")


def _check_planes(planes: int) -> None:
    if planes > 1:
        raise ValueError(f"it is a stack of {planes:,} planes (save the one to start from)")


def _tiff_of_64_bits(path: Path) -> NDArray[Any]:
    """Pillow cannot read what NumPy's usual types become in a TIFF."""
    import tifffile

    try:
        with tifffile.TiffFile(path) as file:
            if not file.pages:
                raise ValueError("it holds no picture")
            _check_planes(len(file.pages))
            check_pixels(file.pages.first.imagewidth, file.pages.first.imagelength)
            return np.asarray(file.pages.first.asarray())
    except tifffile.TiffFileError as error:  # no ValueError in older releases
        raise ValueError(str(error)) from error


def read_pixels(path: Path) -> NDArray[Any]:
    """[y, x] or [y, x, channel], as they are stored. Of a picture with a palette, the indices."""
    from PIL import Image, UnidentifiedImageError

    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path) as image:
            if image.format == "JPEG":
                raise ValueError(
                    "it is a JPEG, which blurs the labels (save the segmentation as PNG or TIFF)"
                )
            _check_planes(getattr(image, "n_frames", 1))
            check_pixels(*image.size)
            return np.asarray(image)
    except UnidentifiedImageError:
        if path.suffix.lower() not in (".tif", ".tiff"):
            raise
        try:
            return _tiff_of_64_bits(path)
        except (struct.error, IndexError, KeyError, TypeError, RuntimeError) as error:
            raise ValueError(f"it is damaged, or compressed in a rare way ({error})") from error
    except (Image.DecompressionBombError, SyntaxError) as error:
        raise ValueError(str(error)) from error


def read_grey(path: Path) -> tuple[NDArray[np.float64], int]:
    """[y, x], and the value of white. In a drawing on a transparent background, what is opaque is white."""
    from PIL import Image

    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path) as image:
            check_pixels(*image.size)
            if (planes := getattr(image, "n_frames", 1)) > 1:
                remark(f"{path} is a stack of {planes:,} planes, and only the first is used.")
            if image.has_transparency_data:
                opaque = np.asarray(image.convert("RGBA"))[..., 3] >= 128
                if not opaque.all():
                    return opaque.astype(float), 1
            if image.mode.startswith(("I", "F")):
                return np.asarray(image, float), 1 if image.mode == "F" else 2**16 - 1
            return np.asarray(image.convert("RGBA").convert("L"), float), 2**8 - 1
    except (Image.DecompressionBombError, SyntaxError) as error:
        raise ValueError(str(error)) from error


def whole_numbers(values: NDArray[Any]) -> NDArray[np.uint32]:
    if values.dtype.kind not in "biuf":
        raise ValueError(f"it holds {values.dtype} values")
    if (bad := ~((values >= 0) & (values < 2.0**32) & (values == np.floor(values * 1.0)))).any():
        raise ValueError(f"it holds {values[bad][0]:g}, and labels are whole numbers from 0")
    return np.ascontiguousarray(values, "<u4")


def _grey(pixels: NDArray[Any]) -> NDArray[Any]:
    if pixels.ndim == 2:
        return pixels
    if pixels.shape[2] >= 3 and (pixels[..., :3] != pixels[..., :1]).any():
        raise ValueError("it is in colour, like an overlay or a photograph (save the labels themselves)")
    return pixels[..., 0]


def numbered(image: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.int32]]:
    """The labels in rising order, and the image with 1 for the first of them, 2 for the second, …"""
    labels = np.unique(image[image != 0])
    return labels, (np.searchsorted(labels, image) + 1).astype(np.int32) * (image != 0)


def largest_piece(inside: NDArray[np.bool_]) -> tuple[NDArray[np.bool_], int]:
    """And the number of pieces. Pixels that meet only at a corner are not joined."""
    pieces, count = ndimage.label(inside)
    return (pieces == np.bincount(pieces[inside]).argmax() if count > 1 else inside), count


def label_image(pixels: NDArray[Any], path: Path, most: int) -> NDArray[np.uint32]:
    """The labels [y, x] of at most so many cells, each in one piece."""
    image = whole_numbers(_grey(pixels))
    check_pixels(*image.shape[::-1])
    labels, numbers = numbered(image)
    if not len(labels):
        raise ValueError("it is 0 everywhere, so it has no cell")
    if len(labels) > most:
        raise ValueError(
            f"it has {len(labels):,} different values, and a box holds {most:,} cells (if they are labels "
            "and not the grey values of a photograph, crop it)"
        )
    strays = 0
    for number, frame in enumerate(ndimage.find_objects(numbers), 1):
        inside = numbers[frame] == number
        main, count = largest_piece(inside)
        if main.sum() < _WHOLE * inside.sum():
            if len(labels) == 1:
                cause = (
                    "a mask in which all cells have one value (give each its own, as by connected components)"
                )
            elif count > _MOST_PIECES_OF_A_CELL or numbers.all():
                cause = "a photograph, or labels that were resized with smoothing"
            else:
                cause = "two cells with one label, or labels that were resized with smoothing"
            raise ValueError(
                f"the value {labels[number - 1]} lies in {count:,} separate pieces, as in {cause}"
            )
        if count > 1:
            image = image if strays else image.copy()
            image[frame][inside & ~main] = 0
            strays += int((inside & ~main).sum())
    if strays:
        remark(f"{path}: pixels that lie apart from their cell are left out, {strays:,} in all.")
    return image
