"""All estimates of one condition: which estimator needs which."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from analysis.data.tracks import Line, Target
from analysis.estimates.collective import Collective, estimate_collective, velocity_lag
from analysis.estimates.convergence import find_goal
from analysis.estimates.courses import Courses, estimate_courses, plan_steps, step_lag, usual_pause
from analysis.estimates.drift import Drift, Indices, estimate_drift, estimate_indices
from analysis.estimates.efficiency import Efficiency, estimate_efficiency
from analysis.estimates.events import (
    Arrival,
    Reorientation,
    Transit,
    estimate_arrival,
    estimate_reorientation,
    estimate_transit,
)
from analysis.estimates.heterogeneity import Disagreement, compare_origins
from analysis.estimates.individuals import (
    Habits,
    ShortTracks,
    Subpopulations,
    cell_table,
    estimate_habits,
    find_short_tracks,
    find_subpopulations,
)
from analysis.estimates.maps import Maps, choose_map_lags, estimate_maps, map_extents
from analysis.estimates.msd.curve import Msd, estimate_msd
from analysis.estimates.msd.free_fit import FreeFit, fit_freely
from analysis.estimates.msd.regimes import MsdFit, fit_msd
from analysis.estimates.mvacf import Mvacf, choose_mvacf_lags, estimate_mvacf
from analysis.estimates.observations import Observations
from analysis.estimates.polarization import (
    PolarizedMotion,
    estimate_polarized_motion,
    estimate_theta,
)
from analysis.estimates.quantities import Curve, Estimate, Metric, estimates_in
from analysis.reduce.crowds import Crowds
from analysis.reduce.following import Plan
from analysis.reduce.passes import Reduced
from analysis.reduce.tasks import Detail

#: More groups than this are resampled, but not measured one by one.
MOST_GROUPS_SHOWN = 24


@dataclass(frozen=True)
class Motion:
    """A condition's results. The last five need the second pass, which `detail` asks for.

    Attributes:
        map_lags: The index of each map's lag, by its label.
        velocity_lag: The frames over which the velocities of different cells are compared.
    """

    drift: Drift
    indices: Indices
    msd: Msd
    fit: MsdFit
    free_fit: FreeFit
    polarized: PolarizedMotion
    efficiency: Efficiency
    reorientation: Reorientation | None
    map_lags: dict[str, int]
    detail: Detail
    velocity_lag: float
    mvacf: Mvacf | None = None
    theta: Curve | None = None
    maps: Maps | None = None
    courses: Courses | None = None
    habits: Habits | None = None

    @property
    def estimates(self) -> dict[str, Estimate]:
        first = self.drift, self.indices, self.msd, self.fit, self.free_fit, self.polarized, self.efficiency
        return estimates_in(*first, self.reorientation, self.mvacf, self.habits)


@dataclass(frozen=True)
class Cells:
    """The tracks one by one, and what shows among them.

    Attributes:
        pause_speed: A slower step is a pause.
        goal: Where they converge, if they were given no source or line.
    """

    table: dict[str, np.ndarray] = field(repr=False)
    pause_speed: float
    subpopulations: Subpopulations | None
    short_tracks: ShortTracks | None
    goal: Target | Line | None


@dataclass(frozen=True)
class Measurement:
    """A condition's sums and results. It has no `motion` if no track is usable, as when all broke early.

    Attributes:
        groups: The estimates of each group alone, unless there are too many to show.
        disagreement: How pooled files differ, if they do and groups are not resampled.
        collective: How the cells move together. It needs the third pass.
    """

    reduced: Reduced
    seed: int
    motion: Motion | None
    arrival: Arrival | None
    groups: dict[str, dict[str, Metric]]
    disagreement: Disagreement | None
    collective: Collective | None = None
    cells: Cells | None = None
    transit: Transit | None = None

    @property
    def estimates(self) -> dict[str, Estimate]:
        parts = (part.estimates for part in (self.motion, self.collective) if part)
        return {name: each for part in parts for name, each in part.items()} | estimates_in(
            self.arrival, self.transit
        )

    def observations(self) -> Observations:
        return Observations(self.reduced, self.seed)


def measure(reduced: Reduced, seed: int, localization_error: float | None = None) -> Measurement:
    """The task that follows the first pass."""
    arrives = reduced.condition.target is not None and reduced.records
    arrival = estimate_arrival(reduced.records, reduced.condition.dt, seed) if arrives else None
    length = reduced.protocol.transit if reduced.records else None
    transit = estimate_transit(reduced.records, length, reduced.condition.dt, seed) if length else None
    if not reduced.n_tracks:
        return Measurement(reduced, seed, None, arrival, {}, None, transit=transit)
    data = Observations(reduced, seed)
    motion, groups = estimate_motion(data, localization_error), {}
    for name in data.groups if len(data.groups) <= MOST_GROUPS_SHOWN else ():
        own = estimate_motion(Observations(reduced.only(name), seed), localization_error, motion)
        groups[name] = {metric: estimate.without_draws() for metric, estimate in own.estimates.items()}
    disagreement = None if data.grouped else compare_origins(reduced)
    return Measurement(reduced, seed, motion, arrival, groups, disagreement, transit=transit)


def estimate_motion(
    data: Observations, localization_error: float | None = None, whole: Motion | None = None
) -> Motion:
    """All that the first pass allows.

    For one group, `whole` is its condition's, whose direction and method for V_d it takes.
    """
    drift, msd = estimate_drift(data, whole.drift if whole else None), estimate_msd(data)
    polarized = estimate_polarized_motion(data, drift)
    fit = fit_msd(data, msd, drift, polarized, localization_error)
    free_fit = fit_freely(data, msd, drift, fit)
    map_lags = choose_map_lags(data, fit.P)
    turn = 1 if drift.turn is None else complex(drift.turn[0]).conjugate()
    return Motion(
        drift=drift,
        indices=estimate_indices(data, drift),
        msd=msd,
        fit=fit,
        free_fit=free_fit,
        polarized=polarized,
        efficiency=estimate_efficiency(data, polarized, drift, fit, free_fit, whole.fit if whole else fit),
        reorientation=None if data.condition.switch_time is None else estimate_reorientation(data),
        map_lags=map_lags,
        detail=Detail(choose_mvacf_lags(data, fit), map_extents(data, map_lags), turn),
        velocity_lag=velocity_lag(data, fit),
    )


def detail_of(measurement: Measurement, reference: Measurement, pause_speed: float | None) -> Detail | None:
    """What the second pass needs. Steps and pauses are those of the `reference`, so that they compare."""
    if measurement.motion is None or reference.motion is None:
        return None
    lag = step_lag(reference.reduced, reference.motion.velocity_lag)
    pause = usual_pause(reference.reduced, lag) if pause_speed is None else pause_speed
    return measurement.motion.detail._replace(plan=plan_steps(measurement.reduced, lag, pause))


def complete(
    measurement: Measurement, detail: Detail | None, reduced: Reduced, crowds: Crowds
) -> Measurement:
    """The task that follows the second and the third pass."""
    motion = measurement.motion
    if motion is None or reduced.maps is None or detail is None or detail.plan is None:
        return measurement
    data, plan = Observations(reduced, measurement.seed), detail.plan
    motion = replace(
        motion,
        mvacf=estimate_mvacf(data, motion.drift, motion.fit, motion.detail.mvacfs),
        theta=estimate_theta(data),
        maps=estimate_maps(data, motion.drift, motion.map_lags, reduced.maps),
        courses=estimate_courses(data, motion.drift, plan),
        habits=estimate_habits(data, motion.fit),
    )
    groups = dict(measurement.groups)
    for name in groups:
        own = estimates_in(estimate_habits(Observations(reduced.only(name), measurement.seed), motion.fit))
        if crowds.companies:
            own |= estimate_collective(crowds.only(name), reduced, measurement.seed).estimates
        groups[name] = groups[name] | {metric: estimate.without_draws() for metric, estimate in own.items()}
    collective = estimate_collective(crowds, reduced, measurement.seed)
    cells = _cells(reduced, motion.drift, plan)
    return replace(measurement, motion=motion, groups=groups, collective=collective, cells=cells)


def _cells(reduced: Reduced, drift: Drift, plan: Plan) -> Cells:
    table, goal = cell_table(reduced, drift, plan), None
    if not (reduced.condition.simulated or drift.local):
        placed, duration = np.isfinite(table["start_x"]), table["duration"]
        net = (table["velocity_x"] + 1j * table["velocity_y"]) * duration
        goal = find_goal((table["start_x"] + 1j * table["start_y"])[placed], net[placed], duration[placed])
    pause_speed = plan.pause / (plan.lag * reduced.dt)
    return Cells(table, pause_speed, find_subpopulations(table), find_short_tracks(table), goal)
