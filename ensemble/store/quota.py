"""How many replicas a condition has, and why it gets no more."""

from __future__ import annotations

import enum
from collections.abc import Sequence
from typing import NamedTuple

from ensemble.config.settings import Precision
from ensemble.progress import plural


class Outcome(enum.StrEnum):
    """Where a condition stands with `precision.efficiency`."""

    NOT_ASKED = "not_asked"
    OPEN = "open"
    REACHED = "reached"
    AT_LIMIT = "at_limit"
    IMMOBILE = "immobile"
    BROKEN = "broken"
    NO_GRADIENT = "no_gradient"


class Quota(NamedTuple):
    """`half_width` is that of ε's 95% interval at the last decision, if it had one."""

    replicas: int
    outcome: Outcome = Outcome.NOT_ASKED
    half_width: float | None = None

    @property
    def falls_short(self) -> bool:
        """Whether the condition has stopped without the precision that was asked for."""
        return self.outcome in (Outcome.AT_LIMIT, Outcome.IMMOBILE, Outcome.BROKEN)

    def explain(self, precision: Precision) -> str:
        """The outcome in words, for a run that asks for this precision."""
        replicas, asked = plural(self.replicas, "replica"), f"±{precision.efficiency:g}"
        known = "is not bounded" if self.half_width is None else f"is known to ±{self.half_width:.2g}"
        return {
            Outcome.OPEN: f"has {replicas} so far, and gets more until the efficiency is known to {asked}",
            Outcome.REACHED: f"has the {asked} that was asked for: with {replicas}, the efficiency {known}",
            Outcome.AT_LIMIT: f"stopped at {replicas}, where the efficiency {known}: to be sure of {asked}, "
            "raise precision.max_replicas or steps",
            Outcome.IMMOBILE: f"stopped early, at {replicas}: the cell is immobile (its crawling speed is "
            "not detectably above 0), so it has no efficiency",
            Outcome.BROKEN: f"stopped early, at {replicas}: the cells break before the burn-in ends, so "
            "there is no efficiency",
            Outcome.NO_GRADIENT: f"keeps its {replicas}: it senses no gradient, so it has no efficiency",
        }[self.outcome]


def _span(counts: Sequence[int], noun: str) -> str:
    return (f"{min(counts):,} to " if min(counts) < max(counts) else "") + plural(max(counts), noun)


def describe_size(replicas: Sequence[int], cells: Sequence[int], steps: int) -> str:
    """The size of a run whose conditions have these numbers of replicas, and of cells in each."""
    each = _span(replicas, "replica") + (f" of {_span(cells, 'cell')}" if max(cells) > 1 else "")
    return f"{plural(len(replicas), 'condition')} × {each} × {plural(steps, 'step')}"
