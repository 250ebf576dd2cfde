"""Tables stored as text: find the separator and the header, then read the wanted columns in chunks."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, TextIO

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.data.errors import InputError
from analysis.readers.messages import NotTracksError, quoted
from analysis.readers.tabular.cells import MISSING, find_decimal_mark, holds_times, starts_like_number
from analysis.readers.tabular.columns import split_unit
from analysis.readers.tabular.decoding import Text
from analysis.readers.tabular.table import HeaderScore, as_numbers
from analysis.readers.units import known_unit

#: The header must be among this many first lines.
HEADER_LINES = 200
MAX_ROWS = 100_000_000

_SAMPLE_ROWS = 1000
_WRAPPED_LINES = 20
_CHUNK_CELLS = 4_000_000
_DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "blanks"}
# Before 3.1, pandas may round the last digit wrongly unless asked not to. Since then, asking is deprecated.
_PANDAS = tuple(int(part) for part in pd.__version__.split(".")[:2])
_EXACT_FLOATS: dict[str, Any] = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


@dataclass(frozen=True)
class Header:
    """Where the header is: after `line` other lines, or nowhere if `line` is −1."""

    delimiter: str
    line: int
    score: float


def _first_lines(text: Text, count: int) -> list[str]:
    """A quoted cell that wraps is joined up, and empty lines after its row keep the later ones in place."""
    lines = text.head.split("\n")[:count]
    for number in range(len(lines)):
        if lines[number].count('"') % 2 and re.search(r'(^|[,;\t])"[^"]*$', lines[number]):
            for stop in range(number + 2, min(number + _WRAPPED_LINES, len(lines)) + 1):
                if (joined := " ".join(lines[number:stop])).count('"') % 2 == 0:
                    lines[number:stop] = [joined] + [""] * (stop - number - 1)
                    break
    return lines


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = " ".join(line.split())
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:  # A field longer than any that a table has.
        return []


def _names(line: str, delimiter: str) -> list[str]:
    # numpy.savetxt writes its header as a comment. Between tabs, "#" is the name of a counter.
    return _split(re.sub(r"^# +", "", line), delimiter)


def _is_data(cells: list[str]) -> bool:
    return len(list(islice(filter(starts_like_number, cells), 2))) == 2


def _has_parted_header(lines: list[str]) -> bool:
    """Whether something other than blanks parts the first numbers, and the line above them alike."""
    for delimiter in list(_DELIMITERS)[:-1]:
        rows = [_split(line, delimiter) for line in lines if line.strip()]
        first = next((number for number, row in enumerate(rows) if len(row) >= 3 and _is_data(row)), 0)
        if first and len(rows[first - 1]) >= len(rows[first]):
            return True
    return False


def find_header(text: Text, score: HeaderScore) -> Header:
    """The first of the lines that score best, or else the line above the first numbers."""
    lines = _first_lines(text, HEADER_LINES)
    best = Header(",", -1, 0)
    for delimiter in _DELIMITERS:
        # Or the words of a title, or those of names with blanks in them, could outscore the header.
        if delimiter == " " and (best.score >= 2 or _has_parted_header(lines)):
            break
        for number, line in enumerate(lines):
            if delimiter in line and (points := score(_names(line, delimiter))) > best.score:
                best = Header(delimiter, number, points)
    if best.score >= 2:
        return best
    for delimiter in _DELIMITERS:
        rows = [_split(line, delimiter) for line in lines]
        first = next((number for number, row in enumerate(rows) if len(row) >= 3 and _is_data(row)), None)
        if first is not None:
            named = (number for number in reversed(range(first)) if len(rows[number]) >= len(rows[first]) - 1)
            return Header(delimiter, next(named, -1), best.score)
    raise NotTracksError(
        f"no table of tracks was found in the first {HEADER_LINES} lines. "
        "It needs a header that names track, t, x and y, and then a row for each point."
    )


def _join_labels(parts: list[tuple[NDArray[np.integer], NDArray[np.object_]]]) -> pd.Categorical:
    """One categorical from each chunk's codes and the texts that they stand for."""
    merged, categories = pd.factorize(np.concatenate([texts for _, texts in parts]))
    lookups = np.split(merged, np.cumsum([len(texts) for _, texts in parts]))
    codes = [np.append(lookups[n], -1).astype(np.int32)[own] for n, (own, _) in enumerate(parts)]
    return pd.Categorical.from_codes(np.concatenate(codes), pd.Index(categories, dtype=object))


def _empty_titles(chunk: pd.DataFrame, columns: list[str]) -> None:
    texts = [column for column in columns if not pd.api.types.is_numeric_dtype(chunk[column])]
    if texts:
        numbers = chunk[columns].map(lambda cell: starts_like_number(str(cell)))
        chunk[texts] = chunk[texts].astype(object).where(numbers.any(axis=1), axis=0)


class _WithHeader(io.TextIOBase):
    """A stream with one more line in front."""

    def __init__(self, line: str, stream: TextIO) -> None:
        self._line, self._stream = line, stream

    def read(self, size: int | None = -1) -> str:
        line, self._line = self._line, ""
        return line + self._stream.read(-1 if size is None else size)


