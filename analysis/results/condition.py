"""What the analysis returns for one condition."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.data.predictions import Floor
from analysis.data.tracks import Units
from analysis.estimates.quantities import Curve, Difference, DisplacementMap, Metric


@dataclass(frozen=True)
class GroupSummary:
    """One group of a condition, such as a dish or a day. Its intervals come from its own tracks alone."""

    n_tracks: int
    metrics: dict[str, Metric]

    def __getitem__(self, metric: str) -> Metric:
        return self.metrics[metric]


@dataclass(frozen=True)
class ConditionSummary:
    """The results of one condition. `summary["efficiency"]` is short for `summary.metrics["efficiency"]`.

    Attributes:
        curves: By name, columns of equal length, NaN where there is no value.
        findings: Outcomes that are not estimates: the MSD model, the tests, the order of the regimes.
        differences: This condition's metrics minus those of `control`, each with its test.
        trajectories: Thinned (n, 2) paths of up to 40 tracks, each starting at the origin.
        groups: Each group's own results, by its name.
        cells: The columns of this condition's rows of cells.csv.
        floor: The walls, if there are any, and `starts` the (x, y) at which each of `trajectories` begins.
    """

    name: str
    parameters: Mapping[str, Any]
    units: Units
    simulated: bool
    dt: float
    burn_in: float
    n_tracks: int
    n_points: int
    n_broken: int
    n_dropped: int
    metrics: dict[str, Metric]
    curves: dict[str, Curve] = field(repr=False)
    findings: dict[str, Any]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    control: str | None
    differences: dict[str, Difference] = field(repr=False)
    trajectories: list[tuple[str, NDArray[np.float64]]] = field(repr=False)
    maps: list[DisplacementMap] = field(repr=False)
    groups: dict[str, GroupSummary] = field(default_factory=dict, repr=False)
    cells: dict[str, NDArray[Any]] = field(default_factory=dict, repr=False)
    floor: Floor | None = field(default=None, repr=False)
    starts: list[tuple[float, float]] = field(default_factory=list, repr=False)

    def __getitem__(self, metric: str) -> Metric:
        return self.metrics[metric]

    def to_dict(self) -> dict[str, Any]:
        """This condition's entry in summary.json."""
        return plain(
            {
                "name": self.name,
                "parameters": self.parameters,
                "units": asdict(self.units),
                "simulated": self.simulated,
                "dt": self.dt,
                "burn_in": self.burn_in,
                "n_tracks": self.n_tracks,
                "n_points": self.n_points,
                "n_broken": self.n_broken,
                "n_dropped": self.n_dropped,
                "notes": self.notes,
                "warnings": self.warnings,
                **self.findings,
                "metrics": self.metrics,
                "control": self.control,
                "differences": self.differences,
                "groups": {name: vars(group) for name, group in self.groups.items()},
                "curves": self.curves,
            }
        )


@dataclass(frozen=True)
class Scale:
    """The voxel and the step that give a simulated condition the natural units of a measured one."""

    simulated: str
    measured: str
    units: Units
    length_per_voxel: Metric
    time_per_step: Metric

    def to_dict(self) -> dict[str, Any]:
        return plain({**vars(self), "units": asdict(self.units)})


def plain(item: Any) -> Any:
    """`item` in the types of strict JSON, with None for a number that is not finite."""
    if isinstance(item, Metric):
        return plain(item.to_dict())
    if isinstance(item, np.ndarray | np.generic):
        return plain(item.tolist())
    if isinstance(item, Mapping):
        return {str(key): plain(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [plain(value) for value in item]
    if isinstance(item, float):
        return item if math.isfinite(item) else None
    return item if item is None or isinstance(item, int) else str(item)
