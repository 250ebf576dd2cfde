# @package _global_
# A colony in a uniform attractant, without uptake and with it. The held edges stand for the rest of the dish.
defaults:
  - override /field: diffusing
  - override /sensing: noisy

replicas: 5
steps: 15000
sample_every: 10
snapshots:
  every: 5000
cell:
  lamellipodium_fraction: 0.05
  protrusion: 125
cells:
  count: 19
  layout: colony
box:
  side: 320
field:
  diffusivity: 10
  edges: held
sweep:
  field.uptake: [0, 30]
