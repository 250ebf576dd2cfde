"""From delimited text to rows of numbers, without the labels that a program has put around them."""

from __future__ import annotations

import codecs
import enum
import itertools
import re
from collections.abc import Callable, Sequence

import numpy as np

#: The entries of each line, by its number.
Table = dict[int, list[str]]

_BARE = re.compile(r"[+-]?\d+")
_TRUTH = {"true": "1", "false": "0"}


class Content(enum.Enum):
    """What a table holds, which decides whether 0, 1, 2, … along its edge can be data."""

    CENTRES = enum.auto()
    MASK = enum.auto()
    VALUES = enum.auto()


def decoded(data: bytes) -> str:
    """A user's text, which Windows may have saved as UTF-16."""
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return data.decode("utf-16" if wide else "utf-8-sig", errors="replace")


def _split(data: bytes) -> Table:
    text = decoded(data).replace("−", "-")
    # A comment needs its blank, or a row that starts with a spreadsheet's #N/A would be one.
    lines = {n: line for n, line in enumerate(text.splitlines(), 1) if line.split()[:1] != ["#"]}
    separator = next((mark for mark in ";\t," if any(mark in line for line in lines.values())), None)
    return {n: [cell.strip().strip('"') for cell in line.split(separator)] for n, line in lines.items()}


def _named(table: Table, columns: tuple[str, ...]) -> Table | None:
    """These columns alone, if a line names them all. What stands above that line is a title."""
    for start, header in table.items():
        names = [cell.lower() for cell in header]
        if all(names.count(name) == 1 for name in columns):
            body = {number: cells for number, cells in table.items() if number > start}
            for number, cells in body.items():
                if any(cells[len(names) :]) or len(cells) <= max(map(names.index, columns)):
                    raise ValueError(f"line {number} has {len(cells)} entries, and the header {len(names)}")
            return {number: [cells[names.index(name)] for name in columns] for number, cells in body.items()}
    return None


def _counts(cells: Sequence[str]) -> bool:
    """Whether these are 0, 1, 2, … as pandas writes them, or 1, 2, 3, …, or V1, V2, … as R does."""
    return len(cells) > 1 and any(
        all(cell == f"{prefix}{number}" for number, cell in enumerate(cells, first))
        for prefix, first in (("", 0), ("", 1), ("V", 1), ("X", 0), ("X", 1))
    )


def _number(cell: str) -> float:
    return float(_TRUTH.get(cell.lower(), cell).replace(",", "."))


def _is_number(cell: str) -> bool:
    try:
        _number(cell)
    except ValueError:
        return False
    return True


def _is_label(lines: Sequence[Sequence[str]], content: Content, which: str) -> bool:
    """Whether the first of these rows, or columns, only numbers the entries of the others."""
    edge, rest = lines[0], lines[1:]
    if not rest or not _counts(edge):
        return False
    if not _is_number(edge[0]) or content is Content.MASK:
        return True
    if content is Content.CENTRES and (which == "column" or edge[0] == "1"):
        return which == "column" and len(rest) > 1
    cells = [cell for line in rest for cell in line]
    if not all(map(_is_number, cells)):
        return False  # the refusal will name the line
    # A program that writes 3.0 would have written 0.0, 1.0, 2.0 for data.
    decimal = not any(_BARE.fullmatch(cell) for cell in cells)
    if decimal and any(_number(cell).is_integer() for cell in cells):
        return True
    if content is Content.VALUES:
        if len(edge) < 3:
            return False
        near = np.array([[_number(cell) for cell in line] for line in lines[:4]])
        jumps = np.abs(np.diff(near, axis=0)).max(axis=1)
        if jumps[0] <= 2 * jumps[1:].max(initial=0):  # it goes on as the table does
            return False
    if not decimal:
        raise ValueError(
            f"its first {which}, {', '.join(edge[:3])}{', …' if len(edge) > 3 else ''}, may be numbering or "
            f"data (delete that {which} if it is numbering, or else write its first entry as {edge[0]}.0)"
        )
    return True


