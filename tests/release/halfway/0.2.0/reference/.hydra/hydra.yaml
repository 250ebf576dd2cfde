hydra:
  run:
    dir: ${out}
  sweep:
    dir: ${out}
    subdir: .
  launcher:
    _target_: hydra_plugins.cpm_ensemble.one_run.OneRunLauncher
  sweeper:
    _target_: hydra_plugins.cpm_ensemble.grid.GridSweeper
    max_batch_size: null
    params: null
  help:
    app_name: ${hydra.job.name}
    header: '${hydra.help.app_name} is powered by Hydra.

      '
    footer: 'Powered by Hydra (https://hydra.cc)

      Use --hydra-help to view Hydra specific help

      '
    template: '${hydra.help.header}

      == Configuration groups ==

      Compose your configuration from those groups (group=option)


      $APP_CONFIG_GROUPS


      == Config ==

      Override anything in the config (foo.bar=value)


      $CONFIG


      ${hydra.help.footer}

      '
  hydra_help:
    template: 'Hydra (${hydra.runtime.version})

      See https://hydra.cc for more info.


      == Flags ==

      $FLAGS_HELP


      == Configuration groups ==

      Compose your configuration from those groups (For example, append hydra/job_logging=disabled
      to command line)


      $HYDRA_CONFIG_GROUPS


      Use ''--cfg hydra'' to Show the Hydra config.

      '
    hydra_help: ???
  hydra_logging:
    version: 1
    root: null
    disable_existing_loggers: false
  job_logging:
    version: 1
    root: null
    disable_existing_loggers: false
  mode: RUN
  searchpath: []
  callbacks: {}
  output_subdir: .hydra
  overrides:
    hydra: []
    task:
    - cell.radius=5
    - replicas=1
    - workers=1
    - analyze=false
    - steps=40
    - sample_every=5
    - snapshots.every=20
    - sampler=reference
    - out=reference
  job:
    name: ensemble
    chdir: null
    override_dirname: analyze=false,cell.radius=5,out=reference,replicas=1,sample_every=5,sampler=reference,snapshots.every=20,steps=40,workers=1
    id: ???
    num: ???
    config_name: config
    env_set: {}
    env_copy: []
    config:
      override_dirname:
        kv_sep: '='
        item_sep: ','
        exclude_keys: []
  runtime:
    version: 1.3.8
    version_base: '1.3'
    cwd: /home/user/study
    config_sources:
    - path: /home/user/cpm-ensemble/conf
      schema: file
      provider: ensemble
    - path: hydra.conf
      schema: pkg
      provider: hydra
    - path: ''
      schema: structured
      provider: schema
    output_dir: /home/user/study/reference
    choices:
      experiment: null
      walls: none
      sensing: paper
      field: linear
      hydra/env: default
      hydra/callbacks: null
      hydra/job_logging: none
      hydra/hydra_logging: none
      hydra/hydra_help: default
      hydra/help: default
      hydra/sweeper: grid
      hydra/launcher: one_run
      hydra/output: default
  verbose: false
