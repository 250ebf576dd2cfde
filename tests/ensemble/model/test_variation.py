"""Reach, a strength for each cell, and schedules: known answers, in every sampler."""

import numpy as np
import pytest
from scipy import stats

from ensemble.config.compose import compose
from ensemble.errors import InputError
from ensemble.model.arena.lattice import BASE
from ensemble.model.inputs.entries import LAMELLIPODIUM
from ensemble.model.replica import Replica
from ensemble.model.state.record import TORN, centre
from ensemble.model.updaters.variation import Variation
from tests.crowds import FOUR, SMALL
from tests.ensemble.cells import BODY, column, replica, run_to, track

SAMPLERS = {"lone": {}, "box": {"cells": FOUR}, "reference": {"sampler": "reference", "cells": FOUR}}
EVERYWHERE = pytest.mark.parametrize("groups", SAMPLERS.values(), ids=SAMPLERS)


def strengths(holds, protrusion=500, **variation):
    """[time, cell] of 900 cells' λ, every 20 steps. Their lattice does not matter, and is left still."""
    cell = {"radius": 3, "protrusion": protrusion}
    one = replica(1, cell=cell, cells={"count": 900, "spacing": 8}, variation=variation)
    (updater,) = (each for each in one.updaters if isinstance(each, Variation))
    return np.array([(column(one, one.sample()[0], "protrusion"), updater.update())[0] for _ in range(holds)])


def is_normal(values, mean, deviation):
    return stats.kstest(values, stats.norm(mean, deviation).cdf).pvalue > 0.001


def memory(values, lag):
    return np.corrcoef(values[lag:].ravel(), values[:-lag].ravel())[0, 1]


def test_the_spread_is_normal_and_for_life():
    values = strengths(3, spread=40)
    assert is_normal(values[0], 500, 40)
    assert not is_normal(values[0], 500, 55)
    assert (values == values[0]).all()
    assert (strengths(1, protrusion=0, spread=40) == 0).mean() == pytest.approx(0.5, abs=0.05)


def test_the_wander_is_stationary_and_forgets_in_its_time():
    values = strengths(200, wander=30, wander_time=400)
    assert is_normal(values[0], 500, 30) and is_normal(values[-1], 500, 30)
    assert memory(values, 20) == pytest.approx(np.exp(-1), abs=0.03)
    assert memory(strengths(200, wander=30, wander_time=500), 20) != pytest.approx(np.exp(-1), abs=0.03)


def test_runs_and_pauses_have_their_mean_times():
    def figures(run_time, pause_time):
        paused = strengths(200, run_time=run_time, pause_time=pause_time) == 0
        return paused[0].mean(), paused.mean(), memory(paused, 5)

    expected = pytest.approx([0.25, 0.25, np.exp(-100 / 600 - 100 / 200)], abs=0.04)
    assert figures(600, 200) == expected
    assert figures(900, 300) != expected


def test_one_kind_of_variation_does_not_shift_anothers_numbers():
    both = strengths(5, spread=40, wander=30, run_time=600, pause_time=200)
    running = strengths(5, run_time=600, pause_time=200) > 0
    assert both == pytest.approx((strengths(5, spread=40) + strengths(5, wander=30) - 500) * running)


@EVERYWHERE
def test_kinesis_follows_the_concentration_under_the_cell(groups):
    groups = groups | {"box": {"side": 60}, "cells": groups.get("cells", {}) | {"spacing": 30}}
    one = replica(cell=SMALL, field={"kind": "linear", "slope": 3}, sensing={"kinesis": 0.5}, **groups)
    one.advance(100)
    base, values = one.lattice()[BASE], column(one, one.advance(120), "protrusion")
    under = [np.nonzero(np.isin(base, (8 * cell + 1, 8 * cell + 2)))[1].mean() for cell in one.ids]
    assert values == pytest.approx(np.tile(150 + 0.5 * 3 * (np.array(under) - 30), (20, 1)))
    assert (values != 150).all()


@EVERYWHERE
def test_a_scheduled_value_acts_as_the_key_itself(groups):
    def samples(**more):
        return replica(2, **groups | {"cell": SMALL} | more).advance(200)[..., :12]

    hot = {"protrusion": 90, "temperature": 140}
    schedule = [
        {"at": 0, "cell.protrusion": 90, "cell.temperature": 140, "sensing.mu": 1, "cells.adhesion": 0.1}
    ]
    cells = groups.get("cells", {}) | {"adhesion": 0.1}
    assert np.array_equal(
        samples(schedule=schedule), samples(cell=SMALL | hot, sensing={"mu": 1}, cells=cells)
    )
    late = samples(schedule=[schedule[0] | {"at": 57}])
    assert np.array_equal(late[:57], samples()[:57])
    assert not np.array_equal(late[57], samples()[57])


