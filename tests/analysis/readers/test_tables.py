"""Columns, cells, options and folders: what is settled, and what is refused with a remedy."""

import math

import numpy as np
import pandas as pd
import pytest

from analysis.readers import load_tracks
from analysis.readers.tabular import delimited
from tests.analysis.readers.support import (
    EXPECTED,
    PLAIN,
    content,
    frame,
    frames,
    notes,
    one,
    refusal,
    scales,
    table,
    warnings,
)

ROW = "{track},{frame},{x},{y}"


@pytest.mark.parametrize(
    "columns",
    [
        "track=Zelle,frame=Bild,x=links, rechts,y=oben",
        {"track": "zelle", "frame": "BILD", "x": "links, rechts", "y": "oben (px)"},
        "track=1,frame=2,x=3,y=4",
    ],
)
def test_columns_by_name_or_number(save, columns):
    path = save(table('Versuch 3\nZelle,Bild,"links, rechts",oben (px)', ROW))
    assert "'Zelle', 'Bild'" in refusal(path)
    assert "--columns" in refusal(path)
    assert content(one(path, columns=columns)) == EXPECTED


def test_a_table_without_a_header(save):
    path = save(table("", ROW).lstrip())
    assert '--columns "track=1,frame=2,x=3,y=4"' in refusal(path)
    assert content(one(path, columns="track=1,frame=2,x=3,y=4")) == EXPECTED


def test_rival_columns_need_a_choice(save):
    path = save(table("track,frame,x (px),y (px),x (um)", ROW + ",0"))
    assert "--columns x=3" in refusal(path)
    assert content(one(path, columns="x=x (px)")) == EXPECTED
    assert "differ in their units" in refusal(path, columns="x=x (um)")


def test_an_id_made_of_two_columns():
    points = frame().rename(columns={"track": "well"}).assign(id=1)
    assert list(frames(one(points, columns="track=well+id"))) == ["1:1", "2:1"]


def test_ids_stay_text_and_sort_naturally(save):
    ids = ["007", "7", "1.1", "1.10", "1E5", "10", "9007199254740993", "9007199254740992"]
    rows = "".join(f"{name},{t},0,0\n" for name in ids for t in range(2))
    assert list(frames(one(save("track,t,x,y\n" + rows)))) == [
        *["1.1", "1.10", "1E5", "007", "7", "10", "9007199254740992", "9007199254740993"]
    ]


def test_one_id_spelled_in_several_ways_is_one_track(save):
    rows = "28,0,0,0\n28.0,1,0,0\n 2.8e+01 ,2,0,0\ncell é,0,0,0\ncell\xa0e\u0301,1,0,0\n".encode()
    condition = one(save(b"track,t,x,y\n" + rows + "cell é,2,0,0\n".encode("latin-1")))
    assert frames(condition) == {"28": [0, 1, 2], "cell é": [0, 1, 2]}


def test_encoding_option(save):
    path = save("track,t,x,y\nклетка,0,0,0\nклетка,1,1,1\n".encode("cp1251"))
    assert "--encoding" in notes(one(path))
    assert list(frames(one(path, encoding="cp1251"))) == ["клетка"]
    assert "not valid utf-8" in refusal(path, encoding="utf-8")


@pytest.mark.parametrize("mark", ".,")
def test_a_number_that_can_be_read_in_two_ways(save, mark):
    path = save(f"track\tt\tx\ty\n1\t0\t987\t5\n1\t1\t1{mark}234\t5\n")
    assert f"--decimal {mark}" in refusal(path)
    assert content(one(path, decimal=mark))["1"][1][1] == [1.234, 5]
    assert content(one(path, decimal="." if mark == "," else ","))["1"][1][1] == [1234, 5]


def test_another_column_settles_the_decimal_mark(save):
    path = save("track;t;x;y;speed\n1;0;987;5;0,25\n1;1;1.234;5;0,5\n")
    assert content(one(path))["1"][1][1] == [1234, 5]


