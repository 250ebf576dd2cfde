# A linear field that reverses after `switch_step` steps.
defaults:
  - turning
  - _self_

turn: 180
