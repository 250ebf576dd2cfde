# The signal is the receptors' occupancy, Q / (Q + Kd).
defaults:
  - paper
  - _self_

dissociation_constant: 1000
