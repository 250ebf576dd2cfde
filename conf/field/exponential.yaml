# Q = concentration × exp(distance along the angle / length).
defaults:
  - exponential_schema
  - _self_

angle: 0
length: 200
concentration: 1000
