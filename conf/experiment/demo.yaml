# @package _global_
# The paper's most efficient cell, with a gradient and without.
replicas: 24
steps: 100000
record: lean
cell:
  lamellipodium_fraction: 0.05
  protrusion: 125
sweep:
  sensing.mu: [1.0e+6, 0]
