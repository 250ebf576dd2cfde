"""What a microscope would measure of a population, which is a mixture of the bank's cells over λ."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.special import softmax

from analysis.data.arrays import Floats
from ensemble.fitting.bank import PROTRUSION
from ensemble.fitting.emulator import Emulator, hats
from ensemble.fitting.gait import NOISE_SHARES, SHAPES, WINDOWS, scatter, shapes_of
from ensemble.fitting.measured import Measured
from ensemble.fitting.prior import IMMOBILE, NOISE, SPREAD, STEP, VOXEL
from ensemble.fitting.statistics import Strides, log_spreads

#: The kinds of cell in a population: their λ is so many spreads from the mean.
_KINDS = np.linspace(-2.8, 2.8, 17)
_SHARES = softmax(-(_KINDS**2) / 2)

#: Beyond the bank's lags the MSD turns diffusive. Its slope's excess over 1 falls by this factor in each
#: octave, as Fürth's does at long lags, and each octave's slope gets an error of its own.
_FADING = 0.5
_SHORT_SLOPE_ERROR, _LONG_SLOPE_ERROR = 0.15, 0.1
_OCTAVES_BEYOND = 24

#: From the powers of the noise's share to the weights of the cubic through the bank's shares and pure noise.
_CUBIC = np.linalg.inv(np.vander([*NOISE_SHARES, 1.0], increasing=True)).astype(np.float32)


class Cells(NamedTuple):
    """[point, ..., kind]: the bank's statistics of each kind of cell in some populations.

    Attributes:
        velocity: In voxels and steps, as is `curve`, the MSD's level and slopes.
        gait: [point, lag, share of noise × shape × kind].
        beyond: [point, 2]: the errors below and above the bank's lags, in standard deviations.
    """

    velocity: Floats
    curve: Floats
    gait: Floats
    beyond: Floats


def cells_of(
    emulator: Emulator, points: Floats, values: Mapping[str, Floats], generator: np.random.Generator | None
) -> Cells:
    """The cells at points of the emulator's cube. With a generator, each population has a random error."""
    lines, beyond, along = emulator.lines(points), np.zeros((len(points), 2)), emulator.protrusions
    if generator:
        lines, beyond = lines + emulator.errors(points, generator), generator.standard_normal(beyond.shape)
    strengths = values[PROTRUSION][:, None] + values[SPREAD][:, None] * _KINDS
    places = ((strengths - along[0]) / (along[1] - along[0])).astype(np.float32)
    kinds, count = lines @ hats(places, len(along)).transpose(0, 2, 1), len(emulator.bank.lags)
    gait = kinds[:, count + 1 :].reshape(len(points), max(len(emulator.bank.gait_lags), 1), -1)
    return Cells(kinds[:, 0], kinds[:, 1 : count + 1], gait, beyond)


def expected(
    emulator: Emulator, cells: Cells, values: Mapping[str, Floats], data: Measured, strides: Strides | None
) -> Floats:
    """[point, statistic]: a condition's `Statistics.values`, with the gait if there are `strides`."""
    step, voxel, noise, immobile = (values[name][:, None] for name in (STEP, VOXEL, NOISE, IMMOBILE))
    frames = np.append(data.lags, strides.lags) if strides else data.lags
    lags = frames * data.condition.dt / step
    basis = _curve_basis(emulator.bank.lags)(np.log(lags))
    log_msd = basis[..., :1] + basis[..., 1:-2] @ cells.curve + basis[..., -2:] @ cells.beyond[..., None]
    moving = voxel[..., None] ** 2 * (np.exp(log_msd) + (lags[..., None] * cells.velocity[:, None]) ** 2)
    shares, count = (1 - immobile) * _SHARES, len(data.lags)
    msd = (moving[:, :count] @ shares[..., None])[..., 0] + 4 * noise**2
    columns = [*np.log(msd).T, (cells.velocity * shares * voxel / step).sum(axis=1)]
    if strides:
        known = np.log(emulator.bank.gait_lags)
        places = np.interp(np.log(lags[:, count:]), known, np.arange(len(known))).astype(np.float32)
        gait = (hats(places, len(known)) @ cells.gait).reshape(
            len(lags), 2, len(NOISE_SHARES), len(SHAPES), -1
        )
        # Objects that never move are one more kind, whose steps are all noise.
        gait, moving = (
            np.concatenate([each, 0 * each[..., :1]], axis=-1) for each in (gait, moving[:, count:])
        )
        columns += _gait(
            gait, moving, np.hstack([shares, immobile]), 4 * noise**2 + 1e-12 * msd[:, :1], strides
        )
    return np.stack(columns, axis=1)


