"""The summary in a terminal or a log."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING

from rich.console import Console
from rich.text import Text

from analysis.report.tables import Footnotes, Table, difference_tables, messages, metric_tables, scale_tables
from analysis.results.catalog import EVENT_METRICS, HEADLINE_DIFFERENCES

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
_SPELLED |= {
    "λ": "lambda",
    "±": "+-",
    "–": "-",
    "−": "-",
    "∞": "inf",
    "⟨": "<",
    "⟩": ">",
    "°": " deg",
    "─": "-",
}


def print_summary(summary: Summary, console: Console | None = None) -> None:
    """Print what was understood, then the tables, then what to do next."""
    console = console or Console()
    footnotes = Footnotes()
    tables = [table for names in _GROUPS for table in metric_tables(summary, names, footnotes)]
    tables += difference_tables(summary, HEADLINE_DIFFERENCES, 3, footnotes)
    tables += scale_tables(summary.scales, footnotes)

    _print_messages(console, "Notes", messages(summary.conditions, "notes"), "bold")
    console.print(_text(console, "Results, each above its 95% interval\n", "bold"))
    for table in tables:
        for line in _lines(console, table):
            line.rstrip()
            console.print(line, soft_wrap=True)
    for number, reason in enumerate(footnotes.reasons, 1):
        _print_item(console, f"({number}) ", reason)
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

    return Text("".join(map(encodable, text)), style)


def _lines(console: Console, table: Table) -> Iterator[Text]:
    """The table, line by line. A name too long for its column gets a line of its own, and so stays whole."""
    pairs = [table.headings] + [
        [(cell.value + (f" ({cell.footnote})" if cell.footnote else ""), cell.interval) for cell in row.cells]
        for row in table.rows
    ]
    widths = [
        max(len(_text(console, text)) for pair in column for text in pair) + 3
        for column in zip(*pairs, strict=True)
    ]
    labels = [("Condition", ""), *((row.name, row.detail) for row in table.rows)]
    lengths = [_text(console, text).cell_len for pair in labels for text in pair]
    room = max((length for length in lengths if length <= console.width - sum(widths)), default=0)
    for place, (label, cells) in enumerate(zip(labels, pairs, strict=True)):
        names = [_text(console, label[0], "bold"), _text(console, label[1], "dim")]
        if max(name.cell_len for name in names) > room:
            yield Text.assemble(names[0], "  ", names[1])
            names = [Text(), Text()]
        for level, (line, style) in enumerate(zip(names, ("", "dim"), strict=True)):
            line.align("left", room)
            for cell, width in zip(cells, widths, strict=True):
                text = _text(console, cell[level], style)
                line = Text.assemble(line, " " * (width - len(text)), text)
            if line.plain.strip():
                yield line
        if place == 0:
            yield _text(console, "─" * min(room + sum(widths), console.width), "dim")
    yield Text()


def _print_messages(console: Console, title: str, groups: dict[str, list[str]], style: str) -> None:
    for name, texts in groups.items():
        console.print(_text(console, f"{title}: {name}", style), soft_wrap=True)
        for text in texts:
            _print_item(console, "  - ", text)
    if groups:
        console.print()


def _print_item(console: Console, bullet: str, text: str) -> None:
    lines = textwrap.wrap(
        _text(console, text).plain,
        max(console.width, 20),
        initial_indent=bullet,
        subsequent_indent=" " * len(bullet),
        break_long_words=False,
        break_on_hyphens=False,
    )
    console.print(Text("\n".join(lines)), soft_wrap=True)
