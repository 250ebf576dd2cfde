"""Where a table came from, so that a reader can look for its companion table."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

from analysis.data.errors import InputError
from analysis.readers.columns import header_score, key_of
from analysis.readers.decoding import Text, open_text, workbook_kind
from analysis.readers.delimited import HEADER_LINES, DelimitedTable, find_header
from analysis.readers.messages import NotTracksError, listed, quoted
from analysis.readers.options import Options
from analysis.readers.table import Table
from analysis.readers.workbook import Workbook


@dataclass(frozen=True)
class Source:
    """A file of text, or one sheet of a workbook."""

    path: Path
    text: Text
    workbook: Workbook | None = None
    sheet: str = ""

    def table(self, options: Options) -> Table:
        header = find_header(self.text, lambda names: header_score(names, options.columns))
        return DelimitedTable(self.text, header, options.decimal)

    def companion(self, renames: dict[str, str], options: Options) -> Source | None:
        """The sheet or the file beside this one whose name has another word in it, if there is one."""
        if self.workbook is not None:
            for sheet in _renamed(self.sheet, renames, self.workbook.sheets):
                return Source(self.path, self.workbook.text(sheet), self.workbook, sheet)
        neighbours = sorted(path.name for path in self.path.parent.iterdir())
        for name in _renamed(self.path.name, renames, neighbours):
            path = self.path.with_name(name)
            if (kind := workbook_kind(path)) is None:
                return Source(path, open_text(path, options.encoding))
            workbook = Workbook(path, kind)
            return Source(path, workbook.text(workbook.sheets[0]))
        return None

    def table_with(self, keys: set[str], options: Options) -> Table:
        """The table whose header has the most of these keys."""
        header = find_header(self.text, lambda names: len(keys.intersection(map(key_of, names))))
        return DelimitedTable(self.text, header, options.decimal)

    @property
    def label(self) -> str:
        return f"sheet {quoted(self.sheet)}" if self.sheet else self.path.name


def open_source(path: Path, options: Options) -> Source:
    kind = workbook_kind(path)
    if kind is None:
        return Source(path, open_text(path, options.encoding))
    workbook = Workbook(path, kind)
    sheet = _choose_sheet(workbook, options)
    return Source(path, workbook.text(sheet), workbook, sheet)


def _renamed(name: str, renames: dict[str, str], candidates: list[str]) -> list[str]:
    wanted = {
        (name[: match.start()] + new + name[match.end() :]).casefold()
        for old, new in renames.items()
        for match in list(re.finditer(old, name, re.IGNORECASE))[-1:]
    }
    return [candidate for candidate in candidates if candidate.casefold() in wanted]


def _choose_sheet(workbook: Workbook, options: Options) -> str:
    if options.sheet is not None:
        for sheet in workbook.sheets:
            if sheet.strip().casefold() == options.sheet.strip().casefold():
                return sheet
        sheets = listed([quoted(sheet) for sheet in workbook.sheets])
        raise InputError(f"--sheet {quoted(options.sheet)} is not among the sheets, which are {sheets}.")

    def score(sheet: str) -> int:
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
        raise InputError(f"several sheets hold tracks: {sheets}. Choose one with --sheet.")
    return max(scores, key=scores.__getitem__)
