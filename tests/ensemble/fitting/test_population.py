"""Populations of cells that differ and change: the mixture's statistics, and fits of several conditions."""

import runpy
from dataclasses import replace

import numpy as np
import pytest

import analysis
from ensemble.fitting.bank import FRACTION, MU, PROTRUSION, WANDER
from ensemble.fitting.controls import roles_of
from ensemble.fitting.gait import SHAPES, scatter, shapes_of
from ensemble.fitting.measured import measure
from ensemble.fitting.microscope import Microscope
from ensemble.fitting.mixture import cells_of, expected
from ensemble.fitting.prior import IMMOBILE, NOISE, SPREAD, STEP, VOXEL
from ensemble.fitting.procedure import packaged_emulator
from tests.ensemble.fitting.support import EXAMPLE, sampled

pytestmark = pytest.mark.xdist_group("fitting")

MADE = runpy.run_path(str(EXAMPLE / "make_model_tracks.py"))
TRUTH = MADE["CELLS"] | {IMMOBILE: MADE["IMMOBILE"], STEP: 2 / 400, VOXEL: 0.8, NOISE: 0.2}


def example(name):
    return analysis.load_tracks(EXAMPLE / f"{name}.csv", direction=90)[0]


def test_the_shapes_of_a_random_walk_and_of_one_whose_pace_lasts():
    generator = np.random.default_rng(0)
    steps = scatter((100_000, 8), generator)
    known = [np.sqrt(np.pi) / 2, -np.euler_gamma, 0, 0, 0, 0]
    assert shapes_of([steps.cumsum(axis=0)]) == pytest.approx(known, abs=0.06)
    lasting = np.repeat(generator.uniform(1, 2, 1000), 100)[:, None] + 0j
    shapes = dict(zip(SHAPES, shapes_of([lasting.cumsum(axis=0)]), strict=True))
    assert shapes["turning"] == 1 and shapes["memory16"] == pytest.approx(
        np.log(16 * (1 - 16 / 300)), abs=0.02
    )


@pytest.mark.parametrize(
    ("change", "agrees"), [({}, True), ({SPREAD: 0, WANDER: 0, IMMOBILE: 0}, False), ({NOISE: 1}, False)]
)
def test_the_mixture_gives_the_statistics_of_really_simulated_cells(change, agrees):
    emulator, data = packaged_emulator("cell"), measure(example("gradient"), True, 8, None, 0)
    values = {name: np.array([float(value)]) for name, value in (TRUTH | change).items()}
    own = [values[PROTRUSION], np.log(values[FRACTION]), values[MU] / np.hypot(1, values[MU]), values[WANDER]]
    point = np.append((np.concatenate(own) - emulator.low) / emulator.span, 1)[None]
    model = expected(emulator, cells_of(emulator, point, values, None), values, data, data.statistics.strides)
    scores = (model[0] - data.statistics.values) / np.sqrt(data.statistics.covariance.diagonal())
    assert (np.abs(scores).max() < 3) == agrees


@pytest.mark.long
def test_three_conditions_give_their_population_back_and_what_changed():
    names = ("drug", "gradient", "control")
    data = [measure(example(name), name != "control", 8, None, 0) for name in names]
    found, changed = sampled(data, cell_radius=8)
    for name, parameters in zip(names, found, strict=True):
        truth = TRUTH | MADE["CONDITIONS"][name]
        assert not [key for key, each in parameters.items() if not each.low <= truth[key] <= each.high], name
    assert found[0][SPREAD].value > 0 and found[0][WANDER].value > 0
    assert changed == [(PROTRUSION, MU), (MU,), ()]


@pytest.mark.parametrize(
    ("names", "options", "roles"),
    [
        ("a", {}, "a+"),
        ("a", {"control": "a"}, "a-"),
        ("ab", {}, "b+ a-"),
        ("ab", {"reference": "a"}, "b+ a+"),
        ("ab", {"control": "b", "reference": "a"}, "a+ b-"),
        ("abc", {}, "b+ c+ a+"),
        ("abc", {"control": "b"}, "a+ c+ b-"),
        ("abc", {"control": "b", "reference": "a"}, "c+ b- a+"),
    ],
)
def test_the_reference_comes_last_and_only_a_control_has_no_gradient(names, options, roles):
    cells = example("control")
    found = roles_of(
        [replace(cells, name=name) for name in names], options.get("control"), options.get("reference"), False
    )
    assert " ".join(each.name + ("+" if guided else "-") for each, guided in found) == roles


def test_a_film_has_its_share_of_still_objects_and_is_found_again(kernels, tmp_path, monkeypatch):
    microscope, frames = Microscope(100, 1, 0, 0, "cell", 1), {name: np.arange(4) for name in "abcd"}

    def film():
        keys = {"cell.radius": 5, PROTRUSION: 150, SPREAD: 20}
        return microscope.film(keys, frames, seed=0, immobile=0.5, even=True, folder=tmp_path)

    first = film()
    assert first.cells == sum(track.position.any() for track in first.tracks) == 2
    (kept,) = tmp_path.iterdir()
    kept.write_bytes(kept.read_bytes()[:100])
    assert np.array_equal(film().tracks[1].position, first.tracks[1].position)
    monkeypatch.setattr(Microscope, "_simulate", None)
    assert np.array_equal(film().tracks[1].position, first.tracks[1].position)
