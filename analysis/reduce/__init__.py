"""From tracks to a few sums for each, on Dask."""
