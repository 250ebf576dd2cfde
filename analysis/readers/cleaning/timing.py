"""Put time stamps on a grid of frames, or find that they are on none.

Every function takes points that are sorted by track and then by time, with no time twice in a track.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from analysis.data.arrays import Floats
from analysis.data.errors import InputError

#: Two points n frames apart may be off by JITTER + n × CLOCK_DRIFT frames and still count as evenly sampled.
JITTER = 0.35
CLOCK_DRIFT = 0.02
#: The most by which steps may be off in the root mean square, in frames.
RMS_JITTER = 0.15
#: The largest share of steps that may be pauses, at which the tracks are cut.
PAUSES = 0.1
#: What a clock may be rounded to: a digit, or the minute of one that is read in seconds.
_TICKS = (0.001, 0.01, 0.1, 1.0, 60.0)

Codes = NDArray[np.integer]


@dataclass(frozen=True)
class Grid:
    """Whole frame numbers for the points.

    Attributes:
        step: The time per frame, in the stamps' unit.
        jitter: The root mean square of the steps' departures from the grid, in frames.
        cuts: The rows that follow a pause, and so must begin a new track.
    """

    frames: Floats
    step: float
    jitter: float
    cuts: NDArray[np.intp] = field(default_factory=lambda: np.empty(0, dtype=np.intp))


def fit_frames(track: Codes, frames: Floats, times: Floats) -> Grid | None:
    """The grid with these frame numbers, or None if the stamps show that the frames are not even."""
    within = track[1:] == track[:-1]
    elapsed, passed = np.diff(times)[within], np.diff(frames)[within]
    if len(passed) == 0 or passed.min() < 1 or elapsed.min() <= 0:
        return None
    step = float(f"{elapsed.sum() / passed.sum():.12g}")
    errors = elapsed / step - passed
    jitter = float(np.sqrt(np.mean(errors**2)))
    if jitter > RMS_JITTER:
        return None
    if np.any(np.abs(errors) > CLOCK_DRIFT * passed) and _widest_drift(within, errors) > JITTER:
        # Jitter averages out over many frames, while a change of rate adds up.
        lag = 1
        while (pairs := track[lag:] == track[:-lag]).any():
            apart = (frames[lag:] - frames[:-lag])[pairs]
            off = (times[lag:] - times[:-lag])[pairs] / step - apart
            if np.any(np.abs(off) > JITTER + CLOCK_DRIFT * apart):
                return None
            lag *= 2
    return Grid(frames, step, jitter)


def _widest_drift(within: NDArray[np.bool_], errors: Floats) -> float:
    """The most by which any two points of one track are off, in frames, from the errors of its steps."""
    drift = np.zeros(len(within) + 1)
    drift[1:][within] = errors
    np.cumsum(drift, out=drift)
    starts = np.flatnonzero(np.append(True, ~within))
    return float((np.maximum.reduceat(drift, starts) - np.minimum.reduceat(drift, starts)).max())


def rounded_step(track: Codes, frames: Floats, times: Floats) -> float | None:
    """The time per frame, if the stamps are those of even frames rounded to a coarse tick."""
    within = track[1:] == track[:-1]
    single = within & (np.diff(frames) == 1)
    steps = np.diff(times)[single]
    if len(steps) == 0 or steps.min() < 0 or not (tick := float(np.ptp(steps))):
        return None
    longer, ends = steps > steps.min() + tick / 2, frames[1:][single]
    if np.abs(steps - steps.min() - tick * longer).max() > 0.01 * tick:
        return None
    if steps.min() > 0:  # Then the longer steps could be gaps, unless they recur and the tick is a digit's.
        recur = min(len(np.unique(ends[which])) for which in (longer, ~longer)) >= 3
        if not (recur and np.isclose(tick, _TICKS, rtol=0.01, atol=0).any()):
            return None
    # A step of twice the others may be a gap. Rounding lengthens the same frames in every track.
    if np.isclose(steps.min(), tick, rtol=0.01, atol=0) and np.isin(ends[longer], ends[~longer]).any():
        return None
    own = np.append(0, np.cumsum(~within))
    frames, times = (v - (np.bincount(own, v) / np.bincount(own))[own] for v in (frames, times - times.min()))
    step = float(frames @ times / (frames @ frames))
    # Rounding is off by half a tick at most, and the fitted line by a little more.
    return step if np.abs(times - step * frames).max() <= 0.75 * tick else None


def find_frames(track: Codes, times: Floats) -> Grid:
    """Frame numbers from stamps alone. A longer step is a gap if it is a whole number of frames."""
    within = track[1:] == track[:-1]
    steps = np.diff(times)
    inner = steps[within]
    for step in _guesses(inner):
        if _are_multiples(inner, step) and (
            grid := fit_frames(track, _count_frames(within, times, step), times)
        ):
            return grid

    step = next(_guesses(inner))
    pauses = within & (np.abs(steps / step - np.maximum(np.rint(steps / step), 1)) > JITTER / 2)
    if 0 < pauses.sum() <= PAUSES * len(inner):
        unbroken = within & ~pauses
        pieces = np.concatenate([[0], np.cumsum(~unbroken)])
        if grid := fit_frames(pieces, _count_frames(unbroken, times, step), times):
            return Grid(grid.frames, grid.step, grid.jitter, np.flatnonzero(pauses) + 1)
    raise InputError(
        f"the sampling is uneven: steps range from {inner.min():.6g} to {inner.max():.6g} and are not whole "
        "multiples of one interval. Split the file where the rate changes. If it is the stamps that are "
        "wrong, name a column of frame numbers and give the interval: --columns frame=NAME --dt INTERVAL."
    )


def _guesses(steps: Floats) -> Iterator[float]:
    """What the time per frame may be, the likelier first."""
    usual = float(np.quantile(steps, 0.5, method="lower"))
    yield _refine(steps, usual)
    shortest = steps[steps < 1.5 * steps.min()]
    # Where gaps abound the usual step is several frames. But any stamps fit a grid that is fine enough.
    if 10 * shortest.min() >= usual or len(shortest) >= 0.1 * len(steps):
        yield _refine(steps, float(np.median(shortest)))


def _refine(steps: Floats, guess: float) -> float:
    """The mean of the single steps, which unlike any one of them is free of jitter and rounding."""
    return float(steps[np.abs(steps / guess - 1) < 0.5].mean())


def _are_multiples(steps: Floats, single: float) -> bool:
    """Whether the gaps agree with the single steps. Otherwise 10 and 25 pass for a grid of 11.7."""
    ratios = steps / single
    counts = np.rint(ratios)
    excess = np.abs(ratios - counts)
    excess -= CLOCK_DRIFT * counts
    np.maximum(excess, 0, out=excess)
    return bool(np.sqrt(np.mean(excess**2)) <= RMS_JITTER)


def _count_frames(within: NDArray[np.bool_], times: Floats, step: float) -> Floats:
    """Count step by step, so that a clock that wanders slowly never skips or repeats a frame."""
    counted = np.concatenate([[0.0], np.cumsum(np.rint(np.diff(times) / step) * within)])
    starts = np.flatnonzero(np.concatenate([[True], ~within]))
    earliest = times.min()
    origin = earliest if abs(earliest) > 1e8 * step or abs(earliest) > 1e9 else 0.0  # A calendar's clock.
    offsets = np.rint((times[starts] - origin) / step) - counted[starts]
    return counted + np.repeat(offsets, np.diff(starts, append=len(times)))
