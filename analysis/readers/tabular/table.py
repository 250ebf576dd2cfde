"""A table with named columns, whatever holds it, and the one kind that is already in memory."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.data.errors import InputError
from analysis.readers.messages import quoted
from analysis.readers.tabular.cells import (
    MAX_MAGNITUDE,
    find_decimal_mark,
    holds_times,
    parse_number,
    tidy_ids,
)
from analysis.readers.tabular.columns import split_unit

_FLAGS = {
    **dict.fromkeys(("1", "true", "t", "yes", "y", "wahr", "vrai"), 1.0),
    **dict.fromkeys(("0", "false", "f", "no", "n", "falsch", "faux"), 0.0),
}

#: Says how much a row looks like the header that is wanted.
HeaderScore = Callable[[Sequence[str]], float]


class Table(Protocol):
    """Columns that are known by name before any is read."""

    names: list[str]
    #: Each column's unit, from its name or from a row of units.
    units: list[str | None]
    #: How the table is stored, for the notes. Reading it may add to this.
    description: str
    #: What separates its cells, if it is text.
    delimiter: str | None

    def sample(self, column: int) -> list[str]:
        """The first cells of a column, as text. Those of all columns are of the same rows."""

    def read(
        self,
        numbers: Collection[int],
        labels: Collection[int],
        titled: bool = False,
        limit: int | None = None,
    ) -> dict[int, Any]:
        """These columns by index: `numbers` as float arrays with NaN, `labels` as categoricals of text.

        In a `titled` table, a line of text without any of the numbers heads a block, and is read as empty.
        With a `limit`, only that many first rows are read.
        """


def as_numbers(
    values: pd.Series, mark: str | None, unit: str | None, place: Callable[[int], str]
) -> NDArray[np.float64]:
    """A column as floats, with NaN for infinity too. `place` says where a row is, should it be at fault."""
    if pd.api.types.is_any_real_numeric_dtype(values):
        numbers = values.to_numpy(dtype=np.float64, na_value=np.nan)
    else:
        numbers = _parsed(values, mark, unit, place)
    return within_limit(numbers, place)


def within_limit(numbers: NDArray[np.float64], place: Callable[[int], str]) -> NDArray[np.float64]:
    """The numbers with NaN for infinity. One so large that its powers could overflow is refused."""
    if not (np.abs(numbers) > MAX_MAGNITUDE).any():
        return numbers
    numbers = np.where(np.isinf(numbers), np.nan, numbers)
    for row in np.flatnonzero(np.abs(numbers) > MAX_MAGNITUDE)[:1]:
        raise InputError(
            f"{place(int(row))}: {numbers[row]:g} is past the limit of {MAX_MAGNITUDE:g}. "
            "If it stands for a missing value, remove it; otherwise use a larger unit."
        )
    return numbers


def _parsed(
    values: pd.Series, mark: str | None, unit: str | None, place: Callable[[int], str]
) -> NDArray[np.float64]:
    numbers = np.empty(len(values))
    for row, cell in enumerate(values.to_numpy(dtype=object, na_value="")):
        try:
            numbers[row] = cell if isinstance(cell, float) else parse_number(str(cell), mark, unit)
        except ValueError as problem:
            raise InputError(f"{place(row)}: {quoted(str(cell))} {problem}.") from None
    return numbers


def relabel(labels: pd.Categorical, names: Sequence[str | None]) -> pd.Categorical:
    """Give the categories new names. Those that get the same name merge, and None is missing."""
    codes = {name: code for code, name in enumerate(dict.fromkeys(n for n in names if n is not None))}
    lookup = np.array([-1 if name is None else codes[name] for name in (*names, None)], dtype=np.int32)
    return pd.Categorical.from_codes(lookup[labels.codes], pd.Index(list(codes), dtype=object))


def as_labels(values: pd.Series | Sequence[str | None]) -> pd.Categorical:
    """A column as a categorical of text, its categories in order of appearance."""
    codes, uniques = pd.factorize(pd.Series(values))
    return relabel(pd.Categorical.from_codes(codes, range(len(uniques))), [str(u) for u in uniques.tolist()])


def truth(labels: pd.Categorical) -> NDArray[np.float64]:
    """A column of flags as 1 and 0, with NaN for a cell that is neither."""
    values = [_FLAGS.get((text or "").casefold(), np.nan) for text in tidy_ids(list(labels.categories))]
    return np.append(values, np.nan)[labels.codes]


def is_blank(columns: Mapping[int, Any]) -> NDArray[np.bool_]:
    """The rows that have nothing in any of the columns."""
    return np.logical_and.reduce([pd.isna(values) for values in columns.values()])


class FrameTable:
    """A pandas DataFrame as a table. Named levels of its index count as columns."""

    def __init__(self, frame: pd.DataFrame, decimal: str | None, description: str = "DataFrame") -> None:
        levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
        self._frame = frame.reset_index(levels) if levels else frame
        self._decimal = decimal
        self.names = [str(name) for name in self._frame.columns]
        self.units = [
            "s"
            if values.dtype.kind in "mM" or holds_times(map(str, values.iloc[:20]))
            else split_unit(str(name))[1]
            for name, values in self._frame.items()
        ]
        self.description = description
        self.delimiter: str | None = None

    def sample(self, column: int) -> list[str]:
        cells = self._frame.iloc[:1000, column]
        return ["" if missing else str(cell) for cell, missing in zip(cells, cells.isna(), strict=True)]

    def read(
        self,
        numbers: Collection[int],
        labels: Collection[int],
        titled: bool = False,
        limit: int | None = None,
    ) -> dict[int, Any]:
        texts = [
            [cell for cell in self._frame.iloc[:1000, column] if isinstance(cell, str)] for column in numbers
        ]
        mark = self._decimal or find_decimal_mark(texts, [], ",")
        columns: dict[int, Any] = {column: as_labels(self._frame.iloc[:limit, column]) for column in labels}
        return columns | {column: self._numbers(column, mark)[:limit] for column in numbers}

    def _numbers(self, column: int, mark: str | None) -> NDArray[np.float64]:
        values = self._frame.iloc[:, column]
        if values.dtype.kind in "mM":
            values = (values - values.min() if values.dtype.kind == "M" else values).dt.total_seconds()
        name = quoted(self.names[column])
        return as_numbers(values, mark, self.units[column], lambda row: f"row {values.index[row]}, {name}")
