# @package _global_
# The cell that `ensemble fit` found. Run it with `ensemble run experiment=THIS_FILE key=value ...`.
# It is one of many that fit about as well: fit.json has the intervals.
# Keys such as field.x and steps count voxels and steps: a voxel is 0.999 voxel, and a step 0.956 MCS.
replicas: 30
steps: 50000
sample_every: 10
cell:
  protrusion: 144.5
  lamellipodium_fraction: 0.1
sensing:
  mu: 1.9363
box:
  side_factor: 10.0
units:
  voxel_size: 0.99904
  step_duration: 0.95564
  length: voxel
  time: MCS
