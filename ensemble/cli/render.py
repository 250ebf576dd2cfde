"""`ensemble render`."""

from __future__ import annotations

import argparse
import contextlib

from ensemble.config.user_code import CODE_KEYS, code_keys
from ensemble.dataset.reader import open_run
from ensemble.errors import DONE, InputError
from ensemble.progress import Progress, plural, size
from ensemble.render.marks import break_note
from ensemble.render.output import Output
from ensemble.render.replay import model_to_replay, replayed_frames
from ensemble.render.request import choose_steps, choose_subject
from ensemble.render.stored import stored_frames


def main(arguments: argparse.Namespace) -> int:
    run, progress = open_run(arguments.run), Progress()
    subject = choose_subject(run, arguments.condition, arguments.replica)
    timeline = choose_steps(subject, arguments.start, arguments.stop, arguments.frames)
    steps, given = timeline.steps, {each.keyword: getattr(arguments, each.keyword) for each in CODE_KEYS}
    used = {each.keyword for each in code_keys(subject.condition.model)}
    for each in CODE_KEYS:
        if given[each.keyword] is not None and each.keyword not in used:
            raise InputError(f"--{each.keyword} is for a {each.what}, and this run has none. Leave it out.")
    if timeline.stored:
        source, frames = "from stored snapshots", stored_frames(subject, steps, progress)
    else:
        model = model_to_replay(subject, timeline, given)
        source, frames = "replayed from the seed", replayed_frames(subject, model, steps, progress)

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
