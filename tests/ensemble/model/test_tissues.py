"""Traction, types, several fields, patterns, division and death."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from ensemble.config.compose import compose
from ensemble.errors import InputError, RunError
from ensemble.model.arena.lattice import BASE, checkpoint_room
from ensemble.model.inputs.entries import CEILING, is_compartment
from ensemble.model.replica import Replica
from ensemble.model.state.checkpoint import unpack
from ensemble.model.state.record import FATES, GRADIENT_ANGLE, centre
from ensemble.model.updaters.turnover import DIES, DIVIDES, Turnover
from tests.crowds import FOUR, SMALL, TISSUE
from tests.ensemble.cells import BODY, VOLUMES, column, replica, run_to
from tests.ensemble.model.test_crowd_state import shared_faces
from tests.ensemble.model.test_crowds import first_sweeps, z_scores

TINY = {"radius": 4, "lamellipodium_fraction": 0.15, "protrusion": 60, "reach": 2.5}
BOTH = pytest.mark.parametrize("sampler", ["interface", "reference"])


def test_traction_moves_a_cluster_and_leaves_a_lone_cell_alone():
    def speed(traction):
        cells = {"count": 7, "layout": "colony", "spacing": 11, "adhesion": 0.55, "traction": traction}
        samples = replica(cell=TINY | {"radius": 5}, cells=cells, sensing={"mu": 0}).advance(3000, 500)
        return np.linalg.norm(np.diff([centre(frame, BODY) for frame in samples], axis=0), axis=2).mean()

    assert speed(20) > 2.5 * speed(0)
    assert np.array_equal(
        replica(cell=SMALL, cells={"traction": 20}).advance(300), replica(cell=SMALL).advance(300)
    )


def test_the_velocity_follows_the_body():
    one = replica(cell=SMALL, cells=FOUR | {"traction": 5, "traction_time": 40})
    path, velocity = [centre(frame, BODY) for frame in np.concatenate([one.sample(), one.advance(150)])], 0
    for move in np.diff(path, axis=0):
        velocity += (move - velocity) / 40
    assert one.dish.cells["velocity_x"] == pytest.approx(velocity[:, 0], abs=1e-12)


def test_each_types_temperature_is_the_references():
    def outcomes(sampler, hot):
        types = {"a": {"cell": {"temperature": 300}}, "b": {"cell": {"temperature": hot}}}
        return first_sweeps(sampler, 1, types=types)

    reference = outcomes("reference", 2000)
    assert z_scores(reference, outcomes("interface", 2000)).max() < 3.5
    assert z_scores(reference, outcomes("interface", 1500)).max() > 3.5


def test_types_have_their_shares_and_their_own_values():
    types = {"big": {"share": 0.25, "cell": {"radius": 5.5, "protrusion": 20}}, "small": {}}
    boxes = [replica(seed, cell=TINY, cells={"count": 8, "spacing": 22}, types=types) for seed in range(3)]
    cells = (TINY | types["big"]["cell"], TINY)
    alone = [replica(cell=cell).advance(300)[-1, 0, VOLUMES].sum() for cell in cells]
    assert len({tuple(one.dish.types) for one in boxes}) > 1
    for one in boxes:
        last = one.advance(300)[-1]
        big = column(one, last, "type") == 0
        assert big.sum() == 2
        assert np.array_equal(column(one, last, "protrusion"), np.where(big, 20, 60))
        assert last[:, VOLUMES].sum(axis=1) == pytest.approx(np.where(big, *alone), rel=0.05)


def test_a_schedule_spares_a_types_own_value():
    types = {"a": {"cell": {"protrusion": 20}}, "b": {}}
    schedule = [{"at": 10, "cell.protrusion": 90}, {"at": 20, "types.a.cell.protrusion": 30}]
    one = replica(cell=TINY, cells={"count": 2}, types=types, schedule=schedule)
    values = column(one, one.advance(30, 10), "protrusion")[:, np.argsort(one.dish.types)]
    assert values.tolist() == [[20, 60], [20, 90], [30, 90]]


def test_each_type_senses_and_secretes_its_own_field():
    fields = {"north": {"kind": "linear", "angle": 90}, "scent": {"kind": "diffusing", "concentration": 0}}
    types = {
        "a": {"secretion": {"scent": 2}},
        "b": {"sensing": {"field": "north"}},
        "c": {"sensing": {"field": "scent", "delay": 100}},
    }
    one = replica(cell=TINY, cells={"count": 3, "spacing": 30}, types=types, fields=fields)
    covered = 0
    for stop in range(10, 301, 10):
        last, base = one.advance(stop)[-1], one.lattice()[BASE]
        covered += (is_compartment(base) & (one.dish.types[base >> 3] == 0)).sum()
    assert one.concentrations()["scent"].sum() == pytest.approx(2 * 10 * covered, rel=1e-3)
    a, b, c = last[np.argsort(one.dish.types)]
    assert (a[GRADIENT_ANGLE], b[GRADIENT_ANGLE]) == (0, np.pi / 2)
    (y, x), ascent = np.rint(c[1::-1]).astype(int), np.gradient(one.concentrations()["scent"])
    assert np.cos(c[GRADIENT_ANGLE] - np.arctan2(ascent[0][y, x], ascent[1][y, x])) > 0.7


@BOTH
def test_a_cell_keeps_to_its_stripe(sampler):
    def share_outside(substrate):
        one = replica(sampler=sampler, cell=SMALL | {"reach": 2.5}, box={"side": 36}, substrate=substrate)
        one.skip_to(500)
        rows = np.nonzero(is_compartment(one.lattice()[BASE]))[0]
        return (np.abs(rows - 17.5) > 4).mean(), (one.lattice()[0] == CEILING).mean()

    (outside, bare), (usual, _) = share_outside({"kind": "stripe", "width": 8}), share_outside({})
    assert bare == 28 / 36
    assert outside < usual / 2


def counts_agree(one):
    """The samples, the ids and the lineage against the lattice."""
    lattice, sample, lineage = one.lattice(), one.sample()[0], one.lineage
    volumes = np.bincount(lattice.ravel(), minlength=8 * len(lineage)).reshape(-1, 8)[:, 1:4]
    assert np.array_equal(sample[:, VOLUMES], volumes[one.ids])
    assert one.ids.tolist() == np.flatnonzero(lineage["ended"] < 0).tolist()
    faces = shared_faces(lattice, len(lineage)).sum(axis=1)
    assert np.array_equal(column(one, sample, "contact_faces"), faces[one.ids])
    gone = (lineage["fate"] == FATES.index("divided")) | (lineage["ended"] >= 0) & (
        lineage["ended"] < one.step - 600
    )
    assert not volumes[gone].any()
    return volumes


@given(
    st.lists(st.tuples(st.sampled_from([DIVIDES, DIES]), st.integers(0, 99), st.integers(1, 3)), max_size=8)
)
@settings(max_examples=12, deadline=None, derandomize=True, database=None)
def test_the_state_follows_random_divisions_and_deaths(events):
    one = replica(cell=TINY, cells=FOUR | {"cycle": 1e9, "spacing": 14, "traction": 5}, box={"side": 44})
    (turnover,) = (each for each in one.updaters if isinstance(each, Turnover))
    for mark, place, wait in events:
        run_to(one, one.step + 100 * wait)
        before = counts_agree(one)
        if len(one.ids):
            mother = one.ids[place % len(one.ids)]
            one.dish.column(mark)[one.dish.cells["id"] == mother] = 1
            turnover.update()
            after = counts_agree(one)
            assert np.array_equal(after.sum(axis=0), before.sum(axis=0))
            if mark == DIVIDES:
                assert one.lineage["parent"][-2:].tolist() == [mother, mother]
                assert np.array_equal(after[-2:], [before[mother] // 2, before[mother] - before[mother] // 2])
    run_to(one, one.step + 700)
    counts_agree(one)
    assert len(one.dish.cells) == len(one.ids)


def test_cells_with_room_divide_once_in_each_cycle():
    def lives(room):
        one = replica(
            cell=TINY | {"protrusion": 100}, cells={"count": 9, "spacing": 40, "cycle": 1500, "room": room}
        )
        run_to(one, 3100, 1000)
        mothers = one.lineage[one.lineage["fate"] == FATES.index("divided")]
        return mothers[mothers["parent"] < 0]["ended"], (mothers["ended"] - mothers["born"])[
            mothers["parent"] >= 0
        ]

    first, later = lives(room=2)
    assert len(first) == 9 and stats.kstest(first, stats.uniform(0, 1600).cdf).pvalue > 0.01
    assert len(later) >= 18 and 1500 <= later.min() <= later.max() <= 1600
    assert not len(lives(room=50)[0])


def test_cells_die_at_their_rate_and_that_is_no_break():
    def p_value(lifetime):
        one = replica(cell=TINY | {"radius": 3}, cells={"count": 144, "spacing": 12, "lifetime": lifetime})
        run_to(one, 700, 1000)
        dead = one.lineage[one.lineage["fate"] == FATES.index("died")]
        assert (dead["breaks"] <= dead["ended"][:, None] + 1).all()
        return stats.binomtest(len(dead), 144, 1 - np.exp(-0.7)).pvalue

    assert p_value(1000) > 0.01 > p_value(2000)


def test_a_schedule_can_end_the_divisions():
    cells, schedule = {"cycle": 1000, "room": 0, "lifetime": 1e9}, [{"at": 1100, "cells.cycle": None}]
    one = replica(cell=TINY, cells=cells, box={"side": 50}, schedule=schedule)
    run_to(one, 1100)
    one = Replica(one.model, np.random.SeedSequence(0), one.checkpoint())
    one.dish.column(DIES)[0] = 1
    run_to(one, 3000)
    assert (len(one.lineage), len(one.ids)) == (3, 1)
    counts_agree(one)


def test_a_tissue_that_dies_out_goes_on_and_resumes():
    keys = TISSUE | {
        "cells": TISSUE["cells"] | {"cycle": 1000, "lifetime": 30},
        "sensing": {"kinesis": 0.1, "delay": 150},
        "variation": TISSUE["variation"] | {"run_time": 100, "pause_time": 50},
        "schedule": [{"at": 850, "over": 60, "cell.protrusion": 9, "cell.temperature": 80}],
    }
    whole = replica(**keys)
    run_to(whole, 800)
    resumed = Replica(whole.model, np.random.SeedSequence(0), whole.checkpoint())
    assert whole.advance(1000).shape[:2] == resumed.advance(1000).shape[:2] == (200, 0)
    assert not is_compartment(whole.lattice()).any()
    assert resumed.checkpoint() == whole.checkpoint()


def test_a_resumed_checkpoint_holds_no_stray_memory():
    one = replica(cell=TINY)
    saved = one.checkpoint()
    first, size = one.dish.arrays(), one.dish.state.clock.nbytes
    del [np.full(size, 255, np.uint8) for _ in range(20)][:]  # NumPy hands out these blocks again
    assert unpack(saved, one.model, {"clock": first["clock"]})["clock"].tobytes() == first["clock"].tobytes()


def test_a_box_that_outgrows_its_limit_says_so():
    with pytest.raises(RunError, match=r"would hold \d+ cells, past its limit of 5.*Raise cells.limit"):
        run_to(
            replica(cell=TINY, cells={"count": 4, "spacing": 25, "cycle": 1000, "room": 0, "limit": 5}), 1200
        )


@BOTH
def test_a_tissue_resumes_bit_for_bit_across_divisions_and_deaths(sampler):
    keys = TISSUE | {
        "sampler": sampler,
        "cells": TISSUE["cells"] | {"cycle": 1000, "room": 0, "lifetime": 1500},
    }
    whole, parts = replica(5, **keys), replica(5, **keys)
    expected = run_to(whole, 1000)[-1][1]
    for stop in range(100, 1000, 100):
        run_to(parts, stop, 7)
        parts = Replica(parts.model, np.random.SeedSequence(5), parts.checkpoint())
    assert np.array_equal(parts.advance(1000), expected[-100:], equal_nan=True)
    assert parts.checkpoint() == whole.checkpoint()
    assert len(whole.checkpoint()) < checkpoint_room(whole.model) / 2
    assert set(whole.lineage["fate"]) == {0, 1, 2}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"types.a.adhesion.b": 0.2, "types.b.adhesion.a": 0.3}, "types.a.adhesion.b=0.2 contradicts"),
        ({"types.a.share": 0.5, "types.b.share": 0.4}, "add up to 0.9.*types.b.share=0.4"),
        ({"types.a.adhesion.c": 0.2}, "types.a.adhesion.c must end in a type's name"),
        ({"types.a.secretion.scent": 1}, "must end in a diffusing field's name"),
        ({"types.a.sensing.field": "scent"}, "For the type a: sensing.field=scent names no field"),
        ({"types.a.cell.protrusoin": 1}, "Did you mean types.a.cell.protrusion"),
        ({"types.a.cells.count": 3}, "the same for all types"),
        ({"types.a.cell.nucleus_fraction": 0.95}, "For the type a: .*leave no cytoplasm"),
        ({"types.a-b.share": 1}, "must start with a letter"),
        ({"fields.scent.kind": "smoke"}, "fields.scent.kind='smoke' is not allowed"),
        (
            {"fields.scent.kind": "diffusing", "fields.scent.uptake": 1e6},
            "Raise fields.scent.half_saturation",
        ),
        ({"cells.cycle": 200}, "cells.cycle=200 is too short"),
        ({"cells.cycle": 2000, "cells.count": 4, "cells.limit": 3}, "below cells.count"),
        ({"substrate.radius": 30}, "add substrate=island"),
    ],
)
def test_bad_keys_are_refused_by_name(keys, cause):
    with pytest.raises(InputError, match=cause):
        compose(keys)
