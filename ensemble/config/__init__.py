"""From Hydra configs to a checked `Experiment`.

Many modules: some say what an experiment is, and the others how Hydra is brought to make one.
"""
