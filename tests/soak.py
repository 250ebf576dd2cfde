"""Kill runs with SIGKILL at random moments, and check that each resumes to the uninterrupted result.

    python -m tests.soak --kills 100

Jobs commit ten times a second, so that kills land in checkpoint writes too. A third of the kills come
at any time from the launch, a third just after the folder is locked, when the files are being made, and
a third soon after a commit. The number of ranks changes with every job.
"""

import argparse
import random
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from tests.commands import (
    SMALL,
    command,
    fingerprint,
    finish,
    kill,
    missing,
    run,
    share_done,
    start,
    wait_for,
)

STUDY = ["-m", *SMALL, "sensing.mu=0,1e6", "replicas=5", "steps=20500", "snapshots.every=3300"]


def _lock(folder):
    path = folder / "lock.json"
    return path.read_text() if path.exists() else ""


def _kill_once(argv, folder, rng):
    """Returns in which phase the job was killed, or None if it finished first."""
    before, done = _lock(folder), share_done(folder)
    process, aim = start(argv), rng.randrange(3)
    if aim:
        wait_for(lambda: _lock(folder) != before or process.poll() is not None, pause=0.002)
    if aim == 2:
        wait_for(lambda: share_done(folder) > done or process.poll() is not None)
    try:
        process.wait(rng.uniform(0, (2.0, 0.8, 0.3)[aim]))
    except subprocess.TimeoutExpired:
        kill(process)
    else:
        finish(process)
        return None
    assert share_done(folder) >= done, "saved work was lost"
    if share_done(folder) > done:
        return "after a commit"
    return "before the lock" if _lock(folder) == before else "between the lock and the first commit"


def soak(mode, kills, scratch, seed):
    """Returns how many kills fell in each phase, and how many runs were completed and compared."""
    rng, phases, runs = random.Random(seed), Counter(), 0
    run("run", *STUDY, f"out={scratch / 'whole'}")
    expected = fingerprint(scratch / "whole")
    while phases.total() < kills:
        folder = scratch / f"run-{runs}"
        arguments = ["run", *STUDY, f"out={folder}", f"storage.mode={mode}", "checkpoint.every_seconds=0"]
        while phases.total() < kills and share_done(folder) < 1:
            if phase := _kill_once(command(*arguments, ranks=rng.randint(1, 3), mode=mode), folder, rng):
                phases[phase] += 1
        run(*arguments, ranks=2, mode=mode)
        assert fingerprint(folder) == expected, f"{folder} differs from the uninterrupted run"
        runs += 1
    return phases, runs


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=100, help="in each storage mode")
    parser.add_argument("--mode", choices=["sharded", "mpio"], action="append")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    for mode in arguments.mode or ["sharded", "mpio"]:
        if reason := missing(mode):
            sys.exit(f"Cannot soak {mode}: {reason}.")
        with tempfile.TemporaryDirectory() as scratch:
            phases, runs = soak(mode, arguments.kills, Path(scratch), arguments.seed)
        spread = ", ".join(f"{count} {phase}" for phase, count in phases.most_common())
        print(f"{mode}: {runs} runs came out identical after {phases.total()} kills ({spread})")


if __name__ == "__main__":
    main()
