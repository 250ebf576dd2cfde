"""Cells in a box that stays in place: many of them, or one between walls.

`members` has the state, `windows` each cell's unwrapped coordinates, `turns` what each cell does after a
sweep, `census` what is measured on the whole lattice, `attractant` what the cells sense, and `replica`
steps it all with either sampler.
"""
