"""Fits of really simulated cells, of cells that the model cannot be, and of tracks that will not do."""

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import analysis
import ensemble
from analysis import Condition, Track, TrackList, Units
from analysis.data.synthetic import KnownWalk
from ensemble.fitting.bank import FRACTION, MU, PROTRUSION, WANDER
from ensemble.fitting.cautions import SHEET_THICKNESS, about_sensing, about_tracks
from ensemble.fitting.measured import measure
from ensemble.fitting.microscope import Microscope
from ensemble.fitting.posterior import Status
from ensemble.fitting.prior import IMMOBILE, NOISE, SPREAD, STEP, VOXEL
from ensemble.fitting.wording import changes
from ensemble.model.arena.lattice import LAMELLIPODIUM
from tests.analysis.test_real_tracks import SHARED
from tests.ensemble.fitting.support import EXAMPLE, sampled

pytestmark = pytest.mark.xdist_group("fitting")

CELL = {PROTRUSION: 133.0, FRACTION: 0.055, MU: 3.0}
TRUTH = CELL | {SPREAD: 0, WANDER: 0, IMMOBILE: 0, STEP: 0.5, VOXEL: 0.8, NOISE: 0.15}
NAME = "<b>=cells</b>"


def condition(paths, name="cells", **more):
    tracks = (
        Track(str(n), np.arange(len(z)), np.column_stack([z.real, z.imag])) for n, z in enumerate(paths)
    )
    return Condition(name, TrackList(tuple(tracks)), 30.0, Units("µm", "s"), **more)


def noise(shape, size=0.15):
    return np.random.default_rng(0).normal(0, size, (*shape, 2)) @ [1, 1j]


@pytest.fixture(scope="module")
def paths(kernels):
    """The paper's cell: 24 tracks of 80 frames, 30 s apart, in a gradient along +y."""
    microscope = Microscope(30 / TRUTH[STEP], TRUTH[VOXEL], TRUTH[NOISE], 90, "cell")
    frames = {str(track): np.arange(80) for track in range(24)}
    film = microscope.film(CELL | {"box.side": 140}, frames, seed=5)
    return np.array([track.position @ [1, 1j] for track in film.tracks])


def test_a_track_file_gives_its_cell_back_and_an_experiment_that_runs(cli, paths, tmp_path):
    track, frame = np.indices(paths.shape).reshape(2, -1)
    table = {"track": track, "frame": frame, "x": paths.real.ravel(), "y": paths.imag.ravel()}
    pd.DataFrame(table).to_csv("cells.csv", index=False)
    reading = ["--dt", 30, "--time-unit", "s", "--length-unit", "um", "--direction", 90, "--workers", 1]
    options = ["--cell-radius", 8, "--check-tracks", 16, "--out", "fit"]
    printed = cli("fit", "--condition", NAME, "cells.csv", *reading, *options)
    assert "It fits." in printed and "The paper's plain cell is enough." in printed
    assert "rank" not in printed and "storage" not in printed

    result = json.loads((tmp_path / "fit/fit.json").read_text())
    found = result["parameters"]
    assert result["fits"] is True and len(result["checks"]) == 7
    assert result["plain"] and result["reach"] is None and len(result["not_fitted"]) == 3
    for name, truth in TRUTH.items():
        assert found[name]["low"] <= truth <= found[name]["high"], name
        assert found[name]["low"] <= found[name]["value"] <= found[name]["high"], name
    assert found[MU]["low"] > 0.1
    assert found[STEP]["identified"] and not found[FRACTION]["identified"]
    assert any("--lamellipodium-fraction" in text for text in result["warnings"])
    draws = pd.read_csv("fit/posterior.csv")
    assert (
        list(draws) == [*CELL, SPREAD, WANDER, "units.voxel_size", "units.step_duration"]
        and len(draws) == 400
    )
    assert draws[PROTRUSION].quantile(0.975) < 160 and not draws[[SPREAD, WANDER]].any(axis=None)
    assert draws["units.step_duration"].between(found[STEP]["low"], found[STEP]["high"]).mean() > 0.9
    page = (tmp_path / "fit/report.html").read_text()
    assert "µm/min" in page and "µm/s" not in page  # as `analyze` shows frames of 30 s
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
    """They turn by 0.35 rad in a frame, and half circle each way, so that their mean turn is 0."""
    generator = np.random.default_rng(1)
    turns = np.resize([0.35, -0.35], 80)[:, None] + generator.normal(0, 0.15, (80, 40))
    headings = generator.uniform(0, 7, (80, 1)) + turns.cumsum(axis=1)
    paths = np.exp(1j * headings).cumsum(axis=1) + noise((80, 40), 0.05)
    return ensemble.fit(condition(paths, NAME), 8, check_tracks=16, workers=1, quiet=True)


