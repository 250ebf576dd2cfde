"""The results of all conditions, as JSON, as CSV and as a DataFrame."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from analysis.results.catalog import METRICS
from analysis.results.condition import ConditionSummary, Metric, Scale
from analysis.results.files import csv_text, spare_path, write_whole
from analysis.results.long_tables import DIFFERENCE_NUMBERS, cell_columns, difference_columns

if TYPE_CHECKING:
    import pandas as pd


FORMAT_VERSION = 3


@dataclass(frozen=True, repr=False)
class Results:
    """The results of each condition, by name or by place.

    Attributes:
        scales: For each simulated and each measured condition, the size of a voxel and of a step.
        seed: The seed of the resampling.
    """

    conditions: tuple[ConditionSummary, ...]
    scales: tuple[Scale, ...]
    seed: int

    def __getitem__(self, key: str | int) -> ConditionSummary:
        if not isinstance(key, str):
            return self.conditions[key]
        for condition in self.conditions:
            if condition.name == key:
                return condition
        raise KeyError(f"{key!r} is not among the conditions {[each.name for each in self]}")

    def __iter__(self) -> Iterator[ConditionSummary]:
        return iter(self.conditions)

    def __len__(self) -> int:
        return len(self.conditions)

    def __contains__(self, name: object) -> bool:
        return any(condition.name == name for condition in self)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {', '.join(repr(condition.name) for condition in self)}>"

    def to_dict(self) -> dict[str, Any]:
        """What summary.json holds."""
        return {
            "format_version": FORMAT_VERSION,
            "software": {"cpm-ensemble": software_version()},
            "seed": self.seed,
            "conditions": [condition.to_dict() for condition in self],
            "scales": [scale.to_dict() for scale in self.scales],
        }

    def to_frame(self) -> pd.DataFrame:
        """The rows of summary.csv, indexed by condition."""
        import pandas as pd

        frame = pd.DataFrame(self._rows()).set_index("condition")
        numbers = [name for name in frame if name.removesuffix("_low").removesuffix("_high") in METRICS]
        return frame.astype(dict.fromkeys(numbers, float))

    def cells_frame(self) -> pd.DataFrame:
        """The rows of cells.csv: one for each track that was analysed."""
        import pandas as pd

        return pd.DataFrame(cell_columns(self.conditions, FORMAT_VERSION))

    def differences_frame(self) -> pd.DataFrame:
        """The rows of differences.csv: one for each metric of each condition that has a control."""
        import pandas as pd

        frame = pd.DataFrame(difference_columns(self.conditions, FORMAT_VERSION))
        return frame.astype(dict.fromkeys(DIFFERENCE_NUMBERS, float))

    def write(self, folder: Path) -> None:
        """Write summary.json and the CSV files into a folder that exists."""
        text, rows = json.dumps(self.to_dict(), indent=1, ensure_ascii=False, allow_nan=False), self._rows()
        write_whole(folder / "summary.json", text + "\n")
        write_whole(folder / "summary.csv", csv_text(list(rows[0]), (list(row.values()) for row in rows)))
        for name, build in (("cells.csv", cell_columns), ("differences.csv", difference_columns)):
            columns = build(self.conditions, FORMAT_VERSION)
            header, table = list(columns), zip(*columns.values(), strict=True)
            write_whole(spare_path(folder / name, header), csv_text(header, table))

    def _rows(self) -> list[dict[str, Any]]:
        parameters = list(dict.fromkeys(key for condition in self for key in condition.parameters))
        metrics = [name for name in METRICS if any(name in condition.metrics for condition in self)]
        return [_row(condition, parameters, metrics) for condition in self]


def _row(condition: ConditionSummary, parameters: list[str], metrics: list[str]) -> dict[str, Any]:
    findings = condition.findings
    head = {
        "condition": condition.name,
        "length_unit": condition.units.length,
        "time_unit": condition.units.time,
        "n_tracks": condition.n_tracks,
        "n_points": condition.n_points,
        "n_broken": condition.n_broken,
    }
    tail: dict[str, Any] = {}
    for name in metrics:
        metric = condition.metrics.get(name, Metric(None))
        tail |= {name: metric.value, f"{name}_low": metric.low, f"{name}_high": metric.high}
    tail |= {
        "terminal_speed_upper_limit": condition["terminal_speed"].upper_limit,
        "efficiency_upper_limit": condition["efficiency"].upper_limit,
        "efficiency_route": findings["efficiency_route"],
        "msd_model": (findings["msd_model"] or {}).get("name"),
        "drift_p_value": (findings["drift"] or {}).get("p_value"),
        "rayleigh_p_value": (findings["rayleigh"] or {}).get("p_value"),
        "n_groups": findings["resampling"]["n_groups"],
        "control": condition.control,
        "reasons": " | ".join(
            f"{name}: {each.reason}" for name, each in condition.metrics.items() if each.reason
        ),
        "warnings": " | ".join(condition.warnings),
        "format_version": FORMAT_VERSION,
    }
    swept = {
        f"parameter.{key}" if key in head or key in tail else key: condition.parameters.get(key)
        for key in parameters
    }
    return head | swept | tail


def software_version() -> str | None:
    try:
        return metadata.version("cpm-ensemble")
    except metadata.PackageNotFoundError:
        return None
