"""Check that fits recover known cells: `python -m ensemble.fitting.recovery`.

Draws cells from the prior, simulates and observes each, and fits it as a user's would be. Exits with 1 if
a figure is out of its range, or if a condition of the bank no longer gives its rows. The simulations are
kept, so a second run only fits.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.stats import kstest

from analysis.data.tracks import Condition, TrackList, Units
from ensemble.api import simulate
from ensemble.errors import InputError
from ensemble.fitting.bank import FRACTION, MU, PACKAGED, PROTRUSION, SWEPT, read_bank, tabulate
from ensemble.fitting.microscope import Microscope
from ensemble.fitting.outcome import Fit
from ensemble.fitting.posterior import NOISE, STEP, UNKNOWNS, VOXEL, Status
from ensemble.fitting.procedure import fit, packaged_emulator

TRACKS = 60

#: A check that copied every track, as a user's does, would double the time.
CHECK_TRACKS = 16

LEAST_COVERAGE, WIDEST_PROTRUSION, LEAST_FITTING = 0.85, 35.0, 0.9

#: Ranks are too far from uniform below this p-value. Six calibrated parameters all pass 97% of the time.
LEAST_UNIFORMITY = 0.005


class Trial(NamedTuple):
    """A known cell's tracks, and what its fit is told."""

    truth: dict[str, float]
    conditions: list[Condition]
    options: dict


