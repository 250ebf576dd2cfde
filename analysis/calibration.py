"""Check that the 95% intervals cover the truth: `python -m analysis.calibration`.

Draws many ensembles with a known answer, analyses each as a user's would be, and counts. An ensemble in
which a metric has no value counts as a miss. Exits with 1 if a rate is out of its range.
"""

from __future__ import annotations

import argparse
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from analysis.data.synthetic import KnownWalk
from analysis.estimates.quantities import Metric
from analysis.pipeline import analyze

#: The paper's cells in miniature: S = 0.024, ε = 0.55, and a taxis time of 6.4 P in tracks of 50 P.
WALK = KnownWalk(spread=1.0, persistence=20.0, noise=1.0, drift=0.8)
POINTS = 1001

COVERAGE_RANGE = (0.90, 0.99)
MOST_FALSE_TAXIS = 0.07
REQUIRED = ("D", "P", "S", "terminal_speed", "efficiency", "taxis_time")


def covers(metric: Metric, truth: float) -> bool:
    """Whether the interval holds the truth. A bound that the data do not set excludes nothing."""
    if metric.low is None and metric.high is None:
        return False
    return (metric.low is None or metric.low <= truth) and (metric.high is None or truth <= metric.high)


def coverage(
    walk: KnownWalk, tracks: int, ensembles: int, seed: int, points: int = POINTS
) -> dict[str, float]:
    """For each metric with a known value, the share of ensembles whose interval covers it."""
    truth = walk.truth()
    hits: Counter[str] = Counter()
    for index in range(ensembles):
        result = analyze(walk.condition(tracks, points, [seed, tracks, index]), seed=index, workers=1)[0]
        hits.update(name for name, value in truth.items() if covers(result[name], value))
    return {name: hits[name] / ensembles for name in truth}


def taxis_rate(walk: KnownWalk, tracks: int, ensembles: int, seed: int, *, direction_known: bool) -> float:
    """The share of ensembles that are given a taxis time."""
    given = 0
    for index in range(ensembles):
        condition = walk.condition(tracks, POINTS, [seed, tracks, index, 1])
        condition = condition if direction_known else replace(condition, direction=None)
        given += analyze(condition, seed=index, workers=1)[0]["taxis_time"].value is not None
    return given / ensembles


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m analysis.calibration", description=__doc__)
    parser.add_argument("--ensembles", type=int, default=200, help="how many to draw at each size (200)")
    parser.add_argument("--tracks", type=int, nargs="+", default=[10, 100], help="the sizes (10 100)")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    if options.ensembles < 1 or min(options.tracks) < 2 or options.seed < 0:
        parser.error("--ensembles must be 1 or more, --tracks 2 or more, and --seed 0 or more")

    table: dict[str, list[float]] = {}
    failures = []
    for tracks in options.tracks:
        print(f"Analysing {3 * options.ensembles} ensembles of {tracks} tracks", file=sys.stderr)
        for name, rate in coverage(WALK, tracks, options.ensembles, options.seed).items():
            table.setdefault(f"`{name}` covered", []).append(rate)
            if name in REQUIRED and not COVERAGE_RANGE[0] <= rate <= COVERAGE_RANGE[1]:
                failures.append(f"{name} is covered {rate:.1%} of the time with {tracks} tracks")
        for known in (True, False):
            rate = taxis_rate(
                replace(WALK, drift=0), tracks, options.ensembles, options.seed, direction_known=known
            )
            table.setdefault(f"Taxis time without drift, direction {'' if known else 'un'}known", []).append(
                rate
            )
            if rate > MOST_FALSE_TAXIS:
                failures.append(f"{rate:.1%} of driftless ensembles of {tracks} tracks get a taxis time")

    print("| |", " | ".join(f"{tracks} tracks" for tracks in options.tracks), "|")
    print("|---|" + "---:|" * len(options.tracks))
    for name, rates in table.items():
        print(f"| {name} |", " | ".join(f"{rate:.1%}" for rate in rates), "|")
    for failure in failures:
        print(f"Out of range: {failure}.", file=sys.stderr)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
