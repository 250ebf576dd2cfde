"""The cell model: parameters, lattice, energy, samplers, sensing and fields."""
