"""`fit`: from conditions to a fitted cell and a verdict on it."""

from __future__ import annotations

import functools
import os
import tempfile
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from analysis.data.conditions import checked, pooled, require_number, require_whole, with_controls
from analysis.data.tracks import POSITIONS, Condition
from analysis.readers import load_tracks
from analysis.results.files import writing_into
from ensemble.errors import InputError
from ensemble.fitting.bank import MU, PACKAGED, SWEPT, read_bank, require_same_physics
from ensemble.fitting.emulator import Emulator
from ensemble.fitting.fitted import SideBySide
from ensemble.fitting.measured import FEWEST_FRAMES, Measured, measure
from ensemble.fitting.microscope import Microscope
from ensemble.fitting.outcome import Fit
from ensemble.fitting.posterior import NOISE, STEP, VOXEL, Known, Posterior
from ensemble.fitting.verdict import fitted_checks, gait_lag, simulated_checks
from ensemble.model.inputs.ranges import Allowed
from ensemble.progress import Progress

#: The check observes at most about so many steps of a cell of radius 10.
_CHECK_STEPS = 2_500_000

#: Tracks are cut short until the check affords so many of them in each condition.
_FEWEST_CHECK_TRACKS = 16

#: Short tracks share a simulated cell of about so many steps. A cell that lived much longer might tear.
_STEPS_PER_CELL = 30_000

#: There is no fit if less than this share of the posterior is cells that crawl.
_LEAST_CRAWLING = 0.2


class _Simulating(NamedTuple):
    """The options of the check."""

    position: str
    tracks: int
    folder: Path
    workers: int | None
    seed: int
    quiet: bool


