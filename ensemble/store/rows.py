"""Which samples of a replica are stored, and in what bytes: the full record and the lean one.

A row is one sample of one cell. `pack` makes [cell, row, entry] of [cell, row, column].
All that is computed here from a model is part of the file format. A change needs a new version.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.config.settings import Settings
from ensemble.model.arena.lattice import COMPARTMENTS, geometry
from ensemble.model.fields import NEVER
from ensemble.model.parameters import Model
from ensemble.model.state.record import (
    COLUMNS,
    GRADIENT_ANGLE,
    PER_COMPARTMENT,
    VOLUME,
    Column,
    X,
    Y,
    Z,
    further_columns,
    largest_volumes,
)

#: A lean record keeps every 25th frame, so that any lag finds pairs with one end in a burst. A burst
#: begins every 275 frames, which is out of step with the model's own periods of 100 and 1,000 steps.
_REGULAR, _PERIOD = 25, 275

#: A lone cell's full frame takes 104 bytes. What is left of the tenth is for checkpoints and the index.
_LEAN_BYTES_PER_FRAME = 8.4

#: A daughter's first corner is wherever her ancestors have wandered, so it needs so many bits.
_FAR_BITS = 26

_WORD = np.dtype("<u8")


@dataclass(frozen=True)
class Schedule:
    """Frame n is the state after step n × `every`. It is stored if n is a multiple of `regular`, or
    among the first `burst` of a `period`."""

    every: int = 1
    regular: int = 1
    period: int = 1
    burst: int = 1

    @functools.cached_property
    def phases(self) -> NDArray[np.int64]:
        """The stored frames of the first period."""
        return np.union1d(np.arange(self.burst), np.arange(0, self.period, self.regular))

    def count(self, step: int) -> int:
        """The number of rows that are stored up to this step."""
        periods, phase = divmod(step // self.every + 1, self.period)
        return periods * len(self.phases) + int(self.phases.searchsorted(phase))

    def counts(self, steps: NDArray[np.int64]) -> NDArray[np.int64]:
        """The `count` of each."""
        periods, phases = np.divmod(steps // self.every + 1, self.period)
        return periods * len(self.phases) + self.phases.searchsorted(phases)

    def between(self, after: int, step: int) -> int:
        """The number of rows that are stored after step `after`, up to `step`."""
        return self.count(step) - self.count(after)

    def frames(self, start: int, stop: int) -> NDArray[np.int64]:
        """The frames of the rows from `start` to `stop` − 1."""
        return self.frames_of(np.arange(start, stop))

    def frames_of(self, rows: NDArray[np.int64]) -> NDArray[np.int64]:
        if self.period == 1:
            return rows
        periods, places = np.divmod(rows, len(self.phases))
        return periods * self.period + self.phases[places]

    def has(self, step: int) -> bool:
        """Whether this step is stored."""
        return self.between(step - 1, step) > 0

    def thin(self, samples: NDArray[np.float64], after: int, step: int) -> NDArray[np.float64]:
        """The stored ones among all the samples after step `after`, up to `step`."""
        if self.period == 1:
            return samples
        return samples[self.frames(self.count(after), self.count(step)) - (after // self.every + 1)]


@dataclass(frozen=True)
class _Columns:
    """`further` are the columns that the model adds to `COLUMNS`."""

    further: tuple[Column, ...]

    @property
    def columns(self) -> tuple[str, ...]:
        return *COLUMNS, *(column.name for column in self.further)


@dataclass(frozen=True)
class FullRows(_Columns):
    """Every sample, as a float64 for each of its columns."""

    schedule: Schedule

    dtype = "<f8"

    #: The most by which a stored centre can differ from the simulated one.
    rounding = 0.0

    @property
    def width(self) -> int:
        """The entries of a row."""
        return len(COLUMNS) + len(self.further)

    @property
    def size(self) -> int:
        """The bytes of a row."""
        return 8 * self.width

    def pack(self, samples: NDArray[np.float64]) -> NDArray[Any]:
        return np.ascontiguousarray(samples, self.dtype)

    def unpack(self, packed: NDArray[Any], corners: NDArray[np.int64]) -> NDArray[np.float64]:
        return packed


@dataclass(frozen=True)
class LeanRows(_Columns):
    """Some samples, each as whole numbers that take no more bits than the model calls for.

    A centre is a whole moment over a whole volume. Rounded to a multiple of 2^−f, it therefore gives its
    moment back, and with it every bit of the float64, as long as the volume is below 2^f. x and y count
    from a corner, which is stored modulo a power of two that no cell can cross between two rows.

    Attributes:
        bits: The bits of the corner's x and y, and then of each of `columns`, from the row's lowest bit on.
        fractions: f, for each compartment.
        angle: The gradient's, where it is constant and takes no bits. Otherwise it is a float32.
    """

    every: int
    bits: tuple[int, ...]
    fractions: tuple[int, ...]
    angle: float | None

    dtype = "u1"

    @functools.cached_property
    def size(self) -> int:
        return -(-sum(self.bits) // 8)

    @property
    def width(self) -> int:
        return self.size

    @property
    def rounding(self) -> float:
        """Reached only by a compartment that has swollen to a volume of 2^f."""
        return 0.5 ** min(self.fractions)

    @functools.cached_property
    def schedule(self) -> Schedule:
        """The longest bursts that rows of this size can afford. They always reach the next regular frame."""
        rows = int(len(self.columns) / len(COLUMNS) * _LEAN_BYTES_PER_FRAME * _PERIOD / self.size)
        for burst in range(max(rows, _REGULAR + 1), _REGULAR, -1):
            if len((schedule := Schedule(self.every, _REGULAR, _PERIOD, burst)).phases) <= rows:
                break
        return schedule

    def _fields(self, padded: NDArray[np.uint8]) -> Iterator[tuple[NDArray[np.uint64], np.uint64, np.uint64]]:
        """For each field: a view of the word that holds it in every row, its shift there, and its mask."""
        first = 0
        for bits in self.bits:
            words = padded[..., first // 8 :][..., : _WORD.itemsize].view(_WORD)[..., 0]
            yield words, np.uint64(first % 8), np.uint64((1 << bits) - 1)
            first += bits

    def pack(self, samples: NDArray[np.float64]) -> NDArray[Any]:
        rows = samples.reshape(-1, len(self.columns))
        parts = rows[:, :GRADIENT_ANGLE].reshape(-1, len(COMPARTMENTS), PER_COMPARTMENT).copy()
        corner = np.nan_to_num(np.floor(np.fmin.reduce(parts[:, :, :Z], axis=1)))
        parts[:, :, :Z] -= corner[:, None]
        parts[:, :, :VOLUME] *= np.exp2(self.fractions)[:, None]
        numbers = np.hstack([corner, np.nan_to_num(parts).round().reshape(-1, GRADIENT_ANGLE)])
        rest = zip(self._reals, rows[:, GRADIENT_ANGLE:].T, strict=True)
        fields = *numbers.T, *(values.astype("<f4").view("<u4") if real else values for real, values in rest)
        padded = np.zeros((len(rows), self.size + _WORD.itemsize), np.uint8)
        for (words, shift, mask), values in zip(self._fields(padded), fields, strict=True):
            words |= (values.astype(np.int64).view(np.uint64) & mask) << shift
        return padded[:, : self.size].ravel().reshape(*samples.shape[:-1], self.size)

    def unpack(self, packed: NDArray[Any], corners: NDArray[np.int64]) -> NDArray[np.float64]:
        """`corners` [axis, cell] are the last row's, or 0 before a cell's first. They are moved on."""
        shape = packed.shape[:-1]
        padded = np.zeros((*shape, self.size + _WORD.itemsize), np.uint8)
        padded[..., : self.size] = packed
        x, y, *fields = (
            (words >> shift & mask).view(np.int64) for words, shift, mask in self._fields(padded)
        )
        path = np.concatenate([corners[..., None], [x, y]], axis=-1)
        corner = np.unwrap(path, period=1 << self.bits[0])[..., 1:]
        columns, corners[:] = np.array(fields, np.float64), corner[..., -1]
        parts = columns[:GRADIENT_ANGLE].reshape(len(COMPARTMENTS), PER_COMPARTMENT, *shape)
        for part, fraction in zip(parts, self.fractions, strict=True):
            moments = (part[:VOLUME] * (part[VOLUME] / 2**fraction)).round()
            moments[[X, Y]] += corner * part[VOLUME]
            with np.errstate(invalid="ignore"):
                part[:VOLUME] = moments / part[VOLUME]
        for column in GRADIENT_ANGLE + np.flatnonzero(self._reals):
            columns[column] = fields[column].astype("<u4").view("<f4")
        if self.angle is not None:
            columns[GRADIENT_ANGLE] = self.angle
        return np.moveaxis(columns, 0, -1)

    @property
    def _reals(self) -> list[bool]:
        """For the angle and each further column, whether it is a float32."""
        return [True, *(column.most is None for column in self.further)]


Rows = FullRows | LeanRows


def rows_of(settings: Settings, model: Model) -> Rows:
    """How a run with these settings stores the samples of this model."""
    further = further_columns(model)
    if settings.record == "full":
        return FullRows(further, Schedule(settings.sample_every))
    box, stiffness = geometry(model), model.cell.volume_stiffness
    swelling = 2000 / stiffness if stiffness else math.inf
    fractions = tuple(
        int(min(1.1 * max(target, 0) + swelling, box.voxels)).bit_length()
        for target in largest_volumes(model)
    )
    degrees = model.field.uniform_angle(0) if model.field.next_change(0) >= NEVER else None
    side = max(box.side, box.side_y)
    across, up = (side - 1).bit_length(), (box.height - 1).bit_length()
    corner = (4 * (side + _REGULAR * settings.sample_every)).bit_length()
    bits = [max(corner, _FAR_BITS) if model.divides else corner] * 2
    for fraction in fractions:
        bits += [across + fraction, across + fraction, up + fraction, box.voxels.bit_length()]
    bits.append(32 if degrees is None else 0)
    bits += [32 if column.most is None else column.most.bit_length() for column in further]
    angle = None if degrees is None else math.radians(degrees)
    return LeanRows(further, settings.sample_every, tuple(bits), fractions, angle)
