"""What the trackers' default exports hold beside the points, and names that no list has."""

import re

import numpy as np
import pandas as pd
import pytest

from analysis.readers import load_tracks
from tests.analysis.readers.layouts import DOCUMENTS, TABLES
from tests.analysis.readers.support import (
    dividing,
    doubts,
    families,
    notes,
    one,
    paths,
    refusal,
    scales,
    walks,
    warnings,
)


@pytest.mark.parametrize(
    ("column", "no", "yes"),
    [("dummy", 0.0, 1.0), ("DUMMY", "False", "True"), ("virtual", 0, 1), ("is_interpolated", "", "yes")],
)
def test_points_that_a_tracker_made_up_are_gaps(save, column, no, yes):
    points = walks()
    made_up = points["frame"].isin([4, 5])
    condition = one(save(points.assign(**{column: np.where(made_up, yes, no)}).to_csv(index=False)))
    assert paths(condition) == paths(points[~made_up])
    assert "Dropped 12 points that the tracker made up" in notes(condition)


def test_a_dummy_variable_of_whole_tracks_drops_nothing():
    condition = one(walks().assign(dummy=walks()["track"] % 2))
    assert paths(condition) == paths(walks())
    assert "marks whole tracks" in doubts(condition)
    assert "values such as '2'" in doubts(one(walks().assign(dummy=2)))


def test_icys_spreadsheet(save):
    blocks = [
        f",,,,,,\ntrack #,{name}.0,,,,,\n,,t,x,y,z,virtual\n"
        + "".join(f",,{p.frame}.0,{p.x},{p.y},0.0,{float(p.frame == 3)}\n" for p in own.itertuples())
        for name, own in walks().groupby("track")
    ]
    condition = one(save("".join(blocks)))
    assert (paths(condition), condition.units.length) == (paths(walks().query("frame != 3")), "pixel")


def test_icys_track_groups_are_conditions(save):
    text = DOCUMENTS["icy"](walks()).replace("<trackgroup>", '<trackgroup description="red">')
    text = text.replace('<track id="-37">', '</trackgroup><trackgroup description="green"><track id="-17">')
    green, red = load_tracks(save(text))
    assert (red.name, paths(red)) == ("red", paths(walks().query("track < 3")))
    assert (green.name, paths(green)) == ("green", paths(walks().query("track >= 3")))
    assert "--pool" in warnings(red)


def test_the_challenges_xml_may_be_calibrated(save):
    path = save(DOCUMENTS["challenge"](walks()))
    named = one(path, length_unit="um")
    assert (paths(named), named.units.length) == (paths(walks()), "µm")
    assert "TrackMate" not in warnings(named)
    assert one(path).units.length != "pixel"
    assert all("and not --pixel-size" in warnings(one(path, pixel_size=size)) for size in (None, 0.5))


@pytest.mark.parametrize(("nothing", "encoding"), [("ø", "utf-8"), ("Ø", "cp1252"), ("ø", "mac_roman")])
def test_trackmates_scripted_table(save, nothing, encoding):
    points = walks()
    table = points.rename(columns={"x": "POSITION_X", "y": "POSITION_Y"}).drop(columns="track")
    table["TRACK_ID"] = points["track"].astype(object).mask(points["track"] == 6, nothing)
    table["TRACK_VISIBLE"] = (points["track"] < 5).astype(int)
    table["POSITION_Z"] = nothing
    condition = one(save(table.to_csv(index=False).encode(encoding)))
    assert paths(condition) == paths(points.query("track < 5"))
    assert "filters hide 1 track," in notes(condition)


def cellprofiler(movies):
    """As TrackObjects writes it: daughters keep the label, and each object names its parent."""
    tables = []
    for number, points in enumerate(movies):
        table = points.assign(image=points["frame"] + 1 + 30 * number).sort_values(["image", "x"])
        table["object"] = table.groupby("image").cumcount() + 1
        objects = table.set_index(["track", "image"])["object"].to_dict()
        table["before"] = [
            objects.get((p.track, p.image - 1), objects.get((p.parent, p.image - 1), 0))
            for p in table.itertuples()
        ]
        tables.append(table.assign(label=1 + (table["track"] == 6)))
    table = pd.concat(tables, ignore_index=True)
    return pd.DataFrame(
        {
            "ImageNumber": table["image"],
            "ObjectNumber": table["object"],
            "Location_Center_X": table["x"],
            "Location_Center_Y": table["y"],
            "TrackObjects_Label_50": table["label"],
            "TrackObjects_Lifetime_50": table["frame"] + 1,
            "TrackObjects_ParentImageNumber_50": (table["image"] - 1) * (table["before"] > 0),
            "TrackObjects_ParentObjectNumber_50": table["before"],
        }
    )


