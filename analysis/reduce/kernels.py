"""The loops over pairs of samples.

Vectors of the plane are complex numbers, so `d * conj(u)` holds the components of d along and across the unit
vector u. An axis that is unknown at a sample is 0 there.

Pairs are found by walking two indices through the frame numbers. That is a direct sum, exact with gaps, and
its cost does not depend on how long a gap is.

A compiled function calls only those of its own file, because its cache notices edits to no other.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from analysis.data.arrays import Floats, Indices, Integers, Vectors
from analysis.kernel_cache import compiled, digest_of, folder_for

#: The columns of `displacement_sums`. "Parallel" is relative to Π, "along" to the gradient.
DISPLACEMENT_COLUMNS = (
    "pairs",
    "square",
    "distance",
    "polarized_pairs",
    "parallel",
    "perpendicular",
    "parallel_absolute",
    "perpendicular_absolute",
    "parallel_square",
    "perpendicular_square",
    "directed_pairs",
    "along",
    "across",
    "x",
    "y",
)
_WIDTH = len(DISPLACEMENT_COLUMNS)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile without the GIL, so that Dask's threads run side by side."""
    return compiled(function, folder_for(digest_of()))


def index_space(frames: Integers) -> Indices:
    """Room for `pairs_at`: the row 0, 1, 2, ... and two to write in. Unsigned indices need no sign check."""
    indices = np.empty((3, len(frames)), np.uint32)
    indices[0] = np.arange(len(frames), dtype=np.uint32)
    return indices


@kernel
def pairs_at(frames: Integers, lag: int, indices: Indices) -> tuple[Indices, Indices]:
    """The indices of the first and of the second sample of every pair `lag` frames apart.

    `indices` comes from `index_space`, and the result is a view of it, valid until the next call.
    """
    size = len(frames)
    if size == 0 or frames[-1] - frames[0] == size - 1:  # No gaps, so nothing to search for.
        return indices[0, : max(size - lag, 0)], indices[0, min(lag, size) : size]
    starts, ends = indices[1], indices[2]
    found = end = 0
    for start in range(size):
        while end < size and frames[end] - frames[start] < lag:
            end += 1
        if end == size:
            break
        if frames[end] - frames[start] == lag:
            starts[found], ends[found] = start, end
            found += 1
    return starts[:found], ends[:found]


@kernel
def displacement_sums(
    frames: Integers, position: Vectors, heading: Vectors, uphill: Vectors, lags: Integers, indices: Indices
) -> Floats:
    """Sums over the displacements at each lag, with the axes taken at the start of the interval."""
    sums = np.zeros((len(lags), _WIDTH))
    for row in range(len(lags)):
        starts, ends = pairs_at(frames, lags[row], indices)
        polarized = directed = 0
        square = distance = 0.0
        parallel_absolute = perpendicular_absolute = parallel_square = perpendicular_square = 0.0
        cell_frame = lab_frame = net = 0j
        for pair in range(len(starts)):
            start = starts[pair]
            step = position[ends[pair]] - position[start]
            length_square = step.real**2 + step.imag**2
            square += length_square
            net += step
            distance += np.sqrt(length_square)
            turned = step * heading[start].conjugate()
            polarized += (heading[start].real != 0) | (heading[start].imag != 0)
            cell_frame += turned
            parallel_absolute += abs(turned.real)
            perpendicular_absolute += abs(turned.imag)
            parallel_square += turned.real**2
            perpendicular_square += turned.imag**2
            directed += (uphill[start].real != 0) | (uphill[start].imag != 0)
            lab_frame += step * uphill[start].conjugate()
        totals = (
            float(len(starts)),
            square,
            distance,
            float(polarized),
            cell_frame.real,
            cell_frame.imag,
            parallel_absolute,
            perpendicular_absolute,
            parallel_square,
            perpendicular_square,
            float(directed),
            lab_frame.real,
            lab_frame.imag,
            net.real,
            net.imag,
        )
        for column in range(_WIDTH):
            sums[row, column] = totals[column]
    return sums


@kernel
def product_sums(frames: Integers, values: Vectors, lags: Integers, indices: Indices) -> Floats:
    """For each lag: the pairs, and the summed products of their first and of their second components."""
    sums = np.zeros((len(lags), 3))
    for row in range(len(lags)):
        starts, ends = pairs_at(frames, lags[row], indices)
        first = second = 0.0
        for pair in range(len(starts)):
            early, late = values[starts[pair]], values[ends[pair]]
            first += early.real * late.real
            second += early.imag * late.imag
        sums[row, 0], sums[row, 1], sums[row, 2] = len(starts), first, second
    return sums


@kernel
def add_to_map(
    counts: Integers,
    frames: Integers,
    position: Vectors,
    axis: Vectors,
    lag: int,
    half_width: float,
    indices: Indices,
) -> None:
    """Count the displacements at `lag`, relative to `axis`, in a square histogram indexed [across, along]."""
    bins = len(counts)
    scale = bins / (2 * half_width)
    starts, ends = pairs_at(frames, lag, indices)
    for pair in range(len(starts)):
        start = starts[pair]
        turned = (position[ends[pair]] - position[start]) * axis[start].conjugate()
        column, row = turned.real * scale + bins / 2, turned.imag * scale + bins / 2
        if axis[start] != 0 and 0 <= column < bins and 0 <= row < bins:
            counts[int(row), int(column)] += 1
