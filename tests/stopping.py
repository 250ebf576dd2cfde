"""Check that stopping at a precision leaves ε's 95% interval its coverage.

    python -m tests.stopping --ensembles 2000

Synthetic replicas with a known ε are drawn until the run's own rule stops. Their interval is then made
as the report makes it. Exits with 1 if a coverage is out of its range.
"""

import argparse
import sys
from typing import NamedTuple

import numpy as np

from analysis.estimates.resampling import Resampler, bounds
from ensemble.config.settings import Precision
from ensemble.run.precision import ReplicaSums, decide
from ensemble.store.quota import Outcome

EFFICIENCY, SPEED, FRAMES = 0.4, 0.007, 98_000
PRECISION = Precision(efficiency=0.03, max_replicas=10_000)
COVERAGE_RANGE = (0.92, 0.97)

#: The least number of replicas, and the number that would do if their scatter were known.
CASES = ((2, 5), (2, 20), (10, 10), (10, 30), (10, 100), (30, 50), (30, 400))


def draw(count, needed, generator):
    """Replicas of which a tenth are cut short, with a skewed climb that goes with their speed."""
    duration = FRAMES * np.where(generator.random(count) < 0.1, generator.uniform(0.05, 1, count), 1)
    scatter = np.sqrt(FRAMES / duration)
    luck = (generator.gamma(25, size=count) - 25) / 5
    efficiency = EFFICIENCY - PRECISION.efficiency / 1.96 * np.sqrt(needed) * scatter * luck
    speed = SPEED * (1 + 0.02 * scatter * (0.6 * generator.standard_normal(count) - 0.8 * luck))
    columns = efficiency * SPEED * duration, duration, speed * duration / 4, duration / 4
    return [ReplicaSums(*row) for row in np.transpose(columns).tolist()]


def reported(sums, seed):
    climb, duration, advance, pairs = np.array(sums).T
    resampler = Resampler(pairs, seed)
    return bounds(resampler.mean(climb, duration) / resampler.mean(advance, pairs))


class Measured(NamedTuple):
    coverage: float
    within: float  # the share of reported intervals that have the precision
    replicas: float
    rounds: float


def measure(least, needed, ensembles, seed, rule=decide):
    results = []
    for index in range(ensembles):
        generator = np.random.default_rng([seed, least, needed, index])
        sums, rounds = draw(least, needed, generator), 1
        while (quota := rule(sums, least, PRECISION)).outcome is Outcome.OPEN:
            sums, rounds = sums + draw(quota.replicas - len(sums), needed, generator), rounds + 1
        low, high = reported(sums, index)
        results.append((low <= EFFICIENCY <= high, high - low <= 2 * PRECISION.efficiency, len(sums), rounds))
    return Measured(*np.mean(results, axis=0))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--ensembles", type=int, default=2000, help="in each case")
    parser.add_argument("--seed", type=int, default=0)
    arguments, failed = parser.parse_args(), False
    print("least  needed  coverage  within  replicas  rounds")
    for least, needed in CASES:
        found = measure(least, needed, arguments.ensembles, arguments.seed)
        failed |= not COVERAGE_RANGE[0] <= found.coverage <= COVERAGE_RANGE[1]
        print(f"{least:5}{needed:8}" + "{:10.1%}{:8.1%}{:10.1f}{:8.1f}".format(*found))
    sys.exit(failed and f"A coverage is outside {COVERAGE_RANGE[0]:.0%} to {COVERAGE_RANGE[1]:.0%}.")


if __name__ == "__main__":
    main()
