"""`ensemble claims`."""

from __future__ import annotations

import argparse
from typing import Any

import analysis
from analysis.results.files import write_whole
from ensemble.claims import pages
from ensemble.claims.findings import findings, what_to_run
from ensemble.claims.study import CORRELATED, POSITION, Breaks, Point, Study, conditions_of, locate
from ensemble.dataset.reader import open_run
from ensemble.errors import DONE
from ensemble.progress import Progress


def main(arguments: argparse.Namespace) -> int:
    runs = [open_run(path) for path in arguments.runs]
    places, out, progress = locate(runs), arguments.out or runs[0].path / "claims", Progress()
    results: dict[Point, dict[str, Any]] = {}
    by_position = {}
    try:
        for gate in ("paper", "published"):  # the report shows the second alone
            if chosen := {point: place for point, place in places.items() if point.gate == gate}:
                summary = analysis.analyze(conditions_of(chosen), progress=progress.show)
                results |= dict(zip(chosen, summary.to_dict()["conditions"], strict=True))
        report = summary.save(out, progress=progress.show)
        if CORRELATED in places:
            by_position[POSITION] = results[CORRELATED]
            for position in ("cell", "body"):
                conditions = conditions_of({CORRELATED: places[CORRELATED]}, position)
                (by_position[position],) = analysis.analyze(conditions).to_dict()["conditions"]
    finally:
        progress.close()
    study = Study(results, by_position)
    found, breaks = findings(study), {point: Breaks.at(place) for point, place in places.items()}
    write_whole(out / "claims.md", pages.page(study, found, breaks))
    for finding in found:
        print(f"{finding.number:4}{finding.verdict:15}{finding.statement}")
    if commands := dict.fromkeys(what_to_run(finding) for finding in found if not finding.needs):
        print(
            "To test the rest, add these runs, or use `ensemble run experiment=paper`:", *commands, sep="\n  "
        )
    for run in runs:
        if run.done < 1:
            print(f"{run.path} is partial ({run.done:.0%} of its steps).")
    print(f"Numbers: {out / 'claims.md'}\nReport: {report}")
    return DONE
