"""What is fitted of one condition: its MSD at a few lags, its mean velocity and its gait."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from analysis.data.arrays import Floats, Integers
from analysis.data.tracks import Condition, Track, TrackList
from analysis.estimates.drift import Bearing, Drift, estimate_drift
from analysis.estimates.observations import Observations
from analysis.estimates.resampling import Resampler
from analysis.pipeline import observe
from analysis.reduce.samples import prepare
from analysis.results.catalog import number, quantity
from ensemble.errors import InputError
from ensemble.fitting.statistics import Statistics, Strides, statistics_of
from ensemble.progress import plural

FEWEST_TRACKS = 10
FEWEST_FRAMES = 10
_FEWEST_LAGS, _MOST_LAGS = 4, 8

#: Cells move if their MSD grows by this factor over the fitted lags, and by this many radii squared.
_LEAST_GROWTH, _LEAST_REACH = 2.0, 0.2**2

#: Speeds and turns are taken over the time in which cells move this many radii, and their MSD is this many
#: times the localization error's share of it. Turns are also taken over `_LONGER` times that.
_STRIDE, _ABOVE_NOISE, _LONGER = 0.25, 5.0, 4

#: Tracks show persistence if their MSD's log-log slope is above this between two lags. Diffusion has 1.
_PERSISTENT_SLOPE = 1.25


@dataclass(frozen=True)
class Measured:
    """A condition, ready to be fitted.

    Attributes:
        condition: Its tracks as they are fitted: in memory, and each starting at frame 0.
        guided: False for a control, whose μ is 0.
        direction: The gradient's in degrees or, if `condition.direction` is None, the drift's.
        lags: The MSD's, in frames.
        drift: What `analyze` finds of it.
        tracks: The effective number of independent tracks at the longest lag.
        grouped: Whether the errors cover the differences between groups.
        persistent: Whether the MSD anywhere rises faster than by diffusion.
    """

    condition: Condition
    guided: bool
    direction: float
    lags: Integers
    statistics: Statistics
    drift: Drift
    tracks: float
    grouped: bool
    persistent: bool

    @property
    def times(self) -> Floats:
        return self.lags * self.condition.dt

    @property
    def msd(self) -> Floats:
        return np.exp(self.statistics.values[: len(self.lags)])

    @property
    def velocity(self) -> complex:
        """Along `direction` and, as the imaginary part, across it."""
        return complex(self.statistics.values[len(self.lags)], self.statistics.across)

    @property
    def speed(self) -> float:
        """The r.m.s. speed beyond the first lag, which has the localization error."""
        return float(np.max(np.sqrt((self.msd[1:] - self.msd[0]).clip(0)) / self.times[1:]))

    @property
    def climbs(self) -> bool:
        """Whether `analyze` finds a drift, and it leads up the gradient."""
        return self.drift.detected and not self.drift.astray and self.velocity.real > 0


def gait_lags(
    lags: Integers, msd: Floats, cell_radius: float, noise: float, longest: float
) -> tuple[int, int]:
    """The two lags, in frames, at which speeds and turns show the cells and not the microscope.

    They are at most a sixth of a typical track, and of `longest` frames, so that a track holds several turns.
    """
    wanted = max((_STRIDE * cell_radius) ** 2, _ABOVE_NOISE * 4 * noise**2)
    rising, most = np.log(np.maximum.accumulate(msd)), max(min(lags[-1] / 3, longest / 6), lags[0])
    short = int(np.clip(round(np.exp(np.interp(np.log(wanted), rising, np.log(lags)))), lags[0], most))
    return short, int(min(_LONGER * short, most))


def measure(
    condition: Condition, guided: bool, cell_radius: float, burn_in: float | None, seed: int
) -> Measured:
    """Measure a condition, or say why it cannot be fitted."""
    _require_tracks(condition)
    data = observe(condition, burn_in=burn_in, seed=seed)
    drift = estimate_drift(data)
    if drift.local:
        raise InputError(
            f"The gradient of {condition.name!r} changes with place or time, and the fit needs one "
            "direction. Fit cells in a uniform gradient, or in none."
        )
    condition = replace(
        data.condition,
        tracks=TrackList(tuple(_as_analysed(condition, data))),
        dt=float(data.dt),
        direction=drift.gradient_degrees if drift.bearing is Bearing.GIVEN else None,
        burn_in=0.0,
    )
    _require_tracks(condition)

    # The longest lag is half of a typical track, and enough tracks must reach it.
    reached = np.sort([track.frames[-1] for track in condition.tracks])[-FEWEST_TRACKS]
    sums, reach = data.sums, np.count_nonzero(data.sums["pairs"], axis=0)
    usable = np.flatnonzero((data.lags <= min(data.span, reached) / 2) | (data.lags <= _FEWEST_LAGS))
    usable = usable[reach[usable] >= FEWEST_TRACKS]
    if len(usable) < _FEWEST_LAGS:
        raise InputError(
            f"The gaps in the tracks of {condition.name!r} leave fewer than {_FEWEST_LAGS} lags to fit. "
            "Check the time column and --dt."
        )
    msd = sums["square"][:, usable].sum(axis=0) / sums["pairs"][:, usable].sum(axis=0)
    _require_motion(condition, msd, data.lags[usable], cell_radius)
    tracks = max(Resampler(sums["pairs"][:, usable[-1]], seed).effective_units, FEWEST_TRACKS)
    chosen = _spread_out(data.lags[usable], int(np.clip(tracks // 2, _FEWEST_LAGS, _MOST_LAGS)))

    lags = data.lags[usable[chosen]]
    slopes = np.diff(np.log(msd[chosen])) / np.diff(np.log(lags))
    net = complex(sums["net_x"].sum(), sums["net_y"].sum())
    direction = float(np.degrees(np.angle(net)) if condition.direction is None else condition.direction)
    strides = Strides.of(condition, gait_lags(lags, msd[chosen], cell_radius, 0, math.inf))
    return Measured(
        condition=condition,
        guided=guided,
        direction=direction,
        lags=lags,
        statistics=statistics_of(condition, direction, lags, strides, data.grouped, seed),
        drift=drift,
        tracks=tracks,
        grouped=data.grouped,
        persistent=bool(slopes.max() > _PERSISTENT_SLOPE),
    )


def _as_analysed(condition: Condition, data: Observations) -> Iterator[Track]:
    """The tracks without their burn-in and what follows a break, each from frame 0 and under a number."""
    for index, track in enumerate(condition.tracks):
        if (samples := prepare(track, data.protocol)[1]) is not None:
            position = np.column_stack([samples.position.real, samples.position.imag])
            yield Track(str(index), samples.frames, position, group=track.group)


def _require_tracks(condition: Condition) -> None:
    sizes = np.array(condition.tracks.sizes())
    if len(sizes) < FEWEST_TRACKS:
        raise InputError(
            f"Too few tracks: {condition.name!r} has {plural(len(sizes), 'track')}, and a fit needs "
            f"{FEWEST_TRACKS} or more; about 60 give useful intervals. Track more cells, or merge files "
            "with --pool or --condition."
        )
    if (long := np.count_nonzero(sizes >= FEWEST_FRAMES)) < FEWEST_TRACKS:
        raise InputError(
            f"The tracks of {condition.name!r} are too short: {long} of {len(sizes):,} have {FEWEST_FRAMES} "
            f"frames or more, and a fit needs {FEWEST_TRACKS} such tracks. Follow the cells for longer, or "
            "let the tracker close gaps."
        )


def _require_motion(condition: Condition, msd: Floats, lags: Integers, cell_radius: float) -> None:
    most = msd.max()
    if most < _LEAST_GROWTH * msd[0] or most - msd[0] < _LEAST_REACH * cell_radius**2 or msd.min() <= 0:
        length = condition.units.length
        first, last = (quantity(f"{lags[end] * condition.dt:g}", condition.units.time) for end in (0, -1))
        raise InputError(
            f"The cells of {condition.name!r} do not move enough to be fitted: they get "
            f"{number(math.sqrt(msd[0]))} {length} from their start in {first}, "
            f"and {number(math.sqrt(msd[-1]))} {length} in {last}, with a "
            f"radius of {cell_radius:g} {length}. If they do crawl, their tracks are too short, or "
            "--cell-radius is not in the tracks' unit."
        )


def _spread_out(lags: Integers, count: int) -> Integers:
    """The indices of up to `count` lags, evenly spaced in their logarithm, with both ends among them."""
    logs, chosen = np.log(lags), [0]
    for left in range(min(count, len(lags)) - 1, 0, -1):
        wanted = logs[chosen[-1]] + (logs[-1] - logs[chosen[-1]]) / left
        chosen.append(int(np.clip(np.abs(logs - wanted).argmin(), chosen[-1] + 1, len(lags) - left)))
    return np.array(chosen)
