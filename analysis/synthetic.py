"""Tracks with a known answer, under the name by which scripts import them."""

from analysis.data.synthetic import KnownCrowd, KnownWalk

__all__ = ["KnownCrowd", "KnownWalk"]
