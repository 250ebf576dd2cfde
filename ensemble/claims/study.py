"""The analysed conditions of the paper's study, found by φ, λ and whether there is a gradient."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from scipy.stats import binomtest

from analysis.tracks import Condition
from ensemble.claims.evidence import Estimate
from ensemble.config.experiment import physics
from ensemble.errors import InputError
from ensemble.model.parameters import Model
from ensemble.store.reader import Run, saved_replicas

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
        return self.cell + ", control" * (not self.gradient) + ", gate=paper" * (self.gate == "paper")

    @property
    def control(self) -> Point:
        return self._replace(gradient=False)


#: The paper leaves out the cell that does not polarize, and shows C_rr for one control.
IMMOBILE = (0.2, 125.0)
CORRELATED = Point(0.1, 125.0, gradient=False)


def locate(runs: Sequence[Run]) -> dict[Point, tuple[Run, int]]:
    """Each condition of the runs that belongs to the study, with its run and its number there."""
    paper = {key: value for key, value in physics(Model()).items() if not key.startswith("breaks.")}
    found = {}
    for run in runs:
        for number in range(len(run.names)):
            config = run.config(number)
            others_agree = all(config.get(key) == value for key, value in paper.items() if key not in _VARIED)
            fraction, protrusion, mu, gate = (config[key] for key in _VARIED)
            if others_agree and mu in (0, paper["sensing.mu"]) and saved_replicas(run, number):
                point = Point(fraction, protrusion, mu != 0, gate)
                if point in found:
                    raise InputError(
                        f"{point.name} is in more than one of the runs. Give each condition once."
                    )
                found[point] = run, number
    if not found:
        raise InputError(
            "No condition here belongs to the paper's study, which varies only φ, λ and μ (0 or 1e6) at "
            "R = 10. Make one with `ensemble run experiment=paper`."
        )
    return dict(sorted(found.items()))


def conditions_of(places: dict[Point, tuple[Run, int]], position: str = "cell") -> list[Condition]:
    conditions = []
    for point, (run, number) in places.items():
        (condition,) = (found for found in run.conditions(position) if found.name == run.names[number])
        control = point.control.name if point.gradient and point.control in places else None
        parameters = {key: run.config(number)[key] for key in _VARIED[:3]}
        conditions.append(
            dataclasses.replace(condition, name=point.name, control=control, parameters=parameters)
        )
    return conditions


def torn_share(run: Run, number: int) -> tuple[int, int, Estimate]:
    """How many replicas tore, of how many, and that share with Wilson's interval."""
    replicas = saved_replicas(run, number)
    torn = sum("torn" in saved.breaks for _, saved in replicas)
    interval = binomtest(torn, len(replicas)).proportion_ci(method="wilson")
    return torn, len(replicas), Estimate(torn / len(replicas), interval.low, interval.high)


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
