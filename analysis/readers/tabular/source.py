"""Where a table came from, so that a reader can look for its companion table."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path

from analysis.data.errors import InputError
from analysis.readers.messages import NotTracksError, about, listed, quoted
from analysis.readers.options import Options
from analysis.readers.tabular.columns import header_score, key_of
from analysis.readers.tabular.decoding import Text, open_text, workbook_kind
from analysis.readers.tabular.delimited import HEADER_LINES, DelimitedTable, find_header
from analysis.readers.tabular.packing import File, unpacked
from analysis.readers.tabular.table import Table
from analysis.readers.tabular.workbook import Workbook


@dataclass(frozen=True)
class Source:
    """A file of text, or one sheet of a workbook."""

    file: File
    text: Text
    workbook: Workbook | None = None
    sheet: str = ""
    #: The other files that `companion` has opened.
    consulted: set[Path] = field(default_factory=set)

    def table(self, options: Options) -> Table:
        header = find_header(self.text, lambda names: header_score(names, options.columns))
        return DelimitedTable(self.text, header, options.decimal)

    def companion(self, renames: dict[str, str], options: Options) -> Source | None:
        """The sheet or the file beside this one whose name has another word in it, if there is one."""
        if self.workbook is not None:
            for sheet in _renamed(self.sheet, renames, self.workbook.sheets):
                return Source(self.file, self.workbook.text(sheet), self.workbook, sheet)
        neighbours = {file.plain_name: file for file in self.file.beside()}
        for name in _renamed(self.file.plain_name, renames, list(neighbours)):
            with about(neighbours[name].path.name):
                file = unpacked(neighbours[name])
                self.consulted.add(file.path)
                if (kind := workbook_kind(file)) is None:
                    return Source(file, open_text(file, options.encoding))
                workbook = Workbook(file, kind)
                return Source(file, workbook.text(workbook.sheets[0]))
        return None

    def table_with(self, keys: set[str], options: Options) -> Table:
        """The table whose header has the most of these keys."""
        header = find_header(self.text, lambda names: len(keys.intersection(map(key_of, names))))
        return DelimitedTable(self.text, header, options.decimal)

    @property
    def label(self) -> str:
        return f"sheet {quoted(self.sheet)}" if self.sheet else self.file.path.name


def open_sources(file: File, options: Options) -> list[Source]:
    """The file's text, or each of its sheets that is wanted."""
    kind = workbook_kind(file)
    if kind is None:
        return [Source(file, open_text(file, options.encoding))]
    workbook = Workbook(file, kind)
    sheets = [_named_sheet(workbook, name) for name in options.sheets] or [_best_sheet(workbook, options)]
    return [Source(file, workbook.text(sheet), workbook, sheet) for sheet in dict.fromkeys(sheets)]


def _renamed(name: str, renames: dict[str, str], candidates: list[str]) -> list[str]:
    wanted = {
        (name[: match.start()] + new + name[match.end() :]).casefold()
        for old, new in renames.items()
        for match in list(re.finditer(old, name, re.IGNORECASE))[-1:]
    }
    return [candidate for candidate in candidates if candidate.casefold() in wanted]


def _named_sheet(workbook: Workbook, name: str) -> str:
    for sheet in workbook.sheets:
        if sheet.strip().casefold() == name.strip().casefold():
            return sheet
    sheets = listed([quoted(sheet) for sheet in workbook.sheets])
    raise InputError(f"--sheet {quoted(name)} is not among the sheets, which are {sheets}.")


def _best_sheet(workbook: Workbook, options: Options) -> str:
    def score(sheet: str) -> float:
        try:
            head = workbook.text(sheet, HEADER_LINES)
            return find_header(head, lambda names: header_score(names, options.columns)).score
        except NotTracksError:
            return -1

    scores = {sheet: score(sheet) for sheet in workbook.sheets}
    if not scores:
        raise NotTracksError("the workbook has no sheet of cells. Export the tracks again.")
    complete = [sheet for sheet in scores if scores[sheet] == 4]
    if len(complete) > 1:
        sheets = listed([quoted(sheet) for sheet in complete])
        raise InputError(f"several sheets hold tracks: {sheets}. Give --sheet for each one to read.")
    return max(scores, key=scores.__getitem__)
