"""The bank's statistics between its points, with their errors."""

from __future__ import annotations

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline, RegularGridInterpolator
from scipy.linalg import block_diag, cho_solve
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel
from sklearn.linear_model import PoissonRegressor
from sklearn.preprocessing import PolynomialFeatures

from analysis.data.arrays import Floats
from ensemble.fitting.bank import FRACTION, MU, PROTRUSION, Bank, statistics
from ensemble.model.inputs.ranges import Allowed

#: The regressions are evaluated once on a grid over λ, φ and μ, so that the sampler need only interpolate.
_GRID = (36, 21, 6)

#: A cell crawls if its V_d is at least this share of the bank's fastest.
_CRAWLING = 0.1

#: Beyond the bank's lags the MSD turns diffusive. Its slope's excess over 1 falls by this factor in each
#: octave, as Fürth's does at long lags, and each octave's slope gets an error of its own.
_FADING = 0.5
_SHORT_SLOPE_ERROR, _LONG_SLOPE_ERROR = 0.15, 0.1
_OCTAVES_BEYOND = 24


def response(mu: ArrayLike) -> Floats:
    """μ/√(1 + μ²): 0 for the control and 1 at saturation. The drift is nearly proportional to it."""
    return np.asarray(mu) / np.hypot(1, mu)


class Prediction(NamedTuple):
    """Statistics in voxels and steps, with a row for each point.

    An error is a vector over independent standard normal sources, which all statistics share.
    """

    log_msd: Floats  # (points, lags), about the mean motion
    log_msd_error: Floats  # (points, lags, sources)
    velocity: Floats  # (points,)
    velocity_error: Floats  # (points, sources)


class Regression:
    """A Gaussian process through the rows that have a value."""

    def __init__(self, inputs: Floats, values: Floats, variances: Floats) -> None:
        known = np.isfinite(values) & np.isfinite(variances)
        self._mean = np.average(values[known], weights=1 / variances[known])
        self._scale = values[known].std() or 1.0
        kernel = ConstantKernel(1.0, (1e-4, 1e3)) * Matern(np.ones(inputs.shape[1]), (0.2, 30), nu=2.5)
        self._process = GaussianProcessRegressor(
            kernel + WhiteKernel(1e-4, (1e-7, 1)), alpha=variances[known] / self._scale**2
        )
        with warnings.catch_warnings():  # an input that does not matter ends at its longest length scale
            warnings.simplefilter("ignore", ConvergenceWarning)
            self._process.fit(inputs[known], (values[known] - self._mean) / self._scale)
        inverse = cho_solve((self._process.L_, True), np.eye(known.sum()))
        #: How far each row is from what the others predict, in standard deviations of that difference.
        self.left_out = np.full(len(values), np.nan)
        self.left_out[known] = self._process.alpha_ / np.sqrt(np.diag(inverse))

    def __call__(self, inputs: Floats) -> tuple[Floats, Floats]:
        mean, error = self._process.predict(inputs, return_std=True)
        return self._mean + self._scale * mean, self._scale * error


