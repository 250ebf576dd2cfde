"""TrackMate's XML files and edges table, and the cuts that their links allow."""

import tracemalloc

import pytest

from tests.analysis.readers.support import content, frames, notes, one, refusal, scales, warnings

# id: frame. The mother 1-2 divides into 3-5 and 4-6, which merge into 7-8. x is the id.
SPOTS = {1: 0, 2: 1, 3: 2, 4: 2, 5: 3, 6: 3, 7: 4, 8: 6}
EDGES = [(1, 2), (2, 3), (4, 2), (3, 5), (4, 6), (5, 7), (6, 7), (7, 8)]
PIECES = {"A/1": [1, 2], "A/2": [3, 5], "A/3": [4, 6], "A/4": [7, 8]}

TRACKS = """<?xml version="1.0" encoding="{}"?>
<Tracks nTracks="9" spaceUnits="µm" frameInterval="30.0" timeUnits="sec">
  <particle nSpots="99">
    <detection t="3" x="5.0" y="6.0" z="0.0"/><detection t="0" x="1.0" y="2.0" z="0.0"/>
    <detection t="1" x="3.0" y="4.0" z="0.0"/>
  </particle>
</Tracks>"""


def session(log="Done."):
    spots = "".join(
        f'<Spot ID="{spot}" FRAME="{frame}" POSITION_T="{2 * frame}" POSITION_X="{spot}" POSITION_Y="0"/>'
        for spot, frame in (SPOTS | {20: 0, 21: 1, 30: 0}).items()
    )
    edges = "".join(f'<Edge SPOT_SOURCE_ID="{a}" SPOT_TARGET_ID="{b}"/>' for a, b in EDGES)
    return f"""<TrackMate><Log>{log}</Log><Model spatialunits="micron" timeunits="min">
        <AllSpots><SpotsInFrame>{spots}</SpotsInFrame></AllSpots>
        <AllTracks><Track name="A" TRACK_ID="0">{edges}</Track>
          <Track name="hidden" TRACK_ID="1"><Edge SPOT_SOURCE_ID="20" SPOT_TARGET_ID="21"/></Track>
        </AllTracks><FilteredTracks><TrackID TRACK_ID="0"/></FilteredTracks></Model></TrackMate>"""


def visited(condition):
    return {track.name: track.position[:, 0].tolist() for track in condition.tracks}


def test_a_session_is_cut_at_divisions_and_merges(save):
    condition = one(save(session(), "a.xml"))
    assert visited(condition) == PIECES
    assert frames(condition)["A/4"] == [4, 6]
    assert scales(condition) == (2, "min", "µm")
    assert (
        "Found 1 track with 8 points. Cut 1 track into 4 pieces, at 1 division and 1 merge."
        in condition.notes
    )
    assert "filters hide 1 track" in notes(condition)
    assert "Dropped 3 points outside any track." in condition.notes


@pytest.mark.parametrize(
    ("declared", "actual"),
    [("UTF-8", "utf-8-sig"), ("UTF-8", "utf-16"), ("UTF-8", "latin-1"), ("cp850", "cp850")],
)
def test_the_simple_export(save, declared, actual):
    condition = one(save(TRACKS.format(declared).encode(actual), "a.txt"))
    assert content(condition) == {"0": ([0, 1, 3], [[1, 2], [3, 4], [5, 6]])}
    assert scales(condition) == (30, "s", "µm")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE Tracks [<!ENTITY a "1">]><Tracks frameInterval="&a;"/>', "entities"),
        (session()[:-30], "cut short at line 5"),
        (session().replace('TARGET_ID="8"', 'TARGET_ID="99"'), "spot that the file does not have"),
        (session().replace('Spot ID="30"', 'Spot ID="1"'), "same ID"),
        (session().replace('POSITION_X="3"', 'POSITION_X="three"'), "POSITION_X='three'"),
        (session().replace('POSITION_X="3"', 'POSITION_X="1e300"'), "x of point 3: 1e+300 is past"),
        ("<TrackMate><Model/></TrackMate>", "no tracks"),
        ("<html><body/></html>", "not a TrackMate or Icy file"),
    ],
    ids=["entity", "truncated", "edge", "twins", "word", "huge", "untracked", "html"],
)
def test_bad_xml(save, text, cause):
    assert cause in refusal(save(text, "a.xml"))


def test_xml_is_streamed(save):
    one(save(session(), "a.xml"))  # Imports are not to be counted.
    path = save(session(log=("x" * 999 + "\n") * 30_000), "a.xml")
    tracemalloc.start()
    try:
        condition = one(path)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert visited(condition) == PIECES
    assert peak < path.stat().st_size / 3


def test_an_edges_table_beside_the_spots_saves_a_branching_track(save):
    rows = "".join(f"{spot},A,{spot},0,{2 * frame},{frame}\n" for spot, frame in SPOTS.items())
    path = save("ID,TRACK_ID,POSITION_X,POSITION_Y,POSITION_T,FRAME\n" + rows, "day1_spots.csv")
    assert "share a frame in 1 track: A " in warnings(one(path))
    header = "LABEL,SPOT_SOURCE_ID,SPOT_TARGET_ID\nLabel,Source spot ID,Target spot ID\n,,\n"
    save(header + "".join(f"ID{a} → ID{b},{a},{b}\n" for a, b in EDGES), "day1_edges.csv")
    assert visited(one(path)) == PIECES
    assert "Passed over" not in warnings(one(path.parent))


def test_the_edges_of_another_movie_are_not_used(save):
    path = save("ID,TRACK_ID,POSITION_X,POSITION_Y,POSITION_T\n1,A,1,0,0\n2,A,2,0,5\n", "spots.csv")
    save("SPOT_SOURCE_ID,SPOT_TARGET_ID,LINK_COST\n70,71,1\n", "edges.csv")
    condition = one(path)
    assert visited(condition) == {"A": [1, 2]}
    assert "edges.csv does not link these spots" in warnings(condition)
