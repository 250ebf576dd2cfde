"""Turn a file's points into tracks, with an account of every point that is left out."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.data.arrays import Floats
from analysis.data.errors import InputError
from analysis.data.scenes import Scene
from analysis.data.tracks import Track
from analysis.readers.cleaning.ledger import Ledger, clock_of
from analysis.readers.cleaning.lineage import find_mothers, split_in_ledger
from analysis.readers.cleaning.placeholders import drop_placeholders
from analysis.readers.cleaning.repeats import drop_copies, part_shared_frames
from analysis.readers.cleaning.steps import Period, unwrap, warn_of_steps
from analysis.readers.cleaning.timing import Grid, find_frames, fit_frames, rounded_step
from analysis.readers.messages import counted, quoted

MAX_FRAME = 10**9
#: A track may span this many frames, or SPAN_PER_POINT for each of its points if that is more.
MAX_SPAN = 100_000
SPAN_PER_POINT = 100

#: Losing this share of the points is warned of.
LARGE_LOSS = 0.2

_NOTABLE_JITTER = 0.05
_CONTACTS = ("contact_faces", "cluster_size")


def count_tracks(points: pd.DataFrame) -> str:
    sizes = np.bincount(points["track"].array.codes.astype(np.intp) + 1)[1:]
    return f"{counted(int(np.count_nonzero(sizes)), 'track')} with {counted(int(sizes.sum()), 'point')}"


def clean(
    points: pd.DataFrame, period: Period = None, *, measured: bool = True, paced: bool = False
) -> Ledger:
    """The result does not depend on the order of the rows.

    Args:
        measured: Whether the positions may be doubted.
        paced: Whether the user has given the time per frame, so that frame numbers need no clock.
    """
    clock = clock_of(points)
    ledger, by_frame = Ledger(points, clock), clock == "frame"
    ledger.drop(points["track"].isna().to_numpy(), "outside any track")
    if "interpolated" in points:
        ledger.drop(ledger.points["interpolated"].to_numpy(), "that the tracker made up, leaving gaps")
    ledger.drop(~np.isfinite(ledger.points[clock].to_numpy()), "without a time")
    placed = np.isfinite(ledger.points["x"].to_numpy()) & np.isfinite(ledger.points["y"].to_numpy())
    ledger.drop(~placed, "without a position, leaving gaps")
    if by_frame:
        ledger.points = ledger.points.assign(frame=_whole_frames(ledger.points["frame"].to_numpy()))
    ledger.require_points()
    ledger.sort()
    crowded = drop_copies(ledger)
    if measured:
        drop_placeholders(ledger, period)
    if crowded and len(ledger.points):
        part_shared_frames(ledger, period)
    _drop_lone_points(ledger)
    if period:
        unwrap(ledger, period)
    if measured:
        warn_of_steps(ledger)
    if "t" in points:
        _use_stamps(ledger, by_frame, paced)
    frames = ledger.points["frame"].to_numpy().astype(np.int64)
    ledger.stride = int(np.gcd.reduce(np.diff(frames)[ledger.within]))
    frames //= ledger.stride
    ledger.points = ledger.points.assign(frame=frames)
    _check_spans(ledger)
    _note_gaps(ledger)
    if "parent" in points:
        ledger.mothers = find_mothers(ledger, measured=measured)
    if ledger.mothers:
        ledger.notes.append(f"Lineage: {counted(len(ledger.mothers), 'track')} with a known mother.")
    _warn_of_loss(ledger, len(points))
    ledger.notes.append(f"Kept {count_tracks(ledger.points)}.")
    return ledger


def build_tracks(ledger: Ledger, scale: float = 1.0, period: Period = None) -> tuple[Track, ...]:
    """One `Track` for each track, its positions and the `period` multiplied by `scale`."""
    points = ledger.points
    frames = points["frame"].to_numpy()
    position = np.column_stack([points["x"], points["y"]]) * scale
    polarization, gradient = _vectors(points, "polarization"), _vectors(points, "gradient")
    names, codes = points["track"].cat.categories.tolist(), ledger.codes
    groups = np.asarray(points["group"]) if "group" in points else None
    scenes = points["scene"].array if "scene" in points else None
    sides = (period[0] * scale, period[1] * scale) if period else (0.0, 0.0)
    contacts = {name: points[name].to_numpy() for name in _CONTACTS if name in points}
    contacts = {name: values for name, values in contacts.items() if not np.isnan(values).all()}
    tracks = []
    for start, stop in pairwise(ledger.bounds.tolist()):
        rows = slice(start, stop)
        known = None if polarization is None or np.isnan(polarization[rows]).all() else polarization[rows]
        local = None if gradient is None else gradient[rows]
        group = None if groups is None else groups[start]
        place = "" if scenes is None else str(scenes[start])
        scene = Scene(place, sides) if place or period else None
        name = names[codes[start]]
        own: dict[str, Any] = {role: values[rows] for role, values in contacts.items()}
        own["parent"] = ledger.mothers.get(name)
        tracks.append(
            Track(name, frames[rows], position[rows], known, local, group=group, scene=scene, **own)
        )
    return tuple(tracks)


def _vectors(points: pd.DataFrame, name: str) -> NDArray[np.float64] | None:
    if f"{name}_x" not in points:
        return None
    vectors = np.column_stack([points[f"{name}_x"], points[f"{name}_y"]])
    vectors[~np.isfinite(vectors).all(axis=1)] = np.nan
    return vectors


def _whole_frames(frames: NDArray[np.float64]) -> NDArray[np.float64]:
    whole = np.rint(frames)
    if (largest := np.abs(whole).max(initial=0)) > MAX_FRAME:
        raise InputError(
            f"frame number {largest:.15g} is past the limit of {MAX_FRAME:,}. "
            "Correct it, or if the column holds times say so with --columns t=NAME."
        )
    if (fractional := np.abs(frames - whole) > 1e-3).any():
        raise InputError(
            f"frame number {frames[fractional].min():g} is not whole. "
            "Correct it, or if the column holds times say so with --columns t=NAME."
        )
    return whole


def _drop_lone_points(ledger: Ledger) -> None:
    ledger.require_points()
    sizes = np.diff(ledger.bounds)
    ledger.drop(np.repeat(sizes == 1, sizes), "in tracks of a single point")
    ledger.require_points()


def _use_stamps(ledger: Ledger, by_frame: bool, paced: bool) -> None:
    times = ledger.points["t"].to_numpy()
    grid: Grid | None = None
    if by_frame:
        stamped = np.isfinite(times)
        codes, stamps = ledger.codes[stamped], times[stamped]
        steps = np.diff(stamps)[codes[1:] == codes[:-1]]
        if not steps.any():
            ledger.notes.append("The time column never advances, so only the frame numbers are used.")
            return
        frames = ledger.points["frame"].to_numpy()[stamped]
        grid = fit_frames(codes, frames, stamps)
        if grid is None and (step := rounded_step(codes, frames, stamps)):
            ledger.step = step
            (ledger.notes if paced else ledger.warnings).append(
                f"The clock is rounded, so the frame numbers were used. It advances by about {step:.4g} a "
                "frame; --dt gives the exact interval."
            )
            return
        if steps.min() <= 0 and paced:
            ledger.warnings.append("The clock stands still or runs backward, so only the frames were used.")
            return
        if steps.min() <= 0:
            raise InputError(
                "the time stands still or runs backward while the frame number advances. "
                "To go by the frame numbers alone, give --dt and --time-unit."
            )
        if grid is None:
            ledger.warnings.append(
                "The frames are not evenly spaced in time, so the time stamps were used in their place."
            )
            ledger.drop(~stamped, "without a time")
            _drop_lone_points(ledger)
    if grid is None:
        grid = find_frames(ledger.codes, ledger.points["t"].to_numpy())
        ledger.points = ledger.points.assign(frame=_bounded(grid.frames))
        _cut_at_pauses(ledger, grid.cuts)
    ledger.step = grid.step
    if grid.jitter > 1e-3:
        account = ledger.warnings if grid.jitter > _NOTABLE_JITTER else ledger.notes
        account.append(
            f"The time steps jitter by {grid.jitter:.1%} of a frame (rms), and were taken as even."
        )


def _bounded(frames: Floats) -> Floats:
    if (largest := np.abs(frames).max()) > MAX_FRAME:
        raise InputError(
            f"the times reach {largest:.3g} frames, past the limit of {MAX_FRAME:,}. Look for a typo."
        )
    return frames


def _cut_at_pauses(ledger: Ledger, cuts: NDArray[np.intp]) -> None:
    if len(cuts) == 0:
        return
    begins = np.concatenate([[True], ~ledger.within])
    begins[cuts] = True
    paused = np.unique(ledger.codes[cuts])
    rows = np.flatnonzero(np.isin(ledger.codes, paused))
    first = ledger.points["t"].to_numpy()[cuts - 1].min()
    n_pieces = split_in_ledger(ledger, rows, np.cumsum(begins)[rows])
    ledger.warnings.append(
        f"Cut {counted(len(paused), 'track')} into {n_pieces} pieces at steps that are no whole number of "
        f"frames, the first after time {first:.10g}. Check whether the recording was paused."
    )
    _drop_lone_points(ledger)


def _check_spans(ledger: Ledger) -> None:
    """The analysis allocates for a track's span, so one mistyped frame number must not reach it."""
    bounds, frames = ledger.bounds, ledger.points["frame"].to_numpy()
    spans, sizes = frames[bounds[1:] - 1] - frames[bounds[:-1]], np.diff(bounds)
    for index in np.flatnonzero(spans > np.maximum(MAX_SPAN, SPAN_PER_POINT * sizes))[:1]:
        raise InputError(
            f"track {quoted(ledger.points['track'].iloc[bounds[index]])} has {sizes[index]} points over "
            f"{spans[index]:,} frames; the limit is {MAX_SPAN:,} frames, or {SPAN_PER_POINT} for each point. "
            "Look for a mistyped frame number or time."
        )


def _warn_of_loss(ledger: Ledger, found: int) -> None:
    lost = found - len(ledger.points)
    if lost >= LARGE_LOSS * found:
        reason = max(ledger.dropped, key=ledger.dropped.__getitem__)
        ledger.warnings.insert(
            0,
            f"{lost / found:.0%} OF THE POINTS WERE DROPPED ({lost} of {found}), above all those {reason}. "
            "The results rest on the others alone: check the notes, and the columns (--columns).",
        )


def _note_gaps(ledger: Ledger) -> None:
    missed = np.diff(ledger.points["frame"].to_numpy())[ledger.within] - 1
    if missed.any():
        gaps, longest = int(np.count_nonzero(missed)), int(missed.max())
        ledger.notes.append(f"The tracks have {counted(gaps, 'gap')}, of up to {counted(longest, 'frame')}.")
