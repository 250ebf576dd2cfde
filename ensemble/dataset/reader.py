"""Opening a run."""

from __future__ import annotations

import functools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from analysis.data.tracks import LATTICE_UNITS, SIMULATED_BURN_IN, Condition, Units
from ensemble.config.experiment import NamedModel, flat_keys, physics, surroundings
from ensemble.config.settings import ReportUnits
from ensemble.dataset.breakage import break_advice
from ensemble.dataset.tracks import POSITION_COMPARTMENTS, ReplicaTracks, scene_of, target_of
from ensemble.errors import InputError
from ensemble.model.arena.density import density_note
from ensemble.model.arena.lattice import geometry
from ensemble.model.fields import Turning
from ensemble.model.state.record import columns_of
from ensemble.store.continuity import differences, parts_of, read_parts
from ensemble.store.inventory import read_saved
from ensemble.store.layout import INDEX
from ensemble.store.quota import Outcome, Quota, describe_size
from ensemble.store.saved import SavedReplica

if TYPE_CHECKING:
    import pandas as pd

_ALWAYS_REPORTED = ("cell.radius", "cell.lamellipodium_fraction", "cell.protrusion", "sensing.mu")
_OF_A_LIVE_FIELD = ("field.diffusivity", "field.decay", "field.uptake", "field.secretion")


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

    A condition is given by its name or its number, a replica by its index, and a cell by its index in the
    replica's box.

    Attributes:
        path: The run's folder.
        folders: That folder, or its parts if a job array wrote it.
        names: The names of its conditions.
        replica_counts: The number of replicas that each condition is to have.
        replicas: The largest of those.
        cell_counts: The number of cells in each replica of each condition.
        steps: The number of steps asked for.
        sample_every: The number of steps between samples, or in a lean record between those of a burst.
        record: "full" or "lean".
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.folders = [path] if (path / INDEX).exists() else parts_of(path)
        manifests = read_parts(self.folders)
        # The parts of a job array grow one by one.
        home, widest = max(zip(self.folders, manifests, strict=True), key=lambda part: len(part[1].places))
        self._experiment = experiment = widest.swept
        conditions = experiment.conditions
        self._saved: dict[tuple[int, int], SavedReplica] = {}
        self._quotas = [Quota(0)] * len(conditions)
        known = {condition.identity: number for number, condition in enumerate(conditions)}
        for folder, manifest in zip(self.folders, manifests, strict=True):
            if found := differences(manifest.experiment, experiment):
                raise InputError(f"{folder} is not a part of {home}'s run: {found[0]}. Move it.")
            numbers = [known[condition.identity] for condition in manifest.experiment.conditions]
            for number, quota in zip(numbers, manifest.quotas, strict=True):
                self._quotas[number] = max(self._quotas[number], quota, key=lambda each: each.replicas)
            for (number, replica), saved in read_saved(folder, manifest).items():
                self._saved[numbers[number], replica] = saved
        self.names = tuple(condition.name for condition in conditions)
        self.replica_counts = tuple(quota.replicas for quota in self._quotas)
        self.replicas = max(self.replica_counts)
        self.cell_counts = tuple(condition.model.cells.count for condition in conditions)
        self.steps = max(manifest.experiment.settings.steps for manifest in manifests)
        self.sample_every, self.record = experiment.settings.sample_every, experiment.settings.record

    def __repr__(self) -> str:
        size = describe_size(self.replica_counts, self.cell_counts, self.steps)
        return f"<Run {self.path}: {size}, {self.done:.0%} done>"

    def _repr_html_(self) -> str:
        from ensemble.dataset.overview import as_html

        return as_html(self)

    @functools.cached_property
    def done(self) -> float:
        """The share of the steps that is saved; exactly 1 for a complete run.

        In a run to a precision it is the share of the rounds so far, and below 1 until the last decision.
        """
        share = sum(saved.step for saved in self._saved.values()) / (sum(self.replica_counts) * self.steps)
        return min(share, 0.99) if any(quota.outcome is Outcome.OPEN for quota in self._quotas) else share

    def config(self, condition: int | str = 0) -> dict[str, Any]:
        """Every model key of a condition, such as "cell.protrusion", with its value."""
        return flat_keys(self._experiment.conditions[self._number(condition)].model)

    def samples(self, condition: int | str = 0, replica: int = 0, cell: int = 0) -> pd.DataFrame:
        """A cell's recorded centres, volumes and local gradient, indexed by step.

        A cell among others also has `contact_faces` and `cluster_size`.
        """
        import pandas as pd

        columns = columns_of(self._experiment.conditions[self._number(condition)].model)
        nothing = np.empty(0, np.int64), np.empty((0, len(columns)))
        blocks = self._replica(condition, replica, cell).blocks(cell)
        frames, rows = map(np.concatenate, zip(nothing, *blocks, strict=True))
        return pd.DataFrame(rows, pd.Index(frames * self.sample_every, name="step"), columns)

    def breaks(self, condition: int | str = 0, replica: int = 0, cell: int = 0) -> dict[str, int]:
        """The step at which each kind of break first happened to a cell; empty if it is whole."""
        return self._replica(condition, replica, cell).breaks_of(cell)

    def snapshots(self, condition: int | str = 0, replica: int = 0) -> Iterator[tuple[int, NDArray[Any]]]:
        """The stored lattices [z, y, x] of a replica, each with its step; none without `snapshots.every`.

        With several cells, a voxel is its label plus 8 times the number of its cell.
        """
        saved, every = self._replica(condition, replica), self._experiment.settings.snapshots.every
        if every:
            shape = geometry(self._experiment.conditions[self._number(condition)].model).shape
            yield from zip(range(0, saved.step + 1, every), saved.snapshots(every, shape), strict=True)

    def concentrations(
        self, condition: int | str = 0, replica: int = 0
    ) -> Iterator[tuple[int, NDArray[np.float32]]]:
        """With each snapshot of `field=diffusing`, its step and the attractant [y, x], NaN at the walls."""
        saved, every = self._replica(condition, replica), self._experiment.settings.snapshots.every
        model = self._experiment.conditions[self._number(condition)].model
        if every and model.field.live:
            planes = saved.concentrations(every, geometry(model).shape[1:])
            yield from zip(range(0, saved.step + 1, every), planes, strict=True)

    def conditions(self, position: str = "cell") -> list[Condition]:
        """The conditions of which anything is saved, ready for `analysis.analyze`.

        They are in voxels and steps, unless the run was given `units`.

        Args:
            position: Whose centre of mass is the track: "cell", "body" or "nucleus".
        """
        return self._conditions(position, self._experiment.settings.units)

    def _conditions(self, position: str, units: ReportUnits) -> list[Condition]:
        if position not in POSITION_COMPARTMENTS:
            raise InputError(f"position={position} is not allowed: it must be cell, body or nucleus.")
        numbers = sorted({number for number, _ in self._saved})
        if not numbers:
            raise InputError(f"{self.path} has no saved samples yet. Let it run past its first checkpoint.")
        controls = {
            self._apart_from_mu(n): self.names[n] for n in numbers if self.config(n)["sensing.mu"] == 0
        }
        return [self._condition(n, position, units, controls.get(self._apart_from_mu(n))) for n in numbers]

    def _apart_from_mu(self, number: int) -> str:
        return str(physics(self._experiment.conditions[number].model) | {"sensing.mu": 0})

    def _condition(self, number: int, position: str, units: ReportUnits, control: str | None) -> Condition:
        condition, replicas = self._experiment.conditions[number], saved_replicas(self, number)
        field, keys = condition.model.field, self.config(number)
        voxel, step = units.voxel_size or 1.0, units.step_duration or 1.0
        local = isinstance(field, Turning) or field.uniform_angle(0) is None
        notes, warnings = self._remarks(number)
        reported = (
            *_ALWAYS_REPORTED,
            *surroundings(condition.model),
            *(_OF_A_LIVE_FIELD if field.live else ()),
        )
        return Condition(
            name=condition.name,
            tracks=ReplicaTracks(replicas, position, local, voxel, scene_of(condition.model, voxel)),
            dt=self.sample_every * step,
            units=Units(units.length or LATTICE_UNITS.length, units.time or LATTICE_UNITS.time),
            parameters={key: keys[key] for key in reported} | condition.swept,
            direction=field.uniform_angle(0),
            simulated=True,
            burn_in=SIMULATED_BURN_IN * step,
            control=None if control == condition.name else control,
            switch_time=field.switch_step * step if isinstance(field, Turning) else None,
            target=target_of(condition.model, voxel),
            notes=notes,
            warnings=warnings,
            voxel_size=voxel,
            step_duration=step,
            break_advice=break_advice(condition.model),
            precision_asked=self._quotas[number].outcome is not Outcome.NOT_ASKED,
        )

    def _remarks(self, number: int) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The notes and the warnings that the report should give about a condition."""
        quota, warnings = self._quotas[number], list(self._experiment.cautions[number])
        notes = list(filter(None, [density_note(self._experiment.conditions[number].model)]))
        if self.done < 1:
            finished = sum(saved.step == self.steps for _, saved in saved_replicas(self, number))
            warnings.append(
                f"The run is partial ({self.done:.0%} of its steps): {finished} of {quota.replicas} replicas "
                "of this condition are finished. Run the same command again to complete it."
            )
        if outcome := precision_outcome(self, number):
            (warnings if quota.falls_short else notes).append(f"This condition {outcome}.")
        return tuple(notes), tuple(warnings)

    def _number(self, condition: int | str) -> int:
        if condition in self.names:
            return self.names.index(str(condition))
        if str(condition).isdecimal() and int(condition) < len(self.names):
            return int(condition)
        listed = "; ".join(f"{number}: {name}" for number, name in enumerate(self.names))
        raise InputError(f"{self.path} has no condition {condition}. Give a number or a name: {listed}.")

    def _replica(self, condition: int | str, replica: int, cell: int = 0) -> SavedReplica:
        number = self._number(condition)
        if not 0 <= replica < (count := self.replica_counts[number]):
            raise InputError(
                f"{self.names[number]} has no replica {replica}: it must be from 0 to {count - 1}."
            )
        if not 0 <= cell < (cells := self.cell_counts[number]):
            raise InputError(f"{self.names[number]} has no cell {cell}: it must be from 0 to {cells - 1}.")
        return self._saved.get((number, replica), SavedReplica(cells=cells))


def saved_replicas(run: Run, number: int) -> tuple[tuple[int, SavedReplica], ...]:
    """The replicas of a condition of which anything is saved, each with its index."""
    keys = ((number, replica) for replica in range(run.replica_counts[number]))
    return tuple((key[1], run._saved[key]) for key in keys if key in run._saved)


def precision_outcome(run: Run, number: int) -> str | None:
    """What has come of `precision.efficiency` for a condition, as words that follow its name."""
    quota = run._quotas[number]
    return None if quota.outcome is Outcome.NOT_ASKED else quota.explain(run._experiment.settings.precision)


def lattice_conditions(run: Run, position: str = "cell") -> list[Condition]:
    """`run.conditions`, in voxels and steps whatever its `units`."""
    return run._conditions(position, ReportUnits())


def recipe(run: Run, condition: int | str, replica: int) -> tuple[NamedModel, int, SavedReplica]:
    """What it takes to replay a replica: its condition, the run's seed, and what is saved of it."""
    experiment = run._experiment
    return (
        experiment.conditions[run._number(condition)],
        experiment.settings.seed,
        run._replica(condition, replica),
    )


def open_run(path: str | os.PathLike[str]) -> Run:
    """Open the run in a folder, finished or not, also while a job is writing it."""
    folders = run_folders(Path(path).expanduser())
    if len(folders) > 1:
        raise InputError(f"{path} holds several runs. Name one: {', '.join(map(str, folders))}.")
    if not folders:
        raise InputError(f"{path} is not a run: it has no {INDEX}. Give the `out` folder of `ensemble run`.")
    return Run(folders[0])
