"""Tracks that are not stored as text: HDF5, MATLAB files, GEFF graphs and stacks of masks."""
