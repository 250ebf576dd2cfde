"""Layouts, walls, the users' files for both, and the starts that are refused."""

import numpy as np
import pytest
from PIL import Image

from ensemble.config.checks import check_model
from ensemble.config.experiment import model_from
from ensemble.errors import InputError
from ensemble.model.arena.lattice import geometry
from ensemble.model.arena.plating import plate, wall_columns
from ensemble.model.inputs.entries import MEDIUM, NUCLEUS, WALL
from ensemble.model.parameters import Model
from ensemble.model.parameters.population import read_centres
from ensemble.model.parameters.walls import read_mask

CHANNEL = {"kind": "channel", "width": 26}


def checked(**groups):
    model = model_from(groups)
    check_model(model)
    return model


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pillar = np.zeros((90, 120), np.uint8)
    pillar[35:55, 50:70] = 1
    np.save("pillar.npy", pillar)
    np.save("solid.npy", np.ones((60, 60)))
    np.save("strip.npy", np.zeros((20, 60)))
    np.save("wide.npy", np.ones((2, 5)))
    np.save("twice.npy", [[20, 20], [20, 20]])
    np.save("centres.npy", [[10, 80], [60, 45], [30.4, 79.6]])


def test_a_grid_and_a_channel_are_where_they_are_defined():
    box = geometry(checked(cells={"count": 4, "spacing": 29}))
    assert (box.shape, box.centres.tolist()) == ((21, 58, 58), [[14, 14], [43, 14], [14, 43], [43, 43]])
    model = checked(walls=CHANNEL, box={"side": 64, "side_y": 32})
    assert geometry(model).centres.tolist() == [[32, 16]]
    assert np.flatnonzero(~wall_columns(model).any(axis=1)).tolist() == list(range(3, 29))
    assert not geometry(checked(cells={"count": 1, "spacing": 32}, box={"side": 70, "side_y": 70})).fixed


@pytest.mark.parametrize("layout", ["grid", "colony", "wound"])
@pytest.mark.parametrize("count", [2, 3, 7, 10, 50, 1024])
def test_any_count_is_laid_out_at_its_spacing(layout, count):
    box = geometry(checked(cells={"count": count, "layout": layout, "spacing": 32}))
    sides = np.array([box.side, box.side_y])
    assert box.count == count
    assert ((box.centres >= 0) & (box.centres < sides)).all()
    apart = np.abs(box.centres[:, None] - box.centres)
    distances = np.linalg.norm(np.minimum(apart, sides - apart), axis=2)
    assert distances[np.triu_indices(count, 1)].min() == 32
    if layout == "wound":
        left, right = box.wound
        assert right - left == 96
        x = box.centres[:, 0]
        assert (x[x < left].max(), x[x >= left].min()) == (left - 16, right + 16)


def test_each_column_takes_the_shape_of_the_nearest_centre_and_walls_win():
    cells = {"count": 4, "spacing": 24}
    model = checked(cells=cells, walls={"kind": "channel", "width": 43})
    box, alone = geometry(model), plate(Model())
    expected = np.zeros(box.shape, int)
    for y, x in np.ndindex(box.shape[1:]):
        offsets = ((x, y) - box.centres + 24) % 48 - 24
        cell = (offsets**2).sum(axis=1).argmin()
        column = alone[:, 33 + offsets[cell, 1], 33 + offsets[cell, 0]]
        expected[:, y, x] = column + 8 * cell * ((column != MEDIUM) & (column <= NUCLEUS))
    expected[1:-1, [0, 1, 45, 46, 47]] = WALL
    assert np.array_equal(plate(model), expected)


@pytest.mark.parametrize("walls", [CHANNEL, {"kind": "mask", "file": "pillar.npy"}])
def test_a_colony_keeps_off_the_walls(walls):
    model = checked(cells={"count": 5, "layout": "colony"}, walls=walls)
    x, y = geometry(model).centres.T
    assert not wall_columns(model)[y, x].any()


def test_a_file_decides_the_count():
    model = checked(cells={"layout": "centres.npy"})
    assert geometry(model).centres.tolist() == [[10, 80], [60, 45], [30, 80]]
    assert model.cells.loaded().count == 3
    with pytest.raises(InputError, match="has 3 centres"):
        model_from({"cells": {"layout": "centres.npy", "count": 2}}).cells.loaded()


