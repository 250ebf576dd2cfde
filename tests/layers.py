"""Who imports whom, for the tests of each package's layers."""

import ast
import functools
import graphlib

from tests.commands import ROOT


@functools.cache
def imports(source):
    """Every name that is imported, also inside a function or only for type checking."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "a relative import would escape this test"
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    return tuple(names)


def modules(package):
    """The source of each module in a package, by its name. A folder stands for its `__init__.py`."""
    folder = ROOT.joinpath(*package.split("."))
    paths = sorted(folder.rglob("*.py")) if folder.is_dir() else [folder.with_suffix(".py")]
    names = (".".join(path.relative_to(ROOT).with_suffix("").parts) for path in paths)
    return {name.removesuffix(".__init__"): path.read_text() for name, path in zip(names, paths, strict=True)}


def forbidden(package, layers, layer, source):
    """The parts of the package that a source in this layer imports, and that are not in or before it."""
    allowed = layers[: layers.index(layer) + 1]
    inside = [
        f"{name}.".removeprefix(f"{package}.")
        for name in imports(source)
        if f"{name}.".startswith(f"{package}.")
    ]
    return [f"{package}.{part}" for name in inside if (part := name.partition(".")[0]) not in allowed]


def against_the_order(package, layers, layer):
    """For each module of a layer that imports from a later one, what it imports."""
    sources = modules(f"{package}.{layer}")
    assert sources
    found = {name: forbidden(package, layers, layer, source) for name, source in sources.items()}
    return {name: parts for name, parts in found.items() if parts}


def circle(sources):
    """Modules that import each other in a circle, or None."""
    graph = {
        module: {name if name in sources else name.rpartition(".")[0] for name in imports(source)}
        & set(sources)
        for module, source in sources.items()
    }
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def libraries(package):
    return {name.partition(".")[0] for source in modules(package).values() for name in imports(source)}
