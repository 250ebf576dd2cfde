# @package _global_
# Three cells in a channel that forks into a dead end and a reservoir, without uptake and with it.
defaults:
  - override /field: diffusing
  - override /sensing: noisy
  - override /walls: mask

replicas: 8
steps: 32000
sample_every: 10
snapshots:
  every: 8000
cell:
  lamellipodium_fraction: 0.05
  protrusion: 125
cells:
  count: 3
  layout: colony
  spacing: 28
walls:
  file: ${packaged:walls/maze.png}
field:
  diffusivity: 10
  edges: held_x   # only the reservoir reaches them
sweep:
  field.uptake: [0, 30]
