"""The tables that the terminal and the report share, as plain text in rows."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from analysis.data.tracks import Units
from analysis.results.catalog import METRICS, printable, unit_of, written
from analysis.results.condition import ConditionSummary, Metric, Scale


class Cell(NamedTuple):
    """A value, its interval, and the number of the footnote that says what is missing."""

    value: str
    interval: str = ""
    footnote: int | None = None


class Row(NamedTuple):
    name: str
    detail: str
    cells: list[Cell]


class Table(NamedTuple):
    """Rows under headings that are each a symbol and a unit."""

    headings: list[tuple[str, str]]
    rows: list[Row]


@dataclass
class Footnotes:
    """The distinct reasons met so far, numbered from 1."""

    reasons: list[str] = field(default_factory=list)

    def cell(self, metric: Metric | None) -> Cell:
        if metric is None:
            return Cell("")
        if metric.reason is None:
            return Cell(*written(metric))
        reason = printable(metric.reason)
        if reason not in self.reasons:
            self.reasons.append(reason)
        return Cell(*written(metric), self.reasons.index(reason) + 1)


def by_units(conditions: Iterable[ConditionSummary]) -> dict[Units, list[ConditionSummary]]:
    """Conditions can share a column or an axis only if they share their units."""
    groups: dict[Units, list[ConditionSummary]] = {}
    for condition in conditions:
        groups.setdefault(condition.units, []).append(condition)
    return groups


def track_count(condition: ConditionSummary) -> str:
    broken = f", {condition.n_broken} broken" if condition.n_broken else ""
    return f"{condition.n_tracks:,} track{'s' * (condition.n_tracks != 1)}{broken}"


def metric_tables(
    conditions: Iterable[ConditionSummary], names: Sequence[str], footnotes: Footnotes
) -> list[Table]:
    """A row per condition, in one table per system of units."""
    tables = []
    for units, group in by_units(each for each in conditions if set(names) & each.metrics.keys()).items():
        shown = [name for name in names if any(name in each.metrics for each in group)]
        rows = [
            Row(
                printable(each.name),
                track_count(each),
                [footnotes.cell(each.metrics.get(name)) for name in shown],
            )
            for each in group
        ]
        tables.append(Table(_headings(shown, units), rows))
    return tables


def difference_tables(
    conditions: Iterable[ConditionSummary], names: Sequence[str], most: int, footnotes: Footnotes
) -> list[Table]:
    """The differences from the controls, for the first `most` of `names` that have any."""
    tables = []
    for units, group in by_units(each for each in conditions if each.differences).items():
        shown = [name for name in names if any(each.differences[name].value is not None for each in group)][
            :most
        ]
        rows = [
            Row(
                printable(each.name),
                f"minus {printable(each.control or '')}",
                [footnotes.cell(each.differences[name]) for name in shown],
            )
            for each in group
        ]
        if shown:
            tables.append(Table([(f"Δ {symbol}", unit) for symbol, unit in _headings(shown, units)], rows))
    return tables


def scale_tables(scales: Iterable[Scale], footnotes: Footnotes) -> list[Table]:
    """What a voxel and a step stand for."""
    tables: dict[Units, Table] = {}
    for scale in scales:
        headings = [("one voxel", printable(scale.units.length)), ("one step", printable(scale.units.time))]
        cells = [footnotes.cell(scale.length_per_voxel), footnotes.cell(scale.time_per_step)]
        row = Row(printable(scale.simulated), f"matched to {printable(scale.measured)}", cells)
        tables.setdefault(scale.units, Table(headings, [])).rows.append(row)
    return list(tables.values())


def messages(conditions: Sequence[ConditionSummary], kind: str) -> dict[str, list[str]]:
    """The "notes" or the "warnings" under the name of their condition; those that all share come once."""
    own = {each.name: list(getattr(each, kind)) for each in conditions}
    shared = [
        text for text in own[conditions[0].name] if len(own) > 1 and all(text in it for it in own.values())
    ]
    groups = {"Every condition": shared}
    for name, texts in own.items():
        groups.setdefault(printable(name), []).extend([text for text in texts if text not in shared])
    return {name: [printable(text) for text in texts] for name, texts in groups.items() if texts}


def _headings(names: Iterable[str], units: Units) -> list[tuple[str, str]]:
    return [(METRICS[name].symbol, printable(unit_of(name, units))) for name in names]
