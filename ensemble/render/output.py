"""The files of a rendering. They are made aside, and take their places only once all are complete."""

from __future__ import annotations

import contextlib
import os
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from ensemble.dataset.frame import Frame
from ensemble.dataset.tracks import has_neighbours
from ensemble.errors import InputError
from ensemble.model.arena.lattice import geometry
from ensemble.progress import Progress
from ensemble.render import paraview
from ensemble.render.movie import Movie
from ensemble.render.picture import Painter
from ensemble.render.request import Subject, Timeline, show_progress
from ensemble.render.trail import read_trail
from ensemble.render.whole_box import BoxPainter


def _painter(subject: Subject, timeline: Timeline) -> Painter | BoxPainter:
    model = subject.condition.model
    if has_neighbours(model):
        return BoxPainter(subject, None)
    trail = read_trail(subject, timeline.start, timeline.steps[-1])
    return BoxPainter(subject, trail) if geometry(model).fixed else Painter(subject, trail)


class Output:
    """Files are named by numbers alone, since a condition's name can hold any character."""

    def __init__(self, folder: Path, subject: Subject, vtk: bool) -> None:
        self._folder, self._subject, self._vtk = folder, subject, vtk
        stem = f"condition{subject.number}-replica{subject.index}"
        self.picture, self.movie, self.series = (folder / f"{stem}.{kind}" for kind in ("png", "gif", "pvd"))
        self._lattices = folder / f"{stem}-vtk"
        self.files = [self.picture, self.movie] + [self.series] * vtk

    @contextlib.contextmanager
    def staging(self) -> Iterator[Path]:
        """A temporary folder for `write`. Entering proves that the output can be written."""
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            blocked = [path for path in self.files if path.is_dir()]
            lattices = self._lattices
            if self._vtk and lattices.exists() and not (lattices.is_dir() and os.access(lattices, os.W_OK)):
                blocked.append(lattices)
            if blocked:
                raise InputError(f"{blocked[0]} is in the way. Move it, or choose another --out.")
            temporary = tempfile.TemporaryDirectory(prefix=".rendering-", dir=self._folder)
        except OSError as error:
            raise InputError(
                f"{self._folder} cannot be written: {error.strerror}. Give --out a folder that you can "
                "create or write to."
            ) from error
        with temporary as name:
            yield Path(name)

    def write(self, staging: Path, timeline: Timeline, frames: Iterable[Frame], progress: Progress) -> None:
        last = timeline.steps[-1]
        painter = _painter(self._subject, timeline)
        names = {step: f"step-{step:0{len(str(last))}d}.vti" for step in timeline.steps}
        with (staging / self.movie.name).open("wb") as file:
            movie = Movie(file)
            for frame in frames:
                picture = painter.paint(frame)
                movie.add(picture, last=frame.step == last)
                if self._vtk:
                    paraview.write_frame(staging / names[frame.step], frame)
                show_progress(progress, frame.step, timeline.steps)
        picture.save(staging / self.picture.name)
        if self._vtk:
            listed = {step: f"{self._lattices.name}/{name}" for step, name in names.items()}
            paraview.write_series(staging / self.series.name, listed)
            self._lattices.mkdir(exist_ok=True)
            for earlier in self._lattices.glob("step-[0-9]*.vti"):
                earlier.unlink()
            for name in names.values():
                (staging / name).replace(self._lattices / name)
        for path in self.files:
            (staging / path.name).replace(path)
