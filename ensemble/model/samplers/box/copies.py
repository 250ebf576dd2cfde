"""Giving one voxel a new label, and updating all that depends on it."""

from __future__ import annotations

from typing import NamedTuple

from ensemble.model.arena.lattice import BASE
from ensemble.model.inputs.entries import CELL_SHIFT, LABEL_BITS, LAMELLIPODIUM, MEDIUM
from ensemble.model.kernels.intrinsics import add_lanes, rarely, select, subtract_lanes
from ensemble.model.kernels.jit import inlined, signed, unsigned
from ensemble.model.physics.drive import anchors_move, within_reach
from ensemble.model.samplers.box.addresses import (
    GHOSTS,
    coordinates,
    place_key,
    strides,
    voxel_at,
)
from ensemble.model.samplers.box.lanes import lanes_near
from ensemble.model.samplers.box.workspace import (
    ACTIN,
    ALONG_X,
    ALONG_Y,
    ALONG_Z,
    AXIS_BITS,
    COMPARTMENT,
    HAS_GHOST,
    IDENTITY,
    Packed,
    to_entry,
)
from ensemble.model.state.contacts import share_face
from ensemble.model.state.rules import Rules
from ensemble.model.state.state import State
from ensemble.model.state.windows import moments_in_window

# An entry of `copied` is the voxel, with the old and the new word above it.
_OLD_SHIFT, _NEW_SHIFT = 32, 48


class Move(NamedTuple):
    voxel: int
    z: int
    place: int  # its `place_key`
    new: int
    old: int


@inlined
def mirror(work: Packed, z: int, y: int, x: int) -> int:
    """Copy a voxel of the box to its ghosts, and return the batch's attempts within reach of any of them."""
    box, near = work.box[0], 0
    word = work.words[unsigned(voxel_at(box, z, y, x))]
    for image_y in (y - box.side_y, y, y + box.side_y):
        for image_x in (x - box.side, x, x + box.side):
            if -GHOSTS <= image_y < box.side_y + GHOSTS and -GHOSTS <= image_x < box.side + GHOSTS:
                work.words[unsigned(voxel_at(box, z, image_y, image_x))] = word
                near |= lanes_near(work.batch[0].place, place_key(image_y, image_x))
    return near


@inlined
def _open(work: Packed, neighbour: int, old: int, pair: int, opened: int) -> int:
    """Note a pair if its voxels have been alike. It is always written, but only then kept."""
    work.opened[unsigned(opened)] = pair
    return opened + (work.words[unsigned(neighbour)] & IDENTITY == old)


@inlined
def relabel(work: Packed, move: Move) -> int:
    """Carry out a move, and return the batch's attempts within its reach.

    `list_opened` and `settle` finish it.
    """
    counts, (voxel, z, place, new, old) = work.counts[0], move
    box, (column, _, row, _), opened = work.box[0], strides(work.box[0]), counts.opened
    left, front = voxel - column, voxel - row
    if rarely(work.words[unsigned(voxel - z)] & HAS_GHOST):  # a pair is listed by a voxel, never by a ghost
        (_, y, x), side, side_y = coordinates(box, voxel), box.side, box.side_y
        y, x = y - side_y * (y == side_y), x - side * (x == side)
        voxel, left = voxel_at(box, z, y, x), voxel_at(box, z, y, x - 1 + side * (x == 0))
        front = voxel - row + side_y * row * (y == 0)
        work.words[unsigned(voxel)] ^= old ^ new
        near = mirror(work, z, y, x)
    else:
        work.words[unsigned(voxel)] ^= old ^ new
        near = lanes_near(work.batch[0].place, place)
    opened = _open(work, voxel - 1, old, (voxel - 1) << AXIS_BITS | ALONG_Z, opened)
    opened = _open(work, left, old, left << AXIS_BITS | ALONG_X, opened)
    opened = _open(work, front, old, front << AXIS_BITS | ALONG_Y, opened)
    opened = _open(work, voxel + 1, old, voxel << AXIS_BITS | ALONG_Z, opened)
    opened = _open(work, voxel + column, old, voxel << AXIS_BITS | ALONG_X, opened)
    counts.opened = _open(work, voxel + row, old, voxel << AXIS_BITS | ALONG_Y, opened)
    work.pressure[unsigned(new)] += work.pressure_step[unsigned(new)]
    work.pressure[unsigned(old)] -= work.pressure_step[unsigned(old)]
    work.copied[unsigned(counts.copied)] = voxel | old << _OLD_SHIFT | new << _NEW_SHIFT
    counts.copied += 1
    return near


