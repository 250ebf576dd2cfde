"""What is in the box at the start.

`population` and `walls` have the settings and read the user's files, `placement` sizes the box and gives
the cells their centres, and `plating` turns those into a lattice, or refuses them.
"""
