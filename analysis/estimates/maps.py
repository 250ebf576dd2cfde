"""Displacement maps in the laboratory frame and in the cell's, and their mean displacements."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from analysis.data.arrays import Floats
from analysis.estimates.drift import Drift
from analysis.estimates.observations import Observations
from analysis.estimates.quantities import Curve, DisplacementMap, Estimate, curve

MULTIPLES = (0.01, 0.1, 1, 10)

#: A map reaches this many root-mean-square displacements from its centre.
_REACH = 2.2


@dataclass(frozen=True)
class Maps:
    """The histograms, and the mean displacement of each."""

    histograms: list[DisplacementMap]
    mean_curve: Curve


def choose_map_lags(data: Observations, persistence: Estimate) -> dict[str, int]:
    """The indices of the measured lags nearest to 0.01 P, 0.1 P, P and 10 P, by label.

    A multiple that the sampling misses is left out. Without a P, the lags are spread over what was measured.
    """
    measured = np.flatnonzero(data.sums["square"].sum(axis=0) > 0)
    if not len(measured):
        return {}
    if persistence.value is None:
        usable = measured[: max(np.count_nonzero(data.lags[measured] <= data.span / 2), 1)]
        spread = usable[np.linspace(0, len(usable) - 1, len(MULTIPLES)).round().astype(int)]
        return {f"lag {place}": int(index) for place, index in enumerate(np.unique(spread), 1)}
    chosen = {}
    for multiple in MULTIPLES:
        distance = np.abs(np.log(data.lags[measured] * data.dt / (multiple * persistence.value)))
        if distance.min() < np.log(1.5):
            chosen[f"{multiple:g}P"] = int(measured[distance.argmin()])
    return chosen


def map_extents(data: Observations, chosen: dict[str, int]) -> list[tuple[int, float]]:
    """The lag and the half width of each map."""
    square, pairs = data.sums["square"].sum(axis=0), data.sums["pairs"].sum(axis=0)
    return [(int(data.lags[at]), _REACH * float(np.sqrt(square[at] / pairs[at]))) for at in chosen.values()]


def mean_displacements(data: Observations, drift: Drift, indices: list[int]) -> dict[str, Floats]:
    """Draws of the mean displacement at some lags, along and across the axis of each frame."""
    lab = data.vector_mean("along", "across", "directed_pairs")[:, indices]
    cell = data.vector_mean("parallel", "perpendicular", "polarized_pairs")[:, indices]
    if drift.turn is not None:
        lab = lab * drift.turn[:, None]
    return {"lab_along": lab.real, "lab_across": lab.imag, "cell_along": cell.real, "cell_across": cell.imag}


def map_columns(data: Observations, chosen: dict[str, int]) -> dict[str, Floats]:
    """The lag of each map, and the multiple of P that it stands for."""
    multiples = {f"{multiple:g}P": multiple for multiple in MULTIPLES}
    return {
        "lag": data.lags[list(chosen.values())] * data.dt,
        "multiple": np.array([multiples.get(label, np.nan) for label in chosen]),
    }


def estimate_maps(data: Observations, drift: Drift, chosen: dict[str, int], counts: Floats) -> Maps:
    """Turn the second pass's counts into probabilities."""
    means = mean_displacements(data, drift, list(chosen.values()))
    maps = []
    frames = {"laboratory": "directed_pairs", "cell": "polarized_pairs"}
    for (frame, pairs), histograms in zip(frames.items(), counts, strict=True):
        for (label, index), (lag, half_width), histogram in zip(
            chosen.items(), map_extents(data, chosen), histograms, strict=True
        ):
            if total := data.sums[pairs][:, index].sum():
                maps.append(DisplacementMap(frame, label, lag * data.dt, half_width, histogram / total))
    return Maps(maps, curve(map_columns(data, chosen), **means))
