"""Several files, sheets and groups, from Python and from the command line, and compressed files."""

import bz2
import gzip
import io
import lzma
import shutil
import tracemalloc
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from analysis.data.errors import InputError
from analysis.readers import load_tracks
from ensemble.cli import fit
from ensemble.cli.analyze import read_conditions
from ensemble.cli.arguments import parse
from tests.analysis.readers.layouts import as_xlsx, zipped
from tests.analysis.readers.support import (
    EXPECTED,
    PLAIN,
    content,
    frame,
    notes,
    one,
    refusal,
    walks,
    warnings,
)


def groups(condition):
    return sorted({track.group for track in condition.tracks}, key=str)


def read(*words):
    return {c.name: groups(c) for c in read_conditions(parse(["analyze", *map(str, words)]))}


def test_a_column_gives_the_groups_and_parts_equal_ids():
    points = frame().assign(day=lambda p: p["track"], track=7)
    condition = one(points, group="Day")
    assert [(track.name, track.group) for track in condition.tracks] == [("1:7", "1"), ("2:7", "2")]
    assert groups(one(points.rename(columns={"day": "group"}))) == ["1", "2"]
    assert groups(one(frame().assign(group=range(6)), group="none")) == [None]
    assert groups(one(frame().assign(group=["a"] * 3 + [None] * 3))) == ["(no group)", "a"]
    assert "the columns are 'track'" in refusal(points, group="dish")
    assert "a time or a position" in refusal(points, group="x")


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["3V_20230928_a.csv", "3V_20231004_a.csv"], ["20230928", "20231004"]),
        (["x 2023-10-04.csv", "x 2023-10-05.csv"], ["2023-10-04", "2023-10-05"]),
        (["mon/spots.csv", "tue/spots.csv"], ["mon", "tue"]),
        (["dish.csv", "dish 2.csv"], ["dish", "dish 2"]),
        (["a.csv", "a.txt"], ["a.csv", "a.txt"]),
    ],
)
def test_a_files_group_is_what_differs_in_its_name(save, names, expected):
    condition = one([save(PLAIN, name) for name in names], name="field", group="file")
    assert (condition.name, groups(condition)) == ("field", expected)
    assert len({track.name for track in condition.tracks}) == 4
    assert "part of the file's name that differs" in notes(condition)


def test_a_list_is_merged_only_by_a_name_or_by_groups(save):
    files = [save(PLAIN, "a.csv"), save(PLAIN, "b.csv")]
    assert [condition.name for condition in load_tracks(files)] == ["a", "b"]
    assert len(one([*files, files[0]], name="both").tracks.sizes()) == 4
    assert "made no groups" in warnings(one(files[0], group="file"))


def test_days_that_each_hold_all_conditions(save):
    text = frame().assign(condition=["drug"] * 3 + ["none"] * 3).to_csv()
    days = [save(text, "day 1.csv"), save(text, "day 2.csv")]
    assert read(*days, "--group", "file") == {"drug": ["1", "2"], "none": ["1", "2"]}


def test_a_file_may_be_named_after_the_condition_in_its_column(save, tmp_path):
    for name in ("ctrl", "ctrl_2", "drug", "drug_2"):
        save(frame().assign(condition=name[:4]).to_csv(), f"{name}.csv")
    assert read(tmp_path, "--group", "file") == {"ctrl": ["ctrl", "ctrl_2"], "drug": ["drug", "drug_2"]}


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ("a.. ... b.. ...", {"a": 2, "b": 2}),
        ("a.. a.. b.. b..", {"a": 2, "b": 2}),
        ("a.. a.. ... ...", {"a": 2, "tracks": 2}),
        ("aaa ... ... ...", {"a": 1, "tracks": 3}),
    ],
)
def test_a_condition_may_stand_in_a_merged_cell(labels, expected):
    points = pd.concat([frame(), frame().assign(track=lambda it: it["track"] + 2)], ignore_index=True)
    points["condition"] = [None if each == "." else each for each in labels.replace(" ", "")]
    found = {each.name: list(each.tracks.sizes()) for each in load_tracks(points)}
    assert found == {name: [3] * count for name, count in expected.items()}


@pytest.mark.parametrize("columns", ["track=Well+track", "track=track+Well"])
def test_the_well_is_the_scene_in_either_order(columns):
    points = pd.concat([frame().assign(Well=well) for well in ("A1", "A2")])
    assert {track.scene.name for track in one(points, columns=columns).tracks} == {"A1", "A2"}


def test_two_exports_of_one_movie_get_a_warning(save):
    points = walks()
    versions = {"a": points, "b": points.round(2), "c": points.assign(x=points["x"] + 5)}
    a, b, c = (save(table.to_csv(), f"{name}.csv") for name, table in versions.items())
    assert "a and b seem to hold the same tracks" in warnings(one([a, b], name="both"))
    assert "same tracks" not in warnings(one([a, c], name="both"))


def test_a_folder_keeps_the_dot_in_its_name(save, tmp_path):
    for day in "ab":
        save(PLAIN, f"2.5uM/{day}.csv")
    assert read(tmp_path / "2.5uM", "--group", "file") == {"2.5uM": ["a", "b"]}


