"""One condition's way through the analysis: its tasks, and its estimators in their order."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from analysis.data.tracks import Condition
from analysis.estimates.advice import advise
from analysis.estimates.drift import Drift, estimate_drift
from analysis.estimates.efficiency import estimate_efficiency
from analysis.estimates.events import estimate_arrival, estimate_reorientation
from analysis.estimates.maps import choose_map_lags, estimate_maps, map_extents
from analysis.estimates.mvacf import choose_deltas, estimate_mvacf
from analysis.estimates.polarization import estimate_polarized_motion, estimate_theta, extrapolate_drift_speed
from analysis.estimates.regimes import estimate_regimes
from analysis.estimates.sheet import Sheet
from analysis.reduce.samples import Protocol
from analysis.reduce.sums import Chunk, Detail, Reduction, first_pass, second_pass
from analysis.results.catalog import EVENT_METRICS, METRICS
from analysis.results.condition import ConditionSummary, DisplacementMap, Metric

#: A task takes whole tracks until it has this many points.
POINTS_PER_TASK = 200_000

Task = Callable[[], Reduction]

_FINDINGS = ("msd_model", "regime_order", "drift", "direction", "rayleigh", "efficiency_route")


class Measurement:
    """Call `first_tasks`, `estimate`, `second_tasks`, `complete` and `summary`, in that order."""

    sheet: Sheet

    def __init__(self, condition: Condition, keep_broken: bool, seed: int) -> None:
        self.condition = condition
        self.drift: Drift | None = None
        self.map_lags: dict[str, int] = {}
        self._seed = seed
        self._maps: list[DisplacementMap] = []
        self._protocol = Protocol(
            burn_in=math.ceil(min(condition.burn_in / condition.dt * (1 - 1e-12), 2**62)),
            keep_broken=keep_broken,
            uphill=complex(np.exp(1j * np.radians(condition.direction or 0))),
            switch=None if condition.switch_time is None else condition.switch_time / condition.dt,
            target=condition.target,
        )

    def first_tasks(self) -> list[Task]:
        return [partial(first_pass, chunk) for chunk in self._chunks(self._protocol)]

    def adopt_stride(self, first: Reduction) -> bool:
        """Whether only every k-th frame exists. The first pass must then be repeated in strides."""
        stride = math.gcd(*(record.stride for record in first.records))
        self._protocol = replace(self._protocol, stride=max(stride, 1))
        return stride > 1

    def estimate(self, first: Reduction, is_control: bool) -> None:
        """Estimate all that the first pass allows."""
        self._order = first.canonical_order()
        self._paths = first.paths
        dt = self.condition.dt * self._protocol.stride
        self.sheet = sheet = Sheet(self.condition, first.table(self._order), first.records, dt, self._seed)
        self._account_for_tracks()
        if self.condition.target is not None and first.records:
            estimate_arrival(sheet, self._seed)
        if not sheet.n_tracks:
            names = [name for name in METRICS if name not in EVENT_METRICS]
            sheet.omit(names, "no track has two points to analyse")
            return
        self.drift = drift = estimate_drift(sheet)
        estimate_polarized_motion(sheet, drift)
        estimate_regimes(sheet, drift)
        extrapolate_drift_speed(sheet)
        estimate_efficiency(sheet, drift)
        if self.condition.switch_time is not None:
            estimate_reorientation(sheet)
        advise(sheet, drift, is_control)
        self.map_lags = choose_map_lags(sheet)

    def second_tasks(self) -> list[Task]:
        if self.drift is None:
            return []
        protocol = self._protocol
        if self.drift.turn is not None:
            protocol = replace(protocol, uphill=protocol.uphill * complex(self.drift.turn[0]).conjugate())
        detail = Detail(choose_deltas(self.sheet), map_extents(self.sheet, self.map_lags))
        return [partial(second_pass, chunk, detail) for chunk in self._chunks(protocol)]

    def complete(self, second: Reduction) -> None:
        """Estimate what needed the second pass."""
        if self.drift is None or second.maps is None:
            return
        self.sheet.sums.update(second.table(self._order))
        estimate_mvacf(self.sheet, self.drift, choose_deltas(self.sheet))
        estimate_theta(self.sheet)
        self._maps = estimate_maps(self.sheet, self.drift, self.map_lags, second.maps)

    def summary(self, differences: dict[str, Metric]) -> ConditionSummary:
        condition, sheet = self.condition, self.sheet
        return ConditionSummary(
            name=condition.name,
            parameters=dict(condition.parameters),
            units=condition.units,
            simulated=condition.simulated,
            dt=sheet.dt,
            burn_in=condition.burn_in,
            n_tracks=sheet.n_tracks,
            n_points=sum(record.points for record in sheet.records),
            n_broken=sum(record.broken for record in sheet.records),
            n_dropped=len(sheet.records) - sheet.n_tracks,
            metrics={name: sheet.metrics[name] for name in METRICS if name in sheet.metrics},
            curves=sheet.curves,
            findings={**dict.fromkeys(_FINDINGS), **sheet.findings},
            notes=tuple(sheet.notes),
            warnings=tuple(sheet.warnings),
            control=condition.control,
            differences=differences,
            trajectories=[(name, np.stack([path.real, path.imag], axis=1)) for name, path in self._paths],
            maps=self._maps,
        )

    def _chunks(self, protocol: Protocol) -> Iterator[Chunk]:
        sizes = self.condition.tracks.sizes()
        start = points = 0
        for stop, size in enumerate(sizes, 1):
            points += size
            if points >= POINTS_PER_TASK or stop == len(sizes):
                yield Chunk(self.condition.tracks.part(start, stop), start, len(sizes), protocol)
                start, points = stop, 0

    def _account_for_tracks(self) -> None:
        sheet, total = self.sheet, len(self.sheet.records)
        if self.condition.burn_in:
            unit = self.condition.units.time
            sheet.notes.append(f"The first {self.condition.burn_in:g} {unit} of each track are discarded.")
        if self._protocol.stride > 1:
            sheet.notes.append(
                f"Samples are {self._protocol.stride} frames apart, so that is the shortest lag."
            )
        if broken := sum(record.broken for record in sheet.records):
            fate = (
                "They are kept whole, so the averages include broken cells."
                if self._protocol.keep_broken
                else "Each is analysed up to its break; a lower protrusion strength makes breaks rarer."
            )
            sheet.warnings.append(f"{broken} of {total} cells broke. {fate}")
        if not sheet.n_tracks:
            sheet.warnings.append("No track has two points to analyse. Record longer, or lower --burn-in.")
        elif sheet.n_tracks < total:
            sheet.notes.append(
                f"{total - sheet.n_tracks} of {total} tracks are left out: they have under two usable points."
            )