def make_trial(index: int, seed: int, folder: Path, workers: int | None) -> Trial:
    """Cells of radius 5 to 12 µm, filmed every 10 to 60 s, which is 20 to 100 steps, for 100 to 300 frames.

    Each track is a cell of its own. It loses 2% of its frames and up to a fifth of its length.
    """
    generator, emulator = np.random.default_rng([seed, index]), packaged_emulator("cell")
    while not emulator.crawls(point := generator.random((1, 3)))[0]:
        pass
    keys = {key: float(f"{value[0]:.4g}") for key, value in emulator.keys(point).items()}
    steps_per_frame, length = round(20 * 5 ** generator.random()), generator.integers(100, 301)
    radius, dt, noise, direction = generator.uniform([5, 10, 0.02, 0], [12, 60, 0.3, 360])
    radius_error = 0.1 * radius * (index % 2)
    given_radius = radius * np.exp(generator.normal(0, radius_error / radius))
    position = "nucleus" if index % 5 == 4 else "cell"
    voxel_size = radius / emulator.bank.radius
    microscope = Microscope(steps_per_frame, voxel_size, noise, direction, position, workers)

    cells = {"gradient": keys} | ({"control": keys | {MU: 0.0}} if index % 3 == 0 else {})
    conditions = []
    for name, own in cells.items():
        lengths = generator.integers(max(int(0.8 * length), 100), length + 1, TRACKS // len(cells))
        frames = {
            str(track): np.append(0, 1 + np.flatnonzero(generator.random(each - 1) > 0.02))
            for track, each in enumerate(lengths)
        }
        film = microscope.film(emulator.bank.overrides | own, frames, folder, seed=1 + seed, quiet=True)
        told = direction if index % 4 < 3 else None
        conditions.append(Condition(name, TrackList(film.tracks), dt, Units("µm", "s"), direction=told))
    truth = keys | {STEP: dt / steps_per_frame, VOXEL: voxel_size, NOISE: noise}
    options = {
        "cell_radius": given_radius,
        "cell_radius_error": radius_error * given_radius / radius,
        "position": position,
        "control": "control" if "control" in cells else None,
        "check_tracks": CHECK_TRACKS,
        "workers": workers,
    }
    return Trial(truth, conditions, options)


def bank_is_current(workers: int | None) -> bool:
    """Whether a condition of the packaged experiment, simulated and measured afresh, gives its rows."""
    point = {PROTRUSION: 130, FRACTION: 0.04, MU: 1}
    with tempfile.TemporaryDirectory(prefix="ensemble-bank-") as scratch:
        run = simulate(Path(scratch, "run"), {"experiment": "bank", "workers": workers, **point}, quiet=True)
        fresh = tabulate(run, lambda *_: None).set_index(["position", *SWEPT])
    stored = read_bank(PACKAGED).table.set_index(["position", *SWEPT])
    return np.allclose(stored.loc[fresh.index, fresh.columns], fresh, rtol=1e-4, atol=0)


def judge(results: Sequence[tuple[dict[str, float], Fit | None]]) -> list[str]:
    """Print the table, and return what is out of range. A cell that is refused misses everything."""
    fitted = [(truth, result) for truth, result in results if result]
    refused, failures = len(results) - len(fitted), []
    print("| Parameter | Covered | Identified | A bound | Ranks by fifth | p of uniform ranks |")
    print("|---|---:|---:|---:|---|---:|")
    for name in UNKNOWNS:
        free = [(truth[name], result) for truth, result in fitted if result[name].low < result[name].high]
        covered = sum(result[name].low <= truth <= result[name].high for truth, result in free)
        ranks = [np.mean(result.draws[name] < truth) for truth, result in free]
        identified = sum(result[name].identified for _, result in free)
        bounds = sum(result[name].status in (Status.LOWER_BOUND, Status.UPPER_BOUND) for _, result in free)
        fifths = " ".join(map(str, np.histogram(ranks, 5, (0, 1))[0]))
        count, uniformity = len(free) + refused, kstest(ranks, "uniform").pvalue
        print(f"| `{name}` | {covered} of {count} | {identified} | {bounds} | {fifths} | {uniformity:.2f} |")
        if not free or covered < LEAST_COVERAGE * count:
            failures.append(f"{name} is covered in {covered} of {count} fits")
        if uniformity < LEAST_UNIFORMITY:
            failures.append(f"the ranks of {name} are not uniform (p = {uniformity:.2g})")
    widths = [result[PROTRUSION].high - result[PROTRUSION].low for _, result in fitted]
    fitting = sum(result.fits for _, result in fitted)
    print(f"\nλ's interval has a median width of {np.median(widths):.1f}, and at most {max(widths):.1f}.")
    print(f"{fitting} of {len(results)} fit, and {refused} were refused.")
    if np.median(widths) >= WIDEST_PROTRUSION:
        failures.append(f"λ's interval is typically {np.median(widths):.0f} wide")
    if fitting < LEAST_FITTING * len(results):
        failures.append(f"only {fitting} of {len(results)} fit")
    return failures


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m ensemble.fitting.recovery", description=__doc__)
    parser.add_argument("--sets", type=int, default=40, help="how many cells to draw (40)")
    parser.add_argument("--workers", type=int, help="threads that simulate (every core)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--simulations", type=Path, default=Path("runs/recovery"), help="(runs/recovery)")
    options = parser.parse_args(arguments)
    if options.sets < 2 or options.seed < 0:
        parser.error("--sets must be 2 or more, and --seed 0 or more")

    results: list[tuple[dict[str, float], Fit | None]] = []
    for index in range(options.sets):
        trial = make_trial(index, options.seed, options.simulations / "truths", options.workers)
        try:
            result = fit(
                trial.conditions, **trial.options, simulations=options.simulations / "checks", quiet=True
            )
            said = result.verdict
        except InputError as error:
            result, said = None, str(error)
        results.append((trial.truth, result))
        cell = ", ".join(f"{key}={trial.truth[key]:g}" for key in SWEPT)
        print(f"{index + 1} of {options.sets} ({cell}): {said}", file=sys.stderr, flush=True)
    failures = judge(results)
    if not bank_is_current(options.workers):
        failures.append("a condition of the bank, simulated afresh, does not give its rows")
    for failure in failures:
        print(f"Out of range: {failure}.", file=sys.stderr)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
