"""Between two rounds of a run to a precision: the ranks reduce the new replicas, and the leader decides."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from analysis.data.tracks import SIMULATED_BURN_IN
from ensemble.config.experiment import Experiment
from ensemble.dataset.tracks import ReplicaTracks, target_of
from ensemble.model.parameters import Model
from ensemble.run.precision import ReplicaSums, decide
from ensemble.run.team import Team
from ensemble.store.folder import RunFolder
from ensemble.store.quota import Outcome
from ensemble.store.saved import SavedReplica

_PIECE = 1 << 17


def replica_sums(model: Model, saved: SavedReplica) -> ReplicaSums:
    """A finished replica's part in ε, cut as the report cuts it by default: from the burn-in to the
    first break, and for the climb, to the arrival at a source."""
    every, target = saved.rows.schedule.every, target_of(model)
    last = saved.step // every
    burn_in = SIMULATED_BURN_IN / every if last * every >= 2 * SIMULATED_BURN_IN else last // 5
    sums, arrived = np.zeros(len(ReplicaSums._fields)), False
    before = np.empty((0, 4), complex)
    for piece in next(ReplicaTracks(((0, saved),), "cell", local_gradient=True).pieces(_PIECE)):
        assert piece.polarization is not None and piece.gradient is not None
        vectors = np.nan_to_num(np.hstack([piece.position, piece.polarization, piece.gradient]))
        rows = np.column_stack([piece.frames, np.ascontiguousarray(vectors).view(complex)])
        rows = np.vstack([before, rows if piece.broken_at is None else rows[piece.frames < piece.broken_at]])
        before = rows[-1:]
        frames, position, polarization, uphill = rows[:-1].T
        gaps, steps = np.diff(rows[:, 0].real), np.diff(rows[:, 1])
        kept = frames.real >= burn_in
        directed, paired = kept & (uphill != 0), kept & (gaps == 1) & (polarization != 0)
        if target:
            inside = arrived | np.logical_or.accumulate(
                abs(position - complex(target.x, target.y)) <= target.radius
            )
            directed, arrived = directed & ~inside, arrived or bool(inside.any())
        heading = polarization[paired] / abs(polarization[paired])
        sums += ReplicaSums(
            climb=(steps * uphill.conj()).real[directed].sum(),
            duration=gaps[directed].sum(),
            advance=(steps[paired] * heading.conj()).real.sum(),
            pairs=paired.sum(),
        )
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
