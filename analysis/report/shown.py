"""Conditions as people read them: with plain names, and in units that suit their pace.

Pages, figures, warnings and the terminal use these. The numbers in JSON and CSV keep the results' units.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from analysis.data.tracks import Units
from analysis.estimates.quantities import Difference, Metric
from analysis.report.words import SENSING, setting_words, title
from analysis.results.catalog import METRICS, printable, quantity, unit_of, written
from analysis.results.condition import ConditionSummary

#: A unit of time, the next larger one, and how many of the first make the second.
_LARGER = {"ms": ("s", 1000), "s": ("min", 60)}

#: The larger unit is taken if it spans at most this many frames: minutes, from a frame every 5 s.
_FRAMES_PER_UNIT = 12

_MANY_CELLS, _MANY_REPLICAS = 5, 50


@dataclass(frozen=True, kw_only=True)
class Shown(ConditionSummary):
    """A condition's results, unchanged, with the names and the units to show them in.

    Attributes:
        label: Its name for people, safe to print. `control_label` is its control's.
        pace: One unit of the results' time, in `shown_units`.
    """

    label: str
    control_label: str
    shown_units: Units
    pace: float

    def metric(self, name: str) -> Metric:
        """A metric in the shown units. One that the condition lacks has no value."""
        return self.converted(name, self.metrics.get(name, Metric(None)))

    def difference(self, name: str) -> Difference:
        """A metric minus the control's, in the shown units."""
        found = Difference(**vars(self.converted(name, self.differences.get(name, Metric(None)))))
        own, theirs = (it and it * self.factor(name) for it in (found.condition_value, found.control_value))
        return replace(found, condition_value=own, control_value=theirs)

    def factor(self, name: str) -> float:
        """What turns a value of this metric into the shown units."""
        above, _, below = METRICS[name].unit.partition("/")
        return self.pace ** (("{T}" in above) - ("{T}" in below) - ("{T}²" in below))

    def converted(self, name: str, metric: Metric) -> Metric:
        """Any value of the metric `name`, such as a group's, in the shown units."""
        value, low, high, limit = (
            None if each is None else each * self.factor(name)
            for each in (metric.value, metric.low, metric.high, metric.upper_limit)
        )
        return replace(metric, value=value, low=low, high=high, upper_limit=limit)

    def title(self, name: str) -> str:
        """A metric in words, which name this condition's source or line."""
        return f"drift {self.toward}" if name == "terminal_speed_direct" else title(name)

    def unit(self, name: str) -> str:
        return unit_of(name, self.shown_units)

    def with_unit(self, name: str, text: str) -> str:
        return quantity(text, self.unit(name))

    def stated(self, name: str, metric: Metric | None = None, interval: str = "") -> str:
        """A metric, or another value in its unit, with its interval in brackets; empty without a value."""
        metric = metric or self.metric(name)
        value, bounds = written(metric)
        brackets = f" ({interval}{bounds})" if bounds else ""
        return "" if metric.value is None else self.with_unit(name, value) + brackets

    def time(self, value: float) -> str:
        """A time of the results, such as the time step, written in the shown unit."""
        return _time_words(value * self.pace, self.shown_units, 4)

    @property
    def aimed(self) -> bool:
        """Whether the gradient's direction is known, rather than taken from the drift."""
        return (self.findings["direction"] or {}).get("source") in ("given", "local")

    @property
    def toward(self) -> str:
        """Where the cells are expected to go."""
        return f"toward the {goal['kind']}" if (goal := self.findings["goal"]) else "up the gradient"

    @property
    def many_cells(self) -> bool:
        """Whether distributions over its cells are worth drawing. Those of a few replicas are not."""
        return self.n_tracks >= (_MANY_REPLICAS if self.simulated else _MANY_CELLS)

    @property
    def boxed(self) -> bool:
        """Whether its groups are the replicas of a simulation of many cells."""
        return bool(self.simulated and self.findings["together"] and self.findings["resampling"]["n_groups"])

    @property
    def headline(self) -> str:
        """The name of its efficiency: ε needs a polarization, which most microscopes do not give."""
        return "efficiency_from_positions" if self["drift_speed"].value is None else "efficiency"


def show(results: Iterable[ConditionSummary]) -> list[Shown]:
    """The conditions, named and scaled alike."""
    conditions = list(results)
    labels = _labels(conditions)
    clocks = {
        units: shown_clock(
            units,
            min(each.findings.get("filmed_every", each.dt) for each in conditions if each.units == units),
        )
        for units in {each.units for each in conditions}
    }
    return [
        Shown(
            **vars(each),
            label=labels[each.name],
            control_label="" if each.control is None else labels[each.control],
            shown_units=clocks[each.units][0],
            pace=clocks[each.units][1],
        )
        for each in conditions
    ]


def controls_first(conditions: Sequence[Shown]) -> list[Shown]:
    """The same order, but that each control comes before the first condition that is compared with it."""
    waiting, ordered = {each.name: each for each in conditions}, []

    def take(name: str | None) -> None:
        if name is not None and (condition := waiting.pop(name, None)):
            take(condition.control)
            ordered.append(condition)

    for each in conditions:
        take(each.name)
    return ordered


def wholes(conditions: Sequence[Shown]) -> list[Shown]:
    """The conditions, but for the phases of those that are there themselves."""
    names = {each.name for each in conditions}
    return [each for each in conditions if (each.findings["phase"] or {}).get("of") not in names]


