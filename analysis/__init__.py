"""Migration metrics, with intervals, from simulated or measured cell tracks.

>>> import analysis
>>> from analysis.synthetic import KnownWalk
>>> cells = KnownWalk(drift=0.8).condition(20, 500, seed=0)  # or analysis.load_tracks("spots.csv")
>>> round(analysis.drift(cells).terminal_speed.value, 1)
0.8
>>> analysis.analyze(cells)
<Summary of 'known'>
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from analysis.data.errors import InputError
    from analysis.data.scenes import Colony, Scene, Wound
    from analysis.data.tracks import Condition, Line, Target, Track, TrackList, Units
    from analysis.estimators import (
        contacts,
        correlation_length,
        drift,
        efficiency,
        fit_msd,
        front_speed,
        msd,
        mvacf,
        polar_order,
    )
    from analysis.pipeline import analyze
    from analysis.readers import load_tracks
    from analysis.summary import Summary
    from analysis.writers import save_tracks

__all__ = [
    "Colony",
    "Condition",
    "InputError",
    "Line",
    "Scene",
    "Summary",
    "Target",
    "Track",
    "TrackList",
    "Units",
    "Wound",
    "analyze",
    "contacts",
    "correlation_length",
    "drift",
    "efficiency",
    "fit_msd",
    "front_speed",
    "load_tracks",
    "msd",
    "mvacf",
    "polar_order",
    "save_tracks",
]

# Names are imported on first use, so that a command which needs only `InputError` starts at once.
_MODULES = {
    "Condition": "data.tracks",
    "InputError": "data.errors",
    "Line": "data.tracks",
    "Summary": "summary",
    "Target": "data.tracks",
    "Track": "data.tracks",
    "TrackList": "data.tracks",
    "Units": "data.tracks",
    "analyze": "pipeline",
    "load_tracks": "readers",
    "save_tracks": "writers",
    **dict.fromkeys(("drift", "efficiency", "fit_msd", "msd", "mvacf"), "estimators"),
    **dict.fromkeys(("contacts", "correlation_length", "front_speed", "polar_order"), "estimators"),
    **dict.fromkeys(("Colony", "Scene", "Wound"), "data.scenes"),
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
