"""The part of ΔE that the tables lack, since it differs between cells or places.

That is a cell's own λ, its traction, its type's constants, bare substrate, and the user's term. None of it
changes within a sweep, so it can be worked out ahead with the rest of a batch.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ensemble.model.inputs.entries import CEILING, CYTOPLASM, LAMELLIPODIUM, MEDIUM, NUCLEUS, SUBSTRATE
from ensemble.model.kernels.intrinsics import lowest_bit
from ensemble.model.kernels.jit import inlined, signed, unsigned
from ensemble.model.kernels.rng import to_unit
from ensemble.model.physics.drive import pull
from ensemble.model.physics.energy import between_cells, direction_of
from ensemble.model.physics.own_energy import own_energy
from ensemble.model.samplers.box.addresses import column_of, coordinates, strides
from ensemble.model.samplers.box.lanes import equal_lanes
from ensemble.model.samplers.box.shell import OFFSETS, PLAIN_SHELL, Counts, counts, read_plain_shell
from ensemble.model.samplers.box.workspace import (
    ALONG_X,
    ALONG_Y,
    AXIS_BITS,
    COMPARTMENT,
    OWNER,
    OWNER_SHIFT,
    Packed,
    to_entry,
)
from ensemble.model.samplers.metropolis import in_units, pressure_of
from ensemble.model.state.rules import Rules, kind_of
from ensemble.model.state.state import State


@inlined
def follow_table(work: Packed, tables: Any, state: State, rules: Rules) -> None:
    """Take over each cell's target volumes, λ and type."""
    work.counts[0].types_differ = False
    for row in range(len(state.cells)):
        for label in range(CYTOPLASM, NUCLEUS + 1):
            word = row << OWNER_SHIFT | label
            work.pressure[word], work.pressure_step[word] = pressure_of(state, tables, row, label, rules)
        cell, traits = state.cells[row], work.traits[row]
        kind, first = kind_of(cell, rules), rules.kinds[0]
        traits.protrusion = in_units(tables, cell.protrusion - rules.protrusion)
        traits.stiffness = in_units(tables, kind.volume_stiffness - first.volume_stiffness)
        traits.temperature, traits.kind = kind.temperature - first.temperature, cell["type"]
        work.counts[0].types_differ |= traits.stiffness != 0 or traits.temperature != 0


@inlined
def follow_headings(work: Packed, tables: Any, state: State, rules: Rules) -> None:
    for row in range(len(state.cells) if rules.has_traction else 0):
        (x, y), traits = pull(state.cells[row], rules), work.traits[row]
        traits.pull[ALONG_X], traits.pull[ALONG_Y] = in_units(tables, x), in_units(tables, y)


@inlined
def _traits(work: Packed, word: int) -> Any:
    return work.traits[unsigned((word & OWNER) >> OWNER_SHIFT)]


@inlined
def _weigh_protrusion(work: Packed, tables: Any, index: int) -> None:
    batch = work.batch[0]
    own = _traits(work, batch.source_owner[index]).protrusion
    batch.local_change[index] += tables.rim[unsigned(batch.case[index])] * own


@inlined
def _weigh_traction(work: Packed, index: int) -> None:
    batch = work.batch[0]
    source, target = _traits(work, batch.source_owner[index]), _traits(work, batch.target_owner[index])
    axis, forward = unsigned(batch.pair[index] & (1 << AXIS_BITS) - 1), signed(batch.pick[index] & 1)
    between = batch.source_owner[index] != batch.target_owner[index]
    batch.local_change[index] -= (source.pull[axis] + target.pull[axis]) * (2 * forward - 1) * between


@inlined
def _contact_of_types(work: Packed, word: int, owner: int, neighbours: Counts, rules: Rules) -> float:
    """What the types' own adhesion adds between a voxel and these neighbours, which are all of one cell."""
    if word == MEDIUM or word & OWNER == owner:
        return 0.0
    excess = rules.adhesion[_traits(work, word).kind, _traits(work, owner).kind] - rules.adhesion[0, 0]
    (low, high, both), label = neighbours, word & COMPARTMENT
    return -excess * (
        (low - both) * between_cells(0, label, CYTOPLASM, rules)
        + (high - both) * between_cells(0, label, LAMELLIPODIUM, rules)
        + both * between_cells(0, label, NUCLEUS, rules)
    )


@inlined
def _contact_change(work: Packed, index: int, owner: int, neighbours: Counts, rules: Rules) -> float:
    new, old = signed(work.batch[0].new[index]), signed(work.batch[0].old[index])
    gained = _contact_of_types(work, new, owner, neighbours, rules)
    return gained - _contact_of_types(work, old, owner, neighbours, rules)


