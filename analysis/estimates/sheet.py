"""The worksheet on which the estimators of one condition write their results."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from analysis.data.tracks import Condition
from analysis.estimates.resampling import Resampler, bounds, to_metric
from analysis.reduce.kernels import Floats
from analysis.reduce.samples import Record
from analysis.reduce.sums import LAGS, Sums
from analysis.results.condition import Curve, Metric


class Sheet:
    """One condition's sums, and all that has been estimated from them so far.

    Attributes:
        dt: The time of a lag of 1.
        draws: The draws behind each metric that has a value.
        span: The duration, in lags, of the track that holds the median sample.
    """

    def __init__(self, condition: Condition, sums: Sums, records: list[Record], dt: float, seed: int) -> None:
        self.condition = condition
        self.sums = sums
        self.records = records
        self.dt = dt
        self.metrics: dict[str, Metric] = {}
        self.draws: dict[str, Floats] = {}
        self.curves: dict[str, Curve] = {}
        self.findings: dict[str, Any] = {}
        self.notes = list(condition.notes)
        self.warnings = list(condition.warnings)
        self.n_tracks = sum(record.points > 0 for record in records)
        if sums:
            self.resampler = Resampler(sums["steps"], seed)
            self.lags = LAGS[: sums["pairs"].shape[1]]
            spans, points = np.array(sorted((record.span, record.points) for record in records)).T
            self.span = int(spans[np.searchsorted(points.cumsum(), points.sum() / 2)])

    def mean(self, total: str, count: str, *, positive: bool = False) -> Floats:
        """Draws of the ratio of two sums."""
        return self.resampler.mean(self.sums[total], self.sums[count], positive=positive)

    def put(self, name: str, draws: Floats, otherwise: str = "the tracks hold no data for it") -> None:
        """Record a metric, or the reason `otherwise` if its estimate is not a finite number."""
        if np.isfinite(draws[0]):
            self.metrics[name] = to_metric(draws)
            self.draws[name] = draws.copy()
        else:
            self.omit([name], otherwise)

    def omit(self, names: Iterable[str], reason: str, upper_limit: float | None = None) -> None:
        """Record why some metrics have no value."""
        if upper_limit is not None and not np.isfinite(upper_limit):
            upper_limit = None
        for name in names:
            self.metrics[name] = Metric(None, reason=reason, upper_limit=upper_limit)
            self.draws.pop(name, None)

    def reason(self, name: str) -> str:
        """Why a metric has no value."""
        return self.metrics[name].reason or ""

    def put_curve(self, name: str, given: Curve, series: dict[str, Floats]) -> None:
        """Record columns that are `given`, and draws with their intervals, where any series has a value."""
        kept = np.any([np.isfinite(draws[0]) for draws in series.values()], axis=0)
        if not kept.any():
            return
        curve = {column: np.asarray(values, float)[kept] for column, values in given.items()}
        for column, draws in series.items():
            prefix = "" if column == "value" else f"{column}_"
            curve[column] = draws[0, kept]
            curve[f"{prefix}low"], curve[f"{prefix}high"] = bounds(draws[:, kept])
        self.curves[name] = curve

    def time(self, value: float) -> str:
        """A time with its unit, for a message."""
        return f"{float(f'{value:.3g}'):,g} {self.condition.units.time}"
