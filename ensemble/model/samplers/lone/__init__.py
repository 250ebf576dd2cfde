"""The fast sampler for one cell in the open: the same process, at the cost of the cell's surface.

`workspace` has its data, `lookups` its energies, `pairs` and `vector_pairs` the list of interfaces, `copies`
the change of one voxel, `sweep` the Metropolis loop, `base` the plane z = 1, and `sampler` the whole step.
"""
