"""Fits of really simulated cells, of cells that the model cannot be, and of tracks that will not do."""

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ensemble
from analysis import Condition, Track, TrackList, Units
from analysis.data.synthetic import KnownWalk
from ensemble.fitting.bank import FRACTION, MU, PROTRUSION
from ensemble.fitting.measured import measure
from ensemble.fitting.microscope import Microscope, share_out
from ensemble.fitting.posterior import NOISE, STEP, VOXEL, Known, Posterior, Status
from ensemble.fitting.procedure import packaged_emulator
from ensemble.fitting.wording import SHEET_THICKNESS, about_tracks
from ensemble.model.inputs.entries import LAMELLIPODIUM

pytestmark = pytest.mark.xdist_group("fitting")

CELL = {PROTRUSION: 133.0, FRACTION: 0.055, MU: 3.0}
TRUTH = CELL | {STEP: 0.5, VOXEL: 0.8, NOISE: 0.15}
NAME = "<b>=cells</b>"


def condition(paths, name="cells", **more):
    tracks = (
        Track(str(n), np.arange(len(z)), np.column_stack([z.real, z.imag])) for n, z in enumerate(paths)
    )
    return Condition(name, TrackList(tuple(tracks)), 30.0, Units("µm", "s"), **more)


def noise(shape, size=0.15):
    return np.random.default_rng(0).normal(0, size, (*shape, 2)) @ [1, 1j]


@pytest.fixture(scope="module")
def paths(kernels, tmp_path_factory):
    """24 tracks of 80 frames, 30 s apart, in a gradient along +y."""
    microscope = Microscope(30 / TRUTH[STEP], TRUTH[VOXEL], TRUTH[NOISE], 90, "cell")
    frames = {str(track): np.arange(80) for track in range(24)}
    folder = tmp_path_factory.mktemp("cells")
    film = microscope.film(
        CELL | {"box.side": 140}, frames, folder, seed=5, steps_per_cell=20_000, quiet=True
    )
    return np.array([track.position @ [1, 1j] for track in film.tracks])


def test_a_track_file_gives_its_cell_back_and_an_experiment_that_runs(cli, paths, tmp_path):
    track, frame = np.indices(paths.shape).reshape(2, -1)
    table = {"track": track, "frame": frame, "x": paths.real.ravel(), "y": paths.imag.ravel()}
    pd.DataFrame(table).to_csv("cells.csv", index=False)
    reading = ["--dt", 30, "--time-unit", "s", "--length-unit", "um", "--direction", 90, "--workers", 1]
    assert "It fits." in cli(
        "fit", "--condition", NAME, "cells.csv", *reading, "--cell-radius", 8, "--out", "fit"
    )

    result = json.loads((tmp_path / "fit/fit.json").read_text())
    found = result["parameters"]
    assert result["fits"] is True and len(result["checks"]) == 7
    for name, truth in TRUTH.items():
        assert found[name]["low"] <= truth <= found[name]["high"], name
        assert found[name]["low"] <= found[name]["value"] <= found[name]["high"], name
    assert found[PROTRUSION]["high"] < 160 and found[MU]["low"] > 0.1
    assert found[STEP]["identified"] and not found[FRACTION]["identified"]
    assert any("--lamellipodium-fraction" in text for text in result["warnings"])
    draws = pd.read_csv("fit/posterior.csv")
    assert list(draws) == [*CELL, "units.voxel_size", "units.step_duration"] and len(draws) == 400
    assert draws["units.step_duration"].between(found[STEP]["low"], found[STEP]["high"]).mean() > 0.9
    page = (tmp_path / "fit/report.html").read_text()
    assert page.count("<img") == 6 and NAME not in page and "&lt;b&gt;=cells" in page

    cli(
        "run",
        "experiment=fit/experiment.yaml",
        "field=point_source",
        "replicas=1",
        "steps=100",
        "analyze=false",
    )
    run = ensemble.open_run("runs/experiment")
    assert all(run.config()[key] == found[key]["value"] for key in CELL)
    (simulated,) = run.conditions()
    assert simulated.units == Units("µm", "s")
    assert simulated.dt == pytest.approx(run.sample_every * found[STEP]["value"])

    # The commands of the manual's page on predictions, cut down, and in the unit of `analyze` and `fit`.
    shutil.copytree("fit", "results/fit")
    manual = (Path(__file__).parents[3] / "docs/prediction.md").read_text().replace("\\\n", "")
    first, *others = (line.split()[1:] for line in re.findall("^ensemble run .*", manual, re.MULTILINE))
    predicted = cli(*first, "steps=20min", "replicas=2", "workers=1")
    for command in others:
        cli(*command, "steps=1min", "replicas=1", "analyze=false")
    assert len(others) == 2 and "along the channel" in predicted
    assert "Between the walls" in (tmp_path / "runs/channel/analysis/report.html").read_text()
    for text in (cli("analyze", "cells.csv", *reading, "--no-report", "--out", "seen"), page, predicted):
        assert set(re.findall(r"µm/(s|min|h)\b", text)) == {"min"}


