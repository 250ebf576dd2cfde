# Q = concentration / (1 + r / length), around (x, y) voxels from the cell's start.
defaults:
  - point_source_schema
  - _self_

x: 100
y: 0
length: 20
concentration: 1000
arrival_radius: 15
