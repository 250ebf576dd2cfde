"""What a diffusing attractant adds to the step of 16 cells.

    python benchmarks/attractant.py

The diffusivity is 100, and the cells take the attractant up and secrete it. The same box with the paper's
field is the yardstick. The two take turns on one core, and each ratio is the median over the rounds.
Exits with 1 if the attractant adds more than half.
"""

from __future__ import annotations

import sys
import time
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ensemble.config.experiment import model_from
from ensemble.model.replica import Replica

BOXES: dict[str, dict[str, Any]] = {
    "grid, 128 × 128": {"cells": {"count": 16}},
    "colony, 384 × 384": {"cells": {"count": 16, "layout": "colony"}, "box": {"side": 384}},
}
FIELDS = {"kind": "linear"}, {"kind": "diffusing", "diffusivity": 100, "uptake": 10, "secretion": 5}
BURN_IN, STEPS, ROUNDS = 500, 200, 9
LIMIT = 1.5


def microseconds(replica: Replica) -> float:
    start = time.thread_time()
    replica.advance(replica.step + STEPS)
    return (time.thread_time() - start) / STEPS * 1e6


def main() -> None:
    print("| Box | Without, µs a step | With, µs a step | Added |\n|---|---|---|---|")
    ratios = []
    for name, keys in BOXES.items():
        pair = [Replica(model_from(keys | {"field": each}), np.random.SeedSequence(0)) for each in FIELDS]
        with threadpool_limits(1, "blas"):
            for replica in pair:
                replica.skip_to(BURN_IN)
            without, live = np.transpose([list(map(microseconds, pair)) for _ in range(ROUNDS)])
        ratios.append(np.median(live / without))
        print(f"| {name} | {np.median(without):,.0f} | {np.median(live):,.0f} | {ratios[-1] - 1:.0%} |")
    sys.exit(f"The attractant adds more than {LIMIT - 1:.0%}." if max(ratios) > LIMIT else 0)


if __name__ == "__main__":
    main()
