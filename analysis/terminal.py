"""The summary in a terminal or a log."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table as RichTable
from rich.text import Text

from analysis.catalog import EVENT_METRICS, HEADLINE_DIFFERENCES
from analysis.tables import Cell, Footnotes, Table, difference_tables, messages, metric_tables, scale_tables

if TYPE_CHECKING:
    from analysis.summary import Summary

#: Three metrics to a table leave room for their intervals and a name in 80 columns.
_GROUPS = (
    ("efficiency", "drift_speed", "taxis_time"),
    ("terminal_speed", "terminal_speed_mvacf", "terminal_speed_direct"),
    ("D", "P", "S"),
    ("B", "delta_opt", "fmi_along"),
    EVENT_METRICS,
)

_SPELLED = {
    "ε": "eps",
    "δ": "delta",
    "θ": "theta",
    "Π": "Pi",
    "Δ": "diff",
    "²": "^2",
    "µ": "u",
    "μ": "mu",
    "φ": "phi",
}
_SPELLED |= {"λ": "lambda", "±": "+-", "–": "-", "−": "-", "∞": "inf", "⟨": "<", "⟩": ">", "°": " deg"}


def print_summary(summary: Summary, console: Console | None = None) -> None:
    """Print what was understood, then the tables, then what to do next."""
    console = console or Console()
    footnotes = Footnotes()
    tables = [table for names in _GROUPS for table in metric_tables(summary, names, footnotes)]
    tables += difference_tables(summary, HEADLINE_DIFFERENCES, 3, footnotes)
    tables += scale_tables(summary.scales, footnotes)

    _print_messages(console, "Notes", messages(summary.conditions, "notes"), "bold")
    console.print(_text(console, "Results, each above its 95% interval", "bold"))
    for table in tables:
        console.print(_rich_table(console, table))
    for number, reason in enumerate(footnotes.reasons, 1):
        console.print(_text(console, f"({number}) {reason}"))
    if footnotes.reasons:
        console.print()
    _print_messages(console, "Warnings", messages(summary.conditions, "warnings"), "bold yellow")


def _text(console: Console, text: str, style: str = "") -> Text:
    """Text that is never read as markup, spelled out where the stream cannot encode a symbol."""

    def encodable(char: str) -> str:
        try:
            char.encode(console.encoding)
        except UnicodeEncodeError:
            return _SPELLED.get(char, ascii(char)[1:-1])
        return char

    return Text("".join(map(encodable, text)), style, overflow="fold")


def _rich_table(console: Console, table: Table) -> RichTable:
    def stacked(top: str, bottom: str, style: str = "") -> Text:
        return Text("\n").join(
            [_text(console, top, style), *([_text(console, bottom, "dim")] if bottom else [])]
        )

    def value(cell: Cell) -> Text:
        return stacked(cell.value + (f" ({cell.footnote})" if cell.footnote else ""), cell.interval)

    rich = RichTable(box=box.HORIZONTALS, pad_edge=False, show_edge=False, collapse_padding=True)
    rich.add_column("Condition", overflow="fold")
    for symbol, unit in table.headings:
        rich.add_column(stacked(symbol, unit), justify="right", overflow="fold")
    for row in table.rows:
        rich.add_row(stacked(row.name, row.detail, "bold"), *map(value, row.cells))
    rich.caption = " "
    return rich


def _print_messages(console: Console, title: str, groups: dict[str, list[str]], style: str) -> None:
    for name, texts in groups.items():
        console.print(_text(console, f"{title}: {name}", style))
        for text in texts:
            console.print(Padding(_text(console, f"- {text}"), (0, 0, 0, 2), expand=False))
    if groups:
        console.print()
