"""`ensemble analyze`."""

from __future__ import annotations

import argparse
import dataclasses
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import analysis
from analysis.data.tracks import Condition
from ensemble.errors import DONE
from ensemble.progress import Progress
from ensemble.store.reader import Run, run_folders

_CALIBRATION = ("dt", "time_unit", "pixel_size", "length_unit", "direction")
_READING = (*_CALIBRATION, "position", "columns", "sheet", "decimal", "encoding", "angle_unit")
_MEASURING = ("burn_in", "pool", "control", "keep_broken", "scheduler", "workers", "seed")


def analyze_and_save(
    conditions: Sequence[Condition], out: Path, progress: Progress, report: bool = True, **options: Any
) -> None:
    """Analyse, write the results into `out`, and print the table and the report's path."""
    try:
        summary = analysis.analyze(conditions, progress=progress.show, **options)
        written = summary.save(out, report=report)
    finally:
        progress.close()
    summary.print_table()
    print(f"{'Report' if report else 'Summary'}: {written}")
    progress.note(f"Analysed into {out}.")


def _run_conditions(folder: Path, arguments: argparse.Namespace) -> list[Condition]:
    given = [f"--{name.replace('_', '-')}" for name in _CALIBRATION if getattr(arguments, name) is not None]
    note = f"A run knows its own units and gradient, so {', '.join(given)} did not apply to it."
    return [
        dataclasses.replace(condition, notes=condition.notes + (note,) * bool(given))
        for condition in Run(folder).conditions(arguments.position)
    ]


def _told_apart(sources: list[tuple[Path, list[Condition]]]) -> list[Condition]:
    """All conditions. Where one of a source's names is also another's, its names get its path."""
    counts = Counter(condition.name for _, conditions in sources for condition in conditions)
    result = []
    for path, conditions in sources:
        prefix = f"{path}: " if any(counts[condition.name] > 1 for condition in conditions) else ""
        for condition in conditions:
            control = condition.control and prefix + condition.control
            result.append(dataclasses.replace(condition, name=prefix + condition.name, control=control))
    return result


def main(arguments: argparse.Namespace) -> int:
    sources = []
    for path in dict.fromkeys(arguments.paths):
        if folders := run_folders(path):
            sources += [(folder, _run_conditions(folder, arguments)) for folder in folders]
        else:
            options = {name: getattr(arguments, name) for name in _READING}
            sources.append((path, analysis.load_tracks(path, **options)))
    only_run = len(sources) == 1 and run_folders(sources[0][0])
    out = arguments.out or (sources[0][0] / "analysis" if only_run else Path("results"))
    options = {name: getattr(arguments, name) for name in _MEASURING}
    analyze_and_save(_told_apart(sources), out, Progress(), not arguments.no_report, **options)
    return DONE
