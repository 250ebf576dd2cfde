"""Numbers with intervals, and the rule that turns them into a verdict."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import NamedTuple

HOLDS, FAILS, OPEN, UNTESTED = "holds", "does not hold", "not resolved", "not tested"
MEAN = "the mean"


class Estimate(NamedTuple):
    """A value with its 95% interval. NaN where there is none."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan

    def scaled(self, factor: float, shift: float = 0.0) -> Estimate:
        low, high = sorted((self.low * factor, self.high * factor))
        return Estimate(self.value * factor + shift, low + shift, high + shift)

    def widened(self, factor: float) -> Estimate:
        value = self.value
        return Estimate(value, value - factor * (value - self.low), value + factor * (self.high - value))


def total(estimates: Sequence[Estimate]) -> Estimate:
    """The sum of independent estimates. The two arms of the interval each add in quadrature."""
    value = sum(estimate.value for estimate in estimates)
    below = math.hypot(*(estimate.value - estimate.low for estimate in estimates))
    above = math.hypot(*(estimate.high - estimate.value for estimate in estimates))
    return Estimate(value, value - below, value + above)


def difference(first: Estimate, second: Estimate) -> Estimate:
    return total([first, second.scaled(-1)])


def mean(estimates: Sequence[Estimate]) -> Estimate:
    """The mean of those that have a value."""
    known = [estimate for estimate in estimates if not math.isnan(estimate.value)]
    return total(known).scaled(1 / len(known)) if known else Estimate()


class Check(NamedTuple):
    """The claim says that this estimate lies between `least` and `most`."""

    label: str
    estimate: Estimate
    least: float = -math.inf
    most: float = math.inf

    @property
    def is_met(self) -> bool:
        return self.least < self.estimate.low and self.estimate.high < self.most


@dataclass(frozen=True)
class Finding:
    """One testable part of a claim.

    It holds if every one of `needs` is met by its whole interval. It does not hold if any of `needs`
    or `guards` is missed by its whole interval, widened (Bonferroni) for their number. Without
    `needs`, the runs lack its conditions, and it is not tested.
    """

    number: str
    statement: str
    measure: str
    needs: list[Check]
    guards: list[Check] = field(default_factory=list)

    def contradicts(self, check: Check) -> bool:
        quantile = NormalDist().inv_cdf
        wide = check.estimate.widened(quantile(0.025 / len(self.needs + self.guards)) / quantile(0.025))
        return wide.high < check.least or wide.low > check.most

    def outcome(self, check: Check) -> str:
        return FAILS if self.contradicts(check) else HOLDS if check.is_met else OPEN

    @property
    def verdict(self) -> str:
        if not self.needs:
            return UNTESTED
        if any(map(self.contradicts, self.needs + self.guards)):
            return FAILS
        return HOLDS if all(check.is_met for check in self.needs) else OPEN


def on_average(number: str, statement: str, measure: str, checks: list[Check]) -> Finding:
    """A claim that two things are equal: their mean must be within the margin, and none clearly outside."""
    average = mean([check.estimate for check in checks])
    needs = [check._replace(label=MEAN, estimate=average) for check in checks[:1]]
    return Finding(number, statement, measure, needs, checks)
