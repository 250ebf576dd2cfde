"""The interface sampler against the reference sampler, and against recomputation from the lattice."""

import numba
import numpy as np
import pytest
from scipy import ndimage, stats

from ensemble.model.arena.lattice import BASE, geometry
from ensemble.model.arena.plating import plate
from ensemble.model.inputs.entries import CYTOPLASM, LAMELLIPODIUM, NUCLEUS
from ensemble.model.kernels import rng
from ensemble.model.parameters import Model
from ensemble.model.replica import Replica
from ensemble.model.samplers.lone import lookups
from ensemble.model.samplers.lone.pairs import LEAST_FREE
from ensemble.model.samplers.metropolis import attempts_left
from tests.ensemble.cells import energy_change, replica, short_time_statistics, track

SMALL = {"radius": 4.5, "lamellipodium_fraction": 0.15}


def test_starting_shape():
    box = geometry(Model())
    assert box.shape == (21, 67, 67)
    assert np.bincount(plate(Model()).ravel())[1:4].tolist() == [3358, 420, 623]


def z_scores(first, second):
    return np.abs(stats.ttest_ind(first, second, equal_var=False).statistic)


def block_statistics(sampler, seeds, speed=1.0):
    """`speed` runs the clock fast, as a sampler with too many attempts would."""
    blocks = []
    for seed in seeds:
        samples = track(replica(seed, sampler=sampler, cell=SMALL), int(1200 * speed))
        samples = samples[(np.arange(200, 1200) * speed).astype(int)]
        blocks.append(list(short_time_statistics(samples).values()))
    return np.array(blocks)


def test_samplers_agree_in_the_steady_state():
    reference = block_statistics("reference", range(24))
    assert z_scores(reference, block_statistics("interface", range(100, 200))).max() < 3.5
    assert z_scores(reference, block_statistics("interface", range(100, 200), speed=1.1)).max() > 3.5


def first_sweeps(sampler, seed, count, spare=None, **cell):
    """How many voxels one sweep changes, and the volumes after it, from the same start each time."""
    one = replica(seed, sampler=sampler, cell=SMALL | cell)
    start, clock, cells, outcomes = (
        one.dish.state.labels.copy(),
        one.dish.state.clock.copy(),
        one.dish.state.cells.copy(),
        [],
    )
    for _ in range(count):
        (
            one.dish.state.labels[:],
            one.dish.state.actin[:],
            one.dish.state.clock[:],
            one.dish.state.cells[:],
        ) = start, 0, clock, cells
        one.dish.sampler.load()
        if spare:
            one.dish.sampler.work.counts["spare"] = spare
        one.advance(1)
        outcomes.append([(one.lattice() != start).sum(), *one.dish.state.moments[1:4, 3]])
    return np.array(outcomes)


def test_a_sweep_is_the_same_even_when_slots_keep_running_out():
    """A hot sweep from the smooth start multiplies the interfaces, and so redraws its rest many times."""
    hot = {"temperature": 2000.0}
    reference = first_sweeps("reference", 1, 2500, **hot)
    for spare in (None, LEAST_FREE):
        interface = first_sweeps("interface", 2, 2500, spare, **hot)
        assert z_scores(reference, interface).max() < 3.5
        assert stats.levene(reference[:, 0], interface[:, 0]).pvalue > 0.001
    assert z_scores(reference[:, 0], 1.02 * interface[:, 0]) > 3.5


