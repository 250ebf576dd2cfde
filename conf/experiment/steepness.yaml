# @package _global_
# Efficiency against the gradient's slope, for a cell whose receptors saturate and fluctuate.
defaults:
  - override /sensing: noisy

replicas: 30
steps: 60000
cell:
  lamellipodium_fraction: 0.05
  protrusion: 125
sweep:
  field.slope: [0.3, 1, 3, 10, 30]
