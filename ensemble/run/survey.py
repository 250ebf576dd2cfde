"""Between two rounds of a run to a precision: the ranks reduce the new replicas, and the leader decides."""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from itertools import chain

import numpy as np

from analysis.data.conditions import with_burn_in
from analysis.data.tracks import LATTICE_UNITS, SIMULATED_BURN_IN, Condition
from analysis.reduce.samples import Protocol
from analysis.reduce.windowing import PIECE, Windows
from ensemble.config.experiment import Experiment
from ensemble.dataset.tracks import ReplicaTracks, target_of
from ensemble.errors import InputError
from ensemble.model.parameters import Model
from ensemble.run.precision import ReplicaSums, decide
from ensemble.run.team import Team
from ensemble.store.folder import RunFolder
from ensemble.store.quota import Outcome
from ensemble.store.rows import rows_of
from ensemble.store.saved import SavedReplica


def check_measurable(experiment: Experiment) -> None:
    """A precision needs consecutive samples after the burn-in, which takes up to half of a run."""
    settings = experiment.settings
    least = 2 * settings.sample_every * rows_of(settings, experiment.conditions[0].model).schedule.period
    if settings.precision.efficiency is not None and settings.steps < least:
        raise InputError(
            f"steps={settings.steps} leaves too few samples to measure precision.efficiency. With this "
            f"record, raise steps to {least:,} or more, or lower sample_every."
        )


def replica_sums(model: Model, saved: SavedReplica) -> ReplicaSums:
    """A finished replica's part in ε, summed over its cells and cut as the report cuts it by default."""
    every, source = saved.rows.schedule.every, ReplicaTracks(((0, saved),), "cell", local_gradient=True)
    condition = with_burn_in(Condition("", source, every, LATTICE_UNITS, burn_in=SIMULATED_BURN_IN), None)
    protocol = Protocol(math.ceil(condition.burn_in / every), target=target_of(model))
    sums = np.zeros(len(ReplicaSums._fields))
    for window in chain.from_iterable(Windows(cell, protocol, offsets=[]) for cell in source.pieces(PIECE)):
        if not window.thinned:
            samples = window.samples
            gaps, steps = np.diff(samples.frames), np.diff(samples.position)
            uphill, heading = samples.uphill[:-1], samples.heading[:-1] * (gaps == 1)
            climb, advance = ((steps * axis.conj()).real.sum() for axis in (uphill, heading))
            sums += window.weight * np.array([climb, gaps[uphill != 0].sum(), advance, (heading != 0).sum()])
    return ReplicaSums(*sums.tolist())


class Survey:
    """Keeps the sums of the replicas that it has read, so that a job reads each of them once."""

    def __init__(self, experiment: Experiment, team: Team, folder: RunFolder, threads: int) -> None:
        self._experiment, self._team, self._folder, self._threads = experiment, team, folder, threads
        self._sums: dict[tuple[int, int], ReplicaSums] = {}

    def update_quotas(self) -> None:
        """Decide on each open condition whose replicas are all finished. Every rank must call it."""
        if self._experiment.settings.precision.efficiency is None:
            return
        team = self._team
        unread = team.by_leader(self._unread)
        for sums in team.gather(team.together(lambda: self._read(unread[team.rank :: team.size]))):
            self._sums |= sums
        team.by_leader(self._decide)

    def _due(self) -> dict[int, list[tuple[int, int]]]:
        """The conditions that wait for a decision, each with the keys of its replicas."""
        saved, steps, due = self._folder.saved, self._experiment.settings.steps, {}
        for number, quota in enumerate(self._folder.manifest.quotas):
            keys = [(number, replica) for replica in range(quota.replicas)]
            if quota.outcome is Outcome.OPEN and all(
                key in saved and saved[key].step == steps for key in keys
            ):
                due[number] = keys
        return due

    def _unread(self) -> list[tuple[tuple[int, int], SavedReplica]]:
        keys = (key for keys in self._due().values() for key in keys)
        return [(key, self._folder.saved[key]) for key in keys if key not in self._sums]

    def _read(
        self, replicas: list[tuple[tuple[int, int], SavedReplica]]
    ) -> dict[tuple[int, int], ReplicaSums]:
        conditions = self._experiment.conditions
        with ThreadPoolExecutor(self._threads) as pool:
            futures = {
                key: pool.submit(replica_sums, conditions[key[0]].model, saved) for key, saved in replicas
            }
        return {key: future.result() for key, future in futures.items()}

    def _decide(self) -> None:
        settings = self._experiment.settings
        for number, keys in self._due().items():
            sums = [self._sums[key] for key in keys]
            self._folder.set_quota(number, decide(sums, settings.replicas, settings.precision))
