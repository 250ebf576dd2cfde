"""When a condition has enough replicas for `precision.efficiency`, and how many it gets next.

Every decision is a function of the replicas' sums, in the order of their indices, and of the settings.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, stdtrit

from ensemble.config.settings import MAX_REPLICAS, Precision
from ensemble.store.quota import Outcome, Quota

#: The report's interval comes from resampling, and its width has a Monte Carlo error of 2 to 3%.
_MARGIN = 0.05

#: Stopping favours the samples that happen to scatter little, and the fewer the replicas, the more. So n
#: replicas must beat the precision by a share of this over n, which asks for about twice this many more.
_CAUTION = 5

#: Fewer replicas than this say too little about their scatter, and must do even at its 99% upper limit.
_FEW = 10

#: With so many replicas, a speed that cannot be told from 0 is taken to be 0.
_ENOUGH_TO_GIVE_UP = 30

#: The least and the largest factor by which one round multiplies a condition's replicas.
_LEAST_GROWTH, _MOST_GROWTH = 1.03, 10


class ReplicaSums(NamedTuple):
    """What ε = (Σ climb / Σ duration) / (Σ advance / Σ pairs) needs of one replica, in voxels and frames.

    Attributes:
        climb: The displacement up the gradient.
        duration: The time spent in a gradient.
        advance: The displacement along Π, summed over the pairs of consecutive frames.
        pairs: The number of those pairs.
    """

    climb: float
    duration: float
    advance: float
    pairs: float


class Interval(NamedTuple):
    """ε's 95% interval. It has no bounds, and so no `half_width`, unless V_d is detectably above 0."""

    centre: float
    half_width: float | None
    speed_limit: float  # the upper end of V_d's interval


def _student(replicas: float) -> float:
    return float(stdtrit(max(replicas, 2) - 1, 0.975))


def interval(sums: Sequence[ReplicaSums]) -> Interval:
    """Fieller's interval for the ratio of the two speeds. Replicas that were cut short count for less."""
    table = np.array([each for each in sums if each.duration or each.pairs]).reshape(-1, 4)
    totals, counts = table[:, ::2], table[:, 1::2]
    if np.count_nonzero(counts, axis=0).min() < 2:
        return Interval(math.nan, None, math.inf)
    terminal, speed = means = totals.sum(axis=0) / counts.sum(axis=0)
    errors = (totals - means * counts) / counts.sum(axis=0)
    pairs = counts[:, 1]
    effective = max(pairs.sum() ** 2 / (pairs**2).sum(), 2)
    scale = _student(effective) ** 2 * effective / (effective - 1)
    # Not a matrix product, whose rounding could depend on the number of threads.
    (of_terminal, of_both), (_, of_speed) = scale * (errors[:, :, None] * errors[:, None]).sum(axis=0)
    limit = float(speed + math.sqrt(of_speed))
    if speed <= math.sqrt(of_speed):
        return Interval(math.nan, None, limit)
    centre = (terminal * speed - of_both) / (speed**2 - of_speed)
    square = centre**2 - (terminal**2 - of_terminal) / (speed**2 - of_speed)
    return Interval(float(centre), math.sqrt(max(square, 0)), limit)


def _needed(count: int, half_width: float, asked: float) -> int:
    """The replicas that will do, if they scatter as these `count` do. It is `count` if these do."""

    def will_do(replicas: int) -> bool:
        expected = half_width * _student(replicas) / _student(count) * math.sqrt(count / replicas)
        return expected * (1 + max(_MARGIN, _CAUTION / replicas)) <= asked

    if count < _FEW and half_width * math.sqrt((count - 1) / chdtri(count - 1, 0.99)) <= asked:
        return count
    least = max(count, _FEW)
    return least + bisect.bisect_left(range(least, MAX_REPLICAS + 1), True, key=will_do)


def judge(sums: Sequence[ReplicaSums], precision: Precision) -> Quota:
    """One decision, on all these replicas: stop here, or go on to a larger number."""
    assert precision.efficiency is not None
    count, (_, half_width, speed_limit) = len(sums), interval(sums)
    if half_width is None:
        if any(each.pairs for each in sums) and not any(each.duration for each in sums):
            return Quota(count, Outcome.NO_GRADIENT)
        if speed_limit <= 0 or count >= _ENOUGH_TO_GIVE_UP:
            return Quota(count, Outcome.IMMOBILE if speed_limit < math.inf else Outcome.BROKEN)
        following = min(2 * count, _ENOUGH_TO_GIVE_UP)
    elif (needed := _needed(count, half_width, precision.efficiency)) == count:
        return Quota(count, Outcome.REACHED, half_width)
    else:
        # Aim one standard error of `needed` short of it: a further round is cheaper than an overshoot.
        aim = needed * (1 - math.sqrt(2 / count * (1 - count / needed)))
        following = math.ceil(min(max(aim, _LEAST_GROWTH * count, count + 2), _MOST_GROWTH * count))
    if count < precision.max_replicas:
        return Quota(min(max(following, _FEW), precision.max_replicas), Outcome.OPEN, half_width)
    within = half_width is not None and half_width * (1 + _MARGIN) <= precision.efficiency
    return Quota(count, Outcome.REACHED if within else Outcome.AT_LIMIT, half_width)


def decide(sums: Sequence[ReplicaSums], least: int, precision: Precision) -> Quota:
    """The quota of a condition whose replicas so far have these sums.

    The decisions are gone through again from the `least` number on, so that a run whose precision is
    tightened ends where a fresh one would, unless it already has more replicas than that.
    """
    count = least
    while count < len(sums):
        quota = judge(sums[:count], precision)
        if quota.replicas > len(sums):
            return quota
        count = quota.replicas if quota.outcome is Outcome.OPEN else len(sums)
    return judge(sums, precision)
