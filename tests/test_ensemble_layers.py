"""Each part of `ensemble` imports only from those before it, and there are no import circles."""

import pytest

from tests.layers import against_the_order, circle, forbidden, imports, libraries, modules

LAYERS = {
    "ensemble": (
        *("errors", "progress", "model", "config", "store", "dataset", "run", "render", "api"),
        *("claims", "fitting", "cli"),
    ),
    "ensemble.model": (
        *("kernels", "inputs", "fields", "parameters", "arena", "state", "physics", "samplers", "updaters"),
        "replica",
    ),
}

#: All that `store` may know of `config`: what an experiment is, and not how Hydra makes one.
EXPERIMENT = ("experiment", "settings", "user_code", "cell_types", "schedule_entries")


@pytest.mark.parametrize(("package", "layer"), [(name, each) for name in LAYERS for each in LAYERS[name]])
def test_a_part_imports_only_from_those_before_it(package, layer):
    assert against_the_order(package, LAYERS[package], layer) == {}


@pytest.mark.parametrize("package", LAYERS)
def test_every_part_has_its_place(package):
    parts = {
        name.removeprefix(f"{package}.").partition(".")[0] for name in modules(package) if name != package
    }
    assert {part for part in parts if not part.startswith("_")} == set(LAYERS[package])


def test_no_modules_import_each_other():
    sources = modules("ensemble")
    del sources["ensemble"]  # it hands out the public names
    assert circle(sources) is None


def test_the_store_knows_what_an_experiment_is_and_nothing_of_hydra():
    sources = modules("ensemble.store")
    for name in EXPERIMENT:
        sources |= modules(f"ensemble.config.{name}")
    names = [name.split(".") for source in sources.values() for name in imports(source)]
    assert {name[2] for name in names if name[:2] == ["ensemble", "config"]} == set(EXPERIMENT)
    assert not {name[0] for name in names} & {"hydra", "omegaconf"}


def test_the_model_knows_nothing_of_configs_storage_or_ranks():
    assert "numba" in libraries("ensemble.model")
    assert not libraries("ensemble.model") & {"hydra", "omegaconf", "h5py", "mpi4py", "pandas"}


@pytest.mark.parametrize(
    "source",
    [
        "def late():\n    from ensemble.store import layout",
        "if TYPE_CHECKING:\n    from ensemble.store.manifest import Manifest",
        "import ensemble",
    ],
)
def test_a_hidden_import_against_the_order_is_found(source):
    assert forbidden("ensemble", LAYERS["ensemble"], "config", source)


def test_a_circle_is_found_also_through_a_package():
    assert circle({"a": "from a.b import x", "a.b": "def late():\n    from a import y"})
    assert not circle({"a": "from a.b import x", "a.b": "from a import c", "a.c": ""})
