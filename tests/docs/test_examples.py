"""The examples in the docstrings, and the notebook."""

import doctest
import importlib
import json
import shutil
from pathlib import Path

import pytest

from tests.commands import ROOT
from tests.docs.support import tool

MODULES = sorted(
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for package in ("analysis", "ensemble", "hydra_plugins")
    for path in (ROOT / package).rglob("*.py")
    if ">>> " in path.read_text()
)
NOTEBOOK = ROOT / "docs" / "tour.ipynb"


@pytest.mark.parametrize("name", MODULES)
def test_every_docstring_example_runs(name, tmp_path, monkeypatch, kernels):
    monkeypatch.chdir(tmp_path)
    module = importlib.import_module(name)
    written = Path(module.__file__).read_text().count(">>> ")
    failed, attempted = doctest.testmod(module, verbose=False)
    assert (failed, attempted) == (0, written)


def test_the_notebook_is_stored_without_outputs():
    cells = json.loads(NOTEBOOK.read_text())["cells"]
    assert not [cell for cell in cells if cell.get("outputs") or cell.get("execution_count")]


def test_the_notebook_runs_and_shows_tables_and_figures(tmp_path, kernels):
    notebook = tool("nbformat").read(NOTEBOOK, as_version=4)
    shutil.copytree(NOTEBOOK.with_name("examples"), tmp_path / "examples")
    tool("nbclient").execute(notebook, cwd=tmp_path, timeout=600, startup_timeout=300)
    summary, figure, metrics, run, path = (
        {kind: content for output in cell.outputs for kind, content in output.get("data", {}).items()}
        for cell in notebook.cells
        if cell.cell_type == "code"
    )
    assert "<table" in summary["text/html"] and "drift up the gradient at" in summary["text/html"]
    assert "image/png" in figure and "image/png" in path
    assert "no second persistence time" in metrics["text/plain"]
    assert "<table" in run["text/html"] and "2/2" in run["text/html"]
