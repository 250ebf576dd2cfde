out: lone
replicas: 3
steps: 2000
sample_every: 50
record: full
seed: 0
workers: 1
analyze: false
walltime: null
precision:
  efficiency: null
  max_replicas: 1000
units:
  voxel_size: null
  step_duration: null
  length: null
  time: null
checkpoint:
  every_seconds: 30.0
storage:
  mode: auto
snapshots:
  every: 1000
array:
  index: 0
  count: 1
sampler: interface
cell:
  radius: 5.0
  lamellipodium_fraction: 0.1
  nucleus_fraction: 0.15
  protrusion: 150.0
  volume_stiffness: 10.0
  temperature: 100.0
  volume_factor: 4.19
  disc_factor: 3.14
  target_offset: 0.5
contact:
  medium_cytoplasm: 20.0
  medium_lamellipodium: 13.333333333333334
  medium_nucleus: 100.0
  medium_substrate: 20.0
  medium_ceiling: -20.0
  cytoplasm_lamellipodium: 10.0
  cytoplasm_nucleus: 20.0
  cytoplasm_substrate: 20.0
  cytoplasm_ceiling: 20.0
  lamellipodium_nucleus: 40.0
  lamellipodium_substrate: 6.666666666666667
  lamellipodium_ceiling: 13.333333333333334
  nucleus_substrate: 100.0
  nucleus_ceiling: 100.0
  range_squared: 4
cells:
  count: 1
  layout: grid
  spacing: null
  adhesion: 0.0
  gap: null
  checksum: null
walls:
  kind: none
  width: null
  file: null
  invert: false
  checksum: null
box:
  side: null
  side_y: null
  height: null
  side_factor: 4.0
  height_factor: 2.1
sensing:
  enabled: true
  mu: 1000000.0
  gate: published
  conversion_scale: 0.5
  memory: 100
  dissociation_constant: null
  receptors: null
  delay: 0
breaks:
  check_every: 50
  torn_fraction: 0.1
  torn_steps: 500
field:
  kind: linear
  angle: 0.0
  slope: 1.0
  concentration: 1000.0
sweep: {}
points: []
