"""`analyze`: from conditions to their summary."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from numbers import Integral

from threadpoolctl import threadpool_limits

from analysis.comparison import compare, implied_scales
from analysis.data.conditions import checked, pooled, require_number, with_burn_in, with_controls
from analysis.data.errors import InputError
from analysis.data.tracks import Condition
from analysis.measurement import Measurement, Task
from analysis.reduce.scheduling import Runner, open_scheduler
from analysis.reduce.sums import Reduction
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
    if burn_in is not None:
        require_number("The burn-in", burn_in, ", 0 or more", 0)
    _require_whole("seed", seed, 0)
    if workers is not None:
        _require_whole("workers", workers, 1)
    given = checked(conditions)
    given = with_controls([pooled(given)] if pool else given, control)
    measurements = [Measurement(with_burn_in(each, burn_in), keep_broken, seed) for each in given]
    report = progress or (lambda stage, done, total: None)

    # The resampling's matrices are small: BLAS threads gain nothing on them, and spin on the other cores.
    with open_scheduler(scheduler, workers) as run, threadpool_limits(1, "blas"):
        reduce = partial(_reduce, run, report)
        firsts = reduce("Reading tracks", [each.first_tasks() for each in measurements])
        _require_data(firsts, burn_in)
        for done, (measurement, first) in enumerate(zip(measurements, firsts, strict=True)):
            if measurement.adopt_stride(first):
                (first,) = reduce("Reading tracks", [measurement.first_tasks()])
            report("Fitting", done, len(measurements))
            measurement.estimate(first, any(each.control == measurement.condition.name for each in given))
        report("Fitting", len(measurements), len(measurements))
        seconds = reduce("Correlations and maps", [each.second_tasks() for each in measurements])
        for measurement, second in zip(measurements, seconds, strict=True):
            measurement.complete(second)
        controls = {each.condition.name: each for each in measurements}
        summaries = [
            each.summary(
                {} if each.condition.control is None else compare(each, controls[each.condition.control])
            )
            for each in measurements
        ]
    return Summary(tuple(summaries), tuple(implied_scales([each.sheet for each in measurements])), int(seed))


def _require_whole(name: str, value: object, minimum: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"{name} is {value!r}. It must be a whole number, {minimum} or more.")


def _reduce(run: Runner, report: Progress, stage: str, tasks: list[list[Task]]) -> list[Reduction]:
    """Run the tasks of all conditions together, and merge each condition's results in the tracks' order."""
    flat = [task for own in tasks for task in own]
    report(stage, 0, len(flat))
    results = iter(run(flat, lambda done: report(stage, done, len(flat))))
    merged = [Reduction() for _ in tasks]
    for reduction, own in zip(merged, tasks, strict=True):
        for _ in own:
            reduction.absorb(next(results))
    return merged


def _require_data(firsts: list[Reduction], burn_in: float | None) -> None:
    """Refuse input that leaves nothing at all. Cells that broke early are an outcome, and are reported."""
    records = [record for first in firsts for record in first.records]
    if not records:
        raise InputError("There are no tracks to analyse. Give at least one track of two or more points.")
    if any(record.points for record in records) or all(record.broken for record in records):
        return
    if burn_in:
        raise InputError(f"A burn-in of {burn_in:g} leaves no track with two points. Lower --burn-in.")
    raise InputError("No track has two points, so there is no motion to measure. Check the track column.")