@numba.njit
def both_energy_changes(state, table, cell, rules):
    plane, worst = state.side**2, 0.0
    for end in range(2, 2 * state.counts[0].slots + 2):
        target, source = np.int64(state.ends[end]), np.int64(state.ends[end ^ 1])
        if target:
            words = np.int64(state.words[source]), np.int64(state.words[target])
            fast = lookups.local_change(table[0], *words) + lookups.pressure_change(state.pressure, *words)
            voxels = [(v // plane, v % plane // state.side, v % state.side) for v in (source, target)]
            plain = energy_change(cell, voxels[0], voxels[1], rules)
            worst = max(worst, abs(fast * table[0].unit - plain))
    return worst


def unlike_pairs(labels):
    index, pairs = np.arange(labels.size).reshape(labels.shape), set()
    for axis in range(3):
        other = np.roll(labels, -1, axis)
        unlike = (labels != other) & (np.maximum(labels, other) <= NUCLEUS)
        pairs |= set(map(frozenset, zip(index[unlike], np.roll(index, -1, axis)[unlike], strict=True)))
    return pairs


def moments_of(voxels):
    z, y, x = np.nonzero(voxels)
    return [x.sum(), y.sum(), z.sum(), len(z)]


ODD = {"medium_cytoplasm": 17.3, "cytoplasm_lamellipodium": 7.77, "lamellipodium_ceiling": -3.1}
CASES = {
    "paper": {},
    "odd constants": {"cell": {"radius": 6, "protrusion": 141.42, "temperature": 93.7}, "contact": ODD},
    "short range": {"cell": SMALL, "contact": {"range_squared": 2}},
    "long range": {"cell": SMALL, "contact": {"range_squared": 8}},
    "dissolving across the seam": {"cell": SMALL | {"temperature": 3000, "volume_stiffness": 0.5}},
    "foam": {"cell": SMALL | {"volume_stiffness": 0}, "contact": {"medium_cytoplasm": -30}},
    "low and tight box": {"cell": SMALL | {"radius": 3}, "box": {"side": 15, "height": 6}},
}


@pytest.mark.parametrize("case", CASES)
def test_incremental_state_equals_recomputation(case):
    one = replica(3, **CASES[case])
    for stop in (1, 57, 999, 1999) if case == "foam" else (1, 57, 999, 1999, 9999, 19_999):
        one.advance(stop)
        one.dish.sampler.store()
        state, labels = one.dish.sampler.work, one.dish.state.labels
        assert state.moments[1:4].tolist() == [moments_of(labels == label) for label in (1, 2, 3)]
        ends = state.ends[2 : 2 * state.counts["slots"][0] + 2].reshape(-1, 2)
        listed = [frozenset(pair) for pair in ends if pair[0]]
        assert len(listed) == len(set(listed))
        assert set(listed) == unlike_pairs(labels)
        base = np.flatnonzero(np.isin(labels[BASE], (CYTOPLASM, LAMELLIPODIUM)))
        assert sorted(state.base[: state.counts["base"][0]]) == base.tolist()
        # F is the lamellipodium as it was before this step's conversions.
        converted = state.changed[: state.counts["changed"][0]] - state.side**2
        stale = np.flatnonzero(one.dish.state.actin != (labels[BASE] == LAMELLIPODIUM))
        assert sorted(converted) == stale.tolist()
        assert (
            both_energy_changes(state, one.dish.sampler.tables, one.dish.state, one.dish.sampler.rules) < 1e-7
        )
    if case in ("foam", "dissolving across the seam"):
        assert labels[BASE:-1, :, 0].any() or one.dish.state.cells["origin_x"] != 0


def total_energy(labels, rules):
    padded = np.pad(
        np.pad(labels, [(0, 0), (2, 2), (2, 2)], "wrap"), [(2, 2), (0, 0), (0, 0)], constant_values=7
    )
    contact, (height, side, _) = np.pad(rules.contact, (0, 1)), labels.shape
    pairs = sum(
        contact[labels, padded[2 + dz :, 2 + dy :, 2 + dx :][:height, :side, :side]].sum()
        for dz, dy, dx in rules.shell
    )
    excess = np.bincount(labels.ravel(), minlength=4)[1:4] - rules.kinds["volume"][0, 1:] - 0.5
    return pairs / 2 + 10 * (excess**2).sum()


def test_energy_change_is_the_difference_of_total_energies():
    one = replica(4, cell=SMALL | {"protrusion": 0}, contact=ODD)
    one.advance(300)
    one.dish.sampler.store()
    cell, rules = one.dish.state, one.dish.sampler.rules
    cell.labels[:] = np.roll(cell.labels, (12, 11), axis=(1, 2))  # onto the seam
    pairs, before = sorted(map(sorted, unlike_pairs(cell.labels))), total_energy(cell.labels, rules)
    for pair in pairs[::7]:
        source, target = (np.unravel_index(voxel, cell.labels.shape) for voxel in pair)
        after = cell.labels.copy()
        after[target] = after[source]
        change = energy_change(cell, source, target, rules)
        assert change == pytest.approx(total_energy(after, rules) - before, abs=1e-6)


@pytest.mark.parametrize(("sampler", "steps"), [("interface", 60_000), ("reference", 8000)])
def test_centres_are_unwrapped_exactly(sampler, steps):
    """An independent unwrapping of the periodic lattice: each voxel's image nearest the last centre."""
    one = replica(5, sampler=sampler, cell={"radius": 6, "protrusion": 130}, box={"side": 44})
    near, origins = np.array([22.0, 22.0]), set()
    for stop in range(200, steps + 1, 200):
        sample, lattice = track(one, stop, sample_every=200)[0], one.lattice()
        for label in (CYTOPLASM, LAMELLIPODIUM, NUCLEUS):
            z, y, x = np.nonzero(lattice == label)
            xy = np.stack([x, y], axis=1)
            xy = xy - 44 * np.round((xy - near) / 44)
            assert sample[4 * label - 4 : 4 * label] == pytest.approx(
                [*xy.mean(axis=0), z.mean(), len(z)], abs=1e-9
            )
        near = sample[:2]
        origins.add(one.dish.state.cells[["origin_x", "origin_y"]][0].item())
    assert len(origins) > (5 if sampler == "interface" else 1)


@pytest.mark.parametrize("sampler", ["interface", "reference"])
def test_a_trajectory_does_not_depend_on_sampling_pauses_or_checkpoints(sampler):
    def fresh():
        return replica(6, sampler=sampler, cell=SMALL)

    epoch = fresh().epoch
    whole, paused = fresh().advance(5 * epoch), fresh()
    assert np.array_equal(fresh().advance(5 * epoch, sample_every=7), whole[6::7])
    parts = [paused.advance(stop) for stop in (1, 2, epoch + 3, 2 * epoch)]
    resumed = Replica(paused.model, np.random.SeedSequence(99), paused.checkpoint())
    assert np.array_equal(np.concatenate([*parts, resumed.advance(5 * epoch)]), whole)


def test_a_tear_is_dated_and_strays_do_not_hide_it():
    one = replica(0, cell={"lamellipodium_fraction": 0.05, "protrusion": 220})

    def loose_share():
        one.dish.sampler.store()
        labels = one.dish.state.labels
        pieces = ndimage.label(np.isin(labels, (CYTOPLASM, LAMELLIPODIUM)))[0]
        body = np.bincount(pieces[labels == CYTOPLASM]).argmax()
        return (pieces[labels == LAMELLIPODIUM] != body).mean()

    shares = {}
    while one.breaks[0, 0] < 0 and one.step < 50_000:
        one.advance(one.step + 50)
        shares[one.step] = loose_share()
    torn = one.breaks[0, 0]
    assert torn == one.step - 500
    assert shares[torn - 50] < 0.1 <= min(shares[step] for step in range(torn, one.step + 1, 50))
    assert any(shares[step] < 1 for step in range(torn, one.step + 1, 50))


@pytest.mark.parametrize(("share", "torn"), [(0.3, 50), (0.0, -1)])
def test_a_part_of_the_lamellipodium_that_leaves_is_a_tear(share, torn):
    one = replica(1, cell={"lamellipodium_fraction": 0.2, "protrusion": 175}, breaks={"torn_steps": 50})
    base, width = one.dish.state.labels[BASE], int(np.sqrt(share * 838))
    base.flat[np.flatnonzero(base == LAMELLIPODIUM)[: width**2]] = 0
    base[3 : 3 + width, 3 : 3 + width] = LAMELLIPODIUM
    one.dish.sampler.load()
    one.advance(200)
    assert one.breaks[0, 0] == torn


@pytest.mark.parametrize("sampler", ["interface", "reference"])
def test_a_vanished_compartment_is_dated(sampler):
    one = replica(0, sampler=sampler, cell=SMALL | {"volume_stiffness": 0.01})
    samples = track(one, 400)
    assert one.breaks[0, NUCLEUS] > 0
    for label in (CYTOPLASM, LAMELLIPODIUM, NUCLEUS):
        gone = samples[:, 4 * label - 1] == 0
        assert one.breaks[0, label] == (gone.argmax() + 1 if gone.any() else -1)
        assert np.isnan(samples[gone, 4 * label - 4]).all()


@numba.njit
def many(generator, count, trials, probability, done):
    drawn = np.empty(count, np.int64)
    for index in range(count):
        drawn[index] = rng.binomial(generator, trials, probability)
        if done:
            drawn[index] = attempts_left(generator, trials, 30, done)
    return drawn


def fits(drawn, law):
    edges = np.unique(law.ppf(np.linspace(0, 1, 21)[1:-1]))
    counts = np.bincount(np.searchsorted(edges, drawn), minlength=len(edges) + 1)
    return stats.chisquare(counts, len(drawn) * np.diff([0, *law.cdf(edges), 1])).pvalue > 0.001


@pytest.mark.parametrize(("trials", "probability"), [(94_269, 0.011), (12, 0.3), (1000, 0.0009), (400, 0.97)])
def test_binomial(trials, probability):
    drawn = many(rng.seeded(np.random.SeedSequence(7))[0], 200_000, trials, probability, 0)
    assert fits(drawn, stats.binom(trials, probability))
    assert not fits(drawn, stats.poisson(trials * probability * 1.02))


def test_attempts_left_after_a_hit():
    drawn = many(rng.seeded(np.random.SeedSequence(8))[0], 100_000, 500, 0.0, 10)
    assert fits(drawn, stats.betabinom(470, 21, 10, loc=20))
    assert not fits(drawn, stats.betabinom(470, 20, 10, loc=20))


def test_the_generators_are_numpys_sfc64():
    single, streams = rng.seeded(np.random.SeedSequence(9))

    def expected(words, count):
        generator = np.random.SFC64()
        generator.state = generator.state | {"state": {"state": words.copy()}}
        return generator.random_raw(count).tolist()

    alone, third, out = (
        expected(single, 1),
        expected(streams[3 :: rng.STREAMS], 5),
        np.zeros(5 * rng.STREAMS, np.uint64),
    )
    assert (
        numba.njit(lambda one, several, out: (rng.fill(several, out, len(out)), rng.draw(one))[1])(
            single, streams, out
        )
        == alone[0]
    )
    assert out[3 :: rng.STREAMS].tolist() == third
    assert len(set(out.tolist())) == len(out)
