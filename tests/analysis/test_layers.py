"""Each folder of `analysis` imports only from those before it, and there are no import circles."""

import pytest

from tests.layers import against_the_order, circle, forbidden, libraries, modules

#: These import nothing of the package, so any folder may use them.
BASE = ("kernel_cache", "precedence")
LAYERS = (*BASE, "data", "readers", "reduce", "estimates", "results", "writers", "report")


@pytest.mark.parametrize("layer", LAYERS)
def test_a_folder_imports_only_from_those_before_it(layer):
    assert against_the_order("analysis", LAYERS, layer) == {}


@pytest.mark.parametrize(
    "source",
    ["def late():\n    from analysis.report import page", "import analysis", "from analysis import Summary"],
)
def test_an_import_against_the_order_is_found(source):
    assert forbidden("analysis", LAYERS, "results", source)


def test_no_modules_import_each_other():
    assert circle(modules("analysis")) is None


def test_the_analysis_knows_nothing_of_the_simulator():
    assert "numpy" in libraries("analysis")
    assert not libraries("analysis") & {"ensemble", "hydra", "omegaconf", "mpi4py"}
