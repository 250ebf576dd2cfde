"""A methods paragraph for a paper, made from what was analysed and how."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from analysis.estimates.drift import DRIFT_LEVEL
from analysis.estimates.resampling import RESAMPLES
from analysis.report.shown import Shown, by_units, reference_words
from analysis.report.words import counted, listed
from analysis.results.catalog import number, printable
from analysis.results.collection import software_version

CITATION = (
    "Dal-Castel PC, Thomas GL, Perrone GC and de Almeida RMC. CompuCell3D Model of Cell Migration Reproduces "
    "Chemotaxis. arXiv:2312.00776."
)

#: More settings than this are given as a range.
_MOST_LISTED = 3


def methods(conditions: Sequence[Shown], seed: int) -> str:
    """The paragraph. It names only the methods that these results used."""
    software = " ".join(filter(None, ("cpm-ensemble", software_version())))
    opening = f"Tracks were analysed in the xy plane with {software}, following Dal-Castel et al."
    analysed = [each for each in conditions if each.n_tracks]
    if not analysed:
        return opening
    return " ".join(
        [
            opening,
            *_data(analysed),
            *_selection(analysed),
            *_estimates(analysed),
            *_intervals(analysed, seed),
            *_comparisons(analysed),
        ]
    )


def _data(conditions: Sequence[Shown]) -> Iterator[str]:
    counts = sorted({each.n_tracks for each in conditions})
    tracks = (f"{counts[0]:,} to " if len(counts) > 1 else "") + counted(counts[-1], "track")
    each_of = f" in each of {len(conditions):,} conditions" if len(conditions) > 1 else ""
    steps = _times(conditions, "dt")
    yield f"The analysis used {tracks}{each_of}, sampled every {steps}."
    if simulated := [each for each in conditions if each.simulated]:
        which = "The" if len(simulated) == len(conditions) else f"In {len(simulated)} of them, the"
        yield f"{which} cells were simulated with a Cellular Potts model."
    if cut := [each for each in conditions if each.burn_in]:
        which = "track" if len(cut) == len(conditions) else f"track of {counted(len(cut), 'condition')}"
        yield f"The first {_times(cut, 'burn_in')} of each {which} were discarded."


def _estimates(conditions: Sequence[Shown]) -> Iterator[str]:
    def any_has(name: str) -> bool:
        return any(each.metric(name).value is not None for each in conditions)

    directions = [each.findings["direction"] for each in conditions]
    sources = {each["source"] for each in directions}
    if "given" in sources:
        angles = sorted(each["degrees"] for each in directions if each["source"] == "given")
        toward = _listed(f"{angle:.4g}°" for angle in angles)
        yield f"The gradient pointed toward {toward}, from +x toward +y."
    if goals := {each.toward for each in conditions if each.findings["goal"]}:
        yield f"Directions were measured {listed(sorted(goals), 'or')}, from where each step began."
    elif "local" in sources:
        yield "Where the gradient changed with place or time, directions were measured from the local one."
    if "estimated" in sources:
        yield "Where the gradient's direction was not known, it was taken as that of the drift."
    drifts = [each.findings["drift"] for each in conditions]
    if tests := dict.fromkeys(each["test"] for each in drifts if each["p_value"] is not None):
        yield (
            f"Drift was tested on the net displacements ({' or '.join(tests)}, at p < {DRIFT_LEVEL:g}), and "
            "measured as the mean displacement per time."
        )
    if any(each.findings["msd_model"] for each in conditions):
        yield (
            "The mean square displacement was fitted, at logarithmically spaced lags and by its relative "
            "residuals, with the simplest form of a modified Fürth equation that the data supported, holding "
            "its ballistic term at the squared mean velocity."
        )
    if any_has("P_slow"):
        yield "A second persistence time was included where it improved the fit significantly."
    if held := [each for each in conditions if (each.findings["msd_model"] or {}).get("localization_held")]:
        errors = sorted((each["localization_error"].value, each.shown_units.length) for each in held)
        yield f"The localization error was held at {_listed(f'{error:g} {unit}' for error, unit in errors)}."
    elif any_has("localization_error"):
        yield "A localization error σ was fitted, as an offset of 4σ², where the data supported it."
    if any_has("efficiency"):
        yield "The chemotactic efficiency is the drift over the speed along the cell's polarization."
    if any(each.headline != "efficiency" for each in conditions) and any_has("efficiency_from_positions"):
        yield "The efficiency from positions is the drift over the fit's root-mean-square velocity."
    if filmed := [each for each in conditions if not each.simulated and each.findings["steps"]]:
        speeds = sorted(
            (it.unit("mean_speed"), it.findings["steps"]["pause_speed"] / it.pace) for it in filmed
        )
        pauses = (f"{number(speed)} {unit}" for unit, speed in speeds)
        yield (
            "Speed is the path length per time, and directness the net displacement over the path length. "
            f"A step under {_listed(pauses)} counted as a pause."
        )
    if any_has("polar_order"):
        yield (
            "Among the cells of one box or movie, the polar order is the length of the mean unit velocity, "
            "and the correlation length is where the correlation of velocities, less their mean, falls "
            "to 1/e."
        )
    if any_has("front_speed"):
        yield "The front speed is the advance per time of the foremost row of cells, until no room was left."


def _intervals(conditions: Sequence[Shown], seed: int) -> Iterator[str]:
    by_group = [each.findings["resampling"]["unit"] == "group" for each in conditions if each.n_tracks > 1]
    if not by_group:
        return
    units = "groups" if all(by_group) else "tracks"
    if any(by_group) and not all(by_group):
        units += ", or groups where a condition had three or more"
    yield (
        f"The 95% intervals are from a wild bootstrap over whole {units} ({RESAMPLES:,} resamples, seed "
        f"{seed}), widened for their number as Student's interval is."
    )


def _comparisons(conditions: Sequence[Shown]) -> Iterator[str]:
    found = [it for each in conditions for it in each.differences.values() if it.test]
    tests = dict.fromkeys(it.test or "" for it in [it for it in found if it.main] or found)
    if tests:
        yield (
            f"Differences from {reference_words(conditions)} were tested two-sided ({listed(list(tests))}), "
            "and p-values were adjusted for the number of comparisons after Benjamini and Hochberg."
        )


def _selection(conditions: Sequence[Shown]) -> Iterator[str]:
    def chosen(key: str) -> list[tuple[Shown, Any]]:
        return [(it, it.findings["selection"][key]) for it in conditions if key in it.findings["selection"]]

    if least := chosen("min_points"):
        yield f"Tracks of under {least[0][1]} points were left out."
    if any(outcome == "removed" for _, outcome in chosen("stage_drift")):
        yield "Stage drift was removed as the median step of objects that did not move by themselves."
    if phases := list(dict.fromkeys(it["words"] for each in conditions if (it := each.findings["phase"]))):
        yield f"The times {printable(listed(phases))} were analysed separately."
    for key, words, pick in (("from", "before", min), ("to", "after", max)):
        if len(times := chosen(key)) == len(conditions):
            each, time = pick(times, key=lambda pair: pair[1])
            yield f"Frames {words} {each.time(time)} were left out."


def _times(conditions: Sequence[Shown], setting: str) -> str:
    return " or ".join(
        _listed(map(alike[0].time, sorted(getattr(each, setting) for each in alike)))
        for alike in by_units(conditions)
    )


def _listed(settings: Iterable[str]) -> str:
    """The distinct ones among settings that are in order."""
    distinct = list(dict.fromkeys(settings))
    return " or ".join(distinct) if len(distinct) <= _MOST_LISTED else f"{distinct[0]} to {distinct[-1]}"
