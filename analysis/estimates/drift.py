"""Whether and where the cells drift: the tests, the direct speed and the usual chemotaxis indices."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from analysis.data.arrays import Floats, Vectors
from analysis.estimates.observations import Observations
from analysis.estimates.quantities import Estimate, Reason
from analysis.estimates.resampling import bounds

#: The chance that driftless tracks pass the test along the gradient, or in any direction if it is unknown.
DRIFT_LEVEL = 0.025

#: The further chance that they pass for drifting in another direction than the stated one.
STRAY_LEVEL = 0.005

#: Fewer tracks than this are tested only if they have this many points: a few straight steps agree by chance.
_FEW_TRACKS, _LONG_TRACK = 5, 20

#: A taxis time is 1/B, which has no upper bound if the drift is barely detected. It needs this level.
TAXIS_LEVEL = 0.005


class Bearing(StrEnum):
    """Where the gradient's direction comes from. A local one changes with place or time."""

    GIVEN = "given"
    LOCAL = "local"
    ESTIMATED = "estimated"
    UNKNOWN = "unknown"


class Rayleigh(NamedTuple):
    """Rayleigh's test that the end points lie in uniform directions."""

    p_value: float
    resultant_length: float


@dataclass(frozen=True)
class Drift:
    """The mean velocity, and the test of whether it is more than chance.

    Attributes:
        absent: Why no drift is reported; None if there is drift.
        p_value: Of the test along the gradient or, if that is not known, in any direction.
        gradient_degrees: The gradient's direction, unless it is local or unknown.
        ballistic: Whether the laboratory frame has a net drift, so that the MSD has a B.
        firm: Whether that drift is clear enough for a taxis time.
        astray: Whether the cells clearly drift in another direction than the given one.
        turn: Draws of the factor that turns summed vectors into the gradient's frame; None if unknown.
        limit: The 95% upper limit of the terminal speed.
        terminal_speed: V_T, the mean velocity along the gradient, if there is drift.
        terminal_speed_direct: The same, with drift or without.
        B: The squared mean velocity. Its part across a known gradient counts only if that is detected.
    """

    absent: Reason | None
    p_value: float | None
    bearing: Bearing
    gradient_degrees: float | None
    ballistic: bool
    firm: bool
    astray: bool
    turn: Vectors | None = field(repr=False)
    limit: float
    terminal_speed: Estimate
    terminal_speed_direct: Estimate
    B: Estimate
    velocity_across: Estimate
    velocity_x: Estimate
    velocity_y: Estimate
    drift_direction: Estimate

    @property
    def detected(self) -> bool:
        return self.absent is None

    @property
    def local(self) -> bool:
        return self.bearing is Bearing.LOCAL


@dataclass(frozen=True)
class Indices:
    """The usual chemotaxis indices. Rayleigh's test needs two tracks that move."""

    fmi_along: Estimate
    fmi_across: Estimate
    directness: Estimate
    rayleigh: Rayleigh | None


def mean_is_zero(vectors: Floats) -> float | None:
    """The p-value of Hotelling's T² (for one column, Student's two-sided test); None for too few rows."""
    count = len(vectors)
    if count <= vectors.shape[1]:
        return None
    scale = np.abs(vectors).max()
    if scale == 0:
        return 1.0
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(vectors.T / scale)))
    mean = vectors.mean(axis=0) / scale @ axes
    # Tracks along one line, or without noise, have an axis with no spread.
    spread = variances > 1e-14
    if (np.abs(mean[~spread]) > 1e-6).any():
        return 0.0
    rank = int(spread.sum())
    t_square = count * (mean[spread] ** 2 / variances[spread]).sum()
    return float(fdtrc(rank, count - rank, t_square * (count - rank) / (rank * (count - 1))))