def test_circling_cells_do_not_fit(circling):
    (check,) = (each for each in circling.to_dict()["checks"] if each["statistic"] == "circling")
    assert not check["passes"] and check["miss"] > 0.3
    assert not circling.fits and f"a miss of {check['miss']:.2f} where 0.10 is" in circling.verdict
    assert "NOT" in circling.experiment()


def test_the_words_and_the_json_say_what_changed(circling):
    (side,) = circling.sides
    control = replace(side, data=replace(side.data, guided=False))

    def said(reference, *changed):
        fit = replace(circling, sides=(replace(side, changed=changed), reference))
        assert fit.to_dict()["conditions"][0]["changed"] == list(changed)
        return next(changes(fit))[1]

    assert re.match("the strength λ changed, from .* do not show that the sensing μ", said(side, PROTRUSION))
    assert "do not show that the strength λ changed; the sensing μ changed" in said(side, MU)
    assert "climb the gradient" in said(control, MU) and "μ" not in said(control)


def test_a_fit_shows_itself_in_a_notebook_and_gives_its_figures(circling):
    shown = circling._repr_html_()
    assert "It does not fit." in shown and shown.count("<tr>") == 10
    assert NAME not in shown and "&lt;b&gt;=cells" in shown
    assert circling.figure("turning").axes[0].get_xlabel() == "turning angle (°)"
    with pytest.raises(ensemble.InputError, match="posterior, trade_offs, tracks, msd, speeds, turning"):
        circling.figure("other")


@pytest.mark.long
@pytest.mark.parametrize("swing", [0.7, 1.2])
def test_zigzagging_cells_do_not_fit(kernels, swing):
    generator = np.random.default_rng(2)
    course = generator.uniform(0, 7, (60, 1)) + generator.normal(0, 0.15, (60, 60)).cumsum(axis=1)
    paths = 3 * np.exp(1j * (course + np.resize([swing, -swing], 60))).cumsum(axis=1) + noise((60, 60), 0.05)
    result = ensemble.fit(condition(paths), 8, check_tracks=16, quiet=True)
    assert not result.fits and "do not move like" in result.verdict


@pytest.mark.long
def test_the_manuals_example_fits(cli, tmp_path):
    files = [EXAMPLE / "control.csv", EXAMPLE / "gradient.csv"]
    printed = cli(
        "fit", *files, "--control", "control", "--direction", 90, "--cell-radius", 8, "--out", "fit"
    )
    assert "It fits." in printed and "The paper's plain cell is not enough." in printed
    cli("run", "experiment=fit/experiment.yaml", "replicas=1", "steps=100", "analyze=false", "out=run")
    config, found = ensemble.open_run("run").config(), json.loads((tmp_path / "fit/fit.json").read_text())
    assert config["cell.reach"] == found["reach"] == 2.5
    assert config[SPREAD] == found["parameters"][SPREAD]["value"] > 0


