"""Tracks with a known answer, under the name by which scripts import them."""

from analysis.data.known_assay import KnownAssay
from analysis.data.synthetic import KnownCrowd, KnownWalk

__all__ = ["KnownAssay", "KnownCrowd", "KnownWalk"]