@inlined
def _adhesion_change(work: Packed, index: int, rules: Rules) -> float:
    """The neighbours are taken cell by cell, or in any but the plain shell one by one."""
    batch, offsets, change = work.batch[0], strides(work.box[0]), 0.0
    target = signed(batch.target[index])
    if len(work.shell) != PLAIN_SHELL:
        for offset in work.shell:
            word = signed(work.words[unsigned(target + offset)])
            if word & COMPARTMENT:
                change += _contact_change(work, index, word & OWNER, counts(word & 1, word >> 1 & 1), rules)
        return change
    low, high, left = signed(batch.low[index]), signed(batch.high[index]), signed(batch.strangers[index])
    while left:
        dz, dy, dx = OFFSETS[unsigned(lowest_bit(left))]
        owner = signed(work.words[unsigned(target + dz + dx * offsets[0] + dy * offsets[2])]) & OWNER
        if owner == batch.source_owner[index]:
            own = signed(batch.of_source[index])
        elif owner == batch.target_owner[index]:
            own = signed(batch.of_target[index])
        else:
            own = read_plain_shell(work.words, target, offsets, (np.uint16(owner), np.uint16(owner)))[2]
        change += _contact_change(work, index, owner, counts(low & own, high & own), rules)
        left &= ~own
    return change


@inlined
def _weigh_types(work: Packed, tables: Any, index: int) -> None:
    """The types' own stiffness and temperature.

    The tables test at T₀, and the test ΔE ≤ −T ln u is the same as ΔE + (T − T₀) ln u ≤ −T₀ ln u.
    """
    batch, tally = work.batch[0], work.counts[0]
    source, target = _traits(work, batch.source_owner[index]), _traits(work, batch.target_owner[index])
    change = source.stiffness * (batch.new[index] != MEDIUM) + target.stiffness * (batch.old[index] != MEDIUM)
    warmer = (source.temperature + target.temperature) / 2
    if warmer != 0:
        bits = work.draws[unsigned(tally.first_draw + index)] * unsigned(2 * tally.slots)
        change += in_units(tables, warmer * math.log(to_unit(bits)))
    batch.local_change[index] += change


@inlined
def _weigh_substrate(work: Packed, tables: Any, index: int, rules: Rules) -> None:
    batch, contact = work.batch[0], rules.contact
    if batch.z[index] <= len(work.bare):
        bare = work.bare[batch.z[index] - 1, column_of(work.box[0], signed(batch.target[index]))]
        new, old = batch.new[index] & COMPARTMENT, batch.old[index] & COMPARTMENT
        each = (
            contact[new, CEILING] - contact[new, SUBSTRATE] - contact[old, CEILING] + contact[old, SUBSTRATE]
        )
        batch.local_change[index] += in_units(tables, bare * each)


@inlined
def _own_change(state: State, rules: Rules, box: Any, batch: Any, index: int) -> float:
    source, target = (
        coordinates(box, signed(batch.source[index])),
        coordinates(box, signed(batch.target[index])),
    )
    entries = to_entry(signed(batch.new[index])), to_entry(signed(batch.old[index]))
    voxel = target[0], target[1] % box.side_y, target[2] % box.side
    return own_energy(state, entries, voxel, direction_of(source, target), rules)


@inlined
def weigh_traits(
    work: Packed, tables: Any, state: State, rules: Rules, attempts: int, span: tuple[int, int]
) -> None:
    """Add all of it to these attempts of the batch, which lie within the `span` of its indices."""
    batch, types_differ = work.batch[0], work.counts[0].types_differ
    for index in range(span[0], span[1]):  # quicker for all than for a choice of them
        _weigh_protrusion(work, tables, unsigned(index))
    touching = (
        attempts & ~equal_lanes(batch.strangers, 0) if rules.has_traction or len(rules.kinds) > 1 else 0
    )
    while touching:
        index, touching = lowest_bit(touching), touching & touching - 1
        _weigh_traction(work, index)
        if len(rules.kinds) > 1:
            batch.local_change[index] += in_units(tables, _adhesion_change(work, index, rules))
    left = attempts if types_differ or len(work.bare) or rules.own_energy else 0
    while left:
        index, left = lowest_bit(left), left & left - 1
        if types_differ:
            _weigh_types(work, tables, index)
        if len(work.bare):
            _weigh_substrate(work, tables, index, rules)
        if rules.own_energy:
            own = _own_change(state, rules, work.box[0], batch, index)
            batch.local_change[index] += in_units(tables, own)
