# @package _global_
# Whether a cluster follows a noisy gradient better than a lone cell. The cell is that of `steepness`.
defaults:
  - override /sensing: noisy

replicas: 14
steps: 20000
record: lean
cell:
  lamellipodium_fraction: 0.05
  protrusion: 125
field:
  slope: 10
cells:
  layout: colony
  spacing: 24
  adhesion: 0.6
sweep:
  cells.count: [1, 7]