def _gait(shapes: Floats, moving: Floats, shares: Floats, noise: Floats, strides: Strides) -> list[Floats]:
    """The gait of `Statistics`, from each kind's shapes and its true mean square step, at both lags."""

    def mean(values: Floats) -> Floats:
        return (values * shares).sum(axis=-1)

    def seen(lag: int, noise: Floats, wanted: slice) -> tuple[Floats, Floats]:
        """The mean square step with this noise, and the wanted shapes as [shape, point, kind]."""
        square = moving[:, lag] + noise
        share = (noise / square).astype(np.float32)
        weights = np.tensordot(
            _CUBIC.T, [np.ones_like(share), share, share * share, share * share * share], 1
        )
        own = np.einsum("qpk,pqsk->spk", weights[:-1], shapes[:, lag, :, wanted])
        return square, own + weights[-1] * _noise_alone()[wanted, None, None]

    square, (length, _, turning, *memories) = seen(0, noise, slice(None))
    length = length.clip(0, 1) * np.sqrt(square)
    # The variance of a track's mean is that of one step, times the memory, over the steps.
    places = np.interp(np.log(strides.counts), np.log([1, *WINDOWS]), np.arange(len(WINDOWS) + 1))
    memory = np.exp(np.tensordot(hats(places, len(WINDOWS) + 1)[:, 1:].astype(np.float32), memories, 1))
    kept = np.minimum(memory / strides.counts[:, None, None], 1).mean(axis=0)
    spreads = log_spreads(mean(length), mean(square), mean(length**2 + (square - length**2) * kept))
    _, (longer_turning,) = seen(1, noise, slice(2, 3))
    square, (evenness,) = seen(1, noise + 4 * strides.blur**2, slice(1, 2))
    return [
        *spreads,
        mean(turning),
        mean(longer_turning),
        mean(np.log(square) + evenness) - np.log(mean(square)),
    ]


@functools.cache
def _noise_alone() -> NDArray[np.float32]:
    return shapes_of([scatter((20_000, 10), np.random.default_rng(0))]).astype(np.float32)


@functools.cache
def _curve_basis(lags: tuple[int, ...]) -> CubicSpline:
    """The log MSD as a function of the log lag, in terms that add.

    They are: a constant term, the factors of the bank's level and of each of its slopes, and the errors
    of going below and above its lags.
    """
    count, beyond = len(lags) - 1, _OCTAVES_BEYOND
    fading = _FADING ** np.arange(1, beyond + 1)
    slopes = np.zeros((beyond + count + beyond, count + 4))
    measured = slopes[:, 2:-2]
    measured[beyond:-beyond] = np.eye(count)
    measured[:beyond, 0], measured[-beyond:, -1] = fading[::-1], fading
    slopes[:, 0] = 1 - measured.sum(axis=1)
    slopes[:beyond, -2], slopes[-beyond:, -1] = _SHORT_SLOPE_ERROR, _LONG_SLOPE_ERROR * fading / _FADING
    octaves = np.log(2) * np.arange(1, beyond + 1)
    knots = np.concatenate([np.log(lags[0]) - octaves[::-1], np.log(lags), np.log(lags[-1]) + octaves])
    curve = np.vstack([np.zeros(count + 4), (slopes * np.diff(knots)[:, None]).cumsum(axis=0)])
    curve -= curve[beyond]
    curve[:, 1] = 1
    return CubicSpline(knots, curve)
