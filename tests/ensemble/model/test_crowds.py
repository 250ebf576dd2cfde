"""Many cells and walls: the statistics, against CompuCell3D, the reference sampler and the lone cell."""

import numpy as np
import pytest
from scipy import stats

from ensemble.model import replica as replica_module
from ensemble.model.inputs.entries import MEDIUM
from ensemble.model.samplers.box.pairs import LEAST_FREE
from ensemble.model.state.contacts import touching_rows
from ensemble.model.state.record import GRADIENT_ANGLE, centre
from ensemble.model.state.rules import rules_of
from tests.crowds import ROWS, SMALL, deviations, misfits
from tests.ensemble.cells import CLUSTER_SIZE, replica, short_time_statistics, track


@pytest.mark.parametrize("row", ROWS)
def test_the_rows_of_compucell_match(row):
    assert misfits(deviations(row)) == []


def test_a_wrong_contact_rule_does_not_match(monkeypatch):
    def mean_for_sum(*arguments):
        rules = rules_of(*arguments)
        return rules._replace(adhesion=(1 + rules.adhesion) / 2)

    monkeypatch.setattr(replica_module, "rules_of", mean_for_sum)
    assert "contact faces" in misfits(deviations("adhesion 0", replicas=1))


def z_scores(first, second):
    return np.abs(stats.ttest_ind(first, second, equal_var=False).statistic)


def first_sweeps(sampler, seed, spare=None, **groups):
    """What one hot sweep does to four touching cells, from the same start each time."""
    cells = {"count": 4, "spacing": 11, "adhesion": 0.4}
    one = replica(seed, sampler=sampler, cell=SMALL | {"temperature": 2000}, cells=cells, **groups)
    crowd, outcomes = one.dish.state, []
    arrays = crowd.labels, crowd.actin, crowd.clock, crowd.cells
    start = [array.copy() for array in arrays]
    for _ in range(600):
        for array, first in zip(arrays, start, strict=True):
            array[...] = first
        one.dish.sampler.load()
        if spare:
            one.dish.sampler.work.counts["spare"] = spare
        one.advance(1)
        labels = one.lattice()
        outcomes.append(
            [(labels != start[0]).sum(), (labels == MEDIUM).sum(), touching_rows(crowd)[:, 2].sum()]
        )
    return np.array(outcomes)


def test_a_sweep_is_the_references_even_when_slots_keep_running_out():
    reference = first_sweeps("reference", 1)
    for spare in (None, LEAST_FREE):
        interface = first_sweeps("interface", 2, spare)
        assert z_scores(reference, interface).max() < 3.5
        assert stats.levene(reference[:, 0], interface[:, 0]).pvalue > 0.001
    assert z_scores(reference[:, 0], 1.02 * interface[:, 0]) > 3.5


def test_cells_far_apart_have_the_lone_cells_statistics():
    def figures(tracks, speed=1.0):
        frames = (np.arange(200, 1200) * speed).astype(int)
        return [list(short_time_statistics(each[frames]).values()) for each in tracks]

    samples = replica(0, cell=SMALL, cells={"count": 49, "spacing": 60}).advance(1320)
    assert (samples[..., CLUSTER_SIZE] == 1).all()
    lone = figures(track(replica(seed, cell=SMALL), 1200) for seed in range(100))
    assert z_scores(figures(samples.swapaxes(0, 1)), lone).max() < 3.5
    assert z_scores(figures(samples.swapaxes(0, 1), speed=1.1), lone).max() > 3.5


CLIMBER = {"radius": 7, "lamellipodium_fraction": 0.07, "protrusion": 125}


@pytest.mark.parametrize(
    ("sensing", "climbs"),
    [
        ({"dissociation_constant": 1000, "receptors": 10**9, "delay": 300}, True),
        ({"dissociation_constant": 1000, "receptors": 100}, False),
    ],
)
def test_each_cell_climbs_toward_a_source_from_its_own_side(sensing, climbs):
    field = {"kind": "point_source", "x": 0, "y": 0}
    one = replica(1, cell=CLIMBER, cells={"count": 16, "spacing": 80}, field=field, sensing=sensing)
    start, end = one.sample()[0], one.advance(6000, 6000)[0]
    toward = 160 - centre(start)
    assert np.arctan2(toward[:, 1], toward[:, 0]) == pytest.approx(start[:, GRADIENT_ANGLE], abs=1e-3)
    gains = ((centre(end) - centre(start)) * toward).sum(axis=1) / np.linalg.norm(toward, axis=1)
    assert (stats.ttest_1samp(gains, 0).statistic > 3.5) == climbs


@pytest.mark.parametrize(("delay", "turns"), [(0, True), (10**5, False)])
def test_cells_follow_a_field_that_turns_unless_they_sense_the_past(delay, turns):
    field = {"kind": "turning", "turn": 180, "switch_step": 7}
    one = replica(2, cell=CLIMBER, cells={"count": 9, "spacing": 60}, field=field, sensing={"delay": delay})
    start, end = one.sample()[0], one.advance(3000, 3000)[0]
    assert stats.ttest_1samp((centre(end) - centre(start))[:, 0], 0).statistic * (-1 if turns else 1) > 3.5
