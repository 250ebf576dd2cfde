"""Fitting the model cell to measured tracks, from simulations that were done once."""
