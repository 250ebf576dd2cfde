# @package _global_
# How fast a gap in a sheet of cells closes, against their adhesion. They sense no gradient.
replicas: 5
steps: 8000
record: lean
sensing:
  mu: 0
cells:
  count: 16
  layout: wound
sweep:
  cells.adhesion: [0, 0.3, 0.6]
