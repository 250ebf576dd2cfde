"""The simulator against the authors' program under CompuCell3D 4.8.0, at R = 10.

Each figure is one CompuCell3D run without its first 2,000 steps. Its tolerance is four standard
deviations of such a run.
"""

import dataclasses

import numpy as np
import pytest

from ensemble.model.inputs.entries import LAMELLIPODIUM, MEDIUM
from ensemble.model.replica import Replica
from ensemble.model.samplers.lone.lookups import copy_states, tabulate
from ensemble.model.samplers.lone.workspace import ACTIN, LAYER_SHIFT, ON_SUBSTRATE
from ensemble.model.state.record import centre
from tests.ensemble.cells import VOLUMES, drift_speed, replica, short_time_statistics, track

BURN_IN = 2000

# (φ, λ, μ, steps): the values in the order of short_time_statistics, then their tolerances.
ROWS = {
    (0.05, 175, 0, 14000): (
        (3349.64, 214.51, 621.4, 1.559, 0.001737, 0.02259, 4.195, 0.006986),
        (0.12, 0.097, 0.14, 0.046, 0.000095, 0.0032, 0.65, 0.0015),
    ),
    (0.1, 150, 0, 14000): (
        (3140.4, 423.1, 621.27, 1.795, 0.001974, 0.02731, 3.236, 0.008018),
        (0.1, 0.092, 0.13, 0.053, 0.000096, 0.0034, 1, 0.0029),
    ),
    (0.1, 150, 1e6, 14000): (
        (3140.41, 423.08, 621.31, 1.772, 0.001975, 0.02554, 2.855, 0.006091),
        (0.091, 0.11, 0.12, 0.043, 0.000098, 0.0028, 1.1, 0.0026),
    ),
    (0.2, 175, 1e6, 12000): (
        (2721.46, 843.04, 621.19, 2.162, 0.002191, 0.02844, 2.166, 0.006122),
        (0.14, 0.12, 0.14, 0.066, 0.00015, 0.0036, 1, 0.0041),
    ),
    (0.2, 125, 0, 8000): (
        (2721.68, 841.23, 621.33, 2.059, 0.002165, 0.02051, 0.635, -0.0008485),
        (0.12, 0.1, 0.13, 0.058, 0.00012, 0.0028, 0.33, 0.0017),
    ),
}
USUAL = (0.1, 150, 1e6, 14000)


def cell(fraction, protrusion, mu, seed):
    return replica(
        seed, cell={"lamellipodium_fraction": fraction, "protrusion": protrusion}, sensing={"mu": mu}
    )


def misfits(row, simulate=track, replicas=7):
    """The statistics whose median over the replicas is outside the tolerance."""
    runs = [
        short_time_statistics(simulate(cell(*row[:3], seed), row[3])[BURN_IN:]) for seed in range(replicas)
    ]
    medians = {name: np.median([run[name] for run in runs]) for name in runs[0]}
    return {
        name: median
        for (name, median), value, tolerance in zip(medians.items(), *ROWS[row], strict=True)
        if not abs(median - value) <= tolerance
    }


@pytest.mark.parametrize("row", ROWS, ids=str)
def test_short_time_statistics_match(row):
    assert misfits(row) == {}


def changed(original, group, **values):
    part = dataclasses.replace(getattr(original.model, group), **values)
    return Replica(
        dataclasses.replace(original.model, **{group: part}),
        np.random.SeedSequence(original.dish.state.rng.tolist()),
    )


def wrong_sign(original, steps):
    sampler = original.dish.sampler
    sampler.tables = tabulate(
        sampler.rules._replace(protrusion=-sampler.rules.protrusion), sampler.state.labels.shape
    )
    return track(original, steps)


def gate_on_whole_cell(original, steps):
    return track(changed(original, "sensing", gate="paper"), steps)


def work_only_when_advancing(original, steps):
    sampler, (source, target) = original.dish.sampler, copy_states()
    retracts = (source & 7 == MEDIUM) & (target & 7 == LAMELLIPODIUM)
    without = tabulate(sampler.rules._replace(protrusion=0.0), original.dish.state.labels.shape)
    assert without["unit"] == sampler.tables["unit"]
    sampler.tables["copies"][0, retracts] = without["copies"][0, retracts]
    return track(original, steps)


def actin_follows_labels(original, steps):
    source, target = copy_states()
    after = ACTIN * ((source & 7 == LAMELLIPODIUM) & (target >> LAYER_SHIFT == ON_SUBSTRATE))
    original.dish.sampler.tables["copies"]["own_row"][0, :, 2] += (after - (target & ACTIN)).astype(np.uint32)
    return track(original, steps)


def switch_of_plus_or_minus_one(original, steps):
    """The switch is set once a step, and not tested again: a negative probability converts nothing."""
    rows = list(track(original, 100))
    shares = [row[VOLUMES[1]] / row[VOLUMES[1:]].sum() for row in rows]
    for step in range(101, steps + 1):
        original.dish.state.gates[:] = 10.0 if shares[-1] < sum(shares[-100:]) / 100 else -10.0
        rows.append(track(original, step)[0])
        shares.append(rows[-1][VOLUMES[1]] / rows[-1][VOLUMES[1:]].sum())
    return np.array(rows)


@pytest.mark.parametrize(
    ("misreading", "symptom"),
    [
        (wrong_sign, "lamellipodium volume"),
        (work_only_when_advancing, "drift speed"),
        (actin_follows_labels, "lamellipodium volume"),
        (switch_of_plus_or_minus_one, "s.d. of lamellipodium volume"),
        (gate_on_whole_cell, "s.d. of lamellipodium volume"),
    ],
)
def test_misreadings_of_the_paper_do_not_match(misreading, symptom):
    assert symptom in misfits(USUAL, misreading, replicas=5)


def chemotaxis_misfits(mu, replicas):
    figures = []
    for seed in range(replicas):
        samples = track(cell(0.05, 125, mu, seed), 100_000 + BURN_IN)[BURN_IN:]
        position = centre(samples)
        figures.append([*(position[-1] - position[0]) / len(position), drift_speed(samples, position, 1)])
    errors = np.abs(np.mean(figures, axis=0) - [0.0035, 0.0, 0.0048])
    return [
        name
        for name, off in zip(("along", "across", "drift"), errors > [0.0010, 0.0012, 0.0004], strict=True)
        if off
    ]


@pytest.mark.long
def test_chemotaxis_matches():
    assert chemotaxis_misfits(1e6, replicas=10) == []


@pytest.mark.long
def test_a_blind_cell_does_not_match():
    assert "along" in chemotaxis_misfits(0, replicas=3)
