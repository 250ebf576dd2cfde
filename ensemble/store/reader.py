"""Moved to `ensemble.dataset.reader`."""

from ensemble.dataset.reader import Run, lattice_conditions, open_run, recipe, run_folders, saved_replicas

__all__ = ["Run", "lattice_conditions", "open_run", "recipe", "run_folders", "saved_replicas"]
