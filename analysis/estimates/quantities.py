"""A number with its interval, or the reason why there is none; and curves of such numbers."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from enum import StrEnum
from typing import Any

import numpy as np

from analysis.data.arrays import Floats
from analysis.estimates.resampling import bounds

#: Columns of equal length, NaN where there is no value.
Curve = dict[str, Floats]


class Reason(StrEnum):
    """Why a value or a bound is missing. Code tells reasons apart by their members, never by their words."""

    NO_TRACKS = "no track has two points to analyse"
    NO_DATA = "the tracks hold no data for it"
    ONE_TRACK = "no interval: that needs at least two tracks, and two groups if there are groups"
    UNBOUNDED = "the data do not bound it on both sides: more data would"
    STILL = "the cells do not move"
    NO_STEPS = "no track has two consecutive frames"
    NO_PAIRS = "the gaps leave no pairs of frames that are a usable time apart"
    NO_SHORT_LAGS = "it needs motion over two short time intervals"

    DRIFT_UNTESTED = (
        "drift cannot be tested: that needs two tracks along a known direction, or three without one"
    )
    FEW_SHORT_TRACKS = "drift cannot be tested on so few tracks: that needs five, or longer ones"
    NO_DRIFT = "no drift detected"
    NO_LABORATORY_DRIFT = "no drift detected in any fixed direction"
    NO_DIRECTION = (
        "the gradient's direction is unknown, and there is no drift to estimate it from: give --direction"
    )
    FLAT_FIELD = "the field is flat wherever the cells were, or they started at the source"
    NO_CLIMB = "no track moves in a gradient"
    ZERO_BY_CONSTRUCTION = "it is 0 by construction when the direction is estimated"
    LOCAL_GRADIENT = "it needs a gradient of one fixed direction, and this one's changes"

    NO_POLARIZATION = (
        "the tracks do not say which way each cell points (its polarization): add the columns polarization_x "
        "and polarization_y, or polarization_angle, or nucleus_x and nucleus_y beside the cell's centroid"
    )
    NOT_POLARIZED = "the cells do not polarize: they do not detectably advance the way they point"
    NO_POLARIZED_STEPS = "it needs three consecutive frames with a polarization"
    NO_ANGLES = "no frame has both a polarization and a gradient"

    HEADING_KEPT = "the cells' polarization stays correlated for as long as it can be measured"

    FEW_STEPS = "it needs tracks of ten points or more"
    NO_TURNS = "no track has two steps in a row that are no pauses"
    SPEED_REMEMBERED = "the tracks are too short to tell a fast cell from one that happens to be fast"

    FEW_LAGS = "the tracks have too few frames to show whether the cells keep a direction"
    TOO_SHORT = "the tracks are too short: the cells keep their direction for as long as they can be measured"
    NO_PERSISTENCE = "no persistence shows: the motion cannot be told from a random walk"
    NO_SHORT_DIFFUSION = "no jitter shows between frames, so its share is taken as 0"
    STEEPEST_AT_START = "no jitter shows, so the motion is straightest from one frame to the next"
    LIKE_NOISE = (
        "the cells' jitter cannot be told from localization error: measure that on fixed cells or beads, "
        "and give --localization-error"
    )
    UNDER_NOISE = "no jitter shows beside the localization error"
    FEW_LAGS_FOR_NOISE = "the tracks have too few frames to tell localization error from motion"
    NO_OFFSET = "no localization error is detected"
    GIVEN = "it was given, not estimated"
    ONE_TIME = "no second persistence time is detected"
    SLOW_BEYOND_TRACKS = "the cells keep their own directions for longer than they were followed"
    STRAIGHT = "the cells move with the drift alone"
    WEAK_DRIFT = "the drift is barely detected, so the taxis time could be any length"
    NO_PEAK = "the motion only gets straighter with time: the drift takes over before the cells turn"
    NO_BALLISTIC_REGIME = "the drift is too weak to overtake the wandering within these tracks"
    NO_PLATEAU = "the tracks are too short for the velocity autocorrelation to level off"
    PLATEAU_NOT_POSITIVE = "the velocity autocorrelation does not level off above 0"

    ENDS_BEFORE_SWITCH = "the tracks end before the switch, or too soon after it"
    TURN_UNTESTED = "turning cannot be told from chance in a single track"
    NO_TURN = "the cells do not detectably turn toward the new gradient"
    STILL_TURNING = "the cells are still turning when the tracks end: follow them for longer"
    FEW_CROSS = "fewer than half of the cells cross while they are followed"
    FEW_ARRIVE = "fewer than half of the cells arrive while they are followed"

    ALONE = "no two cells shared a box or a movie"
    SAME_START = (
        "the tracks start at one point, so they are separate runs or were shifted there: it needs the "
        "positions of cells that were filmed together"
    )
    FEW_SCENES = (
        "no interval: cells that were together are not independent, so that needs three boxes or movies"
    )
    NEVER_TOGETHER = "no two cells move in the same frames"
    FEW_TOGETHER = "it needs three cells in the same frames"
    AS_ONE = "the cells move as one, or not at all"
    UNCORRELATED = "even the nearest cells hardly move alike: their correlation is under 0.37"
    CORRELATED_THROUGHOUT = "the cells move alike at every distance: it needs a wider field of view"
    NO_CONTACTS = "the tracks do not say which cells touch"
    NO_FRONT = "the cells do not start as a wound or a colony"
    STOPPED_EARLY = (
        "the wound closed, or the colony filled its box, within the burn-in: lower --burn-in, or leave "
        "more room"
    )

    OTHER_UNITS = "the two conditions have different units"
    OWN_DIRECTIONS = (
        "each condition is measured along its own drift, not along one gradient: give --direction"
    )
    MEDIANS = "medians are not subtracted: compare the curves"
    CONTROL_LACKS_IT = "the condition that it is compared with has no value"
    CONDITION_LACKS_IT = "this condition has no value"

    def __repr__(self) -> str:
        return repr(self.value)


@dataclass(frozen=True)
class Metric:
    """A number with its 95% interval, or the reason why there is none.

    Attributes:
        low: None, like `high`, where the data set no bound; `reason` then says why.
        upper_limit: For a metric without a value, what it stays below at 95% confidence, if that is known.
    """

    value: float | None
    low: float | None = None
    high: float | None = None
    reason: str | None = None
    upper_limit: float | None = None

    def to_dict(self) -> dict[str, Any]:
        always = ("value",) if self.value is None else ("value", "low", "high")
        items = {each.name: getattr(self, each.name) for each in fields(self) if each.repr}
        return {key: item for key, item in items.items() if key in always or item is not None}


@dataclass(frozen=True)
class Estimate(Metric):
    """A metric with the draws behind it: its value, and then its value in each resample.

    Draws of one condition are joint, so arithmetic on them carries the errors along. Without a value there
    is one draw, NaN.
    """

    draws: Floats = field(default_factory=lambda: np.full(1, np.nan), repr=False, compare=False)

    @classmethod
    def of(cls, draws: Floats, otherwise: str | None = Reason.NO_DATA) -> Estimate:
        """The estimate from some draws, or the reason `otherwise` if the first is not a finite number."""
        if not np.isfinite(draws[0]):
            return cls.missing(otherwise)
        low, high = (float(bound) for bound in bounds(draws))
        reason = Reason.ONE_TRACK if np.isnan(low) else None if np.isfinite(high - low) else Reason.UNBOUNDED
        return cls(float(draws[0]), _finite(low), _finite(high), reason, draws=draws.copy())

    @classmethod
    def missing(cls, reason: str | None, upper_limit: float | None = None) -> Estimate:
        return cls(None, reason=reason, upper_limit=_finite(upper_limit))

    @property
    def known(self) -> bool:
        return self.value is not None

    def without_draws(self) -> Metric:
        return Metric(self.value, self.low, self.high, self.reason, self.upper_limit)


@dataclass(frozen=True)
class Difference(Metric):
    """A metric minus the control's. Its interval leaves out 0 exactly if its `p_value` is under 0.05.

    Attributes:
        test: The name of the test that gave both.
        p_adjusted: Benjamini and Hochberg's, among the `main` comparisons of all conditions if this is one,
            and else among all comparisons.
        main: Whether it is one of the few that the answer states.
        condition_value: What `control_value` was subtracted from. In a t test both are means of groups.
    """

    p_value: float | None = None
    test: str | None = None
    p_adjusted: float | None = None
    main: bool | None = None
    condition_value: float | None = None
    control_value: float | None = None


@dataclass(frozen=True)
class DisplacementMap:
    """The probability of each displacement over `lag`, on a square grid indexed [across, along]."""

    frame: str
    label: str
    lag: float
    half_width: float
    probability: Floats


def _finite(number: float | None) -> float | None:
    return float(number) if number is not None and np.isfinite(number) else None


def curve(given: Curve, **series: Floats) -> Curve:
    """Columns that are `given`, and draws with their intervals, where any series has a value.

    The bounds of the series `value` are `low` and `high`, and those of any other `x` are `x_low` and
    `x_high`. Without any value the curve is empty.
    """
    kept = np.any([np.isfinite(draws[0]) for draws in series.values()], axis=0)
    if not kept.any():
        return {}
    columns: Curve = {name: np.asarray(values, float)[kept] for name, values in given.items()}
    for name, draws in series.items():
        prefix = "" if name == "value" else f"{name}_"
        columns[name] = draws[0, kept]
        columns[f"{prefix}low"], columns[f"{prefix}high"] = bounds(draws[:, kept])
    return columns


def decay_length(distances: Floats, curves: Floats) -> Floats:
    """Where each curve, which starts from 1 at distance 0, first falls to 1/e; infinite if it never does."""
    x, y = np.append(0, distances), np.pad(curves, ((0, 0), (1, 0)), constant_values=1) - 1 / np.e
    after, rows = (y <= 0).argmax(axis=1), np.arange(len(y))
    with np.errstate(divide="ignore", invalid="ignore"):
        share = y[rows, after - 1] / (y[rows, after - 1] - y[rows, after])
        return np.where(after > 0, x[after - 1] + share * (x[after] - x[after - 1]), np.inf)


def estimates_in(*results: Any) -> dict[str, Estimate]:
    """The estimates among the fields of some results, by name. A result may be None."""
    found = ((name, item) for result in results if result for name, item in vars(result).items())
    return {name: item for name, item in found if isinstance(item, Estimate)}
