"""What the pages hold, and their HTML."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from importlib import resources
from typing import TYPE_CHECKING, Any, NamedTuple

import jinja2

from analysis.data.tracks import LATTICE_UNITS
from analysis.report.answer import about_all, about_comparisons, about_each, about_question, cautions
from analysis.report.shown import Shown, by_units, controls_first, drift_metrics, reference_words, show
from analysis.report.tables import (
    EVERY_CONDITION,
    OPTIONAL_TERMS,
    Cell,
    Footnotes,
    Heading,
    Row,
    Table,
    columns,
    difference_tables,
    group_tables,
    headings,
    headline_metrics,
    left_out,
    messages,
    metric_tables,
    scale_tables,
    track_count,
)
from analysis.report.together import collective_metrics
from analysis.report.words import capitalized, chance, title
from analysis.results.catalog import COLLECTIVE_DIFFERENCES, EVENT_METRICS, HABIT_METRICS, METRICS, printable
from analysis.results.collection import Results

if TYPE_CHECKING:  # A notebook's table need not import matplotlib.
    from analysis.report.pictures import Picture

#: Up to this many conditions get a paragraph each in the answer.
_MOST_PARAGRAPHS = 6

_MEANINGS = {
    "efficiency": "the net drift over the crawling speed: 0 for aimless cells, 1 for a straight run",
    "efficiency_from_positions": "the net drift over the cells' typical speed, for tracks that do not record "
    "which way a cell faces. It is akin to the chemotactic efficiency, but not the same number",
    "terminal_speed": "how fast the population as a whole advances (the paper's terminal speed)",
    "drift_speed": "how fast a cell advances the way it faces (the paper's drift speed)",
    "mean_speed": "path length per time. Jitter adds to it, so it depends on the time step",
    "P": "how long a cell keeps its direction",
    "taxis_time": "how long it takes for the drift to carry a cell farther than its wandering does",
    "front_speed": "how fast one edge of a wound, or the rim of a colony, advances. A wound narrows "
    "at twice that",
    "polar_order": "how well the cells move the same way at one time: 1 if all do. Independent cells give "
    "the order by chance, and a gradient raises it even if the cells ignore each other",
    "correlation_length": "the distance over which cells move alike, beyond the motion that all share",
    "contact_faces": "the area that a cell shares with other cells, in faces of a voxel",
    "cluster_size": "the number of cells that touch in one piece, averaged over the cells: 1 if none touch",
}

#: The figures that go with the answer, those that follow it, and those that go with the cells' table.
_FIRST = ("question", "comparison")
_LEADING = ("front", "walls", "transit", "trajectories", "rose", "distance_course", "time_course")
_OF_CELLS = ("speeds", "turning")

_FURTHER = (
    (
        "The drift, by other routes",
        "The drift up the gradient and the direct efficiency have a value even where no drift is detected. "
        "The drift from correlations agrees with the net drift when the tracks are long enough.",
        ("terminal_speed_direct", "terminal_speed_mvacf", "efficiency_direct", "velocity_x", "velocity_y"),
    ),
    (
        "The fit of the mean square displacement",
        "MSD = 2D (Δt − P (1 − exp(−Δt/P))) + 2DS/(1 − S) Δt + B Δt², with B held at the squared mean "
        "velocity, and only the terms that the data support.",
        ("D", "P", "S", "B", "delta_opt", "optimal_speed"),
    ),
    (
        "Further terms of the fit",
        "Where the data support them: a second persistence time, and the error of each measured coordinate.",
        OPTIONAL_TERMS,
    ),
    (
        "By the paper's protocol",
        "The paper fits B freely, with one persistence time. Use these only to compare with its numbers: "
        "where the drift is weak, a free B takes up whatever the equation misses.",
        ("efficiency_fit", "terminal_speed_fit", "taxis_time_fit", "D_fit", "P_fit", "S_fit"),
    ),
    (
        "Chemotaxis indices",
        "The indices divide by the path's length, so they depend on the time step.",
        ("fmi_along", "fmi_across", "directness", "mean_cos_theta", "drift_direction"),
    ),
)


class Section(NamedTuple):
    title: str
    text: str
    tables: list[Table]
    reasons: list[str]


def render(template: str, package: str = "analysis.report", **context: Any) -> str:
    """Fill a template of a package's templates/ folder. It may extend and import the report's own."""
    return _environment(package).get_template(template).render(context)


def whole(results: Results, conditions: Sequence[Shown], pictures: Sequence[Picture]) -> str:
    """The one page of a small report."""
    contents = _contents(conditions, pictures)
    contents["comparisons"].append(_scales(results, conditions))
    return render(
        "report.html.jinja", **contents, **_closing(results, conditions), title="", figures="figures/"
    )


def detail(conditions: Sequence[Shown], pictures: Sequence[Picture]) -> str:
    """The page of one condition of a large sweep, with its control."""
    return render(
        "report.html.jinja", **_contents(conditions, pictures), title=conditions[0].label, figures=""
    )


def overview(
    results: Results, conditions: Sequence[Shown], pictures: Sequence[Picture], links: Mapping[str, str]
) -> str:
    """The first page of a large sweep. `links` has the address of each condition's page."""
    script = resources.files("analysis.report").joinpath("templates/sort.js").read_text(encoding="utf-8")
    names = [*headline_metrics(conditions), *EVENT_METRICS, *collective_metrics(conditions)]
    text = "Each value stands above its 95% interval. Click a heading to sort, or a name for its own page."
    return render(
        "overview.html.jinja",
        **_opening(conditions, names),
        **_closing(results, conditions),
        results=_section("Results", text, partial(_sortable, conditions, names, links)),
        scales=_scales(results, conditions),
        notes={key: texts for key, texts in messages(conditions, "notes").items() if key == EVERY_CONDITION},
        pictures=pictures,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def for_notebook(results: Results) -> str:
    """The answer, the warnings and the first table, to stand inside another page."""
    conditions = controls_first(show(results))
    opening = _opening(conditions, headline_metrics(conditions))
    return render("notebook.html.jinja", **opening, results=_results(conditions))


@cache
def _environment(package: str) -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(each) for each in (package, "analysis.report")]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _section(title: str, text: str, build: Callable[[Footnotes], list[Table]]) -> Section:
    footnotes = Footnotes()
    return Section(title, text, build(footnotes), footnotes.reasons)


