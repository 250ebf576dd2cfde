"""Displacement maps in the laboratory frame and in the cell's, and their mean displacements."""

from __future__ import annotations

import numpy as np

from analysis.estimates.drift import Drift, vector_mean
from analysis.estimates.sheet import Sheet
from analysis.reduce.kernels import Floats, Integers
from analysis.results.condition import DisplacementMap

MULTIPLES = (0.01, 0.1, 1, 10)

#: A map reaches this many root-mean-square displacements from its centre.
_REACH = 2.2


def choose_map_lags(sheet: Sheet) -> dict[str, int]:
    """The indices of the measured lags nearest to 0.01 P, 0.1 P, P and 10 P, by label.

    A multiple that the sampling misses is left out. Without a P, the lags are spread over what was measured.
    """
    measured = np.flatnonzero(sheet.sums["square"].sum(axis=0) > 0)
    if not len(measured):
        return {}
    if "P" not in sheet.draws:
        usable = measured[: max(np.count_nonzero(sheet.lags[measured] <= sheet.span / 2), 1)]
        spread = usable[np.linspace(0, len(usable) - 1, len(MULTIPLES)).round().astype(int)]
        return {f"lag {place}": int(index) for place, index in enumerate(np.unique(spread), 1)}
    chosen = {}
    for multiple in MULTIPLES:
        distance = np.abs(np.log(sheet.lags[measured] * sheet.dt / (multiple * sheet.draws["P"][0])))
        if distance.min() < np.log(1.5):
            chosen[f"{multiple:g}P"] = int(measured[distance.argmin()])
    return chosen


def map_extents(sheet: Sheet, chosen: dict[str, int]) -> list[tuple[int, float]]:
    """The lag and the half width of each map."""
    square, pairs = sheet.sums["square"].sum(axis=0), sheet.sums["pairs"].sum(axis=0)
    return [(int(sheet.lags[at]), _REACH * float(np.sqrt(square[at] / pairs[at]))) for at in chosen.values()]


def mean_displacements(sheet: Sheet, drift: Drift, indices: list[int]) -> dict[str, Floats]:
    """Draws of the mean displacement at some lags, along and across the axis of each frame."""
    lab = vector_mean(sheet, "along", "across", "directed_pairs")[:, indices]
    cell = vector_mean(sheet, "parallel", "perpendicular", "polarized_pairs")[:, indices]
    if drift.turn is not None:
        lab = lab * drift.turn[:, None]
    return {"lab_along": lab.real, "lab_across": lab.imag, "cell_along": cell.real, "cell_across": cell.imag}


def map_columns(sheet: Sheet, chosen: dict[str, int]) -> dict[str, Floats]:
    """The lag of each map, and the multiple of P that it stands for."""
    multiples = {f"{multiple:g}P": multiple for multiple in MULTIPLES}
    return {
        "lag": sheet.lags[list(chosen.values())] * sheet.dt,
        "multiple": np.array([multiples.get(label, np.nan) for label in chosen]),
    }


def estimate_maps(
    sheet: Sheet, drift: Drift, chosen: dict[str, int], counts: Integers
) -> list[DisplacementMap]:
    """Record the mean displacements, and turn the counts into probabilities."""
    means = mean_displacements(sheet, drift, list(chosen.values()))
    sheet.put_curve("mean_displacement", map_columns(sheet, chosen), means)
    maps = []
    frames = {"laboratory": "directed_pairs", "cell": "polarized_pairs"}
    for (frame, pairs), histograms in zip(frames.items(), counts, strict=True):
        for (label, index), (lag, half_width), histogram in zip(
            chosen.items(), map_extents(sheet, chosen), histograms, strict=True
        ):
            if total := sheet.sums[pairs][:, index].sum():
                maps.append(DisplacementMap(frame, label, lag * sheet.dt, half_width, histogram / total))
    return maps