def estimate_drift(data: Observations, whole: Drift | None = None) -> Drift:
    """Test for drift on the net displacement of each track or group, and measure it.

    A part of a condition is measured along the direction that was estimated for the `whole`.
    """
    sums = data.sums
    has_gradient = any(record.local_gradient for record in data.records)
    known = has_gradient or data.condition.direction is not None
    resultant = complex(sums["uphill_x"].sum(), sums["uphill_y"].sum())
    local = has_gradient and not abs(resultant) > (1 - 1e-9) * sums["directed_samples"].sum()

    p_any = mean_is_zero(_net(data, "duration", "net_x", "net_y"))
    p_value = mean_is_zero(_net(data, "directed_duration", "net_along")) if known else p_any
    scant = data.n_tracks < _FEW_TRACKS and data.span + 1 < _LONG_TRACK and p_value is not None
    if scant:
        p_value = p_any = None
    if local and p_value is not None:
        # Unguided cells spread, and so on average move away from any source. Only climbing is evidence.
        p_value = p_value / 2 if sums["net_along"].sum() > 0 else 1 - p_value / 2
    detected = p_value is not None and p_value < DRIFT_LEVEL
    stray = known and p_any is not None and p_any < STRAY_LEVEL
    absent = None if detected or (stray and not local) else Reason.NO_DRIFT
    if p_value is None:
        absent = Reason.FEW_SHORT_TRACKS if scant else Reason.DRIFT_UNTESTED
    ballistic = stray if local else absent is None

    velocity = data.vector_mean("net_x", "net_y", "duration") / data.dt
    heading = np.exp(1j * np.angle(velocity))
    direction = Estimate.missing(absent or Reason.NO_LABORATORY_DRIFT)
    if ballistic:
        direction = Estimate.of(np.degrees(np.angle(heading[0]) + np.angle(heading / heading[0])))

    if local:
        bearing, degrees = Bearing.LOCAL, None
    elif known:
        bearing = Bearing.GIVEN
        degrees = float(np.degrees(np.angle(resultant))) if has_gradient else data.condition.direction
    else:
        bearing, degrees = Bearing.ESTIMATED if detected else Bearing.UNKNOWN, direction.value

    turn = np.ones_like(heading) if known else heading.conj() if detected else None
    if whole and not known:
        turn = None if whole.turn is None else np.full_like(heading, whole.turn[0])
    climb = data.vector_mean("net_along", "net_across", "directed_duration") / data.dt
    along = across = Estimate.missing(Reason.NO_DIRECTION)
    if turn is not None:
        climb = climb * turn
        along = Estimate.of(climb.real, Reason.FLAT_FIELD)
        across = Estimate.missing(Reason.ZERO_BY_CONSTRUCTION)
    if known:
        across, limit = Estimate.of(climb.imag, Reason.FLAT_FIELD), _speed_limit(climb.real)
    else:
        limit = float(np.hypot(_speed_limit(velocity.real), _speed_limit(velocity.imag)))

    square = Estimate.missing(Reason.LOCAL_GRADIENT) if local else Estimate.missing(absent, limit**2)
    if ballistic:
        low, high = bounds(climb.imag)
        sideways = local or not (known and detected) or low > 0 or high < 0
        toward = (velocity / heading[0]).real if sideways else climb.real
        # A resample that drifts the other way stands for a drift that may be 0.
        agrees = toward * toward[0] > 0
        square = Estimate.of(np.where(agrees, np.abs(velocity if sideways else toward) ** 2, 0))
    return Drift(
        absent=absent,
        p_value=p_value,
        bearing=bearing,
        gradient_degrees=degrees,
        ballistic=ballistic,
        firm=stray or (p_value is not None and p_value < TAXIS_LEVEL),
        astray=absent is None and bearing is Bearing.GIVEN and _is_astray(climb),
        turn=turn,
        limit=limit,
        terminal_speed=Estimate.missing(absent, limit) if absent else along,
        terminal_speed_direct=along,
        B=square,
        velocity_across=across,
        velocity_x=Estimate.of(velocity.real),
        velocity_y=Estimate.of(velocity.imag),
        drift_direction=direction,
    )


def estimate_indices(data: Observations, drift: Drift) -> Indices:
    along = across = Estimate.missing(Reason.NO_DIRECTION)
    if drift.turn is not None:
        index = data.vector_mean("index_along", "index_across", "directed_moving") * drift.turn
        along, across = (Estimate.of(part.clip(-1, 1), Reason.NO_CLIMB) for part in (index.real, index.imag))
    directness = Estimate.of(data.mean("directness", "moving").clip(0, 1), Reason.STILL)
    return Indices(along, across, directness, _rayleigh(data))


def _net(data: Observations, duration: str, *components: str) -> Floats:
    """Each unit's net displacement. Groups differ in size, so theirs is taken per time."""
    time = data.resampler.totals(data.sums[duration])
    net = data.resampler.totals(np.stack([data.sums[name] for name in components], axis=1))[time > 0]
    return net / time[time > 0, None] if data.grouped else net


def _speed_limit(velocity: Floats) -> float:
    return float(np.abs(bounds(velocity)).max())


def _is_astray(climb: Vectors) -> bool:
    low, high = bounds(climb.imag)
    return bool(climb[0].real < abs(climb[0].imag) and (low > 0 or high < 0 or climb[0].real < 0))


def _rayleigh(data: Observations) -> Rayleigh | None:
    """With Zar's approximation of p. A group counts once, by the mean direction of its end points."""
    count, ends = data.sums["directed_moving"].sum(), data.sums["end_cos"] + 1j * data.sums["end_sin"]
    if data.grouped:
        ends = data.resampler.totals(ends.real) + 1j * data.resampler.totals(ends.imag)
        ends = np.exp(1j * np.angle(ends[ends != 0]))
        count = len(ends)
    resultant = abs(ends.sum())
    if count < 2:
        return None
    p_value = np.exp(np.sqrt(1 + 4 * count + 4 * (count**2 - resultant**2)) - (1 + 2 * count))
    return Rayleigh(float(p_value), float(resultant / count))