@pytest.fixture(scope="module")
def circling(kernels):
    """Half circle each way, so that their mean turn is 0."""
    generator = np.random.default_rng(1)
    turns = np.resize([0.06, -0.06], 20)[:, None] + generator.normal(0, 0.05, (20, 100))
    headings = generator.uniform(0, 7, (20, 1)) + turns.cumsum(axis=1)
    paths = 0.35 * np.exp(1j * headings).cumsum(axis=1) + noise((20, 100), 0.05)
    return ensemble.fit(condition(paths, NAME), 8, check_tracks=16, workers=1, quiet=True)


def test_circling_cells_do_not_fit(circling):
    (check,) = (each for each in circling.to_dict()["checks"] if each["statistic"] == "circling")
    assert not check["passes"] and check["miss"] > 0.3
    assert not circling.fits and f"a miss of {check['miss']:.2f} where 0.10 is" in circling.verdict
    assert "NOT" in circling.experiment()


def test_a_fit_shows_itself_in_a_notebook_and_gives_its_figures(circling):
    shown = circling._repr_html_()
    assert "It does not fit." in shown and shown.count("<tr>") == 7
    assert NAME not in shown and "&lt;b&gt;=cells" in shown
    assert circling.figure("turning").axes[0].get_xlabel() == "turning angle (°)"
    with pytest.raises(ensemble.InputError, match="posterior, trade_offs, tracks, msd, speeds, turning"):
        circling.figure("other")


def test_one_long_track_does_not_make_every_simulated_cell_long():
    samples = {"long": np.arange(5000)} | {str(track): np.arange(50) for track in range(200)}
    shares = share_out(samples, 100, 1000)
    lives = [np.concatenate(list(share.values())) for share in shares]
    assert sorted(name for share in shares for name in share) == sorted(samples)
    assert [life.tolist() for life in lives] == [list(range(100, 5100))] * 3


def test_a_mixture_of_fast_and_still_cells_does_not_fit(paths):
    mixed = paths[:, :40].copy()
    mixed[::2] = 0.1 * mixed[::2] + noise(mixed[::2].shape)
    result = ensemble.fit(condition(mixed), 8, check_tracks=16, workers=1, quiet=True)
    (spread,) = (check for check in result.checks if check.statistic == "speed_spread")
    assert not result.fits and not spread.passes and spread.measured > 2 * spread.model
    assert "spread of speeds between cells" in result.verdict


def parameters(*data, **known):
    posterior = Posterior(packaged_emulator("cell"), data, Known(**known))
    points, likelihood = posterior.sample(0, lambda *_: None)
    return posterior.parameters(points, posterior.typical(points, likelihood))


def test_what_is_given_is_held_and_a_value_beyond_the_bank_is_a_bound():
    """These cells keep their direction for 40 radii, and the bank's for 7 at most."""
    walk = KnownWalk(spread=0.3, persistence=500.0, noise=0.002, drift=0).condition(40, 300, seed=0)
    data = measure(walk, False, 5, None, 0)
    found = parameters(data, cell_radius=5, lamellipodium_fraction=0.1, localization_error=0)
    assert (found[PROTRUSION].status, found[PROTRUSION].high) == (Status.LOWER_BOUND, 180)
    for name, value in {FRACTION: 0.1, MU: 0, NOISE: 0, VOXEL: 0.5}.items():
        assert vars(found[name]) == {"value": value, "low": value, "high": value, "status": Status.GIVEN}


