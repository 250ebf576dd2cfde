# @package _global_
# Hydra reads this file whatever the primary config is, so it also holds for a run's saved config.
defaults:
  - override /hydra/launcher: one_run
  - override /hydra/sweeper: grid
  - override /hydra/hydra_logging: none
  - override /hydra/job_logging: none
  - _self_

hydra:
  run:
    dir: ${out}
  sweep:
    dir: ${out}
    subdir: .
