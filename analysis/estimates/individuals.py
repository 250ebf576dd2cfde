"""The cells one by one: their table, their pauses and turns, and how much they differ from each other."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from analysis.estimates.drift import Drift
from analysis.estimates.msd.regimes import MsdFit
from analysis.estimates.observations import Observations
from analysis.estimates.quantities import Curve, Estimate, Reason, curve
from analysis.estimates.resampling import TAIL
from analysis.reduce.following import TURNING_BINS, Plan
from analysis.reduce.passes import Reduced

#: A valley between two peaks of the speeds must be this many standard errors deep.
VALLEY_DEPTH = 3.0

#: A track with fewer points is straight almost whatever its cell does.
SHORT_TRACK = 5

_FEWEST_CELLS = 20


@dataclass(frozen=True)
class Habits:
    """Each estimate is the metric of its name. `turning` is the density of turns against their `angle`."""

    paused_share: Estimate
    still_share: Estimate
    turning_angle: Estimate
    speed_variation: Estimate
    turning: Curve = field(repr=False)


class Subpopulations(NamedTuple):
    """Whether the speeds of the `n_cells` with long tracks have two peaks, with a `boundary` between."""

    n_cells: int
    detected: bool
    boundary: float | None = None
    slow_share: float | None = None


class ShortTracks(NamedTuple):
    """How many tracks are short, and the directness with them and without."""

    n_tracks: int
    directness: float
    without: float


def estimate_habits(data: Observations, fit: MsdFit) -> Habits:
    """It needs the second pass."""
    counts, width = data.sums["turning"], 180 / TURNING_BINS
    totals = np.broadcast_to(counts.sum(axis=1, keepdims=True), counts.shape)
    density = data.resampler.mean(counts, totals).clip(0, 1) / width
    return Habits(
        paused_share=Estimate.of(data.mean("paused", "habit_steps").clip(0, 1), Reason.NO_STEPS),
        still_share=_still_share(data),
        turning_angle=Estimate.of(data.mean("turned", "turns").clip(0, 180), Reason.NO_TURNS),
        speed_variation=_speed_variation(data, fit),
        turning=curve({"angle": np.arange(width / 2, 180, width)}, value=density),
    )


def _still_share(data: Observations) -> Estimate:
    """If no cell is still, resampling finds no scatter, and the bound is Clopper and Pearson's."""
    share = Estimate.of(data.mean("still", "judged").clip(0, 1), Reason.FEW_STEPS)
    return (
        replace(share, high=float(1 - TAIL ** (1 / data.sums["judged"].sum()))) if share.high == 0 else share
    )


def _speed_variation(data: Observations, fit: MsdFit) -> Estimate:
    """From the covariance of a cell's speeds in the first and the last third of its track.

    Chance makes each of them scatter, but not together, once the cell has forgotten its velocity in between.
    """
    if data.sums["judged"].sum() < 3:
        return Estimate.missing(Reason.FEW_STEPS)
    memory = fit.P_slow.value or fit.P.value or 0
    if fit.P.reason in (Reason.TOO_SHORT, Reason.FEW_LAGS) or data.span * data.dt / 3 < 1.5 * memory:
        return Estimate.missing(Reason.SPEED_REMEMBERED)
    early, late, product = (data.mean(it, "judged", positive=True) for it in ("early", "late", "early_late"))
    with np.errstate(divide="ignore", invalid="ignore"):
        return Estimate.of(np.sqrt(np.maximum(product / (early * late) - 1, 0)), Reason.STILL)


