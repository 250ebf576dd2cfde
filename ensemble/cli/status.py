"""`ensemble status`."""

from __future__ import annotations

import argparse

from ensemble.dataset import overview
from ensemble.dataset.holdings import Contents
from ensemble.dataset.reader import contents_of, open_run
from ensemble.errors import DONE
from ensemble.progress import columns, duration
from ensemble.store.lock import is_running, read_holder


def _outlook(run: Contents) -> str:
    if run.done == 1:
        return "complete"
    holders = [read_holder(folder) for folder in run.folders]
    running = [holder for holder in holders if is_running(holder)]
    left = max((holder.get("seconds_left") or 0 for holder in running or holders), default=0)
    share = f"partial, {int(1000 * run.done) / 10:g}% saved"
    if running:
        rest = f", about {duration(left)} left" if left > 0 else ""
        return f"{share}; running on {running[0]['host']}{rest}"
    pace = f" (about {duration(left)} at the last job's pace)" if left > 0 else ""
    return f"{share}; no job is running. Run the same command again to go on{pace}"


def main(arguments: argparse.Namespace) -> int:
    run = contents_of(open_run(arguments.run))
    print(f"{run.path}: {run.size}, {_outlook(run)}.\n")
    print(*columns(overview.table(run)), sep="\n")
    outcomes = [(name, run.precision_outcome(number)) for number, name in enumerate(run.names)]
    if lines := [f"{name} {outcome}." for name, outcome in outcomes if outcome]:
        print("", *lines, sep="\n")
    return DONE
