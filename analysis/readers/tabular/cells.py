"""The text of a table's cell as a number or as a name."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from analysis.data.errors import InputError
from analysis.readers.messages import quoted
from analysis.readers.units import known_unit

MAX_MAGNITUDE = 1e15

#: How tools write "no value"; "ø" is TrackMate's. Spreadsheet errors such as #DIV/0! count too.
MISSING = ("", "NA", "N/A", "n/a", "NaN", "nan", "None", "null", "<NA>", "-", "--", "#N/A", "ø")
# What "ø" becomes on its way through the wrong code page.
_GARBLED = ("Ã¸", "√∏", "¿", "\ufffd")
_MISSING = {
    text.casefold()
    for text in (*MISSING, *_GARBLED, "?", ".", "–", "—", "inf", "-inf", "infinity", "-infinity")
}
_ERROR_OR_REMARK = re.compile(r"#[A-Z/0]+[!?]|#\s|#+$|```")

_OTHER_MARK = {".": ",", ",": "."}
_NUMBER = re.compile(r"([+-]?)([\d.,][\d.,' ]*?)([eE][+-]?\d+)?\s*([^\d\s.,'+-]*)")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_DIGITS = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+)(?:[{mark}](\d*))?")
    for mark, other in _OTHER_MARK.items()
}
_CLOCK = re.compile(r"(?:(\d+):(?=[0-5]\d:))?(\d+):([0-5]\d(?:[.,]\d+)?)")
_DATE = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d")


def is_missing(cell: str) -> bool:
    cell = cell.strip()
    return cell.casefold() in _MISSING or _ERROR_OR_REMARK.match(cell) is not None


def _tidy(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).strip().replace("−", "-").replace("’", "'")


def starts_like_number(cell: str) -> bool:
    return re.match(r"[+-]?[.,]?\d", _tidy(cell)) is not None


def is_clock(cell: str) -> bool:
    return _CLOCK.fullmatch(cell.strip()) is not None


def is_date(cell: str) -> bool:
    return _DATE.match(cell.strip()) is not None


def holds_times(cells: Iterable[str]) -> bool:
    """Whether a column has clock times or dates, which are read as seconds."""
    return any(is_clock(cell) or is_date(cell) for cell in cells)


def parse_number(cell: str, mark: str | None, unit: str | None = None) -> float:
    """The cell's value, or NaN if it has none. Raises ValueError with the remedy if it is not a number.

    Args:
        mark: The file's decimal mark. If it is not known, only what can be read in one way is read.
        unit: The column's unit, which the cell may repeat. A column in seconds may hold clock times.
    """
    if mark != "," or "." not in cell:
        try:
            if mark != ",":
                return float(cell)
            return float(cell.replace(",", "."))
        except ValueError:
            pass
    if is_missing(cell):
        return math.nan
    text = _tidy(cell)
    if unit == "s" and (seconds := _seconds(text)) is not None:
        return seconds
    match = _NUMBER.fullmatch(text)
    if match is None or not starts_like_number(text):
        raise ValueError("is not a number. Correct it, or empty the cell to leave a gap")
    sign, digits, exponent, suffix = match.groups("")
    if suffix and (unit is None or known_unit(suffix) != unit):
        raise ValueError("is not a plain number. A unit belongs in the column's name, as in 'x (µm)'")
    mark = mark or _evident_mark(digits) or ("." if "," not in digits else None)
    parts = _DIGITS[mark].fullmatch(digits) if mark else None
    if parts is None:
        raise ValueError(
            "does not fit the file's decimal mark. Correct it, or give --decimal . or --decimal ,"
        )
    whole = re.sub(r"\D", "", parts[1])
    return float(f"{sign}0{whole}.{parts[2] or ''}{exponent}")


def lenient_numbers(cells: Sequence[str], unit: str | None) -> NDArray[np.float64]:
    """The cells' values, with NaN for any that is no number. They serve to judge a column, not to read it."""

    def value(cell: str) -> float:
        try:
            number = parse_number(cell, "," if cell.rfind(",") > cell.rfind(".") else ".", unit)
        except ValueError:
            return math.nan
        return number if abs(number) < MAX_MAGNITUDE else math.nan

    return np.array([value(cell) for cell in cells], dtype=np.float64)


