"""Check that fits recover known populations: `python -m ensemble.fitting.recovery`.

Draws populations, simulates and observes each, and fits it as a user's would be. Exits with 1 if a figure is
out of its range, or if conditions of the bank no longer give their rows. The simulations are kept, so a
second run only fits, and one that was stopped goes on.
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
from ensemble.fitting.bank import FRACTION, MU, PACKAGED, PROTRUSION, REACH, SWEPT, WANDER, read_bank
from ensemble.fitting.curves import tabulate
from ensemble.fitting.microscope import Microscope
from ensemble.fitting.outcome import Fit
from ensemble.fitting.posterior import Status
from ensemble.fitting.prior import EXTRAS, IMMOBILE, NOISE, SPREAD, STEP, VOXEL
from ensemble.fitting.procedure import fit

TRACKS = 50

#: The packaged bank's keys that the fit does not choose. They are repeated here, so that a test of the bank
#: does not take its truth from the bank.
CELL = {"box.side_factor": 7.0, "variation.wander_time": 2500}
_RADIUS, _REACH = 10, 2.5

#: A check that copied every track, as a user's does, would double the time.
CHECK_TRACKS = 16

LEAST_COVERAGE, LEAST_FITTING, MOST_FALSE_SPREADS = 0.85, 0.9, 0.1

#: Of the median width of λ's interval, as a share of its range. Intervals that span the prior always cover.
WIDEST_PROTRUSION = 0.5

#: Ranks are too far from uniform below this p-value. Nine calibrated parameters all pass 96% of the time.
LEAST_UNIFORMITY = 0.005


class Trial(NamedTuple):
    """A known population's tracks, and what its fit is told."""

    truth: dict[str, float]
    conditions: list[Condition]
    options: dict


def draw_population(index: int, generator: np.random.Generator) -> dict[str, float]:
    """Every third is plain, and every other of those is the paper's cell. The others have one or more extras.

    λ starts about where a cell begins to crawl, less its spread.
    """
    present = np.zeros(len(EXTRAS), bool)
    while index % 3 and not present[:2].any():
        present = generator.random(len(EXTRAS)) < [0.65, 0.65, 0.5]
    extras = dict(zip(EXTRAS, present * generator.uniform(0, [60, 70, 0.5]), strict=True))
    fraction, guidance, paper = 0.04 * 5 ** generator.random(), generator.random(), index % 6 == 0
    lowest = 90 + 350 * fraction - extras[SPREAD]
    population = extras | {
        PROTRUSION: generator.uniform(lowest, 175 if paper else 230),
        FRACTION: fraction,
        MU: guidance / np.sqrt(1 - guidance**2),
    }
    return {key: float(f"{value:.4g}") for key, value in population.items()} | (
        {} if paper else {REACH: _REACH}
    )


