"""The diffusing attractant's solver against known answers, each with a control that must miss them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ensemble.errors import InputError
from ensemble.model.fields.diffusing import FromFunction, FromLinear, FromUniform
from ensemble.model.fields.plane import Cover, Plane

RADIUS = 10


def plane_of(walls, start=None, **keys):
    field = FromFunction(**keys).loaded(lambda x, y, step: start(x, y)) if start else FromUniform(**keys)
    return Plane(field, field.mesh(walls, RADIUS))


def after(plane, steps, covered=None):
    covered = np.zeros(plane.mesh.patch.shape, bool) if covered is None else covered
    for _ in range(steps // plane.field.every):
        plane.update(Cover(covered, plane.field.uptake, plane.field.secretion))
    return plane.concentration().astype(float)


def total(plane):
    return (plane.state * plane.mesh.area)[: plane.mesh.count].sum()


def open_box(side_y, side):
    return np.zeros((side_y, side), bool)


def channel(length):
    """Its walls lie within the grid's blocks."""
    walls = np.ones((24, length), bool)
    walls[3:18] = False
    return walls


def variance(values, axis):
    weights = np.nansum(values, axis=1 - axis)
    return np.cov(np.arange(len(weights)), aweights=weights, ddof=0)


def gaussian(x, y, spread=100):
    return np.exp(-(x**2 + y**2) / (2 * spread)) / spread


@pytest.mark.parametrize(("walls", "axes"), [(open_box(322, 320), (0, 1)), (channel(322), (1,))])
def test_a_gaussians_variance_grows_by_twice_the_diffusivity(walls, axes):
    def growth(diffusivity):
        plane = plane_of(walls, gaussian, diffusivity=diffusivity)
        before, later = after(plane, 0), after(plane, 200)
        return [(variance(later, axis) - variance(before, axis)) / 200 for axis in axes]

    assert growth(2) == pytest.approx([4] * len(axes), rel=0.01)
    assert growth(2.05) != pytest.approx([4] * len(axes), rel=0.01)


def test_a_gaussian_keeps_its_shape():
    exact = gaussian(*np.indices((320, 320)) - 160, spread=400 + 2 * 1000)

    def error(time_step):
        plane = plane_of(
            open_box(320, 320), lambda x, y: gaussian(x, y, 400), diffusivity=1, time_step=time_step
        )
        return np.abs(after(plane, 1000) - exact).max() / exact.max()

    assert error(None) < 0.01 < error(100)


@pytest.mark.parametrize("walls", [open_box(24, 402), channel(402)])
@pytest.mark.parametrize(("diffusivity", "decay"), [(100, 0.16), (0.7, 0.01)])
def test_a_line_source_falls_off_over_its_decay_length(walls, diffusivity, decay):
    length, x = np.sqrt(diffusivity / decay), np.arange(402)
    tail = (x > 201 + length) & (x < 201 + 4 * length)

    def measured(**keys):
        plane = plane_of(walls, diffusivity=diffusivity, decay=decay, secretion=1, concentration=0, **keys)
        profile = after(plane, int(20 / decay), ~walls & (x == 201))[10]
        return -1 / np.polyfit(x[tail], np.log(profile[tail]), 1)[0]

    assert measured() == pytest.approx(length, rel=0.01)
    assert measured(grid_spacing=int(length)) != pytest.approx(length, rel=0.01)


def test_the_total_follows_secretion_decay_and_uptake():
    walls = np.random.default_rng(0).random((50, 61)) < 0.3
    covered = ~walls & (np.arange(61) < 20)
    plane = plane_of(walls, secretion=3, decay=0.01, concentration=5)
    start, steady = total(plane), 3 * covered.sum() / 0.01
    after(plane, 100, covered)
    assert total(plane) == pytest.approx(steady + (start - steady) / np.e, rel=1e-9)

    # Under cells everywhere, K ln(Q0 / Q) + Q0 − Q = uptake × t.
    left = np.nanmean(after(plane_of(walls, uptake=1, half_saturation=300), 1000, ~walls))
    assert 300 * np.log(1000 / left) + 1000 - left == pytest.approx(1000, rel=0.01)


