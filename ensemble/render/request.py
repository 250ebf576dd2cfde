"""What is to be drawn: a replica, the steps of its frames, and where their lattices come from."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ensemble.dataset.holdings import StoredReplica
from ensemble.dataset.reader import Run, contents_of
from ensemble.errors import InputError
from ensemble.progress import Progress

MAX_FRAMES = 2000


@dataclass(frozen=True)
class Subject(StoredReplica):
    """A replica of which something is saved.

    Attributes:
        colour: What the hue of a cell in a box stands for.
        flow: Whether each cell in a box gets an arrow.
    """

    colour: str = "cell"
    flow: bool = False

    @cached_property
    def breaks(self) -> list[dict[str, int]]:
        """For each id, the first step of each kind of break."""
        return [self.saved.breaks_of(cell) for cell in range(self.saved.cells)]


@dataclass(frozen=True)
class Timeline:
    """The steps to draw.

    Attributes:
        steps: In order, evenly spaced but for the last.
        start: The step at which the trail begins.
        stored: Whether the run has a snapshot and a sample of each step.
        most_stored: The largest number of frames for which that would hold.
    """

    steps: tuple[int, ...]
    start: int
    stored: bool
    most_stored: int


def show_progress(progress: Progress, step: int, steps: Sequence[int]) -> None:
    if step < steps[0]:
        progress.show("Going to the first frame", step, steps[0])
    else:
        progress.show("Rendering", step - steps[0], steps[-1] - steps[0])


def choose_subject(
    run: Run, condition: int | str, replica: int, colour: str = "cell", flow: bool = False
) -> Subject:
    subject = Subject(**vars(contents_of(run).replica(condition, replica)), colour=colour, flow=flow)
    if subject.saved.step < 0:
        raise InputError(
            f"Nothing is saved yet of replica {replica} of {subject.condition.name}. Choose another "
            "--replica or --condition, or let the run go on; `ensemble status` shows how far it is."
        )
    allowed = ["cell", "lineage", *(column.name for column in subject.saved.rows.further if column.names)]
    if colour not in allowed:
        raise InputError(
            f"--colour {colour} is not allowed for this condition: it must be {' or '.join(allowed)}."
        )
    return subject


def _snapshot_period(subject: Subject) -> int | None:
    """The steps between those snapshots that have a sample, which alone says where the cell is."""
    every, schedule = subject.settings.snapshots.every, subject.saved.rows.schedule
    return (
        math.lcm(every, schedule.every * schedule.regular) if every and every <= subject.saved.step else None
    )


def _spread(start: int, stop: int, frames: int, period: int) -> tuple[int, ...]:
    if frames == 1 or start == stop:
        return (stop,)
    stride = -((start - stop) // ((frames - 1) * period)) * period
    return (*range(start, stop, stride), stop)


def choose_steps(subject: Subject, start: int, stop: int | None, frames: int) -> Timeline:
    """At most `frames` steps from `start` to `stop`: stored ones, if there are enough of them."""
    last = subject.saved.step
    if not 1 <= frames <= MAX_FRAMES:
        raise InputError(f"--frames {frames} is not allowed: it must be from 1 to {MAX_FRAMES}.")
    for option, step in (("--start", start), ("--stop", stop or 0)):
        if not 0 <= step <= last:
            raise InputError(
                f"{option} {step} is not allowed: it must be from 0 to {last}, this replica's last saved "
                "step."
            )
    end = last if stop is None else stop
    if start > end:
        raise InputError(f"--start {start} is after --stop {stop}. Swap them.")

    period, most_stored = _snapshot_period(subject), 0
    # Left to its default, the stop may fall back to the last snapshot, but not as far as the start.
    if period and start % period == 0 and (end % period == 0 or (stop is None and end - start > period)):
        most_stored = (end - start) // period + 1
        if most_stored >= min(frames, end - start + 1):
            return Timeline(_spread(start, end - end % period, frames, period), start, True, most_stored)
    return Timeline(_spread(start, end, frames, 1), start, False, most_stored)
