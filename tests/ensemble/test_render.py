"""`ensemble render`: where the cell is put, what the pictures show, and what is refused."""

import base64
import dataclasses
import io
import itertools
import shutil
import struct
import weakref
import zlib
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
from PIL import Image, ImageSequence

import ensemble
from ensemble.cli import main
from ensemble.dataset import replay
from ensemble.dataset.frame import in_cell, unwrap
from ensemble.dataset.replay import StoredSamples, stored_frames
from ensemble.model.inputs.entries import CYTOPLASM, LAMELLIPODIUM, NUCLEUS
from ensemble.render import colours, picture
from ensemble.render.canvas import DENSITY
from ensemble.render.movie import Movie
from ensemble.render.request import MAX_FRAMES, choose_steps, choose_subject
from ensemble.render.trail import read_trail
from tests.commands import stored

STEM = "condition0-replica0"
COMPARTMENTS = CYTOPLASM, LAMELLIPODIUM, NUCLEUS
TEARING = {"cell.lamellipodium_fraction": 0.05, "cell.protrusion": 260, "steps": 4000, "snapshots.every": 100}
FIELD = """
from pathlib import Path
Path(__file__).with_name("executed").touch()

def ramp(x, y, step):
    return x + 2 * y

def other(x, y, step):
    return -x
"""


def simulate(folder, config):
    return ensemble.simulate(folder, {"replicas": 1, "steps": 400, "workers": 1} | config, quiet=True)


def render(run, out, *options):
    return main(["render", str(run.path), "--out", str(out), *map(str, options)])


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("plain"), {"snapshots.every": 100, "field.angle": 90})


@pytest.fixture(scope="module")
def torn(tmp_path_factory):
    run = simulate(tmp_path_factory.mktemp("torn"), TEARING)
    assert "torn" in run.breaks()
    return run


def frames_of(run, steps):
    return list(stored_frames(choose_subject(run, 0, 0), steps))


def measure(labels, origin):
    """The centres and volumes of a sample, from the voxels."""
    row = []
    for label in COMPARTMENTS:
        voxels = np.argwhere(labels == label)[:, ::-1] + [*origin, 0]
        row += [*(voxels.mean(axis=0) if len(voxels) else [np.nan] * 3), len(voxels)]
    return np.array(row)


def paint(run, frame):
    subject = choose_subject(run, 0, 0)
    return picture.Painter(subject, read_trail(subject, 0, frame.step)).paint(frame)


def pixels_of(image, box, palette):
    """The (x, y) of a panel's pixels that have one of these colours, with y upward."""
    left, top, width, height = (DENSITY * length for length in box)
    panel = np.asarray(image)[top : top + height, left : left + width][::-1]
    code = [65536, 256, 1]
    return np.argwhere(np.isin(panel @ code, np.dot(palette, code)))[:, ::-1]


def read_vti(path):
    image, arrays = ElementTree.parse(path).find("ImageData"), {}
    for array in image.iter("DataArray"):
        blocks, size, _, packed = struct.unpack("<4I", base64.b64decode(array.text[:24]))
        data = base64.b64decode(array.text[24:])
        assert (blocks, packed, size) == (1, len(data), len(zlib.decompress(data)))
        arrays[array.get("Name")] = np.frombuffer(zlib.decompress(data), array.get("type").lower())
    shape = [int(count) for count in image.get("WholeExtent").split()[::-2]]
    return arrays["label"].reshape(shape), np.array(image.get("Origin").split(), float), arrays


def test_a_torn_cell_is_uncut_and_where_its_samples_say(torn):
    frames, samples = frames_of(torn, range(0, 4001, 100)), stored(torn.samples())
    across_the_seam = [
        in_cell(lattice)[:, [0, -1]].any() or in_cell(lattice)[..., [0, -1]].any()
        for _, lattice in torn.snapshots()
    ]
    assert any(across_the_seam)
    for frame in frames:
        assert measure(frame.labels, frame.origin) == pytest.approx(samples.loc[frame.step].to_numpy()[:-1])
        cell = in_cell(frame.labels)
        assert not cell[:, [0, -1]].any()
        assert not cell[..., [0, -1]].any()


