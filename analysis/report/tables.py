"""The tables that the terminal and the report share, as plain text in rows."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from analysis.data.tracks import Units
from analysis.estimates.quantities import Difference, Metric
from analysis.report.contrast import main_differences
from analysis.report.shown import Shown, by_units, drift_metrics
from analysis.report.words import capitalized, chance, counted, title
from analysis.results.catalog import HEADLINE_DIFFERENCES, METRICS, printable, written
from analysis.results.condition import Scale

EVERY_CONDITION = "Every condition"

#: Terms of the fit that most cells lack, which needs no explaining.
OPTIONAL_TERMS = ("P_fast", "P_slow", "localization_error")


class Heading(NamedTuple):
    words: str
    symbol: str = ""
    unit: str = ""


class Cell(NamedTuple):
    """A value, its interval, the footnote that says what is missing, what it sorts by, and its p-value."""

    value: str
    interval: str = ""
    footnote: int | None = None
    rank: float | None = None
    test: str = ""


class Row(NamedTuple):
    name: str
    detail: str
    cells: list[Cell]
    link: str = ""


class Table(NamedTuple):
    headings: list[Heading]
    rows: list[Row]
    corner: str = "Condition"


@dataclass
class Footnotes:
    """The distinct reasons met so far, numbered from 1."""

    reasons: list[str] = field(default_factory=list)

    def cell(self, metric: Metric) -> Cell:
        if metric.reason is None:
            return Cell(*written(metric), rank=metric.value)
        reason = printable(metric.reason)
        if reason not in self.reasons:
            self.reasons.append(reason)
        return Cell(*written(metric), self.reasons.index(reason) + 1, metric.value)


def headline_metrics(conditions: Sequence[Shown]) -> list[str]:
    """The metrics of the first table. Frame-to-frame speed stands in where there is no polarization."""
    efficiencies = sorted({each.headline for each in conditions})
    speeds = ["drift_speed", *(["mean_speed"] if "efficiency_from_positions" in efficiencies else [])]
    return [*efficiencies, "terminal_speed", *speeds, "P", "taxis_time"]


def columns(conditions: Sequence[Shown], names: Iterable[str]) -> list[str]:
    """Those of these metrics for which some condition has a value or a limit."""
    return [name for name in names if any(_known(each.metrics.get(name)) for each in conditions)]


def left_out(conditions: Sequence[Shown], names: Sequence[str]) -> list[str]:
    """Why these metrics have no column: a sentence for each reason."""
    metrics: dict[str, dict[str, None]] = {}
    for alike in by_units(conditions):
        shown = columns(alike, names)
        for name in (name for name in names if name not in (*shown, *OPTIONAL_TERMS)):
            for reason in filter(None, (each.metric(name).reason for each in alike)):
                metrics.setdefault(printable(reason), {})[title(name)] = None
    return [f"{capitalized(', '.join(titles))}: {reason}." for reason, titles in metrics.items()]


def track_count(condition: Shown) -> str:
    count, kind = condition.findings["resampling"]["n_groups"], "replica" if condition.boxed else "group"
    groups = f" in {counted(count, kind)}" if count else ""
    broken = f", {condition.n_broken:,} broken" if condition.n_broken else ""
    return counted(condition.n_tracks, "track") + groups + broken


def metric_tables(conditions: Sequence[Shown], names: Sequence[str], footnotes: Footnotes) -> list[Table]:
    """A row per condition, in one table per system of units."""
    tables = []
    for alike in by_units(each for each in conditions if set(names) & each.metrics.keys()):
        if shown := columns(alike, names):
            rows = [
                Row(each.label, track_count(each), [footnotes.cell(each.metric(name)) for name in shown])
                for each in alike
            ]
            tables.append(Table(headings(alike[0], shown), rows))
    return tables


def difference_tables(
    conditions: Sequence[Shown], most: int, footnotes: Footnotes, names: Sequence[str] = ()
) -> list[Table]:
    """The differences from the controls, for the first `most` of `names`, or of the main ones, with any."""
    tables = []
    for alike in by_units(each for each in conditions if each.differences):
        main = list(
            dict.fromkeys([*(name for it in alike for name in main_differences(it)), *HEADLINE_DIFFERENCES])
        )
        shown = [name for name in names or main if any(_known(each.difference(name)) for each in alike)][
            :most
        ]
        rows = [
            Row(
                each.label,
                f"minus {each.control_label}",
                [_tested(each.difference(it), footnotes) for it in shown],
            )
            for each in alike
        ]
        if shown:
            tables.append(Table(headings(alike[0], shown), rows, "Difference"))
    return tables


def _tested(difference: Difference, footnotes: Footnotes) -> Cell:
    cell = footnotes.cell(difference)
    return cell if difference.p_value is None else cell._replace(test=chance(difference.p_value))


def group_metrics(conditions: Sequence[Shown]) -> list[str]:
    """The metrics to show for each group."""
    groups = [group for each in conditions for group in each.groups.values()]
    names = ["efficiency_direct", "drift_speed", "mean_speed", "fmi_along", "directness"]
    if any(each.boxed for each in conditions):
        names = ["efficiency_direct", "drift_speed", "polar_order", "cluster_size"]
    names = ["front_speed", *drift_metrics(conditions), *names]
    return [name for name in names if any(_known(group.metrics.get(name)) for group in groups)]


def group_tables(conditions: Sequence[Shown], most: int, footnotes: Footnotes) -> list[Table]:
    """A table per condition, with a row per group and one of all together, for the first `most` metrics."""
    tables = []
    for alike in by_units(each for each in conditions if each.groups):
        names = group_metrics(alike)[:most]
        for each in alike if names else ():
            parts = [(printable(name), it.n_tracks, it.metrics) for name, it in each.groups.items()]
            rows = [
                Row(
                    part,
                    counted(tracks, "track"),
                    [
                        footnotes.cell(_of_group(each, name, metrics.get(name, Metric(None))))
                        for name in names
                    ],
                )
                for part, tracks, metrics in [*parts, ("all groups", each.n_tracks, each.metrics)]
            ]
            tables.append(Table(headings(each, names), rows, f"Groups of {each.label}"))
    return tables


def _of_group(condition: Shown, name: str, metric: Metric) -> Metric:
    """No box has an interval of its own, which needs no footnote."""
    shown = condition.converted(name, metric)
    return replace(shown, reason=None) if condition.boxed and shown.value is not None else shown


def scale_tables(scales: Iterable[Scale], conditions: Sequence[Shown], footnotes: Footnotes) -> list[Table]:
    """What a voxel and a step stand for."""
    labels = {each.name: each.label for each in conditions}
    tables: dict[Units, Table] = {}
    for scale in scales:
        heads = [
            Heading("One voxel", unit=printable(scale.units.length)),
            Heading("One step", unit=printable(scale.units.time)),
        ]
        cells = [footnotes.cell(scale.length_per_voxel), footnotes.cell(scale.time_per_step)]
        row = Row(labels[scale.simulated], f"matched to {labels[scale.measured]}", cells)
        tables.setdefault(scale.units, Table(heads, [])).rows.append(row)
    return list(tables.values())


def messages(conditions: Sequence[Shown], kind: str) -> dict[str, list[str]]:
    """The "notes" or the "warnings" under the name of their condition; those that all share come once."""
    own = {each.label: list(getattr(each, kind)) for each in conditions}
    shared = [
        text for text in own[conditions[0].label] if len(own) > 1 and all(text in it for it in own.values())
    ]
    groups = {EVERY_CONDITION: list(shared)}
    for name, texts in own.items():
        groups.setdefault(name, []).extend([text for text in texts if text not in shared])
    return {name: [printable(text) for text in texts] for name, texts in groups.items() if texts}


def headings(condition: Shown, names: Iterable[str]) -> list[Heading]:
    """The metrics in words, with their symbols where these add something."""
    symbols = {name: METRICS[name].symbol for name in names}
    return [
        Heading(
            capitalized(condition.title(name)), "" if symbol in title(name) else symbol, condition.unit(name)
        )
        for name, symbol in symbols.items()
    ]


def _known(metric: Metric | None) -> bool:
    return metric is not None and (metric.value is not None or metric.upper_limit is not None)
