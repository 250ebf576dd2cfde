"""From tracks to a few sums for each, on Dask.

Many modules: one for each kind of sum, and those that schedule their tasks.
"""
