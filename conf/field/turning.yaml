# A linear field that turns by `turn` degrees after `switch_step` steps.
defaults:
  - turning_schema
  - _self_

angle: 0
slope: 1
concentration: 1000
turn: 90
switch_step: 50000