def make_trial(index: int, seed: int, folder: Path, workers: int | None) -> Trial:
    """Cells of radius 5 to 12 µm, filmed every 10 to 60 s, or 50 to 800 steps, for 8,000 to 16,000 steps.

    Each track is a cell of its own. It loses 2% of its frames and up to a third of its length.
    """
    generator = np.random.default_rng([seed, index])
    population = draw_population(index, generator)
    steps_per_frame = 50 * 16 ** generator.random()
    length = max(round(generator.uniform(8000, 16_000) / steps_per_frame), 20)
    radius, dt, noise, direction = generator.uniform([5, 10, 0.02, 0], [12, 60, 0.3, 360])
    radius_error = 0.1 * radius * (index % 4 in (1, 2))
    given_radius = radius * np.exp(generator.normal(0, radius_error / radius))
    position = "nucleus" if index % 5 == 4 else "cell"
    microscope = Microscope(steps_per_frame, radius / _RADIUS, noise, direction, position, workers)

    keys = CELL | {key: value for key, value in population.items() if key != IMMOBILE}
    cells = {"gradient": keys} | ({"control": keys | {MU: 0.0}} if index % 5 == 1 else {})
    conditions = []
    for name, own in cells.items():
        lengths = generator.integers(2 * length // 3, length + 1, TRACKS // len(cells))
        frames = {
            str(track): np.append(0, 1 + np.flatnonzero(generator.random(each - 1) > 0.02))
            for track, each in enumerate(lengths)
        }
        film = microscope.film(own, frames, seed=1 + seed, immobile=population[IMMOBILE], folder=folder)
        told = direction if index % 4 < 3 else None
        conditions.append(Condition(name, TrackList(film.tracks), dt, Units("µm", "s"), direction=told))
    truth = population | {STEP: dt / steps_per_frame, VOXEL: radius / _RADIUS, NOISE: noise}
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
    """Whether some conditions of the packaged experiment, simulated and measured afresh, give their rows."""
    point = {PROTRUSION: 132, FRACTION: 0.04, MU: 0.7}
    with tempfile.TemporaryDirectory(prefix="ensemble-bank-") as scratch:
        run = simulate(Path(scratch, "run"), {"experiment": "bank", "workers": workers, **point}, quiet=True)
        fresh = tabulate(run, lambda *_: None).set_index(["position", *SWEPT])
    stored = read_bank(PACKAGED).table.set_index(["position", *SWEPT])
    return np.allclose(stored.loc[fresh.index, fresh.columns], fresh, rtol=1e-4, atol=1e-3)


def judge(results: Sequence[tuple[dict[str, float], Fit | None]]) -> list[str]:
    """Print the table, and return what is out of range. A population that is refused misses everything."""
    fitted = [(truth, result) for truth, result in results if result]
    refused, failures = len(results) - len(fitted), []
    if not fitted:
        return ["every population was refused"]
    print("| Parameter | Covered | Identified | A bound | Ranks by fifth | p of uniform ranks |")
    print("|---|---:|---:|---:|---|---:|")
    for name in fitted[0][1].parameters:
        given = name == VOXEL  # It is given exactly in half of the sets.
        free = [
            (truth[name], each) for truth, each in fitted if not given or each[name].low < each[name].high
        ]
        covered = sum(result[name].low <= truth <= result[name].high for truth, result in free)
        # Draws that equal the truth, as those of an extra that is 0 do, are on either side of it at random.
        ties = np.random.default_rng(0).random(len(free))
        ranks = [
            np.mean(result.draws[name] < truth) + tie * np.mean(result.draws[name] == truth)
            for tie, (truth, result) in zip(ties, free, strict=True)
        ]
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
    plain = [result for truth, result in fitted if not truth[SPREAD] + truth[WANDER]]
    varied = [result for truth, result in fitted if truth[SPREAD] + truth[WANDER]]
    false = sum(not result.plain for result in plain)
    print(f"\nλ's interval has a median width of {np.median(widths):.1f}, and at most {max(widths):.1f}.")
    print(f"{fitting} of {len(results)} fit, and {refused} were refused.")
    print(f"{false} of the {len(plain)} plain populations were given a spread or a wander,", end=" ")
    print(f"and {sum(not result.plain for result in varied)} of the {len(varied)} others.")
    if np.median(widths) >= WIDEST_PROTRUSION * np.ptp(fitted[0][1].bank.table[PROTRUSION]):
        failures.append(f"λ's interval is typically {np.median(widths):.0f} wide")
    if fitting < LEAST_FITTING * len(results):
        failures.append(f"only {fitting} of {len(results)} fit")
    if false > MOST_FALSE_SPREADS * len(plain):
        failures.append(f"{false} of {len(plain)} plain populations were given a spread or a wander")
    return failures


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m ensemble.fitting.recovery", description=__doc__)
    parser.add_argument("--sets", type=int, default=40, help="how many populations to draw (40)")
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
        cell = ", ".join(f"{key}={value:.3g}" for key, value in trial.truth.items())
        print(f"{index + 1} of {options.sets} ({cell}): {said}", file=sys.stderr, flush=True)
    failures = judge(results)
    if not bank_is_current(options.workers):
        failures.append("a condition of the bank, simulated afresh, does not give its rows")
    for failure in failures:
        print(f"Out of range: {failure}.", file=sys.stderr)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
