# No gate, sensing or conversion: the model of Fortuna et al. (2020).
defaults:
  - paper
  - _self_

enabled: false
