"""The plane z = 1: the snapshot and the conversion, without scanning the plane."""

from __future__ import annotations

from typing import Any

from ensemble.model.arena.lattice import BASE, CYTOPLASM, LABEL_BITS, LAMELLIPODIUM
from ensemble.model.kernels.intrinsics import select
from ensemble.model.kernels.jit import inlined, signed, unsigned
from ensemble.model.kernels.rng import below, uniform
from ensemble.model.physics.sensing import conversion_probability, sense, update_gate
from ensemble.model.samplers.lone.copies import read_cursor, relabel, settle
from ensemble.model.samplers.lone.pairs import LEAST_FREE, reserve_slots
from ensemble.model.samplers.lone.workspace import ACTIN, Interface
from ensemble.model.state.cell import Cell, Rules
from ensemble.model.state.record import VOLUME


@inlined
def _senses(label: int) -> bool:
    return (label == CYTOPLASM) | (label == LAMELLIPODIUM)


@inlined
def list_base(state: Interface) -> None:
    """List the base afresh, and the voxels that the next snapshot must look at."""
    counts, plane = state.counts[0], state.side**2
    listed = changed = 0
    for site in range(plane):
        word = state.words[BASE * plane + site]
        state.place[site] = -1
        if _senses(word & LABEL_BITS):
            state.base[listed], state.place[site] = site, listed
            listed += 1
        if (word & ACTIN != 0) != (word & LABEL_BITS == LAMELLIPODIUM):
            state.changed[changed] = BASE * plane + site
            changed += 1
    counts.base, counts.changed = listed, changed


@inlined
def snapshot(state: Interface) -> None:
    """Bring F and the list of the base up to date, at the voxels that have changed."""
    counts, plane = state.counts[0], state.side**2
    listed, nowhere = counts.base, plane
    for index in range(counts.changed):
        voxel = state.changed[unsigned(index)]
        word, site = signed(state.words[voxel]), signed(voxel) - BASE * plane
        label, place = word & LABEL_BITS, signed(state.place[unsigned(site)])
        state.words[voxel] = (word & ~ACTIN) | (ACTIN * (label == LAMELLIPODIUM))
        # Without branches: a voxel that joins goes to the end, and the last fills the place of one
        # that leaves. Otherwise the same stores go to a spare entry.
        joins, leaves = _senses(label) & (place < 0), (not _senses(label)) & (place >= 0)
        last = state.base[unsigned(max(listed - 1, 0))]
        moved, to = select(leaves, last, select(joins, site, nowhere)), select(leaves, place, listed)
        state.base[unsigned(to)], state.place[unsigned(moved)] = moved, to
        state.place[unsigned(select(leaves, site, nowhere))] = -1
        listed += signed(joins) - signed(leaves)
    counts.base, counts.changed = listed, 0


@inlined
def _bring_forward(state: Interface, cell: Cell, index: int) -> None:
    """One round of a Fisher-Yates shuffle: only as much of the base is shuffled as is visited."""
    base, readings = state.base, cell.readings
    other = index + below(cell.rng, state.counts[0].base - index)
    base[index], base[other] = base[other], base[index]
    readings[index], readings[other] = readings[other], readings[index]
    state.place[base[index]], state.place[base[other]] = index, other


@inlined
def sense_and_convert(state: Interface, tables: Any, cell: Cell, rules: Rules) -> None:
    whole, threshold = update_gate(state.moments, cell, rules)
    counts = state.counts[0]
    mean = deviation = 0.0
    for index in range(counts.base):
        if state.moments[LAMELLIPODIUM, VOLUME] / whole > threshold:
            break
        if index == 0 and rules.mu != 0:  # a closed gate and the control have no use for the signal
            mean, deviation = sense(state.base, counts.base, cell, rules)
        _bring_forward(state, cell, index)
        voxel = BASE * state.side**2 + signed(state.base[index])
        if state.words[voxel] & LABEL_BITS != CYTOPLASM:
            continue
        if uniform(cell.rng) <= conversion_probability(cell.readings[index], mean, deviation, rules):
            if counts.tail - counts.head < LEAST_FREE:
                reserve_slots(state)
            move = voxel, signed(LAMELLIPODIUM), signed(state.words[voxel])
            settle(state, relabel(state, tables, cell, rules, move, read_cursor(state)))
