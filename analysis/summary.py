"""The results of an analysis, and their forms: files, a table, a DataFrame."""

from __future__ import annotations

import json
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import metadata
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from analysis.data.errors import InputError
from analysis.results.catalog import METRICS
from analysis.results.condition import ConditionSummary, Metric, Scale
from analysis.results.files import csv_text, write_whole

if TYPE_CHECKING:
    import pandas as pd
    from rich.console import Console

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1


@dataclass(frozen=True, repr=False)
class Summary:
    """The results of each condition, by name or by place.

    >>> summary["gradient"].metrics["efficiency"].value  # doctest: +SKIP
    >>> summary[0].curves["msd"]["lag"]  # doctest: +SKIP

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
        return f"<Summary of {', '.join(repr(condition.name) for condition in self)}>"

    def to_dict(self) -> dict[str, Any]:
        """What summary.json holds."""
        return {
            "format_version": FORMAT_VERSION,
            "software": {"cpm-ensemble": _version()},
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

    def print_table(self, console: Console | None = None) -> None:
        """Print the main metrics, the reasons for those that are missing, the notes and the warnings."""
        from analysis.report.terminal import print_summary

        print_summary(self, console)

    def save(self, out: str | PathLike[str], *, report: bool = True) -> Path:
        """Write summary.json and summary.csv into `out` and, with `report`, report.html and figures/.

        Returns:
            The path of report.html, or of summary.json without a report.
        """
        folder = Path(out)
        rows = self._rows()
        try:
            folder.mkdir(parents=True, exist_ok=True)
            text = json.dumps(self.to_dict(), indent=1, ensure_ascii=False, allow_nan=False)
            write_whole(folder / "summary.json", text + "\n")
            write_whole(folder / "summary.csv", csv_text(list(rows[0]), (list(row.values()) for row in rows)))
            if report:
                from analysis.report.page import write_report

                return write_report(self, folder)
        except OSError as error:
            raise InputError(
                f"Cannot write the results to {str(folder)!r}: {error.strerror or error}. "
                "Choose an output folder that is writable and has free space."
            ) from None
        if (folder / "report.html").exists():
            logger.warning("%s is left from an earlier analysis.", folder / "report.html")
        return folder / "summary.json"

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


def _version() -> str | None:
    try:
        return metadata.version("cpm-ensemble")
    except metadata.PackageNotFoundError:
        return None