@pytest.mark.parametrize("origin", [(0, 0), (17, -9), (-1003, 40_021)])
@pytest.mark.parametrize("present", [COMPARTMENTS, COMPARTMENTS[:2], (LAMELLIPODIUM,)])
def test_unwrapping_follows_the_sample_rather_than_the_widest_gap(origin, present):
    labels = np.zeros((6, 30, 30), np.uint8)
    labels[1:4, 3:9, 2:8], labels[2, 5, 4], labels[1, 22:27, 24:28] = CYTOPLASM, NUCLEUS, LAMELLIPODIUM
    labels[~np.isin(labels, present)] = 0
    sample = np.append(measure(labels, origin), 0)[None]
    frame = unwrap(0, np.roll(labels, origin[::-1], axis=(1, 2)), sample)
    np.testing.assert_allclose(measure(frame.labels, frame.origin), sample[0, :-1])


def test_a_replay_gives_the_same_files_as_snapshots(plain, tmp_path, capsys):
    bare = simulate(tmp_path / "bare", {"field.angle": 90})
    for run, source in ((plain, "stored snapshots"), (bare, "replayed")):
        assert render(run, tmp_path / source, "--frames", 3, "--vtk") == 0
        assert source in capsys.readouterr().err
    files = [path.relative_to(tmp_path / "replayed") for path in (tmp_path / "replayed").rglob("*.*")]
    assert len(files) == 6
    for file in files:
        assert (tmp_path / "replayed" / file).read_bytes() == (
            tmp_path / "stored snapshots" / file
        ).read_bytes()


@pytest.mark.parametrize(
    ("start", "stop", "frames", "steps", "stored"),
    [
        (0, None, 5, (0, 100, 200, 300, 400), True),
        (100, None, 3, (100, 300, 400), True),
        (0, None, 1, (400,), True),
        (200, 200, 100, (200,), True),
        (0, None, 6, (0, 80, 160, 240, 320, 400), False),
        (0, 250, 2, (0, 250), False),
        (398, None, 100, (398, 399, 400), False),
    ],
)
def test_snapshots_are_used_when_they_suffice(plain, start, stop, frames, steps, stored):
    timeline = choose_steps(choose_subject(plain, 0, 0), start, stop, frames)
    assert (timeline.steps, timeline.stored) == (steps, stored)


def test_sparse_samples_of_an_extended_run(tmp_path):
    config = {"sample_every": 75, "snapshots.every": 50}
    simulate(tmp_path / "run", config | {"steps": 200})
    run = simulate(tmp_path / "run", config)
    subject = choose_subject(run, 0, 0)
    assert choose_steps(subject, 0, None, 3).steps == (0, 150, 300)
    samples = StoredSamples(subject.saved)
    np.testing.assert_array_equal(
        np.vstack([samples.rows(np.arange(1), 1, 3), samples.rows(np.arange(1), 5)])[:, 0],
        stored(run.samples()).iloc[[1, 2, 3, 5]],
    )
    assert render(run, tmp_path, "--start", 160, "--stop", 170, "--frames", 2, "--vtk") == 0
    assert read_vti(tmp_path / f"{STEM}-vtk" / "step-170.vti")[2]["TimeValue"] == 170


def test_vtk_series_holds_the_recorded_cell(plain, tmp_path):
    assert render(plain, tmp_path, "--frames", 5, "--vtk") == 0
    assert render(plain, tmp_path, "--frames", 2, "--vtk") == 0
    series = ElementTree.parse(tmp_path / f"{STEM}.pvd").findall("Collection/DataSet")
    assert [entry.get("timestep") for entry in series] == ["0", "400"]
    assert {tmp_path / entry.get("file") for entry in series} == set(tmp_path.rglob("*.vti"))
    labels, corner, arrays = read_vti(tmp_path / series[1].get("file"))
    assert measure(labels, corner[:2] + 0.5) == pytest.approx(
        stored(plain.samples()).loc[400].to_numpy()[:-1]
    )
    assert arrays["gradient"] == pytest.approx([0, 1, 0])
    assert arrays["polarization"][:2] == pytest.approx(
        next(iter(plain.conditions()[0].tracks)).polarization[-1]
    )


