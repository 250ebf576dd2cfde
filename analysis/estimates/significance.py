"""The tests of differences. Each gives its interval and its p-value together, so that the two agree."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import stats

from analysis.estimates.quantities import Difference, Metric
from analysis.estimates.resampling import TAIL

Values = Mapping[str, float | None]


def t_test(ours: Values, theirs: Values, pairs: Mapping[str, str]) -> Difference | None:
    """Student's paired test on the groups' values or, without `pairs`, Welch's on all of them.

    None if a group has no value, or if the values do not scatter at all.
    """
    own = np.array([ours.get(name) for name in pairs or ours], float)
    other = np.array([theirs.get(name) for name in (pairs.values() if pairs else theirs)], float)
    if not (len(own) and len(other) and np.isfinite(both := np.append(own, other)).all()):
        return None
    if (np.ptp(own - other) if pairs else np.ptp(own) + np.ptp(other)) <= 1e-9 * np.abs(both).max():
        return None
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # One side may not scatter.
        result = stats.ttest_rel(own, other) if pairs else stats.ttest_ind(own, other, equal_var=False)
        low, high = map(float, result.confidence_interval(1 - 2 * TAIL))
    name = f"paired t test on {len(own)}" if pairs else f"Welch's t test on {len(own)} and {len(other)}"
    first, second = float(own.mean()), float(other.mean())
    found = Difference(first - second, low, high, p_value=float(result.pvalue), test=f"{name} groups")
    return replace(found, condition_value=first, control_value=second)


def from_interval(found: Metric, freedom: float, test: str) -> Difference:
    """With the p-value at which Student's interval, as wide on the side toward 0, would just reach 0."""
    plain = Difference(found.value, found.low, found.high, found.reason)
    if found.value is None or (found.low is None and found.high is None):
        return plain
    bound = found.low if found.value > 0 else found.high
    reach = math.inf if bound is None else abs(found.value - bound)
    if not reach:  # Nothing scatters, which is no evidence of how much might.
        return plain if found.value else replace(plain, p_value=1.0, test=test)
    freedom = max(freedom, 1)
    p_value = float(2 * stats.t.sf(stats.t.isf(TAIL, freedom) * abs(found.value) / reach, freedom))
    # A bound that is exactly 0 does not leave it out, however the last digit is rounded.
    return replace(plain, p_value=max(p_value, 2 * TAIL) if bound == 0 else p_value, test=test)


def adjusted(differences: Sequence[Difference]) -> list[Difference]:
    """With Benjamini and Hochberg's p-values: the main ones among themselves, and the others among all."""
    result = list(differences)
    tested = [place for place, each in enumerate(result) if each.p_value is not None]
    for family in filter(None, (tested, [place for place in tested if result[place].main])):
        values = stats.false_discovery_control([result[place].p_value for place in family])
        for place, value in zip(family, np.atleast_1d(values), strict=True):
            result[place] = replace(result[place], p_adjusted=float(value))
    return result
