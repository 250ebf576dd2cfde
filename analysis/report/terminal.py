"""The summary in a terminal or a log."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from rich.console import Console
from rich.text import Text

from analysis.report.answer import about_all, about_comparisons, about_each, about_question, cautions
from analysis.report.contrast import in_brief
from analysis.report.shown import Shown, show
from analysis.report.tables import (
    EVERY_CONDITION,
    OPTIONAL_TERMS,
    Footnotes,
    Table,
    columns,
    difference_tables,
    group_tables,
    headline_metrics,
    left_out,
    messages,
    metric_tables,
    scale_tables,
)
from analysis.report.together import collective_metrics
from analysis.report.words import Item, Paragraph, counted
from analysis.results.catalog import COLLECTIVE_DIFFERENCES, EVENT_METRICS, HABIT_METRICS, printable
from analysis.results.collection import Results

#: A screen has 24 lines. The report's path and the prompt take two, and warnings are left at least six.
_SCREEN, _ANSWER = 22, 16

#: Longer lines of prose are hard to read.
_WIDEST = 110

#: Three metrics to a table leave room for their intervals, and often for a name, in 80 columns.
_ACROSS = 3
_FURTHER = (
    *("terminal_speed_direct", "terminal_speed_mvacf", "fmi_along"),
    *("D", "S", "B", "delta_opt", *OPTIONAL_TERMS),
    *HABIT_METRICS,
    *EVENT_METRICS,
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
    "…": "...",
}


def print_answer(results: Results, console: Console | None = None) -> None:
    """Print one screen: the answer, and as many of the warnings as fit."""
    console = console or Console()
    conditions = show(results)
    for paragraphs in _answers(conditions):
        lines = [line for each in [*paragraphs, *cautions(conditions)] for line in _paragraph(console, each)]
        if len(lines) <= _ANSWER:
            break
    warnings = _warnings(conditions)
    shown = 0
    for warning in warnings:
        item = _wrapped(console, warning, "  - ")
        if len(lines) + len(item) + (not shown) >= _SCREEN:
            break
        lines += [*([] if shown else [_text(console, "Warnings", "bold yellow")]), *item]
        shown += 1
    hidden = len(warnings) - shown
    rest = f" and {counted(hidden, 'more warning' if shown else 'warning')}" if hidden else ""
    lines.append(
        _text(console, f"The report and --verbose have the tables{rest}.", "yellow" if hidden else "dim")
    )
    _print(console, lines)


def _answers(conditions: Sequence[Shown]) -> Iterator[list[Paragraph]]:
    """Ever shorter answers. The last ones are cut short, down to one paragraph."""
    asked, compared, each = about_question(conditions), about_comparisons(conditions), about_each(conditions)
    yield asked + compared + each
    if compared:
        references = len({it.control for it in conditions} - {None})
        brief = in_brief(conditions)
        # A simulation is run for each condition's own numbers, an experiment for the comparison.
        if all(it.simulated for it in conditions):
            yield from (brief + each, brief + each[:-references])
        yield from (compared, brief)
    overall = asked or (in_brief(conditions) if compared else about_all(conditions) if conditions[1:] else [])
    yield from (overall[:stop] for stop in range(len(overall), 0, -1))


def print_summary(results: Results, console: Console | None = None) -> None:
    """Print what was understood, then the tables, then what to do next."""
    console = console or Console()
    conditions = show(results)
    footnotes = Footnotes()
    names = [*headline_metrics(conditions), *_FURTHER, *collective_metrics(conditions)]
    known = columns(conditions, names)
    tables = [
        table
        for start in range(0, len(known), _ACROSS)
        for table in metric_tables(conditions, known[start : start + _ACROSS], footnotes)
    ]
    tables += group_tables(conditions, _ACROSS, footnotes)
    tables += difference_tables(conditions, _ACROSS, footnotes)
    tables += difference_tables(conditions, _ACROSS, footnotes, COLLECTIVE_DIFFERENCES)
    tables += scale_tables(results.scales, conditions, footnotes)

    lines = _listing(console, "Notes: ", messages(conditions, "notes"), "bold")
    lines += [_text(console, "Results, each above its 95% interval", "bold"), Text()]
    lines += [line for table in tables for line in _table(console, table)]
    for number, reason in enumerate(footnotes.reasons, 1):
        lines += _wrapped(console, reason, f"({number}) ")
    lines += [Text()] if footnotes.reasons else []
    lines += _listing(console, "", {"Not measured": left_out(conditions, names)}, "bold")
    lines += _listing(console, "Warnings: ", messages(conditions, "warnings"), "bold yellow")
    _print(console, lines)


def print_paragraphs(
    paragraphs: Sequence[Paragraph], warnings: Sequence[str], console: Console | None = None
) -> None:
    """Print some paragraphs and all of some warnings, in the manner of the answer."""
    console = console or Console()
    lines = [line for each in paragraphs for line in _paragraph(console, each)]
    _print(
        console, lines + _listing(console, "", {"Warnings": list(map(printable, warnings))}, "bold yellow")
    )


def _warnings(conditions: Sequence[Shown]) -> list[str]:
    """Each distinct warning, led by whose it is. Every condition's first comes before any one's second."""
    owners: dict[str, list[str]] = {}
    for texts in zip_longest(*(each.warnings for each in conditions)):
        for condition, text in zip(conditions, texts, strict=True):
            if text is not None:
                owners.setdefault(printable(text), []).append(condition.label)

    def lead(labels: list[str]) -> str:
        if len(labels) == len(conditions):
            return f"{EVERY_CONDITION}: " if len(labels) > 1 else ""
        return f"{labels[0]}: " if len(labels) == 1 else f"{len(labels)} conditions: "

    return [lead(labels) + text for text, labels in owners.items()]


def _text(console: Console, text: str, style: str = "") -> Text:
    """Text that is never read as markup, spelled out where the stream cannot encode a symbol."""

    def encodable(char: str) -> str:
        try:
            char.encode(console.encoding)
        except UnicodeEncodeError:
            return _SPELLED.get(char, ascii(char)[1:-1])
        return char

    return Text("".join(map(encodable, text)), style)


def _table(console: Console, table: Table) -> Iterator[Text]:
    """The table, line by line. A name too long for its column gets a line of its own, and so stays whole."""
    pairs = [[(words, ", ".join(filter(None, rest))) for words, *rest in table.headings]] + [
        [
            (
                cell.value
                + (f" ({cell.footnote})" if cell.footnote else "")
                + (cell.test and f", {cell.test}"),
                cell.interval,
            )
            for cell in row.cells
        ]
        for row in table.rows
    ]
    widths = [
        max(len(_text(console, text)) for pair in column for text in pair) + 2
        for column in zip(*pairs, strict=True)
    ]
    labels = [(table.corner, ""), *((row.name, row.detail) for row in table.rows)]
    lengths = [_text(console, text).cell_len for pair in labels for text in pair]
    room = max((length for length in lengths if length <= console.width - sum(widths)), default=0)
    for place, (label, cells) in enumerate(zip(labels, pairs, strict=True)):
        names = [_text(console, label[0], "bold"), _text(console, label[1], "dim")]
        if max(name.cell_len for name in names) > room:
            if names[0].cell_len + names[1].cell_len + 2 <= console.width:
                yield Text.assemble(names[0], "  ", names[1])
            else:
                yield from names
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


def _listing(console: Console, title: str, groups: dict[str, list[str]], style: str) -> list[Text]:
    lines = []
    for name, texts in groups.items():
        if texts:
            lines.append(_text(console, title + name, style))
            lines += [line for text in texts for line in _wrapped(console, text, "  - ")]
    return [*lines, Text()] if lines else []


def _paragraph(console: Console, paragraph: Paragraph) -> list[Text]:
    if isinstance(paragraph, Item):
        return _wrapped(console, paragraph.text, "  - ")
    lines = _wrapped(console, f"{paragraph.subject} {paragraph.text}".strip(), "", "  ")
    lines[0].stylize("bold", 0, len(_text(console, paragraph.subject)))
    return lines


def _wrapped(console: Console, text: str, bullet: str, indent: str = "") -> list[Text]:
    lines = textwrap.wrap(
        _text(console, text).plain,
        max(min(console.width, _WIDEST), 20),
        initial_indent=bullet,
        subsequent_indent=indent or " " * len(bullet),
        break_long_words=False,
        break_on_hyphens=False,
    )
    return [Text(line) for line in lines]


def _print(console: Console, lines: list[Text]) -> None:
    for line in lines:
        line.rstrip()
    console.print(Text("\n").join(lines), soft_wrap=True)
