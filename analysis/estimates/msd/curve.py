"""The MSD and the mean speed at each lag."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from analysis.data.arrays import Floats, Integers
from analysis.estimates.observations import Observations
from analysis.estimates.quantities import Curve, Estimate, Reason, curve

#: Short-lag exponents are taken between the shortest lag and the longest one up to this many times it.
_SHORT_LAGS = 4


@dataclass(frozen=True)
class Msd:
    """The mean squared displacement.

    Attributes:
        curve: The columns `lag`, `pairs`, `value`, `low` and `high`.
        speed_curve: The mean of |Δr| / Δt: `lag`, `value`, `low` and `high`.
        mean_speed: That speed over one frame.
        msd_exponent: The log-log slope over the shortest lags: 1 is diffusive, 2 ballistic.
        draws: Of the MSD, with a column for every lag, NaN where it has no pairs. So are `speed_draws`.
    """

    curve: Curve = field(repr=False)
    speed_curve: Curve = field(repr=False)
    mean_speed: Estimate
    msd_exponent: Estimate
    draws: Floats = field(repr=False)
    speed_draws: Floats = field(repr=False)


def estimate_msd(data: Observations) -> Msd:
    msd = data.mean("square", "pairs", positive=True)
    speed = data.mean("distance", "pairs", positive=True) / data.times
    return Msd(
        curve=curve({"lag": data.times, "pairs": data.sums["pairs"].sum(axis=0)}, value=msd),
        speed_curve=curve({"lag": data.times}, value=speed),
        mean_speed=Estimate.of(speed[:, 0], Reason.NO_STEPS),
        msd_exponent=short_lag_exponent(data.lags, msd),
        draws=msd,
        speed_draws=speed,
    )


def short_lag_exponent(lags: Integers, msd: Floats) -> Estimate:
    """The log-log slope of an MSD over its shortest lags."""
    known = np.flatnonzero(msd[0] > 0)
    short = known[lags[known] <= _SHORT_LAGS * lags[known[:1]].sum()]
    if len(short) < 2:
        return Estimate.missing(Reason.NO_SHORT_LAGS)
    first, last = short[0], short[-1]
    return Estimate.of(np.log(msd[:, last] / msd[:, first]) / np.log(lags[last] / lags[first]))