def test_a_fit_pools_all_but_the_control(save):
    folders = [save(PLAIN, f"{name}/{day}.csv").parent for name in ("ctrl", "low", "high") for day in "ab"]
    arguments = [
        "fit",
        *map(str, folders),
        "--group",
        "file",
        "--pool",
        "--control",
        "ctrl",
        "--cell-radius",
        "5",
    ]
    with pytest.raises(InputError, match="'pooled' has 8 tracks"):
        fit.main(parse(arguments))


def test_ways_to_say_which_files_belong_together(save, tmp_path):
    on, off = ([save(PLAIN, f"{name}/{name}_{day}.csv") for day in "ab"] for name in ("on", "off"))
    paired = {"on": ["a", "b"], "off": ["a", "b"]}
    assert read("--condition", "on", *on, "--condition", "off", *off, "--group", "file") == paired
    assert read("--condition", "on", on[0], "--condition", "on", on[1]) == {"on": [None]}
    assert read(tmp_path / "on", tmp_path / "off", "--group", "file") == paired
    assert read(*on, "--pool", "--group", "file") == {"pooled": ["a", "b"]}
    for words, cause in [
        ([], "nothing to read"),
        (["--condition", *on], "needs a name"),
        (["--condition", "on", *on, "--condition", "off", on[0]], "Give it once"),
    ]:
        with pytest.raises(InputError, match=cause):
            read(*words)


def test_runs_as_a_named_condition(save, tmp_path):
    stored = Path(__file__).parents[2] / "ensemble/store/format-1"
    runs = [shutil.copytree(stored, tmp_path / name) for name in "ab"]
    alone = read_conditions(parse(["analyze", str(runs[0])]))
    both = read_conditions(parse(["analyze", "--condition", "model", *map(str, runs), "--group", "file"]))
    assert {c.name: list(c.tracks.sizes()) for c in both} == {
        f"model: {c.name}": 2 * list(c.tracks.sizes()) for c in alone
    }
    assert "--group did not apply" in notes(both[0])
    with pytest.raises(InputError, match="mixes runs and track files"):
        read("--condition", "model", runs[0], save(PLAIN))


def test_no_option_given_twice_is_lost(save, capsys):
    book = save(as_xlsx(("mon", PLAIN), ("tue", PLAIN), ("wed", PLAIN)), "a.xlsx")
    assert list(read(book, "--sheet", "mon", "--sheet", "wed")) == ["a: mon", "a: wed"]
    assert read(book, "--sheet", "mon", "--sheet", "wed", "--group", "file") == {"a": ["mon", "wed"]}
    path = save(PLAIN.replace("x (", "u (").replace("y (", "v ("))
    assert list(read(path, "--columns", "x=u", "--columns", "y=v", "--dt", 2, "--dt", 2.0)) == ["tracks"]
    for flag in ("--dt", "--seed", "--control", "--group", "--out"):
        with pytest.raises(SystemExit, match="2"):
            read(path, flag, 0, flag, 3)
        assert f"{flag} is given twice" in capsys.readouterr().err


def test_an_archive_is_a_folder_with_its_companions(save):
    position = "Position X,Position Y,Unit,Time,TrackID\n0,0,um,1,5\n1,1,um,2,5\n"
    times = gzip.compress(b"Time,Unit,Category,Time\n0,h,Spot,1\n0.5,h,Spot,2\n")
    files = {"d/z_Position.csv": position, "d/z_Time.csv.gz": times, "a.csv": PLAIN, "__MACOSX/._a.csv": "\0"}
    first, second = load_tracks(save(zipped(files | {"movie.tif": "\0"}), "all.zip"))
    assert (first.name, second.name, second.dt, first.warnings) == ("a", "z_Position", 0.5, ())
    assert "within an archive" in refusal(save(zipped({"b.zip": zipped(files)}), "a.zip"))


def test_a_packed_copy_in_a_folder_does_not_count_twice(save, tmp_path):
    save(PLAIN, "a.csv")
    save(gzip.compress(PLAIN.encode()), "a.csv.gz")
    save(zipped({"a.csv": PLAIN}), "backup.zip")
    assert content(one(tmp_path)) == EXPECTED


def test_a_zip_whose_size_cannot_be_bounded_is_refused(save):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("a.csv", PLAIN)
    assert "Unpack it first" in refusal(save(buffer.getvalue()))


def bomb(suffix, mebibytes):
    block = b"1,1,1,1\n" * (1 << 17)
    if suffix != "zip":  # Streams of these kinds may follow one another.
        return {"gz": gzip, "bz2": bz2, "xz": lzma}[suffix].compress(block) * mebibytes
    buffer = io.BytesIO()
    archive = zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
    with archive, archive.open("a.csv", "w") as member:
        for _ in range(mebibytes):
            member.write(block)
    return buffer.getvalue()


@pytest.mark.parametrize("suffix", ["gz", "bz2", "xz", "zip"])
def test_a_file_that_unpacks_past_the_limit_is_refused_in_little_memory(save, suffix):
    path = save(bomb(suffix, 130), f"a.csv.{suffix}")
    tracemalloc.start()
    try:
        assert "unpacks to over 128 MiB" in refusal(path)
        assert tracemalloc.get_traced_memory()[1] < 32 << 20
    finally:
        tracemalloc.stop()
    assert "cannot be unpacked" in refusal(save(bomb(suffix, 1)[:-30], f"b.csv.{suffix}"))
