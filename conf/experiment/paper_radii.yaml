# @package _global_
# The paper's study at three radii: 54 conditions.
defaults:
  - paper
  - _self_

sweep:
  cell.radius: [10, 15, 20]
