"""Faults that would give a wrong result in silence, each beside the healthy file that it resembles."""

import numpy as np
import pandas as pd
import pytest

from tests.analysis.readers.support import doubts, frames, notes, one, paths, refusal, walks


def centred(points):
    return points.assign(**{a: points[a] - points.groupby("track")[a].transform("first") for a in "xy"})


def placed(points, rows, value):
    points = points.copy()
    points.loc[rows, ["x", "y"]] = value
    return points


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "change",
    [
        lambda p: p,
        centred,
        lambda p: p.round(),
        lambda p: centred(p).round(),
        lambda p: centred(p).assign(y=0.0).round(),
        lambda p: p.assign(track=p["track"] - 2),
        lambda p: p.assign(x=p["x"] - p["x"][28], y=p["y"] - p["y"][28]),
        lambda p: p.assign(x=p["x"] * np.where(p["track"] < 3, 30, 1), track=p["track"] - 1),
        lambda p: p[(p["frame"] < 4) | (p["frame"] > 14)],
        lambda p: p.assign(well=p["track"] % 2, phase=p["frame"] // 10, area=p.index % 7, id=p.index),
    ],
    ids=[
        "plain",
        "centred",
        "whole",
        "lattice",
        "line",
        "negative_ids",
        "through_origin",
        "fast_cells",
        "long_gap",
        "labels",
    ],
)
def test_healthy_tracks_are_kept_whole_and_raise_no_alarm(change, seed):
    points = change(walks(12, seed=seed))
    condition = one(points)
    assert (paths(condition), doubts(condition)) == (paths(points), "")


@pytest.mark.parametrize("value", [(0, 0), (-1, -1), (-999, -999), (9999, 9999), (0, 1024), (-0.65, -0.65)])
@pytest.mark.parametrize(
    "rows", [[5, 47], [0, 21, 22, 23, 59], list(range(1, 120, 3))], ids=["few", "ends", "many"]
)
def test_a_lost_cell_leaves_gaps(value, rows):
    condition = one(placed(walks(), rows, value))
    assert paths(condition) == paths(walks().drop(rows))
    assert f"({value[0]}, {value[1]}) was taken for a lost cell" in doubts(condition)


def test_a_code_in_one_coordinate_is_a_lost_cell():
    points = walks()
    points.loc[[5, 6], "x"] = -9999
    assert paths(one(points)) == paths(walks().drop([5, 6]))


def test_a_real_origin_is_kept_beside_a_lost_one():
    points = walks()
    points.loc[:19, ["x", "y"]] -= points.loc[9, ["x", "y"]]
    points.loc[20:39, ["x", "y"]] -= points.loc[20, ["x", "y"]]
    assert paths(one(placed(points, [50], 0))) == paths(points.drop([50]))


@pytest.mark.parametrize("start", [lambda p: p, centred], ids=["scattered", "centred"])
@pytest.mark.parametrize("zeroed", [["x", "y"], ["frame", "x", "y"]], ids=["position", "row"])
def test_padding_is_dropped(start, zeroed):
    points = start(walks(8, 40))
    padding = points["frame"] >= 4 * points["track"] + 8
    padded = points.copy()
    padded.loc[padding, zeroed] = 0
    assert paths(one(padded)) == paths(points[~padding])


@pytest.mark.parametrize("name", [-1, 0, 9999, "unassigned"])
@pytest.mark.parametrize("per_frame", [1, 4])
def test_the_id_of_all_that_was_not_linked(name, per_frame):
    x, y = np.random.default_rng(1).uniform(0, 500, (2, 20 * per_frame))
    junk = pd.DataFrame({"track": name, "frame": np.arange(len(x)) % 20, "x": x, "y": y})
    condition = one(pd.concat([walks(), junk]))
    assert paths(condition) == paths(walks())
    assert f"Track {name} does not move like a cell" in doubts(condition)


def renumbered(points, by_scan):
    key = points["y"] % 7 if by_scan else pd.Series(np.random.default_rng(2).random(len(points)))
    return key.groupby(points["frame"]).rank().astype(int)


