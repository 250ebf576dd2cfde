"""From Hydra configs to a checked `Experiment`."""
