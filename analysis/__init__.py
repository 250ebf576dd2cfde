"""Migration metrics, with intervals, from simulated or measured cell tracks.

>>> import analysis
>>> summary = analysis.analyze(analysis.load_tracks("spots.csv"))  # doctest: +SKIP
>>> summary.save("results")  # doctest: +SKIP
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from analysis.data.errors import InputError
    from analysis.data.tracks import Condition, Track, TrackList, Units
    from analysis.pipeline import analyze
    from analysis.readers import load_tracks
    from analysis.summary import Summary

__all__ = ["Condition", "InputError", "Summary", "Track", "TrackList", "Units", "analyze", "load_tracks"]

# Names are imported on first use, so that a command which needs only `InputError` starts at once.
_MODULES = {
    "Condition": "data.tracks",
    "InputError": "data.errors",
    "Summary": "summary",
    "Track": "data.tracks",
    "TrackList": "data.tracks",
    "Units": "data.tracks",
    "analyze": "pipeline",
    "load_tracks": "readers",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
