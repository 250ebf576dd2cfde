"""How far a run has come, as a table: for `ensemble status`, and for a notebook."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from html import escape

from ensemble.dataset.reader import Run, saved_replicas
from ensemble.store.quota import describe_size

HEADINGS = ("#", "condition", "saved", "finished", "broken")


def rows(run: Run) -> Iterator[tuple[str, ...]]:
    """The cells under `HEADINGS`, for each condition."""
    for number, (name, asked) in enumerate(zip(run.names, run.replica_counts, strict=True)):
        replicas = [saved for _, saved in saved_replicas(run, number)]
        cells = [saved.breaks_of(cell) for saved in replicas for cell in range(saved.cells)]
        kinds = Counter(min(breaks, key=breaks.__getitem__) for breaks in cells if breaks)
        detail = ", ".join(f"{count} {kind.replace('_', ' ')}" for kind, count in kinds.items())
        share = sum(saved.step for saved in replicas) / (asked * run.steps)
        finished = sum(saved.step == run.steps for saved in replicas)
        broken = detail or "0"
        if (count := run.cell_counts[number]) > 1:
            broken = f"{kinds.total()} of {asked * count:,} cells" + (f": {detail}" if detail else "")
        yield str(number), name, f"{int(100 * share)}%", f"{finished}/{asked}", broken


def as_html(run: Run) -> str:
    def line(tag: str, cells: tuple[str, ...]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    title = escape(f"{run.path}: {describe_size(run.replica_counts, run.cell_counts, run.steps)}")
    body = "".join(line("td", row) for row in rows(run))
    return f"<p>{title}</p><table><thead>{line('th', HEADINGS)}</thead><tbody>{body}</tbody></table>"