@pytest.mark.parametrize("by_scan", [False, True])
@pytest.mark.parametrize(("wrong", "right"), [("ID", "Spur"), ("cell", "id"), ("track", "lineage")])
def test_the_id_that_follows_the_cells_wins(wrong, right, by_scan):
    points = walks()
    table = points.rename(columns={"track": right}).assign(**{wrong: renumbered(points, by_scan)}, area=9)
    condition = one(table)
    assert paths(condition) == paths(points)
    assert f"taken from '{right}'" in doubts(condition)
    assert "--columns track=NAME" in doubts(one(table, columns=f"track={wrong}"))


def test_numbers_that_swap_only_now_and_then_lose_too():
    points = walks()
    swapped = points["track"].where(points["frame"] < 12, points["track"].replace({1: 2, 2: 1}))
    assert paths(one(points.rename(columns={"track": "uid"}).assign(label=swapped))) == paths(points)


def test_an_id_of_each_point_loses_to_that_of_its_track():
    points = walks()
    assert paths(one(points.rename(columns={"track": "Spur"}).assign(id=points.index))) == paths(points)


@pytest.mark.parametrize("later", [0, 20, 2000])
@pytest.mark.parametrize("column", ["Well", "Kammer"])
def test_ids_that_restart_in_each_place(column, later):
    points = walks()
    place, number = np.divmod(points["track"] - 1, 3)
    table = points.assign(track=number, frame=points["frame"] + later * place, area=points.index % 3)
    condition = one(table.assign(**{column: place}).sample(frac=1, random_state=0))
    assert paths(condition) == paths(points)
    assert f"--group '{column}'" in doubts(condition)
    assert {track.group for track in condition.tracks} == {None}


