"""A sweep over the number of cells, at densities that differ and at one that is held."""

import numpy as np
import pytest

import ensemble
from ensemble.config.checks import check_model
from ensemble.config.compose import compose
from ensemble.config.experiment import model_from
from ensemble.model.arena.density import density, uneven_densities
from ensemble.model.arena.lattice import geometry
from tests.commands import SMALL

CHANNEL = {"kind": "channel", "width": 30}


def checked(cells, **groups):
    check_model(model := model_from({"cells": cells, **groups}))
    return model


def test_the_run_and_its_report_say_that_the_densities_differ(cli):
    sweep = ["run", "-m", *SMALL, "cells.count=1,4,5", "replicas=1", "steps=5"]
    assert "39.1 with 4 cells, 21.7 with 5 cells" in cli(*sweep, "out=uneven")
    lone, four, five = ensemble.open_run("uneven").conditions()
    assert (lone.notes, lone.warnings) == ((), ())
    assert "is 21.7 cells on 100 × 100" in five.notes[0]
    assert "add cells.density=39.1" in four.warnings[0]
    assert "Warning" not in cli(*sweep, "cells.density=25", "out=even")
    assert not any(each.warnings for each in ensemble.open_run("even").conditions())


@pytest.mark.parametrize(
    ("keys", "warns"),
    [
        ({"cells.count": [4, 9, 16]}, False),
        ({"cells.count": [4, 5], "box.side": 100}, False),
        ({"cells.count": 4, "cells.spacing": [30, 40]}, False),
        ({"cells.count": [16, 20, 25], "cells.layout": "wound"}, False),
        ({"cells.count": [16, 17], "cells.layout": "wound"}, True),
        ({"cells.count": [7, 19], "cells.layout": "colony"}, True),
    ],
)
def test_only_densities_that_differ_unasked_are_warned_of(keys, warns):
    assert bool(uneven_densities([each.model for each in compose(keys).conditions])) == warns


@pytest.mark.parametrize("count", [2, 3, 5, 7, 12, 50, 257])
@pytest.mark.parametrize("groups", [{}, {"walls": CHANNEL}, {"box": {"side_y": 50}}])
def test_any_count_fills_its_box_evenly_at_the_density_asked(count, groups):
    model = checked({"count": count, "density": 8}, **groups)
    assert density(model) == pytest.approx(8, rel=0.015)
    box = geometry(model)
    apart, sides = np.abs(box.centres[:, None] - box.centres), np.array([box.side, box.side_y])
    distances = np.linalg.norm(np.minimum(apart, sides - apart), axis=2)
    assert distances[np.triu_indices(count, 1)].min() > 0.75 * 100 / 8**0.5


def test_a_colony_has_the_density_too():
    assert density(checked({"count": 7, "density": 2, "layout": "colony"})) == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize(
    ("cells", "groups", "words"),
    [
        ({}, {"box": {"side": 100}}, "and box.side would each"),
        ({"layout": "wound"}, {}, "and cells.layout=wound would each"),
        ({"spacing": 30}, {}, "and cells.spacing would each"),
        ({"density": 30}, {}, "not to meet itself"),
        ({"density": 60, "count": 100}, {}, "no room.*Lower cells.density"),
        ({"density": 0.001}, {}, "Raise cells.density"),
    ],
)
def test_a_density_that_cannot_be_held_is_refused(cells, groups, words):
    with pytest.raises(ensemble.InputError, match=words):
        checked({"count": 4, "density": 8} | cells, **groups)
