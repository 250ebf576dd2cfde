"""Words for cells that were together or between walls, and the question that a sweep of them asks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from statistics import median
from typing import NamedTuple

from analysis.data.conditions import is_number
from analysis.report.shown import Shown, bounded, lines_along, sign, varied, wholes
from analysis.report.words import capitalized, key_words, title, value_words
from analysis.results.catalog import COLLECTIVE_METRICS, number

#: The keys that ask a question, and the metrics that answer it. A front's speed outranks them.
_ASKED = {
    "walls.width": ("transit_time", "drift_speed", "P"),
    "cells.count": ("terminal_speed_direct", "efficiency_direct"),
    "cells.adhesion": ("polar_order", "cluster_size"),
    "field.uptake": ("D", "drift_speed"),
}

#: A sentence lists at most this many points of a sweep; of more it gives the two ends.
_MOST_POINTS = 5


class Question(NamedTuple):
    """How `metrics` depend on `key`. Each line has the conditions that differ in nothing else, in order."""

    key: str
    metrics: list[str]
    lines: dict[str, list[Shown]]
    controls: set[str]


def question(conditions: Sequence[Shown]) -> Question | None:
    """What a sweep over adhesion, uptake, the number of cells or a channel's width sets out to find."""
    conditions = wholes(conditions)
    if len({each.shown_units for each in conditions}) > 1:
        return None
    controls, keys = varied(conditions, pairs=True)
    for key, metrics in _ASKED.items():
        if key in keys and all(is_number(each.parameters.get(key)) for each in conditions):
            fronts = all(each.findings["front"] for each in conditions)
            names = ("front_speed",) if fronts and key != "cells.count" else metrics
            known = [name for name in names if any(it.metric(name).value is not None for it in conditions)]
            ordered = sorted(conditions, key=lambda each: each.parameters[key])
            lines = lines_along(key, ordered, [other for other in keys if other != key])
            return Question(key, known, lines, controls) if known else None
    return None


def trends(asked: Question) -> Iterator[tuple[str, str]]:
    """For each metric and each line of the sweep, a subject and the sentences about it."""
    for name in asked.metrics:
        for line, members in asked.lines.items():
            points = [each for each in members if each.name not in asked.controls]
            if len(points) > 1:
                subject = f"{capitalized(title(name))} against {key_words(asked.key)}"
                text = f"{_verdict(points, asked.key, name)} {_values(points, asked.key, name)}"
                text += _confounded(points, asked.key)
                yield f"{subject} ({line}):" if line else f"{subject}:", text.lstrip()


def _confounded(points: Sequence[Shown], key: str) -> str:
    """Other keys that change along with the one asked about may be the cause as well."""
    shared = [other for other in points[0].parameters if all(other in each.parameters for each in points)]
    changing = [it for it in shared if it != key and len({repr(each.parameters[it]) for each in points}) > 1]
    return f" These conditions also differ in {' and '.join(map(key_words, changing))}." if changing else ""


def _at(points: Sequence[Shown], key: str) -> str:
    values = " and ".join(value_words(each.parameters[key]) for each in points)
    if key == "cells.count":
        return "for a lone cell" if values == "1" else f"for {values} cells"
    return f"at {values}"


def _verdict(points: Sequence[Shown], key: str, name: str) -> str:
    """Against the point that the others were compared with, if that is on this line."""
    compared = [each for each in points if bounded(each.difference(name))]
    base = [each for each in points if each.name in {other.control for other in compared}]
    if len(base) != 1:
        return ""
    found = {
        word: [each for each in compared if sign(each.difference(name)) == side]
        for word, side in (("higher", 1), ("lower", -1))
    }
    if clauses := [f"{word} {_at(some, key)}" for word, some in found.items() if some]:
        return f"it is {' and '.join(clauses)} than {_at(base, key)}."
    return f"no difference from the value {_at(base, key)} shows."


def _values(points: Sequence[Shown], key: str, name: str) -> str:
    shown = points if len(points) <= _MOST_POINTS else [points[0], points[-1]]
    values = [f"{each.stated(name) or 'unknown'} {_at([each], key)}" for each in shown]
    return f"It is {'; '.join(values)}."


def collective_metrics(conditions: Sequence[Shown]) -> list[str]:
    """Those that the conditions could have: contacts need a simulation, and a front's speed a front."""
    crowds = [each for each in conditions if each.findings["together"]]
    touch = any("contacts" in each.curves for each in crowds)
    possible = {
        "front_speed": any(each.findings["front"] for each in crowds),
        "contact_faces": touch,
        "cluster_size": touch,
    }
    return [name for name in COLLECTIVE_METRICS if crowds and possible.get(name, True)]


def about_front(condition: Shown) -> Iterator[str]:
    if not (front := condition.findings["front"]):
        return
    wound, stopped = front["kind"] == "wound", front["stopped_at"]
    if speed := condition.stated("front_speed"):
        edge = "The wound's edge" if wound else "The colony's rim"
        metric = condition.metric("front_speed")
        verbs = {1: "advances at", 0: "does not clearly move: its speed is", -1: "retreats: its speed is"}
        yield f"{edge} {verbs[sign(metric)] if bounded(metric) else 'has a speed of'} {speed}."
    count = condition.findings["together"]["n_scenes"]
    if stopped:
        share = f" in {len(stopped)} of {count} replicas" if count > 1 else ""
        event = "The wound closes" if wound else "It fills the box"
        yield f"{event}{share}, after about {condition.time(float(f'{median(stopped):.2g}'))}."
    elif wound:
        followed = condition.curves.get("front", {}).get("time", [0])[-1]
        yield f"The wound is still open after {condition.time(followed)}."


def about_crowd(condition: Shown) -> Iterator[str]:
    """Filmed cells are told of only if they surely move alike, and no moving stage could be the cause."""
    excess, chance = condition.metric("polar_order_excess"), condition.metric("polar_order_independent").value
    steady = condition.findings["selection"].get("stage_drift") != "seen"
    if chance is not None and (condition.simulated or (steady and sign(excess) > 0)):
        # Motion along a line, as in a channel, falls below the chance of a plane without any interaction.
        verdict = "They move alike" if sign(excess) > 0 else "No common direction shows"
        lead = f"{verdict}: the" if bounded(excess) else "The"
        drifts = sign(excess) > 0 and condition.findings["drift"]["detected"]
        yield (
            f"{lead} polar order is {condition.stated('polar_order')}, and independent cells would give "
            f"{number(chance, 2)}{' without the drift' if drifts else ''}."
        )
        if length := condition.stated("correlation_length"):
            yield f"Their velocities are correlated over {length}."
    if size := condition.stated("cluster_size"):
        yield f"A cell's cluster has {size} cells."