def test_the_total_is_conserved_between_walls_unless_the_edges_are_held():
    walls = np.random.default_rng(1).random((50, 61)) < 0.3

    def kept(**keys):
        plane = plane_of(walls, gaussian, **keys)
        start, drawn = total(plane), np.nansum(after(plane, 2000))
        return total(plane) / start, drawn / start

    exactly, as_drawn = kept()
    assert exactly == pytest.approx(1, rel=1e-10)
    assert as_drawn == pytest.approx(1, rel=0.01)
    assert kept(edges="held")[0] < 0.9


def test_nothing_passes_a_wall_one_voxel_thick():
    distance = np.abs(np.indices((64, 64)) - 31).sum(axis=0)
    walls = distance == 21  # its voxels touch at their corners only

    def outside():
        plane = plane_of(walls, secretion=1, concentration=0)
        return after(plane, 200, distance < 21)[distance > 21]

    assert not outside().any()
    walls[20, 21] = False
    assert outside().min() > 0


def test_a_wave_fades_along_a_slanted_channel_as_it_does_in_the_open():
    y, x = np.indices((160, 160))
    walls, wave = (y - x) % 160 >= 45, np.pi / 80

    def diffusivity(spacing):
        plane = plane_of(
            walls, lambda x, y: 1 + np.cos(wave * (x + y)), diffusivity=0.2, grid_spacing=spacing
        )
        return np.log(np.nanstd(after(plane, 200)) / np.nanstd(after(plane, 500))) / (500 * 2 * wave**2)

    assert diffusivity(None) == pytest.approx(0.2, rel=0.01)
    assert diffusivity(20) != pytest.approx(0.2, rel=0.01)


def test_held_edges_keep_a_linear_start_and_periodic_ones_level_it():
    def change(edges):
        field = FromLinear(edges=edges, angle=30)
        y, x = np.indices((45, 62))
        found = after(Plane(field, field.mesh(open_box(45, 62), RADIUS)), 500)
        return np.abs(found - field.at(x - 31, y - 22, 0)).max()

    assert change("held") < 1e-3
    assert min(map(change, ("held_x", "held_y", "periodic"))) > 5
    assert (after(plane_of(channel(40), edges="held_x", edge_concentration=7), 500)[3:18] == 7).all()


def test_a_uniform_field_stays_flat_to_the_last_bit():
    values = after(plane_of(channel(101), concentration=0.3, decay=1e-3), 300)
    assert np.nanmin(values) == np.nanmax(values) == pytest.approx(0.3 * np.exp(-0.3))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.integers(0, 999),
    st.sampled_from([0, 0.1, 100, 1e6]),
    st.sampled_from([0, 0.01, 0.1, 1]),
    st.sampled_from(["periodic", "held_x", "held"]),
    st.sampled_from([None, 1, 3, 10]),
)
def test_what_is_not_refused_never_goes_negative(seed, diffusivity, uptake, edges, step):
    generator = np.random.default_rng(seed)
    walls = generator.random((17, 22)) < generator.random() / 2
    keys = {
        "diffusivity": diffusivity,
        "uptake": uptake,
        "half_saturation": 1,
        "edges": edges,
        "time_step": step,
    }
    plane = plane_of(walls, lambda x, y: 0.01 * (x > 3), **keys)
    try:
        plane.field.check(walls, RADIUS, 0)
    except InputError:
        return
    for _ in range(5):
        assert np.nanmin(after(plane, plane.field.every, ~walls & (generator.random(walls.shape) < 0.9))) >= 0


def test_a_time_step_that_is_refused_would_go_negative():
    plane = plane_of(open_box(16, 16), uptake=200, concentration=1, time_step=10)
    assert after(plane, 10, ~open_box(16, 16)).min() < 0
    with pytest.raises(InputError, match="at most 5, or null"):
        plane.field.check(open_box(16, 16), RADIUS, 0)


def test_halving_the_grid_and_the_time_step_keeps_the_gradient_across_a_colonys_cells():
    y, x = np.indices((200, 200)) - 100
    cells = [(x - place) ** 2 + y**2 < 13**2 for place in (-31, 0, 31, 62)]

    def rise(spacing, step):
        keys = {"diffusivity": 10, "uptake": 30, "edges": "held", "grid_spacing": spacing, "time_step": step}
        values = after(plane_of(open_box(200, 200), **keys), 500, np.any(cells, axis=0))
        return [np.polyfit(x[cell], values[cell], 1)[0] for cell in (cells[0], cells[-1])]

    finer = rise(2, 5)
    assert rise(4, 10) == pytest.approx(finer, rel=0.02)
    assert rise(20, 10) != pytest.approx(finer, rel=0.02)
