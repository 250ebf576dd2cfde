"""The bank's statistics between its points, with their errors."""

from __future__ import annotations

import itertools

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array
from sklearn.linear_model import PoissonRegressor

from analysis.data.arrays import Floats
from ensemble.fitting.bank import FRACTION, MU, PROTRUSION, REACH, REALIZED, WANDER, Bank, statistics
from ensemble.fitting.regression import Regression, with_own_noise

#: The regressions are evaluated once on a grid, so that the sampler need only interpolate. It has so many
#: values of φ, μ and the wander, and its values of λ are at most so far apart.
_GRID, _PROTRUSION_SPACING = (9, 4, 7), 5.0

#: The length scales of λ, log φ, `response(μ)`, the wander and the reach's place, for the activity. Then the
#: same, and the activity's own, for the other statistics. They about maximize the packaged bank's likelihood.
_ACTIVITY_SCALES = np.array([160.0, 2.5, 30.0, 160.0, 6.0])
_SCALES = np.array([200.0, 3.0, 10.0, 200.0, 6.0, 3.0])

#: The drift depends more than the rest on μ and on the reach, so it has shorter length scales for those.
_DRIFT_SCALING = np.array([1, 1, 4, 1, 4, 1])

#: A cell's activity is the logarithm of its MSD over about so many steps, over what its MSD at the first
#: lag would give by diffusion. It crawls if that ratio is at least `_CRAWLING`.
_ACTIVITY_LAG, _CRAWLING = 640, 3.0

#: The regressions' errors are alike over about this range of λ.
_ERROR_RANGE = 30.0


def response(mu: ArrayLike) -> Floats:
    """μ/√(1 + μ²): 0 for the control and 1 at saturation. The drift is nearly proportional to it."""
    return np.asarray(mu) / np.hypot(1, mu)


def hats(places: Floats, count: int) -> Floats:
    """The weights of linear interpolation among `count` nodes, in a last axis. Node k is at place k."""
    return (1 - np.abs(places.clip(0, count - 1)[..., None] - np.arange(count, dtype=places.dtype))).clip(0)