@pytest.mark.long
@pytest.mark.skipif(not SHARED.is_dir(), reason="the real track files are not beside the checkout")
def test_hl60_cells_fit(cli):
    field, control = (sorted((SHARED / "tracks/hl60").glob(f"{volts}Vcm_*")) for volts in (3, 0))
    files = ["--condition", "field", *field, "--condition", "control", *control, "--control", "control"]
    reading = ["--group", "file", "--dt", 60, "--time-unit", "s", "--direction", 0]
    assert "It fits." in cli("fit", *files, *reading, "--cell-radius", 5)


def test_objects_that_never_move_are_a_share_of_their_own(paths):
    mixed = paths.copy()
    mixed[::4] = noise(mixed[::4].shape)
    (found,), _ = sampled([measure(condition(mixed, direction=90), True, 8, None, 0)], cell_radius=8)
    assert found[IMMOBILE].value == pytest.approx(0.25, abs=0.1) and found[SPREAD].value == 0


def test_what_is_given_is_held_and_a_value_beyond_the_bank_is_a_bound():
    """These cells keep their direction for 40 radii, and the bank's for 7 at most."""
    walk = KnownWalk(spread=0.3, persistence=500.0, noise=0.002, drift=0).condition(40, 300, seed=0)
    data = measure(walk, False, 5, None, 0)
    (found,), _ = sampled([data], cell_radius=5, lamellipodium_fraction=0.1, localization_error=0)
    assert found[PROTRUSION].status is Status.LOWER_BOUND
    for name, value in {FRACTION: 0.1, MU: 0, NOISE: 0, VOXEL: 0.5}.items():
        assert vars(found[name]) == {"value": value, "low": value, "high": value, "status": Status.GIVEN}


def test_a_weak_drift_is_told_as_analyze_tells_it():
    """Like T cells in a lymph node: many short tracks of unlike speeds, with a drift of a tenth of that."""
    generator = np.random.default_rng(3)
    headings = generator.uniform(0, 7, (200, 1)) + generator.normal(0, 1.1, (200, 20)).cumsum(axis=1)
    steps = (
        generator.lognormal(1, 0.4, (200, 1)) * generator.gamma(3, 1 / 3, (200, 20)) * np.exp(1j * headings)
    )
    cells, blind = (condition((steps + drift).cumsum(axis=1)) for drift in (0.35j, 0))
    (drift,) = (each.metrics["terminal_speed"] for each in analysis.analyze(cells).conditions)
    data = measure(cells, True, 4, None, 0)
    (found,), _ = sampled([data], cell_radius=4)
    assert drift.low > 0 and found[MU].low > 0
    unsure = replace(found[MU], status=Status.UNIDENTIFIED)
    (said,) = about_sensing(data, unsure, "these cells")
    assert f"{60 * drift.value:.3f} µm/min ({60 * drift.low:.3f} to" in said and "they do sense" in said
    (said,) = about_sensing(measure(blind, True, 4, None, 0), unsure, "these cells")
    assert "do not show" in said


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
        data = measure(replace(cells, tracks=TrackList(tuple(tracks))), True, 8, None, 0)
        return np.sqrt(data.statistics.covariance[0, 0])

    assert error([0.7, 1, 1.3], True) > 4 * error([0.7, 1, 1.3], False)
    assert error([0.7, 1, 1.3], True) > 4 * error([1], True)


def test_a_wrong_direction_and_two_groups_are_warned_of():
    def warned(cells):
        return " ".join(about_tracks(measure(cells, True, 5, None, 0)))

    cells = KnownWalk().condition(20, 200, seed=0)
    assert warned(cells) == ""
    assert "drift across the gradient" in warned(replace(cells, direction=90))
    assert "drift down the gradient" in warned(replace(cells, direction=180))
    assert "name them with --reference" in " ".join(about_tracks(measure(cells, False, 5, None, 0)))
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
        "there are 9": ([replace(cells, name=str(number)) for number in range(9)], {}),
        "--reference 'other' is not": (cells, {"reference": "other"}),
        "--min-points": (cells, {"min_points": 81}),
        "must be 'warn' or 'remove'": (cells, {"stage_drift": "ignore"}),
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
