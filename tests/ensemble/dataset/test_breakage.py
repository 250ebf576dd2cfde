"""The advice on broken cells names their cause."""

import pytest

import analysis
import ensemble
from ensemble.dataset.breakage import break_advice
from ensemble.model.parameters import Model
from ensemble.model.parameters.cell import CellParameters
from ensemble.model.parameters.population import Population
from ensemble.model.parameters.walls import Walls


@pytest.mark.parametrize(
    ("model", "remedy"),
    [
        (Model(cell=CellParameters(radius=3)), "raise cell.radius"),
        (Model(cells=Population(count=4, adhesion=1)), "lower cells.adhesion"),
        (Model(cells=Population(cycle=5000, adhesion=1)), "lower cells.adhesion"),
        (Model(walls=Walls("channel", 1)), "raise walls.width"),
        (Model(cell=CellParameters(protrusion=175)), "lower cell.protrusion"),
    ],
)
def test_the_advice_names_the_cause_alone(model, remedy):
    assert break_advice(model) == f"To make breaks rarer, {remedy}."


def test_the_report_of_a_run_without_protrusion_does_not_advise_to_lower_it(tmp_path):
    keys = {"cell.radius": 3, "cell.protrusion": 0, "replicas": 2, "steps": 1000}
    (result,) = analysis.analyze(ensemble.simulate(tmp_path / "run", keys).conditions())
    (warning,) = (each for each in result.warnings if "cells broke" in each)
    assert "raise cell.radius" in warning
    assert "protrusion" not in warning
