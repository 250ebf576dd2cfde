"""Random tracks come back from every layout, however it is saved, and damage never gives a traceback."""

import itertools
import re
import zlib

import numpy as np
import pytest

from analysis.data.errors import InputError
from analysis.readers import load_tracks
from tests.analysis.readers.layouts import DIALECTS, DOCUMENTS, ENCODINGS, PACKINGS, TABLES, as_xlsx
from tests.analysis.readers.support import doubts, frames, notes, one, paths, refusal, walks

LAYOUTS = TABLES | DOCUMENTS
SPLINTERS = [*'",;\t\n.-e09#:<>[]{}\0é', "", "1e999", "-1", "0,0", "null", "99999999999999999999", "\n\n"]


def generator(layout):
    return np.random.default_rng(zlib.crc32(layout.encode()))


def random_tracks(rng):
    """Of unequal lengths, with late starts and gaps. All overlap in time, so the time restarts with each."""
    points = walks(rng.integers(2, 7), 16, seed=rng.integers(1 << 30))
    first, last = rng.integers([0, 8], [5, 16], (7, 2))[points["track"]].T
    kept = points["frame"].between(first, last) & (rng.random(len(points)) > 0.1)
    return points[kept | points["frame"].between(5, 7)]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_random_tracks_come_back(save, layout):
    rng = generator(layout)
    dialects = rng.permutation(list(DIALECTS)) if layout in TABLES else ["commas"] * len(PACKINGS)
    ways = (itertools.cycle(rng.permutation(list(choices))) for choices in (ENCODINGS, PACKINGS))
    for dialect, encoding, packing in zip(dialects, *ways, strict=False):
        points = random_tracks(rng)
        data = DIALECTS[dialect](LAYOUTS[layout](points))
        path = save(PACKINGS[packing](data.encode(encoding) if isinstance(data, str) else data), "a.dat")
        assert paths(one(path)) == paths(points), (dialect, encoding, packing)


def mutated(data, rng):
    for _ in range(rng.integers(1, 4)):
        start = rng.integers(len(data) + 1) if rng.random() < 0.7 else rng.integers(80)
        stop = start + rng.choice([0, 1, 3, 30, len(data)], p=[0.3, 0.3, 0.2, 0.15, 0.05])
        insert = (
            data[start : start + 60] * 2
            if rng.random() < 0.2
            else SPLINTERS[rng.integers(len(SPLINTERS))].encode()
        )
        data = data[:start] + insert + data[stop:]
    return data


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_mutated_file_gives_sound_tracks_or_a_message(save, layout, trials=12):
    rng = generator(layout)
    data = LAYOUTS[layout](random_tracks(rng)).encode()
    for trial in range(trials):
        packed = PACKINGS[rng.choice(list(PACKINGS))](data) if trial % 6 == 0 else data
        try:
            conditions = load_tracks(save(mutated(packed, rng)))
        except InputError as error:
            assert re.search(r"tracks\.csv: \S.*[.,]$", str(error), re.DOTALL)
            continue
        for track in conditions[0].tracks:
            assert np.isfinite(track.position).all()
            assert np.diff(track.frames).min() >= 1


@pytest.mark.parametrize(
    ("order", "proposal"),
    [
        ("track frame x y", "track=1,frame=2,x=3,y=4"),
        ("x y frame track", "track=4,frame=3,x=1,y=2"),
        ("n t track x y area", "track=3,t=2,x=4,y=5"),
        ("name t x y", "track=1,t=2,x=3,y=4"),
        ("t x y", "t=1,x=2,y=3"),
    ],
)
def test_the_columns_proposed_for_a_table_without_a_header_read_it(save, order, proposal):
    points = walks()
    table = points.assign(n=points.index, t=2.5 * points["frame"], area=points.index % 7)
    table = table.assign(name="c" + points["track"].astype(str))
    path = save(table[order.split()].to_csv(header=False, index=False, sep=" "))
    assert f'--columns "{proposal}"' in refusal(path)
    assert paths(one(path, columns=proposal)) == paths(points)


def test_an_empty_line_ends_a_track_though_the_time_goes_on(save):
    points = walks().assign(frame=range(120))
    assert paths(one(save(TABLES["blocks"](points)))) == paths(points)
    assert paths(one(save(TABLES["restarts"](walks()).replace("\n", "\n\n")))) == paths(walks())


def test_detections_that_were_never_linked_are_refused(save):
    points = walks().sort_values("frame", kind="stable")
    assert "link the cells first" in refusal(points.drop(columns="track"))
    objects = save(TABLES["cellprofiler"](points).replace("TrackObjects_Label_15", "Area"))
    assert "Add the module TrackObjects" in refusal(objects)


def test_pairs_that_are_no_cells(save):
    points = walks().drop(columns="track")
    assert paths(one(points.assign(v_x=1.0, v_y=2.0, nucleus_x=3.0, nucleus_y=4.0))) == paths(walks())
    assert "times repeat" in refusal(points.rename(columns={"x": "x1", "y": "y1"}).assign(x2=1, y2=2))


def test_cells_side_by_side_with_their_own_times_or_none(save):
    path = save("t1,x1,y1,t2,x2,y2\n0,1,1,4,7,7\n2,2,1,6,8,7\n4,3,1,,,\n")
    assert frames(one(path)) == {"1": [0, 1, 2], "2": [2, 3]}
    assert "each row is a frame" in doubts(one(save("A x,A y,B x,B y\n1,1,7,7\n2,1,8,7\n")))


def test_a_coordinate_without_its_partner_is_named(save):
    assert "other coordinate: 'x3'" in doubts(one(save("t,x1,y1,x2,y2,x3\n0,1,1,7,7,4\n1,2,1,8,7,4\n")))


def test_a_sheet_of_other_vectors_is_no_rival_to_the_positions(save):
    other = TABLES["imaris"](walks()).replace("Position", "Displacement")
    book = as_xlsx(("Displacement", other), ("Position", TABLES["imaris"](walks())))
    assert paths(one(save(book))) == paths(walks())


def test_icys_virtual_detections_are_gaps(save):
    condition = one(save(re.sub(r'(t="3"[^>]*type=)"1"', r'\1"2"', DOCUMENTS["icy"](walks()))))
    assert paths(condition) == paths(walks().query("frame != 3"))
    assert "Icy interpolated 6 points" in notes(condition)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format_version": 1}', "holds no tracks"),
        ('{"1": [[0, 1]]}', "not a list of points"),
        ('{"1": [[0, 1, 2]], "1": [[0, 1, 2]]}', "stands twice"),
        ('{"1": [[0, 1, "far"], [1, 2, 3]]}', "'far' is not a number"),
        ("[" * 100_000, "damaged"),
    ],
    ids=["other", "short", "twice", "text", "deep"],
)
def test_bad_json(save, text, cause):
    assert cause in refusal(save(text))