def _opening(conditions: Sequence[Shown], tabled: Sequence[str]) -> dict[str, Any]:
    """What every page starts with. `tabled` are the metrics that its tables would show."""
    about = about_each if len(conditions) <= _MOST_PARAGRAPHS else about_all
    headline = columns(conditions, [*headline_metrics(conditions), *collective_metrics(conditions)])
    meanings = {capitalized(title(name)): _MEANINGS[name] for name in headline if name in _MEANINGS}
    if any(each.units == LATTICE_UNITS for each in conditions):
        meanings["MCS"] = "a Monte Carlo step, the simulation's unit of time; a voxel is its unit of length"
    first = [*about_question(conditions), *about_comparisons(conditions)]
    return {
        "answer": [*(first or about(conditions)), *cautions(conditions)],
        "each": about(conditions) if first else [],
        "warnings": messages(conditions, "warnings"),
        "meanings": meanings,
        "left_out": left_out(conditions, tabled),
    }


def _closing(results: Results, conditions: Sequence[Shown]) -> dict[str, Any]:
    from analysis.report.methods import CITATION, methods  # It imports Numba, which drawing does not need.

    return {"methods": methods(conditions, results.seed), "citation": CITATION}


def _contents(conditions: Sequence[Shown], pictures: Sequence[Picture]) -> dict[str, Any]:
    def starting(starts: tuple[str, ...]) -> list[Picture]:
        return [each for each in pictures if each.stem.startswith(starts)]

    further = [name for _, _, names in _FURTHER for name in names if not name.endswith("_fit")]
    tabled = [*headline_metrics(conditions), *EVENT_METRICS, *collective_metrics(conditions), *further]
    return {
        **_opening(conditions, tabled),
        "first": starting(_FIRST)[:1],
        "leading": starting(_FIRST)[1:] + starting(_LEADING),
        "superplots": starting(("groups",)),
        "of_cells": starting(_OF_CELLS),
        "pictures": [
            it for it in pictures if not it.stem.startswith((*_FIRST, *_LEADING, *_OF_CELLS, "groups"))
        ],
        "habits": _section(
            "The cells one by one",
            "cells.csv has a row for each track. The variation in speed is the s.d. of the cells' long-run "
            "speeds over their mean, without what short tracks add by chance.",
            partial(metric_tables, conditions, HABIT_METRICS),
        ),
        "results": _results(conditions),
        "together": _section(
            "Moving together",
            "Among the cells of one box or one movie. The intervals need three of these.",
            partial(metric_tables, conditions, collective_metrics(conditions)),
        ),
        "comparisons": [
            _section(
                "Turning, arrival and transit",
                "The delay after a switch, the time constant of turning, and the median times to arrive at a "
                "source and to cross a channel.",
                partial(metric_tables, conditions, EVENT_METRICS),
            ),
            _section(
                f"Differences from {reference_words(conditions)}",
                "A difference shows when its interval leaves out 0, which is when p < 0.05. Many comparisons "
                "give some by chance: differences.csv has every metric, its test, and p adjusted for that. "
                "A t test counts each dish or day once, so it is not quite the pooled values' difference.",
                partial(difference_tables, conditions, 5),
            ),
            _section(
                "Differences in moving together",
                "The polar order depends on the number of cells, and on the interval of the velocities.",
                partial(difference_tables, conditions, 5, names=COLLECTIVE_DIFFERENCES),
            ),
        ],
        "groups": _section("The groups' values", "", partial(group_tables, conditions, 6)),
        "further": [
            _section(heading, text, partial(metric_tables, conditions, names))
            for heading, text, names in _FURTHER
        ],
        "notes": messages(conditions, "notes"),
        "conditions": [_describe(condition) for condition in conditions],
    }