@inlined
def trade_faces(work: Packed, state: State, move: Move) -> None:
    """Count the faces that two cells gain and lose by a move."""
    right, left, back, front = strides(work.box[0])
    new, old = to_entry(move.new), to_entry(move.old)
    for offset in (-1, 1, right, left, back, front):
        neighbour = to_entry(signed(work.words[unsigned(move.voxel + offset)]))
        if neighbour & COMPARTMENT and ((neighbour ^ new) | (neighbour ^ old)) >> CELL_SHIFT:
            share_face(state, old, neighbour, -1)
            share_face(state, new, neighbour, +1)


@inlined
def settle(work: Packed, state: State) -> None:
    """Let the moments and `changed` follow the copies. No attempt needs either."""
    counts, changed, at_edge = work.counts[0], work.counts[0].changed, False
    for index in range(counts.copied):
        entry = work.copied[unsigned(index)]
        voxel, old, new = entry & (1 << _OLD_SHIFT) - 1, entry >> _OLD_SHIFT & IDENTITY, entry >> _NEW_SHIFT
        place = coordinates(work.box[0], voxel)
        new, old = to_entry(new), to_entry(old)
        # Nearly always one window serves both labels. The medium's row takes its share, to save a branch.
        moments, on_rim = moments_in_window(state, select(new != MEDIUM, new, old) >> CELL_SHIFT, place)
        add_lanes(state.moments, 4 * new, moments)
        if rarely(((new ^ old) >> CELL_SHIFT != 0) & (min(new, old) != MEDIUM)):
            moments, _ = moments_in_window(state, old >> CELL_SHIFT, place)
        subtract_lanes(state.moments, 4 * old, moments)
        at_edge |= on_rim
        work.changed[unsigned(changed)] = voxel  # always written, but kept only for a voxel of the base
        changed += place[0] == BASE
    counts.copied, counts.changed = 0, changed
    state.clock[0].at_edge |= at_edge


@inlined
def _note_lamellipodia(work: Packed, state: State) -> None:
    """Have the snapshot look at all lamellipodium of z = 1, since the centres of its reach have moved."""
    changed = work.counts[0].changed
    for y in range(state.labels.shape[1]):
        line = state.labels[BASE, y]
        for x in range(len(line)):
            # Always written, but kept only for lamellipodium.
            work.changed[unsigned(changed)] = voxel_at(work.box[0], BASE, y, x)
            changed += line[x] & LABEL_BITS == LAMELLIPODIUM
    work.counts[0].changed = changed


@inlined
def snapshot(work: Packed, state: State, rules: Rules) -> None:
    """Bring F and the plane z = 1 of the state's labels up to date, at the voxels that have changed."""
    counts = work.counts[0]
    if rules.limits_reach and anchors_move(state):
        _note_lamellipodia(work, state)
    for index in range(counts.changed):
        voxel = signed(work.changed[unsigned(index)])
        word, under = signed(work.words[unsigned(voxel)]), signed(work.words[unsigned(voxel - 1)])
        _, y, x = coordinates(work.box[0], voxel)
        state.labels[BASE, unsigned(y), unsigned(x)] = to_entry(word)
        pulls = word & COMPARTMENT == LAMELLIPODIUM
        if rules.limits_reach:
            pulls &= within_reach(state, to_entry(word) >> CELL_SHIFT, y, x, rules)
        work.words[unsigned(voxel - 1)] = under & ~ACTIN | ACTIN * pulls
        if rarely(under & HAS_GHOST):
            mirror(work, 0, y, x)
    counts.changed = 0
