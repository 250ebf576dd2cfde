"""The plane z = 1: the snapshot and the conversion, without scanning the plane."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import BASE
from ensemble.model.inputs.entries import CYTOPLASM, LABEL_BITS, LAMELLIPODIUM
from ensemble.model.kernels.intrinsics import select
from ensemble.model.kernels.jit import inlined, signed, unsigned
from ensemble.model.physics.drive import anchors_move, within_reach
from ensemble.model.physics.sensing import Base, choose_conversions, open_gate, senses
from ensemble.model.samplers.lone.copies import coordinates, read_cursor, relabel, settle
from ensemble.model.samplers.lone.pairs import LEAST_FREE, reserve_slots
from ensemble.model.samplers.lone.workspace import ACTIN, Interface
from ensemble.model.state.rules import Rules
from ensemble.model.state.state import State


@inlined
def _is_base(label: int) -> bool:
    return (label == CYTOPLASM) | (label == LAMELLIPODIUM)


@inlined
def list_base(work: Interface) -> None:
    """List the base afresh, and the voxels that the next snapshot must look at."""
    counts, plane = work.counts[0], work.side**2
    listed = changed = 0
    for site in range(plane):
        word = work.words[BASE * plane + site]
        work.place[site] = -1
        if _is_base(word & LABEL_BITS):
            work.base[listed], work.place[site] = site, listed
            listed += 1
        if (word & ACTIN != 0) != (word & LABEL_BITS == LAMELLIPODIUM):
            work.changed[changed] = BASE * plane + site
            changed += 1
    counts.base, counts.changed = listed, changed


@inlined
def _follow_changes(work: Interface) -> None:
    """Bring F and the list of the base up to date, at the voxels that have changed."""
    counts, plane = work.counts[0], work.side**2
    listed, nowhere = counts.base, plane
    for index in range(counts.changed):
        voxel = work.changed[unsigned(index)]
        word, site = signed(work.words[voxel]), signed(voxel) - BASE * plane
        label, place = word & LABEL_BITS, signed(work.place[unsigned(site)])
        work.words[voxel] = (word & ~ACTIN) | (ACTIN * (label == LAMELLIPODIUM))
        # Without branches: a voxel that joins goes to the end, and the last fills the place of one
        # that leaves. Otherwise the same stores go to a spare entry.
        joins, leaves = _is_base(label) & (place < 0), (not _is_base(label)) & (place >= 0)
        last = work.base[unsigned(max(listed - 1, 0))]
        moved, to = select(leaves, last, select(joins, site, nowhere)), select(leaves, place, listed)
        work.base[unsigned(to)], work.place[unsigned(moved)] = moved, to
        work.place[unsigned(select(leaves, site, nowhere))] = -1
        listed += signed(joins) - signed(leaves)
    counts.base = listed


@inlined
def _limit_reach(work: Interface, state: State, voxel: int, rules: Rules) -> None:
    word, (x, y, _) = signed(work.words[unsigned(voxel)]), coordinates(work, voxel)
    pulls = (word & LABEL_BITS == LAMELLIPODIUM) & within_reach(state, 0, y, x, rules)
    work.words[unsigned(voxel)] = (word & ~ACTIN) | (ACTIN * pulls)


@inlined
def snapshot(work: Interface, state: State, rules: Rules) -> None:
    counts = work.counts[0]
    _follow_changes(work)
    if rules.limits_reach:
        for voxel in work.changed[: counts.changed]:
            _limit_reach(work, state, signed(voxel), rules)
        for site in work.base[: counts.base if anchors_move(state) else 0]:
            _limit_reach(work, state, BASE * work.side**2 + signed(site), rules)
    counts.changed = 0


@inlined
def _follow_shuffle(work: Interface, visited: int) -> None:
    """Each voxel that has come to the front has left its place to another."""
    for index in range(visited):
        left = work.place[work.base[index]]
        if left >= visited:
            work.place[work.base[left]] = left
        work.place[work.base[index]] = index


@inlined
def convert(work: Interface, tables: Any, state: State, signal: NDArray[np.float64], rules: Rules) -> None:
    """`sensing.conversions`, on the list of the base that the snapshots keep."""
    counts, allowed = work.counts[0], open_gate(state, 0, rules) if senses(state.cells[0], rules) else 0
    if allowed == 0:
        return
    base = Base(work.base, counts.base, work.lattice[BASE], False)
    chosen, visited = choose_conversions(state, 0, base, allowed, signal, rules)
    _follow_shuffle(work, visited)
    for site in state.chosen[:chosen]:
        if counts.tail - counts.head < LEAST_FREE:
            reserve_slots(work)
        voxel = BASE * work.side**2 + signed(site)
        move = voxel, signed(LAMELLIPODIUM), signed(work.words[voxel])
        settle(work, relabel(work, tables, state, rules, move, read_cursor(work)))
