"""What is in the box at the start.

`placement` sizes the box and gives the cells their centres, and `plating` turns those into a lattice, or
refuses them. `drawn` does that for a label image or a lattice, and `density` says how close the cells lie.
"""
