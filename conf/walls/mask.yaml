# Walls from a PNG, a .npy file or a text table. Each pixel is one voxel wide, so the mask sizes the box.
kind: mask
file: null
invert: false   # light pixels, or entries other than 0, are walls; true swaps that
