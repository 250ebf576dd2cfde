"""Replicas for tests, and the short-time statistics by which simulators are compared."""

import numba
import numpy as np

from ensemble.config.experiment import model_from
from ensemble.dataset.tracks import polarization
from ensemble.model.physics import energy
from ensemble.model.replica import Replica
from ensemble.model.state.record import COLUMNS, centre

BODY = ("cytoplasm", "nucleus")
VOLUMES = [COLUMNS.index(f"{name}_volume") for name in ("cytoplasm", "lamellipodium", "nucleus")]

#: Where a box of several cells records these.
CONTACT_FACES, CLUSTER_SIZE = len(COLUMNS), len(COLUMNS) + 1


@numba.njit
def energy_change(state, source, target, rules):
    return energy.energy_change(state, source, target, rules)


def replica(seed=0, **groups):
    return Replica(model_from(groups), np.random.SeedSequence(seed))


def track(one, stop, sample_every=1):
    """The samples [frame, column] of a replica's only cell."""
    return one.advance(stop, sample_every).squeeze(axis=1)


def run_to(one, stop, sample_every=1):
    """Through births and deaths. Returns the ids and the samples of each stretch."""
    stretches = []
    while one.step < stop:
        stretches.append((one.ids, one.advance(stop, sample_every)))
    return stretches


def column(one, samples, name):
    return samples[..., one.dish.columns.index(name)]


def drift_speed(samples, position, delta):
    heading = polarization(samples)[:-delta]
    heading /= np.maximum(np.linalg.norm(heading, axis=1, keepdims=True), 1e-300)  # Π can be exactly 0
    return ((position[delta:] - position[:-delta]) * heading).sum(axis=1).mean() / delta


def short_time_statistics(samples):
    body, volumes = centre(samples, BODY), samples[:, VOLUMES]
    return {
        "cytoplasm volume": volumes[:, 0].mean(),
        "lamellipodium volume": volumes[:, 1].mean(),
        "nucleus volume": volumes[:, 2].mean(),
        "s.d. of lamellipodium volume": volumes[:, 1].std(),
        "MSD(1)": ((body[1:] - body[:-1]) ** 2).sum(axis=1).mean(),
        "MSD(10)": ((body[10:] - body[:-10]) ** 2).sum(axis=1).mean(),
        "mean polarization": np.linalg.norm(polarization(samples), axis=1).mean(),
        "drift speed": drift_speed(samples, body, 10),
    }
