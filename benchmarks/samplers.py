"""The default sampler against the reference sampler, and against itself in a larger box.

    python benchmarks/samplers.py

The whole step is timed, recording included, at φ 0.1, λ 150 and μ 1e6. The contestants take turns on one
core, and each ratio is the median over the rounds, so that a noisy machine slows both sides alike.
"""

from __future__ import annotations

import time

import numpy as np

from ensemble.model.parameters import Model
from ensemble.model.parameters.cell import BoxParameters, CellParameters
from ensemble.model.replica import Replica

RADII = (10, 15, 20)
ROUNDS = 15
BURN_IN = 3000


def settled(model: Model, seed: int) -> Replica:
    replica = Replica(model, np.random.SeedSequence(seed))
    replica.skip_to(BURN_IN)
    return replica


def microseconds(replica: Replica, steps: int) -> float:
    start = time.thread_time()
    replica.advance(replica.step + steps)
    return (time.thread_time() - start) / steps * 1e6


def interfaces(replica: Replica) -> int:
    """The cell's surface: its pairs of unlike, unfrozen face neighbours."""
    labels = replica.lattice()[1:-1]
    across = sum((labels != np.roll(labels, 1, axis)).sum() for axis in (1, 2))
    return int(across + (labels[1:] != labels[:-1]).sum())


def main() -> None:
    cells = {radius: CellParameters(radius=radius) for radius in RADII}
    # Several of each, as the luck of where its arrays land in memory changes a replica's speed.
    fast = {radius: [settled(Model(cell=cell), seed) for seed in range(3)] for radius, cell in cells.items()}
    roomy = [settled(Model(box=BoxParameters(side=134)), seed) for seed in range(3)]
    slow = {
        radius: Replica(
            Model(sampler="reference", cell=cell), np.random.SeedSequence(0), fast[radius][0].checkpoint()
        )
        for radius, cell in cells.items()
    }
    slow[RADII[0]].advance(BURN_IN + 1)
    times: dict[str, list[float]] = {}
    for turn in range(ROUNDS):
        times.setdefault("roomy", []).append(microseconds(roomy[turn % 3], 2000))
        for radius in RADII:
            times.setdefault(f"fast {radius}", []).append(microseconds(fast[radius][turn % 3], 2000))
            times.setdefault(f"slow {radius}", []).append(microseconds(slow[radius], 5))

    def ratio(first: str, second: str) -> float:
        return float(np.median(np.divide(times[first], times[second])))

    surface = {radius: np.mean([interfaces(replica) for replica in fast[radius]]) for radius in RADII}
    print("| R | Default, µs a step | Reference, µs a step | Ratio | Surface, to R 10 | Time, to R 10 |")
    print("|---|---|---|---|---|---|")
    for radius in RADII:
        own, other = f"fast {radius}", f"slow {radius}"
        print(
            f"| {radius} | {np.median(times[own]):.0f} | {np.median(times[other]):,.0f} "
            f"| {ratio(other, own):.0f} | {surface[radius] / surface[10]:.2f} | {ratio(own, 'fast 10'):.2f} |"
        )
    print(f"\nWith twice the box's side, a step at R 10 takes {ratio('roomy', 'fast 10'):.2f} times as long.")


if __name__ == "__main__":
    main()
