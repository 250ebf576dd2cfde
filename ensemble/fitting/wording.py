"""A fit in words."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from analysis.report.remarks import TWO_GROUPS
from analysis.results.catalog import number, printable, quantity
from ensemble.fitting.bank import FRACTION, MU, PROTRUSION
from ensemble.fitting.fitted import Findings
from ensemble.fitting.measured import Measured
from ensemble.fitting.posterior import NOISE, STEP, VOXEL, Status
from ensemble.fitting.verdict import Check, Statistic

#: From this share of torn cells, or of posterior on cells that do not crawl, the user is told.
_NOTABLE = 0.05

#: From this μ on, its value makes no difference.
_SATURATED = 1000

#: The lamellipodium's volume over its area as seen from above, in voxels. It hardly changes with φ.
SHEET_THICKNESS = 1.17


class Name(NamedTuple):
    """What a parameter or a statistic is called, and its unit in terms of {L} and {T}."""

    words: str
    unit: str = ""
    meaning: str = ""

    def unit_in(self, fit: Findings) -> str:
        return printable(self.unit.format(L=fit.units.length, T=fit.units.time))


PARAMETERS = {
    PROTRUSION: Name("Protrusion strength λ", meaning="sets how long the cell keeps its direction"),
    FRACTION: Name("Lamellipodium's share φ", meaning="of the cell's volume"),
    MU: Name("Sensing steepness μ", meaning="0 is blind to the gradient, and beyond 3 little changes"),
    STEP: Name("Duration of a step", "{T}", "sets the speed"),
    VOXEL: Name("Size of a voxel", "{L}", "from the cell's radius"),
    NOISE: Name("Localization error", "{L}", "of each measured coordinate"),
}

STATISTICS = {
    Statistic.MSD: Name("mean square displacement", "{L}²", "at the fitted lag where it misses most"),
    Statistic.DRIFT: Name("drift", "{L}/{T}", "the mean velocity; its miss includes any across the gradient"),
    Statistic.SPEED: Name("mean speed", "{L}/{T}"),
    Statistic.SPEED_SPREAD: Name("spread of speeds between cells", "", "standard deviation over mean"),
    Statistic.UNSTEADINESS: Name("spread of speeds within a track", "", "high if cells pause"),
    Statistic.TURNING: Name("mean cosine of the turning angle", "", "1 is straight on, 0 is random"),
    Statistic.CIRCLING: Name("circling", "", "the excess of a track's turns to one side; 1 is all of them"),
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
        misses = [_miss(fit, check) for check in failed if worst[check.statistic] is check]
        return f"The model cell does not move like these cells: {'; '.join(misses)}."
    if not fit.checked:
        return (
            "The fit could not be checked: too few tracks, measured or simulated, stayed whole for long "
            "enough to compare their speeds and turns."
        )
    return (
        "The model cell moves like these cells: its displacements, drift, speeds and turns are all within "
        "their tolerances, or within what chance allows."
    )


def amount(fit: Findings, name: str, value: float) -> str:
    """A value of a parameter, with its unit."""
    if name == MU and value >= _SATURATED:
        return "saturated"
    return quantity(number(value), PARAMETERS[name].unit_in(fit))


def interval(fit: Findings, name: str) -> str:
    """A parameter's value, as far as the tracks tell it."""
    each = fit[name]
    value, low, high = (amount(fit, name, end) for end in (each.value, each.low, each.high))
    span = f"{number(each.low)} to {high}"
    return {
        Status.IDENTIFIED: f"{value} ({span})",
        Status.LOWER_BOUND: f"at least {low}",
        Status.UPPER_BOUND: f"at most {high}",
        Status.UNIDENTIFIED: f"not identified ({span})",
        Status.GIVEN: f"{value}, " + (f"within your error ({span})" if each.low < each.high else "as given"),
    }[each.status]


