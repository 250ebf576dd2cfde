"""Ensembles of a crawling, gradient-sensing Cellular Potts cell.

The names in `__all__` are the public API. Everything else may change between releases.
"""

from __future__ import annotations

import importlib
import runpy
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ensemble.api import simulate
    from ensemble.dataset.reader import Run, open_run
    from ensemble.errors import InputError, RunError
    from ensemble.fitting.outcome import Fit
    from ensemble.fitting.procedure import fit

__all__ = ["Fit", "InputError", "Run", "RunError", "fit", "open_run", "simulate"]

# A user's own analysis.py may come first on the path. Nothing of ours can be imported until this has run.
runpy.run_path(str(Path(__file__).parents[1] / "analysis" / "precedence.py"))

# Imported on first use, so that `ensemble --help` does not wait for Numba.
_HOMES = {
    "InputError": "errors",
    "RunError": "errors",
    "Run": "dataset.reader",
    "open_run": "dataset.reader",
    "simulate": "api",
    "Fit": "fitting.outcome",
    "fit": "fitting.procedure",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        if _HOMES[name] != "errors":
            importlib.import_module("ensemble.errors").require_posix()
        return getattr(importlib.import_module(f"ensemble.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'ensemble' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
