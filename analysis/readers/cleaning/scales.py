"""Settle the units of length and time between what the file says and what the user says."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from analysis.data.errors import InputError
from analysis.readers.options import Options
from analysis.readers.units import FRAME, MICROMETRES, PIXEL, SECONDS

UNKNOWN_LENGTH = "length unit"
UNKNOWN_TIME = "time unit"


@dataclass(frozen=True)
class Scale:
    """What one of the file's lengths, or one of its frames, comes to in `unit`, and how we know."""

    factor: float
    unit: str
    source: str
    warning: str | None = None


def length_scale(stated: str | None, options: Options) -> Scale:
    wanted = options.length_unit
    if options.pixel_size is not None:
        warning = None
        if stated not in (None, PIXEL):
            warning = (
                f"The file's positions are in {stated} already, and --pixel-size multiplied them by "
                f"{options.pixel_size:g}. Leave it out unless the file's calibration is wrong."
            )
        source = f"the file's × {options.pixel_size:g}, from --pixel-size"
        return Scale(float(options.pixel_size), wanted or "µm", source, warning)
    if stated is None:
        if wanted is not None:
            return Scale(1.0, wanted, "from --length-unit")
        warning = "The file names no unit of length. Give --length-unit, or --pixel-size if it is in pixels."
        return Scale(1.0, UNKNOWN_LENGTH, "the file names none", warning)
    warning = None
    if stated in (PIXEL, "inch"):
        warning = (
            f"The length calibration looks unset: the file's unit is the {stated}. "
            f"Give --pixel-size, the micrometres in one {stated} of the file."
        )
    if wanted in (None, stated):
        return Scale(1.0, stated, "from the file", warning)
    if stated not in MICROMETRES or wanted not in MICROMETRES:
        raise InputError(
            f"positions cannot be converted from {stated} to {wanted}. "
            f"Give --pixel-size as well: the {wanted} in one {stated}."
        )
    return Scale(MICROMETRES[stated] / MICROMETRES[wanted], wanted, f"converted from {stated}", warning)


def time_scale(step: float | None, stated: str | None, options: Options, *, numbered: bool) -> Scale:
    """The time per frame. `step` is the file's own, in its unit `stated`, if it has one.

    `numbered` says that the file has frame numbers, and not only times.
    """
    wanted = options.time_unit
    if stated == FRAME:
        return _from_counts(step or 1.0, numbered, options)
    if step is None:
        return _from_frames(1.0, stated, options)
    if options.dt is not None:
        scale = _from_frames(1.0, stated, options)
        source = f"from --dt; the file says {step:.6g} {stated or ''}".strip()
        return Scale(scale.factor, scale.unit, source, scale.warning)
    if stated is None:
        if wanted is not None:
            return Scale(step, wanted, "from the file and --time-unit")
        unnamed = "The file names no unit of time. Give --time-unit, with --dt if its times count frames."
        return Scale(step, UNKNOWN_TIME, "from the file", unnamed)
    warning = None
    if stated == "s" and math.isclose(step, 1.0, rel_tol=1e-9):
        warning = (
            "The time calibration looks unset: exactly 1 s per frame is what ImageJ and Imaris assume. "
            "If that is not the real interval, give --dt and --time-unit."
        )
    if wanted in (None, stated):
        return Scale(step, stated, "from the file", warning)
    if stated not in SECONDS or wanted not in SECONDS:
        raise InputError(
            f"times cannot be converted from {stated} to {wanted}. Give --dt as well: the {wanted} per frame."
        )
    return Scale(step * SECONDS[stated] / SECONDS[wanted], wanted, f"converted from {stated}", warning)


def _from_counts(step: float, numbered: bool, options: Options) -> Scale:
    """For times whose unit is the frame. ImageJ keeps that unit when it is given an interval."""
    scale = _from_frames(1.0 if numbered else step, None, options)
    if math.isclose(step, 1.0, rel_tol=1e-6):
        return scale
    reading = (
        "for each frame number. The frame numbers were used, and --dt is the time from one to the next."
        if numbered
        else f"from point to point. That was taken as {step:g} frames, and --dt is the time of one."
    )
    warning = f"The file's times are in frames, yet advance by {step:g} {reading} {scale.warning or ''}"
    return replace(scale, warning=warning.strip())


def _from_frames(frames: float, stated: str | None, options: Options) -> Scale:
    """The time that this many frames take, by the user's word alone."""
    if options.dt is not None:
        unit = options.time_unit or stated
        warning = None if unit else "--dt has no unit. Name it with --time-unit."
        return Scale(frames * float(options.dt), unit or UNKNOWN_TIME, "from --dt", warning)
    if options.time_unit not in (None, FRAME):
        raise InputError(
            f"the file only counts frames, so give --dt as well: the {options.time_unit} per frame."
        )
    warning = "The time calibration is unset, so times are in frames. Give --dt and --time-unit."
    return Scale(frames, FRAME, "the file only counts frames", warning)