class Emulator:
    """Predicts for points of a unit cube, whose axes are λ, log φ, `response(μ)` and the wander.

    A fifth coordinate is 1 for the bank's reach. If the bank has the paper's cell too, whose reach has no
    limit and whose λ does not wander, 0 stands for that.

    Cells stop crawling at high φ and low λ, and every statistic changes quickly there. The activity marks
    that edge and is measured precisely, so it is regressed first and is a further input of the other
    regressions. They can then be smooth in their inputs and still steep across the edge.

    Attributes:
        protrusions: The values of λ along a line.
        low, span: Of each axis of the cube. Without wander in the bank, its span is 0.
        paper_limit: The place of the highest λ at which most of the paper's cells stay whole. None if the
            bank does not have them beside others.
        left_out: For each row and each statistic but the velocity, `Regression.left_out`.
    """

    def __init__(self, bank: Bank, position: str) -> None:
        self.bank = bank
        every_row = bank.table[bank.table["position"] == position]
        rows = every_row[every_row["steps"] > 0].dropna()
        design = _design(rows)
        self.low, self.span = design[:, :4].min(axis=0), np.ptp(design[:, :4], axis=0)
        self.largest_mu = float(rows[MU].max())
        paper = every_row[(every_row[REACH] != bank.reach) & (every_row[WANDER] == 0)]
        whole = (paper["broken"] < paper["replicas"] / 2).groupby(paper[PROTRUSION]).mean() > 0.5
        self.paper_limit = (whole.index[whole].max() - self.low[0]) / self.span[0] if whole.any() else None
        design[:, [0, 3]] = rows[list(REALIZED)]
        along = max(int(np.ceil(self.span[0] / _PROTRUSION_SPACING)) + 1, 29)
        self.protrusions = self.low[0] + self.span[0] * np.linspace(0, 1, along)
        # The paper's cell is one more node on the wander's axis, before the others.
        self._shape = (*_GRID[:2], 1 + (_GRID[2] if self.span[3] else 2))
        wanders = [(0, 0), *((place, 1) for place in np.linspace(0, 1, self._shape[2] - 1))]
        nodes = itertools.product(
            *(np.linspace(0, 1, size) for size in _GRID[:2]), wanders, np.linspace(0, 1, along)
        )
        grid = self._unscaled(np.array([(strength, *rest, *pair) for *rest, pair, strength in nodes]))

        table, noise = (
            rows[statistics(bank.lags, bank.gait_lags)].to_numpy(),
            rows["steps"].to_numpy() ** -0.5,
        )
        lags, count = np.array(bank.lags), len(bank.lags)
        to_log_msd = np.triu(np.ones((count, count))) * np.append(1, np.diff(np.log(lags)))[:, None]
        velocity, curve, near = table[:, 0], table[:, 1 : count + 1], np.abs(lags - _ACTIVITY_LAG).argmin()
        reach = np.exp(curve @ to_log_msd[:, near]) + (velocity * lags[near]) ** 2
        activity = np.log(reach * lags[0] / lags[near]) - curve[:, 0]
        first = with_own_noise(design / _ACTIVITY_SCALES, activity[:, None], noise)
        inputs, grid_inputs = (
            np.hstack([each, first.mean(each / _ACTIVITY_SCALES)]) / _SCALES for each in (design, grid)
        )
        parts = [with_own_noise(inputs, each, noise) for each in (curve, table[:, count + 1 :]) if each.size]
        means, errors = (np.hstack(each) for each in zip(*(part(grid_inputs) for part in parts), strict=True))

        # The drift is regressed as an efficiency: over the speed, and over the response, of which a control
        # has none. Its trend then carries from the slow cells, where it is precise, to the persistent ones.
        log_msd, guided = parts[0].mean(inputs) @ to_log_msd, design[:, 2] > 0
        scale = (design[:, 2] * np.exp(log_msd[:, near] / 2))[guided]
        doubt = (noise * np.exp(log_msd[:, -1] / 2))[guided] / scale
        efficiency = Regression(inputs[guided] * _DRIFT_SCALING, (velocity[guided] / scale)[:, None], doubt)
        pace = np.exp(means[:, :count] @ to_log_msd[:, near, None] / 2)
        drift, drift_error = (pace * each for each in efficiency(grid_inputs * _DRIFT_SCALING))

        self._means, self._errors = self._on_grid(drift, means), self._on_grid(drift_error, errors)
        self._activity = self._on_grid(grid_inputs[:, -1:] * _SCALES[-1])
        broken = np.maximum(every_row["broken"] / every_row["replicas"], 1e-6)
        self._breaking = PoissonRegressor(alpha=1e-5).fit(_hazards(_design(every_row)), broken)
        # The statistics of one cell err together, as their residuals do.
        self.left_out = np.hstack([part.left_out for part in parts])
        self._residuals = self.left_out / np.linalg.norm(self.left_out, axis=0).clip(1e-12)

    @property
    def spreads(self) -> bool:
        """Whether the bank can tell of cells that differ: it needs the gait, and cells that do not crawl."""
        lowest = np.array([[0, place, 0, 0, 1] for place in np.linspace(0, 1, _GRID[0])])
        return bool(self.bank.gait_lags) and not self.crawls(lowest).any()

    def lines(self, points: Floats) -> NDArray[np.float32]:
        """[point, statistic, λ]: the bank's `statistics` at every λ, at the other coordinates of a point."""
        lines = self._interpolated(self._means, points)
        lines[:, 0] *= points[:, 2, None]
        return lines

    def errors(self, points: Floats, generator: np.random.Generator) -> NDArray[np.float32]:
        """For each point, one random error of its `lines`."""
        smooth = np.exp(-((np.subtract.outer(self.protrusions, self.protrusions[::3]) / _ERROR_RANGE) ** 2))
        smooth /= np.linalg.norm(smooth, axis=1, keepdims=True)
        shared = generator.standard_normal((len(points), smooth.shape[1], len(self._residuals) + 1))
        normal = np.concatenate([shared[..., :1], shared[..., 1:] @ self._residuals], axis=2)
        errors = self._interpolated(self._errors, points) * (smooth @ normal).transpose(0, 2, 1)
        errors[:, 0] *= points[:, 2, None]
        return errors.astype(np.float32)

    def crawls(self, points: Floats) -> NDArray[np.bool_]:
        along = hats(points[:, 0] * (len(self.protrusions) - 1), len(self.protrusions))
        return (self._interpolated(self._activity, points)[:, 0] * along).sum(axis=1) >= np.log(_CRAWLING)

    def broken_share(self, points: Floats) -> Floats:
        """The share of the bank's cells that broke, at each point."""
        return self._breaking.predict(_hazards(self._unscaled(points))).clip(0, 1)

    def _unscaled(self, points: Floats) -> Floats:
        return np.hstack([self.low + self.span * points[:, :4], points[:, 4:5]])

    def _on_grid(self, *columns: Floats) -> NDArray[np.float32]:
        """A row for each φ, μ and wander, which holds [column, λ]."""
        table = np.hstack(columns).reshape(np.prod(self._shape), len(self.protrusions), -1)
        return table.transpose(0, 2, 1).reshape(len(table), -1).astype(np.float32)

    def _interpolated(self, table: NDArray[np.float32], points: Floats) -> NDArray[np.float32]:
        last = np.array(self._shape) - 1
        places = (points[:, 1:4] * (last - [0, 0, 1]) + points[:, 4:5] * [0, 0, 1])[:, None]
        corners = np.minimum(places.astype(int), last - 1) + list(itertools.product((0, 1), repeat=3))
        weights = (1 - np.abs(places - corners)).prod(axis=2).astype(np.float32)
        rows = np.ravel_multi_index(tuple(corners.reshape(-1, 3).T), self._shape)
        mixing = csr_array((weights.ravel(), rows, 8 * np.arange(len(points) + 1)), (len(points), len(table)))
        return (mixing @ table).reshape(len(points), -1, len(self.protrusions))


def _design(rows: pd.DataFrame) -> Floats:
    limited = rows[REACH] == rows[REACH].max()
    return np.stack([rows[PROTRUSION], np.log(rows[FRACTION]), response(rows[MU]), rows[WANDER], limited], 1)


def _hazards(design: Floats) -> Floats:
    """What makes a cell tear, each of about the size 1."""
    return design[:, [0, 1, 3, 4]] * [0.01, 1, 0.01, 1]