def with_control(condition: Shown, conditions: Iterable[Shown]) -> list[Shown]:
    """A condition and its control, if it has one, as if nothing else had been analysed."""
    controls = (each for each in conditions if each.name == condition.control)
    return [condition, *(replace(each, control=None, differences={}) for each in controls)]


def true_controls(conditions: Sequence[Shown]) -> list[Shown]:
    """Those that others are compared with, unless they sense a gradient or are only an earlier phase."""
    names = {each.control for each in conditions}
    return [
        each
        for each in conditions
        if each.name in names and not each.parameters.get(SENSING) and not each.findings["phase"]
    ]


def reference_words(conditions: Iterable[Shown]) -> str:
    """What the conditions are compared with: "the control" only if it goes by that name, and else its own."""
    labels = {each.control_label for each in conditions if each.control is not None}
    if all(label.lower().endswith("control") for label in labels):
        return "the control"
    return labels.pop() if len(labels) == 1 else "the reference"


def by_units(conditions: Iterable[Shown]) -> list[list[Shown]]:
    """Conditions can share a column or an axis only if they share their units."""
    alike: dict[Units, list[Shown]] = {}
    for condition in conditions:
        alike.setdefault(condition.shown_units, []).append(condition)
    return list(alike.values())


def drift_metrics(conditions: Iterable[Shown]) -> list[str]:
    """What to compare drifts by. Speeds along directions that were each estimated cannot be compared."""
    aimed = all(each.aimed for each in conditions if each.n_tracks)
    return ["terminal_speed_direct"] if aimed else ["velocity_x", "velocity_y"]


def bounded(metric: Metric) -> bool:
    return metric.value is not None and (metric.low is not None or metric.high is not None)


def sign(metric: Metric) -> int:
    """1 or −1 if the whole interval lies on that side of 0, else 0."""
    return (metric.low is not None and metric.low > 0) - (metric.high is not None and metric.high < 0)


def varied(group: Sequence[Shown], *, pairs: bool = False) -> tuple[set[str], list[str]]:
    """The conditions to draw as controls, and the parameters that vary among the others.

    A condition and its control alone are a sweep only with `pairs`.
    """

    def varying(conditions: Sequence[Shown]) -> list[str]:
        keys = dict.fromkeys(key for each in conditions for key in each.parameters)
        return [key for key in keys if len({repr(each.parameters.get(key)) for each in conditions}) > 1]

    # A control that is merely the first point of a sweep stays on the sweep's line.
    controls = {each.control for each in group if each.control is not None}
    among_others = varying([each for each in group if each.name not in controls])
    of_controls = {key for each in group if each.name in controls for key in each.parameters}
    if among_others and set(varying(group)) & of_controls - set(among_others):
        return controls, among_others
    pair = len(group) == 2 and controls and not pairs
    return set(), [] if pair else varying(group)


def settings(condition: Shown, keys: Sequence[str]) -> str:
    """The values of some parameters, in words."""
    return ", ".join(setting_words(key, condition.parameters.get(key)) for key in keys)


def lines_along(key: str, group: Sequence[Shown], others: list[str]) -> dict[str, list[Shown]]:
    """The conditions that differ only in `key`, under the values of the other parameters."""
    # A parameter that merely follows this one would give every point a line of its own.
    steps = len({settings(each, [key]) for each in group})
    others = [it for it in others if len({settings(each, [key, it]) for each in group}) > steps]
    lines: dict[str, list[Shown]] = {}
    for condition in group:
        lines.setdefault(settings(condition, others), []).append(condition)
    return lines


def time_words(value: float, units: Units, step: float) -> str:
    """A time in `units`, written in the unit that suits frames `step` apart."""
    shown, pace = shown_clock(units, step)
    return _time_words(value * pace, shown, 3)


def _time_words(value: float, units: Units, digits: int) -> str:
    return quantity(f"{float(f'{value:.{digits}g}'):,.10g}", units.time)


def shown_clock(units: Units, step: float) -> tuple[Units, float]:
    """The units to show for frames `step` apart, and one of the given units of time in them."""
    time, pace = units.time, 1.0
    while time in _LARGER and _LARGER[time][1] <= _FRAMES_PER_UNIT * step * pace:
        time, pace = _LARGER[time][0], pace / _LARGER[time][1]
    return Units(printable(units.length), printable(time)), pace


def _labels(conditions: Sequence[ConditionSummary]) -> dict[str, str]:
    """Names that a run made from its keys are put in words, unless two would then be the same."""
    strengths = {each.parameters.get(SENSING) for each in conditions} - {0, None}
    controls = {each.control for each in conditions}
    controls |= {each.findings["phase"]["of"] for each in conditions if each.findings["phase"]}

    def label(condition: ConditionSummary) -> str:
        phase = condition.findings["phase"]
        name, when = (phase["of"], f", {phase['words']}") if phase else (condition.name, "")

        def words(match: re.Match[str]) -> str:
            key, value = match["key"], condition.parameters.get(match["key"])
            if key not in condition.parameters:
                return match[0]
            text = setting_words(key, value)
            if key == SENSING and value == 0:
                text = "control" if name in controls else "no sensing"
            elif key == SENSING and len(strengths) == 1:
                text = "gradient"
            return text + (", " if match["comma"] else "")

        setting = r"(?P<key>[\w.]+)=[^,=]*(?:(?P<comma>,)(?=[\w.]+=)|$)"
        return printable((re.sub(setting, words, name) if condition.simulated else name) + when)

    labels = {each.name: label(each) for each in conditions}
    uses = Counter(labels.values())
    return {name: text if uses[text] == 1 else printable(name) for name, text in labels.items()}
