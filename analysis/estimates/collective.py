"""How cells move together: their alignment, its reach, their contacts, and the speed of their front."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from analysis.data.arrays import Floats, Integers
from analysis.data.scenes import Wound
from analysis.estimates.msd.regimes import MsdFit
from analysis.estimates.observations import Observations
from analysis.estimates.quantities import Curve, Estimate, Reason, curve, decay_length, estimates_in
from analysis.estimates.resampling import Resampler, bounds
from analysis.reduce.crowds import Crowds
from analysis.reduce.instants import CONTACTS
from analysis.reduce.passes import GROUPS_TO_RESAMPLE, Reduced
from analysis.reduce.tasks import MOST_BUNDLES

#: A curve against time has about this many points.
_POINTS = 60

#: Bins of distance are merged until they hold so many neighbours of each cell, and so many pairs in all.
_NEIGHBOURS, _PAIRS = 0.25, 30


@dataclass(frozen=True)
class PolarOrder:
    """The length of the mean of the cells' unit velocities, averaged over time.

    Attributes:
        polar_order_independent: What as many cells would give if each took a direction at random.
        polar_order_excess: The first minus the second.
        curve: Against `time`, the order as `value`, and `independent`.
    """

    polar_order: Estimate
    polar_order_independent: Estimate
    polar_order_excess: Estimate
    curve: Curve = field(default_factory=dict, repr=False)


@dataclass(frozen=True)
class Correlation:
    """The correlation of two cells' velocities, less the mean of all. Its `curve` is against `distance`."""

    correlation_length: Estimate
    curve: Curve = field(default_factory=dict, repr=False)


@dataclass(frozen=True)
class Contacts:
    """Means over cells and time. The `curve` has both against `time`.

    Attributes:
        contact_faces: The voxel faces that a cell shares with other cells.
        cluster_size: The number of cells in the cluster that a cell is in.
    """

    contact_faces: Estimate
    cluster_size: Estimate
    curve: Curve = field(default_factory=dict, repr=False)


@dataclass(frozen=True)
class Front:
    """The advance of a wound's edges or of a colony's rim.

    Attributes:
        kind: "wound" or "colony"; None without a front.
        stopped: When each wound closed, or each colony filled its box, for those that did.
        curve: The distance advanced by each `time`. A front that has stopped stays where it was.
    """

    front_speed: Estimate
    kind: str | None = None
    stopped: tuple[float, ...] = ()
    curve: Curve = field(default_factory=dict, repr=False)


@dataclass(frozen=True)
class Collective:
    """All four.

    Attributes:
        scenes: The number of boxes or movies with two cells or more.
        cells: How many moving cells each has at a time, on average.
        lag: The time over which velocities are taken.
    """

    order: PolarOrder
    correlation: Correlation
    contacts: Contacts
    front: Front
    scenes: int = 0
    cells: float = math.nan
    lag: float = math.nan

    @property
    def estimates(self) -> dict[str, Estimate]:
        return estimates_in(self.order, self.correlation, self.contacts, self.front)


class Gatherings:
    """What the estimators here take: the scenes' sums, and the means that can be drawn from them.

    The cells of a scene are not independent. So the unit is the group if there are three or more, and else
    the scene. Fewer than three units give values without intervals.
    """

    def __init__(self, crowds: Crowds, reduced: Reduced, seed: int) -> None:
        self.crowds, self.sums, self.condition = crowds, crowds.sums, reduced.condition
        self.burn_in = reduced.protocol.burn_in
        self.times = np.arange(crowds.clock.instants) * crowds.clock.every * reduced.condition.dt
        groups = [company.group for company in crowds.companies]
        names = sorted(set(groups))
        units = np.arange(len(groups))
        if grouped := len(names) >= GROUPS_TO_RESAMPLE:
            units = np.searchsorted(names, groups)
        names = names if grouped and len(names) <= MOST_BUNDLES else []
        self._resampler = Resampler(np.ones(len(groups)), seed, units % MOST_BUNDLES, names)

    def mean(self, sums: Floats, counts: Floats) -> Floats:
        """Draws of Σ sums / Σ counts."""
        draws = self._resampler.mean(sums, counts)
        enough = np.count_nonzero(self._resampler.totals(counts), axis=0) >= GROUPS_TO_RESAMPLE
        return np.concatenate([draws[:1], np.where(enough, draws[1:], np.nan)]) if enough.any() else draws[:1]

    def over_time(self, **ratios: tuple[Floats, Floats]) -> Curve:
        """Means of sums by instant, each over a few instants."""
        starts = np.arange(0, len(self.times), math.ceil(len(self.times) / _POINTS))
        series = {
            name: self.mean(*(np.add.reduceat(each, starts, axis=1) for each in ratio)).clip(0)
            for name, ratio in ratios.items()
        }
        times = np.add.reduceat(self.times, starts) / np.diff(starts, append=len(self.times))
        return curve({"time": times}, **series)


def velocity_lag(data: Observations, fit: MsdFit) -> float:
    """In frames: δ_opt, or else a quarter of P, or else a tenth of a track; at most a quarter of a track."""
    duration = data.span * data.dt
    lag = fit.delta_opt.value or max(fit.P.value / 4 if fit.P.value else duration / 10, 2 * data.dt)
    return min(lag, duration / 4) / data.condition.dt


