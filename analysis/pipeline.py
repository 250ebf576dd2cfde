"""`analyze`: from conditions to their summary."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from analysis.data.conditions import (
    checked,
    pooled,
    require_number,
    require_whole,
    with_burn_in,
    with_controls,
)
from analysis.data.errors import InputError
from analysis.data.goals import Numbers, aimed
from analysis.data.selection import cleaned
from analysis.data.tracks import Condition, Line, Target
from analysis.estimates.motion import Measurement, complete, detail_of, measure
from analysis.estimates.observations import Observations
from analysis.reduce.crowds import reduce_crowds
from analysis.reduce.passes import Reduced, Stage, reduce_details, reduce_tracks
from analysis.reduce.samples import LARGEST_POSITION
from analysis.reduce.scheduling import open_scheduler
from analysis.report.remarks import remarks_on
from analysis.results.tabulation import implied_scales, tabulate, with_adjusted_p
from analysis.summary import Summary

Progress = Callable[[str, int, int], None]


def analyze(
    conditions: Condition | Sequence[Condition],
    *,
    burn_in: float | None = None,
    pool: bool = False,
    control: str | None = None,
    keep_broken: bool = False,
    localization_error: float | None = None,
    source: Numbers | Target | None = None,
    line: Numbers | Line | None = None,
    pause_speed: float | None = None,
    min_points: int | None = None,
    stage_drift: str = "warn",
    from_: float | None = None,
    to: float | None = None,
    split_at: float | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Summary:
    """Measure the migration of each condition, with 95% intervals from resampling its tracks or groups.

    Args:
        conditions: From `analysis.load_tracks`, from a run, or built by hand.
        burn_in: Time to discard from the start of each track. By default, each condition's own.
        pool: Merge all conditions into one.
        control: The name of the condition to compare all others with. By default each is compared with its
            own control or, if none has one and they are few, with the first.
        keep_broken: Analyse a broken cell to the end of its track, rather than up to its break.
        localization_error: σ of one measured coordinate, in the tracks' length unit, if it is known. By
            default it is fitted where the data show it. Simulated conditions beside measured ones ignore it.
        source: (x, y) of a point that the cells are expected to move toward, in the tracks' unit of length.
            A third number is the radius within which a cell has arrived.
        line: (x1, y1, x2, y2) of a line that they are expected to move toward from both sides.
        pause_speed: A slower step is a pause, in the tracks' units. By default, a quarter of the control's
            mean speed. Simulated conditions beside measured ones ignore it.
        min_points: Leave out the tracks that have fewer points.
        stage_drift: "warn" of a step that objects which never move by themselves all share, or "remove" it.
        from_: Analyse only from this time of the movie on, in the tracks' unit. `to` is the last time.
        split_at: Analyse the times before and after this one apart, and compare after with before.
        scheduler: The address or the scheduler file of a running Dask cluster, or "slurm" or
            "slurm:key=value,..." to start one. By default, threads of this process.
        workers: The number of those threads, or of Slurm jobs.
        seed: Seeds the resampling.
        progress: Called with the stage, the work done and the work in all.

    Raises:
        InputError: An option or a track is not valid, or the scheduler cannot be reached.
    """
    if workers is not None:
        require_whole("workers", workers, 1)
    require_noise(localization_error)
    if pause_speed is not None:
        require_number("The pause speed", pause_speed, ", 0 or more", 0)
    given = checked(conditions)
    given = with_controls([pooled(given)] if pool else given, control)
    given = _burnt_in(aimed(given, source, line), burn_in)
    given = cleaned(
        given, min_points=min_points, stage_drift=stage_drift, from_=from_, to=to, split_at=split_at
    )
    with open_stages(scheduler, workers, progress) as stage:
        reduced = _read(given, burn_in, keep_broken, seed, stage)
        noises = _for_each(given, localization_error)
        tasks = [partial(measure, each, seed, noise) for each, noise in zip(reduced, noises, strict=True)]
        measurements = stage("Fitting", tasks)
        measurements = completed(given, measurements, stage, pause_speed)
        named = {each.reduced.condition.name: each for each in measurements}
        controls = {condition.control for condition in given}
        summaries = []
        for condition, measurement in zip(given, measurements, strict=True):
            its_control = None if condition.control is None else named[condition.control]
            remarks = remarks_on(measurement, its_control, condition.name in controls)
            summaries.append(tabulate(measurement, its_control, remarks))
    return Summary(with_adjusted_p(summaries), implied_scales(measurements), int(seed))


def observe(
    condition: Condition | Sequence[Condition],
    *,
    burn_in: float | None = None,
    keep_broken: bool = False,
    seed: int = 0,
) -> Observations:
    """One condition's first pass, as the estimators take it."""
    with open_stages(None, None, None) as stage:
        return Observations(read_one(condition, burn_in, keep_broken, seed, stage)[1], seed)


