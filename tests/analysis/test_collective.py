"""Cells that were together: known answers, controls without the effect, and tracks that were apart."""

import math
import tracemalloc
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

import analysis
from analysis import Colony, Condition, Scene, Track, TrackList, Units, Wound
from analysis.estimates.quantities import Reason
from analysis.reduce import crowds, instants
from analysis.reduce.samples import Protocol
from analysis.synthetic import KnownCrowd, KnownWalk

LONERS = KnownCrowd(cells=16, reach=0)


def changed(condition, change):
    return replace(condition, tracks=TrackList(tuple(map(change, condition.tracks))))


def holds(metric, truth):
    return metric.low <= truth <= metric.high


def straight(starts, velocities, points=101, boxes=3, **scene):
    """Boxes of cells that move in straight lines."""
    frames = np.arange(points)
    tracks = [
        Track(f"{box}/{n}", frames, start + frames[:, None] * velocity, group=box, scene=Scene(box, **scene))
        for box in map(str, range(boxes))
        for n, (start, velocity) in enumerate(zip(np.array(starts), np.array(velocities), strict=True))
    ]
    return Condition("straight", TrackList(tuple(tracks)), 2.0, Units("voxel", "MCS"), simulated=True)


@pytest.mark.parametrize("cells", [2, 3, 4, 9, 50])
def test_the_order_by_chance_is_that_of_random_directions(cells):
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, (400_000 // cells, cells))
    orders = np.abs(np.exp(1j * angles).mean(axis=1))
    error = orders.std() / math.sqrt(len(orders))
    assert crowds.order_by_chance(np.array(cells)) == pytest.approx(orders.mean(), abs=4 * error)


def test_polar_order_counts_directions_and_not_speeds():
    cells = straight([(0, 0), (50, 0), (0, 50), (50, 50)], [(9, 0), (1, 0), (0, 2), (0, 0)])
    found = analysis.polar_order(cells, delta=4)
    assert found.polar_order.value == pytest.approx(math.sqrt(5) / 3)
    assert found.polar_order_independent.value == pytest.approx(0.525, abs=1e-3)


def test_only_cells_that_share_a_velocity_are_more_ordered_than_chance():
    def misses(crowd, seeds):
        orders = (analysis.polar_order(crowd.condition(4, 30, seed), delta=1) for seed in range(seeds))
        return sum(not holds(each.polar_order_excess, 0) for each in orders)

    assert misses(replace(LONERS, cells=6), 40) <= 6  # More than 6 of 40 has a chance of 0.3%.
    assert misses(replace(LONERS, cells=6, flow=0.1), 5) == 5


def test_velocities_are_taken_near_the_optimal_interval_where_jitter_hides_less():
    walk = KnownWalk(spread=1, persistence=50, noise=20, drift=0)
    generator, tracks = np.random.default_rng(0), []
    for box in map(str, range(4)):
        leader = replace(walk, noise=0).track(box, 1500, generator)
        for cell in range(4):
            jitter = generator.normal(0, math.sqrt(walk.noise), (1500, 2)).cumsum(axis=0)
            tracks.append(
                Track(f"{box}/{cell}", leader.frames, leader.position + jitter + 300 * cell, group=box)
            )
    cells = Condition("flock", TrackList(tuple(tracks)), 1.0, Units("µm", "min"))
    found = analysis.analyze(cells)[0]
    assert found.findings["together"]["velocity_lag"] == pytest.approx(found["delta_opt"].value, abs=0.5)
    assert found["polar_order"].low > analysis.polar_order(cells, delta=1).polar_order.high + 0.1


@pytest.mark.parametrize("reach", [25, 50])
def test_the_correlation_length_is_where_the_known_correlation_falls_to_one_over_e(reach):
    crowd = KnownCrowd(cells=120, reach=reach, flow=0.3)
    shared = math.pi * reach**2 / crowd.side**2 + 1 / crowd.cells  # What taking away the mean takes.
    truth = reach * math.sqrt(-math.log(shared + (1 - shared) / math.e))
    found = analysis.correlation_length(crowd.condition(4, 40, seed=0), delta=1).correlation_length
    assert found.value == pytest.approx(truth, rel=0.04)
    assert holds(found, truth) and found.high - found.low < 0.25 * truth


def test_independent_cells_have_no_correlation_length_but_a_limit():
    found = analysis.correlation_length(replace(LONERS, flow=1).condition(4, 60, seed=0), delta=1)
    assert found.correlation_length.reason is Reason.UNCORRELATED
    assert found.correlation_length.upper_limit == found.curve["distance"][0]
    assert found.curve["value"].mean() == pytest.approx(-1 / 15, abs=0.02)


def test_distances_are_periodic_however_far_a_track_is_unwrapped():
    cells, generator = KnownCrowd(cells=60).condition(3, 20, seed=0), np.random.default_rng(1)
    wound_up = changed(
        cells, lambda it: replace(it, position=it.position + 400 * generator.integers(-3, 4, 2))
    )
    lengths = [
        analysis.correlation_length(each, delta=1).correlation_length
        for each in (cells, wound_up, changed(wound_up, lambda it: replace(it, scene=None)))
    ]
    assert lengths[1].value == pytest.approx(lengths[0].value, rel=0.03)
    assert lengths[2].reason is Reason.UNCORRELATED


def test_pairing_only_some_cells_gives_the_same_length(monkeypatch):
    cells = KnownCrowd().condition(3, 30, seed=0)
    whole = analysis.correlation_length(cells, delta=1).correlation_length.value
    monkeypatch.setattr(crowds, "_MOST_PAIRS", 110_000)
    sampled = analysis.correlation_length(cells, delta=1).correlation_length.value
    assert sampled != whole and sampled == pytest.approx(whole, rel=0.04)


def test_tracks_of_any_start_and_length_with_gaps_give_the_direct_sum():
    generator = np.random.default_rng(0)

    def ragged(track):
        start, stop = generator.integers(0, 20), generator.integers(30, 60)
        part = track.part((track.frames >= start) & (track.frames < stop) & (generator.random(60) > 0.2))
        return replace(part, frames=part.frames + 1000 * int(track.group))

    cells, orders = changed(replace(LONERS, flow=0.05).condition(3, 60, seed=0), ragged), {}
    for track in cells.tracks:
        places = dict(zip(track.frames, track.position @ [1, 1j], strict=True))
        for frame in (frame for frame in places if frame + 3 in places):
            move = places[frame + 3] - places[frame]
            orders.setdefault(frame, []).append(move / abs(move))
    expected = np.mean([abs(np.mean(each)) for each in orders.values() if len(each) > 1])
    assert analysis.polar_order(cells, delta=3).polar_order.value == pytest.approx(expected)


def test_a_lean_record_and_pieces_give_what_the_full_one_gives(monkeypatch):
    full = replace(LONERS, cells=4, flow=0.01).condition(3, 6001, seed=0)
    lean = changed(full, lambda it: it.part((it.frames % 25 == 0) | (it.frames % 275 < 30)))
    expected = analysis.polar_order(full, delta=50, burn_in=700).polar_order.value
    monkeypatch.setattr(instants, "PIECE", 100)
    assert analysis.polar_order(lean, delta=57, burn_in=700).polar_order.value == pytest.approx(expected)


@pytest.mark.parametrize("boxes", [1, 2])
def test_fewer_than_three_boxes_give_no_confident_interval(boxes):
    few, many = (replace(LONERS.condition(n, 40, seed=n, name=str(n)), simulated=True) for n in (boxes, 3))
    summary = analysis.analyze([many, few])
    assert summary[0]["polar_order"].low is not None
    for metric in (summary[1]["polar_order"], summary[1].differences["polar_order"]):
        assert metric.value is not None and (metric.low, metric.reason) == (None, Reason.FEW_SCENES)
    assert summary[1].findings["resampling"]["unit"] == "group"
    assert (summary[1]["velocity_x"].low is None) == (boxes == 1)
    assert any("replicas=3" in warning for warning in summary[1].warnings)


def test_tracks_that_were_not_together_get_no_value():
    together = replace(LONERS, flow=1).condition(1, 20, seed=0)
    bare = changed(together, lambda it: replace(it, scene=None, group=None))
    apart = {
        Reason.SAME_START: [KnownWalk().condition(5, 20, seed=0)],
        Reason.ALONE: [
            replace(changed(together, lambda it: replace(it, scene=None)), simulated=True),
            changed(bare, lambda it: replace(it, origin=it.name)),
            changed(bare, lambda it: replace(it, group=it.name)),
        ],
        Reason.NEVER_TOGETHER: [
            changed(bare, lambda it: replace(it, frames=it.frames + 20 * int(it.name[2:])))
        ],
    }
    assert analysis.polar_order(bare, delta=1).polar_order.value > 0.9
    for reason, conditions in apart.items():
        for cells in conditions:
            found = analysis.polar_order(cells, delta=1).polar_order
            assert (found.value, found.reason) == (None, reason)


def test_tracks_of_a_dish_that_were_shifted_to_one_point_have_an_order_but_no_distances():
    found = analysis.analyze(KnownWalk().dishes(3, 5, 40, seed=0, scatter=0))[0]
    assert found["polar_order"].value and found["correlation_length"].reason is Reason.SAME_START


def test_lone_cells_are_not_read_a_third_time():
    def stages(cells):
        seen = set()
        analysis.analyze(replace(cells, simulated=True), progress=lambda stage, done, total: seen.add(stage))
        return seen

    cells = replace(LONERS, cells=3).condition(1, 20, seed=0)
    assert stages(cells) - stages(changed(cells, lambda it: replace(it, scene=None))) == {"Cells together"}


def test_files_and_wells_are_movies_of_their_own(tmp_path):
    """Each movie flows its own way, so mixing them would lower the order."""
    tables = []
    for movie, flow in enumerate((1, -1, 1, -1)):
        for track in replace(LONERS, cells=5, flow=flow).condition(1, 12, seed=movie).tracks:
            x, y = track.position.T
            columns = {
                "track": f"{movie}-{track.name}",
                "t": track.frames,
                "x": x,
                "y": y,
                "well": f"A{movie}",
            }
            tables.append(pd.DataFrame(columns))
    table = pd.concat(tables, ignore_index=True)
    for name, rows in table.groupby("well"):
        rows.drop(columns="well").to_csv(tmp_path / f"{name}.csv", index=False)
    for day, rows in table.rename(columns={"well": "group"}).groupby(table["well"] < "A2"):
        rows.to_csv(tmp_path / f"day {day}.csv", index=False)

    def order(source, **options):
        return analysis.polar_order(analysis.load_tracks(source, **options), delta=1).polar_order

    assert order(table).low > 0.95
    assert order(table.rename(columns={"well": "spot"}), columns="track=spot+track").low > 0.95
    assert order(sorted(tmp_path.glob("A*")), name="pooled").low > 0.95
    assert order(sorted(tmp_path.glob("day*")), group="file").low > 0.95
    assert order(table.drop(columns="well")).value < 0.1
    (wrapped,) = analysis.load_tracks(table, period=500, pixel_size=2)
    assert next(iter(wrapped.tracks)).scene.period == (1000, 1000)


def test_contacts_are_means_from_the_burn_in_to_the_break():
    def touching(track):
        size = 3.0 if track.name[-1] != "3" else 1.0
        faces = np.where((track.frames < 10) | (track.frames >= 30), 1e6, 50 * (size - 1) + int(track.group))
        return replace(track, contact_faces=faces, cluster_size=np.full(40, size), broken_at=30)

    cells = changed(replace(LONERS, cells=4).condition(3, 40, seed=0), touching)
    found = analysis.contacts(cells, burn_in=10)
    assert (found.contact_faces.value, found.cluster_size.value) == pytest.approx((76, 2.5))
    assert found.contact_faces.high == pytest.approx(76 + 4.303 / math.sqrt(3), abs=0.3)
    with pytest.raises(analysis.InputError, match="one number per frame"):
        analysis.contacts(changed(cells, lambda it: replace(it, cluster_size=np.ones(3))))


@pytest.mark.parametrize(("sizes", "bounds"), [((2, 4, 4), (1, 4)), ((9, 10, 11), (7.5, 12.5))])
def test_a_cluster_is_no_larger_than_its_box_unless_it_has_cells_without_tracks(sizes, bounds):
    def touching(track):
        return replace(track, contact_faces=np.ones(40), cluster_size=np.full(40, sizes[int(track.group)]))

    size = analysis.contacts(
        changed(replace(LONERS, cells=4).condition(3, 40, seed=0), touching)
    ).cluster_size
    assert (size.low, size.high) == pytest.approx(bounds, abs=0.3)


def sheets(left, right, axis=0, points=101):
    """Two sheets of 3 × 4 cells, whose edges are 100 from the middle of a box of 400, at these velocities."""
    starts = np.array([(x, y) for x in (20, 60, 100, 300, 340, 380) for y in range(0, 160, 40)])
    velocities = np.array([(left if x < 200 else right, 0.1) for x, _ in starts])
    order = slice(None, None, -1 if axis else 1)
    return straight(
        starts[:, order], velocities[:, order], points, period=(400, 160)[order], front=Wound(200, 4, axis)
    )


@pytest.mark.parametrize("axis", [0, 1])
def test_a_wounds_edge_is_timed_until_it_closes(axis):
    found = analysis.front_speed(sheets(0.7, -0.7, axis, points=200), burn_in=20)
    assert found.front_speed.value == pytest.approx(0.35)
    assert found.stopped == (2 * math.ceil(0.9 * (100 - 400 / 12) / 0.7),) * 3
    assert found.curve["value"][-1] == pytest.approx(0.35 * found.stopped[0])


def test_a_wound_of_which_only_the_edges_are_tracked_closes_when_they_meet():
    starts = np.array([(x, y) for x in (-100, 100) for y in range(0, 200, 20)])
    edges = straight(starts, starts * [-0.005, 0], points=199, front=Wound(0, 10))
    assert analysis.front_speed(edges).stopped == (2 * math.ceil(0.9 * (100 - 9) / 0.5),) * 3


@pytest.mark.parametrize("period", [None, 400, [400, 400], (400, -1)])
def test_a_scene_needs_two_sides(period):
    with pytest.raises(analysis.InputError, match="sides along x and y"):
        Scene("movie", period)


def test_pooled_runs_keep_their_boxes_apart():
    runs = [replace(LONERS.condition(1, 20, seed, f"run {seed}"), simulated=True) for seed in range(3)]
    assert list(analysis.analyze(runs, pool=True)[0].groups) == ["run 0: 0", "run 1: 0", "run 2: 0"]


def test_the_wandering_that_a_boxs_cells_share_is_no_drift():
    """The control takes the boxes as dishes, each with a drift of its own."""
    walk, generator, tracks = KnownWalk(drift=0), np.random.default_rng(0), []
    for box in map(str, range(100)):
        shared, *own = (walk.track("", 160, generator).position for _ in range(6))
        paths = (0.8 * shared + 0.6 * each for each in own)
        tracks += [
            Track(f"{box}/{n}", np.arange(160), it, group=box, scene=Scene(box)) for n, it in enumerate(paths)
        ]
    boxes = Condition("flocks", TrackList(tuple(tracks)), 1.0, Units("voxel", "MCS"), simulated=True)
    assert holds(analysis.fit_msd(boxes).P, walk.persistence)
    assert analysis.fit_msd(replace(boxes, simulated=False)).P.high < 0.8 * walk.persistence


@pytest.mark.parametrize(("left", "right", "speed"), [(3, 3, 0), (0.4, 0, 0.1), (-0.1, 0.1, -0.05)])
def test_a_front_counts_both_edges_and_no_common_drift(left, right, speed):
    found = analysis.front_speed(sheets(left, right))
    assert (found.front_speed.value, found.stopped) == (pytest.approx(speed, abs=1e-9), ())


def test_cells_that_break_at_the_edge_do_not_move_it():
    cells = changed(
        sheets(0.4, -0.4), lambda it: replace(it, broken_at=50 if it.position[0, 0] == 100 else None)
    )
    assert analysis.front_speed(cells).front_speed.value == pytest.approx(0.2)


def test_a_wound_that_closes_within_the_burn_in_has_no_speed():
    assert analysis.front_speed(sheets(5, -5), burn_in=60).front_speed.reason is Reason.STOPPED_EARLY
    assert analysis.front_speed(LONERS.condition(1, 5, seed=0)).front_speed.reason is Reason.NO_FRONT


@pytest.mark.parametrize("speed", [0, 0.5, 4])
def test_a_colonys_rim_is_timed_until_it_fills_its_box(speed):
    ring = np.exp(2j * np.pi * np.arange(6) / 6)
    outward = np.array([(0, 0), *zip(ring.real, ring.imag, strict=True)])
    colony = straight(200 + 30 * outward, speed * outward + (2, 1), period=(400, 400), front=Colony())
    found = analysis.front_speed(colony)
    assert found.front_speed.value == pytest.approx(speed / 2, abs=1e-9)
    assert len(found.stopped) == (3 if speed == 4 else 0)


@dataclass(frozen=True)
class MadeOnDemand:
    cells: int
    points: int

    def __iter__(self):
        frames = np.arange(self.points)
        for cell in range(self.cells):
            yield Track(
                str(cell), frames, np.outer(frames, [1e-3, 1e-6 * cell]) + 30 * np.array(divmod(cell, 32))
            )


def test_a_box_of_a_thousand_cells_is_never_held_whole():
    source, company = MadeOnDemand(1024, 12_000), instants.Company("0", Scene(), [], 0, 11_999, 1e3, True)
    tracemalloc.start()
    sums, _ = crowds.crowd_pass([source], company, instants.Clock(50, 240, 75), Protocol(), np.arange(1e3))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sums["cells"].max() == 1024 and sums["pairs"].sum() < 3.1e6
    assert peak < 1024 * 12_000 * 16 / 3