@pytest.mark.parametrize("fraction", [0.05, 0.18])
def test_the_lamellipodiums_area_tells_its_share_of_the_volume(kernels, tmp_path, fraction):
    keys = {FRACTION: fraction, "replicas": 1, "steps": 4000, "snapshots.every": 500}
    lattices = [
        each for step, each in ensemble.simulate(tmp_path, keys, quiet=True).snapshots() if step > 2000
    ]
    area = np.mean([(each == LAMELLIPODIUM).any(axis=0).sum() for each in lattices])
    assert area * SHEET_THICKNESS / 4190 == pytest.approx(fraction, rel=0.06)


def test_groups_that_differ_widen_the_errors(paths):
    def error(speeds, grouped):
        cells = condition(paths * np.resize(speeds, len(paths))[:, None])
        tracks = (replace(each, group=str(n % 3) if grouped else None) for n, each in enumerate(cells.tracks))
        return np.sqrt(
            measure(replace(cells, tracks=TrackList(tuple(tracks))), True, 8, None, 0).covariance[0, 0]
        )

    assert error([0.7, 1, 1.3], True) > 4 * error([0.7, 1, 1.3], False)
    assert error([0.7, 1, 1.3], True) > 4 * error([1], True)


def test_a_wrong_direction_and_two_groups_are_warned_of():
    def warned(cells):
        return " ".join(about_tracks(measure(cells, True, 5, None, 0)))

    cells = KnownWalk().condition(20, 200, seed=0)
    assert warned(cells) == ""
    assert "drift across the gradient" in warned(replace(cells, direction=90))
    assert "drift down the gradient" in warned(replace(cells, direction=180))
    assert "There are two groups" in warned(KnownWalk().dishes(2, 10, 200, seed=0, scatter=0.1))
    assert type(measure(replace(cells, dt=2), True, 5, None, 0).condition.dt) is float  # JSON needs one.


def refusals(paths):
    cells, wander = condition(paths), noise((30, 100), 2).cumsum(axis=1)
    bent = (
        replace(each, gradient=each.position / np.hypot(*each.position.T)[:, None]) for each in cells.tracks
    )
    return {
        "Too few tracks": (condition(paths[:9]), {}),
        "too short: 0 of 24": (condition(paths[:, :9]), {}),
        "too short: 0 of 24 have": (cells, {"burn_in": 72 * 30}),
        "do not move enough": (condition(noise((30, 100))), {}),
        "they get 0 µm": (condition(np.ones((30, 100), complex)), {}),
        "radius of 8000": (cells, {"cell_radius": 8000}),
        "too little persistence": (condition(wander / 5), {}),
        "needs one direction": (replace(cells, tracks=TrackList(tuple(bent))), {}),
        "there are 3": ([cells] * 3, {}),
        "not a condition": (cells, {"control": "other"}),
        "different units": ([cells, replace(cells, name="b", units=Units("mm", "s"))], {}),
        "--cell-radius is 0": (cells, {"cell_radius": 0}),
        "--cell-radius is nan": (cells, {"cell_radius": float("nan")}),
        "from 0.04 to 0.2": (cells, {"lamellipodium_fraction": 0.5}),
        "--check-tracks is 3": (cells, {"check_tracks": 3}),
        "--workers is 0": (cells, {"workers": 0}),
        "cannot be read": (cells, {"bank": "missing.csv"}),
    }


@pytest.mark.parametrize("message", refusals(np.ones((24, 80), complex)))
def test_what_cannot_be_fitted_is_refused_and_nothing_is_written(paths, message, tmp_path):
    tracks, options = refusals(paths)[message]
    with pytest.raises(ensemble.InputError, match=message):
        ensemble.fit(tracks, **{"cell_radius": 8, **options}, out=tmp_path / "fit")
    assert not list(tmp_path.glob("fit/*"))