def _seconds(text: str) -> float | None:
    if clock := _CLOCK.fullmatch(text):
        return 3600 * float(clock[1] or 0) + 60 * float(clock[2]) + float(clock[3].replace(",", "."))
    if not is_date(text):
        return None
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _digits_of(cells: Iterable[str]) -> list[str]:
    """The digits and marks of those cells that look like numbers."""
    matches = (_NUMBER.fullmatch(_tidy(cell)) for cell in cells)
    # Nobody groups thousands before an exponent, so a padding zero shows that mark for what it is.
    return [match[2] + ("0000" if match[3] else "") for match in matches if match]


def _evident_mark(digits: str) -> str | None:
    """The only decimal mark under which these digits are a number, if there is just one."""
    marks = [mark for mark, pattern in _DIGITS.items() if pattern.fullmatch(digits)]
    return marks[0] if len(marks) == 1 else None


def _evident_marks(columns: Iterable[list[str]]) -> dict[str, str]:
    """Each decimal mark that the columns show beyond doubt, with an example."""
    return {mark: digits for column in columns for digits in column if (mark := _evident_mark(digits))}


def find_decimal_mark(
    used: Sequence[Sequence[str]], others: Iterable[Sequence[str]], delimiter: str
) -> str | None:
    """The decimal mark of the `used` columns, or None if they have only whole numbers.

    "1,234" can be read in two ways. Another cell, or failing that another column, usually settles it.
    """
    columns = [_digits_of(column) for column in used]
    evident = _evident_marks(columns)
    if len(evident) == 2:
        raise InputError(
            f"the numbers mix decimal points ({quoted(evident['.'])}) and decimal commas "
            f"({quoted(evident[','])}). Save the table again with one of them."
        )
    if evident:
        return next(iter(evident))
    doubtful = [digits for column in columns for digits in column if _EITHER_WAY.fullmatch(digits)]
    if not doubtful:
        return None
    mark = doubtful[0][-4]
    other = _OTHER_MARK[mark]
    elsewhere = set(_evident_marks(_digits_of(column) for column in others))
    # Grouped thousands leave just the numbers below 1000 bare; three fixed decimals leave none bare.
    grouped = any(
        0 < max(map(len, filter(str.isdigit, column)), default=0) <= 3
        for column in columns
        if any(map(_EITHER_WAY.fullmatch, column))
    )
    if all(digits[-4] == mark for digits in doubtful):
        if elsewhere == {other} and grouped:
            return other
        if elsewhere == {mark} or (mark, delimiter) in ((".", ","), (",", ";")):
            return mark
        if not elsewhere and not grouped and delimiter != ",":
            return mark
    raise InputError(
        f"{quoted(doubtful[0])} can be a decimal or a number in the thousands. "
        f"Give --decimal {mark} if it is a decimal, or --decimal {other} if not."
    )


def tidy_name(text: str) -> str:
    """One spelling for names that look alike: with plain single spaces, and accents composed."""
    return " ".join(unicodedata.normalize("NFC", text).split())


def tidy_ids(ids: Sequence[str]) -> list[str | None]:
    """Ids without padding, and None where there is none. 28.0 and 2.8e+01 are 28; 007 stays 007."""
    texts = [tidy_name(text) for text in ids]
    any_bare = any(map(str.isdigit, texts))

    def tidy(text: str) -> str | None:
        if text.isdigit():
            return text
        if is_missing(text):
            return None
        if any_bare and _EITHER_WAY.fullmatch(text):  # Beside track 1, "1.000" is track 1000.
            return text
        if re.fullmatch(r"-?\d+([.,]0+|([.,]\d+)?[eE][+-]\d\d?)", text):
            value = Decimal(text.replace(",", "."))
            return str(int(value)) if value == int(value) else text
        return text

    return [tidy(text) for text in texts]


def natural_order(name: str) -> tuple[tuple[int | str, ...], str]:
    """A sort key that puts "cell 2" before "cell 10"."""
    if name.isascii() and name.isdigit():  # The same key, quickly, for the commonest ids.
        number = name.lstrip("0")
        return ("", len(number), number, ""), name
    first, *rest = re.split(r"([0-9]+)", name)
    key: list[int | str] = [first]
    for digits, text in zip(rest[::2], rest[1::2], strict=True):
        number = digits.lstrip("0")
        key += len(number), number, text
    return tuple(key), name
