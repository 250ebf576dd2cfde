"""The tables with a row for each cell, and for each difference."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from analysis.reduce.samples import NO_GROUP
from analysis.results.catalog import unit_of
from analysis.results.condition import ConditionSummary

DIFFERENCE_NUMBERS = (
    "difference",
    "low",
    "high",
    "p_value",
    "p_adjusted",
    "condition_value",
    "control_value",
)

_DIFFERENCE_COLUMNS = (
    *("condition", "control", "metric", "difference", "low", "high", "p_value", "p_adjusted"),
    *("unit", "test", "main", "condition_value", "control_value", "reason", "format_version"),
)


def cell_columns(conditions: Sequence[ConditionSummary], version: int) -> dict[str, list[Any]]:
    """The columns of cells.csv."""
    columns: dict[str, list[Any]] = {name: [] for name in ("condition", "group", "track", "file", "n_points")}
    for each in (each for each in conditions if each.cells):
        own = {name: values.tolist() for name, values in each.cells.items()}
        own["group"] = [None if name == NO_GROUP else name for name in own["group"]]
        same = {
            "condition": each.name,
            "length_unit": each.units.length,
            "time_unit": each.units.time,
            "speed_unit": unit_of("mean_speed", each.units),
            "format_version": version,
        }
        for name, values in (own | {key: [it] * len(own["track"]) for key, it in same.items()}).items():
            columns.setdefault(name, []).extend(values)
    return columns


def difference_columns(conditions: Sequence[ConditionSummary], version: int) -> dict[str, list[Any]]:
    """The columns of differences.csv. Each condition's main comparisons come first."""
    rows = [
        (
            *(each.name, each.control, name, it.value, it.low, it.high, it.p_value, it.p_adjusted),
            *(unit_of(name, each.units), it.test, bool(it.main), it.condition_value, it.control_value),
            *(it.reason and str(it.reason), version),
        )
        for each in conditions
        for name, it in sorted(each.differences.items(), key=lambda pair: not pair[1].main)
    ]
    return {name: [row[place] for row in rows] for place, name in enumerate(_DIFFERENCE_COLUMNS)}
