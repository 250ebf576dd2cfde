# @package _global_
# The paper's grid with its controls, until ε is known to ±0.03, in a box that no cell spans.
defaults:
  - paper
  - _self_

replicas: 30
record: lean
precision:
  efficiency: 0.03
box:
  side: 160
