"""A fit in words."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from analysis.report.shown import shown_clock
from analysis.results.catalog import number, printable, quantity
from ensemble.fitting.bank import FRACTION, MU, PROTRUSION, REACH, WANDER
from ensemble.fitting.fitted import Findings, SideBySide
from ensemble.fitting.measured import Measured
from ensemble.fitting.posterior import Parameter, Status
from ensemble.fitting.prior import EXTRAS, IMMOBILE, NOISE, SPREAD, STEP, VOXEL
from ensemble.fitting.verdict import Check, Further, Statistic

#: From this μ on, its value makes no difference.
_SATURATED = 1000


class Name(NamedTuple):
    """What a parameter or a statistic is called, and its unit in terms of {L} and {T}."""

    words: str
    unit: str = ""
    meaning: str = ""

    def unit_in(self, fit: Findings) -> str:
        return printable(self.unit.format(L=fit.units.length, T=fit.units.time))

    def shown(self, value: float, data: Measured) -> tuple[float, str]:
        """A statistic and its unit, with time in the unit in which `analyze` shows this condition."""
        units, pace = shown_clock(data.condition.units, data.condition.dt)
        power = -1 if "/{T}" in self.unit else int("{T}" in self.unit)
        return value * pace**power, self.unit.format(L=units.length, T=units.time)

    def said(self, value: float, data: Measured, digits: int = 3) -> str:
        value, unit = self.shown(value, data)
        return quantity(number(value, digits), unit)


TIME = Name("time", "{T}")

PARAMETERS = {
    PROTRUSION: Name("Protrusion strength λ", meaning="sets how long the cell keeps its direction"),
    SPREAD: Name("Spread of λ between cells", meaning="its standard deviation"),
    WANDER: Name("Wander of λ within a cell", meaning="its standard deviation over time"),
    IMMOBILE: Name("Share of objects that never move", meaning="such as debris and dead cells"),
    FRACTION: Name("Lamellipodium's share φ", meaning="of the cell's volume"),
    MU: Name("Sensing steepness μ", meaning="0 is blind to the gradient, and beyond 3 little changes"),
    STEP: Name("Duration of a step", "{T}", "sets the speed"),
    VOXEL: Name("Size of a voxel", "{L}", "from the cell's radius"),
    NOISE: Name("Localization error", "{L}", "of each measured coordinate"),
}

STATISTICS: dict[Statistic | Further, Name] = {
    Statistic.MSD: Name("mean square displacement", "{L}²", "at the fitted lag where it misses most"),
    Statistic.DRIFT: Name("drift", "{L}/{T}", "the mean velocity; its miss includes any across the gradient"),
    Statistic.SPEED: Name("mean speed", "{L}/{T}"),
    Statistic.SPEED_SPREAD: Name("spread of speeds between cells", "", "standard deviation over mean"),
    Statistic.UNSTEADINESS: Name("spread of speeds within a track", "", "high if cells pause"),
    Statistic.TURNING: Name("mean cosine of the turning angle", "", "1 is straight on, 0 is random"),
    Statistic.CIRCLING: Name("circling", "", "the excess of a track's turns to one side; 1 is all of them"),
    Further.COUPLING: Name("correlation of speed with persistence", "", "high if fast cells go straighter"),
    Further.SPEED_MEMORY: Name("autocorrelation of the speed", "", "from one step of a track to the next"),
    Further.PAUSED: Name("share of time paused", "", "below a quarter of the mean speed"),
}
_SHARES = (Statistic.MSD, Statistic.DRIFT, Statistic.SPEED)


def size_of(check: Check, size: float, sign: str = "") -> str:
    """A miss, an error or a tolerance, in its statistic's terms."""
    return f"{size:{sign},.0%}" if check.statistic in _SHARES else f"{size:{sign}.2f}"


def answer(fit: Findings) -> tuple[str, str]:
    """The verdict in two words, and in a sentence."""
    return "It fits." if fit.fits else "It does not fit.", verdict(fit)


def verdict(fit: Findings) -> str:
    failed = sorted((check for check in fit.checks if not check.passes), key=lambda check: -check.excess)
    if failed:
        worst = {check.statistic: check for check in reversed(failed)}
        misses = [miss_of(fit, check) for check in failed if worst[check.statistic] is check]
        return f"The model cells do not move like these cells: {'; '.join(misses)}."
    if not fit.checked:
        return (
            "The fit could not be checked: too few tracks, measured or simulated, stayed whole for long "
            "enough to compare their speeds and turns."
        )
    return (
        "The model cells move like these cells: their displacements, drift, speeds and turns are all within "
        "their tolerances, or within what chance allows."
    )


