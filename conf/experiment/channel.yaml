# @package _global_
# One cell's speed and persistence against the width of its channel. It senses no gradient.
defaults:
  - override /walls: channel

replicas: 8
steps: 32000
record: lean
sensing:
  mu: 0
sweep:
  walls.width: [80, 40, 26, 18]
