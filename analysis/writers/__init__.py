"""Write conditions for other programs: as a tidy table, or as a GEFF graph."""

from analysis.writers.save import save_tracks

__all__ = ["save_tracks"]
