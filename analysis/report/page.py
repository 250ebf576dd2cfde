"""Writing report.html and figures/."""

from __future__ import annotations

import base64
import io
import json
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import jinja2
import matplotlib.style

from analysis.report import dynamics, motion
from analysis.report.canvas import STYLE, Plot, pair_up
from analysis.report.maps import displacement_maps
from analysis.report.sweeps import sweeps
from analysis.report.tables import (
    Footnotes,
    difference_tables,
    messages,
    metric_tables,
    scale_tables,
    track_count,
)
from analysis.results.catalog import EVENT_METRICS, HEADLINE_DIFFERENCES, METRICS, number, printable, unit_of
from analysis.results.condition import ConditionSummary
from analysis.results.files import csv_text, write_whole

if TYPE_CHECKING:
    from analysis.summary import Summary

DPI = 150
_PIXELS_PER_INCH_ON_PAGE = 108

#: Lists the figures of the last report, so that the next one removes its own stale files and no others.
_MANIFEST = ".written.json"
_FORMATS = ("png", "pdf", "csv")

_HEADLINE = ("efficiency", "terminal_speed", "drift_speed", "P", "taxis_time")
_SECTIONS = (
    (
        "Three routes to the terminal speed",
        "They agree when the tracks are long enough. The direct one is the most precise, and needs no model.",
        (
            "terminal_speed",
            "terminal_speed_mvacf",
            "terminal_speed_direct",
            "efficiency",
            "efficiency_direct",
        ),
    ),
    (
        "The MSD fit",
        "MSD = 2D (Δt − P (1 − exp(−Δt/P))) + 2DS/(1 − S) Δt + B Δt², with only the supported terms.",
        ("D", "P", "S", "B", "delta_opt", "optimal_speed"),
    ),
    (
        "Chemotaxis indices",
        "The indices divide by the path's length, so they depend on the time step.",
        ("fmi_along", "fmi_across", "directness", "mean_cos_theta", "drift_direction"),
    ),
)


class _Picture(NamedTuple):
    stem: str
    title: str
    caption: str
    width: int
    png: str


def write_report(summary: Summary, folder: Path) -> Path:
    """Write the page, which holds its own figures, and each figure as PNG, PDF and CSV."""
    figures = folder / "figures"
    figures.mkdir(exist_ok=True)
    with _drawing():
        pictures = [_save(plot, figures) for plot in _plots(summary)]
    _remove_stale(figures, [picture.stem for picture in pictures])
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = resources.files("analysis.report").joinpath("report.html.jinja").read_text(encoding="utf-8")
    page = environment.from_string(template).render(pictures=pictures, **_contents(summary))
    write_whole(folder / "report.html", page)
    return folder / "report.html"


def _plots(summary: Summary) -> Iterator[Plot]:
    """One figure at a time, so that only one is in memory."""
    panels = pair_up(summary.conditions)
    yield from sweeps(summary.conditions)
    for draw in (motion.trajectories, dynamics.reorientation, dynamics.arrival, motion.msd):
        yield from draw(panels)
    yield from motion.collapse(summary.conditions)
    for draw in (
        dynamics.velocity_components,
        dynamics.theta,
        dynamics.mvacf,
        dynamics.crr,
        displacement_maps,
    ):
        yield from draw(panels)


@contextmanager
def _drawing() -> Iterator[None]:
    """Our style whatever the user's matplotlibrc says, and no chatter from the font machinery."""
    fonts = logging.getLogger("fontTools")
    level = fonts.level
    fonts.setLevel(logging.ERROR)
    try:
        with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            yield
    finally:
        fonts.setLevel(level)


def _save(plot: Plot, figures: Path) -> _Picture:
    width, height = plot.figure.get_size_inches()
    png, pdf = io.BytesIO(), io.BytesIO()
    # Browsers and matplotlib both refuse images much taller than 30,000 pixels.
    plot.figure.savefig(png, format="png", dpi=min(DPI, 30_000 / height))
    plot.figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    contents = (png.getvalue(), pdf.getvalue(), csv_text(plot.columns, plot.rows).encode(errors="replace"))
    for extension, content in zip(_FORMATS, contents, strict=True):
        write_whole(figures / f"{plot.stem}.{extension}", content)
    encoded = base64.b64encode(png.getvalue()).decode()
    return _Picture(plot.stem, plot.title, plot.caption, round(width * _PIXELS_PER_INCH_ON_PAGE), encoded)


def _remove_stale(figures: Path, stems: list[str]) -> None:
    with suppress(FileNotFoundError, ValueError, TypeError):
        stale = set(json.loads((figures / _MANIFEST).read_text())) - set(stems)
        for path in figures.iterdir():
            if path.stem in stale and path.suffix[1:] in _FORMATS:
                path.unlink()
    write_whole(figures / _MANIFEST, json.dumps(stems))


def _contents(summary: Summary) -> dict[str, Any]:
    def section(title: str, text: str, build: Any, *arguments: Any) -> dict[str, Any]:
        footnotes = Footnotes()
        return {
            "title": title,
            "text": text,
            "tables": build(*arguments, footnotes),
            "reasons": footnotes.reasons,
        }

    answers = [
        section("Results", "Each value stands above its 95% interval.", metric_tables, summary, _HEADLINE),
        section(
            "Turning and arrival",
            "The time constant of turning after the switch; the median time and the fraction that arrive.",
            metric_tables,
            summary,
            EVENT_METRICS,
        ),
        section(
            "Differences from the control",
            "A difference is resolved when its interval leaves out 0. Many comparisons give some by chance.",
            difference_tables,
            summary,
            HEADLINE_DIFFERENCES,
            5,
        ),
        section(
            "Simulation against experiment",
            "The size of a voxel and of a step that give both the same natural units, P and √(2DP/(1 − S)).",
            scale_tables,
            summary.scales,
        ),
    ]
    return {
        "answers": answers,
        "details": [section(title, text, metric_tables, summary, names) for title, text, names in _SECTIONS],
        "warnings": messages(summary.conditions, "warnings"),
        "notes": messages(summary.conditions, "notes"),
        "conditions": [_describe(condition) for condition in summary],
        "legend": [METRICS[name] for name in _HEADLINE],
        "seed": summary.seed,
    }


def _describe(condition: ConditionSummary) -> dict[str, Any]:
    """A condition's findings in words, and every one of its metrics."""
    findings, time = condition.findings, condition.units.time
    model, drift, rayleigh = findings["msd_model"], findings["drift"], findings["rayleigh"]
    order = (findings["regime_order"] or {}).get("holds")
    footnotes = Footnotes()

    def chance(test: dict[str, Any] | None) -> str:
        if not test or test["p_value"] is None:
            return "not tested"
        return "p < 1e-15" if test["p_value"] < 1e-15 else f"p = {number(test['p_value'], 2)}"

    return {
        "name": printable(condition.name),
        "tracks": f"{track_count(condition)}, {condition.n_points:,} points",
        "model": f"{model['name']}, fitted to {model['longest_lag']:g} {time}" if model else "none",
        "drift": ("yes, " if drift and drift["detected"] else "") + chance(drift),
        "rayleigh": chance(rayleigh),
        "order": {True: "as expected", False: "not as expected", None: "cannot be told"}[order],
        "parameters": printable(", ".join(f"{key} = {value}" for key, value in condition.parameters.items())),
        "metrics": [
            (METRICS[name], unit_of(name, condition.units), footnotes.cell(metric), metric.reason or "")
            for name, metric in condition.metrics.items()
        ],
    }
