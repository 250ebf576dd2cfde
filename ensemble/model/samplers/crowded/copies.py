"""Giving one voxel a new label, and updating all that depends on it."""

from __future__ import annotations

from typing import Any, NamedTuple

from ensemble.model.crowd.census import share_face
from ensemble.model.crowd.members import Crowd
from ensemble.model.crowd.windows import tally
from ensemble.model.kernels.intrinsics import rarely
from ensemble.model.kernels.jit import inlined, signed, unsigned
from ensemble.model.lattice import BASE, LAMELLIPODIUM, MEDIUM
from ensemble.model.samplers.crowded.lanes import lanes_near
from ensemble.model.samplers.crowded.layout import (
    ACTIN,
    ALONG_X,
    ALONG_Y,
    ALONG_Z,
    AXIS_BITS,
    COMPARTMENT,
    GHOSTS,
    IDENTITY,
    NEAR_SEAM,
    Packed,
    coordinates,
    place_key,
    to_entry,
    voxel_at,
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
    sizes, near = state.sizes[0], 0
    word, image_y = state.words[unsigned(voxel_at(sizes, z, y, x))], y
    while image_y - sizes.side_y >= -GHOSTS:
        image_y -= sizes.side_y
    while x - sizes.side >= -GHOSTS:
        x -= sizes.side
    while image_y < sizes.side_y + GHOSTS:
        image_x = x
        while image_x < sizes.side + GHOSTS:
            state.words[unsigned(voxel_at(sizes, z, image_y, image_x))] = word
            near |= lanes_near(state.batch[0].place, place_key(image_y + GHOSTS, image_x + GHOSTS))
            image_x += sizes.side
        image_y += sizes.side_y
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
    sizes, (voxel, z, place, new, old) = state.sizes[0], move
    column, row, opened = signed(sizes.column), signed(sizes.row), sizes.opened
    left, front = voxel - column, voxel - row
    if rarely(state.words[unsigned(voxel - z)] & NEAR_SEAM):  # a pair is listed by a voxel inside the box
        _, y, x = coordinates(sizes, voxel)
        y, x = y - sizes.side_y * (y == sizes.side_y), x - sizes.side * (x == sizes.side)
        voxel = voxel_at(sizes, z, y, x)
        left = voxel - column + sizes.side * column * (x == 0)
        front = voxel - row + sizes.side_y * row * (y == 0)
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
    sizes.opened = _open(state, voxel + row, old, voxel << AXIS_BITS | ALONG_Y, opened)
    state.pressure[unsigned(new)] += tables.pressure_step[unsigned(new & COMPARTMENT)]
    state.pressure[unsigned(old)] -= tables.pressure_step[unsigned(old & COMPARTMENT)]
    state.copied[unsigned(sizes.copied)] = voxel | old << _OLD_SHIFT | new << _NEW_SHIFT
    sizes.copied += 1
    return near


@inlined
def trade_faces(state: Packed, crowd: Crowd, move: Move) -> None:
    """Count the faces that two cells gain and lose by a move."""
    column, row = signed(state.sizes[0].column), signed(state.sizes[0].row)
    for offset in (-1, 1, -column, column, -row, row):
        neighbour = to_entry(signed(state.words[unsigned(move.voxel + offset)]))
        share_face(crowd, to_entry(move.old), neighbour, -1)
        share_face(crowd, to_entry(move.new), neighbour, +1)


@inlined
def settle(state: Packed, crowd: Crowd) -> None:
    """Let the moments and `changed` follow the copies. No attempt needs either."""
    sizes, changed, at_edge = state.sizes[0], state.sizes[0].changed, False
    for index in range(sizes.copied):
        entry = state.copied[unsigned(index)]
        voxel, old, new = entry & (1 << _OLD_SHIFT) - 1, entry >> _OLD_SHIFT & IDENTITY, entry >> _NEW_SHIFT
        place = coordinates(sizes, voxel)
        tally(crowd, place, to_entry(old), -1)  # the medium's row takes its share, to save a branch
        at_edge |= tally(crowd, place, to_entry(new), +1) & (new != MEDIUM)
        state.changed[unsigned(changed)] = voxel  # always written, but kept only for a voxel of the base
        changed += place[0] == BASE
    sizes.copied, sizes.changed = 0, changed
    crowd.clock[0].at_edge |= at_edge


@inlined
def snapshot(state: Packed, crowd: Crowd) -> None:
    """Bring F and the plane z = 1 of the crowd's labels up to date, at the voxels that have changed."""
    sizes = state.sizes[0]
    for index in range(sizes.changed):
        voxel = signed(state.changed[unsigned(index)])
        word, under = signed(state.words[unsigned(voxel)]), signed(state.words[unsigned(voxel - 1)])
        _, y, x = coordinates(sizes, voxel)
        crowd.labels[BASE, unsigned(y), unsigned(x)] = to_entry(word)
        state.words[unsigned(voxel - 1)] = under & ~ACTIN | ACTIN * (word & COMPARTMENT == LAMELLIPODIUM)
        if rarely(under & NEAR_SEAM):
            mirror(state, 0, y, x)
    sizes.changed = 0
