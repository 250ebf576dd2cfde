"""Speed and drift against the movie's time and the distance from the goal, and whether they change."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from analysis.data.arrays import Floats
from analysis.estimates.drift import Drift
from analysis.estimates.observations import Observations
from analysis.estimates.quantities import Curve, curve
from analysis.estimates.resampling import Resampler
from analysis.reduce.following import Plan
from analysis.reduce.passes import Reduced
from analysis.reduce.sums import LAGS

#: The chance that steady cells are said to change their speed, and again their drift.
CHANGE_LEVEL = 0.01

#: By default, a step is a pause if it is under this share of the mean step.
PAUSE_SHARE = 0.25

#: A change is told if the speed changes by this factor, or the drift by this share of the speed.
_SPEED_FACTOR, _DRIFT_SHARE = 1.25, 0.15

_TIME_BINS, _DISTANCE_BINS = 24, 8

#: A longer track takes steps of several frames, which bounds the memory.
_MOST_STEPS = 20_000

#: The side of a cut in time must hold this share of all steps.
_LEAST_SIDE = 0.1


class Change(NamedTuple):
    """The `time` that parts the movie most clearly, and a `series` of the time course on both sides of it."""

    series: str
    time: float
    before: float
    after: float
    p_value: float


@dataclass(frozen=True)
class Courses:
    """Each curve has the series `speed` and, along a known or an estimated gradient, `drift`.

    Attributes:
        step: The time over which a step is taken.
        by_time: Against `time`, with `velocity_x` and `velocity_y` too.
        by_distance: Against `distance`; empty without a source or a line.
    """

    step: float
    changes: tuple[Change, ...]
    by_time: Curve = field(repr=False)
    by_distance: Curve = field(repr=False)


def step_lag(reduced: Reduced, velocity_lag: float) -> int:
    """The lags in a step. A simulated cell's single steps are jitter, so it takes those of its velocity."""
    if not reduced.condition.simulated:
        return math.ceil(max(record.points for record in reduced.records) / _MOST_STEPS)
    longest = max(record.span for record in reduced.records)
    cadence = max(record.cadence for record in reduced.records)
    lag = max(min(velocity_lag / reduced.protocol.stride, longest / 50), longest / _MOST_STEPS)
    return cadence * max(round(lag / cadence), 1)


def usual_pause(reduced: Reduced, lag: int) -> float:
    """The speed under which a step of these tracks is a pause."""
    distance, pairs = (reduced.sums[name].sum(axis=0) for name in ("distance", "pairs"))
    lags, known = LAGS[: len(pairs)], pairs > 0
    step = np.interp(lag, lags[known], distance[known] / pairs[known]) if known.any() else 0
    return float(PAUSE_SHARE * step / (lag * reduced.dt))


