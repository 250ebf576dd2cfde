"""A stored run, as tracks and tables."""
