"""The analysed conditions of the paper's study, found by φ, λ and whether there is a gradient."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from scipy.stats import binomtest

from analysis.data.tracks import Condition
from ensemble.claims.evidence import Estimate
from ensemble.config.experiment import dynamics
from ensemble.dataset.reader import Run, lattice_conditions, recipe, saved_replicas
from ensemble.errors import InputError
from ensemble.model.parameters import Model

#: The paper's numbers are those of the nucleus.
POSITION = "nucleus"

_VARIED = ("cell.lamellipodium_fraction", "cell.protrusion", "sensing.mu", "sensing.gate")


class Point(NamedTuple):
    fraction: float
    protrusion: float
    gradient: bool
    gate: str = "published"

    @property
    def cell(self) -> str:
        return f"φ {self.fraction:g}, λ {self.protrusion:g}"

    @property
    def name(self) -> str:
        return (
            self.cell
            + ("" if self.gradient else ", control")
            + (", gate=paper" if self.gate == "paper" else "")
        )

    @property
    def control(self) -> Point:
        return self._replace(gradient=False)


#: The paper leaves out the cell that does not polarize, and shows C_rr for one control.
IMMOBILE = (0.2, 125.0)
CORRELATED = Point(0.1, 125.0, gradient=False)

#: A run, and the number of a condition in it.
Place = tuple[Run, int]


def _fuller(point: Point, first: Place, second: Place) -> Place:
    """Two runs with one seed hold the same replicas of a condition, so the one with more of them serves."""
    if len({recipe(run, number, 0)[1] for run, number in (first, second)}) > 1:
        raise InputError(
            f"{point.name} is in both {first[0].path} and {second[0].path}, with different seeds. "
            "Leave one out, and raise `replicas` in the other for more cells."
        )
    return max(first, second, key=lambda place: sum(saved.step for _, saved in saved_replicas(*place)))


def locate(runs: Sequence[Run]) -> dict[Point, Place]:
    """Where each condition of the runs that belongs to the study is."""
    # The box's side decides only whether a cell can span it.
    paper = {key: value for key, value in dynamics(Model()).items() if not key.startswith("box.side")}
    found: dict[Point, Place] = {}
    for run in runs:
        for number in range(len(run.names)):
            config = run.config(number, as_given=True)
            others_agree = all(config.get(key) == value for key, value in paper.items() if key not in _VARIED)
            fraction, protrusion, mu, gate = (config[key] for key in _VARIED)
            if others_agree and mu in (0, paper["sensing.mu"]) and saved_replicas(run, number):
                point = Point(fraction, protrusion, mu != 0, gate)
                place = run, number
                found[point] = _fuller(point, found[point], place) if point in found else place
    if not found:
        raise InputError(
            "No condition here belongs to the paper's study, which varies only φ, λ and μ (0 or 1e6) at "
            "R = 10. Make one with `ensemble run experiment=paper`."
        )
    return dict(sorted(found.items()))


def conditions_of(places: dict[Point, Place], position: str = POSITION) -> list[Condition]:
    conditions = []
    for point, (run, number) in places.items():
        (condition,) = (
            found for found in lattice_conditions(run, position) if found.name == run.names[number]
        )
        # As its own control, a condition is compared with nothing, rather than with the first.
        control = point.control.name if point.control in places else point.name
        parameters = {key: run.config(number)[key] for key in _VARIED[:3]}
        conditions.append(
            dataclasses.replace(condition, name=point.name, control=control, parameters=parameters)
        )
    return conditions


class Breaks(NamedTuple):
    """How many replicas a condition has, how many tore, and how many stretched across the box."""

    replicas: int
    torn: int
    spanning: int

    @classmethod
    def at(cls, place: Place) -> Breaks:
        breaks = [saved.breaks for _, saved in saved_replicas(*place)]
        return cls(len(breaks), *(sum(kind in each for each in breaks) for kind in ("torn", "spans_box")))

    @property
    def torn_share(self) -> Estimate:
        """With Wilson's interval."""
        interval = binomtest(self.torn, self.replicas).proportion_ci(method="wilson")
        return Estimate(self.torn / self.replicas, interval.low, interval.high)


def estimate(value: float | None, low: float | None, high: float | None) -> Estimate:
    if value is None:
        return Estimate()
    return Estimate(value, -math.inf if low is None else low, math.inf if high is None else high)


@dataclass(frozen=True)
class Study:
    """The entries of `summary.json`. `by_position` has those of CORRELATED for each position."""

    results: dict[Point, dict[str, Any]]
    by_position: dict[str, dict[str, Any]]

    def points(self, gradient: bool | None = None, mobile: bool = True) -> list[Point]:
        return [
            point
            for point in self.results
            if point.gate == "published" and gradient in (None, point.gradient)
            if not (mobile and point[:2] == IMMOBILE)
        ]

    def controlled(self) -> list[Point]:
        """The points with a gradient whose control was run too."""
        return [point for point in self.points(gradient=True) if point.control in self.results]

    def metric(self, point: Point, name: str, among: str = "metrics") -> Estimate:
        return metric_of(self.results.get(point, {}), name, among)

    def curve(self, point: Point, name: str, series: str) -> list[Estimate]:
        columns = self.results[point]["curves"].get(name, {})
        prefix = "" if series == "value" else f"{series}_"
        wanted = (columns.get(column, []) for column in (series, f"{prefix}low", f"{prefix}high"))
        return [estimate(*row) for row in zip(*wanted, strict=False)]


def metric_of(result: dict[str, Any], name: str, among: str = "metrics") -> Estimate:
    metric = (result.get(among) or {}).get(name, {})
    return estimate(metric.get("value"), metric.get("low"), metric.get("high"))