def _results(conditions: Sequence[Shown]) -> Section:
    build = partial(metric_tables, conditions, headline_metrics(conditions))
    return _section("Results", "Each value stands above its 95% interval.", build)


def _scales(results: Results, conditions: Sequence[Shown]) -> Section:
    return _section(
        "Simulation against experiment",
        "The size of a voxel and of a step that give both the same persistence time and persistence length.",
        partial(scale_tables, results.scales, conditions),
    )


def _sortable(
    conditions: Sequence[Shown], names: Sequence[str], links: Mapping[str, str], footnotes: Footnotes
) -> list[Table]:
    """The main metrics, the drift beyond the control's and the number of warnings, with links."""
    drift, tables = "terminal_speed_direct", []
    for alike in by_units(conditions):
        shown = columns(alike, names)
        heads = headings(alike[0], shown)
        if compared := drift_metrics(alike) == [drift] and any(each.differences for each in alike):
            heads.append(Heading(f"Drift, less that of {reference_words(alike)}", unit=alike[0].unit(drift)))
        rows = []
        for each in alike:
            cells = [footnotes.cell(each.metric(name)) for name in shown]
            cells += [footnotes.cell(each.difference(drift))] if compared else []
            cells.append(Cell(str(len(each.warnings)), rank=len(each.warnings)))
            rows.append(Row(each.label, track_count(each), cells, links[each.name]))
        tables.append(Table([*heads, Heading("Warnings")], rows))
    return tables


def _describe(condition: Shown) -> dict[str, Any]:
    """A condition's findings in words, and every one of its metrics."""
    findings = condition.findings
    model, drift, rayleigh = findings["msd_model"], findings["drift"], findings["rayleigh"]
    order = (findings["regime_order"] or {}).get("holds")
    footnotes = Footnotes()

    return {
        "label": condition.label,
        "name": printable(condition.name),
        "tracks": f"{track_count(condition)}, {condition.n_points:,} points",
        "model": f"{model['name']}, fitted to {condition.time(model['longest_lag'])}" if model else "none",
        "drift": ("yes, " if drift and drift["detected"] else "") + chance(drift and drift["p_value"]),
        "rayleigh": chance(rayleigh and rayleigh["p_value"]),
        "order": {True: "as expected", False: "not as expected", None: "cannot be told"}[order],
        "parameters": printable(", ".join(f"{key} = {value}" for key, value in condition.parameters.items())),
        "metrics": [
            (name, METRICS[name], condition.unit(name), footnotes.cell(condition.metric(name)), metric.reason)
            for name, metric in condition.metrics.items()
        ],
    }
