"""From the coefficients of a fit to the parameters that users read."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analysis.data.arrays import Floats
from analysis.estimates.msd.model import Fit, Problem
from analysis.estimates.quantities import Estimate
from analysis.estimates.resampling import spanning


class Parameters(NamedTuple):
    """Draws, in lags. `spread` is 2D/(1 − S): the MSD's slope once the velocity has relaxed.

    With two relaxation times D is the sum of both terms' D, and P their mean weighted by D. The MSD then
    still tends to 2D(Δt − P). `velocity_variance` is D/P, summed over the terms.
    """

    D: Floats
    P: Floats
    S: Floats
    SP: Floats
    spread: Floats
    fast: Floats
    slow: Floats
    velocity_variance: Floats

    @classmethod
    def across(cls, fits: Sequence[Fit], problem: Problem) -> Parameters:
        """With intervals that span those of several rival fits."""
        return cls(*map(spanning, zip(*(cls.of(fit, problem) for fit in fits), strict=True)))

    @classmethod
    def of(cls, fit: Fit, problem: Problem) -> Parameters:
        # A resample whose P ran to the end of the range says only that D and P are large.
        endless = np.where(fit.persistence > 0.9 * problem.persistence_range[1], np.inf, 1.0)
        unbounded = np.where(fit.persistent > 0, endless, 1.0)
        relaxing = fit.persistent + fit.fast
        # A fast time that was stopped on its way up says only that it is not above the slow one.
        fast = np.where(
            fit.fast_persistence > 0.99 * fit.slowest_fast_time, fit.persistence, fit.fast_persistence
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            time = (fit.persistent * fit.persistence + fit.fast * fit.fast_persistence) / relaxing
            share = fit.diffusive / (relaxing + fit.diffusive)
        return cls(
            D=unbounded * relaxing / 2,
            P=unbounded * time,
            S=share / unbounded,
            SP=share * time,
            spread=unbounded * (relaxing + fit.diffusive),
            fast=np.where(fit.fast > 0, fast, 0),
            slow=np.where(fit.persistent > 0, endless * fit.persistence, fit.fast_persistence),
            velocity_variance=(fit.persistent / fit.persistence + fit.fast / fit.fast_persistence) / 2,
        )


def taxis_time(spread: Floats, square: Estimate) -> Estimate:
    """2D / (B(1 − S)), from `spread` in the units of B, or the reason why there is no B."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return Estimate.of(spread / square.draws, square.reason)


def steepest_lag(fit: Fit) -> Floats:
    """δ_opt, the lag of the highest peak of the fit's log-log slope. NaN if the data's fit has none.

    Under a strong drift the slope rises to 2 without a peak. The peak's continuation is then the shoulder
    where it rises least, which keeps a resample that has just lost its peak among the others.
    """
    spacing = 0.2
    offsets = np.arange(-10, 3, spacing)
    with np.errstate(divide="ignore", invalid="ignore"):
        slope = fit.slope(fit.persistence[:, None] * np.exp(offsets))
    rise = np.diff(slope, axis=1)
    falls = (rise < 0) & (np.diff(rise < 0, axis=1, prepend=False))
    peaked = np.asarray(falls.any(axis=1))
    if not peaked[0]:
        return np.full(len(peaked), np.nan)
    bend = np.diff(rise, axis=1)
    shoulder = ((bend[:, :-1] < 0) & (bend[:, 1:] >= 0)).argmax(axis=1) + 1
    after = np.where(peaked, np.maximum(np.where(falls, slope[:, :-1], -1).argmax(axis=1), 1), shoulder)
    rows = np.arange(len(rise))
    early, late = rise[rows, after - 1], rise[rows, after]
    crossing = np.divide(early, early - late, out=np.ones_like(early), where=peaked & (early > 0))
    return fit.persistence * np.exp(offsets[after] + spacing * (crossing - 0.5))