def plan_steps(reduced: Reduced, lag: int, pause_speed: float) -> Plan:
    protocol, cells = reduced.protocol, reduced.cells
    starts = [start for place in cells["place"] if (start := reduced.records[int(place)].start)]
    first = (min(each.frame for each in starts) + protocol.burn_in) // protocol.stride // lag
    last = max(max(each.frame + each.lasts for each in starts) // protocol.stride // lag, first + 1)
    times = lag * (first + np.unique(np.linspace(0, last - first, _TIME_BINS + 1).round().astype(np.int64)))
    distances = np.empty(0)
    if protocol.goal:
        places = np.array([each.position for each in starts])
        reach = np.abs(protocol.goal.offset(np.append(places, places + cells["net_x"] + 1j * cells["net_y"])))
        distances = np.linspace(reach.min(), reach.max(), _DISTANCE_BINS + 1)
    return Plan(lag, times, distances, pause_speed * lag * reduced.dt)


def estimate_courses(data: Observations, drift: Drift, plan: Plan) -> Courses:
    """It needs the second pass, made with this plan."""
    step, edges = plan.lag * data.dt, plan.times * data.dt

    def series(kind: str) -> dict[str, Floats]:
        found = {"speed": data.mean(f"{kind}_path", f"{kind}_steps", positive=True) / step}
        if drift.turn is not None:
            found["drift"] = data.mean(f"{kind}_along", f"{kind}_directed") / step
        return found

    velocities = {f"velocity_{axis}": data.mean(f"time_{axis}", "time_steps") / step for axis in "xy"}
    by_time, by_distance = curve({"time": (edges[1:] + edges[:-1]) / 2}, **series("time"), **velocities), {}
    if "range_steps" in data.sums:
        steps, distance = (data.sums[name].sum(axis=0) for name in ("range_steps", "range_distance"))
        by_distance = curve({"distance": distance / np.maximum(steps, 1)}, **series("range"))
    return Courses(step, find_changes(data, drift, plan), by_time, by_distance)


def find_changes(data: Observations, drift: Drift, plan: Plan) -> tuple[Change, ...]:
    """The clearest change of the speed, and that of the drift, if they are both certain and large.

    It is a question about these movies, so the unit is the track whatever the groups, or a simulated box.
    A known switch of the gradient is left to the reorientation time.
    """
    sums, step, edges = data.sums, plan.lag * data.dt, plan.times[1:-1] * data.dt
    if not (len(edges) and sums["time_steps"].any()) or data.condition.switch_time is not None:
        return ()
    resampler = data.resampler if data.boxed else data.track_resampler
    least = _DRIFT_SHARE * sums["time_path"].sum() / sums["time_steps"].sum()
    axes = {f"velocity_{axis}": (f"time_{axis}", "time_steps") for axis in "xy"}
    drifts = {"drift": ("time_along", "time_directed")} if drift.local else axes
    changes = []
    for family in ({"speed": ("time_path", "time_steps")}, drifts):
        found = []
        for name, (total, count) in family.items():
            before, after, score, chance = _cuts(resampler, sums[total], sums[count], name == "speed")
            chance = chance * len(family) * np.count_nonzero(score)
            large = np.abs(after - before) > least
            if name == "speed":
                large = np.maximum(before, after) > _SPEED_FACTOR * np.minimum(before, after)
            for cut in np.flatnonzero(large & (score > 0) & (chance < CHANGE_LEVEL)):
                values = edges[cut], before[cut] / step, after[cut] / step, chance[cut]
                found.append((score[cut], Change(name, *map(float, values))))
        changes += [max(found)[1]] if found else []
    return tuple(changes)


def _cuts(resampler: Resampler, totals: Floats, counts: Floats, positive: bool) -> tuple[Floats, ...]:
    """For each inner edge of the bins: the means on its two sides, how well it parts them, and the p-value.

    A track that spans the cut is on both sides, so its departures cancel as in a paired test.
    """
    early = [each.cumsum(axis=1)[:, :-1] for each in (totals, counts)]
    late = [each[:, ::-1].cumsum(axis=1)[:, -2::-1] for each in (totals, counts)]
    share = early[1].sum(axis=0) / max(counts.sum(), 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        before, after = (side[0].sum(axis=0) / side[1].sum(axis=0) for side in (early, late))
        one, other = (resampler.departures(*side, positive=positive) for side in (early, late))
        sizes = [resampler.totals(side[1]) for side in (early, late)]
        units = np.minimum(*(each.sum(axis=0) ** 2 / (each**2).sum(axis=0) for each in sizes))
        change = np.abs(np.log(after / before) if positive else after - before)
        chance = 2 * stdtr(units - 1, -change / np.sqrt(((one - other) ** 2).sum(axis=0)))
    usable = (np.minimum(share, 1 - share) >= _LEAST_SIDE) & (units > 2.5)
    score = np.where(usable, np.abs(after - before) * np.sqrt(share * (1 - share)), 0)
    return before, after, score, chance
