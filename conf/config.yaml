# Every key of `ensemble run`, with its default. docs/keys.md has the allowed ranges.
defaults:
  - schema
  - _self_
  - field: linear
  - sensing: paper
  - walls: none
  - substrate: full
  - experiment: null

out: null             # the run's folder; null is runs/<experiment>
replicas: 10          # per condition
steps: 100000         # Monte Carlo steps per replica
sample_every: 1
record: full          # or lean: bursts of samples, in under a tenth of the bytes
seed: 0
workers: null         # threads per process; null is every core, or each rank's share
analyze: true
dry_run: false        # print the time, memory and disk that the run will take, and write nothing
repair: false         # simulate again what a missing or damaged data file held
walltime: null        # save and stop after this long: 3600, 90m, 12h or 1-00:00:00
sampler: interface    # or reference: the same process, a hundred times slower

sweep: {}             # key: [values]; every combination is a condition
points: []            # - {key: value, ...}; conditions that are no full grid

precision:            # add replicas until ε's 95% interval has this half-width
  efficiency: null
  max_replicas: 1000
units:                # for the analysis, and for values such as steps=2h; null is voxels and steps
  voxel_size: null    # in `length`
  step_duration: null # in `time`
  length: null
  time: null
transit:
  length: null        # the distance along a channel whose crossing is timed; null is the box's length
checkpoint:
  every_seconds: 30
storage:
  mode: auto          # mpio, sharded
snapshots:
  every: null         # keep the whole lattice every so many steps
array:                # split the replicas between independent jobs
  index: 0
  count: 1

cell:
  radius: 10                    # R
  lamellipodium_fraction: 0.1   # φ
  nucleus_fraction: 0.15        # φN
  protrusion: 150               # λ
  volume_stiffness: 10          # λV
  temperature: 100              # T
  volume_factor: 4.19
  disc_factor: 3.14
  target_offset: 0.5
  reach: null                   # in radii, beyond which lamellipodium does not pull; null is unlimited

variation:            # of the protrusion strength
  spread: 0           # its standard deviation between cells
  wander: 0           # and within a cell's life
  wander_time: 2500
  run_time: null      # the mean steps between pauses, and of a pause; null is no pauses
  pause_time: null

schedule: []          # - {at: 5000, over: 1000, cell.protrusion: 60}
types: {}             # NAME: {share: 0.5, adhesion: {OTHER: 0.2}, cell: {protrusion: 100}}
fields: {}            # NAME: {kind: diffusing, ...}; fields beside `field`

posterior:
  file: null          # a fit's posterior.csv: each replica draws a row of it

rule:                 # your own, each as file.py:name
  function: null
  every: 100
  energy: null
  options: {}

contact:
  medium_cytoplasm: 20
  medium_lamellipodium: 13.333333333333334      # 40/3
  medium_nucleus: 100
  medium_substrate: 20
  medium_ceiling: -20
  cytoplasm_lamellipodium: 10
  cytoplasm_nucleus: 20
  cytoplasm_substrate: 20
  cytoplasm_ceiling: 20
  lamellipodium_nucleus: 40
  lamellipodium_substrate: 6.666666666666667    # 20/3
  lamellipodium_ceiling: 13.333333333333334     # 40/3
  nucleus_substrate: 100
  nucleus_ceiling: 100
  range_squared: 4                              # 32 neighbours

cells:
  count: 1
  layout: grid        # colony, wound, or a file: centres, a label image or a lattice
  scale: 1            # the voxels that a pixel of a label image is wide
  spacing: null       # between centres; null is 3.2 R
  density: null       # cells on 100 × 100 voxels, whatever their count; null lets the layout size the box
  adhesion: 0         # 0: touching is free; 0.6: a sheet; below 0: cells repel
  gap: null           # the wound's width; null is three spacings
  traction: 0         # how hard touching cells crawl on each other; 10 moves a cluster
  traction_time: 500
  cycle: null         # steps from birth to division; null is no growth
  room: 4.5           # a cell grows while its base covers room × size × R² voxels
  lifetime: null      # the mean steps until death; null is for ever
  limit: null         # the most cells that division may make; null is 64 times the count

box:
  side: null          # null is side_factor × the starting rim's radius, or what the layout needs
  side_y: null        # null is side
  height: null        # null is height_factor × R
  side_factor: 4
  height_factor: 2.1

breaks:
  check_every: 50
  torn_fraction: 0.1
  torn_steps: 500
