"""Check that the 95% intervals cover the truth: `python -m analysis.calibration`.

Draws many ensembles with a known answer, analyses each as a user's would be, and counts. An ensemble in
which a metric has no value counts as a miss. Exits with 1 if a rate or a median is out of its range, or if
a case's control, an estimator that ignores what the case is about, is not. The two ends of the intervals
are also checked one by one, since a fault at one end can hide in the sum.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from analysis.data.synthetic import KnownWalk
from analysis.data.tracks import Condition, TrackList
from analysis.estimates.drift import estimate_drift
from analysis.estimates.motion import estimate_motion
from analysis.estimates.quantities import Metric
from analysis.pipeline import analyze, observe

#: The paper's cells in miniature: S = 0.024, ε = 0.55, and a taxis time of 6.4 P in tracks of 50 P.
WALK = KnownWalk(spread=1.0, persistence=20.0, noise=1.0, drift=0.8)
POINTS = 1001

#: Like the model cell at φ 0.05, λ 175: the fast time holds a sixth of the variance, and ε = 0.21.
TWO_TIMES = KnownWalk(persistence=600, noise=1, drift=0.3, fast_spread=0.2**0.5, fast_persistence=15)

#: Jitter is over half of each step's variance, and an absent localization error competes with S for it.
JITTER = KnownWalk(spread=0.3, persistence=15, noise=0.12, drift=0.15)

#: The r.m.s. length of a step of `WALK`.
STEP = 2.15

COVERAGE_RANGE = (0.90, 0.99)
MOST_ON_ONE_SIDE = 0.08
MEDIAN_TOLERANCE = 0.1
MOST_FALSE_SECOND_TIMES = 0.005
MOST_FALSE_TAXIS = 0.02
REQUIRED = ("D", "P", "S", "terminal_speed", "efficiency", "taxis_time")
_BEYOND_S = (
    "D",
    "P",
    "terminal_speed",
    "efficiency",
    "efficiency_from_positions",
    "taxis_time",
    "drift_speed",
)

#: Marks an estimate that took the tracks of all dishes for independent.
_UNGROUPED = "_ungrouped"


@dataclass(frozen=True)
class Case:
    """Ensembles of one kind.

    Attributes:
        required: The metrics that must be covered, with a median near the truth.
        controls: Estimates of which at least one must fail that.
        dishes: If not 0, so many groups of `tracks`, whose drifts scatter by a quarter of their mean.
    """

    name: str
    walk: KnownWalk
    tracks: int
    points: int
    required: tuple[str, ...]
    controls: tuple[str, ...] = ()
    dishes: int = 0

    def truth(self) -> dict[str, float]:
        truth = self.walk.truth()
        if self.dishes:  # V_d is the mean over the dishes' drifts.
            offsets, weights = np.polynomial.hermite_e.hermegauss(9)
            walks = [replace(self.walk, drift=self.walk.drift * (1 + offset / 4)) for offset in offsets]
            speed = float(np.average([walk.truth()["drift_speed"] for walk in walks], weights=weights))
            truth |= {"drift_speed": speed, "efficiency_direct": self.walk.drift / speed}
        return {
            name: truth[name.removesuffix("_fit").removesuffix(_UNGROUPED)]
            for name in self.required + self.controls
        }

    def draw(self, seed: list[int]) -> Condition:
        if self.dishes:
            return self.walk.dishes(self.dishes, self.tracks, self.points, seed, self.walk.drift / 4)
        return self.walk.condition(self.tracks, self.points, seed)


class Score(NamedTuple):
    """How one metric fares.

    Attributes:
        coverage: The share of intervals that hold the truth. `too_low` lie wholly below it, `too_high` above.
        halved: The number of intervals that end at their own estimate.
        median: The median estimate over the truth.
    """

    coverage: float
    too_low: float
    too_high: float
    halved: int
    median: float

    @classmethod
    def of(cls, metrics: Sequence[Metric], truth: float) -> Score:
        known = [each for each in metrics if each.value is not None]
        return cls(
            coverage=sum(covers(each, truth) for each in metrics) / len(metrics),
            too_low=sum(each.high is not None and each.high < truth for each in known) / len(metrics),
            too_high=sum(each.low is not None and each.low > truth for each in known) / len(metrics),
            halved=sum(each.value in (each.low, each.high) for each in known),
            median=float(np.median([each.value or 0.0 for each in known] or [np.nan])) / truth,
        )

    @property
    def passes(self) -> bool:
        return (
            COVERAGE_RANGE[0] <= self.coverage <= COVERAGE_RANGE[1]
            and max(self.too_low, self.too_high) <= MOST_ON_ONE_SIDE
            and not self.halved
            and abs(self.median - 1) <= MEDIAN_TOLERANCE
        )


def cases(sizes: Sequence[int]) -> Iterator[Case]:
    others = ("drift_speed", "delta_opt", "B", "terminal_speed_mvacf", "efficiency_from_positions")
    yield Case("jitter", JITTER, 12, 2500, (*REQUIRED, "delta_opt"))
    for tracks in sizes:
        yield Case(f"{tracks} tracks", WALK, tracks, POINTS, REQUIRED + others)
    freely = ("D_fit", "terminal_speed_fit", "taxis_time_fit")
    yield Case("two times", TWO_TIMES, 100, 6001, (*_BEYOND_S, "S", "P_fast", "P_slow"), freely)
    for steps in (0.5, 1, 2):
        noisy = replace(WALK, localization_error=steps * STEP)
        yield Case(
            f"noise {steps:g} step", noisy, 100, 301, (*_BEYOND_S, "localization_error"), ("D_fit", "P_fit")
        )
    direct = ("D", "P", "terminal_speed_direct", "efficiency_direct", "drift_speed")
    for dishes in (3, 5, 8):
        yield Case(f"{dishes} dishes", WALK, 20, 301, direct, (f"terminal_speed_direct{_UNGROUPED}",), dishes)


def covers(metric: Metric, truth: float) -> bool:
    """Whether the interval holds the truth. A bound that the data do not set excludes nothing."""
    if metric.low is None and metric.high is None:
        return False
    return (metric.low is None or metric.low <= truth) and (metric.high is None or truth <= metric.high)


def score(case: Case, ensembles: int, seed: int, each: Callable[..., Any] = map) -> dict[str, Score]:
    """How each metric of a case fares. `each` is `map`, or that of a pool."""
    return _scores(case, list(each(partial(_measure, case, seed), range(ensembles))))


def _scores(case: Case, results: Sequence[Mapping[str, Metric]]) -> dict[str, Score]:
    return {name: Score.of([each[name] for each in results], truth) for name, truth in case.truth().items()}


def _complaints(case: Case, scores: Mapping[str, Score]) -> Iterator[str]:
    for name in case.required:
        if not (found := scores[name]).passes:
            yield (
                f"with {case.name}, {name} is covered {found.coverage:.1%} of the time ({found.too_low:.1%} "
                f"of its intervals are too low, {found.too_high:.1%} too high, and {found.halved} end at "
                f"the estimate), and its median is {found.median:.2f} times the truth"
            )
    if case.controls and all(scores[name].passes for name in case.controls):
        yield f"with {case.name} the controls pass too, so the case shows nothing"


def _measure(case: Case, seed: int, index: int) -> Mapping[str, Metric]:
    cells = case.draw([seed, case.tracks, index])
    if "terminal_speed_mvacf" in case.required:
        return analyze(cells, seed=index, workers=1)[0].metrics
    found = estimate_motion(observe(cells, seed=index)).estimates  # The second pass is not needed.
    if case.dishes:
        ungrouped = replace(cells, tracks=TrackList(tuple(replace(it, group=None) for it in cells.tracks)))
        found[case.controls[0]] = estimate_drift(observe(ungrouped, seed=index)).terminal_speed_direct
    return {name: estimate.without_draws() for name, estimate in found.items()}


def taxis_rate(
    walk: KnownWalk,
    tracks: int,
    ensembles: int,
    seed: int,
    *,
    direction_known: bool,
    each: Callable[..., Any] = map,
) -> float:
    """The share of ensembles that are given a taxis time."""
    return float(
        np.mean(list(each(partial(_has_taxis, walk, tracks, seed, direction_known), range(ensembles))))
    )


def _has_taxis(walk: KnownWalk, tracks: int, seed: int, direction_known: bool, index: int) -> bool:
    cells = walk.condition(tracks, POINTS, [seed, tracks, index, 1])
    data = observe(cells if direction_known else replace(cells, direction=None), seed=index)
    return estimate_drift(data).detected and estimate_motion(data).fit.taxis_time.known


def _parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m analysis.calibration", description=__doc__)
    parser.add_argument("--ensembles", type=int, default=200, help="how many to draw for each case (200)")
    parser.add_argument(
        "--tracks", type=int, nargs="+", default=[10, 100], help="the plain cases' sizes (10 100)"
    )
    parser.add_argument(
        "--only", choices=["jitter", "tracks", "times", "noise", "dishes"], help="one kind of case"
    )
    parser.add_argument("--workers", type=int, default=1, help="processes (1)")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    if min(options.ensembles, options.workers) < 1 or min(options.tracks) < 2 or options.seed < 0:
        parser.error("--ensembles and --workers must be 1 or more, --tracks 2 or more, and --seed 0 or more")
    return options


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parse(arguments)
    failures: list[str] = []
    second_times: list[bool] = []
    with ExitStack() as stack:
        each = stack.enter_context(ProcessPoolExecutor(options.workers)).map if options.workers > 1 else map
        print(
            "| Case | Metric | Covered | Too low | Too high | Median / truth |\n|---|---|---:|---:|---:|---:|"
        )
        for case in (case for case in cases(options.tracks) if (options.only or "") in case.name):
            results = list(each(partial(_measure, case, options.seed), range(options.ensembles)))
            scores = _scores(case, results)
            for name, found in scores.items():
                role = " (control)" if name in case.controls else ""
                shares = f"{found.coverage:.1%} | {found.too_low:.1%} | {found.too_high:.1%}"
                print(f"| {case.name} | `{name}`{role} | {shares} | {found.median:.3f} |", flush=True)
            failures += _complaints(case, scores)
            if not case.walk.fast_spread:
                second_times += [result["P_fast"].value is not None for result in results]
        if second_times:
            label = f"{len(second_times)} ensembles with one relaxation time"
            print(f"| {label} | get a second | {np.mean(second_times):.2%} | | | |", flush=True)
        rates = []
        for tracks in options.tracks if options.only in (None, "tracks") else ():
            for known in (True, False):
                still = replace(WALK, drift=0)
                rates.append(
                    taxis_rate(
                        still, tracks, options.ensembles, options.seed, direction_known=known, each=each
                    )
                )
                label = f"{tracks} tracks, no drift, direction {'known' if known else 'unknown'}"
                print(f"| {label} | get a taxis time | {rates[-1]:.1%} | | | |", flush=True)
    if rates and np.mean(rates) > MOST_FALSE_TAXIS:
        failures.append(f"{np.mean(rates):.1%} of driftless ensembles get a taxis time")
    # One is allowed in any case, as a small part of the cases may have it by chance.
    if sum(second_times) > max(1, MOST_FALSE_SECOND_TIMES * len(second_times)):
        failures.append(f"{np.mean(second_times):.1%} of ensembles with one relaxation time get a second")
    for failure in failures:
        print(f"Out of range: {failure}.", file=sys.stderr)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