class Emulator:
    """Predicts for points of the unit cube, whose axes are λ, log φ and `response(μ)` over the bank's range.

    Cells stop crawling at high φ and low λ, and the MSD changes quickly there. V_d marks that edge and
    is measured precisely, so it is regressed first and is a fourth input of the other regressions. They
    can then be smooth in their inputs and still steep across the edge.
    """

    def __init__(self, bank: Bank, position: str) -> None:
        self.bank = bank
        rows = bank.table[bank.table["position"] == position]
        self._largest_mu = float(rows[MU].max())
        axes = np.stack([rows[PROTRUSION], np.log(rows[FRACTION]), response(rows[MU])], axis=1)
        self._low, self._span = axes.min(axis=0), np.ptp(axes, axis=0)
        points = (axes - self._low) / self._span
        ticks = [np.linspace(0, 1, size) for size in _GRID]
        grid = np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1).reshape(-1, 3)

        def measured(name: str) -> tuple[Floats, Floats]:
            errors, steps = rows[f"{name}_error"].to_numpy(), rows["steps"].to_numpy()
            return rows[name].to_numpy(), _smoothed_variances(points, errors, steps)

        speed_name, velocity_name, *msd_names = statistics(bank.lags)
        speed, fastest = Regression(points, *measured(speed_name)), rows[speed_name].max()
        inputs, grid_inputs = (np.column_stack([each, speed(each)[0] / fastest]) for each in (points, grid))
        msd = [Regression(inputs, *measured(name)) for name in msd_names]
        # The drift is regressed as an efficiency: over the speed, and over the response, of which a control
        # has none. Its trend then carries from the slow cells, where it is precise, to the persistent ones.
        velocity, variances = measured(velocity_name)
        pace, grid_pace = (each[:, 3].clip(0) + _CRAWLING for each in (inputs, grid_inputs))
        scale = np.where(points[:, 2] > 0, points[:, 2] * pace, np.nan)
        efficiency = Regression(inputs, velocity / scale, variances / scale**2)
        drift = tuple(grid_pace * each for each in efficiency(grid_inputs))
        broken = np.maximum(rows["broken"] / rows["replicas"], 1e-6)
        breaking = PoissonRegressor(alpha=1e-5).fit(points[:, :2], broken)

        def on_grid(*columns: Floats) -> RegularGridInterpolator:
            return RegularGridInterpolator(ticks, np.stack(columns, axis=-1).reshape(*_GRID, -1))

        means, errors = zip(drift, *(each(grid_inputs) for each in msd), strict=True)
        self._motion = on_grid(*means, *errors)
        self._fate = on_grid(grid_inputs[:, 3], breaking.predict(grid[:, :2]).clip(0, 1))
        self.left_out = np.stack([each.left_out for each in msd], axis=1)
        # The slopes of one curve err together, as their residuals do.
        residuals = self.left_out[np.isfinite(self.left_out).all(axis=1)]
        correlation = 0.95 * np.corrcoef(residuals.T) + 0.05 * np.eye(len(msd))
        self._mixing = block_diag(1.0, np.linalg.cholesky(correlation))
        self._curve = _curve_basis(bank.lags)

    def keys(self, points: Floats) -> dict[str, Floats]:
        """λ, φ and μ at points of the cube."""
        protrusion, log_fraction, guidance = np.moveaxis(self._low + self._span * points, -1, 0)
        mu = np.where(points[..., 2] < 1, guidance / np.sqrt(1 - guidance**2 + 1e-30), self._largest_mu)
        return {PROTRUSION: protrusion, FRACTION: np.exp(log_fraction), MU: mu}

    def place_of_fraction(self, fraction: float) -> float:
        """φ's coordinate in the cube."""
        low, high = self.bank.table[FRACTION].agg(["min", "max"])
        Allowed(float, low, high).checked("--lamellipodium-fraction", fraction)
        return float(np.clip((np.log(fraction) - self._low[1]) / self._span[1], 0, 1))

    def crawls(self, points: Floats) -> np.ndarray:
        return self._fate(points)[:, 0] >= _CRAWLING

    def broken_share(self, points: Floats) -> Floats:
        """The share of the bank's cells that broke, at each point."""
        return self._fate(points)[:, 1]

    def predict(self, points: Floats, lags: Floats) -> Prediction:
        """The statistics at each point, with its own row of lags in steps."""
        means, errors = np.split(self._motion(points), 2, axis=1)
        mixed = errors[:, :, None] * self._mixing
        basis = self._curve(np.log(lags))
        diffusive, weights, beyond = basis[..., 0], basis[..., 1:-2], basis[..., -2:]
        guidance = points[:, 2]
        return Prediction(
            log_msd=diffusive + (weights @ means[:, 1:, None])[..., 0],
            log_msd_error=np.concatenate([weights @ mixed[:, 1:], beyond], axis=2),
            velocity=guidance * means[:, 0],
            velocity_error=np.concatenate(
                [guidance[:, None] * mixed[:, 0], np.zeros((len(points), 2))], axis=1
            ),
        )


def _smoothed_variances(points: Floats, errors: Floats, steps: Floats) -> Floats:
    """An error from a few replicas is itself noisy, so a quadratic is fitted to its logarithm."""
    known = errors > 0
    per_step = errors[known] ** 2 * steps[known]
    terms = PolynomialFeatures(2).fit_transform(points[known])
    smooth = np.exp(terms @ np.linalg.lstsq(terms, np.log(per_step))[0])
    variances = np.full(len(errors), np.nan)
    variances[known] = smooth * np.mean(per_step / smooth) / steps[known]
    return variances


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
