# `ensemble run -m hydra/launcher=slurm ...` submits the whole sweep as one MPI job, through submitit.
# Its logs go to <out>/submitit.
# Any key of Hydra's submitit launcher can be set, as in hydra.launcher.partition=short.
defaults:
  - submitit_slurm
  - _self_

name: cpm-ensemble
nodes: 1
tasks_per_node: 2
cpus_per_task: 1
timeout_min: 240
signal_delay_s: 60      # save this long before the time limit
max_num_timeout: 20     # and submit again, at most so many times
