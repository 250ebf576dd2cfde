"""The fast sampler for a box that stays in place, laid out for a lattice that outgrows the cache.

It thins the attempts as the lone cell's does, but keeps two bytes for a voxel where that keeps sixteen:
it counts neighbours afresh for each attempt, and lets a pair keep its slot until a draw finds it ended.

`workspace` has its data, `addresses` their order in memory, `lookups` its energies, `shell` and `lanes` its
vector operations, `pairs` the list of interfaces, `batch` the attempts, `traits` what sets a cell or a place
apart, `copies` the change of one voxel, `sweep` the Metropolis loop, and `sampler` the whole step.
"""