def test_a_ramp_is_linear_in_stairs():
    schedule = [{"at": 30, "cell.protrusion": 60}, {"at": 105, "over": 90, "cell.protrusion": 150}]
    one = replica(cell=SMALL, schedule=schedule)
    values = column(one, track(one, 220), "protrusion")
    assert (
        values.tolist() == np.repeat([150, 60, 80, 100, 120, 140, 150], [30, 95, 20, 20, 20, 10, 25]).tolist()
    )


def test_a_schedule_changes_a_fields_rates():
    def totals(*schedule):
        one = replica(cell=SMALL, field={"kind": "diffusing"}, schedule=schedule)
        return [(one.advance(stop), one.concentrations()["field"].mean())[1] for stop in (100, 300)]

    assert totals() == pytest.approx([1000, 1000])
    assert totals({"at": 100, "field.decay": 0.002}) == pytest.approx([1000, 1000 * np.exp(-0.4)], rel=1e-5)


@EVERYWHERE
def test_only_lamellipodium_within_reach_has_actin(groups):
    one = replica(3, cell=SMALL | {"reach": 1.4}, sensing={"enabled": False}, **groups)
    anchors = centre(one.advance(100)[-1], BODY)
    for stop in (101, 113, 120):
        one.advance(stop)
        one.dish.sampler.store()
        base, actin = one.dish.state.labels[BASE], one.dish.state.actin
        y, x = np.nonzero(base & 7 == LAMELLIPODIUM)
        apart = (np.stack([x, y], axis=1) - anchors[base[y, x] >> 3] + len(base) / 2) % len(base) - len(
            base
        ) / 2
        within = np.hypot(*apart.T) <= 1.4 * SMALL["radius"]
        assert 0 < within.mean() < 1
        assert np.array_equal(actin[y, x], within)
        assert actin.sum() == within.sum()


def test_reach_keeps_a_strong_cell_whole():
    cell = {"lamellipodium_fraction": 0.05, "protrusion": 240}

    def tears(reach):
        one = replica(0, cell=cell | {"reach": reach}, box={"side": 96})
        one.skip_to(10_000)
        return one.breaks[0, TORN] > 0

    assert tears(None) and not tears(2.5)


@EVERYWHERE
def test_all_of_it_resumes_bit_for_bit(groups):
    keys = {
        "cell": SMALL | {"reach": 1.6},
        "variation": {"spread": 20, "wander": 20, "wander_time": 100, "run_time": 200, "pause_time": 50},
        "sensing": {"kinesis": 1, "delay": 150},
        "schedule": [{"at": 90, "over": 1000, "cell.protrusion": 80, "cell.temperature": 150}],
    }
    whole, parts = (replica(4, **keys, **groups) for _ in range(2))
    for stop in (7, 33, whole.epoch):
        parts.advance(stop, 3)
    resumed = Replica(parts.model, np.random.SeedSequence(4), parts.checkpoint())
    stop = whole.epoch + 200
    assert np.array_equal(run_to(whole, stop)[0][1][-200:], resumed.advance(stop))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"variation.spread": -1}, "variation.spread=-1.* must be a number from 0"),
        ({"variation.pause_time": 100}, "Give both or neither"),
        ({"schedule": 5}, "must be a list of entries"),
        ({"schedule": [{"cell.protrusion": 1}]}, "Entry 1 of schedule needs `at`"),
        ({"schedule": [{"at": 5}]}, "and a key with its new value"),
        ({"schedule": [{"at": -5, "sensing.mu": 1}]}, "at=-5 is not allowed"),
        ({"schedule": [{"at": 5, "cell.radius": 8}]}, "cell.radius, which cannot change"),
        ({"schedule": [{"at": 5, "field.decay": 0.1}]}, "field.decay, which cannot change"),
        ({"schedule": [{"at": 5, "cell.protrusion": -1}]}, "Entry 1 of schedule: cell.protrusion=-1"),
        ({"schedule": [{"at": 5, "sensing.mu": 1}, {"at": 5, "sensing.mu": 2}]}, "under way"),
        ({"schedule": [{"at": 5, "over": 9, "sensing.mu": 1}, {"at": 9, "sensing.mu": 2}]}, "under way"),
        ({"schedule": [{"at": 5, "over": 9, "cells.cycle": 5000}]}, "leave out `over`"),
        ({"schedule": [{"at": 5, "cells.cycle": 50}]}, "too short"),
        (
            {"field": "diffusing", "schedule": [{"at": 5, "field.uptake": 1e6}]},
            "field.uptake=1e\\+06 could take",
        ),
    ],
)
def test_bad_keys_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        compose(keys)
