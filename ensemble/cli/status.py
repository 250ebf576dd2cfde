"""`ensemble status`."""

from __future__ import annotations

import argparse

from ensemble.dataset import overview
from ensemble.dataset.reader import Run, open_run, precision_outcome
from ensemble.errors import DONE
from ensemble.progress import duration
from ensemble.store.lock import is_running, read_holder
from ensemble.store.quota import describe_size


def _outlook(run: Run) -> str:
    if run.done == 1:
        return "complete"
    holders = [read_holder(folder) for folder in run.folders]
    running = [holder for holder in holders if is_running(holder)]
    left = max((holder.get("seconds_left") or 0 for holder in running or holders), default=0)
    share = f"partial, {int(1000 * run.done) / 10:g}% saved"
    if running:
        return f"{share}; running on {running[0]['host']}" + f", about {duration(left)} left" * (left > 0)
    pace = f" (about {duration(left)} at the last job's pace)" * (left > 0)
    return f"{share}; no job is running. Run the same command again to go on{pace}"


def main(arguments: argparse.Namespace) -> int:
    run = open_run(arguments.run)
    size = describe_size(run.replica_counts, run.cell_counts, run.steps)
    print(f"{run.path}: {size}, {_outlook(run)}.\n")
    rows = [overview.HEADINGS, *overview.rows(run)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    outcomes = [(name, precision_outcome(run, number)) for number, name in enumerate(run.names)]
    if lines := [f"{name} {outcome}." for name, outcome in outcomes if outcome]:
        print("", *lines, sep="\n")
    return DONE
