"""Gaussian processes through many columns of one table at once."""

from __future__ import annotations

import numpy as np
from sklearn.gaussian_process.kernels import Matern

from analysis.data.arrays import Floats

#: The ratios of a column's noise variance to that of its signal, among which the likeliest is taken.
_RATIOS = np.geomspace(1e-5, 1e3, 49)

_KERNEL = Matern(1.0, nu=2.5)


class Regression:
    """The columns share a kernel, and each has its own signal and noise.

    One eigendecomposition then serves them all, where a regressor for each column would take minutes.

    Args:
        inputs: [row, input], each divided by its length scale.
        values: [row, column].
        noise: Each row's standard deviation, up to a factor for each column.

    Attributes:
        left_out: How far each value is from what the other rows predict, in standard deviations of that.
    """

    def __init__(self, inputs: Floats, values: Floats, noise: Floats) -> None:
        self._inputs, weights = inputs, noise.mean() / noise
        self._mean = np.average(values, axis=0, weights=weights**2)
        spectrum, axes = np.linalg.eigh(_KERNEL(inputs) * np.outer(weights, weights))
        self._axes = axes * weights[:, None]
        turned = self._axes.T @ (values - self._mean)
        variances = spectrum.clip(0)[:, None] + _RATIOS
        signals = (turned.T**2 @ (1 / variances) / len(inputs)).clip(1e-30)
        best = (len(inputs) * np.log(signals) + np.log(variances).sum(axis=0)).argmin(axis=1)
        self._signal, self._inverse = signals[np.arange(len(best)), best], 1 / variances[:, best]
        self._solved = turned * self._inverse
        precision = axes**2 @ self._inverse
        self.left_out = axes @ self._solved / np.sqrt(precision * self._signal)

    def mean(self, inputs: Floats) -> Floats:
        return self._mean + _KERNEL(inputs, self._inputs) @ (self._axes @ self._solved)

    def __call__(self, inputs: Floats) -> tuple[Floats, Floats]:
        """The values without their noise, and their standard errors."""
        turned = _KERNEL(inputs, self._inputs) @ self._axes
        variance = self._signal * (1 - turned**2 @ self._inverse).clip(0)
        return self._mean + turned @ self._solved, np.sqrt(variance)


def with_own_noise(inputs: Floats, values: Floats, noise: Floats) -> Regression:
    """A regression whose rows' noise is corrected by a smooth function, which the residuals give."""
    squares = np.mean(Regression(inputs, values, noise).left_out ** 2, axis=1, keepdims=True)
    smooth = Regression(inputs, np.log(squares + 1e-6), np.ones(len(inputs))).mean(inputs)[:, 0]
    return Regression(inputs, values, noise * np.exp(smooth / 2))
