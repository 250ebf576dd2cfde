# A table of concentrations from a .npy or text file: rows run along y, columns along x.
defaults:
  - array_schema
  - _self_

file: null
spacing: 1    # voxels between entries
x: 0          # where the table's middle is, from the cell's start
y: 0
