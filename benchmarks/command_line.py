"""What the command line costs on top of the kernel: writing, ranks, start-up, memory and many replicas.

    python benchmarks/command_line.py [overhead] [startup] [memory] [track] [many]

It needs two idle cores and the environment's mpiexec. `memory` simulates ten million steps. `track`
simulates fifty million of a small cell, and takes 5 GB in the temporary folder.
"""

from __future__ import annotations

import json
import os
import re
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

import ensemble
from ensemble.model.parameters import Model
from ensemble.model.replica import Replica

ENSEMBLE = [sys.executable, "-m", "ensemble"]
MPIEXEC = Path(sys.executable).with_name("mpiexec")


class Outcome(NamedTuple):
    seconds: float
    stepping: float  # the seconds from the first step to the last commit
    megabytes: float
    opening: float


def measured(command: Sequence[str], **environment: str) -> tuple[str, float, float]:
    """What a command prints, its seconds and its peak memory in MB. It must succeed."""
    start = time.monotonic()
    process = subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, env=os.environ | environment
    )
    assert process.stdout is not None
    log = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(log)
    return log, time.monotonic() - start, usage.ru_maxrss / 1000


def run(*overrides: str, ranks: int = 0, **environment: str) -> Outcome:
    with tempfile.TemporaryDirectory() as out:
        launcher = [str(MPIEXEC), "-n", str(ranks)] if ranks else []
        command = [*launcher, *ENSEMBLE, "run", "analyze=false", f"out={out}", *overrides]
        log, seconds, megabytes = measured(command, **environment)
        stepping = float(re.findall(r"in ([\d.]+) s", log)[0])
        start = time.monotonic()
        assert ensemble.open_run(out).done == 1
        return Outcome(seconds, stepping, megabytes, time.monotonic() - start)


def _bare(seeds: Sequence[int], steps: int) -> float:
    """The seconds that these replicas take side by side, with nothing written."""
    replicas = [Replica(Model(), np.random.SeedSequence(seed)) for seed in seeds]
    replicas[0].advance(1)
    start = time.monotonic()
    with ThreadPoolExecutor(len(seeds)) as threads:
        list(threads.map(lambda replica: replica.advance(steps), replicas))
    return time.monotonic() - start


def overhead(steps: int = 250_000, rounds: int = 4) -> None:
    ratios = []
    for seed in range(rounds):
        kernel = _bare([seed], steps)
        one, two = (run("replicas=2", f"steps={steps}", f"seed={seed}", ranks=ranks) for ranks in (1, 2))
        both = _bare([seed, rounds + seed], steps)
        kernel += _bare([rounds + seed], steps)
        ratios.append((kernel / one.stepping, one.stepping / two.stepping, kernel / both))
    texts = "One rank, to the bare kernel", "Two ranks, to one", "Two bare kernels, to one"
    for text, values in zip(texts, np.transpose(ratios), strict=True):
        print(
            f"{text}: {np.median(values):.2f} times the speed (from {min(values):.2f} to {max(values):.2f})"
        )


def startup() -> None:
    brief = ("replicas=1", "steps=1")
    with tempfile.TemporaryDirectory() as cache:
        first = run(*brief, NUMBA_CACHE_DIR=cache)
        later = np.median([run(*brief, NUMBA_CACHE_DIR=cache).seconds for _ in range(5)])
    start = time.monotonic()
    subprocess.run([*ENSEMBLE, "--help"], capture_output=True, check=True)
    print(f"--help: {time.monotonic() - start:.2f} s")
    print(
        f"A whole run of one step: {first.seconds:.0f} s and {first.megabytes:.0f} MB with compiling, "
        f"then {later:.1f} s"
    )


def memory() -> None:
    for steps in (100_000, 10_000_000):
        print(f"Peak memory at {steps:,} steps: {run('replicas=1', f'steps={steps}').megabytes:.0f} MB")


def track() -> None:
    with tempfile.TemporaryDirectory() as out:
        for steps in (500_000, 5_000_000, 50_000_000):  # Each extends the run before.
            ensemble.simulate(out, {"cell.radius": 5, "replicas": 1, "steps": steps}, quiet=True)
            _, seconds, megabytes = measured([*ENSEMBLE, "analyze", out, "--keep-broken"])
            (result,) = json.loads(Path(out, "analysis", "summary.json").read_text())["conditions"]
            print(f"Analysing a track of {result['n_points']:,} samples: {seconds:.0f} s, {megabytes:.0f} MB")


def many() -> None:
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
    small, large = (run(f"replicas={replicas}", "steps=10", ranks=2) for replicas in (1000, 10_000))
    print(
        f"10,000 replicas of 10 steps, with 256 open files: written in {large.seconds:.0f} s and opened in "
        f"{large.opening:.2f} s, which is {large.seconds / small.seconds:.1f} and "
        f"{large.opening / small.opening:.1f} times as long as 1,000"
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (overhead, startup, memory, track, many)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"Unknown part {unknown.pop()}: choose from {', '.join(parts)}.")
    run("replicas=1", "steps=1")
    for name in sys.argv[1:] or parts:
        parts[name]()
