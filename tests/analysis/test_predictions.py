"""Crossing a channel, and intervals that cover what a fit left open, on tracks with a known answer."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtri

import analysis
from analysis.data.predictions import Floor
from analysis.data.tracks import Condition, Track, TrackList, Units
from analysis.estimates.doubt import slopes
from analysis.estimates.events import estimate_transit
from analysis.estimates.quantities import Reason
from analysis.estimates.resampling import bounds
from analysis.pipeline import observe
from analysis.reduce.crossing import Crossing


def straight(name, speed, frames=101, **more):
    time = np.arange(frames)
    return Track(str(name), time + 7, np.stack([30 + speed * time, 0 * time], axis=1), **more)


def channel(tracks, length):
    walls = np.zeros((12, 20), bool)
    walls[[0, -1]] = True
    floor = Floor.of(walls, 1.0, length)
    assert (floor.walls == walls).all()
    return Condition("channel", TrackList(tuple(tracks)), 2.0, Units("µm", "min"), direction=0, floor=floor)


def transit(tracks, length):
    data = observe(channel(tracks, length))
    return estimate_transit(data.records, length, data.condition.dt, 0)


def test_a_cell_that_has_not_crossed_is_censored_and_not_dropped():
    """Crossings at frames 10, 20 (the other way), 40 and 50. Two cells are lost at 15, and one is still."""
    tracks = [straight(number, speed) for number, speed in enumerate([10, -5, 2.5, 2, 0])]
    tracks += [straight("ends", 4, frames=16), straight("breaks", 4, broken_at=7 + 16)]
    (found,) = analysis.analyze(channel(tracks, 100), workers=1)
    waiting = np.cumprod([6 / 7, 1, 3 / 4, 2 / 3, 1 / 2, 1])
    assert found.curves["transit"]["time"].tolist() == [20, 30, 40, 80, 100, 200]
    assert found.curves["transit"]["value"] == pytest.approx(1 - waiting)
    assert found["transit_time"].value == 80  # Those that cross have a median of 60.
    assert found.findings["transit"] == {"length": 100, "crossed": 4, "not_crossed": 3, "followed_until": 200}
    assert transit(tracks, 600).transit_time.reason is Reason.FEW_CROSS


def test_a_crossing_is_timed_from_the_first_piece():
    track, crossing = straight("long", 2), Crossing(100, keep_broken=False)
    list(crossing.watching(track.part(slice(at, at + 30)) for at in range(0, 101, 30)))
    assert (crossing.crossed, crossing.followed) == (True, 50)


@pytest.fixture(scope="module")
def drawn():
    """A cell's speed is 5, plus 0.5 times its first draw, plus 0.3 of its own. The second has no effect."""
    generator = np.random.default_rng(3)
    draws = generator.permuted(np.tile(ndtri((np.arange(300) + 0.5) / 300), (2, 1)), axis=1).T
    speeds = 5 + 0.5 * draws[:, 0] + generator.normal(0, 0.3, 300)
    return [straight(it, speeds[it], draw=tuple(draws[it])) for it in range(300)]


def test_an_interval_spans_the_means_of_the_draws_however_many_replicas_there_are(drawn):
    def half_widths(tracks):
        low, high = bounds(observe(channel(tracks, 300)).mean("net_x", "duration"))
        time = transit(tracks, 300).transit_time
        return (high - low) / 2, (time.high - time.low) / 2

    speed, time = half_widths(drawn)
    assert speed == pytest.approx(1.96 * 0.5, rel=0.1)
    assert time == pytest.approx(2 * (300 / 4.02 - 300 / 5.98) / 2, rel=0.35)
    for draw in (lambda track: (), lambda track: track.draw[1:]):
        speed, time = half_widths([replace(track, draw=draw(track)) for track in drawn])
        assert speed < 0.15 and time < 5


def test_the_scatter_of_few_replicas_is_not_taken_for_the_effect_of_their_draws():
    generator = np.random.default_rng(0)
    causes, scatter = generator.normal(size=(30, 5)), generator.normal(size=(30, 2000))
    assert (slopes(causes, scatter + causes[:, :1]) ** 2).sum(axis=0).mean() == pytest.approx(1, abs=0.05)
    assert (slopes(causes, scatter) ** 2).sum(axis=0).mean() < 0.08
    plain = np.linalg.lstsq(causes - causes.mean(axis=0), scatter)[0]
    assert (plain**2).sum(axis=0).mean() > 0.16
