"""Dishes and days: what is resampled whole, what is paired, and what is warned of."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import analysis
from analysis import Track, analyze
from analysis.data.synthetic import KnownWalk
from analysis.estimates.quantities import Reason
from tests.analysis.builders import condition, diffusing, mapped, near


def days(speeds, name="cells", seed=0, names="abcdefgh"):
    tracks = [
        replace(track, group=day)
        for number, (day, speed) in enumerate(zip(names, speeds, strict=False))
        for track in diffusing(30, 101, [seed, number], velocity=(speed, 0))
    ]
    return condition(tracks, name, direction=0)


def day_means(cells):
    return (
        np.array([track.position[-1, 0] - track.position[0, 0] for track in cells.tracks])
        .reshape(-1, 30)
        .mean(axis=1)
        / 100
    )


def width(metric):
    return metric.high - metric.low


def student_width(values):
    return 2 * stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)


def test_the_interval_and_the_test_are_students_on_the_days():
    cells = days([0.3, -0.1, 0.25, 0.1])
    grouped, plain = analyze([cells, mapped(cells, lambda track: replace(track, group=None))])
    means = day_means(cells)
    assert grouped["terminal_speed_direct"].value == pytest.approx(plain["terminal_speed_direct"].value)
    assert width(grouped["terminal_speed_direct"]) == pytest.approx(student_width(means), rel=0.1)
    assert grouped.findings["drift"]["p_value"] == pytest.approx(stats.ttest_1samp(means, 0).pvalue)
    assert (grouped.findings["drift"]["detected"], plain.findings["drift"]["detected"]) == (False, True)
    assert grouped.findings["rayleigh"]["p_value"] > 0.05 > plain.findings["rayleigh"]["p_value"]
    assert [grouped.groups[day]["terminal_speed_direct"].value for day in "abcd"] == pytest.approx(means)
    assert grouped.to_dict()["groups"]["a"]["n_tracks"] == 30
    assert plain.groups == {}


def test_differences_between_dishes_do_not_pass_for_persistence():
    cells = KnownWalk().dishes(6, 30, 500, seed=1, scatter=0.5)
    grouped, plain = analyze([cells, mapped(cells, lambda track: replace(track, group=None))])
    assert grouped["D"].value == pytest.approx(40, rel=0.15)
    assert plain["D"].value is None or plain["D"].low > 50


@pytest.mark.parametrize(("names", "paired"), [("abcd", "abcd"), ("dcba", "abcd"), ("wxyz", "")])
def test_days_that_two_conditions_share_are_paired(names, paired):
    offsets = dict(zip("abcdwxyz", [0.5, -0.4, 0.1, -0.2] * 2, strict=True))
    control = days([offsets[day] for day in names], "control", 1, names)
    field = days([offsets[day] + 0.2 for day in "abcd"], "field", 2)
    result = analyze([control, field])["field"]
    difference = result.differences["terminal_speed_direct"]
    assert result.findings["resampling"] == {"unit": "group", "n_groups": 4, "paired_groups": list(paired)}
    assert (difference.low > 0) == bool(paired)
    if paired:
        by_day = day_means(field) - day_means(control)[np.argsort(list(names))]
        assert width(difference) == pytest.approx(student_width(by_day), rel=0.1)


def test_some_shared_days_narrow_the_difference():
    speeds = [0.5, -0.4, 0.1, -0.2, 0.05]
    widths = [
        width(
            analyze([days(speeds, "control", 1, names), days(speeds, "field", 2)])[1].differences[
                "velocity_x"
            ]
        )
        for names in ("abcdz", "vwxyz")
    ]
    assert widths[0] < widths[1] / 3


def test_two_groups_are_shown_and_warned_of():
    cells = days([0.3, 0.1])
    grouped, plain = analyze([cells, mapped(cells, lambda track: replace(track, group=None))])
    assert grouped["terminal_speed_direct"] == plain["terminal_speed_direct"]
    assert list(grouped.groups) == ["a", "b"]
    assert [any("cannot cover" in it for it in each.warnings) for each in (grouped, plain)] == [True, False]


def test_each_group_is_measured_along_the_direction_of_all():
    result = analyze(replace(days([0.4, 0.45, 0.5, 0.42, 0.47, 0.44, 0.4, -0.1]), direction=None))[0]
    assert near(result.groups["h"]["terminal_speed_direct"], -0.1)


@pytest.mark.parametrize(("speeds", "warned"), [((0.1, 0.1, 0.25), True), ((0.1, 0.1, 0.1), False)])
def test_pooled_files_that_differ_are_warned_of(speeds, warned):
    files = [condition(diffusing(30, 101, at, (speed, 0)), f"day {at}") for at, speed in enumerate(speeds)]
    warnings = [it for it in analyze(files, pool=True)[0].warnings if "--group file" in it]
    assert ["in day 2" in it for it in warnings] == ([True] if warned else [])


def test_speeds_along_two_estimated_directions_are_not_subtracted():
    east, west = (condition(diffusing(20, 100, 1, (speed, 0)), str(speed)) for speed in (0.5, -0.5))
    differences = analyze([west, east])[1].differences
    assert differences["terminal_speed_direct"].reason is Reason.OWN_DIRECTIONS
    assert near(differences["velocity_x"], 1)


@pytest.mark.parametrize("long_tracks", [2, 3])
def test_the_band_covers_at_lags_that_few_tracks_reach(long_tracks):
    covered, naive = [], []
    for seed in range(150):
        generator = np.random.default_rng([long_tracks, seed])
        sizes = [130] * long_tracks + [12] * 12
        tracks = [
            Track(str(i), np.arange(n), generator.normal(size=(n, 2)).cumsum(axis=0))
            for i, n in enumerate(sizes)
        ]
        curve = analysis.msd(condition(tracks)).curve
        (at,) = np.flatnonzero(curve["lag"] == 100)
        covered.append(curve["low"][at] <= 200 <= curve["high"][at])
        own = [
            np.mean(np.sum((it.position[100:] - it.position[:-100]) ** 2, axis=1))
            for it in tracks[:long_tracks]
        ]
        naive.append(min(own) <= 200 <= max(own))  # Negative control: all that a plain bootstrap can span.
    assert np.mean(covered) > 0.89 > 0.8 > np.mean(naive)
