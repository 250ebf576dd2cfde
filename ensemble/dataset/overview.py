"""How far a run has come, as a table: for `ensemble status`, and for a notebook."""

from __future__ import annotations

from collections import Counter
from html import escape
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.dataset.holdings import Contents
from ensemble.model.state.record import BREAKS, FATES
from ensemble.store.layout import first_cells


def _broken(cells: NDArray[Any], of: int | None) -> str:
    """The broken cells, each under its first kind of break."""
    steps = cells["breaks"][(cells["breaks"] >= 0).any(axis=1)]
    kinds = Counter(np.where(steps < 0, np.inf, steps).argmin(axis=1).tolist())
    detail = ", ".join(f"{count} {BREAKS[kind].replace('_', ' ')}" for kind, count in kinds.items())
    if of is None:
        return detail or "0"
    return f"{kinds.total()} of {of:,} cells" + (f": {detail}" if detail else "")


def table(run: Contents) -> list[tuple[str, ...]]:
    """The headings, and a row for each condition. Cells are counted over its replicas."""
    fates = FATES if any(condition.model.turns_over for condition in run.conditions) else ()
    rows = [("#", "condition", "saved", "finished", *fates, "broken")]
    for number, (condition, quota) in enumerate(zip(run.conditions, run.quotas, strict=True)):
        replicas, asked = [saved for _, saved in run.saved(number)], quota.replicas
        cells = np.concatenate([first_cells(0), *(saved.lineage for saved in replicas)])
        total = len(cells) + (asked - len(replicas)) * condition.model.cells.count
        share = sum(saved.step for saved in replicas) / (asked * run.steps)
        finished = sum(saved.step == run.steps for saved in replicas)
        counts = (f"{(cells['fate'] == fate).sum():,}" for fate in range(len(fates)))
        broken = _broken(cells, total if total > asked else None)
        rows.append(
            (str(number), condition.name, f"{int(100 * share)}%", f"{finished}/{asked}", *counts, broken)
        )
    return rows


def as_html(run: Contents) -> str:
    def line(tag: str, cells: tuple[str, ...]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    title, (headings, *rows) = escape(f"{run.path}: {run.size}"), table(run)
    body = "".join(line("td", row) for row in rows)
    return f"<p>{title}</p><table><thead>{line('th', headings)}</thead><tbody>{body}</tbody></table>"
