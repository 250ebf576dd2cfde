# Hydra's basic sweeper, which also takes in an experiment's `sweep` and `points`.
defaults:
  - basic
  - _self_

_target_: hydra_plugins.cpm_ensemble.grid.GridSweeper