def test_both_views_show_every_compartment_the_right_way_up(plain):
    labels = np.zeros((21, 67, 67), np.uint8)
    labels[1:12, 20:36, 20:36], labels[6:10, 22:27, 22:27] = CYTOPLASM, NUCLEUS
    labels[1, 36:42, 36:42] = LAMELLIPODIUM
    image = paint(plain, unwrap(0, labels, np.append(measure(labels, (0, 0)), np.pi / 2)[None]))
    for box, signs in ((picture.TOP, [1, 1]), (picture.SIDE, [1, -1])):
        nucleus, body, rim = (
            pixels_of(image, box, colours.shades(label)).mean(axis=0)
            for label in (NUCLEUS, CYTOPLASM, LAMELLIPODIUM)
        )
        assert list(np.sign(body - nucleus)) == list(np.sign(rim - body)) == signs

    # An arrow's head puts its centre of mass ahead of its middle.
    compass = pixels_of(image, picture.TOP, [colours.GRADIENT])
    assert np.ptp(compass[:, 1]) > 2 * np.ptp(compass[:, 0])
    assert compass[:, 1].mean() > compass[:, 1].min() + np.ptp(compass[:, 1]) / 2
    ink = pixels_of(image, picture.TOP._replace(height=350), [colours.INK])
    assert np.corrcoef(ink.T)[0, 1] > 0.8


def test_the_camera_keeps_far_pieces_in_view(plain):
    labels = np.zeros((21, 200, 200), np.uint8)
    labels[1:9, 10:30, 10:30], labels[1, 170:180, 150:160] = CYTOPLASM, LAMELLIPODIUM
    image = paint(plain, unwrap(0, labels, np.append(measure(labels, (0, 0)), np.nan)[None]))
    body = pixels_of(image, picture.SIDE, colours.shades(CYTOPLASM))
    piece = pixels_of(image, picture.SIDE, colours.shades(LAMELLIPODIUM))
    assert np.ptp(piece[:, 0]) / np.ptp(body[:, 0]) == pytest.approx(0.5, abs=0.03)
    assert len(pixels_of(image, picture.TOP, colours.shades(LAMELLIPODIUM))) > 0


def test_a_cell_that_has_vanished_leaves_an_empty_view(plain):
    labels = np.zeros((21, 67, 67), np.uint8)
    image = paint(plain, unwrap(400, labels, np.append(measure(labels, (0, 0)), np.nan)[None]))
    assert not len(pixels_of(image, picture.TOP, colours.shades(CYTOPLASM)))
    assert len(pixels_of(image, picture.PATH, [colours.TRAIL]))


def test_compartments_that_vanish_in_a_replay(tmp_path, capsys):
    run = simulate(tmp_path, {"cell.radius": 4, "cell.volume_stiffness": 0, "steps": 300})
    assert "no_nucleus" in run.breaks()
    assert render(run, tmp_path / "out", "--frames", 3, "--vtk") == 0
    assert "no nucleus" in capsys.readouterr().out


