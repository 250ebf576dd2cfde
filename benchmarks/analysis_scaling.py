"""Time and memory of the analysis: on the paper's study and ten times its tracks, or on many conditions.

    python benchmarks/analysis_scaling.py [--scale 10] [--workers 2] [--scratch DIR]
    python benchmarks/analysis_scaling.py --conditions 200 [--baseline DIR] [--no-controls]

The tracks are known-answer walks in the simulator's units. Each case is analysed in a process of its own,
imports and report included. The study's tracks are read from HDF5 by the tasks: the file takes 0.6 GB of
scratch space, and is read again for each further multiple. The many conditions are a grid over two keys, each
of 10 tracks of 2,000 samples; half of them are controls. `--baseline` names a folder with another version's
`analysis` package, which is measured first.
"""

from __future__ import annotations

import argparse
import contextlib
import io
import itertools
import multiprocessing
import os
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

import analysis
from analysis import Condition, Track, Units  # Only public names, which a baseline has too.

GRID = list(itertools.product((0.05, 0.1, 0.2), (125, 150, 175), (0, 1e6)))
REPLICAS, SAMPLES = 10, 100_000
LATTICE: dict[str, Any] = {"units": Units("voxel", "MCS"), "simulated": True}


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
    from analysis.synthetic import KnownWalk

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
            parameters={"φ": fraction, "λ": protrusion, "μ": mu},
            direction=0,
            burn_in=2000,
            control=f"φ={fraction}, λ={protrusion}, μ=0" if mu else None,
            **LATTICE,
        )
        for index, (fraction, protrusion, mu) in enumerate(GRID)
    ]
    summary = analysis.analyze(conditions, workers=workers)
    analysed = time.perf_counter()
    summary.save(path.with_name(f"report-{scale}"))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return analysed - start, time.perf_counter() - analysed, processor_time(), peak


def sweep(count: int, controls: bool) -> Iterator[Condition]:
    from analysis.synthetic import KnownWalk

    for index in range(count):
        point, mu = (index // 2, index % 2 * 1e6) if controls else (index, 1e6)
        fraction, protrusion = (2 + point % 10) / 50, 100 + 5 * (point // 10)
        keys = {"cell.lamellipodium_fraction": fraction, "cell.protrusion": protrusion, "sensing.mu": mu}
        name = ",".join(f"{key}={value:g}" for key, value in keys.items())
        walk = KnownWalk(persistence=protrusion / 5, drift=1 - 3 * fraction if mu else 0)
        control = name.replace("mu=1e+06", "mu=0") if mu and controls else None
        yield replace(walk.condition(10, 2000, index, name), parameters=keys, control=control, **LATTICE)


def measure_sweep(out: Path, count: int, controls: bool, workers: int) -> list[float]:
    """Seconds, then processor seconds, for the analysis and the report; the page's MB; lines printed."""
    conditions = list(sweep(count, controls))
    clocks = [(time.perf_counter(), processor_time())]
    summary = analysis.analyze(conditions, workers=workers)
    clocks.append((time.perf_counter(), processor_time()))
    page = summary.save(out)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        getattr(summary, "print_answer", summary.print_table)()  # What the command of that version prints.
    clocks.append((time.perf_counter(), processor_time()))
    return [*np.diff(clocks, axis=0).T.ravel(), page.stat().st_size / 1e6, printed.getvalue().count("\n")]


def processor_time() -> float:
    """Of this process and of those that it has started and ended."""
    return sum(os.times()[:4])


def in_fresh_process(function: Callable[..., Any], *arguments: Any, packages: str | None = None) -> Any:
    """Call a function in a new process, which looks in the folder `packages` first."""
    path, sys.path = sys.path, [*filter(None, [packages]), *sys.path]
    try:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            return fresh.submit(function, *arguments).result()
    finally:
        sys.path = path


def many_conditions(folder: Path, options: argparse.Namespace) -> None:
    print("| Version | Analysis | Report | Processor: analysis | report | First page | Lines printed |")
    print("|---|" + "---:|" * 6)
    totals = []
    for name, packages in [*([("baseline", options.baseline)] if options.baseline else []), ("this", None)]:
        case = (folder / name, options.conditions, not options.no_controls, options.workers)
        *seconds, page, lines = in_fresh_process(measure_sweep, *case, packages=packages)
        totals.append(np.reshape(seconds, (2, 2)).sum(axis=1))
        times = " | ".join(f"{each:.1f} s" for each in seconds)
        print(f"| {name} | {times} | {page:.1f} MB | {lines:,} |", flush=True)
    if options.baseline:
        wall, processor = totals[1] / totals[0]
        print(f"\nThis took {wall:.2f} of the baseline's time, and {processor:.2f} of its processor time.")


def many_tracks(folder: Path, options: argparse.Namespace) -> None:
    path = folder / "study.h5"
    write_study(path)
    print("| Tracks | Analysis | Report | In all | Processor time | Peak memory |\n|---:|" + "---:|" * 5)
    totals = []
    for scale in sorted({1, options.scale}):
        reduced, drawn, processor, peak = in_fresh_process(measure, path, scale, options.workers)
        totals.append(reduced + drawn)
        seconds = " | ".join(f"{each:.0f} s" for each in (reduced, drawn, totals[-1], processor))
        print(f"| {len(GRID) * REPLICAS * scale:,} | {seconds} | {peak:.0f} MB |", flush=True)
    print(f"\n{options.scale} times the data took {totals[-1] / totals[0]:.1f} times as long.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--scale", type=int, default=10, help="the larger size, in studies (10)")
    parser.add_argument("--workers", type=int, default=2, help="threads (2)")
    parser.add_argument("--scratch", help="where to put the tracks (the temporary folder)")
    parser.add_argument("--conditions", type=int, help="measure a sweep of this many conditions instead")
    parser.add_argument("--no-controls", action="store_true", help="give that sweep no controls")
    parser.add_argument("--baseline", metavar="DIR", help="another version to measure on that sweep")
    options = parser.parse_args()
    if options.baseline and not Path(options.baseline, "analysis").is_dir():
        parser.error(f"{options.baseline} has no package `analysis`")
    with tempfile.TemporaryDirectory(dir=options.scratch) as folder:
        (many_conditions if options.conditions else many_tracks)(Path(folder), options)


if __name__ == "__main__":
    main()
