# @package _global_
# The simulations behind `ensemble fit`: 160 conditions, 64 million steps. `ensemble bank` makes them a table.
replicas: 5
steps: 80000
sample_every: 10
analyze: false
box:
  side_factor: 10     # so wide that no cell spans it
sweep:
  cell.lamellipodium_fraction: [0.04, 0.06, 0.09, 0.135, 0.2]
  cell.protrusion: [110, 120, 130, 140, 150, 160, 170, 180]
  sensing.mu: [0, 0.4, 1, 1.0e+6]
