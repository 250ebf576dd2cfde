"""Turn a file's points into tracks, with an account of every point that is left out."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.data.errors import InputError
from analysis.data.tracks import Track
from analysis.readers.cleaning.lineage import split_tracks
from analysis.readers.cleaning.timing import Grid, find_frames, fit_frames
from analysis.readers.messages import NothingLeftError, counted, listed, quoted
from analysis.readers.options import NO_GROUPS, Options
from analysis.readers.tabular.cells import natural_order

MAX_FRAME = 10**9
#: A track may span this many frames, or SPAN_PER_POINT for each of its points if that is more.
MAX_SPAN = 100_000
SPAN_PER_POINT = 100

_NOTABLE_JITTER = 0.05


@dataclass
class Cleaned:
    """Points sorted by track and frame, with whole frame numbers and none twice in a track.

    Attributes:
        step: The time per frame number by the file's stamps, if it has any.
        stride: By how many the frame numbers advance at the least.
    """

    points: pd.DataFrame
    step: float | None = None
    stride: int = 1
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def codes(self) -> NDArray[np.integer]:
        return self.points["track"].array.codes

    @property
    def within(self) -> NDArray[np.bool_]:
        """For each row but the first, whether it continues the track of the row before."""
        return self.codes[1:] == self.codes[:-1]

    def drop(self, rows: NDArray[np.bool_], reason: str) -> None:
        if rows.any():
            self.notes.append(f"Dropped {counted(int(rows.sum()), 'point')} {reason}.")
            self.points = self.points[~rows]

    def require_points(self) -> None:
        if len(self.points) == 0:
            raise NothingLeftError(
                " ".join(["no track with two points or more is left.", *self.notes, *self.warnings])
                + " Check the columns, and if need be choose others with --columns."
            )


def count_tracks(points: pd.DataFrame) -> str:
    tracks = points["track"]
    return f"{counted(tracks.nunique(), 'track')} with {counted(tracks.count(), 'point')}"


def clean(points: pd.DataFrame, options: Options) -> Cleaned:
    """The result does not depend on the order of the rows."""
    cleaned = Cleaned(points.drop(columns="group", errors="ignore") if options.group == NO_GROUPS else points)
    by_frame = "frame" in points and ("t" not in points or bool(points["frame"].notna().any()))
    clock = "frame" if by_frame else "t"
    cleaned.drop(points["track"].isna().to_numpy(), "outside any track")
    cleaned.drop(~np.isfinite(cleaned.points[clock].to_numpy()), "without a time")
    placed = np.isfinite(cleaned.points["x"].to_numpy()) & np.isfinite(cleaned.points["y"].to_numpy())
    cleaned.drop(~placed, "without a position, leaving gaps")
    if by_frame:
        cleaned.points = cleaned.points.assign(frame=_whole_frames(cleaned.points["frame"].to_numpy()))
    _sort(cleaned, clock)
    _set_aside_repeats(cleaned, clock)
    _drop_lone_points(cleaned)
    if "t" in points:
        _use_stamps(cleaned, by_frame)
    frames = cleaned.points["frame"].to_numpy().astype(np.int64)
    cleaned.stride = int(np.gcd.reduce(np.diff(frames)[cleaned.within]))
    cleaned.points = cleaned.points.assign(frame=frames // cleaned.stride)
    _check_spans(cleaned)
    for axis, side in zip("xy", options.period or (), strict=False):
        if side:
            values = cleaned.points[axis].to_numpy()
            turns = np.concatenate([[0], np.cumsum(np.rint(np.diff(values) / side) * cleaned.within)])
            bounds = _bounds(cleaned)
            turns -= np.repeat(turns[bounds[:-1]], np.diff(bounds))
            cleaned.points = cleaned.points.assign(**{axis: values - side * turns})
    _note_gaps(cleaned)
    cleaned.notes.append(f"Kept {count_tracks(cleaned.points)}.")
    return cleaned


def build_tracks(cleaned: Cleaned, scale: float = 1.0) -> tuple[Track, ...]:
    """One `Track` for each track, its positions multiplied by `scale`."""
    points = cleaned.points
    frames = points["frame"].to_numpy()
    position = np.column_stack([points["x"], points["y"]]) * scale
    polarization, gradient = _vectors(points, "polarization"), _vectors(points, "gradient")
    names, codes = list(points["track"].cat.categories), cleaned.codes
    groups = points["group"].array if "group" in points else None
    tracks = []
    for start, stop in pairwise(_bounds(cleaned).tolist()):
        rows = slice(start, stop)
        known = None if polarization is None or np.isnan(polarization[rows]).all() else polarization[rows]
        local = None if gradient is None else gradient[rows]
        group = None if groups is None else groups[start]
        tracks.append(Track(names[codes[start]], frames[rows], position[rows], known, local, group=group))
    return tuple(tracks)


def _vectors(points: pd.DataFrame, name: str) -> NDArray[np.float64] | None:
    if f"{name}_x" not in points:
        return None
    vectors = np.column_stack([points[f"{name}_x"], points[f"{name}_y"]])
    vectors[~np.isfinite(vectors).all(axis=1)] = np.nan
    return vectors


def _bounds(cleaned: Cleaned) -> NDArray[np.intp]:
    """The first row of each track, and then the number of rows."""
    return np.flatnonzero(np.concatenate([[True], ~cleaned.within, [True]]))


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


def _sort(cleaned: Cleaned, clock: str) -> None:
    tracks = cleaned.points["track"].array.remove_unused_categories()
    tracks = tracks.reorder_categories(sorted(tracks.categories, key=natural_order))
    # np.lexsort's order, from two sorts that are vectorised.
    by_time, size = np.argsort(cleaned.points[clock].to_numpy()), len(tracks)
    order = by_time[np.sort(tracks.codes[by_time].astype(np.int64) * size + np.arange(size)) % size]
    cleaned.points = cleaned.points.assign(track=tracks).take(order)


def _set_aside_repeats(cleaned: Cleaned, clock: str) -> None:
    values = cleaned.points[clock].to_numpy()
    # Stamps that were computed may differ in their last digits.
    repeats = cleaned.within & (np.diff(values) <= 1e-14 * np.maximum(np.abs(values[1:]), 1e-3))
    repeating = np.unique(cleaned.codes[1:][repeats])
    if len(repeating):
        names = list(cleaned.points["track"].cat.categories[repeating])
        cleaned.warnings.append(
            f"Set aside {counted(len(names), 'track')} with two points in one frame: {listed(names)}. "
            "To keep them, give each cell its own id, or use a file with links, such as TrackMate's XML. "
            "If ids restart in each field of view, give --columns track=FIELD+ID."
        )
        cleaned.drop(
            np.isin(cleaned.codes, repeating), f"of {counted(len(names), 'track')} with a frame twice"
        )


def _drop_lone_points(cleaned: Cleaned) -> None:
    cleaned.drop(np.bincount(cleaned.codes)[cleaned.codes] == 1, "in tracks of a single point")
    cleaned.require_points()


def _use_stamps(cleaned: Cleaned, by_frame: bool) -> None:
    times = cleaned.points["t"].to_numpy()
    grid: Grid | None = None
    if by_frame:
        stamped = np.isfinite(times)
        codes, stamps = cleaned.codes[stamped], times[stamped]
        steps = np.diff(stamps)[codes[1:] == codes[:-1]]
        if not steps.any():
            cleaned.notes.append("The time column never advances, so only the frame numbers are used.")
            return
        if steps.min() <= 0:
            raise InputError(
                "the time stands still or runs backward while the frame number advances. "
                "To go by the frame numbers alone, give --columns frame=NAME --dt INTERVAL."
            )
        grid = fit_frames(codes, cleaned.points["frame"].to_numpy()[stamped], stamps)
        if grid is None:
            cleaned.warnings.append(
                "The frames are not evenly spaced in time, so the time stamps were used in their place."
            )
            cleaned.drop(~stamped, "without a time")
            _drop_lone_points(cleaned)
    if grid is None:
        grid = find_frames(cleaned.codes, cleaned.points["t"].to_numpy())
        cleaned.points = cleaned.points.assign(frame=_bounded(grid.frames))
        _cut_at_pauses(cleaned, grid.cuts)
    cleaned.step = grid.step
    if grid.jitter > 1e-3:
        account = cleaned.warnings if grid.jitter > _NOTABLE_JITTER else cleaned.notes
        account.append(
            f"The time steps jitter by {grid.jitter:.1%} of a frame (rms), and were taken as even."
        )


def _bounded(frames: NDArray[np.float64]) -> NDArray[np.float64]:
    if (largest := np.abs(frames).max()) > MAX_FRAME:
        raise InputError(
            f"the times reach {largest:.3g} frames, past the limit of {MAX_FRAME:,}. Look for a typo."
        )
    return frames


def _cut_at_pauses(cleaned: Cleaned, cuts: NDArray[np.intp]) -> None:
    if len(cuts) == 0:
        return
    begins = np.concatenate([[True], ~cleaned.within])
    begins[cuts] = True
    paused = np.unique(cleaned.codes[cuts])
    rows = np.flatnonzero(np.isin(cleaned.codes, paused))
    first = cleaned.points["t"].to_numpy()[cuts - 1].min()
    tracks, n_pieces = split_tracks(cleaned.points["track"].array, rows, np.cumsum(begins)[rows])
    cleaned.points = cleaned.points.assign(track=tracks)
    cleaned.warnings.append(
        f"Cut {counted(len(paused), 'track')} into {n_pieces} pieces at steps that are no whole number of "
        f"frames, the first after time {first:.10g}. Check whether the recording was paused."
    )
    _drop_lone_points(cleaned)


def _check_spans(cleaned: Cleaned) -> None:
    """The analysis allocates for a track's span, so one mistyped frame number must not reach it."""
    bounds, frames = _bounds(cleaned), cleaned.points["frame"].to_numpy()
    spans, sizes = frames[bounds[1:] - 1] - frames[bounds[:-1]], np.diff(bounds)
    for index in np.flatnonzero(spans > np.maximum(MAX_SPAN, SPAN_PER_POINT * sizes))[:1]:
        raise InputError(
            f"track {quoted(cleaned.points['track'].iloc[bounds[index]])} has {sizes[index]} points over "
            f"{spans[index]:,} frames; the limit is {MAX_SPAN:,} frames, or {SPAN_PER_POINT} for each point. "
            "Look for a mistyped frame number or time."
        )


def _note_gaps(cleaned: Cleaned) -> None:
    missed = np.diff(cleaned.points["frame"].to_numpy())[cleaned.within] - 1
    if missed.any():
        gaps, longest = int(np.count_nonzero(missed)), int(missed.max())
        cleaned.notes.append(f"The tracks have {counted(gaps, 'gap')}, of up to {counted(longest, 'frame')}.")
