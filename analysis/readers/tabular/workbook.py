"""Excel workbooks. A sheet is turned into text, so that it is read exactly as its CSV would be."""

from __future__ import annotations

import csv
import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from itertools import islice
from typing import Any

from analysis.data.errors import InputError
from analysis.readers.messages import NotTracksError, quoted
from analysis.readers.tabular.decoding import Text, read_head
from analysis.readers.tabular.packing import File


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles and charts, which we do not read.
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # On a damaged file, both libraries raise whatever they stumble on.
        raise NotTracksError(
            f"the file cannot be read as an Excel workbook ({error}). "
            "Save it again as xlsx or CSV, with no password."
        ) from None


class Workbook:
    """The sheets of an xlsx or xls file."""

    def __init__(self, file: File, kind: str) -> None:
        self._kind = kind
        with _refusing_damage(), file.open() as stream:
            content = stream.read()
            self._book = _open_xlsx(content) if kind == "xlsx" else _open_xls(content)
            self.sheets: list[str] = (
                [sheet.title for sheet in self._book.worksheets]
                if kind == "xlsx"
                else self._book.sheet_names()
            )

    def text(self, sheet: str, rows: int | None = None) -> Text:
        """A sheet, or its first rows, as comma-separated values."""
        buffer = io.StringIO()
        with _refusing_damage():
            writer = csv.writer(buffer, lineterminator="\n")
            writer.writerows(map(_cell_text, row) for row in islice(self._rows(sheet), rows))
        content = buffer.getvalue().encode()

        def reopen() -> io.TextIOWrapper:
            return io.TextIOWrapper(io.BytesIO(content), encoding="utf-8")

        return Text(reopen, read_head(reopen()), f"sheet {quoted(sheet)}", is_sheet=True)

    def _rows(self, name: str) -> Iterator[Sequence[Any]]:
        if self._kind == "xlsx":
            sheet = self._book[name]
            sheet.reset_dimensions()  # Some programs record the sheet's size wrongly.
            yield from sheet.iter_rows(values_only=True)
        else:
            for row in self._book.sheet_by_name(name).get_rows():
                yield [_xls_value(cell) for cell in row]


def _open_xlsx(content: bytes) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)


def _open_xls(content: bytes) -> Any:
    import xlrd

    return xlrd.open_workbook(file_contents=content, on_demand=True, logfile=io.StringIO())


def _xls_value(cell: Any) -> Any:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_ERROR:  # Its value is an error code, which would pass for a number.
        return None
    return timedelta(days=cell.value) if cell.ctype == xlrd.XL_CELL_DATE else cell.value


def _cell_text(value: Any) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if value is None else " ".join(str(value).splitlines())
