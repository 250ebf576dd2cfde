# @package _global_
# The study of Dal-Castel et al., arXiv:2312.00776: 18 conditions at R = 10.
replicas: 10
steps: 100000
sweep:
  cell.lamellipodium_fraction: [0.05, 0.1, 0.2]
  cell.protrusion: [125, 150, 175]
  sensing.mu: [0, 1.0e+6]
