"""`fit`: from conditions to a fitted population and a verdict on it."""

from __future__ import annotations

import functools
import os
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from analysis.data.arrays import Floats
from analysis.data.conditions import checked, require_number, require_whole, with_burn_in
from analysis.data.selection import cleaned
from analysis.data.tracks import POSITIONS, Condition
from analysis.readers import load_tracks
from analysis.results.files import writing_into
from ensemble.errors import InputError
from ensemble.fitting.bank import PACKAGED, REACH, read_bank, require_same_physics
from ensemble.fitting.controls import roles_of
from ensemble.fitting.emulator import Emulator
from ensemble.fitting.fitted import SideBySide, model_keys
from ensemble.fitting.measured import FEWEST_FRAMES, gait_lags, measure
from ensemble.fitting.microscope import BURN_IN, Microscope
from ensemble.fitting.outcome import Fit
from ensemble.fitting.posterior import Posterior, Sample
from ensemble.fitting.prior import IMMOBILE, NOISE, STEP, VOXEL, Known
from ensemble.fitting.verdict import fitted_checks, simulated_checks
from ensemble.model.inputs.ranges import Allowed
from ensemble.progress import Progress

#: The check simulates at most about so many steps of a cell of radius 10.
_CHECK_STEPS = 4_000_000

#: Tracks are cut short until the check affords so many of them in each condition.
_FEWEST_CHECK_TRACKS = 16

#: Tracks without persistence get no fit if less than this share of the posterior is cells that crawl.
_LEAST_CRAWLING = 0.2


class _Simulating(NamedTuple):
    """The options of the check."""

    position: str
    tracks: int
    folder: Path | None
    workers: int | None
    seed: int
    progress: Progress


def fit(
    tracks: Condition | Sequence[Condition] | str | os.PathLike[str],
    cell_radius: float,
    *,
    out: str | os.PathLike[str] | None = None,
    control: str | None = None,
    reference: str | None = None,
    pool: bool = False,
    position: str = "cell",
    cell_radius_error: float = 0.0,
    lamellipodium_fraction: float | None = None,
    localization_error: float | None = None,
    burn_in: float | None = None,
    min_points: int | None = None,
    stage_drift: str = "warn",
    from_: float | None = None,
    to: float | None = None,
    bank: str | os.PathLike[str] | None = None,
    check_tracks: int = 300,
    simulations: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    seed: int = 0,
    quiet: bool = False,
) -> Fit:
    """Fit a population of model cells to tracks, and check it by simulation, as `ensemble fit` does.

    Args:
        tracks: Up to eight conditions from `analysis.load_tracks`, or a track file that needs no reading
            options. Each has a λ and a μ of its own, and they share the other parameters.
        cell_radius: That of a sphere of the cell's volume, in the tracks' unit of length.
        out: A folder for fit.json, experiment.yaml, posterior.csv and report.html.
        control: The name of the condition that has no gradient. Of two conditions, by default the first.
        reference: The name of the condition to compare the others with, if it is in a gradient too.
        pool: Merge all conditions apart from the control and the reference.
        position: Whose centre was tracked: "cell", "body" or "nucleus".
        cell_radius_error: The standard error of `cell_radius`.
        lamellipodium_fraction: φ, if it is known.
        localization_error: The error of one coordinate, if it is known.
        burn_in: Time to discard from the start of each track.
        min_points: Leave out tracks with fewer points.
        stage_drift: "warn" of a step that all motionless objects share, or "remove" it.
        from_: Use the movie from this time on.
        to: Use the movie up to this time.
        bank: A table from `ensemble bank`, in place of the packaged one.
        check_tracks: The most tracks that the check simulates for a condition. Fewer are quicker, and
            let a larger misfit pass as chance.
        simulations: A folder in which to keep the check's cells, and to find them again.
        workers: The number of threads that simulate the check. By default, every core.
        seed: Seeds the resampling, the sampler and the check.
        quiet: Print no progress.

    Raises:
        InputError: An option is not valid, or the tracks are too few, too short or do not move.
    """
    started, progress = time.monotonic(), Progress(quiet)
    known = Known(cell_radius, cell_radius_error, lamellipodium_fraction, localization_error)
    _check_options(known, position, seed)
    require_whole("--check-tracks", check_tracks, _FEWEST_CHECK_TRACKS)
    if workers is not None:
        require_whole("--workers", workers, 1)
    if isinstance(tracks, str | os.PathLike):
        tracks = load_tracks(tracks, position=position)
    if burn_in is not None:
        require_number("The burn-in", burn_in, ", 0 or more", 0)
    conditions = cleaned(
        [with_burn_in(each, burn_in) for each in checked(tracks)],
        min_points=min_points,
        stage_drift=stage_drift,
        from_=from_,
        to=to,
        split_at_changes=False,
    )
    roles = roles_of(conditions, control, reference, pool)
    with threadpool_limits(1, "blas"):
        data = [measure(each, guided, cell_radius, burn_in, seed) for each, guided in roles]
        posterior = Posterior(_emulator(PACKAGED if bank is None else Path(bank), position), data, known)
        if out is not None:  # a folder that cannot be made should not cost the wait
            with writing_into(Path(out)):
                pass
        try:
            sample = posterior.sample(seed, progress.show)
        finally:
            progress.close()
    crawling = max(float(posterior.crawls(places).mean()) for places in sample.places)
    if crawling < _LEAST_CRAWLING and not any(each.persistent for each in data):
        raise InputError(
            "The cells do not move as crawling cells do: their tracks show too little persistence to be told "
            "from jiggling on the spot. If they do crawl, film them at shorter intervals, and check that "
            "--cell-radius is in the tracks' unit."
        )
    typical, fitted = posterior.typical(sample, seed), time.monotonic()

    progress.say(f"Fitted in {fitted - started:.0f} s. Now checking the fitted cells by simulation.")
    how = _Simulating(
        position, check_tracks, Path(simulations) if simulations else None, workers, seed, progress
    )
    sides = [_check(posterior, sample, typical, number, how) for number in range(len(data))]
    draws = posterior.prior.values(sample.places[0])
    result = Fit(
        draws={name: each for name, each in draws.items() if name in posterior.prior.drawn},
        sides=tuple(sides),
        bank=posterior.emulator.bank,
        reach=float(posterior.prior.values(typical)[REACH][0]),
        position=position,
        crawling=crawling,
        broken_share=float(posterior.emulator.broken_share(typical).max()),
        seed=int(seed),
        seconds=(fitted - started, time.monotonic() - fitted),
    )
    if out is not None:
        result.save(out)
    return result