@pytest.mark.parametrize(
    "content",
    [
        b"10,20\n30.6,40\n",
        b"x y\n10 20\n30.6 40",
        b"\xef\xbb\xbfMy cells;;\r\nname;Y;X\r\na;20;10\r\nb;40;30,6\r\n",
        b" ,Area,X,Y\n1,5,10,20\n2,5,30.6,40\n",
        '"x"\t"y"\r\n10\t20\r\n30.6\t40'.encode("utf-16"),
    ],
)
def test_centres_as_people_save_them(tmp_path, content):
    (tmp_path / "c").write_bytes(content)
    assert read_centres(tmp_path / "c").tolist() == [[10, 20], [31, 40]]


@pytest.mark.parametrize("mode", ["1", "L", "P", "RGB", "RGBA", "I;16", "0 and 1", "transparent"])
def test_masks_as_programs_save_them(tmp_path, mode):
    mask = np.load("pillar.npy")
    image = Image.fromarray(255 * mask)
    if mode == "transparent":
        image = Image.merge("RGBA", [Image.new("L", image.size)] * 3 + [image])
    else:
        image = Image.fromarray(mask) if mode == "0 and 1" else image.convert(mode)
    image.save("mask.png")
    assert np.array_equal(read_mask(tmp_path / "mask.png"), mask)


def test_a_picture_that_is_cut_short_is_refused(tmp_path):
    Image.fromarray(np.random.default_rng(0).integers(256, size=(64, 64), dtype=np.uint8)).save("mask.png")
    (tmp_path / "mask.png").write_bytes((tmp_path / "mask.png").read_bytes()[:2000])
    with pytest.raises(InputError, match=r"walls\.file=.*truncated"):
        read_mask(tmp_path / "mask.png")


def mask(name, **more):
    return {"kind": "mask", "file": name, **more}


@pytest.mark.parametrize(
    ("groups", "words"),
    [
        ({"cells": {"count": 9}, "box": {"side": 80}}, "room for 4 .* raise box.side"),
        ({"cells": {"count": 9, "layout": "colony"}, "box": {"side": 70}}, "room for 1 .* raise box.side"),
        ({"cells": {"count": 9, "layout": "wound"}, "box": {"side": 96}}, "room for 6 .* raise box.side"),
        ({"cells": {"count": 16, "spacing": 12}}, "no room.* Raise cells.spacing"),
        ({"cells": {"count": 2048, "spacing": 50}}, "64,000,000. Lower .*cells.spacing"),
        ({"cells": {"count": 9}, "walls": CHANNEL}, r"\(16, 16\) is inside a wall.*colony"),
        ({"cells": {"layout": "centres.npy"}, "walls": mask("pillar.npy")}, r"\(60, 45\) is inside a wall"),
        ({"cells": {"layout": "centres.npy"}, "box": {"side": 80}}, r"\(10, 80\) .* outside the box"),
        ({"cells": {"layout": "twice.npy"}}, "Move the centres apart"),
        ({"cells": {"layout": "colny"}}, "one of grid, colony, wound"),
        ({"cells": {"layout": "wide.npy"}}, "2 × 5 numbers"),
        ({"cells": {"count": 4, "gap": 30}}, "add cells.layout=wound"),
        ({"cells": {"count": 4, "gap": 30, "layout": "wound"}, "box": {"side": 200}}, "leave out cells.gap"),
        ({"walls": mask("solid.npy")}, "no room.*walls.invert=true"),
        ({"walls": mask("pillar.npy")}, "inside a wall.*walls.invert=true"),
        ({"walls": mask("strip.npy")}, "side_y 20.* at least 39"),
        ({"walls": mask("pillar.npy"), "box": {"side": 64}}, "120 × 90.*Leave out box.side"),
        ({"walls": mask(None)}, "needs walls.file"),
        ({"walls": {"width": 20}}, "add walls=channel"),
        ({"walls": CHANNEL, "box": {"side_y": 27}}, "box.side_y must be at least 28"),
        ({"walls": CHANNEL | {"width": 2}, "box": {"side": 64}}, "no room.*Raise walls.width"),
        ({"box": {"side_y": 30}}, "box.side_y must be at least 39"),
        ({"box": {"side": 1100, "height": 6}, "cell": {"radius": 3}}, "box.side=1024"),
    ],
)
def test_refusals_name_the_remedy(groups, words):
    with pytest.raises(InputError, match=words):
        checked(**groups)
