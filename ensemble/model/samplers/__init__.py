"""The fast samplers, and the bookkeeping that they share with `ensemble.model.samplers.reference`."""
