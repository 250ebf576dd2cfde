"""Random numbers inside kernels: NumPy's SFC64 generator, inlined, on a state of four words."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ensemble.model.kernels.intrinsics import multiply_wide
from ensemble.model.kernels.jit import inlined, signed, unsigned

Rng = NDArray[np.uint64]
Words = tuple[int, int, int, int]

#: The number of generators that `fill` runs side by side.
STREAMS = 32


def seeded(seed: np.random.SeedSequence) -> tuple[Rng, Rng]:
    """The state of one generator for `draw`, and that of STREAMS more for `fill`.

    Those start from random words of the first, and each counts from its own offset, so that no two
    can ever be in the same state.
    """
    generator = np.random.SFC64(seed)
    counters = np.arange(1, STREAMS + 1, dtype=np.uint64) << unsigned(56)
    streams = np.concatenate([generator.random_raw(3 * STREAMS), counters], dtype=np.uint64)
    return np.array(generator.state["state"]["state"], np.uint64), streams


@inlined
def _next(words: Words) -> tuple[int, Words]:
    a, b, c, counter = words
    bits = a + b + counter
    rotated = (c << unsigned(24)) | (c >> unsigned(40))
    return bits, (b ^ (b >> unsigned(11)), c + (c << unsigned(3)), rotated + bits, counter + unsigned(1))


@inlined
def draw(rng: Rng) -> int:
    """64 random bits."""
    bits, (rng[0], rng[1], rng[2], rng[3]) = _next((rng[0], rng[1], rng[2], rng[3]))
    return bits


@inlined
def fill(streams: Rng, out: NDArray[np.uint64], count: int) -> None:
    """At least `count` draws, from the STREAMS generators in turn: LLVM steps them as vectors."""
    a, b, c, counter = 0, STREAMS, 2 * STREAMS, 3 * STREAMS
    for start in range(0, count, STREAMS):
        for k in range(STREAMS):
            bits, words = _next((streams[a + k], streams[b + k], streams[c + k], streams[counter + k]))
            streams[a + k], streams[b + k], streams[c + k], streams[counter + k] = words
            out[unsigned(start + k)] = bits


@inlined
def to_unit(bits: int) -> float:
    """Random bits as a number in (0, 1]."""
    return (signed(bits >> unsigned(11)) + 1) * 2.0**-53


@inlined
def uniform(rng: Rng) -> float:
    """A number in (0, 1], so that its logarithm is finite and `uniform <= p` has probability p."""
    return to_unit(draw(rng))


@inlined
def below(rng: Rng, count: int) -> int:
    """A whole number from 0 to count − 1."""
    return signed(multiply_wide(draw(rng), unsigned(count))[0])


@inlined
def normal_pair(rng: Rng) -> tuple[float, float]:
    """Two independent standard normal numbers, by Marsaglia's polar method."""
    while True:
        x, y = 2 * uniform(rng) - 1, 2 * uniform(rng) - 1
        square = x * x + y * y
        if 0 < square < 1:
            scale = math.sqrt(-2 * math.log(square) / square)
            return x * scale, y * scale


@inlined
def binomial(rng: Rng, trials: int, probability: float) -> int:
    """An exact binomial number, by inversion outward from the mode: about 0.8 σ rounds."""
    if probability >= 1:
        return trials
    if probability <= 0 or trials == 0:
        return 0
    odds = probability / (1 - probability)
    mode = min(int((trials + 1) * probability), trials)
    ways = math.lgamma(trials + 1.0) - math.lgamma(mode + 1.0) - math.lgamma(trials - mode + 1.0)
    peak = math.exp(ways + mode * math.log(odds) + trials * math.log1p(-probability))
    while True:  # rounding can leave a sliver of probability beyond both tails: draw again
        left = uniform(rng) - peak
        if left <= 0:
            return mode
        low = high = mode
        low_mass = high_mass = peak
        while low_mass + high_mass > 1e-20:
            high_mass *= odds * (trials - high) / (high + 1)
            high += 1
            left -= high_mass
            if left <= 0:
                return high
            low_mass *= low / (odds * (trials - low + 1))
            low -= 1
            left -= low_mass
            if left <= 0:
                return low
