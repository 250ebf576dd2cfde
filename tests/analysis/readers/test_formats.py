"""Each tool's table gives the same known tracks, however it was saved again."""

import csv
import re
from pathlib import Path

import pandas as pd
import pytest

from analysis.readers.tabular import packing
from tests.analysis.readers.layouts import as_xlsx, european, rewritten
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

TRACKMATE = "LABEL,ID,TRACK_ID,QUALITY,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME"
TRACKMATE_ROWS = "\nLabel,Spot ID,Track ID,Quality,X,Y,Z,T,Frame" * 2 + "\n,,,(quality),(µm),(µm),(µm),(min),"
SPOT = "ID{n},{n},{track},1.5,{x},{y},0.0,{t},{frame}"
IMARIS = table(
    " \nPosition\n ==================== \nPosition X,Position Y,Position Z,Unit,Category,Time,TrackID,ID,",
    "{x},{y},3,um,Spot,{frame},{track},{n},",
    first_frame=1,
)
IMARIS_TIME = table(
    " \nTime\n ==================== \nTime,Unit,Category,Time,TrackID,ID,",
    "{t},min,Spot,{frame},{track},{n},",
    first_frame=1,
)
CALIBRATED, UNCALIBRATED = (2.5, "min", "µm"), (1.0, "frame", "pixel")

# text, tool, first frame, scales
FORMATS = {
    "plain": (PLAIN, "plain table", 0, CALIBRATED),
    "trackmate": (table(TRACKMATE + TRACKMATE_ROWS, SPOT), "TrackMate", 0, CALIBRATED),
    "trackmate_bare": (table(TRACKMATE, SPOT), "TrackMate", 0, (2.5, "time unit", "length unit")),
    "manual": (
        table("Track n°,Slice n°,X,Y,Distance,Velocity", "{track},{frame},{x},{y},-1,-1", 1),
        "Manual Tracking",
        1,
        UNCALIBRATED,
    ),
    "ibidi": (table("--,track,slice,x,y", "{n},{track},{frame},{x},{y}", 1), "ibidi", 1, UNCALIBRATED),
    "mtrackj": (
        table("Nr,TID,PID,x [micron],y [micron],t [min],D2R [micron]", "{n},{track},{n},{x},{y},{t},NA"),
        "MTrackJ",
        0,
        CALIBRATED,
    ),
    "imaris": (IMARIS, "Imaris", 1, (1.0, "frame", "µm")),
    "trackpy": (table("y,x,mass,frame,particle", "{y},{x},9,{frame}.0,{track}"), "trackpy", 0, UNCALIBRATED),
}


def grouped(row):
    return [re.sub(r"^1(\d{3},)", r"1.\1", cell) for cell in european(row)]


SAVED = {
    "clean": lambda text: text,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16_tabs": lambda text: rewritten(text, delimiter="\t").encode("utf-16"),
    "utf16_unmarked": lambda text: text.encode("utf-16-be"),
    "latin1": lambda text: text.encode("latin-1"),
    "old_mac": lambda text: text.replace("\n", "\r"),
    "decimal_commas": lambda text: "sep=;\n" + rewritten(text, european, delimiter=";"),
    "quoted_decimal_commas": lambda text: rewritten(text, european),
    "thousands": lambda text: rewritten(text, grouped, delimiter=";"),
    "quoted": lambda text: rewritten(text, quoting=csv.QUOTE_ALL),
    "titles": lambda text: "Track x y over time\n# Exported: 2024-05-31, 12:00\n\n" + text,
    "empty_rows": lambda text: text.replace("\n", "\n\n,,,\n  \n", 9) + "\n,,,\n",
    "empty_columns": lambda text: rewritten(text, lambda row: ["", *row, "", ""]),
    "capitals": str.swapcase,
    "padded": lambda text: text.replace(",", " , "),
    "typographic_minus": lambda text: text.replace(",-", ",−"),
    "fenced": lambda text: f"```csv\n{text}```\n",
    "xlsx": lambda text: as_xlsx(("Data", text)),
}


@pytest.mark.parametrize("form", SAVED)
@pytest.mark.parametrize("tool", FORMATS)
def test_every_format_survives_being_saved_again(save, tool, form):
    text, name, first_frame, expected_scales = FORMATS[tool]
    condition = one(save(SAVED[form](text), "movie.xls"))
    assert content(condition, first_frame) == EXPECTED
    assert scales(condition) == expected_scales
    assert name in condition.notes[0]
    assert "Found 2 tracks with 6 points." in condition.notes
    assert (condition.name, condition.simulated, condition.direction) == ("movie", False, None)


def test_imaris_takes_its_times_from_the_file_beside_it(save):
    save(IMARIS_TIME, "Position 3_Time.csv")
    condition = one(save(IMARIS, "Position 3_Position.csv"))
    assert scales(condition) == CALIBRATED
    assert "Position 3_Time.csv" in notes(condition)


def test_imaris_takes_its_times_from_the_sheet_beside_it(save):
    times = IMARIS_TIME.replace("Time,Unit", "Value,Unit")
    assert scales(one(save(as_xlsx(("Position", IMARIS), ("Time", times)), "a.xlsx"))) == CALIBRATED


def test_imaris_without_tracks_is_refused_though_it_has_ids(save):
    assert "no track column" in refusal(save(IMARIS.replace("TrackID", "Set 1")))


def test_a_wrong_imaris_time_file_is_named(save):
    save("a,b,c\n1,2,3\n", "a_Time.csv")
    assert "a_Time.csv: this is not Imaris's Time table" in refusal(save(IMARIS, "a_Position.csv"))


