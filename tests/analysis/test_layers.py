"""Each folder of `analysis` imports only from those before it, and there are no import circles."""

import ast
import graphlib
from pathlib import Path

import pytest

import analysis

LAYERS = ("data", "readers", "reduce", "estimates", "results", "report")
#: These import nothing of the package, so any folder may use them.
BASE = ("kernel_cache", "precedence")
ROOT = Path(analysis.__file__).parent


def imports(source):
    """Every name that is imported, also inside a function or only for type checking."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "a relative import would escape this test"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def forbidden(layer, source):
    allowed = BASE + LAYERS[: LAYERS.index(layer) + 1]
    parts = [[*name.split("."), ""] for name in imports(source)]
    return [".".join(name[:2]) for name in parts if name[0] == "analysis" and name[1] not in allowed]


def modules():
    paths = [path for path in ROOT.rglob("*.py") if path.stem != "__init__"]
    return {".".join(path.relative_to(ROOT.parent).with_suffix("").parts): path.read_text() for path in paths}


@pytest.mark.parametrize("layer", LAYERS)
def test_a_folder_imports_only_from_those_before_it(layer):
    found = {path: forbidden(layer, path.read_text()) for path in (ROOT / layer).rglob("*.py")}
    assert found
    assert {path: names for path, names in found.items() if names} == {}


@pytest.mark.parametrize(
    "source",
    ["def late():\n    from analysis.report import page", "import analysis", "from analysis import Summary"],
)
def test_an_import_against_the_order_is_found(source):
    assert forbidden("results", source)


def test_no_modules_import_each_other():
    sources = modules()
    graph = {
        module: {part for name in imports(source) for part in (name, name.rpartition(".")[0])} & set(sources)
        for module, source in sources.items()
    }
    order = list(graphlib.TopologicalSorter(graph).static_order())  # Raises on a circle.
    assert order.index("analysis.data.tracks") < order.index("analysis.pipeline")


def test_the_analysis_knows_nothing_of_the_simulator():
    packages = {name.partition(".")[0] for source in modules().values() for name in imports(source)}
    assert "numpy" in packages
    assert not packages & {"ensemble", "hydra", "omegaconf", "mpi4py"}