def cell_table(reduced: Reduced, drift: Drift, plan: Plan) -> dict[str, np.ndarray]:
    """A column for each of a track's own numbers, NaN where it has none. It needs the second pass."""
    own, dt = reduced.cells, reduced.dt
    records = [reduced.records[int(place)] for place in own["place"]]
    turn = np.nan if drift.turn is None else drift.turn[0]
    with np.errstate(divide="ignore", invalid="ignore"):
        duration = own["duration"] * dt
        climb = (own["net_along"] + 1j * own["net_across"]) * turn / (own["directed_duration"] * dt)
        index = (own["index_along"] + 1j * own["index_across"]) * turn / own["directed_moving"]
        single = own["single_path"] / (own["single_steps"] * dt)
        return {
            "group": np.array([record.group for record in records], object),
            "file": np.array([record.start and record.start.origin for record in records], object),
            "track": np.array([record.name for record in records], object),
            "n_points": np.array([record.points for record in records]),
            "duration": duration,
            "mean_speed": np.where(own["single_steps"] > 0, single, own["path"] / duration),
            "directness": own["directness"] / own["moving"],
            "path_length": own["path"],
            "net_displacement": np.hypot(own["net_x"], own["net_y"]),
            "velocity_x": own["net_x"] / duration,
            "velocity_y": own["net_y"] / duration,
            "terminal_speed_direct": climb.real,
            "velocity_across": climb.imag,
            "fmi_along": index.real,
            "fmi_across": index.imag,
            "drift_speed": own["parallel"] / (own["polarized_pairs"] * dt),
            "step_speed": np.where(own["taken"] > 0, own["step"], np.nan) / (plan.lag * dt),
            "paused_share": own["paused"] / own["taken"],
            "never_moves": own["still"] / own["judged"],
            "turning_angle": own["turned"] / own["turns"],
            "start_time": own["first"] * dt,
            "start_x": own["x"],
            "start_y": own["y"],
        }


def find_subpopulations(cells: dict[str, np.ndarray]) -> Subpopulations | None:
    """The deepest valley in the histogram of the cells' log speeds; None with too few long tracks.

    Short tracks widen a peak, but do not part it. With one peak, a window holds at least as many cells as the
    emptier of two equal ones on either side of it, so only chance could make a valley.
    """
    judged = np.isfinite(cells["never_moves"])
    speeds, groups = cells["step_speed"][judged], cells["group"][judged].astype(str)
    if len(speeds) < _FEWEST_CELLS or not speeds.any():
        return None
    logs = np.log(np.maximum(speeds, 0.01 * speeds.mean()))
    # Days that differ in speed are no subpopulations.
    group = np.unique(groups, return_inverse=True)[1]
    logs += logs.mean() - (np.bincount(group, logs) / np.bincount(group))[group]
    logs.sort()
    depth, boundary = 0.0, 0.0
    for width in np.maximum(logs.std() * np.array([0.5, 1.0]), 0.1):
        middles = np.arange(logs[0] - width, logs[-1] + width, width / 4)
        counts = np.searchsorted(logs, middles + width / 2) - np.searchsorted(logs, middles - width / 2)
        left, right = np.maximum.accumulate(counts), np.maximum.accumulate(counts[::-1])[::-1]
        peak, valley = np.minimum(left[:-8], right[8:]), counts[4:-4]
        depths = (peak - valley) / np.sqrt(np.maximum(peak + valley, 1))
        if len(depths) and depths.max() > depth:
            depth, boundary = depths.max(), float(np.median(middles[4:-4][depths == depths.max()]))
    if depth < VALLEY_DEPTH:
        return Subpopulations(len(logs), False)
    return Subpopulations(len(logs), True, float(np.exp(boundary)), float(np.mean(logs < boundary)))


def find_short_tracks(cells: dict[str, np.ndarray]) -> ShortTracks | None:
    """The short tracks, if they are most of all, or lift the mean directness by a tenth."""
    known = np.isfinite(cells["directness"])
    directness, short = cells["directness"][known], cells["n_points"][known] < SHORT_TRACK
    if not short.any():
        return None
    without = float(directness[~short].mean()) if not short.all() else np.nan
    found = ShortTracks(int(short.sum()), float(directness.mean()), without)
    return found if short.mean() > 0.5 or found.directness > 1.1 * without else None