def _emulator(path: Path, position: str) -> Emulator:
    if path == PACKAGED:  # a test vouches for its physics
        return packaged_emulator(position)
    bank = read_bank(path)
    require_same_physics(bank, f"The bank {path}")
    return Emulator(bank, position)


@functools.cache
def packaged_emulator(position: str) -> Emulator:
    return Emulator(read_bank(PACKAGED), position)


def _check_options(known: Known, position: str, seed: int) -> None:
    require_number("--cell-radius", known.cell_radius, " above 0, in the tracks' unit of length", 1e-14)
    for flag, value in (
        ("--cell-radius-error", known.cell_radius_error),
        ("--lamellipodium-fraction", known.lamellipodium_fraction),
        ("--localization-error", known.localization_error),
    ):
        if value is not None:
            require_number(flag, value, ", 0 or more", 0)
    if known.cell_radius_error > known.cell_radius / 2:
        raise InputError("--cell-radius-error must be at most half of --cell-radius, and in the same unit.")
    if position not in POSITIONS:
        raise InputError(f"position={position} is not allowed: it must be cell, body or nucleus.")
    Allowed(int, 0, 2**63 - 1).checked("seed", seed)


def _check(
    posterior: Posterior, sample: Sample, typical: Floats, number: int, how: _Simulating
) -> SideBySide:
    """Simulate a condition's fitted cells, observe them in the measured tracks' frames, and compare."""
    bank, data, likelihood = posterior.emulator.bank, posterior.data[number], posterior.likelihood
    parameters = posterior.parameters(sample, typical, number)
    values = {name: float(each[0]) for name, each in posterior.prior.values(typical[[number]]).items()}
    per_frame = data.condition.dt / values[STEP]
    microscope = Microscope(
        per_frame, values[VOXEL], values[NOISE], data.direction, how.position, how.workers
    )

    affordable = _CHECK_STEPS * (10 / bank.radius) ** 2 / len(posterior.data)
    longest = max(int((affordable / _FEWEST_CHECK_TRACKS - BURN_IN) / per_frame), FEWEST_FRAMES)
    lags = gait_lags(data.lags, data.msd, values[VOXEL] * bank.radius, values[NOISE], longest)
    cut = (track.part(track.frames <= longest) for track in data.condition.tracks)
    measured = [track for track in cut if track.frames[-1] >= 2 * lags[0]]
    order = np.random.default_rng(how.seed).permutation(len(measured))[: how.tracks]
    costs = np.cumsum([BURN_IN + per_frame * measured[index].frames[-1] for index in order])
    count = max(int(np.searchsorted(costs, affordable, "right")), _FEWEST_CHECK_TRACKS)
    film = microscope.film(
        model_keys(bank, parameters, values[REACH]),
        {measured[index].name: measured[index].frames for index in order[:count]},
        seed=how.seed,
        immobile=values[IMMOBILE],
        even=True,
        folder=how.folder,
        progress=how.progress,
    )

    part = likelihood.parts[number]
    expected = likelihood.expected(typical[:, None])[0, part]
    checks, further = simulated_checks(data, measured, film.tracks, lags, how.seed)
    return SideBySide(
        data=data,
        parameters=parameters,
        changed=posterior.changes(sample, number),
        tracks=tuple(measured),
        film=film,
        lag=lags[0],
        fitted_msd=np.exp(expected[: len(data.lags)]),
        checks=(
            *fitted_checks(data, expected, np.mean(likelihood.emulator_errors[:, part] ** 2, axis=0)),
            *checks,
        ),
        further=tuple(further),
    )