def in_turn(movies):
    return pd.concat(
        points.assign(
            track=points["track"] + 10 * n, parent=(points["parent"] + 10 * n) * (points["parent"] > 0)
        )
        for n, points in enumerate(movies)
    )


def test_cellprofilers_movies_and_divisions():
    movies = [dividing(seed) for seed in range(3)]
    condition = one(cellprofiler(movies).sample(frac=1, random_state=0), group="Movie")
    assert (paths(condition), families(condition)) == (paths(in_turn(movies)), families(in_turn(movies)))
    assert {(t.group, t.scene.name) for t in condition.tracks} == {("1", "1"), ("2", "2"), ("3", "3")}
    assert max(track.frames[-1] for track in condition.tracks) == 30
    assert "3 movies" in doubts(condition)
    assert doubts(one(cellprofiler(movies[:1]))) == ""


@pytest.mark.parametrize("absent", ["Parent", "Parent|Lifetime"])
def test_cellprofilers_movies_with_fewer_columns(absent):
    movies = [walks(6, 30, seed).query("track in (1, 6)").assign(parent=0) for seed in range(3)]
    table = cellprofiler(movies)
    table = table.drop(columns=table.filter(regex=absent).columns)
    assert paths(one(table)) == paths(in_turn(movies))


@pytest.mark.parametrize("tracked_on", [False, True])
def test_cellprofilers_own_name_for_the_movies_is_kept(tracked_on):
    table = cellprofiler([dividing(0), dividing(1)])
    if tracked_on:
        table.loc[table["ImageNumber"] == 31, table.filter(like="Parent").columns] = 30, 1
    condition = one(table.assign(Metadata_Well=np.where(table["ImageNumber"] > 30, "B2", "A1")))
    assert {track.name[:3] for track in condition.tracks} == {"A1:", "B2:"}
    assert paths(condition) == paths(in_turn([dividing(0), dividing(1)]))
    assert "--group 'Metadata_Well'" in doubts(condition)


def test_cellprofilers_wells_may_take_turns():
    movies = [walks(6, 30, seed).query("track in (1, 6)").assign(parent=0) for seed in range(2)]
    tables = [cellprofiler([points]).assign(Metadata_Well=f"A{n}") for n, points in enumerate(movies)]
    for number, table in enumerate(tables):
        images = table.filter(like="ImageNumber")
        table[images.columns] = (2 * images - 1 + number) * (images > 0)
    found = one(pd.concat(tables, ignore_index=True))
    assert paths(found) == paths(in_turn(movies))


@pytest.mark.parametrize("column", ["parent", "parentTrackId", "mother_id"])
@pytest.mark.parametrize("none", [0, -1, None, "self"])
def test_a_column_of_parents(column, none):
    points = dividing()
    parents = points["parent"].mask(points["parent"] == 0, points["track"] if none == "self" else none)
    assert families(one(points.drop(columns="parent").assign(**{column: parents}))) == families(points)


def test_parents_follow_the_names_of_their_tracks(save):
    movies = [dividing(0), dividing(1)]
    wells = pd.concat(points.assign(well=f"A{n}") for n, points in enumerate(movies))
    assert families(one(wells)) == families(in_turn(movies))
    files = [save(points.to_csv(index=False), f"day{n}.csv") for n, points in enumerate(movies)]
    assert families(one(files, group="file")) == families(in_turn(movies))


def test_what_is_no_mother():
    points = dividing()
    assert families(one(points.assign(parent=points.index - 1))) == {}
    # Track 0 is a cell, and 0 is also "none".
    from_zero = points.assign(track=points["track"] % 6)
    assert families(one(from_zero)) == families(points)


def test_two_columns_of_one_name_must_agree(save):
    text = TABLES["trackpy_twice"](walks())
    assert "Not used, beside a column of the same name: frame (column 5)" in notes(one(save(text)))
    assert "could each be" in refusal(save(text.replace(",0,1.0\n", ",7,1.0\n")))


def test_positions_in_two_units():
    points = walks()
    table = points[["track", "frame"]].assign(x_px=2 * points["x"], y_px=2 * points["y"])
    table = table.assign(x_um=points["x"], y_um=points["y"])
    for options in ({}, {"pixel_size": 0.5}):
        condition = one(table, **options)
        assert (paths(condition), condition.units.length) == (paths(points), "µm")
    assert paths(one(table.drop(columns="track"))) == paths(points)
    assert "could each be x" in refusal(table.assign(x_um=walks(seed=1)["x"]))


@pytest.mark.parametrize(("interval", "digits"), [(0.07, 1), (1.5, 0), (0.4, 0), (2.3, 0)])
def test_a_rounded_clock_beside_frames(interval, digits):
    points = walks(length=60)
    table = points.assign(**{"t (s)": (interval * points["frame"]).round(digits)})
    condition = one(table)
    assert (paths(condition), condition.dt) == (paths(points), pytest.approx(interval, rel=0.01))
    assert "The clock is rounded" in doubts(condition)
    assert scales(one(table, dt=5, time_unit="min"))[:2] == (5, "min")