def amount(fit: Findings, name: str, value: float) -> str:
    """A value of a parameter, with its unit."""
    if name == MU and value >= _SATURATED:
        return "saturated"
    return quantity(number(value), PARAMETERS[name].unit_in(fit))


def interval(fit: Findings, name: str, each: Parameter | None = None) -> str:
    """A parameter's value, as far as the tracks tell it. By default it is the first condition's."""
    each = each or fit[name]
    value, low, high = (amount(fit, name, end) for end in (each.value, each.low, each.high))
    span = f"{number(each.low)} to {high}"
    if name in EXTRAS and not each.value:
        return f"none is needed (at most {high})"
    bound = f"{value}, and " if name in EXTRAS else ""
    return {
        Status.IDENTIFIED: f"{value} ({span})",
        Status.LOWER_BOUND: f"{bound}at least {low}",
        Status.UPPER_BOUND: f"{bound}at most {high}",
        Status.UNIDENTIFIED: f"not identified ({span})",
        Status.GIVEN: f"{value}, " + (f"within your error ({span})" if each.low < each.high else "as given"),
    }[each.status]


def population(fit: Findings) -> tuple[str, str]:
    """What kind of cells were fitted, in a few words and in a sentence."""
    if fit.plain and not fit.fits:
        return "Plain cells come nearest.", "They are all alike and steady."
    if fit.plain and math.isinf(fit.reach):
        return (
            "The paper's plain cell is enough.",
            f"The fitted cells are all alike and steady.{_as_paper(fit)}",
        )
    if fit.plain:
        return "Plain cells are enough.", (
            f"They are all alike and steady. Unlike the paper's cell, they have a lamellipodium that pulls "
            f"only within {fit.reach:g} radii."
        )
    needs = {SPREAD: "differs from cell to cell", WANDER: "wanders with time in each cell"}
    ways = " and ".join(words for name, words in needs.items() if name in fit.parameters and fit[name].value)
    return "The paper's plain cell is not enough.", f"The strength of the fitted cells {ways}."


def _as_paper(fit: Findings) -> str:
    """λ's interval if the cells are taken to be the paper's."""
    if REACH not in fit.draws:
        return ""
    low, high = np.quantile(fit.draws[PROTRUSION][np.isinf(fit.draws[REACH])], [0.025, 0.975])
    return f" As such, they have a λ of {number(low)} to {number(high)}. The full interval allows for others."


def changes(fit: Findings) -> Iterator[tuple[str, str]]:
    """For each condition but the reference: which of λ and μ differ from the reference's."""
    *others, reference = fit.sides
    for side in others:
        clauses = [_change(fit, side, PROTRUSION, "the strength λ")]
        guided = [each for each in (side, reference) if each.data.guided]
        if len(guided) == 2:
            clauses.append(_change(fit, side, MU, "the sensing μ"))
        elif MU in side.changed:  # Only the gradient differs, so the cells themselves have not changed.
            mu = interval(fit, MU, guided[0].parameters[MU])
            clauses.append(f"the cells of {name_of(guided[0])} climb the gradient (μ: {mu})")
        yield f"{name_of(side)} against {name_of(reference)}:", f"{'; '.join(clauses)}."


def headlines(fit: Findings) -> list[tuple[str, str]]:
    return [answer(fit), population(fit), *changes(fit)]


def rows(fit: Findings) -> Iterator[tuple[str, str, Parameter]]:
    """Each parameter's name, its words, and itself. With several conditions, each has its λ and μ."""
    for name in fit.parameters:
        if name in (PROTRUSION, MU) and len(fit.sides) > 1:
            for side in (each for each in fit.sides if each.data.guided or name != MU):
                yield name, f"{PARAMETERS[name].words} in {name_of(side)}", side.parameters[name]
        else:
            yield name, PARAMETERS[name].words, fit[name]


def name_of(side: SideBySide) -> str:
    return printable(side.data.condition.name)


def _change(fit: Findings, side: SideBySide, name: str, words: str) -> str:
    before, after = (interval(fit, name, each.parameters[name]) for each in (fit.sides[-1], side))
    if name in side.changed:
        return f"{words} changed, from {before} to {after}"
    return f"the tracks do not show that {words} changed"


def miss_of(fit: Findings, check: Check) -> str:
    name = STATISTICS[check.statistic]
    data = next(side.data for side in fit.sides if side.data.condition.name == check.condition)
    measured, model = (name.said(each, data, 2) for each in (check.measured, check.model))
    where = f" in {printable(check.condition)}" if len(fit.sides) > 1 else ""
    sideways = ", with any drift sideways," if check.statistic is Statistic.DRIFT else ""
    return (
        f"the {name.words}{where} is {measured} against the model's {model}, a miss of "
        f"{size_of(check, abs(check.miss))}{sideways} where {size_of(check, check.tolerance)} is tolerated"
    )
