# Saturating receptors, few enough that their occupancy fluctuates.
defaults:
  - paper
  - _self_

dissociation_constant: 1000
receptors: 100000
