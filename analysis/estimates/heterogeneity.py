"""Whether pooled files differ more than their tracks explain."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from analysis.data.arrays import Floats
from analysis.estimates.resampling import Resampler
from analysis.reduce.passes import Reduced

#: The chance that files of one and the same population are said to differ.
LEVEL = 0.01

_FEWEST_TRACKS = 3


class Disagreement(NamedTuple):
    """The metric in which the files differ most clearly, its value in each, and the chance of that."""

    metric: str
    values: dict[str, float]
    p_value: float


def compare_origins(reduced: Reduced) -> Disagreement | None:
    """Welch's analysis of variance on the mean velocity and the speed; None if the files agree."""
    sums, origins = reduced.sums, np.array([bundle.origin or "" for bundle in reduced.bundles], object)
    ratios = {
        "velocity_x": (sums["net_x"], sums["duration"]),
        "velocity_y": (sums["net_y"], sums["duration"]),
        "mean_speed": (sums["distance"][:, 0], sums["pairs"][:, 0]),
    }
    found = []
    for metric, (totals, counts) in ratios.items():
        files = {name: (origins == name) & (counts > 0) for name in sorted(set(origins))}
        means = {
            name: _mean(totals[rows], counts[rows])
            for name, rows in files.items()
            if rows.sum() >= _FEWEST_TRACKS
        }
        means = {name: mean for name, mean in means.items() if mean[1] > 0}
        if len(means) > 1:
            values = {name: mean[0] / reduced.dt for name, mean in means.items()}
            found.append(
                Disagreement(metric, values, len(ratios) * _welch(*np.array(list(means.values())).T))
            )
    return min((each for each in found if each.p_value < LEVEL), key=lambda each: each.p_value, default=None)


def _mean(totals: Floats, counts: Floats) -> tuple[float, float, float]:
    """A file's mean, its variance and its degrees of freedom."""
    resampler = Resampler(counts, 0)
    variance = np.sum(resampler.departures(totals, counts) ** 2)
    return float(totals.sum() / counts.sum()), float(variance), max(resampler.effective_units - 1, 1)


def _welch(means: Floats, variances: Floats, freedom: Floats) -> float:
    files, shares = len(means), 1 / variances / np.sum(1 / variances)
    scatter = np.sum((means - shares @ means) ** 2 / variances) / (files - 1)
    doubt = np.sum((1 - shares) ** 2 / freedom) / (files**2 - 1)
    return float(fdtrc(files - 1, 1 / (3 * doubt), scatter / (1 + 2 * (files - 2) * doubt)))
