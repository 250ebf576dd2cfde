"""The unknowns of a fit: their prior, and what draws of them tell.

Each unknown has a *place* from 0 to 1 in its range. The sampler works in a unit cube, on which the prior is
uniform. An extra, such as the spread, is exactly 0 on half of its axis. So one posterior both weighs whether
the extra is needed, and says how large it is.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from analysis.data.arrays import Floats
from ensemble.fitting.bank import FRACTION, MU, PROTRUSION, REACH, WANDER
from ensemble.fitting.emulator import Emulator
from ensemble.fitting.measured import Measured
from ensemble.model.inputs.ranges import Allowed

SPREAD, IMMOBILE = "variation.spread", "immobile_share"
STEP, VOXEL, NOISE = "step_duration", "voxel_size", "localization_error"

#: The first five are the emulator's coordinates.
UNKNOWNS = (PROTRUSION, FRACTION, MU, WANDER, REACH, SPREAD, IMMOBILE, STEP, VOXEL, NOISE)

#: What the paper's plain cell lacks.
EXTRAS = (SPREAD, WANDER, IMMOBILE)

#: The prior's share of the paper's cell, which has no limit to its reach, no spread and no wander.
_PAPER = 0.25

_LARGEST_SPREAD, _LARGEST_IMMOBILE = 60.0, 0.5

#: A condition's λ differs from the reference's by at most this.
_LARGEST_CHANGE = 60.0

#: The prior of a step's duration is uniform in its logarithm, between so many steps to a frame.
_STEPS_PER_FRAME = (0.5, 10_000)


class Known(NamedTuple):
    """What the user measured apart from the tracks. The radius's error is a standard deviation."""

    cell_radius: float
    cell_radius_error: float = 0.0
    lamellipodium_fraction: float | None = None
    localization_error: float | None = None


class Prior:
    """Over one population in some conditions, of which the last is the reference.

    Attributes:
        names: The unknowns that this bank can tell of. The others are 0.
        drawn: Those, and the reach if the bank leaves a choice of it.
        held: The place of each that is not fitted.
        size: The number of the cube's axes.
    """

    def __init__(self, emulator: Emulator, data: Sequence[Measured], known: Known) -> None:
        self._emulator, self._known, self._count = emulator, known, len(data)
        self._durations = data[0].condition.dt / np.array(_STEPS_PER_FRAME[::-1])
        # An error of half the first lag's r.m.s. displacement would be all of it.
        self._largest_noise = min(known.cell_radius / 2, *(0.6 * np.sqrt(each.msd[0]) for each in data))
        self.gait = bool(emulator.bank.gait_lags) and all(each.statistics.strides for each in data)
        possible = {SPREAD: emulator.spreads, WANDER: emulator.span[3] > 0, IMMOBILE: True}
        self.held = {name: 0.0 for name in EXTRAS if not (self.gait and possible[name])}
        self.names = [
            name for name in (PROTRUSION, *EXTRAS, FRACTION, MU, STEP, VOXEL, NOISE) if name not in self.held
        ]
        if emulator.paper_limit is None:
            self.held[REACH] = 1.0
        if (fraction := known.lamellipodium_fraction) is not None:
            low, high = (float(f"{end:.10g}") for end in np.exp(emulator.low[1] + [0, emulator.span[1]]))
            Allowed(float, low, high).checked("--lamellipodium-fraction", fraction)
            self.held[FRACTION] = float(np.clip(np.log(fraction / low) / emulator.span[1], 0, 1))
        if not known.cell_radius_error:
            self.held[VOXEL] = 0.5
        if known.localization_error is not None:
            self.held[NOISE] = known.localization_error / self._largest_noise
        self.drawn = [*self.names, *([] if REACH in self.held else [REACH])]
        self._shared = [name for name in UNKNOWNS if name not in self.held and name != MU]
        self._guided = [number for number, each in enumerate(data) if each.guided]
        self.size = len(self._shared) + len(self._guided) + self._count - 1

    def places(self, cube: Floats) -> Floats:
        """[condition, point, unknown]. Only those of `allowed` points are within their ranges."""
        shared, guidance, changes = np.split(cube.T, np.cumsum([len(self._shared), len(self._guided)]))
        places = np.zeros((self._count, len(cube), len(UNKNOWNS)))
        for name, place in self.held.items():
            places[..., UNKNOWNS.index(name)] = place
        for name, axis in zip(self._shared, shared, strict=True):
            places[..., UNKNOWNS.index(name)] = (2 * axis - 1).clip(0) if name in EXTRAS else axis
        limited = places[..., UNKNOWNS.index(REACH)] > _PAPER
        places[..., UNKNOWNS.index(REACH)] = limited
        places[..., [UNKNOWNS.index(SPREAD), UNKNOWNS.index(WANDER)]] *= limited[..., None]
        places[self._guided, :, UNKNOWNS.index(MU)] = guidance
        changes = 4 * (changes - changes.clip(0.25, 0.75))
        places[:-1, :, UNKNOWNS.index(PROTRUSION)] += changes * _LARGEST_CHANGE / self._emulator.span[0]
        return places

    def allowed(self, cube: Floats) -> NDArray[np.bool_]:
        places = self.places(cube)
        strength, limited = (places[..., UNKNOWNS.index(name)] for name in (PROTRUSION, REACH))
        fitting = (strength >= 0) & (strength <= np.where(limited, 1, self._emulator.paper_limit or 0))
        return np.asarray(((cube > 0) & (cube < 1)).all(axis=1) & fitting.all(axis=0))

    def values(self, places: Floats) -> dict[str, Floats]:
        """The unknowns at the places [point, unknown] of one condition."""
        emulator, known, (shortest, longest) = self._emulator, self._known, self._durations
        protrusion, log_fraction, guidance, wander = (emulator.low + emulator.span * places[:, :4]).T
        limited, spread, immobile, step, voxel, noise = places[:, 4:].T
        doubt = known.cell_radius_error / known.cell_radius * ndtri(voxel.clip(1e-9, 1 - 1e-9))
        return {
            PROTRUSION: protrusion,
            FRACTION: np.exp(log_fraction),
            MU: np.where(places[:, 2] < 1, guidance / np.sqrt(1 - guidance**2 + 1e-30), emulator.largest_mu),
            WANDER: wander,
            REACH: np.where(limited > 0, emulator.bank.reach or np.inf, np.inf),
            SPREAD: _LARGEST_SPREAD * spread,
            IMMOBILE: _LARGEST_IMMOBILE * immobile,
            STEP: shortest * (longest / shortest) ** step,
            VOXEL: known.cell_radius / emulator.bank.radius * np.exp(doubt),
            NOISE: self._largest_noise * noise,
        }
