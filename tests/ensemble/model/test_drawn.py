"""Starting from a label image or a lattice."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

import ensemble
from ensemble.config.checks import check_model
from ensemble.config.experiment import model_from, with_files
from ensemble.model.arena.lattice import geometry, target_volumes
from ensemble.model.arena.plating import plate
from ensemble.model.inputs.assumptions import hearing_remarks
from ensemble.model.parameters.walls import read_mask
from tests.commands import fingerprint

Y, X = np.indices((40, 64))
LABELS = np.zeros(X.shape, int)
LABELS[((X - 14) / 12) ** 2 + ((Y - 10) / 6) ** 2 < 1] = 200
LABELS[(abs(np.hypot(X - 45, Y - 20) - 10) < 4) & (X < 50)] = 7  # bent around its middle
LABELS[26:, :14] = 30  # at the edge, and touching the next
LABELS[26:, 14:26] = 31
ORDER = [7, 30, 31, 200]


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def started(values, name="start.npy", radius=5, scale=1, **groups):
    if values is not None:
        np.save(name, values) if name.endswith(".npy") else Image.fromarray(values).save(name)
    model = model_from({"cell": {"radius": radius}, "cells": {"layout": name, "scale": scale}, **groups})
    check_model(model := with_files(model, lambda _: None))
    return model


def test_each_cell_stands_on_its_outline_whole_and_at_its_volume():
    model = started(LABELS)
    lattice, targets = plate(model), target_volumes(model)
    assert (lattice.shape, model.cells.count) == ((10, 40, 64), 4)
    for cell, (label, (x, y)) in enumerate(zip(ORDER, geometry(model).centres, strict=True)):
        parts = [lattice == compartment + 8 * cell for compartment in (1, 2, 3)]
        whole = np.any(parts, axis=0)
        assert np.array_equal(whole[1], label == LABELS)
        assert np.array_equal(whole.any(axis=0), label == LABELS)
        assert LABELS[y, x] == label
        assert [part.sum() for part in parts] == pytest.approx(targets[1:], abs=2)
        assert [ndimage.label(part)[1] for part in (whole, parts[2])] == [1, 1]
        assert not parts[1][2:].any()
    assert (ndimage.binary_dilation(lattice == 3 + 8 * 3) <= np.isin(lattice, (25, 27))).all()


@pytest.mark.parametrize(
    "form", ["png 8", "png 16", "png palette", "png grey as RGB", "tif 16", "tif 64", "tif real"]
)
def test_labels_as_programs_save_them(form):
    name, small = f"labels.{form[:3]}", LABELS.astype(np.uint8)
    if form.startswith("tif"):
        tifffile.imwrite(name, LABELS.astype({"16": "u2", "64": "i8", "real": "f4"}[form[4:]]))
    else:
        image = Image.fromarray(LABELS.astype(np.uint16) if "16" in form else small)
        if "palette" in form:
            image.putpalette(np.random.default_rng(0).bytes(768))
        (image.convert("RGB") if "RGB" in form else image).save(name)
    assert started(None, name).cells.checksum == started(LABELS).cells.checksum


def test_the_advised_scale_fits_and_a_finer_image_gives_the_same_cells():
    fine = LABELS.repeat(3, axis=0).repeat(3, axis=1)
    with pytest.raises(ensemble.InputError, match=r"Set cells\.scale=0\.3,"):
        started(fine)
    assert np.array_equal(plate(started(fine, scale=1 / 3)), plate(started(LABELS)))


def test_stray_pixels_are_left_out_with_a_word_and_walls_win():
    with hearing_remarks() as remarks:
        stray = started(np.where((X == 60) & (Y == 2), 7, LABELS))
    assert "1 in all" in remarks[0]
    assert np.array_equal(plate(stray), plate(started(LABELS)))
    assert (plate(started(LABELS, walls={"kind": "channel", "width": 36}))[1:-1, [0, 1, 38, 39]] == 6).all()


PHOTOGRAPH = np.random.default_rng(0).poisson(20 + LABELS // 4).astype(np.uint8)


@pytest.mark.parametrize(
    ("values", "name", "words"),
    [
        (PHOTOGRAPH, "a.png", "separate pieces, as in a photograph"),
        (np.uint8(LABELS > 0) * 255, "a.png", "all cells have one value"),
        (np.where(LABELS == 7, 200, LABELS), "a.npy", "200 lies in 2 separate pieces, as in two cells"),
        (np.stack([LABELS, 0 * X, X], axis=2).astype(np.uint8), "a.png", "in colour"),
        (np.stack([LABELS, 0 * X, X], axis=2), "a.npy", "in colour"),
        (LABELS.astype(np.uint8), "a.jpg", "JPEG"),
        (LABELS / 200, "a.npy", "whole numbers"),
        (LABELS - 1, "a.npy", "holds -1"),
        (np.where(LABELS, LABELS, np.nan), "a.npy", "holds nan"),
        (0 * LABELS, "a.npy", "no cell"),
        (np.pad(LABELS, [(0, 0), (0, 20)], constant_values=255), "a.npy", "label 255 .* background"),
        (np.where((X > 61) & (Y < 2), 9, LABELS), "a.npy", ": 9. They may be debris"),
        (np.stack([LABELS] * 9), "a.npy", "is no lattice"),
        (None, "absent.png", "No such file"),
    ],
)
def test_what_is_not_labels_is_refused_by_its_cause(values, name, words):
    with pytest.raises(ensemble.InputError, match=words):
        started(values, name)


@pytest.mark.parametrize("kind", ["u2", "i8"])
def test_a_stack_and_a_cut_tiff_are_refused(kind):
    tifffile.imwrite("a.tif", np.stack([LABELS] * 5).astype(kind))
    with pytest.raises(ensemble.InputError, match="stack of 5 planes"):
        started(None, "a.tif")
    tifffile.imwrite("a.tif", LABELS.astype(kind))
    for length in (2000, 100, 6):
        Path("a.tif").write_bytes(Path("a.tif").read_bytes()[:length])
        with pytest.raises(ensemble.InputError, match="cannot be used"):
            started(None, "a.tif")


def test_a_mask_that_is_a_stack_says_which_plane_is_used():
    tifffile.imwrite("a.tif", np.stack([LABELS * plane for plane in range(5)]).astype("u2"))
    with hearing_remarks() as remarks:
        assert not read_mask(Path("a.tif")).any()
    assert remarks == ["a.tif is a stack of 5 planes, and only the first is used."]


def test_a_lattice_is_taken_as_it_is_across_the_edge_and_with_gaps_in_its_ids():
    lattice = np.roll(plate(started(LABELS)), -14, axis=2)
    model = started(np.where(lattice >= 24, lattice.astype(int) + 80_000, lattice))
    assert np.array_equal(plate(model), lattice)
    assert geometry(model).centres[3].tolist() == [0, 10]


@pytest.mark.parametrize(
    ("old", "new", "keys", "words"),
    [
        (0, 0, {"radius": 7}, "Set cell.radius=5"),
        (0, 0, {"box": {"height": 12}}, "64 × 40 × 10"),
        (0, 0, {"scale": 2}, "leave it out"),
        (0, 0, {"walls": {"kind": "channel", "width": 30}}, "keys under walls"),
        (11, 9, {}, "has no nucleus"),
        (11, 15, {}, "its entry 15"),
        (11, 6, {}, "wall that does not reach"),
    ],
)
def test_a_lattice_that_does_not_fit_is_refused(old, new, keys, words):
    lattice = plate(started(LABELS))
    with pytest.raises(ensemble.InputError, match=words):
        started(np.where(lattice == old, new, lattice), **keys)


def test_cells_from_an_image_live_and_a_run_starts_from_their_lattice():
    np.save("labels.npy", LABELS)
    config = {"cell.radius": 5, "cells.layout": "labels.npy", "replicas": 1, "snapshots.every": 100}
    whole = ensemble.simulate("whole", config | {"steps": 600}, quiet=True)
    assert [whole.breaks(cell=cell) for cell in range(4)] == [{}] * 4
    ensemble.simulate("halves", config | {"steps": 300}, quiet=True)
    Path("labels.npy").unlink()
    ensemble.simulate("halves", config | {"steps": 600}, quiet=True)
    assert fingerprint(Path("halves")) == fingerprint(Path("whole"))

    lone = ensemble.simulate("lone", config | {"cells.layout": "grid", "steps": 600}, quiet=True)
    for run in (whole, lone):
        np.save("later.npy", last := list(run.snapshots())[-1][1])
        later = ensemble.simulate(
            f"{run.path}2", config | {"cells.layout": "later.npy", "steps": 100}, quiet=True
        )
        assert np.array_equal(next(later.snapshots())[1], last)
        assert later.samples().iloc[0].nucleus_volume == run.samples().iloc[-1].nucleus_volume
        assert later.breaks() == {}