class DelimitedTable:
    """A `Table` of separated values, below any title rows and any further rows of names or units."""

    def __init__(self, text: Text, header: Header, decimal: str | None) -> None:
        self._text, self._delimiter, self._decimal = text, header.delimiter, decimal
        lines = _first_lines(text, HEADER_LINES + _SAMPLE_ROWS)
        rows = [_split(line, header.delimiter) for line in lines]
        self._start = next(
            (n for n in range(header.line + 1, len(rows)) if any(map(starts_like_number, rows[n]))), len(rows)
        )
        self._rows = [row for row in rows[self._start :] if _is_data(row)]
        if header.line < 0:
            self._start = rows.index(self._rows[0])
            self.names = [""] * max(map(len, self._rows))
        else:
            self.names = _names(lines[header.line], header.delimiter)
        between = rows[header.line + 1 : self._start] if header.line >= 0 else []
        if self._has_row_numbers():
            self.names, between = ["", *self.names], [["", *row] for row in between]
        if self._delimiter == " " and self._rows and max(map(len, self._rows)) < len(self.names):
            raise NotTracksError(
                "blanks separate the columns, but the header has more words than a row has values. "
                "Save the table with commas or tabs, or take the blanks out of its names."
            )
        self.units = [self._unit(column, between) for column in range(len(self.names))]
        self.description = text.description
        self.delimiter: str | None = header.delimiter
        if not text.is_sheet:
            self.description += f", separated by {_DELIMITERS[self._delimiter]}"

    def _has_row_numbers(self) -> bool:
        """R and ImageJ number the rows in a first column that the header leaves out."""
        firsts = {row[0] for row in self._rows if len(row) == len(self.names) + 1 and row[-1].strip()}
        return len(firsts) == len(self._rows) > 1 and all(first.strip().isdigit() for first in firsts)

    def _unit(self, column: int, between: list[list[str]]) -> str | None:
        first = [row[column] for row in self._rows[:20] if column < len(row)]
        if holds_times(first):
            return "s"
        for cell in (row[column] for row in reversed(between) if column < len(row)):
            name, bracketed = split_unit(cell)
            if unit := known_unit(cell) or (None if name else bracketed):
                return unit
        return split_unit(self.names[column])[1]

    def sample(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self._rows]

    def read(
        self,
        numbers: Collection[int],
        labels: Collection[int],
        titled: bool = False,
        limit: int | None = None,
    ) -> dict[int, Any]:
        others = (self.sample(c) for c in range(len(self.names)) if c not in numbers and c not in labels)
        mark = self._decimal or find_decimal_mark([self.sample(c) for c in numbers], others, self._delimiter)
        if mark == "," and numbers and not self.description.endswith("decimal commas"):
            self.description += ", decimal commas"
        parts: dict[int, list[Any]] = {column: [] for column in (*numbers, *labels)}
        n_rows = 0
        for chunk in self._chunks(numbers, labels, mark, limit):
            first_line = self._start + n_rows + 1
            self._check_width(chunk[str(len(self.names))], first_line)
            if titled:
                _empty_titles(chunk, [str(column) for column in numbers])
            for column in labels:
                # Without a hint, pandas makes room for a different label in every row.
                codes, texts = pd.factorize(chunk[str(column)].to_numpy(), size_hint=_SAMPLE_ROWS)
                parts[column].append((codes.astype(np.min_scalar_type(-1 - len(texts))), texts))
            for column in numbers:
                parts[column].append(self._numbers(chunk[str(column)], column, mark, first_line))
            n_rows += len(chunk)
            if n_rows > MAX_ROWS:
                raise InputError(f"the table has more than {MAX_ROWS:,} rows. Split it into several files.")
        if n_rows == 0:
            raise InputError("the table has a header but no rows. Export the tracks again.")
        return {c: (_join_labels if c in labels else np.concatenate)(parts.pop(c)) for c in list(parts)}

    def _chunks(
        self, numbers: Collection[int], labels: Collection[int], mark: str | None, limit: int | None
    ) -> Iterator[pd.DataFrame]:
        # pandas drops surplus cells without a word, so our header has one column more, to catch them.
        width = len(self.names)
        header = self._delimiter.join(map(str, range(width + 1))) + "\n"
        with self._text.open() as stream:
            for _ in range(self._start):
                stream.readline()
            try:
                yield from pd.read_csv(
                    _WithHeader(header, stream),
                    sep=r"\s+" if self._delimiter == " " else self._delimiter,
                    usecols=[*numbers, *labels, width],
                    index_col=False,
                    # Not "category", under which pandas would read the id 007 as 7.
                    dtype={str(column): object for column in (*labels, width)},
                    keep_default_na=False,
                    na_values={str(c): MISSING if c in numbers else [""] for c in range(width + 1)},
                    decimal=mark or ".",
                    skipinitialspace=True,
                    skip_blank_lines=False,  # So that a row's number tells its line.
                    low_memory=False,
                    nrows=limit,
                    chunksize=max(1, _CHUNK_CELLS // (width + 1)),
                    **_EXACT_FLOATS,
                )
            except pd.errors.ParserError as error:
                raise InputError(
                    f"the table is malformed ({str(error).strip()}). Look for a quote that is not closed."
                ) from None

    def _check_width(self, surplus: pd.Series, first_line: int) -> None:
        if texts := [cell for cell in surplus.dropna().unique() if cell.strip()]:
            filled = surplus.isin(texts).to_numpy()
            raise InputError(
                f"line {first_line + filled.argmax()} has more values than the header has names. Name every "
                "column; if the numbers have decimal commas, save the table with semicolons or tabs."
            )

    def _numbers(self, values: pd.Series, column: int, mark: str | None, first_line: int) -> Any:
        name = self.names[column]
        if name and not pd.api.types.is_numeric_dtype(values) and (again := values.isin([name])).any():
            raise InputError(
                f"line {first_line + again.to_numpy().argmax()} repeats the header, so several exports were "
                "joined, and their track ids may clash. Give them as separate files, with --pool."
            )
        where = quoted(name) if name else column + 1
        return as_numbers(
            values, mark, self.units[column], lambda row: f"line {first_line + row}, column {where}"
        )