def test_the_mark_appears_at_the_break(torn):
    step = torn.breaks()["torn"]
    before, after = frames_of(torn, [(step - 1) // 100 * 100, -(-step // 100) * 100])
    assert len(pixels_of(paint(torn, before), picture.SIDE, [colours.ALARM])) == 0
    assert len(pixels_of(paint(torn, after), picture.SIDE, [colours.ALARM])) > 10_000


def test_the_movie_ends_on_the_picture(plain, tmp_path):
    assert render(plain, tmp_path, "--frames", 4) == 0
    with Image.open(tmp_path / f"{STEM}.gif") as movie, Image.open(tmp_path / f"{STEM}.png") as still:
        assert movie.info["loop"] == 0
        frames = [np.asarray(frame.convert("RGB"), int) for frame in ImageSequence.Iterator(movie)]
        errors = [(np.abs(frame - still.reduce(DENSITY)).max(axis=2) > 40).mean() for frame in frames]
    assert len(frames) == 3
    assert errors[-1] < 0.001 < 0.01 < errors[0]


def test_a_movie_writes_each_frame_at_once_and_keeps_none():
    file, sizes = io.BytesIO(), [0]
    movie = Movie(file)
    for colour in (colours.INK, colours.PAPER, colours.TRAIL):
        image = Image.new("RGB", (20, 20), colour)
        movie.add(image, last=colour == colours.TRAIL)
        image = weakref.ref(image)
        assert image() is None
        sizes.append(file.tell())
    assert all(before < after for before, after in itertools.pairwise(sizes))
    shown = [frame.convert("RGB").getpixel((3, 3)) for frame in ImageSequence.Iterator(Image.open(file))]
    assert shown == [colours.INK, colours.PAPER, colours.TRAIL]


def test_a_replay_that_differs_is_an_error_and_replaces_nothing(plain, tmp_path, monkeypatch, capsys):
    assert render(plain, tmp_path, "--frames", 1) == 0
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    monkeypatch.setattr(replay, "replica_seed", lambda *_: np.random.SeedSequence(1))
    assert render(plain, tmp_path, "--stop", 50, "--vtk") == 1
    assert "differs from the stored samples at step 1," in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_damaged_snapshot_is_noticed(plain, tmp_path, capsys):
    copy = ensemble.open_run(shutil.copytree(plain.path, tmp_path / "copy"))
    with h5py.File(next((copy.path / "data").glob("*.h5")), "r+") as file:
        file["snapshots8"][-100:] = CYTOPLASM
    assert render(copy, tmp_path / "out", "--frames", 1) == 2
    assert "the snapshot of step 400" in capsys.readouterr().err


def test_a_custom_field_runs_only_when_the_user_names_it(tmp_path, capsys):
    source, marker, out = tmp_path / "field.py", tmp_path / "executed", tmp_path / "out"
    source.write_text(FIELD)
    config = {"field": "custom", "field.function": f"{source}:ramp", "snapshots.every": 200}
    run = simulate(tmp_path / "run", config)
    marker.unlink()
    assert render(run, out) == 2
    message = capsys.readouterr().err
    assert "--field FILE.py:NAME" in message
    assert "--frames 3" in message
    assert not out.exists()
    assert render(run, out, "--frames", 3) == 0
    assert not marker.exists()

    moved = source.rename(tmp_path / "moved.py")
    for name, complaint in (("other", "is not the field of this run"), ("absent", "has no function absent")):
        assert render(run, out, "--field", f"{moved}:{name}") == 2
        assert complaint in capsys.readouterr().err
    assert render(run, out, "--field", f"{moved}:ramp", "--stop", 150, "--frames", 1, "--vtk") == 0
    gradient = read_vti(out / f"{STEM}-vtk" / "step-150.vti")[2]["gradient"]
    assert gradient == pytest.approx(np.array([1, 2, 0]) / 5**0.5)


def test_a_partial_run(tmp_path, capsys):
    run = simulate(tmp_path, {"steps": 10**6, "sample_every": 100, "replicas": 2, "walltime": "0.001"})
    assert main(["render", str(tmp_path), "--frames", "1"]) == 0
    assert f"partial: {run.samples().index[-1]:,} of 1,000,000 steps" in capsys.readouterr().out
    assert (tmp_path / "render" / f"{STEM}.png").exists()
    assert main(["render", str(tmp_path), "--replica", "1"]) == 2
    assert "Nothing is saved yet of replica 1" in capsys.readouterr().err


def test_a_condition_is_chosen_by_name(tmp_path):
    run = simulate(tmp_path / "run", {"sensing.mu": [0, 1], "replicas": 2, "steps": 10})
    assert render(run, tmp_path / "out", "--condition", run.names[1], "--replica", 1, "--frames", 1) == 0
    assert {path.stem for path in (tmp_path / "out").iterdir()} == {"condition1-replica1"}


def test_any_name_stays_in_its_place(plain):
    subject, (frame,) = choose_subject(plain, 0, 0), frames_of(plain, [0])
    named = dataclasses.replace(subject.condition, name="$\\nope{$ <a&b> ../\n\0" * 50)
    odd = picture.Painter(dataclasses.replace(subject, condition=named), read_trail(subject, 0, 0))
    rows, columns, _ = np.nonzero(np.asarray(odd.paint(frame)) != np.asarray(paint(plain, frame)))
    assert rows.max() < 30 * DENSITY
    assert columns.max() < (picture.WIDTH - 150) * DENSITY


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (["--frames", 0], f"from 1 to {MAX_FRAMES}"),
        (["--frames", MAX_FRAMES + 1], f"from 1 to {MAX_FRAMES}"),
        (["--start", -1], "from 0 to 400"),
        (["--stop", 401], "from 0 to 400"),
        (["--start", 9, "--stop", 0], "is after --stop"),
        (["--replica", 1], "no replica 1"),
        (["--condition", "x"], "no condition x"),
        (["--field", "a.py:b"], "is for a custom field"),
    ],
)
def test_bad_options_write_nothing(plain, tmp_path, capsys, options, complaint):
    assert render(plain, tmp_path / "out", *options) == 2
    assert complaint in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_an_unwritable_out_is_refused_before_any_work(plain, tmp_path, capsys):
    (tmp_path / "file").write_text("mine")
    (tmp_path / f"{STEM}.gif").mkdir()
    for out in (tmp_path / "file", tmp_path / "file" / "below", tmp_path):
        assert render(plain, out) == 2
        message = capsys.readouterr().err
        assert message.startswith("error:")
        assert "--out" in message
    assert (tmp_path / "file").read_text() == "mine"
