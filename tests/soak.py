"""Kill runs with SIGKILL at random moments, and check that each resumes to the uninterrupted result.

    python -m tests.soak --kills 100

Jobs commit ten times a second, so that kills land in checkpoint writes too. A third of the kills come
at any time from the launch, a third just after the folder is locked, when the files are being made, and
a third soon after a commit. The number of ranks changes with every job. The runs take turns at being
plain, many cells between walls, a dividing box of two types and two fields, lean, run to a precision, and
grown from a smaller sweep.
"""

import argparse
import random
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from ensemble.dataset.reader import open_run, saved_replicas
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

#: Two types that divide and die, of which one secretes a second field that the other senses.
TISSUE = [
    *("cells.count=2", "box.side=72", "cells.cycle=1500", "cells.lifetime=9000", "field=diffusing"),
    *("+fields.scent.kind=diffusing", "+types.prey.secretion.scent=1", "+types.hunter.sensing.field=scent"),
]

#: What each kind of run adds to the study. The sweep that grows starts with the gradient alone.
KINDS = {
    "plain": [],
    "crowd": ["cells.count=1,3", "cells.adhesion=0.3", "walls=channel", "replicas=2", "steps=8500"],
    "dividing": [*TISSUE, "replicas=2", "steps=3500"],
    "lean": ["record=lean"],
    "precision": ["record=lean", "steps=8500", "precision.efficiency=0.3"],
    "grown": [],
}


def _steps_saved(folder):
    if not (folder / "run.h5").exists():
        return 0
    opened = open_run(folder)
    return sum(
        saved.step for number in range(len(opened.names)) for _, saved in saved_replicas(opened, number)
    )


def _lock(folder):
    path = folder / "lock.json"
    return path.read_text() if path.exists() else ""


def _kill_once(argv, folder, rng):
    """Returns in which phase the job was killed, or None if it finished first."""
    before, done = _lock(folder), _steps_saved(folder)
    process, aim = start(argv), rng.randrange(3)
    if aim:
        wait_for(lambda: _lock(folder) != before or process.poll() is not None, pause=0.002)
    if aim == 2:
        wait_for(lambda: _steps_saved(folder) > done or process.poll() is not None)
    try:
        process.wait(rng.uniform(0, (2.0, 0.8, 0.3)[aim]))
    except subprocess.TimeoutExpired:
        kill(process)
    else:
        finish(process)
        return None
    assert _steps_saved(folder) >= done, "saved work was lost"
    if _steps_saved(folder) > done:
        return "after a commit"
    return "before the lock" if _lock(folder) == before else "between the lock and the first commit"


def soak(mode, kills, scratch, seed, kinds=tuple(KINDS)):
    """Returns how many kills fell in each phase, and how many runs were completed and compared."""
    rng, phases, runs = random.Random(seed), Counter(), 0
    expected = {}
    while phases.total() < kills:
        kind, folder = kinds[runs % len(kinds)], scratch / f"run-{runs}"
        study = ["run", *STUDY, *KINDS[kind]]
        if kind not in expected:
            run(*study, f"out={scratch / kind}")
            expected[kind] = fingerprint(scratch / kind)
        if kind == "grown":
            run(*study, "sensing.mu=1e6", "replicas=3", f"out={folder}")
        arguments = [*study, f"out={folder}", f"storage.mode={mode}", "checkpoint.every_seconds=0"]
        while phases.total() < kills and (share_done(folder) < 1 or len(open_run(folder).names) < 2):
            if phase := _kill_once(command(*arguments, ranks=rng.randint(1, 3), mode=mode), folder, rng):
                phases[phase] += 1
        run(*arguments, ranks=2, mode=mode)
        assert fingerprint(folder) == expected[kind], f"{folder} differs from the uninterrupted run"
        runs += 1
    return phases, runs


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=100, help="in each storage mode")
    parser.add_argument("--mode", choices=["sharded", "mpio"], action="append")
    parser.add_argument("--kind", choices=KINDS, nargs="+", default=list(KINDS))
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    for mode in arguments.mode or ["sharded", "mpio"]:
        if reason := missing(mode):
            sys.exit(f"Cannot soak {mode}: {reason}.")
        with tempfile.TemporaryDirectory() as scratch:
            phases, runs = soak(mode, arguments.kills, Path(scratch), arguments.seed, arguments.kind)
        spread = ", ".join(f"{count} {phase}" for phase, count in phases.most_common())
        print(f"{mode}: {runs} runs came out identical after {phases.total()} kills ({spread})")


if __name__ == "__main__":
    main()
