# @package _global_
# The simulations behind `ensemble fit`: 720 conditions, 30 million steps. `ensemble bank` makes them a table.
replicas: 1
steps: 42000
sample_every: 10
analyze: false
box:
  side_factor: 7      # so wide that no whole cell spans it
variation:
  wander_time: 2500
points:
  - {cell.reach: null, variation.wander: 0}     # the paper's cell
  - {cell.reach: 2.5, variation.wander: 0}
  - {cell.reach: 2.5, variation.wander: 18}
  - {cell.reach: 2.5, variation.wander: 40}
  - {cell.reach: 2.5, variation.wander: 70}
sweep:
  cell.lamellipodium_fraction: [0.04, 0.07, 0.12, 0.2]
  cell.protrusion: [20, 60, 88, 106, 120, 132, 144, 156, 168, 182, 210, 250]
  sensing.mu: [0, 0.7, 1.0e+6]