def read_one(
    condition: Condition | Sequence[Condition],
    burn_in: float | None,
    keep_broken: bool,
    seed: int,
    stage: Stage,
) -> tuple[Condition, Reduced]:
    """A single condition that has a usable track, with its burn-in, and its first pass."""
    given = checked(condition)
    if len(given) > 1:
        names = ", ".join(repr(each.name) for each in given)
        raise InputError(f"There are several conditions: {names}. Pick one, or give them all to analyze().")
    (found,) = _burnt_in(given, burn_in)
    (reduced,) = _read([found], burn_in, keep_broken, seed, stage)
    if not reduced.n_tracks:
        raise InputError("Every cell broke before it gave two points. Lower burn_in, or set keep_broken.")
    return found, reduced


@contextmanager
def open_stages(scheduler: str | None, workers: int | None, progress: Progress | None) -> Iterator[Stage]:
    """What runs the tasks of each stage on the scheduler, and tells how far they are."""
    report = progress or (lambda stage, done, total: None)
    # The resampling's matrices are small: BLAS threads gain nothing on them, and spin on the other cores.
    with open_scheduler(scheduler, workers) as run, threadpool_limits(1, "blas"):

        def stage(name: str, tasks: Sequence[Callable[[], Any]]) -> list[Any]:
            report(name, 0, len(tasks))
            return run(tasks, lambda done: report(name, done, len(tasks)))

        yield stage


def _burnt_in(conditions: list[Condition], burn_in: float | None) -> list[Condition]:
    if burn_in is not None:
        require_number("The burn-in", burn_in, ", 0 or more", 0)
    return [with_burn_in(each, burn_in) for each in conditions]


def _read(
    conditions: list[Condition], burn_in: float | None, keep_broken: bool, seed: int, stage: Stage
) -> list[Reduced]:
    """The first pass."""
    require_whole("seed", seed, 0)
    reduced = reduce_tracks(conditions, keep_broken, stage)
    _require_data(reduced, burn_in)
    return reduced


def completed(
    conditions: list[Condition],
    measurements: list[Measurement],
    stage: Stage,
    pause_speed: float | None = None,
) -> list[Measurement]:
    """The measurements with all that needs the second and the third pass."""
    details = [
        detail_of(each, _reference(each, measurements), pause)
        for each, pause in zip(measurements, _for_each(conditions, pause_speed), strict=True)
    ]
    lags = [each.motion.velocity_lag if each.motion else 1 for each in measurements]
    firsts = [each.reduced for each in measurements]
    seconds = reduce_details(conditions, firsts, details, stage)
    thirds = reduce_crowds(conditions, firsts, lags, stage)
    passes = zip(measurements, details, seconds, thirds, strict=True)
    return stage("Intervals", [partial(complete, *each) for each in passes])


def _for_each(conditions: list[Condition], setting: float | None) -> list[float | None]:
    """A setting is in the units of the measured conditions, so simulated ones beside them go without it."""
    mixed = len({each.simulated for each in conditions}) > 1
    return [None if mixed and each.simulated else setting for each in conditions]


def _reference(measurement: Measurement, measurements: list[Measurement]) -> Measurement:
    """The control of its control, and so on, as far as they have tracks of the same kind and clock."""

    def clock(each: Measurement) -> tuple[object, ...]:
        return each.reduced.condition.units, each.reduced.condition.simulated, f"{each.reduced.dt:.3g}"

    alike = {
        it.reduced.condition.name: it for it in measurements if it.motion and clock(it) == clock(measurement)
    }
    while (control := alike.pop(measurement.reduced.condition.control or "", None)) is not None:
        measurement = control
    return measurement


def require_noise(localization_error: float | None) -> None:
    if localization_error is not None:
        require_number(
            "The localization error",
            localization_error,
            f" from 0 to {LARGEST_POSITION:g}",
            0,
            LARGEST_POSITION,
        )


def _require_data(firsts: list[Reduced], burn_in: float | None) -> None:
    """Refuse input that leaves nothing at all. Cells that broke early are an outcome, and are reported."""
    records = [record for first in firsts for record in first.records]
    if not records:
        raise InputError("There are no tracks to analyse. Give at least one track of two or more points.")
    if any(record.points for record in records) or all(record.broken for record in records):
        return
    if burn_in:
        raise InputError(f"A burn-in of {burn_in:g} leaves no track with two points. Lower --burn-in.")
    raise InputError("No track has two points, so there is no motion to measure. Check the track column.")
