"""What each rule costs a step, and what the plain step costs against an earlier release.

    python benchmarks/rules.py [--baseline CHECKOUT] [--rounds N]

The whole step is timed, recording included, for a lone cell and for 64 at spacing 32 and adhesion 0.3. A rule
can change the cells' shapes, and with them the number of attempts, so these are set too weak to do that.
The contestants take turns on one core, and each ratio is the median over the rounds.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).parent.parent

#: The keys, the steps of a round, and the replicas that share the rounds: the luck of where its arrays land
#: in memory changes a replica's speed.
BOXES = {
    "1 cell": ({}, 2000, 6),
    "64 cells": ({"cells.count": 64, "cells.spacing": 32, "cells.adhesion": 0.3}, 100, 3),
}
RULES = {
    "A small rule, every 100 steps": {"rule.function": f"{__file__}:grow_older"},
    "Spread, wander and reach": {"variation.spread": 0.1, "variation.wander": 0.1, "cell.reach": 5},
}
OF_MANY = {
    "Traction, reach and two types": {
        "cells.traction": 0.1,
        "cell.reach": 5,
        "types.a.adhesion.b": 0.29,
        "types.b.share": 0.5,
    },
}


def grow_older(cells: Any, step: int, rng: np.random.Generator) -> None:
    age = cells.state("age")
    age += 100
    cells.protrusion[age > 1e9] = 60


def serve() -> None:
    """For each line of input, time one round of that replica. This also runs on the baseline's code."""
    from ensemble.config.compose import compose
    from ensemble.model import replica as module

    start, replicas = getattr(module, "start_replica", module.Replica), {}
    for line in sys.stdin:
        keys, steps, seed = json.loads(line)
        if line not in replicas:
            replicas[line] = start(compose(keys).conditions[0].model, np.random.SeedSequence(seed))
            replicas[line].advance(steps)
        began = time.thread_time()
        replicas[line].advance(replicas[line].step + steps)
        print(time.thread_time() - began, flush=True)


def timer(checkout: Path) -> Any:
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    server = subprocess.Popen(
        [sys.executable, __file__, "--serve"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=environment,
    )

    def seconds(*request: Any) -> float:
        print(json.dumps(request), file=server.stdin, flush=True)
        return float(server.stdout.readline())

    return seconds


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--baseline", type=Path)
    parser.add_argument("--rounds", type=int, default=18)
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.serve:
        return serve()
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    own, earlier = timer(ROOT), arguments.baseline and timer(arguments.baseline)
    print("| Box | Time of | To | Ratio (quartiles) |\n|---|---|---|---|")
    for box, (keys, steps, replicas) in BOXES.items():
        rules, ratios = RULES | (OF_MANY if keys else {}), dict[str, list[float]]()
        for turn in range(arguments.rounds):
            plain = own(keys, steps, turn % replicas)
            if earlier:
                ratios.setdefault("No rule | The baseline", []).append(
                    plain / earlier(keys, steps, turn % replicas)
                )
            for name, more in rules.items():
                ratios.setdefault(f"{name} | No rule", []).append(
                    own(keys | more, steps, turn % replicas) / plain
                )
        for name, values in ratios.items():
            low, median, high = np.percentile(values, [25, 50, 75])
            print(f"| {box} | {name} | {median:.3f} ({low:.2f} to {high:.2f}) |", flush=True)
    return None


if __name__ == "__main__":
    main()
