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
from analysis.readers import merging
from analysis.reduce.scheduling import keeping_clusters
from ensemble.dataset.reader import Run, run_folders
from ensemble.errors import DONE, InputError
from ensemble.progress import Progress

_NOT_FOR_RUNS = ("dt", "time_unit", "pixel_size", "length_unit", "direction", "period", "group")
_READING = (*_NOT_FOR_RUNS, "position", "sheet", "decimal", "encoding", "angle_unit")
_MEASURING = (
    "burn_in",
    "localization_error",
    "pool",
    "control",
    "keep_broken",
    "source",
    "line",
    "pause_speed",
    "min_points",
    "stage_drift",
    "from_",
    "to",
    "split_at",
    "scheduler",
    "workers",
    "seed",
)


def analyze_and_save(
    conditions: Sequence[Condition],
    out: Path,
    progress: Progress,
    report: bool = True,
    verbose: bool = False,
    **options: Any,
) -> None:
    """Analyse, write the results into `out`, and print the answer and the report's path."""
    where = {name: options.get(name) for name in ("scheduler", "workers")}
    try:
        with keeping_clusters():
            summary = analysis.analyze(conditions, progress=progress.show, **options)
            written = summary.save(out, report=report, progress=progress.show, **where)
    finally:
        progress.close()
    if verbose:
        summary.print_table()
    else:
        summary.print_answer()
    print(f"{'Report' if report else 'Summary'}: {written}")
    progress.note(f"Analysed into {out}.")


def _run_conditions(folder: Path, arguments: argparse.Namespace) -> list[Condition]:
    given = [f"--{name.replace('_', '-')}" for name in _NOT_FOR_RUNS if getattr(arguments, name) is not None]
    note = f"A run knows its own units, gradient and replicas, so {', '.join(given)} did not apply to it."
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


def _load(
    paths: Path | list[Path], arguments: argparse.Namespace, name: str | None = None
) -> list[Condition]:
    options = {key: getattr(arguments, key) for key in _READING}
    columns = ",".join(arguments.columns) if arguments.columns else None
    return analysis.load_tracks(paths, name=name, columns=columns, **options)


def _named_paths(arguments: argparse.Namespace) -> dict[str, list[Path]]:
    """The paths of each --condition."""
    named: dict[str, list[Path]] = {}
    owners = {path.resolve(): "a PATH of its own" for path in arguments.paths}
    for name, *texts in arguments.condition or []:
        if not texts or Path(name).is_file():
            raise InputError(
                f"--condition {name} needs a name and then its files, as in --condition control a.csv b.csv."
            )
        for path in map(Path, texts):
            owner = f"part of --condition {name}"
            if (earlier := owners.setdefault(path.resolve(), owner)) != owner:
                raise InputError(f"{path} is given as {earlier} and as {owner}. Give it once.")
            named.setdefault(name, []).append(path)
    return named


def _named_conditions(name: str, paths: list[Path], arguments: argparse.Namespace) -> list[Condition]:
    runs = [run_folders(path) for path in paths]
    if not any(runs):
        return _load(paths, arguments, name)
    if not all(runs):
        raise InputError(f"--condition {name} mixes runs and track files. Give each kind its own condition.")
    folders = dict.fromkeys(folder.resolve() for found in runs for folder in found)
    parts = [merging.Part(folder, folder.name, _run_conditions(folder, arguments)) for folder in folders]
    return merging.named(merging.merged(parts, name, whole=True), name)


def read_conditions(arguments: argparse.Namespace) -> list[Condition]:
    """The conditions that `paths` and the options of `define_reading` describe."""
    named = _named_paths(arguments)
    if not arguments.paths and not named:
        raise InputError("There is nothing to read. Give a run or a track file, or --condition NAME PATH...")
    paths = list({path.resolve(): path for path in arguments.paths}.values())
    # Where files are groups they belong together: those of a folder, or the loose ones, or with --pool all.
    together = [
        path
        for path in paths
        if arguments.group == "file" and not run_folders(path)
        if getattr(arguments, "pool", False) or not (path.is_dir() or path.suffix.lower() == ".zip")
    ]
    sources = []
    for path in paths:
        if folders := run_folders(path):
            sources += [(folder, _run_conditions(folder, arguments)) for folder in folders]
        elif path not in together[1:]:
            sources.append((path, _load(together if path in together else path, arguments)))
    conditions = _told_apart(sources)
    for name, members in named.items():
        conditions += _named_conditions(name, members, arguments)
    return conditions


def main(arguments: argparse.Namespace) -> int:
    conditions = read_conditions(arguments)
    sources = {source for path in arguments.paths for source in run_folders(path) or [path]}
    only_run = run_folders(sources.pop()) if len(sources) == 1 and not arguments.condition else []
    out = arguments.out or (only_run[0] / "analysis" if only_run else Path("results"))
    options = {name: getattr(arguments, name) for name in _MEASURING}
    analyze_and_save(conditions, out, Progress(), not arguments.no_report, arguments.verbose, **options)
    return DONE
