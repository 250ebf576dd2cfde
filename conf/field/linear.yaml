# Q = concentration + slope × (distance along the angle, in degrees). The paper's field.
defaults:
  - linear_schema
  - _self_

angle: 0
slope: 1
concentration: 1000
