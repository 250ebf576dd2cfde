"""Opening a run."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from analysis.data.tracks import Condition
from ensemble.config.experiment import NamedModel, flat_keys
from ensemble.config.settings import ReportUnits
from ensemble.config.user_code import CODE_KEYS, to_replay
from ensemble.dataset import overview
from ensemble.dataset.circumstances import conditions_of
from ensemble.dataset.holdings import Choice, Contents, StoredReplica
from ensemble.dataset.tracks import polarization
from ensemble.errors import InputError
from ensemble.model.arena.lattice import geometry
from ensemble.model.arena.solvers import live_fields
from ensemble.model.parameters.cell import MAIN_FIELD
from ensemble.model.state.record import FATES, centre
from ensemble.progress import Progress
from ensemble.store.continuity import parts_of
from ensemble.store.layout import INDEX, LINEAGE, count_until
from ensemble.store.saved import SavedReplica

if TYPE_CHECKING:
    import pandas as pd


def run_folders(path: Path) -> list[Path]:
    """The run at this path, or those directly in it. Empty if there is none."""
    if path.name == INDEX and path.is_file():
        return [path.parent]
    if not path.is_dir():
        return []
    return [path] if _is_run(path) else sorted(filter(_is_run, path.iterdir()))


def _is_run(folder: Path) -> bool:
    return (folder / INDEX).exists() or bool(parts_of(folder))


class Run:
    """A run as it was saved at the moment of opening. It holds no file open.

    A condition is given by its number, its name, or the values that tell it from the others, such as
    {"sensing.mu": 0}. A replica is given by its index, and a cell by its id in the replica's box. The first
    cells have the ids 0, 1, ..., and daughters count on from there.

    Attributes:
        path: The run's folder.
        folders: That folder, or its parts if a job array wrote it.
        names: The names of its conditions.
        replica_counts: The number of replicas that each condition is to have.
        replicas: The largest of those.
        cell_counts: The number of cells with which each condition's replicas start.
        steps: The number of steps asked for.
        sample_every: The number of steps between samples, or in a lean record between those of a burst.
        record: "full" or "lean".
    """

    def __init__(self, path: Path) -> None:
        self._contents = run = Contents(path)
        self.path, self.folders, self.names, self.steps = path, run.folders, run.names, run.steps
        self.replica_counts = tuple(quota.replicas for quota in run.quotas)
        self.replicas = max(self.replica_counts)
        self.cell_counts = tuple(condition.model.cells.count for condition in run.conditions)
        self.sample_every, self.record = run.settings.sample_every, run.settings.record

    def __repr__(self) -> str:
        return f"<Run {self.path}: {self._contents.size}, {self.done:.0%} done>"

    def _repr_html_(self) -> str:
        return overview.as_html(self._contents)

    @property
    def done(self) -> float:
        """The share of the steps that is saved; exactly 1 for a complete run.

        In a run to a precision it is the share of the rounds so far, and below 1 until the last decision.
        """
        return self._contents.done

    def config(self, condition: Choice = 0, *, as_given: bool = False) -> dict[str, Any]:
        """Every model key of a condition, such as "cell.protrusion", with its value.

        `box.side`, `box.side_y` and `box.height` are those of the box that was used. With `as_given`, they
        are None where the run was left to choose them. Only those values give the same seeds again.
        """
        model = self._contents.conditions[self._contents.number(condition)].model
        used = zip(("box.height", "box.side_y", "box.side"), geometry(model).shape, strict=True)
        return flat_keys(model) | ({} if as_given else dict(used))

    def samples(self, condition: Choice = 0, replica: int = 0, cell: int = 0) -> pd.DataFrame:
        """What was recorded of a cell, in voxels, indexed by step.

        That is each compartment's centre and volume, the local gradient, and the further columns that apply,
        such as `contact_faces` among other cells. The last four are derived: the whole cell's `x` and `y`,
        and `polarization_x` and `polarization_y`. A daughter's first sample is the one after her birth.
        """
        import pandas as pd

        saved = self._contents.replica(condition, replica, cell).saved
        nothing = np.empty(0, np.int64), np.empty((0, len(saved.rows.columns)))
        frames, rows = map(np.concatenate, zip(nothing, *saved.blocks(cell), strict=True))
        table = pd.DataFrame(
            np.hstack([rows, centre(rows), polarization(rows)]),
            pd.Index(frames * self.sample_every, name="step"),
            (*saved.rows.columns, "x", "y", "polarization_x", "polarization_y"),
        )
        for name, _, names in saved.rows.further:
            if names:
                table[name] = pd.Categorical.from_codes(table[name].astype(int), pd.Index(names))
        return table

    def lineage(self, condition: Choice = 0, replica: int = 0) -> pd.DataFrame:
        """A row for each cell that a replica has had, indexed by its id.

        `parent` is the mother's id, and missing for the first cells. `born` and `ended` are steps, the second
        missing while the cell lives. `fate` is "living", "divided" or "died".
        """
        import pandas as pd

        cells = self._contents.replica(condition, replica).saved.lineage
        table = pd.DataFrame({name: cells[name] for name in LINEAGE}, dtype="Int64").rename_axis("cell")
        return table.mask(table < 0).assign(fate=pd.Categorical.from_codes(cells["fate"], pd.Index(FATES)))

    def breaks(self, condition: Choice = 0, replica: int = 0, cell: int = 0) -> dict[str, int]:
        """The step at which each kind of break first happened to a cell; empty if it is whole."""
        return self._contents.replica(condition, replica, cell).saved.breaks_of(cell)

    def lattice(
        self,
        condition: Choice = 0,
        replica: int = 0,
        step: int | None = None,
        **functions: str | Callable[..., Any],
    ) -> NDArray[Any]:
        """The lattice [z, y, x] after any saved step, by default the last. Each voxel is label + 8 × id.

        The labels are 0 for medium, 1 cytoplasm, 2 lamellipodium, 3 nucleus, 4 substrate, 5 ceiling and 6
        wall. A lone cell in the open is in one piece, near the middle. Any other box is as it stands. A
        cell that has died keeps its id while it fades. Saved as `.npy`, a lattice can be a `cells.layout`.

        A step without a snapshot is simulated again, from the last checkpoint before it or from the seed, and
        checked against the samples. Code that a run names is never executed, so pass your own function by its
        keyword, such as `field="my.py:ridge"` or `field=ridge`.
        """
        from ensemble.dataset.replay import is_stored, replayed_frames, stored_frames  # with the kernels

        subject = self._contents.replica(condition, replica)
        for keyword in functions.keys() - {each.keyword for each in CODE_KEYS}:
            raise TypeError(f"lattice() got an unexpected keyword argument {keyword!r}")
        if (last := subject.saved.step) < 0:
            raise InputError(f"Nothing is saved yet of replica {replica} of {subject.condition.name}.")
        if (step := last if step is None else step) not in range(last + 1):
            raise InputError(
                f"step={step!r} is not allowed: it must be a whole number from 0 to {last}, this replica's "
                "last saved step."
            )
        if is_stored(subject, step := int(step)):
            return next(stored_frames(subject, [step])).lattice
        model = to_replay(subject.condition.model, functions, flags=False)
        return next(replayed_frames(subject, model, [step], Progress().say)).lattice

    def snapshots(self, condition: Choice = 0, replica: int = 0) -> Iterator[tuple[int, NDArray[Any]]]:
        """The stored lattices of a replica, each with its step. Without `snapshots.every` it warns.

        Each voxel is at its coordinates modulo the box's sides, so an edge can cut a cell. `lattice` gives
        a lone cell in one piece.
        """
        subject = self._contents.replica(condition, replica)
        every, count = self._kept(subject, "Run.lattice gives any step")
        shape = geometry(subject.condition.model).shape
        return ((number * every, subject.saved.snapshot(number, every, shape)) for number in range(count))

    def concentrations(
        self, condition: Choice = 0, replica: int = 0, field: str = MAIN_FIELD
    ) -> Iterator[tuple[int, NDArray[np.float32]]]:
        """With each snapshot of `field=diffusing`, its step and the attractant [y, x], NaN at the walls.

        `field` can name a further diffusing field instead.
        """
        subject = self._contents.replica(condition, replica)
        if field not in (fields := live_fields(subject.condition.model)):
            if field == MAIN_FIELD and not fields:
                return iter(())
            raise InputError(
                f"field={field!r} is not among the diffusing fields: {', '.join(fields) or 'none'}."
            )
        every, count = self._kept(subject, "The attractant is stored only with snapshots")
        shape, plane = (len(fields), *geometry(subject.condition.model).shape[1:]), fields.index(field)
        return ((n * every, subject.saved.concentrations(n, every, shape)[plane]) for n in range(count))

    def _kept(self, subject: StoredReplica, advice: str) -> tuple[int, int]:
        """The steps between a replica's snapshots, and their number."""
        if (every := subject.settings.snapshots.every) is None:
            warnings.warn(
                f"{self.path} was run without snapshots.every, and has no snapshots. {advice}.", stacklevel=3
            )
        return every or 1, count_until(subject.saved.step, every)

    def conditions(self, position: str = "cell") -> list[Condition]:
        """The conditions of which anything is saved, ready for `analysis.analyze`.

        They are in voxels and steps, unless the run was given `units`.

        Args:
            position: Whose centre of mass is the track: "cell", "body" or "nucleus".
        """
        return conditions_of(self._contents, position, self._contents.settings.units)


def contents_of(run: Run) -> Contents:
    """What lies behind the public methods, for the rest of the package."""
    return run._contents


def saved_replicas(run: Run, number: int) -> tuple[tuple[int, SavedReplica], ...]:
    return contents_of(run).saved(number)


def lattice_conditions(run: Run, position: str = "cell") -> list[Condition]:
    """`run.conditions`, in voxels and steps whatever its `units`."""
    return conditions_of(contents_of(run), position, ReportUnits())


def recipe(run: Run, condition: Choice, replica: int) -> tuple[NamedModel, int, SavedReplica]:
    """A replica's condition, the run's seed, and what is saved of it."""
    subject = contents_of(run).replica(condition, replica)
    return subject.condition, subject.settings.seed, subject.saved


def open_run(path: str | os.PathLike[str]) -> Run:
    """Open the run in a folder, finished or not, also while a job is writing it."""
    folders = run_folders(Path(path).expanduser())
    if len(folders) > 1:
        raise InputError(f"{path} holds several runs. Name one: {', '.join(map(str, folders))}.")
    if not folders:
        raise InputError(f"{path} is not a run: it has no {INDEX}. Give the `out` folder of `ensemble run`.")
    return Run(folders[0])