def test_trackmate_spots_outside_tracks_are_counted(save):
    condition = one(save(table(TRACKMATE, SPOT) + "ID9,9,None,1,5,5,0,0,0\nID10,10,,1,6,6,0,2.5,1\n"))
    assert content(condition) == EXPECTED
    assert "Dropped 2 points outside any track." in condition.notes


@pytest.mark.parametrize(
    ("header", "remedy"),
    [
        ("TRACK_ID,SPOT_SOURCE_ID,SPOT_TARGET_ID", "Give its spots table"),
        ("TRACK_ID,NUMBER_SPOTS,TRACK_DURATION", "Give its spots table"),
        ("Nr,TID,Points", "Give its table of points"),
    ],
)
def test_a_tools_other_tables_point_to_the_right_one(save, header, remedy):
    assert remedy in refusal(save(f"{header}\n1,2,3\n1,3,4\n"))


def test_mtrackj_without_times_counts_points_and_warns(save):
    condition = one(save(table("Nr,TID,PID,x [inch],y [inch],t [sec]", "{n},{track},{frame},{x},{y},0")))
    assert content(condition) == EXPECTED
    assert scales(condition) == (1.0, "frame", "inch")
    assert "PID" in warnings(condition)


def test_mtrackj_track_ids_restart_in_each_cluster(save):
    condition = one(save(table("CID,TID,PID,x [um],y [um],t [sec]", "{track},1,{n},{x},{y},{t}")))
    assert content(condition) == {"1:1": EXPECTED["1"], "2:1": EXPECTED["2"]}


def test_mtrackj_data_file(save):
    text = (
        "MTrackJ 1.5.1 Data File\nAssembly 1 FF0000\nCluster 1 FF0000\nTrack 4 FF0000 true\n"
        "Point 1 5.0 6.0 1.0 1.0 1.0\nPoint 2 7.0 8.0 1.0 2.0 1.0\nPoint 3 9.0 8.5 1.0 4.0 1.0\n"
        "End of MTrackJ Data File\n"
    )
    assert content(one(save(text, "a.mdf"))) == {"1:4": ([1, 2, 4], [[5, 6], [7, 8], [9, 8.5]])}
    assert "line 6" in refusal(save(text.replace("7.0", "seven"), "a.mdf"))


def test_ibidi_table_with_an_empty_first_line(save):
    condition = one(save(table("", "{n}\t{track}\t{frame}\t{x}\t{y}"), "a.txt"))
    assert content(condition) == EXPECTED
    assert "ibidi's order" in warnings(condition)


@pytest.mark.parametrize(
    "text",
    [
        table('"track","frame","x","y"', '"{n}",{track},{frame},{x},{y}'),
        table("# track frame x y", "{track:.18e} {frame:.18e}  {x:.18e} {y:.18e}"),
        table('Cell ID,Frame,"X\n(px)","Y\n(px)"', "{track},{frame},{x},{y}"),
        table("track,frame,x,y\n-,-,px,px", "{track},{frame},{x} px,{y} px"),
        table("cell,frame,x,y,unit,category", "{track},{frame},{x},{y},um,mutant"),
    ],
    ids=["R", "numpy", "wrapped", "units", "not_imaris"],
)
def test_plain_tables_from_other_programs(save, text):
    assert content(one(save(text))) == EXPECTED


def test_binary_xls():
    condition = one(Path(__file__).parent / "data" / "points.xls")  # POINTS, and a row whose x is #DIV/0!
    assert content(condition) == EXPECTED
    assert "Dropped 1 point without a position, leaving gaps." in condition.notes


def test_several_sheets_of_tracks_need_a_choice(save):
    path = save(as_xlsx(("Control", PLAIN), ("Drug", PLAIN.replace("\n2,", "\n7,"))), "a.xlsx")
    assert "'Control', 'Drug'. Give --sheet for each" in refusal(path)
    assert list(frames(one(path, sheet="drug"))) == ["1", "7"]
    assert "not among the sheets" in refusal(path, sheet="Other")


def test_damaged_and_oversized_workbooks(save, monkeypatch):
    book = as_xlsx(("Data", PLAIN))
    assert "may be damaged" in refusal(save(book[:900], "a.xlsx"))
    monkeypatch.setattr(packing, "MAX_UNPACKED", 1000)
    assert "unpacks to over" in refusal(save(book, "a.xlsx"))


def test_dataframe_is_read_and_left_alone():
    points = frame().rename(columns={"track": "particle"}).set_index("frame", drop=False)
    before = points.copy()
    assert content(one(points, pixel_size=1)) == EXPECTED
    pd.testing.assert_frame_equal(points, before)


def test_dataframe_with_an_index_and_nullable_or_text_columns():
    points = frame().convert_dtypes().astype({"y": str}).set_index(["track", "frame"])
    assert content(one(points)) == EXPECTED


@pytest.mark.parametrize("start", [pd.Timedelta(0), pd.Timestamp("2024-05-31 23:58")])
@pytest.mark.parametrize("kind", ["frame", "csv"])
def test_dates_and_durations_become_seconds(save, start, kind):
    points = frame()
    points["time"] = start + pd.to_timedelta(points.pop("frame"), unit="min")
    condition = one(points if kind == "frame" else save(points.to_csv().replace("0 days ", "")))
    assert content(condition) == EXPECTED
    assert scales(condition)[:2] == (60.0, "s")
