"""Many cells and walls: what the samplers keep up to date, against recomputation from the lattice."""

import numba
import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from ensemble.model.arena.lattice import BASE, checkpoint_room
from ensemble.model.inputs.entries import LAMELLIPODIUM, NUCLEUS, WALL, is_compartment
from ensemble.model.replica import Replica
from ensemble.model.samplers.box.addresses import GHOSTS
from ensemble.model.samplers.box.batch import revise
from ensemble.model.samplers.box.traits import follow_headings
from ensemble.model.samplers.box.workspace import BATCH, NO_PAIR
from ensemble.model.state import windows
from ensemble.model.state.record import SPANS_BOX, TORN
from tests.crowds import CASES, FOUR, NOISY, SMALL
from tests.ensemble.cells import CLUSTER_SIZE, CONTACT_FACES, energy_change, replica


@numba.njit
def fast_changes(state, tables, crowd, rules):
    """The worst error of ΔE over a batch of attempts, and how many there were."""
    batch, height, worst, tried = state.batch[0], len(crowd.labels), 0.0, 0
    _, side_y, side = crowd.labels.shape
    follow_headings(state, tables[0], crowd, rules)
    for index in range(BATCH):
        if not revise(state, tables[0], crowd, rules, index):
            continue
        ends = []
        for voxel in (np.int64(batch.source[index]), np.int64(batch.target[index])):
            y, x = divmod(voxel // height, side + 2 * GHOSTS)
            ends.append((voxel % height, (y - GHOSTS) % side_y, (x - GHOSTS) % side))
        fast = batch.local_change[index] + state.pressure[batch.new[index]] - state.pressure[batch.old[index]]
        plain = energy_change(crowd, ends[0], ends[1], rules)
        worst, tried = max(worst, abs(fast * tables[0].unit - plain)), tried + 1
    return worst, tried


def unlike_pairs(labels):
    """As the slots name them."""
    height, _, side = labels.shape
    free, pairs = labels & 7 <= NUCLEUS, []
    for code, axis in ((1, 0), (2, 2), (3, 1)):
        z, y, x = np.nonzero((labels != np.roll(labels, -1, axis)) & free & np.roll(free, -1, axis))
        pairs += ((((y + GHOSTS) * (side + 2 * GHOSTS) + x + GHOSTS) * height + z) * 4 + code).tolist()
    return set(pairs)


def shared_faces(labels, count):
    faces = np.zeros((count, count), int)
    for axis in range(3):
        other = np.roll(labels, 1, axis)
        touch = is_compartment(labels) & is_compartment(other) & (labels >> 3 != other >> 3)
        np.add.at(faces, (labels[touch] >> 3, other[touch] >> 3), 1)
    return faces + faces.T


def check_sample(one, sample, near):
    """An independent unwrapping: each voxel's image nearest its cell's last centre. Returns the centres."""
    labels, sides = one.lattice(), np.array(one.dish.state.actin.shape[::-1])
    periods = sides * (1, not one.model.walls.width)
    z, y, x = np.nonzero(is_compartment(labels))
    entries = labels[z, y, x]
    for cell, row in enumerate(sample):
        for label in range(1, NUCLEUS + 1):
            own = entries == cell << 3 | label
            assert row[4 * label - 1] == own.sum()
            if own.any() and (one.breaks[cell] < 0).all():
                xy = np.stack([x[own], y[own]], axis=1)
                xy = xy - periods * np.round((xy - near[cell]) / sides)
                assert row[4 * label - 4 :][:3] == pytest.approx([*xy.mean(axis=0), z[own].mean()], abs=1e-9)
    faces = shared_faces(labels, len(sample))
    clusters = connected_components(faces)[1]
    assert sample[:, CONTACT_FACES].tolist() == faces.sum(axis=1).tolist()
    assert sample[:, CLUSTER_SIZE].tolist() == np.bincount(clusters)[clusters].tolist()
    return sample[:, :2]


@pytest.mark.parametrize("case", CASES)
def test_incremental_state_equals_recomputation(case):
    one, draws = replica(3, **CASES[case]), np.random.default_rng(0)
    state, crowd, walls = one.dish.sampler.work, one.dish.state, one.lattice() == WALL
    near, checked = one.sample()[0, :, :2], 0
    last = 10_000 if case in ("crowded", "repelling in a channel") else 600
    for stop in (1, 57, *range(299, last, 300)):
        near = check_sample(one, one.advance(stop)[-1], near)
        listed = [pair for pair in state.slots[: state.counts["slots"][0]].tolist() if pair != NO_PAIR]
        assert len(listed) == len(set(listed))
        assert unlike_pairs(crowd.labels) <= set(listed)
        kept = crowd.moments.copy()
        windows.measure(crowd)
        assert np.array_equal(kept[1:], crowd.moments[1:])
        for _ in range(30):
            state.batch["pick"] = draws.integers(2 * state.counts["slots"][0], size=BATCH)
            worst, tried = fast_changes(state, one.dish.sampler.tables, crowd, one.dish.rules)
            assert worst < 1e-6
            checked += tried
    assert checked > 1000
    assert np.array_equal(one.lattice() == WALL, walls)
    if last > 600:
        assert (one.breaks < 0).all(axis=1).sum() >= 3
        assert (is_compartment(crowd.labels[..., 0]) & (crowd.labels[..., 0] == crowd.labels[..., -1])).any()
    if case == "foam":
        assert (one.breaks[:, SPANS_BOX] > 0).any()


@pytest.mark.parametrize("case", ["crowded", "repelling in a channel", "long box", "dissolving"])
def test_working_ahead_changes_no_decision(case):
    """With a 33rd neighbour that is always medium, each attempt counts its neighbours at its own turn."""
    ahead, in_turn = replica(5, **CASES[case]), replica(5, **CASES[case])
    state = in_turn.dish.sampler.work
    words, shell = np.pad(state.words, (0, len(state.words))), np.append(state.shell, len(state.words))
    in_turn.dish.sampler.work = state._replace(words=words, shell=shell)
    assert np.array_equal(ahead.advance(500), in_turn.advance(500), equal_nan=True)


def test_the_reference_samplers_records_equal_recomputation():
    one = replica(3, sampler="reference", **CASES["repelling in a channel"])
    near = one.sample()[0, :, :2]
    for stop in range(300, 3001, 300):
        near = check_sample(one, one.advance(stop, 300)[-1], near)


def test_energy_change_is_the_difference_of_total_energies():
    """The energy is written out from its definition, with none of the model's tables."""
    case = CASES["repelling in a channel"]
    one = replica(4, **case | {"cell": SMALL | {"protrusion": 0}, "cells": FOUR})
    one.advance(300)
    labels, rules, (height, side_y, side) = one.lattice(), one.dish.rules, one.dish.state.labels.shape
    contact = np.zeros((32, 32))
    for first, second in np.ndindex(contact.shape):
        a, b = (0 if entry == WALL else entry & 7 for entry in (first, second))
        if is_compartment(first) and is_compartment(second) and first >> 3 != second >> 3:
            contact[first, second] = (1 - FOUR["adhesion"]) * (rules.contact[a, 0] + rules.contact[b, 0])
        elif max(a, b) < WALL:
            contact[first, second] = rules.contact[a, b]

    def total(labels):
        padded = np.pad(
            np.pad(labels, [(0, 0), (2, 2), (2, 2)], "wrap"), [(2, 2), (0, 0), (0, 0)], constant_values=7
        )
        shifted = (
            padded[2 + dz :, 2 + dy :, 2 + dx :][:height, :side_y, :side] for dz, dy, dx in rules.shell
        )
        excess = (
            np.bincount(labels.ravel(), minlength=32).reshape(4, 8)[:, 1:4]
            - rules.kinds["volume"][0, 1:]
            - 0.5
        )
        return sum(contact[labels, other].sum() for other in shifted) / 2 + 10 * (excess**2).sum()

    other, before = np.roll(labels, -1, 2), total(labels)
    sources = np.argwhere((labels != other) & (np.maximum(labels & 7, other & 7) <= NUCLEUS))[::8]
    assert {1, side_y - 2} & set(sources[:, 1])
    assert any(labels[*at] >> 3 != other[*at] >> 3 and labels[*at] and other[*at] for at in sources)
    for z, y, x in sources:
        after, target = labels.copy(), (z, y, (x + 1) % side)
        after[target] = labels[z, y, x]
        change = energy_change(one.dish.state, (z, y, x), target, rules)
        assert change == pytest.approx(total(after) - before, abs=1e-6)


@pytest.mark.parametrize("sampler", ["interface", "reference"])
def test_a_trajectory_does_not_depend_on_sampling_pauses_or_checkpoints(sampler):
    def fresh(**more):
        field = {"kind": "point_source", "x": 5}
        return replica(6, sampler=sampler, cell=SMALL, cells=FOUR, sensing=NOISY, field=field, **more)

    whole, paused = fresh().advance(700), fresh()
    assert np.array_equal(fresh(breaks={"check_every": 9}).advance(700, sample_every=7), whole[6::7])
    parts = [paused.advance(stop) for stop in (1, 2, 103, 300)]
    assert np.array_equal(paused.sample()[0], whole[299])
    resumed = Replica(paused.model, np.random.SeedSequence(99), paused.checkpoint())
    assert np.array_equal(np.concatenate([*parts, resumed.advance(700)]), whole)
    assert resumed.checkpoint() == (paused.skip_to(700) or paused.checkpoint())
    assert len(resumed.checkpoint()) < checkpoint_room(paused.model) / 2


@pytest.mark.parametrize("sampler", ["interface", "reference"])
def test_a_tear_across_the_seam_breaks_one_cell_alone(sampler):
    cell = {"lamellipodium_fraction": 0.2, "protrusion": 175}
    one = replica(1, sampler=sampler, cell=cell, cells={"count": 2, "spacing": 50}, breaks={"torn_steps": 50})
    base, own = one.dish.state.labels[BASE], 1 << 3 | LAMELLIPODIUM
    base.flat[np.flatnonzero(base == own)[:256]] = 0
    base[60:76, :8] = base[60:76, -8:] = own
    one.dish.sampler.load()
    one.dish.sampler.reframe()
    one.dish.outdated = True
    one.advance(100)
    assert one.breaks[1, TORN] == 50
    assert (one.breaks >= 0).sum() == 1


def test_a_vanished_compartment_is_dated_for_each_cell():
    one = replica(0, cell=SMALL | {"volume_stiffness": 0.01}, cells=FOUR)
    gone = one.advance(400)[..., 3:12:4] == 0
    assert len(set(one.breaks[:, NUCLEUS])) > 1
    assert np.array_equal(one.breaks[:, 1:4], np.where(gone.any(axis=0), gone.argmax(axis=0) + 1, -1))
