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
from ensemble.fitting import cautions, wording
from ensemble.fitting.comparisons import plots
from ensemble.fitting.fitted import Findings, SideBySide
from ensemble.fitting.verdict import RESOLVED, Check, Comparison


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
        checks={"tables": [_checks(side) for side in fit.sides], "reasons": []},
        further={"tables": [_further(side) for side in fit.sides if side.further], "reasons": []},
        pictures={picture.stem: picture for picture in pictures},
        notes=notes,
        experiment=printable(shlex.quote(f"experiment={folder / 'experiment.yaml'}")),
        resolved=RESOLVED,
        fit=fit,
    )
    write_whole(folder / "report.html", page)
    return folder / "report.html"


def for_notebook(fit: Findings) -> str:
    return render("notebook.html.jinja", **_opening(fit), each=[], left_out=[])


def _opening(fit: Findings) -> dict[str, Any]:
    """The verdict, the warnings and the table of parameters."""
    rows = [
        Row(
            words,
            wording.PARAMETERS[name].meaning,
            [Cell(wording.interval(fit, name, each)), Cell(wording.amount(fit, name, each.value))],
        )
        for name, words, each in wording.rows(fit)
    ]
    table = Table([Heading("What the tracks say"), Heading("The fitted cells")], rows, "Parameter")
    warnings = list(cautions.warnings(fit))
    return {
        "answer": wording.headlines(fit),
        "warnings": {"What to keep in mind": warnings} if warnings else {},
        "results": {"tables": [table], "reasons": []},
    }


def _checks(side: SideBySide) -> Table:
    corner = (
        f"{printable(side.data.condition.name)}{'' if side.data.guided else ' (no gradient)'}: "
        f"{len(side.tracks):,} measured and {len(side.film.tracks):,} simulated tracks"
    )
    headings = [Heading(words) for words in ("Over", "Measured", "Model", "Miss", "Tolerance", "Outcome")]
    return Table(headings, [_check(side, check) for check in side.checks], corner)


def _check(side: SideBySide, check: Check) -> Row:
    name = wording.STATISTICS[check.statistic]
    passing = "may be chance" if abs(check.miss) > check.tolerance else "passes"
    cells = [
        *_values(side, check),
        Cell(wording.size_of(check, check.miss, "+"), f"± {wording.size_of(check, check.error)}"),
        Cell(wording.size_of(check, check.tolerance)),
        Cell(passing if check.passes else "FAILS"),
    ]
    return Row(capitalized(name.words), name.meaning, cells)


def _further(side: SideBySide) -> Table:
    rows = []
    for each in side.further:
        name = wording.STATISTICS[each.statistic]
        difference = Cell(f"{each.measured - each.model:+.2f}", f"± {each.error:.2f}")
        rows.append(Row(capitalized(name.words), name.meaning, [*_values(side, each), difference]))
    headings = [Heading(words) for words in ("Over", "Measured", "Model", "Difference")]
    return Table(headings, rows, wording.name_of(side))


def _values(side: SideBySide, each: Check | Comparison) -> list[Cell]:
    """The lag, the measured value and the model's."""
    name = wording.STATISTICS[each.statistic]
    values = [wording.TIME.shown(each.lag or 0, side.data)]
    values += [name.shown(value, side.data) for value in (each.measured, each.model)]
    cells = [Cell(number(value), unit) for value, unit in values]
    return cells if each.lag else [Cell(""), *cells[1:]]
