"""The physics of each field and sensing rule, on the cell that follows a gradient best."""

import dataclasses

import numba
import numpy as np
import pytest

from ensemble.config.experiment import model_from
from ensemble.errors import InputError
from ensemble.model.fields import Exponential, PointSource
from ensemble.model.fields.user import Custom, Tabulated
from ensemble.model.inputs.table_file import read_table
from ensemble.model.physics.sensing import Base, sense
from ensemble.model.replica import Replica
from ensemble.model.state.record import GRADIENT_ANGLE, centre
from tests.ensemble.cells import replica, track

# Smaller than the paper's, so that it turns sooner and costs a third as much.
CELL = {"radius": 7, "lamellipodium_fraction": 0.07, "protrusion": 125}
NOISY = {"dissociation_constant": 1000, "receptors": 100_000}


def paths(field=None, sensing=None, steps=20_000, replicas=12):
    """Positions from the start, every thousand steps."""
    result = []
    for seed in range(replicas):
        one = replica(seed, cell=CELL, field=field or {"kind": "linear"}, sensing=sensing or {})
        result.append(centre(track(one, steps, 1000)) - len(one.dish.state.actin) // 2)
    return np.array(result)


def t_along(displacements, degrees):
    along = displacements @ [np.cos(np.radians(degrees)), np.sin(np.radians(degrees))]
    return along.mean() / along.std(ddof=1) * np.sqrt(len(along))


def drifts_toward(displacements, degrees):
    return t_along(displacements, degrees) > 4 and abs(t_along(displacements, degrees + 90)) < 3.5


@pytest.mark.parametrize(("kind", "angle"), [("linear", 0), ("linear", 90), ("exponential", 225)])
def test_the_drift_turns_with_the_gradient(kind, angle):
    ends = paths({"kind": kind, "angle": angle})[:, -1]
    assert drifts_toward(ends, angle)
    assert not drifts_toward(ends, angle + 90)


@pytest.mark.parametrize("turn", [90, 180])
@pytest.mark.long
def test_the_drift_follows_a_switch(turn):
    path = paths({"kind": "turning", "turn": turn, "switch_step": 20_000}, steps=50_000)
    assert drifts_toward(path[:, 19], 0)
    assert drifts_toward(path[:, -1] - path[:, 29], turn)
    assert not drifts_toward(path[:, -1] - path[:, 29], 0)


@pytest.mark.long
def test_cells_gather_at_a_point_source():
    def distances(mu):
        ends = paths({"kind": "point_source", "x": 0, "y": -45}, {"mu": mu}, steps=40_000)[:, -10:]
        return np.linalg.norm(ends - [0, -45], axis=2).mean()

    assert distances(1e6) < 25 < distances(0)


@pytest.mark.long
def test_noise_hides_a_shallow_gradient_but_not_a_steep_one():
    def ends(slope, sensing):
        return paths({"kind": "linear", "slope": slope}, sensing)[:, -1]

    assert drifts_toward(ends(0.01, {}), 0)
    assert not drifts_toward(ends(0.01, NOISY), 0)
    assert drifts_toward(ends(30, NOISY), 0)


def test_saturated_receptors_hide_a_gradient():
    steep = {"kind": "linear", "slope": 30}
    assert not drifts_toward(paths(steep, NOISY | {"dissociation_constant": 0.001})[:, -1], 0)


def test_occupancy_and_its_counting_noise():
    one = replica(0, cell=CELL, field={"kind": "linear", "slope": 1e-9, "concentration": 3000}, sensing=NOISY)
    measure = numba.njit(lambda state, kinds, base, signal: sense(state, kinds[0], base, signal))
    dish, base = one.dish, Base(np.arange(1000), 1000, np.zeros((1, 1)), False)
    mean, deviation = np.mean(
        [measure(dish.state, dish.rules.kinds, base, dish.signal) for _ in range(200)], 0
    )
    assert mean == pytest.approx(0.75, abs=5e-4)
    assert deviation == pytest.approx(np.sqrt(0.75 * 0.25 / 100), rel=0.01)


def trajectory(field=None, sensing=None, steps=3000):
    model = model_from({"cell": CELL, "sensing": sensing or {}})
    model = dataclasses.replace(model, field=field or model.field)
    return track(Replica(model, np.random.SeedSequence(1)), steps)


def first_difference(first, second):
    differs = (first != second)[:, :GRADIENT_ANGLE].any(axis=1)
    return differs.argmax() + 1 if differs.any() else None


def test_a_delay_postpones_the_response_by_so_many_steps():
    turning = model_from({"field": {"kind": "turning", "turn": 180, "switch_step": 1000}}).field
    assert 1000 < first_difference(trajectory(turning), trajectory()) <= 1020
    assert 1730 < first_difference(trajectory(turning, {"delay": 730}), trajectory()) <= 1750
    # A linear field looks the same from wherever the cell was.
    assert first_difference(trajectory(sensing={"delay": 730}), trajectory()) is None


def test_a_delayed_cell_senses_the_field_where_it_was():
    one = replica(2, cell=CELL, field={"kind": "point_source", "x": 0, "y": 0}, sensing={"delay": 2000})
    path, side = centre(track(one, 4000)), len(one.dish.state.actin)
    y, x = np.unravel_index(one.dish.signal.argmax(), (side, side))
    peak = np.array([x, y]) + one.dish.cells[["origin_x", "origin_y"]][0].item() - side // 2
    travelled = path[-1] - path[-2001]
    assert np.hypot(*travelled) > 3
    assert peak == pytest.approx(travelled, abs=0.51)


def test_the_same_field_given_in_other_ways_gives_the_papers_trajectory():
    table = Tabulated().loaded(np.tile(np.arange(401.0), (401, 1)))
    for field in (table, Custom().loaded(lambda x, y, step: x)):
        assert first_difference(trajectory(field), trajectory()) is None
    assert first_difference(trajectory(Custom().loaded(lambda x, y, step: y)), trajectory())


def test_a_flat_field_is_the_control():
    flat = trajectory(Custom().loaded(lambda x, y, step: 7.3))
    assert first_difference(flat, trajectory(sensing={"mu": 0})) is None
    assert np.isnan(flat[:, GRADIENT_ANGLE]).all()


def test_a_custom_field_changes_when_it_says():
    field = Custom(update_every=250).loaded(lambda x, y, step: x if step < 1100 else -x)
    samples = trajectory(field)
    assert 1250 < first_difference(samples, trajectory()) <= 1270
    assert np.array_equal(np.cos(samples[:, GRADIENT_ANGLE]), np.where(np.arange(1, 3001) < 1250, 1, -1))


def test_values_and_gradients():
    x, y = np.array([0.0, 200.0]), np.array([0.0, 100.0])
    assert Exponential().at(x, y, 0) == pytest.approx([1000, 1000 * np.e])
    assert np.degrees(PointSource().gradient_angle(x, y, 0)) == pytest.approx([0, -135], abs=0.01)
    table = Tabulated(spacing=10, x=5).loaded(np.array([[0.0, 1.0], [2.0, 3.0]]))
    assert table.at(np.array([0, 5, 10, 99.0]), np.array([-5, 0, -5, 99.0]), 0).tolist() == [0, 1.5, 1, 3]


@pytest.mark.parametrize(
    "content",
    [
        b"1.5,2\n3,4\n",
        b"# map\n1.5  2\n\n3 4",
        b"\xef\xbb\xbf1,5;2;\r\n3;4;\r\n;;\r\n",
        '"1.5"\t2\r\n3\t4'.encode("utf-16"),
    ],
)
def test_tables_as_people_save_them(tmp_path, content):
    (tmp_path / "q").write_bytes(content)
    assert read_table(tmp_path / "q").tolist() == [[1.5, 2], [3, 4]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"a,b\n1,2\n3,4", "line 1"),
        (b"1,2\n3", "line 2 has 1"),
        (b"1,2\n3,nan", "row 2, column 2"),
        (b"", "shape"),
        (b"#N/A,2\n1,2\n3,4", "line 1"),
        (b",1,2\n3,4,", "line 1"),
    ],
)
def test_bad_tables_are_refused(tmp_path, content, cause):
    (tmp_path / "q").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_table(tmp_path / "q")
