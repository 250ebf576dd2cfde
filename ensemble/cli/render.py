"""`ensemble render`."""

from __future__ import annotations

import argparse
import contextlib
import functools

from ensemble.config.user_code import CODE_KEYS, code_keys, to_replay
from ensemble.dataset.reader import open_run
from ensemble.dataset.replay import replayed_frames, stored_frames
from ensemble.errors import DONE, InputError
from ensemble.progress import Progress, plural, size
from ensemble.render.marks import break_note
from ensemble.render.output import Output
from ensemble.render.request import Timeline, choose_steps, choose_subject, show_progress


def _without_replay(timeline: Timeline) -> str:
    count = timeline.most_stored
    return f" With --frames {count}, the {plural(count, 'stored snapshot')} will do instead." if count else ""


def main(arguments: argparse.Namespace) -> int:
    run, progress = open_run(arguments.run), Progress()
    subject = choose_subject(run, arguments.condition, arguments.replica, arguments.colour, arguments.flow)
    timeline = choose_steps(subject, arguments.start, arguments.stop, arguments.frames)
    steps, given = timeline.steps, {each.keyword: getattr(arguments, each.keyword) for each in CODE_KEYS}
    used = {each.keyword for each in code_keys(subject.condition.model)}
    for each in CODE_KEYS:
        if given[each.keyword] is not None and each.keyword not in used:
            raise InputError(f"--{each.keyword} is for a {each.what}, and this run has none. Leave it out.")
    if timeline.stored:
        source, frames = "from stored snapshots", stored_frames(subject, steps)
    else:
        try:
            model = to_replay(subject.condition.model, given)
        except InputError as error:
            raise InputError(f"{error}{_without_replay(timeline)}") from error
        reached = functools.partial(show_progress, progress, steps=steps)
        source, frames = "replayed", replayed_frames(subject, model, steps, progress.say, reached)

    output = Output((arguments.out or run.path / "render").expanduser(), subject, arguments.vtk)
    with output.staging() as staging, contextlib.closing(progress):
        progress.say(f"{plural(len(steps), 'frame')} of steps {steps[0]:,} to {steps[-1]:,}, {source}.")
        output.write(staging, timeline, frames, progress)

    print(f"Picture:  {output.picture}")
    print(f"Movie:    {output.movie} ({size(output.movie.stat().st_size)})")
    if arguments.vtk:
        print(f"ParaView: {output.series}")
    if note := break_note(subject.breaks, steps[-1]):
        print(f"{note}.")
    if subject.saved.step < run.steps:
        print(f"The replica is partial: {subject.saved.step:,} of {run.steps:,} steps are saved.")
    return DONE
