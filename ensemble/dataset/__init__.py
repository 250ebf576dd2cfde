"""A stored run, as tracks, tables and lattices."""
