"""What lets a figure and its CSV stand alone: the number of cells under it, and the units of its numbers."""

from __future__ import annotations

from collections.abc import Sequence

from analysis.report.figures.panels import COLUMNS, GREY, Plot, wrapped
from analysis.report.shown import Shown
from analysis.report.tables import track_count
from analysis.report.words import counted
from analysis.results.catalog import METRICS

_SPEED = "{L}/{T}"

#: The units of x and y, by the start of a figure's name. The others draw metrics, which know their own.
_UNITS = {
    "trajectories": ("{L}", "{L}"),
    "walls": ("{L}", "{L}"),
    "rose": ("degrees", ""),
    "speeds": (_SPEED, ""),
    "turning": ("degrees", "1/degree"),
    "theta": ("degrees", "1/degree"),
    "time_course": ("{T}", _SPEED),
    "distance_course": ("{L}", _SPEED),
    "front": ("{T}", "{L}"),
    "msd": ("{T}", "{L}²"),
    "collapse": ("P", "2DP/(1 − S)"),
    "velocity_components": ("{T}", _SPEED),
    "mvacf": ("{T}", "{L}²/{T}²"),
    "crr_raw": ("{T}", "{L}⁴"),
    "crr": ("{T}", "{L}²"),
    **dict.fromkeys(("together", "polarization", "reorientation", "arrival", "transit"), ("{T}", "")),
}

#: The series that differ from the rest of their figure.
_EXCEPTIONS = {
    ("msd", "residual, %"): ("{T}", "%"),
    ("together", "velocity_correlation"): ("{L}", ""),
}


def stamped(plot: Plot, conditions: Sequence[Shown]) -> Plot:
    """The plot with n written under it, and with two columns of units in its rows."""
    drawn = {row[0] for row in plot.rows}
    by_name = {each.name: each for each in conditions if each.name in drawn}
    width, height = plot.figure.get_size_inches()
    if by_name:
        text = _sample_sizes(list(by_name.values()), width)
        plot.figure.text(0.5, 0.04 / height, text, ha="center", va="bottom", size=6, color=GREY)
    standard, known = tuple(plot.columns) == COLUMNS, dict[Sequence[object], tuple[str, ...]]()
    for key in {tuple(row[:2]) for row in plot.rows}:
        condition = by_name[str(key[0])]
        units = condition.units
        forms = _forms(plot.stem, str(key[1]), condition) if standard else ("{L}", "{T}")
        known[key] = tuple(form.format(L=units.length, T=units.time) for form in forms)
    return plot._replace(
        rows=[(*row, *known[tuple(row[:2])]) for row in plot.rows],
        columns=(*plot.columns, *(("x_unit", "y_unit") if standard else ("length_unit", "time_unit"))),
    )


def _forms(stem: str, series: str, condition: Shown) -> tuple[str, str]:
    if stem == "reorientation" and "theta" not in condition.curves:  # Without angles, it is a velocity.
        return "{T}", _SPEED
    if kind := next((start for start in _UNITS if stem.startswith(start)), None):
        return _EXCEPTIONS.get((kind, series), _UNITS[kind])
    return "", METRICS[series.partition(",")[0].removesuffix("_upper_limit")].unit


def _sample_sizes(conditions: list[Shown], inches: float) -> str:
    counts = list(map(track_count, conditions))
    if len(set(counts)) == 1:
        return f"n = {counts[0]}" + (" in each condition" if counts[1:] else "")
    each = "; ".join(f"{count} ({it.label})" for count, it in zip(counts, conditions, strict=True))
    if (text := wrapped(f"n = {each}", inches, 9)).count("\n") < 2:
        return text
    tracks = [it.n_tracks for it in conditions]
    return f"n = {min(tracks):,} to {counted(max(tracks), 'track')} in each condition"
