"""How much a mean depends on the parameters that a fit left open.

Each replica of a prediction has drawn its parameters from the fit. More replicas pin down the mean over all
the cells that fit, but the real cells are only one of these. So an interval must also hold the variance of
the mean from one draw to another. That is found by regressing the replicas' values on their draws, less the
part of the slopes that the replicas' own scatter would give by chance.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from analysis.data.arrays import Floats

#: The regression needs so many more replicas than it has slopes.
SPARE_REPLICAS = 5


def causes_of(draws: Sequence[tuple[float, ...]]) -> Floats | None:
    """The `draw` of each track or bundle as a row, or None unless all have one and there are enough."""
    sizes = {len(draw) for draw in draws}
    if len(sizes) != 1 or 0 in sizes or len(draws) < sizes.pop() + SPARE_REPLICAS:
        return None
    return np.array(draws)


def slopes(causes: Floats, deviations: Floats) -> Floats:
    """[cause, ...]: their squares add up to the variance that the causes give each column of `deviations`.

    Args:
        causes: [unit, cause], uncorrelated and of variance 1 over all the draws that there could be.
        deviations: [unit, ...], each unit's value less the mean of all.
    """
    centred, spare = causes - causes.mean(axis=0), len(causes) - causes.shape[1] - 1
    if spare < SPARE_REPLICAS - 1:
        return np.zeros((causes.shape[1], *deviations.shape[1:]))
    inverse = np.linalg.pinv(centred, 1e-8)
    found = inverse @ deviations
    scatter = ((deviations - deviations.mean(axis=0) - centred @ found) ** 2).sum(axis=0) / spare
    total = (found**2).sum(axis=0)
    real = np.maximum(total - scatter * (inverse**2).sum(), 0)
    return np.asarray(found * np.sqrt(real / np.where(total > 0, total, 1)))