def estimate_collective(crowds: Crowds, reduced: Reduced, seed: int) -> Collective:
    if not crowds.companies:
        none = Estimate.missing(Reason.SAME_START if crowds.doubted else Reason.ALONE)
        return Collective(PolarOrder(none, none, none), Correlation(none), Contacts(none, none), Front(none))
    data, instants = Gatherings(crowds, reduced, seed), crowds.sums["instants"].sum()
    return Collective(
        estimate_polar_order(data),
        estimate_correlation(data),
        estimate_contacts(data),
        estimate_front(data),
        scenes=len(crowds.companies),
        cells=float(crowds.sums["cells"].sum() / instants) if instants else math.nan,
        lag=crowds.clock.lag * reduced.condition.dt,
    )


def estimate_polar_order(data: Gatherings) -> PolarOrder:
    order, chance, instants = (data.sums[name] for name in ("order", "chance", "instants"))
    found, expected = (data.mean(each.sum(axis=1), instants.sum(axis=1)) for each in (order, chance))
    return PolarOrder(
        _estimate(found.clip(0, 1), Reason.NEVER_TOGETHER),
        _estimate(expected.clip(0, 1), Reason.NEVER_TOGETHER),
        _estimate(found - expected, Reason.NEVER_TOGETHER),
        data.over_time(value=(order, instants), independent=(chance, instants)),
    )


def estimate_correlation(data: Gatherings) -> Correlation:
    """Where the correlation first falls to 1/e, interpolated between the bins of distance."""
    if not data.sums["square"].any():
        placed = any(company.placed for company in data.crowds.companies)
        reason = Reason.AS_ONE if data.sums["pairs"].any() else Reason.FEW_TOGETHER
        return Correlation(Estimate.missing(reason if placed else Reason.SAME_START))
    least = max(_NEIGHBOURS * data.sums["paired_cells"].sum(), _PAIRS)
    starts = _merged(data.sums["pairs"].sum(axis=0), least)
    pairs, distance, product, square = (
        np.add.reduceat(data.sums[name], starts, axis=1)
        for name in ("pairs", "distance", "product", "square")
    )
    distances, draws = distance.sum(axis=0) / pairs.sum(axis=0), data.mean(product, square)
    found = curve({"distance": distances}, value=draws.clip(-1, 1))
    lengths = decay_length(distances, np.where(np.isnan(draws), draws[0], draws))
    if draws[0, 0] <= 1 / math.e:
        limit = np.maximum(bounds(lengths)[1], distances[0])
        return Correlation(Estimate.missing(Reason.UNCORRELATED, float(limit)), found)
    return Correlation(_estimate(lengths, Reason.CORRELATED_THROUGHOUT), found)


def _merged(pairs: Floats, least: float) -> Integers:
    """The first bin of each run of bins that holds `least` pairs. The last run takes what is left."""
    starts, held = [0], 0.0
    for place, count in enumerate(pairs, 1):
        if (held := held + count) >= least:
            starts.append(place)
            held = 0
    return np.array(starts[:-1] or [0])


def estimate_contacts(data: Gatherings) -> Contacts:
    sums = data.sums
    faces, size = (data.mean(sums[name], sums[f"{name}_samples"]) for name in CONTACTS)
    cells = max(len(company.members) for company in data.crowds.companies)
    most = cells if size[0] <= cells else np.inf  # Not every cell of a cluster need have a track.
    ratios = {name: (sums[f"{name}_by_instant"], sums[f"{name}_cells"]) for name in CONTACTS}
    return Contacts(
        _estimate(faces.clip(0), Reason.NO_CONTACTS),
        _estimate(size.clip(1, most), Reason.NO_CONTACTS),
        data.over_time(**ratios),
    )


def estimate_front(data: Gatherings) -> Front:
    """The distance advanced over the time taken, from the end of the burn-in until the front stops."""
    crowds, times = data.crowds, data.times
    if not any(crowds.edges):
        return Front(Estimate.missing(Reason.NO_FRONT))
    start = math.ceil(data.burn_in / crowds.clock.every)
    courses = np.full((len(crowds.edges), len(times)), np.nan)
    advance, duration = np.zeros((2, len(courses)))
    for row, edge in enumerate(crowds.edges):
        if edge:
            courses[row, : len(edge.advance)] = edge.advance
            if len(known := start + np.flatnonzero(np.isfinite(edge.advance[start:]))):
                advance[row] = edge.advance[known[-1]] - edge.advance[known[0]]
                duration[row] = times[known[-1]] - times[known[0]]
            if edge.stopped is not None:
                courses[row, edge.stopped :] = edge.advance[-1]
    shown = slice(None, None, math.ceil(len(times) / _POINTS))
    course = data.mean(np.nan_to_num(courses[:, shown]), np.isfinite(courses[:, shown]).astype(float))
    stopped = [float(times[edge.stopped]) for edge in crowds.edges if edge and edge.stopped is not None]
    wounds = any(isinstance(company.scene.front, Wound) for company in crowds.companies)
    return Front(
        _estimate(data.mean(advance, duration), Reason.STOPPED_EARLY if stopped else Reason.NO_DATA),
        "wound" if wounds else "colony",
        tuple(sorted(stopped)),
        curve({"time": times[shown]}, value=course),
    )


def _estimate(draws: Floats, otherwise: Reason) -> Estimate:
    found = Estimate.of(draws, otherwise)
    return replace(found, reason=Reason.FEW_SCENES) if found.reason is Reason.ONE_TRACK else found
