"""Read tracks as microscopy tools, CompuCell3D and `ensemble export` write them."""

from analysis.readers.load import load_tracks

__all__ = ["load_tracks"]
