"""`ensemble render` of a whole box: many cells, and walls."""

import dataclasses

import numpy as np
import pytest
from PIL import Image

from ensemble.dataset import replay
from ensemble.model.inputs.entries import CELL_SHIFT, CYTOPLASM, LAMELLIPODIUM, NUCLEUS, WALL
from ensemble.render import colours
from ensemble.render.canvas import DENSITY
from ensemble.render.hues import hues_apart
from ensemble.render.marks import break_note
from ensemble.render.projection import apart
from ensemble.render.request import choose_subject
from ensemble.render.trail import read_trail
from ensemble.render.whole_box import BoxPainter
from tests.ensemble.test_render import STEM, frames_of, measure, pixels_of, read_vti, render, simulate

SMALL = {"cell.radius": 5, "steps": 100, "walls": "channel"}
WOUND = SMALL | {"cells.count": 4, "cells.layout": "wound", "cells.gap": 20, "walls.width": 34}
SNAPSHOTS = {"snapshots.every": 50}


@pytest.fixture(scope="module")
def wound(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("wound"), WOUND | SNAPSHOTS)


def voxels_in(image, painter, box, side, palette):
    """The coordinates of the pixels of these colours, in a view of a box of this side along x."""
    return (pixels_of(image, box, palette) + 0.5) * side / (DENSITY * painter.top.width) - 0.5


@pytest.mark.parametrize("record", ["full", "lean"])
def test_a_replay_of_many_cells_gives_the_same_files_as_snapshots(wound, tmp_path, record):
    bare = simulate(tmp_path / "bare", WOUND | {"record": record})
    for run, out in ((wound, "stored"), (bare, "replayed")):
        assert render(run, tmp_path / out, "--frames", 3, "--vtk") == 0
    stored, replayed = (
        {path.name: path.read_bytes() for path in (tmp_path / out).rglob("*.*")}
        for out in ("stored", "replayed")
    )
    assert len(stored) == 6 and stored == replayed


def test_a_replay_of_other_cells_is_refused(wound, tmp_path, monkeypatch):
    monkeypatch.setattr(replay, "replica_seed", lambda *_: np.random.SeedSequence(1))
    assert render(wound, tmp_path, "--stop", 20) == 1


def test_each_cell_and_the_walls_are_drawn_where_they_are(wound):
    (frame,), painter = frames_of(wound, [100]), BoxPainter(choose_subject(wound, 0, 0), None)
    image, (_, rows, side) = painter.paint(frame), frame.labels.shape
    assert rows != side and painter.top.width * rows == painter.top.height * side
    for cell in range(4):
        recorded = wound.samples(0, 0, cell).loc[100]
        drawn = voxels_in(image, painter, painter.top, side, colours.shades(NUCLEUS, cell + 1))
        assert drawn.mean(axis=0) == pytest.approx([recorded.nucleus_x, recorded.nucleus_y], abs=0.7)
        assert len(pixels_of(image, painter.top, colours.shades(CYTOPLASM, cell + 1)))
        assert len(pixels_of(image, painter.top, colours.shades(LAMELLIPODIUM, cell + 1)))
    walls = voxels_in(image, painter, painter.top, side, [colours.WALLS])[:, 1].round()
    assert set(walls) == set(np.nonzero(frame.labels[1] == WALL)[0]) != set()
    in_cut = [len(pixels_of(image, painter.cut, colours.shades(CYTOPLASM, hue))) > 0 for hue in range(1, 5)]
    assert sum(in_cut) == 2


def test_vtk_holds_every_cell_and_the_walls(wound, tmp_path):
    assert render(wound, tmp_path, "--frames", 1, "--vtk") == 0
    labels, corner, arrays = read_vti(tmp_path / f"{STEM}-vtk" / "step-100.vti")
    cells = arrays["cell"].reshape(labels.shape)
    assert set(cells[labels == WALL]) == {-1} and list(corner) == [-0.5] * 3
    for cell, track in enumerate(wound.conditions()[0].tracks):
        recorded = wound.samples(0, 0, cell).loc[100].to_numpy()
        found = measure(labels * (cells == cell), (0, 0))
        assert found[3::4] == pytest.approx(recorded[3:12:4]) and found[8:] == pytest.approx(recorded[8:12])
        assert arrays["polarization"].reshape(4, 3)[cell, :2] == pytest.approx(track.polarization[-1])


def test_a_lone_cell_in_a_channel_has_its_trail_across_the_seam(tmp_path):
    run = simulate(tmp_path, SMALL | SNAPSHOTS | {"walls.width": 16})
    assert render(run, tmp_path, "--frames", 2) == 0
    subject, (frame,) = choose_subject(run, 0, 0), frames_of(run, [100])
    trail, side = read_trail(subject, 0, 100), frame.labels.shape[2]
    trail = trail._replace(points=frame.position - np.linspace([0.8 * side, 0], [0, 0], len(trail.points)))
    painter = BoxPainter(subject, trail)
    image = painter.paint(frame)
    x = voxels_in(image, painter, painter.top, side, [colours.TRAIL])[:, 0]
    assert x.min() < 0 and x.max() > side - 1
    assert not ((x > 0.6 * side) & (x < 0.62 * side)).any()
    with Image.open(tmp_path / f"{STEM}.png") as still:
        assert still.size == image.size


def test_touching_cells_of_one_hue_are_parted_by_a_line_also_at_the_seam():
    def outlined(right):
        lattice = np.full((2, 3, 8), CYTOPLASM, np.uint16)
        lattice[..., 4:] |= right << CELL_SHIFT
        pixels = apart(np.full(lattice.shape, CYTOPLASM), lattice >> CELL_SHIFT, np.zeros(2, int), 2)
        return np.flatnonzero((pixels[0, :, :3] == colours.outline(0)).all(axis=1)).tolist()

    assert (outlined(1), outlined(0)) == ([8, 15], [])


def test_neighbours_get_different_hues_and_a_movie_has_them_all():
    centres = 32 * np.indices((8, 8)).reshape(2, -1).T
    hues = hues_apart(centres, np.array([256, 256])).reshape(8, 8)
    assert all((hues != np.roll(hues, 1, axis)).all() for axis in (0, 1))
    assert len(colours.palette()) < 256


def test_only_a_broken_cell_is_marked(wound):
    subject = dataclasses.replace(choose_subject(wound, 0, 0))
    subject.breaks[2]["torn"] = 60
    painter = BoxPainter(subject, None)
    before, after = frames_of(wound, [50, 100])
    assert not len(pixels_of(painter.paint(before), painter.top, [colours.ALARM]))
    marked = voxels_in(painter.paint(after), painter, painter.top, after.labels.shape[2], [colours.ALARM])
    assert marked.mean(axis=0) == pytest.approx(after.sample[2, :2], abs=1.5)
    assert (
        break_note(subject.breaks, 100) == "1 of 4 cells broken, the first at step 60: lamellipodium torn off"
    )
