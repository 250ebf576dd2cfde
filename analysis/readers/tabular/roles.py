"""A table's columns by role, with the values deciding between columns that have the same name."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from analysis.readers.options import Options
from analysis.readers.tabular.cells import lenient_numbers
from analysis.readers.tabular.columns import Columns, Spellings, find_columns, key_of
from analysis.readers.tabular.table import Table
from analysis.readers.units import FRAME, MICROMETRES, PIXEL, SECONDS


def find_roles(table: Table, spellings: Spellings, options: Options) -> Columns:
    # --pixel-size is meant for the pixels. Otherwise a real unit wins, and the finest time is least rounded.
    real, raw = ("µm", *MICROMETRES), (PIXEL, None)
    preferred: list[str | None] = [*SECONDS, *(raw + real if options.pixel_size else real + raw), FRAME]

    def pick(rivals: Sequence[int]) -> int | None:
        rivals = [index for index in rivals if any(map(str.strip, table.sample(index)))] or rivals[:1]
        units = [table.units[index] for index in rivals]
        texts = [[cell.strip() for cell in table.sample(index)] for index in rivals]
        first, *others = (lenient_numbers(cells, unit) for cells, unit in zip(texts, units, strict=True))
        if len(set(units)) == 1:
            same = all(cells == texts[0] for cells in texts) or (
                np.isfinite(first).any() and all(np.array_equal(first, one, equal_nan=True) for one in others)
            )
            return rivals[0] if same else None
        if len(set(units)) < len(units) or not set(units) <= set(preferred):
            return None
        converted = all(_in_proportion(first, other) for other in others)
        return min(rivals, key=lambda index: preferred.index(table.units[index])) if converted else None

    return find_columns(table.names, spellings, options.columns, pick)


def _in_proportion(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether one is the other in another unit, perhaps rounded or from another origin."""
    known = np.isfinite(first) & np.isfinite(second)
    if known.sum() < 2 or not (np.ptp(first[known]) and np.ptp(second[known])):
        return bool(known.any() and np.ptp(first[known]) == np.ptp(second[known]))
    return bool(abs(np.corrcoef(first[known], second[known])[0, 1]) > 0.99)


def namesakes(table: Table, columns: Columns) -> list[str]:
    """The columns that have the name of one in use, and were passed over for it."""
    used = {index for indices in columns.values() for index in indices}
    keys = {key_of(table.names[index]) for index in used} - {""}
    return [
        f"{name.strip()} (column {index + 1})"
        for index, name in enumerate(table.names)
        if index not in used and key_of(name) in keys
    ]