def test_floats_come_back_exactly_across_chunks(save, monkeypatch):
    monkeypatch.setattr(delimited, "_CHUNK_CELLS", 1500)
    rng = np.random.default_rng(0)
    xy = rng.normal(size=(3000, 2)) * 10.0 ** rng.integers(-8, 8, size=(3000, 1))
    points = pd.DataFrame({"track": np.arange(3000) // 10, "t": np.arange(3000) % 10})
    points = points.assign(x=xy[:, 0], y=xy[:, 1]).sample(frac=1, random_state=0)
    for dialect in ({}, {"sep": ";", "decimal": ","}):
        condition = one(save(points.to_csv(index=False, **dialect)))
        np.testing.assert_array_equal(np.concatenate([track.position for track in condition.tracks]), xy)


@pytest.mark.parametrize(
    ("last", "cause"),
    [("1;1500;1.5;0,5", "--decimal"), ("1;1500;oops;0,5", "'oops'"), ("1;1500;1;5;0;5", "more values")],
)
def test_a_fault_far_down_is_found_and_placed(save, monkeypatch, last, cause):
    monkeypatch.setattr(delimited, "_CHUNK_CELLS", 1000)
    message = refusal(save("track;t;x;y\n\n" + "".join(f"1;{t};0,5;0,5\n" for t in range(1500)) + last))
    assert "line 1503" in message
    assert cause in message


@pytest.mark.parametrize("cell", ["", "NA", "NaN", "n/a", "#DIV/0!", "inf", "None", " "])
def test_a_missing_position_is_a_gap(save, cell):
    condition = one(save(PLAIN.replace("12.25", cell)))
    assert frames(condition)["1"] == [0, 2]
    assert "Dropped 1 point without a position, leaving gaps." in condition.notes


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("", "empty"),
        ("track,t,x,y\n", "no rows"),
        ("Dear colleague\n", "no table of tracks"),
        (b"II*\0\x08\0\0\0\xff\xfe" * 9, "binary"),
        (PLAIN.encode("utf-16")[:-1], "not valid utf-16"),
        (PLAIN + PLAIN, "line 8 repeats the header"),
        (PLAIN.replace(".", ","), "line 2 has more values"),
        (PLAIN + '"3,0,0,0\n', "quote"),
        (PLAIN.replace("12.25", '"12,25"'), "mix decimal points"),
        (PLAIN.replace("12.25", "12.25 mm"), "line 3, column 'x (µm)': '12.25 mm'"),
        (PLAIN.replace("12.25", "1e300"), "past the limit"),
        ("id,t,x,y\n1,0,0,0\n2,1,1,1\n", "single point"),
    ],
)
def test_bad_files_name_the_file_and_the_cause(save, data, cause):
    message = refusal(save(data, "a.csv"))
    assert "a.csv: " in message
    assert cause in message.partition("a.csv: ")[2]


def test_too_many_rows(save, monkeypatch):
    monkeypatch.setattr(delimited, "MAX_ROWS", 5)
    assert "more than 5 rows" in refusal(save(PLAIN))


def test_bad_sources(tmp_path):
    assert "no such file" in refusal(tmp_path / "absent.csv")
    assert "no file in this folder" in refusal(tmp_path)
    assert "DataFrame" in refusal([1, 2])
    assert "no points" in refusal(frame().iloc[:0])


@pytest.mark.parametrize(
    ("option", "value"),
    [
        *[("dt", value) for value in (0, -1, math.nan, math.inf, "5", True)],
        ("pixel_size", -0.5),
        ("direction", math.nan),
        ("position", "tail"),
        ("time_unit", "um"),
        ("length_unit", "min"),
        ("name", " "),
        ("decimal", ";"),
        ("encoding", "zip"),
        ("angle_unit", "turns"),
        *[("columns", value) for value in ("x", "speed=x", "x=x,x=y", "x=y,y=y", "x=absent", 3)],
    ],
)
def test_bad_options_name_their_flag(option, value):
    assert "--" + option.replace("_", "-") in refusal(frame(), **{option: value})


def test_direction_and_name():
    condition = one(frame(), direction=90, name="=1+1")
    assert (condition.name, condition.direction) == ("=1+1", 90.0)


def test_a_condition_column_splits_the_file(save):
    text = table("condition,track,frame,x,y", "None," + ROW) + table("", "<b>," + ROW) + "Total,,,9,9\n"
    first, second = load_tracks(save(text))
    assert (first.name, second.name) == ("<b>", "None")
    assert content(first) == content(second) == EXPECTED
    assert "Left out condition 'Total'" in warnings(first) + warnings(second)
    assert [c.name for c in load_tracks(save(text), name="day 1")] == ["day 1: <b>", "day 1: None"]


def test_a_folder_gives_each_files_conditions(save, tmp_path):
    for name in ("well 10.csv", "well 2.csv", "well 2.txt", "._well 2.csv", "plot.png"):
        save(PLAIN, name)
    save("Imaged on Tuesday.\n", "notes.txt")
    save("Position X,Position Y,Unit,Time,TrackID\n0,0,um,1,5\n1,1,um,2,5\n", "z_Position.csv")
    save("Time,Unit,Category,Time\n0,h,Spot,1\n0.5,h,Spot,2\n", "z_Time.csv")
    conditions = load_tracks(tmp_path)
    assert [c.name for c in conditions] == [
        "well 2 (well 2.csv)",
        "well 2 (well 2.txt)",
        "well 10",
        "z_Position",
    ]
    assert "found in them: notes.txt." in warnings(conditions[0])
    assert scales(conditions[-1]) == (0.5, "h", "µm")


def test_a_damaged_file_in_a_folder_is_not_passed_over(save, tmp_path):
    save(PLAIN, "good.csv")
    save(PLAIN.replace("12.25", "oops"), "bad.csv")
    assert "bad.csv: line 3" in refusal(tmp_path)
