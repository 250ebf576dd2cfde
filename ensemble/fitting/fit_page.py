"""A fit as HTML: its report, and what a notebook shows of it."""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import Any

from analysis.report.contents import render
from analysis.report.pictures import draw, files_of, write_folder
from analysis.report.tables import Cell, Heading, Row, Table
from analysis.report.words import capitalized
from analysis.results.catalog import number, printable
from analysis.results.files import write_whole
from ensemble.fitting import wording
from ensemble.fitting.comparisons import plots
from ensemble.fitting.fitted import Findings, SideBySide
from ensemble.fitting.verdict import RESOLVED, Check


def write_page(fit: Findings, folder: Path) -> Path:
    pictures = draw(plots(fit))
    write_folder(folder / "figures", files_of(pictures))
    notes = {
        printable(side.data.condition.name): list(map(printable, side.data.condition.notes))
        for side in fit.sides
        if side.data.condition.notes
    }
    page = render(
        "fit.html.jinja",
        "ensemble.fitting",
        **_opening(fit),
        checks={"tables": [_checks(fit, side) for side in fit.sides], "reasons": []},
        pictures={picture.stem: picture for picture in pictures},
        notes=notes,
        experiment=printable(shlex.quote(f"experiment={folder / 'experiment.yaml'}")),
        resolved=RESOLVED,
        fit=fit,
    )
    write_whole(folder / "report.html", page)
    return folder / "report.html"


def for_notebook(fit: Findings) -> str:
    return render("notebook.html.jinja", **_opening(fit), left_out=[])


def _opening(fit: Findings) -> dict[str, Any]:
    """The verdict, the warnings and the table of parameters."""
    rows = [
        Row(
            name.words,
            name.meaning,
            [Cell(wording.interval(fit, key)), Cell(wording.amount(fit, key, fit[key].value))],
        )
        for key, name in wording.PARAMETERS.items()
    ]
    table = Table([Heading("What the tracks say"), Heading("The fitted cell")], rows, "Parameter")
    return {
        "answer": [wording.answer(fit)],
        "warnings": {"What to keep in mind": fit.warnings} if fit.warnings else {},
        "results": {"tables": [table], "reasons": []},
    }


def _checks(fit: Findings, side: SideBySide) -> Table:
    corner = (
        f"{printable(side.data.condition.name)}{'' if side.data.guided else ' (no gradient)'}: "
        f"{len(side.tracks):,} measured and {len(side.film.tracks):,} simulated tracks"
    )
    headings = [Heading(words) for words in ("Over", "Measured", "Model", "Miss", "Tolerance", "Outcome")]
    return Table(headings, [_check(fit, check) for check in side.checks], corner)


def _check(fit: Findings, check: Check) -> Row:
    name = wording.STATISTICS[check.statistic]
    passing = "may be chance" if abs(check.miss) > check.tolerance else "passes"
    cells = [
        Cell(number(check.lag), printable(fit.units.time)) if check.lag else Cell(""),
        *(Cell(number(value), name.unit_in(fit)) for value in (check.measured, check.model)),
        Cell(wording.size_of(check, check.miss, "+"), f"± {wording.size_of(check, check.error)}"),
        Cell(wording.size_of(check, check.tolerance)),
        Cell(passing if check.passes else "FAILS"),
    ]
    return Row(capitalized(name.words), name.meaning, cells)
