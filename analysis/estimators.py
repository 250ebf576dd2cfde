"""The main estimators, each as one call on one condition. They give the same numbers as `analyze`.

Each takes a condition, or the list of one that `load_tracks` returns, and `analyze`'s keywords `burn_in`,
`keep_broken` and `seed`. Each quantity of a result has `value`, `low`, `high`, `reason` and `draws`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypedDict, Unpack

from analysis.data.conditions import require_number
from analysis.data.tracks import Condition
from analysis.estimates.drift import Drift, estimate_drift
from analysis.estimates.efficiency import Efficiency
from analysis.estimates.motion import estimate_motion
from analysis.estimates.msd.curve import Msd, estimate_msd
from analysis.estimates.msd.regimes import MsdFit
from analysis.estimates.mvacf import Mvacf, estimate_mvacf, mvacf_lags
from analysis.estimates.observations import Observations
from analysis.pipeline import observe, open_stages, read_one, require_noise
from analysis.reduce.passes import reduce_details

Cells = Condition | Sequence[Condition]


class Options(TypedDict, total=False):
    burn_in: float | None
    keep_broken: bool
    seed: int


def msd(cells: Cells, **options: Unpack[Options]) -> Msd:
    """The mean squared displacement at log-spaced lags, with its 95% band.

    >>> from analysis.synthetic import KnownWalk
    >>> msd(KnownWalk().condition(20, 500, seed=0)).curve["lag"][:3]
    array([1., 2., 3.])
    """
    return estimate_msd(observe(cells, **options))


def drift(cells: Cells, **options: Unpack[Options]) -> Drift:
    """The mean velocity, and the test of whether it is more than chance.

    >>> from analysis.synthetic import KnownWalk
    >>> drift(KnownWalk(drift=0).condition(20, 500, seed=0)).terminal_speed.reason
    'no drift detected'
    """
    return estimate_drift(observe(cells, **options))


def fit_msd(cells: Cells, *, localization_error: float | None = None, **options: Unpack[Options]) -> MsdFit:
    """D, P, S, the localization error and the taxis time, from the simplest model that the MSD supports.

    >>> from analysis.synthetic import KnownWalk
    >>> found = fit_msd(KnownWalk(persistence=20).condition(20, 500, seed=0))
    >>> found.P.low < 20 < found.P.high
    True
    """
    require_noise(localization_error)
    return estimate_motion(observe(cells, **options), localization_error).fit


def efficiency(
    cells: Cells, *, localization_error: float | None = None, **options: Unpack[Options]
) -> Efficiency:
    """The drift speed V_d, the efficiency ε = V_T / V_d, and its kin for tracks without a polarization.

    >>> from analysis.synthetic import KnownWalk
    >>> round(efficiency(KnownWalk().condition(20, 500, seed=0)).efficiency.value, 1)
    0.5
    """
    require_noise(localization_error)
    return estimate_motion(observe(cells, **options), localization_error).efficiency


def mvacf(cells: Cells, *, delta: float | None = None, **options: Unpack[Options]) -> Mvacf:
    """The mean-velocity autocorrelation and its plateau. `delta` is the time over which velocities are taken.

    >>> from analysis.synthetic import KnownWalk
    >>> mvacf(KnownWalk().condition(20, 500, seed=0), delta=5).curves["mvacf"]["lag"][:3]
    array([5., 6., 8.])
    """
    if delta is not None:
        require_number("delta", delta, ", 0 or more", 0)
    seed = options.get("seed", 0)
    with open_stages(None, None, None) as stage:
        condition, reduced = read_one(
            cells, options.get("burn_in"), options.get("keep_broken", False), seed, stage
        )
        data = Observations(reduced, seed)
        motion = estimate_motion(data)
        detail = motion.detail._replace(maps=[])
        if delta is not None:
            detail = detail._replace(
                mvacfs={"mvacf": mvacf_lags(data, round(min(delta / data.dt, data.span + 1)))}
            )
        (reduced,) = reduce_details([condition], [reduced], [detail], stage)
    return estimate_mvacf(Observations(reduced, seed), motion.drift, motion.fit, detail.mvacfs)