def warnings(fit: Findings) -> Iterator[str]:
    if not fit.fits:
        yield (
            "The parameters describe the nearest model cell, not these cells. Its intervals do not allow for "
            "the misfit, and what it does in a new gradient may not be what they would do."
        )
    yield from _doubts(fit)
    cells, broken = (sum(getattr(side.film, count) for side in fit.sides) for count in ("cells", "broken"))
    if broken or fit.broken_share >= _NOTABLE:
        yield (
            f"This model cell can tear apart: {broken} of the check's {cells} cells did, and about "
            f"{fit.broken_share:.0%} of the bank's do near these values. Its track ends there."
        )
    for check in fit.checks:
        if check.passes and abs(check.miss) > check.tolerance:
            yield f"Chance may explain it, but {_miss(fit, check)}. More {_repeats(fit)} would tell."
    for side in fit.sides:
        yield from about_tracks(side.data)


def about_tracks(data: Measured) -> Iterator[str]:
    """The warnings about one condition, whatever is fitted to it."""
    condition, velocity, name = data.condition, data.velocity, printable(data.condition.name)
    across = abs(velocity.imag) > max(3 * data.velocity_error, abs(velocity.real))
    if data.guided and condition.direction is None:
        yield (
            f"The gradient's direction in {name} was not given, so any drift counts as sensing. Give "
            "--direction, or --control if there was no gradient."
        )
    elif data.guided and (across or velocity.real < -2 * data.velocity_error):
        yield (
            f"The cells of {name} drift {'across' if across else 'down'} the gradient, and the fitted cell "
            "can only climb. Check --direction (from +x toward +y; y points down in most images)."
        )
    two_groups = not data.grouped and len({track.group for track in condition.tracks}) == 2
    for text in (*condition.warnings, *([TWO_GROUPS] if two_groups else [])):
        yield f"{name}: {printable(text)}"


def _miss(fit: Findings, check: Check) -> str:
    name = STATISTICS[check.statistic]
    measured, model = (
        f"{number(each, 2)} {name.unit_in(fit)}".strip() for each in (check.measured, check.model)
    )
    where = f" in {printable(check.condition)}" if len(fit.sides) > 1 else ""
    sideways = ", with any drift sideways," if check.statistic is Statistic.DRIFT else ""
    return (
        f"the {name.words}{where} is {measured} against the model's {model}, a miss of "
        f"{size_of(check, abs(check.miss))}{sideways} where {size_of(check, check.tolerance)} is tolerated"
    )


def _doubts(fit: Findings) -> Iterator[str]:
    """What the tracks do not tell, and what would."""
    edges = (Status.LOWER_BOUND, Status.UPPER_BOUND)
    if fit[PROTRUSION].status in edges:
        yield (
            f"λ is only bounded, {interval(fit, PROTRUSION)}: the tracks allow values up to an "
            "edge of the bank. The other parameters assume that it lies inside."
        )
    elif not fit[PROTRUSION].identified:
        yield "λ is not identified. That needs tracks in which the cells both run straight and turn."
    if 1 - fit.crawling >= _NOTABLE:
        yield (
            f"The tracks show little persistence: {1 - fit.crawling:.0%} of the model cells that fit them "
            "only jiggle on the spot."
        )
    if fit[FRACTION].status is not Status.GIVEN:
        yield (
            "Positions alone hardly tell φ, the lamellipodium's share of the volume: it shows mainly in the "
            "jitter from frame to frame, which in real cells has other causes too. The lamellipodium's area "
            f"A in an image would tell it, as about A / ({_area_factor(fit):.0f} R²) for a cell of radius R. "
            "Give that as --lamellipodium-fraction."
        )
    if fit[MU].low == 0:
        yield (
            "The tracks do not show that these cells sense a gradient, so they do not tell what the cells "
            f"would do in one. That needs a gradient, and enough {_repeats(fit)} to show a drift."
        )
    elif not fit[MU].identified:
        yield f"μ is not pinned down: a drift is slow to measure. More {_repeats(fit)} would narrow it."
    if not fit[STEP].identified:
        yield "A step's duration is not identified. Shorter frame intervals, or a known φ, would narrow it."


def _repeats(fit: Findings) -> str:
    """What limits the precision."""
    return "days or dishes" if any(side.data.grouped for side in fit.sides) else "tracks"


def _area_factor(fit: Findings) -> float:
    """The model's lamellipodium is a sheet of a fixed thickness, so its area is φ times this times R²."""
    return float(fit.bank.physics["cell.volume_factor"]) * fit.bank.radius / SHEET_THICKNESS
