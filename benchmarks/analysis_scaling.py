"""Time and memory of the analysis at the size of the paper's study, and at ten times that.

    python benchmarks/analysis_scaling.py [--scale 10] [--workers 2] [--scratch DIR]

The tracks are known-answer walks in the simulator's units, read from HDF5 by the tasks. Each size is analysed
in a process of its own, imports and report included. The study's file takes 0.6 GB of scratch space, and is
read again for each further multiple.
"""

from __future__ import annotations

import argparse
import itertools
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np

import analysis
from analysis.data.tracks import LATTICE_UNITS, SIMULATED_BURN_IN, Condition, Track

GRID = list(itertools.product((0.05, 0.1, 0.2), (125, 150, 175), (0, 1e6)))
REPLICAS, SAMPLES = 10, 100_000


@dataclass(frozen=True)
class FileTracks:
    """Rows of one condition's dataset, whose columns are x, y and the polarization."""

    path: Path
    condition: int
    rows: range

    def sizes(self) -> list[int]:
        return [SAMPLES for _ in self.rows]

    def part(self, start: int, stop: int) -> FileTracks:
        return replace(self, rows=self.rows[start:stop])

    def __iter__(self) -> Iterator[Track]:
        for row in self.rows:
            with h5py.File(self.path) as file:
                samples = file[str(self.condition)][row % REPLICAS]
            yield Track(str(row), np.arange(SAMPLES), samples[:, :2], samples[:, 2:])


def write_study(path: Path) -> None:
    from analysis.data.synthetic import KnownWalk

    generator = np.random.default_rng(0)
    with h5py.File(path, "w") as file:
        for index, (fraction, protrusion, mu) in enumerate(GRID):
            drift = 0.004 - 0.008 * fraction if mu else 0
            walk = KnownWalk(spread=protrusion * 2.5e-5, persistence=10 * protrusion, noise=1e-3, drift=drift)
            tracks = (walk.track("", SAMPLES, generator) for _ in range(REPLICAS))
            file[str(index)] = [np.column_stack([it.position, np.asarray(it.polarization)]) for it in tracks]


def measure(path: Path, scale: int, workers: int) -> tuple[float, float, float, float]:
    """Seconds for the analysis and for the report, processor seconds in all, and the peak memory in MB."""
    start = time.perf_counter()
    conditions = [
        Condition(
            name=f"φ={fraction}, λ={protrusion}, μ={mu:g}",
            tracks=FileTracks(path, index, range(REPLICAS * scale)),
            dt=1,
            units=LATTICE_UNITS,
            parameters={"φ": fraction, "λ": protrusion, "μ": mu},
            direction=0,
            simulated=True,
            burn_in=SIMULATED_BURN_IN,
            control=f"φ={fraction}, λ={protrusion}, μ=0" if mu else None,
        )
        for index, (fraction, protrusion, mu) in enumerate(GRID)
    ]
    summary = analysis.analyze(conditions, workers=workers)
    analysed = time.perf_counter()
    summary.save(path.with_name(f"report-{scale}"))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return analysed - start, time.perf_counter() - analysed, time.process_time(), peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--scale", type=int, default=10, help="the larger size, in studies (10)")
    parser.add_argument("--workers", type=int, default=2, help="threads (2)")
    parser.add_argument("--scratch", help="where to put the tracks (the temporary folder)")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=options.scratch) as folder:
        path = Path(folder, "study.h5")
        write_study(path)
        print("| Tracks | Analysis | Report | In all | Processor time | Peak memory |\n|---:|" + "---:|" * 5)
        totals = []
        for scale in sorted({1, options.scale}):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                reduced, drawn, processor, peak = fresh.submit(measure, path, scale, options.workers).result()
            totals.append(reduced + drawn)
            seconds = " | ".join(f"{each:.0f} s" for each in (reduced, drawn, totals[-1], processor))
            print(f"| {len(GRID) * REPLICAS * scale:,} | {seconds} | {peak:.0f} MB |", flush=True)
    print(f"\n{options.scale} times the data took {totals[-1] / totals[0]:.1f} times as long.")


if __name__ == "__main__":
    main()
