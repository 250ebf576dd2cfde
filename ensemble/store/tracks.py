"""Moved to `ensemble.dataset.tracks`."""

from ensemble.dataset.tracks import POSITION_COMPARTMENTS, ReplicaTracks, polarization

__all__ = ["POSITION_COMPARTMENTS", "ReplicaTracks", "polarization"]