def fit(
    tracks: Condition | Sequence[Condition] | str | os.PathLike[str],
    cell_radius: float,
    *,
    out: str | os.PathLike[str] | None = None,
    control: str | None = None,
    pool: bool = False,
    position: str = "cell",
    cell_radius_error: float = 0.0,
    lamellipodium_fraction: float | None = None,
    localization_error: float | None = None,
    burn_in: float | None = None,
    bank: str | os.PathLike[str] | None = None,
    check_tracks: int = 300,
    simulations: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    seed: int = 0,
    quiet: bool = False,
) -> Fit:
    """Fit the model cell to tracks, and check it by simulation, as `ensemble fit` does.

    Args:
        tracks: One condition, or one and its control, from `analysis.load_tracks`. Or a track file that
            needs no reading options.
        cell_radius: That of a sphere of the cell's volume, in the tracks' unit of length.
        out: A folder for fit.json, experiment.yaml and report.html.
        control: The name of the condition that has no gradient. Of two conditions, by default the first.
        pool: Merge all conditions apart from the control.
        position: Whose centre was tracked: "cell", "body" or "nucleus".
        cell_radius_error: The standard error of `cell_radius`.
        lamellipodium_fraction: φ, if it is known.
        localization_error: The error of one coordinate, if it is known.
        burn_in: Time to discard from the start of each track.
        bank: A table from `ensemble bank`, in place of the packaged one.
        check_tracks: The most tracks that the check simulates for a condition. Fewer are quicker, and
            let a larger misfit pass as chance.
        simulations: A folder in which to keep the check's runs, and to find them again.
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
    roles = _roles(checked(tracks), control, pool)
    with threadpool_limits(1, "blas"):
        data = [measure(each, guided, cell_radius, burn_in, seed) for each, guided in roles]
        posterior = Posterior(_emulator(PACKAGED if bank is None else Path(bank), position), data, known)
        if out is not None:  # a folder that cannot be made should not cost the wait
            with writing_into(Path(out)):
                pass
        try:
            points, likelihood = posterior.sample(seed, progress.show)
        finally:
            progress.close()
    crawling = float(posterior.emulator.crawls(points[:, :3]).mean())
    if crawling < _LEAST_CRAWLING:
        raise InputError(
            "The cells do not move as crawling cells do: their tracks show too little persistence to be told "
            "from jiggling on the spot. If they do crawl, film them at shorter intervals, and check that "
            "--cell-radius is in the tracks' unit."
        )
    typical = posterior.typical(points, likelihood)
    parameters = posterior.parameters(points, typical)
    fitted = time.monotonic()

    progress.say(f"Fitted in {fitted - started:.0f} s. Now checking the fitted cell by simulation.")
    values = {name: each.value for name, each in parameters.items()}
    with tempfile.TemporaryDirectory(prefix="ensemble-fit-") as scratch:
        how = _Simulating(position, check_tracks, Path(simulations or scratch), workers, seed, quiet)
        sides = [_check(posterior, each, typical, values, how) for each in posterior.data]
    result = Fit(
        parameters=parameters,
        draws=posterior.values(points),
        sides=tuple(sides),
        bank=posterior.emulator.bank,
        position=position,
        crawling=crawling,
        broken_share=float(posterior.emulator.broken_share(typical[:, :3])[0]),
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


def _roles(conditions: list[Condition], control: str | None, pool: bool) -> list[tuple[Condition, bool]]:
    """The conditions to fit, each with whether it may be in a gradient."""
    with_controls(conditions, control)  # refuses an unknown name
    controls = [each for each in conditions if each.name == control]
    others = [each for each in conditions if each.name != control]
    if pool and others:
        others = [pooled(others)]
    if len(others) == 2 and not controls:
        named = [each for each in others if each.name in {other.control for other in others}]
        guess = (
            "It is taken as the control, without a gradient, because it is the first of two conditions. "
            "Say so with --control, or merge the two with --pool."
        )
        controls = named[:1] or [replace(others[0], warnings=(*others[0].warnings, guess))]
        others = [each for each in others if each.name != controls[0].name]
    if len(others) > 1:
        listed = ", ".join(repr(each.name) for each in conditions[:6]) + (
            ", ..." if len(conditions) > 6 else ""
        )
        raise InputError(
            f"A fit takes one condition and its control, and there are {len(conditions)}: {listed}. "
            "Fit them one at a time, or merge them with --pool or --condition."
        )
    if len(units := {each.units for each in others + controls}) > 1:
        named_units = " and ".join(sorted(f"({each.length}, {each.time})" for each in units))
        raise InputError(
            f"The condition and its control have different units: {named_units}. "
            "Give them the same --length-unit, --pixel-size and --time-unit."
        )
    return [(each, True) for each in others] + [(each, False) for each in controls]


def _check(
    posterior: Posterior, data: Measured, typical: np.ndarray, values: dict[str, float], how: _Simulating
) -> SideBySide:
    """Simulate the fitted cell, observe it with the frames of the measured tracks, and compare the two."""
    bank, seed = posterior.emulator.bank, how.seed
    microscope = Microscope(
        data.condition.dt / values[STEP],
        values[VOXEL],
        values[NOISE],
        data.direction,
        how.position,
        how.workers,
    )
    affordable = _CHECK_STEPS * (10 / bank.radius) ** 2 / len(posterior.data) / microscope.steps_per_frame
    longest = max(int(affordable / _FEWEST_CHECK_TRACKS), FEWEST_FRAMES)
    cut = (track.part(track.frames <= longest) for track in data.condition.tracks)
    measured = [track for track in cut if len(track.frames) > 1]
    order = np.random.default_rng(seed).permutation(len(measured))[: how.tracks]
    count = np.searchsorted(np.cumsum([measured[index].frames[-1] for index in order]), affordable, "right")
    frames = {
        measured[index].name: measured[index].frames for index in order[: max(count, _FEWEST_CHECK_TRACKS)]
    }

    keys = bank.overrides | {key: values[key] for key in SWEPT} | ({} if data.guided else {MU: 0.0})
    film = microscope.film(
        keys, frames, how.folder, seed=seed, steps_per_cell=_STEPS_PER_CELL, quiet=how.quiet
    )
    lag = gait_lag(data, values[VOXEL] * bank.radius, values[NOISE], longest)
    expected = posterior.expected(typical, data)
    checks = [
        *fitted_checks(data, expected),
        *simulated_checks(data, measured, film.tracks, lag, longest, seed),
    ]
    return SideBySide(data, tuple(measured), film, lag, np.exp(expected.values[0, :-1]), tuple(checks))
