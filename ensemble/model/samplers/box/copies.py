"""Giving one voxel a new label, and updating all that depends on it."""

from __future__ import annotations

from typing import Any, NamedTuple

from ensemble.model.arena.lattice import BASE, CELL_SHIFT, LAMELLIPODIUM, MEDIUM
from ensemble.model.crowd.census import share_face
from ensemble.model.crowd.members import Crowd
from ensemble.model.crowd.windows import moments_in_window
from ensemble.model.kernels.intrinsics import add_lanes, rarely, select, subtract_lanes
from ensemble.model.kernels.jit import inlined, signed, unsigned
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

# An entry of `copied` is the voxel, with the old and the new word above it.
_OLD_SHIFT, _NEW_SHIFT = 32, 48


class Move(NamedTuple):
    voxel: int
    z: int
    place: int  # its `place_key`
    new: int
    old: int


@inlined
def mirror(state: Packed, z: int, y: int, x: int) -> int:
    """Copy a voxel of the box to its ghosts, and return the batch's attempts within reach of any of them."""
    box, near = state.box[0], 0
    word = state.words[unsigned(voxel_at(box, z, y, x))]
    for image_y in (y - box.side_y, y, y + box.side_y):
        for image_x in (x - box.side, x, x + box.side):
            if -GHOSTS <= image_y < box.side_y + GHOSTS and -GHOSTS <= image_x < box.side + GHOSTS:
                state.words[unsigned(voxel_at(box, z, image_y, image_x))] = word
                near |= lanes_near(state.batch[0].place, place_key(image_y, image_x))
    return near


@inlined
def _open(state: Packed, neighbour: int, old: int, pair: int, opened: int) -> int:
    """Note a pair if its voxels have been alike. It is always written, but only then kept."""
    state.opened[unsigned(opened)] = pair
    return opened + (state.words[unsigned(neighbour)] & IDENTITY == old)


@inlined
def relabel(state: Packed, tables: Any, move: Move) -> int:
    """Carry out a move, and return the batch's attempts within its reach.

    `list_opened` and `settle` finish it.
    """
    counts, (voxel, z, place, new, old) = state.counts[0], move
    box, (column, _, row, _), opened = state.box[0], strides(state.box[0]), counts.opened
    left, front = voxel - column, voxel - row
    if rarely(state.words[unsigned(voxel - z)] & HAS_GHOST):  # a pair is listed by a voxel, never by a ghost
        (_, y, x), side, side_y = coordinates(box, voxel), box.side, box.side_y
        y, x = y - side_y * (y == side_y), x - side * (x == side)
        voxel, left = voxel_at(box, z, y, x), voxel_at(box, z, y, x - 1 + side * (x == 0))
        front = voxel - row + side_y * row * (y == 0)
        state.words[unsigned(voxel)] ^= old ^ new
        near = mirror(state, z, y, x)
    else:
        state.words[unsigned(voxel)] ^= old ^ new
        near = lanes_near(state.batch[0].place, place)
    opened = _open(state, voxel - 1, old, (voxel - 1) << AXIS_BITS | ALONG_Z, opened)
    opened = _open(state, left, old, left << AXIS_BITS | ALONG_X, opened)
    opened = _open(state, front, old, front << AXIS_BITS | ALONG_Y, opened)
    opened = _open(state, voxel + 1, old, voxel << AXIS_BITS | ALONG_Z, opened)
    opened = _open(state, voxel + column, old, voxel << AXIS_BITS | ALONG_X, opened)
    counts.opened = _open(state, voxel + row, old, voxel << AXIS_BITS | ALONG_Y, opened)
    state.pressure[unsigned(new)] += tables.pressure_step[unsigned(new & COMPARTMENT)]
    state.pressure[unsigned(old)] -= tables.pressure_step[unsigned(old & COMPARTMENT)]
    state.copied[unsigned(counts.copied)] = voxel | old << _OLD_SHIFT | new << _NEW_SHIFT
    counts.copied += 1
    return near


@inlined
def trade_faces(state: Packed, crowd: Crowd, move: Move) -> None:
    """Count the faces that two cells gain and lose by a move."""
    right, left, back, front = strides(state.box[0])
    new, old = to_entry(move.new), to_entry(move.old)
    for offset in (-1, 1, right, left, back, front):
        neighbour = to_entry(signed(state.words[unsigned(move.voxel + offset)]))
        if neighbour & COMPARTMENT and ((neighbour ^ new) | (neighbour ^ old)) >> CELL_SHIFT:
            share_face(crowd, old, neighbour, -1)
            share_face(crowd, new, neighbour, +1)


@inlined
def settle(state: Packed, crowd: Crowd) -> None:
    """Let the moments and `changed` follow the copies. No attempt needs either."""
    counts, changed, at_edge = state.counts[0], state.counts[0].changed, False
    for index in range(counts.copied):
        entry = state.copied[unsigned(index)]
        voxel, old, new = entry & (1 << _OLD_SHIFT) - 1, entry >> _OLD_SHIFT & IDENTITY, entry >> _NEW_SHIFT
        place = coordinates(state.box[0], voxel)
        new, old = to_entry(new), to_entry(old)
        # Nearly always one window serves both labels. The medium's row takes its share, to save a branch.
        moments, on_rim = moments_in_window(crowd, select(new != MEDIUM, new, old) >> CELL_SHIFT, place)
        add_lanes(crowd.moments, 4 * new, moments)
        if rarely(((new ^ old) >> CELL_SHIFT != 0) & (min(new, old) != MEDIUM)):
            moments, _ = moments_in_window(crowd, old >> CELL_SHIFT, place)
        subtract_lanes(crowd.moments, 4 * old, moments)
        at_edge |= on_rim
        state.changed[unsigned(changed)] = voxel  # always written, but kept only for a voxel of the base
        changed += place[0] == BASE
    counts.copied, counts.changed = 0, changed
    crowd.clock[0].at_edge |= at_edge


@inlined
def snapshot(state: Packed, crowd: Crowd) -> None:
    """Bring F and the plane z = 1 of the crowd's labels up to date, at the voxels that have changed."""
    counts = state.counts[0]
    for index in range(counts.changed):
        voxel = signed(state.changed[unsigned(index)])
        word, under = signed(state.words[unsigned(voxel)]), signed(state.words[unsigned(voxel - 1)])
        _, y, x = coordinates(state.box[0], voxel)
        crowd.labels[BASE, unsigned(y), unsigned(x)] = to_entry(word)
        state.words[unsigned(voxel - 1)] = under & ~ACTIN | ACTIN * (word & COMPARTMENT == LAMELLIPODIUM)
        if rarely(under & HAS_GHOST):
            mirror(state, 0, y, x)
    counts.changed = 0
