"""`analyze`: from conditions to their summary."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from numbers import Integral
from typing import Any

from threadpoolctl import threadpool_limits

from analysis.data.conditions import checked, pooled, require_number, with_burn_in, with_controls
from analysis.data.errors import InputError
from analysis.data.tracks import Condition
from analysis.estimates.motion import Measurement, complete, measure
from analysis.reduce.passes import Reduced, Stage, reduce_details, reduce_tracks
from analysis.reduce.scheduling import open_scheduler
from analysis.report.remarks import remarks_on
from analysis.results.tabulation import implied_scales, tabulate
from analysis.summary import Summary

Progress = Callable[[str, int, int], None]


def analyze(
    conditions: Condition | Sequence[Condition],
    *,
    burn_in: float | None = None,
    pool: bool = False,
    control: str | None = None,
    keep_broken: bool = False,
    scheduler: str | None = None,
    workers: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Summary:
    """Measure the migration of each condition, with 95% intervals from resampling its tracks.

    Args:
        conditions: From `analysis.load_tracks`, from a run, or built by hand.
        burn_in: Time to discard from the start of each track. By default, each condition's own.
        pool: Merge all conditions into one.
        control: The name of the condition to compare all others with. By default each is compared with its
            own control or, if none has one and they are few, with the first.
        keep_broken: Analyse a broken cell to the end of its track, rather than up to its break.
        scheduler: The address or the scheduler file of a running Dask cluster, or "slurm" or
            "slurm:key=value,..." to start one. By default, threads of this process.
        workers: The number of those threads, or of Slurm jobs.
        seed: Seeds the resampling.
        progress: Called with the stage, the work done and the work in all.

    Raises:
        InputError: An option or a track is not valid, or the scheduler cannot be reached.
    """
    if workers is not None:
        _require_whole("workers", workers, 1)
    given = checked(conditions)
    given = with_controls([pooled(given)] if pool else given, control)
    with open_stages(scheduler, workers, progress) as stage:
        given, reduced = read(given, burn_in, keep_broken, seed, stage)
        measurements = stage("Fitting", [partial(measure, each, seed) for each in reduced])
        measurements = completed(given, measurements, stage)
        named = {each.reduced.condition.name: each for each in measurements}
        controls = {condition.control for condition in given}
        summaries = []
        for condition, measurement in zip(given, measurements, strict=True):
            its_control = None if condition.control is None else named[condition.control]
            remarks = remarks_on(measurement, its_control, condition.name in controls)
            summaries.append(tabulate(measurement, its_control, remarks))
    return Summary(tuple(summaries), implied_scales(measurements), int(seed))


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


def read(
    conditions: list[Condition], burn_in: float | None, keep_broken: bool, seed: int, stage: Stage
) -> tuple[list[Condition], list[Reduced]]:
    """The conditions with their burn-in, and their first pass."""
    if burn_in is not None:
        require_number("The burn-in", burn_in, ", 0 or more", 0)
    _require_whole("seed", seed, 0)
    conditions = [with_burn_in(each, burn_in) for each in conditions]
    reduced = reduce_tracks(conditions, keep_broken, stage)
    _require_data(reduced, burn_in)
    return conditions, reduced


def completed(
    conditions: list[Condition], measurements: list[Measurement], stage: Stage
) -> list[Measurement]:
    """The measurements with all that needs the second pass."""
    details = [each.motion.detail if each.motion else None for each in measurements]
    seconds = reduce_details(conditions, [each.reduced for each in measurements], details, stage)
    return stage("Intervals", [partial(complete, *pair) for pair in zip(measurements, seconds, strict=True)])


def _require_whole(name: str, value: object, minimum: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"{name} is {value!r}. It must be a whole number, {minimum} or more.")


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
