"""What a cell costs among others, in time and in memory.

    python benchmarks/cells.py [COUNT ...]

The whole step is timed, recording included, at φ 0.1, λ 150, μ 1e6, spacing 32 and adhesion 0.3. The
boxes take turns on one core, and each ratio is the median over the rounds, so that a noisy machine slows
all alike.
"""

from __future__ import annotations

import sys
import time

import numpy as np
import psutil

from ensemble.model.parameters import Model
from ensemble.model.parameters.population import Population
from ensemble.model.replica import Replica, load_kernels

COUNTS = (16, 64, 256, 1024)
ROUNDS = 10

#: The starting shape is smooth, and its interfaces take about this many steps to roughen.
BURN_IN = 100

#: In each round, or a tenth of an epoch if that is more.
CELL_STEPS = 5000


def crowd(count: int) -> Model:
    return Model(cells=Population(count=count, spacing=32, adhesion=0.3))


def settled(count: int) -> tuple[Replica, float]:
    """A replica, and the megabytes by which it has grown the process."""
    before = psutil.Process().memory_info().rss
    replica = Replica(crowd(count), np.random.SeedSequence(0))
    replica.skip_to(max(BURN_IN, 16_000 // count))
    return replica, (psutil.Process().memory_info().rss - before) / 1e6


def microseconds(replica: Replica, count: int) -> float:
    steps, start = max(CELL_STEPS // count, replica.epoch // ROUNDS), time.thread_time()
    replica.advance(replica.step + steps)
    return (time.thread_time() - start) / steps / count * 1e6


def main() -> None:
    counts = sorted({1, *(map(int, sys.argv[1:]) if sys.argv[1:] else COUNTS)})
    load_kernels(map(crowd, counts), print)
    boxes = {count: settled(count) for count in counts}
    rounds = [{count: microseconds(boxes[count][0], count) for count in counts} for _ in range(ROUNDS)]

    def ratio(count: int, other: int) -> str:
        low, median, high = np.percentile([times[count] / times[other] for times in rounds], [25, 50, 75])
        return f"{median:.2f}" + (f" ({low:.2f} to {high:.2f})" if count != other else "")

    print(
        f"| Cells | µs for a cell's step | To the lone cell (quartiles) | To {counts[1]} cells | Memory, MB |"
    )
    print("|---|---|---|---|---|")
    for count in counts:
        median = np.median([times[count] for times in rounds])
        ratios = f"{ratio(count, 1)} | {ratio(count, counts[1])}"
        print(f"| {count:,} | {median:.0f} | {ratios} | {boxes[count][1]:.0f} |")


if __name__ == "__main__":
    main()
