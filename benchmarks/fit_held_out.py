"""Fit the HL-60 cells on two days, and predict the third.

    python benchmarks/fit_held_out.py FOLDER [--day 20231005]

FOLDER has the TrackMate tables 0Vcm_DAY and 3Vcm_DAY of three days. For each statistic this prints the value
of the day that was held out, that of the fitted cells observed in its frames, and the fitted days' own.
"""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

import analysis
import ensemble
from analysis import Track, TrackList
from ensemble.fitting.fitted import model_keys
from ensemble.fitting.gait import Gait, Steps
from ensemble.fitting.microscope import Microscope
from ensemble.fitting.prior import IMMOBILE, NOISE, STEP, VOXEL
from ensemble.fitting.verdict import gait_draws

CONDITIONS = {"field": "3Vcm_*", "control": "0Vcm_*"}
READING = {"group": "file", "dt": 60, "time_unit": "s", "direction": 0}


def statistics(tracks: list[Track]) -> dict[str, float]:
    """In µm and minutes, as a frame is one."""
    found = {f"msd at {lag} min": np.mean(np.abs(steps(tracks, lag)) ** 2) for lag in (1, 10)}
    found["drift"] = steps(tracks, 1).real.mean()
    return found | {str(name): draws[0] for name, draws in gait_draws(Gait.of(tracks, 1, 1), 0).items()}


def steps(tracks: list[Track], lag: int) -> np.ndarray:
    return np.concatenate([Steps.of(track, lag).vectors for track in tracks])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--day", default="20231005", help="the one to hold out")
    parser.add_argument("--tracks", type=int, default=60, help="to simulate for each condition (60)")
    options = parser.parse_args()
    every = [
        analysis.load_tracks(sorted(options.folder.glob(files)), name=name, **READING)[0]
        for name, files in CONDITIONS.items()
    ]
    two_days = [
        replace(each, tracks=TrackList(tuple(track for track in each.tracks if track.group != options.day)))
        for each in every
    ]
    fit = ensemble.fit(two_days, 5, control="control", check_tracks=16)
    print(*(f"{name} {each.value:.3g}" for name, each in fit.parameters.items()), sep=", ")
    microscope = Microscope(60 / fit[STEP].value, fit[VOXEL].value, fit[NOISE].value, 0, "cell")
    for condition in every:
        days = {
            day: [track for track in condition.tracks if track.group == day]
            for day in sorted({str(track.group) for track in condition.tracks})
        }
        held_out = [track for track in days[options.day] if len(track.frames) > 2]
        chosen = np.random.default_rng(0).permutation(len(held_out))[: options.tracks]
        frames = {str(index): held_out[index].frames - held_out[index].frames[0] for index in chosen}
        keys = model_keys(fit.bank, fit.conditions[condition.name], fit.reach)
        film = microscope.film(keys, frames, seed=1, immobile=fit[IMMOBILE].value, even=True)
        own, predicted = {day: statistics(each) for day, each in days.items()}, statistics(list(film.tracks))
        print(f"\n| {condition.name} | Held out | Predicted | The fitted days | S.d. of the three days |")
        for name, value in predicted.items():
            others = ", ".join(f"{each[name]:.3g}" for day, each in own.items() if day != options.day)
            scatter = np.std([each[name] for each in own.values()], ddof=1)
            print(f"| {name} | {own[options.day][name]:.3g} | {value:.3g} | {others} | {scatter:.2g} |")


if __name__ == "__main__":
    main()
