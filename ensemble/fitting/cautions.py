"""What a user should keep in mind about a fit."""

from __future__ import annotations

import math
from collections.abc import Iterator

from analysis.report.remarks import TWO_GROUPS
from analysis.results.catalog import number, printable
from ensemble.fitting.bank import FRACTION, MU, PROTRUSION
from ensemble.fitting.fitted import Findings
from ensemble.fitting.measured import Measured
from ensemble.fitting.posterior import Parameter, Status
from ensemble.fitting.prior import STEP
from ensemble.fitting.verdict import Statistic
from ensemble.fitting.wording import STATISTICS, interval, miss_of, name_of

#: From this share of torn cells, or of posterior on cells that do not crawl, the user is told.
_NOTABLE = 0.05

#: With a limit to its reach, a cell gets no faster above this λ.
_PLATEAU = 200

#: The lamellipodium's volume over its area as seen from above, in voxels. It hardly changes with φ.
SHEET_THICKNESS = 1.17


def warnings(fit: Findings) -> Iterator[str]:
    if not fit.fits:
        yield (
            "The parameters describe the nearest model cells, not these cells. What those do in a new "
            "gradient may not be what these would do."
        )
    yield from _doubts(fit)
    cells, broken = (sum(getattr(side.film, count) for side in fit.sides) for count in ("cells", "broken"))
    if broken or fit.broken_share >= _NOTABLE:
        yield (
            f"These model cells can tear apart: {broken} of the check's {cells} cells did, and about "
            f"{fit.broken_share:.0%} of the bank's do near these values. A track ends there."
        )
    for data, check in ((side.data, check) for side in fit.sides for check in side.checks):
        if check.passes and abs(check.miss) > check.tolerance:
            yield f"Chance may explain it, but {miss_of(fit, check)}. More {_repeats(data)} would tell."
    for side in fit.sides:
        yield from about_tracks(side.data)


def about_tracks(data: Measured) -> Iterator[str]:
    """The warnings about one condition, whatever is fitted to it."""
    condition, velocity, name = data.condition, data.velocity, printable(data.condition.name)
    if data.guided and condition.direction is None:
        yield (
            f"The gradient's direction in {name} was not given, so any drift counts as sensing. Give "
            "--direction, or --control if there was no gradient."
        )
    elif data.guided and data.drift.detected and not data.climbs:
        across = abs(velocity.imag) > abs(velocity.real)
        yield (
            f"The cells of {name} drift {'across' if across else 'down'} the gradient, and the fitted cell "
            "can only climb. Check --direction (from +x toward +y; y points down in most images)."
        )
    elif not data.guided and data.climbs:
        yield (
            f"The cells of {name} drift, and a control's fitted cells cannot. If they are in a gradient too, "
            "name them with --reference in place of --control."
        )
    two_groups = not data.grouped and len({track.group for track in condition.tracks}) == 2
    for text in (*condition.warnings, *([TWO_GROUPS] if two_groups else [])):
        yield f"{name}: {printable(text)}"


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
    if math.isfinite(fit.reach) and any(side.parameters[PROTRUSION].high > _PLATEAU for side in fit.sides):
        yield f"Above a λ of {_PLATEAU} the model cell gets no faster, so tracks cannot tell λ there."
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
    for side in [each for each in fit.sides if each.data.guided] or fit.sides[:1]:
        cells = f"the cells of {name_of(side)}" if len(fit.sides) > 1 else "these cells"
        yield from about_sensing(side.data, side.parameters[MU], cells)
    if not fit[STEP].identified:
        yield "A step's duration is not identified. Shorter frame intervals, or a known φ, would narrow it."


def about_sensing(data: Measured, mu: Parameter, cells: str) -> Iterator[str]:
    """Whether these cells sense the gradient is what `analyze`'s test of their drift says."""
    drift, name = data.drift.terminal_speed_direct, STATISTICS[Statistic.DRIFT]
    if not (data.guided and data.climbs):
        yield (
            f"The tracks do not show that {cells} climb a gradient, so they do not tell what the cells "
            f"would do in one. That needs a gradient, and enough {_repeats(data)} to show a drift."
        )
    elif not mu.identified:
        ends = [number(name.shown(end, data)[0]) for end in (drift.low, drift.high) if end is not None]
        span = f" ({' to '.join(ends)})" if len(ends) == 2 else ""
        yield (
            f"The drift of {cells} is {name.said(drift.value or 0, data)}{span}, so they do sense the "
            f"gradient. That does not pin μ down. More {_repeats(data)} would narrow it."
        )


def _repeats(data: Measured) -> str:
    """What limits the precision."""
    return "days or dishes" if data.grouped else "tracks"


def _area_factor(fit: Findings) -> float:
    """The model's lamellipodium is a sheet of a fixed thickness, so its area is φ times this times R²."""
    return float(fit.bank.physics["cell.volume_factor"]) * fit.bank.radius / SHEET_THICKNESS