def test_ids_that_restart_in_two_levels_of_places():
    points = walks(12)
    number = points["track"] - 1
    assert paths(one(points.assign(track=number % 2, row=number // 2 % 3, col=number // 6))) == paths(points)


def test_no_cell_is_in_two_wells_however_near():
    points = walks(1, 40)
    assert list(frames(one(points.assign(well=np.where(points["frame"] < 20, "A", "B"))))) == ["A:1", "B:1"]


@pytest.mark.parametrize(("period", "sides"), [(30, (30, 30)), ("30,40", (30, 40)), ((0, 40), (np.inf, 40))])
def test_a_periodic_box(period, sides):
    points = walks(20, 60)
    wrapped = points.assign(x=points["x"] % sides[0], y=points["y"] % sides[1])
    condition = one(wrapped, period=period, pixel_size=2)
    steps = np.concatenate([np.diff(track.position, axis=0) for track in condition.tracks])
    np.testing.assert_allclose(steps, 2 * points.groupby("track")[["x", "y"]].diff().dropna(), atol=1e-9)
    assert doubts(condition) == ""
    assert "--period" in doubts(one(wrapped))
    assert "more than --period 10" in doubts(one(wrapped, period=10))


def test_a_nucleus_across_the_edge_of_the_box():
    points = pd.DataFrame({"track": 1, "t": [0, 1], "x": [9.5, 0.5], "y": 1, "nucleus_x": [8.5, 9.5]})
    (track,) = one(points.assign(nucleus_y=1), period=10).tracks
    assert track.polarization.tolist() == [[1, 0], [1, 0]]


def test_rows_written_twice_cost_nothing():
    points = walks()
    assert paths(one(pd.concat([points, points[7:9], points[8:9]]))) == paths(points)


def test_one_stray_point_costs_one_frame():
    points = walks()
    condition = one(pd.concat([points, points[7:8].assign(x=3.0)]))
    assert paths(condition) == paths(points.drop(7))
    assert "share a frame in 1 track: 1 (first at frame 7)" in doubts(condition)


def test_a_lineage_without_links_is_cut_into_its_cells():
    lives = {1: (0, 10, 0), 2: (10, 40, -8), 3: (10, 25, 8), 4: (25, 40, 4), 5: (25, 35, 12)}
    cells = pd.concat(
        pd.DataFrame({"track": cell, "frame": range(start, stop), "x": np.arange(start, stop) + 0.5, "y": y})
        for cell, (start, stop, y) in lives.items()
    )
    others = walks().assign(track=lambda p: p["track"] + 10)
    condition = one(pd.concat([cells.assign(track=0), others]).sample(frac=1, random_state=0))
    assert paths(condition) == paths(pd.concat([cells, others]))
    assert frames(condition)["0/1"] == list(range(10))


def test_daughters_that_cannot_be_told_apart_are_dropped():
    points = walks().assign(x=lambda p: p["frame"] + 0.5, y=lambda p: 50.0 * p["track"])
    condition = one(pd.concat([points, points[12:20].assign(y=50.1)]))
    assert paths(condition) == paths(points.drop(range(12, 20)))


@pytest.mark.parametrize(("columns", "dt"), [(None, 2), ("t=t", 10)])
def test_dt_is_per_frame_though_the_times_in_frames_step_by_five(columns, dt):
    condition = one(
        walks().assign(**{"t (frame)": lambda p: 5 * p["frame"]}), dt=2, time_unit="min", columns=columns
    )
    assert condition.dt == dt
    assert "advance by 5" in doubts(condition)


def clocked(points, seconds, pattern, start="00:00"):
    moments = pd.Timestamp(f"2024-05-31 {start}") + pd.to_timedelta(seconds * points["frame"], unit="s")
    return points.assign(time=moments.dt.strftime(pattern))


@pytest.mark.parametrize("numbered", [False, True])
@pytest.mark.parametrize(
    ("seconds", "pattern", "start"),
    [
        (90, "%M:%S.0", "00:00"),
        (600, "%M:%S.0", "00:00"),
        (420, "%M:%S", "00:50"),
        (600, "%H:%M:%S", "23:00"),
    ],
)
def test_a_clock_that_goes_round(seconds, pattern, start, numbered):
    points = walks().drop([3, 50])
    table = clocked(points, seconds, pattern, start)
    condition = one(table.sample(frac=1, random_state=0) if numbered else table.drop(columns="frame"))
    assert (paths(condition), condition.dt, condition.units.time) == (paths(points), seconds, "s")
    assert ("--dt" in doubts(condition)) == (seconds > 90)


def test_a_columns_name_says_that_its_clock_has_hours_and_minutes():
    points = clocked(walks(), 600, "%H:%M").rename(columns={"time": "time (h:mm)"})
    assert (one(points).dt, doubts(one(points))) == (600, "")


def test_a_cut_clock_without_an_order_or_its_seconds_is_refused():
    shuffled = clocked(walks(), 420, "%M:%S.0").drop(columns="frame").sample(frac=1, random_state=0)
    assert "full hour" in refusal(shuffled)
    assert "rounded" in refusal(clocked(walks(), 15, "%Y-%m-%d %H:%M").drop(columns="frame"))


def test_an_implausible_step_is_kept_and_placed():
    points = walks()
    points.loc[47:59, "x"] += 40
    condition = one(points)
    assert paths(condition) == paths(points)
    assert "Implausible steps: 1 in 1 track" in doubts(condition)
    assert "track '3' to frame 7" in doubts(condition)


@pytest.mark.parametrize(("lost", "loud"), [(6, False), (60, True)])
def test_a_large_loss_is_the_first_warning(lost, loud):
    points = walks()
    condition = one(points.assign(track=points["track"].where(points.index >= lost)))
    assert condition.warnings[0].startswith("50% OF THE POINTS WERE DROPPED (60 of 120)") == loud
    assert f"Dropped {lost} points outside any track." in notes(condition)


@pytest.mark.parametrize("wide", [False, True])
def test_time_points_with_a_unit_are_times(wide):
    points = walks().assign(frame=lambda it: 5 * it["frame"])
    if wide:
        points = points.pivot(index="frame", columns="track", values=["x", "y"])
        points = points.set_axis([f"cell{track}_{axis}" for axis, track in points], axis=1).reset_index()
    condition = one(points.rename(columns={"frame": "Timepoint (min)"}))
    assert (condition.dt, condition.units.time) == (5, "min")
