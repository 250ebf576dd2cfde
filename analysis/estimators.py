"""The main estimators, each as one call on one condition. They give the same numbers as `analyze`.

Each takes a condition, or the list of one that `load_tracks` returns, and `analyze`'s keywords `burn_in`,
`keep_broken` and `seed`. Each quantity of a result has `value`, `low`, `high`, `reason` and `draws`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypedDict, Unpack

from analysis.data.conditions import require_number
from analysis.data.tracks import Condition
from analysis.estimates.collective import (
    Collective,
    Contacts,
    Correlation,
    Front,
    PolarOrder,
    estimate_collective,
)
from analysis.estimates.drift import Drift, estimate_drift
from analysis.estimates.efficiency import Efficiency
from analysis.estimates.motion import estimate_motion
from analysis.estimates.msd.curve import Msd, estimate_msd
from analysis.estimates.msd.regimes import MsdFit
from analysis.estimates.mvacf import Mvacf, estimate_mvacf, mvacf_lags
from analysis.estimates.observations import Observations
from analysis.pipeline import observe, open_stages, read_one, require_noise
from analysis.reduce.crowds import reduce_crowds
from analysis.reduce.passes import Reduced, Stage, reduce_details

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
    >>> found = efficiency(KnownWalk().condition(20, 500, seed=0)).efficiency
    >>> found.low < KnownWalk().truth()["efficiency"] < found.high
    True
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
        condition, data, reduced = _first_pass(cells, options, stage)
        motion = estimate_motion(data)
        detail = motion.detail._replace(maps=[])
        if delta is not None:
            detail = detail._replace(
                mvacfs={"mvacf": mvacf_lags(data, round(min(delta / data.dt, data.span + 1)))}
            )
        (reduced,) = reduce_details([condition], [reduced], [detail], stage)
    return estimate_mvacf(Observations(reduced, seed), motion.drift, motion.fit, detail.mvacfs)


def polar_order(cells: Cells, *, delta: float | None = None, **options: Unpack[Options]) -> PolarOrder:
    """How well the cells of a box or a movie move the same way, beside what independent cells would give.

    `delta` is the time over which velocities are taken; by default it is about δ_opt.

    >>> from analysis.synthetic import KnownCrowd
    >>> found = polar_order(KnownCrowd(cells=25, reach=0).condition(4, 100, seed=0))
    >>> round(found.polar_order.value, 1), round(found.polar_order_independent.value, 2)
    (0.2, 0.18)
    """
    return _collective(cells, delta, options).order


def correlation_length(
    cells: Cells, *, delta: float | None = None, **options: Unpack[Options]
) -> Correlation:
    """The distance over which cells move alike, and the curve behind it. `delta` is as for `polar_order`.

    >>> from analysis.synthetic import KnownCrowd
    >>> found = correlation_length(KnownCrowd(reach=40).condition(4, 30, seed=0))
    >>> round(found.correlation_length.value, -1)
    40.0
    """
    return _collective(cells, delta, options).correlation


def contacts(cells: Cells, **options: Unpack[Options]) -> Contacts:
    """The faces that a simulated cell shares with others, and the size of its cluster.

    >>> from analysis.synthetic import KnownCrowd
    >>> contacts(KnownCrowd(cells=4).condition(3, 10, seed=0)).cluster_size.reason
    'the tracks do not say which cells touch'
    """
    return _collective(cells, 0, options).contacts


def front_speed(cells: Cells, **options: Unpack[Options]) -> Front:
    """The speed of a wound's edges until it closes, or of a colony's rim. The tracks' `Scene` says which.

    >>> from analysis.synthetic import KnownCrowd
    >>> round(front_speed(KnownCrowd(closing=0.5).condition(3, 100, seed=0)).front_speed.value, 1)
    0.5
    """
    return _collective(cells, 0, options).front


def _collective(cells: Cells, delta: float | None, options: Options) -> Collective:
    if delta is not None:
        require_number("delta", delta, ", 0 or more", 0)
    with open_stages(None, None, None) as stage:
        condition, data, reduced = _first_pass(cells, options, stage)
        lag = estimate_motion(data).velocity_lag if delta is None else min(delta / condition.dt, 2**40)
        (crowds,) = reduce_crowds([condition], [reduced], [lag], stage)
    return estimate_collective(crowds, reduced, options.get("seed", 0))


def _first_pass(cells: Cells, options: Options, stage: Stage) -> tuple[Condition, Observations, Reduced]:
    seed = options.get("seed", 0)
    condition, reduced = read_one(
        cells, options.get("burn_in"), options.get("keep_broken", False), seed, stage
    )
    return condition, Observations(reduced, seed), reduced