def test_gaps_that_only_the_clock_shows_are_no_rounding():
    points = walks(length=21).query("frame != track + 7")
    table = points.assign(**{"t (min)": points["frame"], "frame": points.groupby("track").cumcount()})
    condition = one(table)
    assert (paths(condition), condition.dt) == (paths(points), 1)


def test_a_clock_that_stops_is_not_rounded():
    table = walks().assign(t=walks()["frame"].clip(upper=10))
    assert "stands still" in refusal(table)
    assert paths(one(table, dt=2)) == paths(walks())


@pytest.mark.parametrize("label", ["movie.tif", "movie:{frame}", "movie:{track}-{frame}"])
def test_imagejs_label_is_no_track(label):
    points = walks()
    labels = [label.format(**point) for point in points.to_dict("records")]
    assert paths(one(points.drop(columns="track").assign(Label=labels))) == paths(points)


@pytest.mark.parametrize(
    "header",
    [
        "Track N\tTime Sample N\tX\tY",
        "number of track\ttime index\tcell col\tcell row",
        "cell_no\ttime_mcs\tx_position_(px)\ty_position_(px)",
        "cell\tMCS\txCOM\tyCOM",
        "Spur\tvideo frame number\tX Centre of Mass\tY Centre of Mass",
        "trackIndex\tsimTime\tsmoothX\tsmoothY",
    ],
)
@pytest.mark.parametrize("case", [str, str.title])
def test_the_words_of_a_name(save, header, case):
    header = case(header) if " " in header else header
    text = f"Tracks in x and y over time\n{header}\n" + walks().to_csv(sep="\t", header=False, index=False)
    assert paths(one(save(text))) == paths(walks())


def test_words_are_not_enough():
    points = walks().rename(columns={"x": "spot x", "y": "spot y"})
    assert "by their values: x = spot x, y = spot y" in doubts(one(points))
    noise = np.random.default_rng(0).normal(size=(2, len(points)))
    assert paths(one(points.assign(**{"wobble x": noise[0], "wobble y": noise[1]}))) == paths(walks())
    assert "no x or y column" in refusal(points.assign(**{"spot x": noise[0], "spot y": noise[1]}))
    rivals = points.assign(**{"raw x": points["spot x"], "raw y": points["spot y"]})
    assert "several pairs of columns" in refusal(rivals.rename(columns={"track": "ID of track"}))


def proposals(message):
    return re.findall(r'--columns "([^"]*)" reads', message)


def test_names_in_another_language_get_a_proposal():
    table = walks().set_axis(["Spur", "Bild", "quer", "hoch"], axis=1)
    assert paths(one(table, columns=proposals(refusal(table))[0])) == paths(walks())


@pytest.mark.parametrize("depth", [lambda p: p["x"] / 9, lambda p: (p["x"] / 50).round() + p["frame"] // 9])
def test_naparis_order_is_one_of_two_readings(save, depth):
    points = walks()
    table = points.assign(z=depth(walks(seed=1)))[["track", "frame", "z", "y", "x"]]
    message = refusal(save(table.to_csv(header=False, index=False)))
    assert proposals(message) == ["track=1,frame=2,x=3,y=4,z=5", "track=1,frame=2,x=5,y=4,z=3"]
    assert f"track 1, frame 0, x {points['x'][0]}, y {points['y'][0]}, z" in message


@pytest.mark.parametrize("separator", [",", "\t"])
@pytest.mark.parametrize("by_frame", [False, True])
def test_a_column_that_counts_the_rows_is_no_clock(save, separator, by_frame):
    points = walks().query("frame != 7")
    table = points.sort_values("frame", kind="stable") if by_frame else points
    text = table.reset_index(drop=True)[["frame", "track", "x", "y"]].to_csv(header=False, sep=separator)
    assert proposals(refusal(save(text)))[0] == "track=3,frame=2,x=4,y=5"


def test_nothing_is_proposed_for_what_are_no_tracks(save):
    lineage = "".join(f"{n} {n // 2 * 3} {n // 2 * 3 + 5} {n // 2}\n" for n in range(1, 60))
    assert "has no positions" in refusal(save(lineage))
    noise = walks().assign(x=np.random.default_rng(0).random(120), y=np.random.default_rng(1).random(120))
    assert proposals(refusal(save(noise.to_csv(header=False)))) == []


def test_a_brightness_beside_the_positions_is_no_axis(save):
    table = walks().assign(brightness=100 * walks(seed=1)["x"])
    message = refusal(save(table.to_csv(header=False, index=False)))
    assert proposals(message) == ["track=1,frame=2,x=3,y=4", "track=1,frame=2,x=4,y=3"]