def _without_labels(table: Table, content: Content, say: Callable[[str], None]) -> Table:
    rows = list(table.values())
    row = column = len(rows) > 2 and _counts(rows[0][1:]) and _counts([cells[0] for cells in rows[1:]])
    if row and _is_number(rows[0][0]) and content is not Content.MASK:  # such as Q = x + y
        row = column = False
    if not row:
        row = _is_label(rows, content, "row")
        column = _is_label(list(zip(*rows[row:], strict=True)), content, "column")
    if dropped := [name for name, found in (("row", row), ("column", column)) if found]:
        say(
            f"its first {' and '.join(dropped)} only number{'' if row and column else 's'} the entries, and "
            f"{'are' if row and column else 'is'} left out"
        )
    return {number: cells[column:] for number, cells in list(table.items())[row:]}


def _trimmed(table: Table, blank: list[int], content: Content, say: Callable[[str], None]) -> Table:
    """Without the blank columns at its edges. `blank` has the lines that hold nothing but separators."""
    used = [index for cells in table.values() for index, cell in enumerate(cells) if cell]
    first, last = min(used), max(used)
    for number, cells in table.items():
        if len(cells) <= last:
            raise ValueError(f"line {number} has {len(cells)} entries, and another has {last + 1}")
    after = min(len(cells) for cells in table.values()) - last - 1
    gaps = ((first, "column", " at the left"), (after, "column", " at the right"), (len(blank), "row", ""))
    told = [f"{count} blank {noun}{'' if count == 1 else 's'}{place}" for count, noun, place in gaps if count]
    if told and content is not Content.CENTRES:
        say(f"it is read without its {' and '.join(told)}. If a blank stands for 0, write 0 there")
    return {number: cells[first : last + 1] for number, cells in table.items()}


def _filled(lines: Table) -> Table:
    return {number: cells for number, cells in lines.items() if any(cells)}


def _ends_in_names(table: Table) -> bool:
    """Whether each line is two numbers and a word."""
    kinds = ([_is_number(cell) for cell in cells if cell] for cells in table.values())
    return bool(table) and all(each == [True, True, False] for each in kinds)


def types_of_text(data: bytes) -> list[str] | None:
    """Of a table of centres: its column `type`, or without a header a third column of words."""
    rows = list((table := _filled(_split(data))).values())
    for start, header in enumerate(rows):
        names = [cell.lower() for cell in header]
        if names.count("x") == names.count("y") == 1:
            if "type" not in names:
                return None
            return [(*cells, *[""] * len(names))[names.index("type")] for cells in rows[start + 1 :]]
    return [[cell for cell in cells if cell][2] for cells in rows] if _ends_in_names(table) else None


def columns_of_text(data: bytes) -> tuple[list[str], list[list[float]]]:
    """The names in the last line above the numbers, and the rows. A column without a name is left out."""
    table = _filled(_split(data))
    above = list(itertools.takewhile(lambda cells: not any(map(_is_number, cells)), table.values()))
    if not above:
        raise ValueError("its first line does not name its columns")
    names = [name.lower() for name in above[-1] if name]
    if (named := _named(table, tuple(names))) is None:
        raise ValueError("two of its columns have the same name")
    return names, _numbers(named)


def rows_of_text(data: bytes, content: Content, say: Callable[[str], None]) -> list[list[float]]:
    """`say` hears of all that is left out and might have been meant."""
    lines = _split(data)
    table = _filled(lines)
    blank = [number for number, cells in lines.items() if len(cells) > 1 and not any(cells)]
    if content is Content.CENTRES and (named := _named(table, ("x", "y"))) is not None:
        table = named
    elif content is Content.CENTRES and _ends_in_names(table):
        table = {number: [cell for cell in cells if cell][:2] for number, cells in table.items()}
    elif table:
        head, *body = table.values()
        if body and len(head) == len(body[0]) - 1 and _counts(head) and _counts([cells[0] for cells in body]):
            head.insert(0, "")  # blanks as separators leave no trace of the empty corner
        table = _without_labels(_trimmed(table, blank, content, say), content, say)
    return _numbers(table)


def _numbers(table: Table) -> list[list[float]]:
    rows = []
    for number, cells in table.items():
        try:
            rows.append([_number(cell) for cell in cells])
        except ValueError:
            hint = "has a blank entry" if "" in cells else "is not all numbers (start a title with '# ')"
            raise ValueError(f"line {number} {hint}") from None
    return rows
