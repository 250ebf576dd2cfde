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
    - steps=400
    - sample_every=20
    - snapshots.every=200
    - cells.count=2
    - cells.layout=colony
    - cells.spacing=14
    - cells.adhesion=0.3
    - box.side=48
    - box.side_y=40
    - field=diffusing
    - field.uptake=20
    - field.edges=held
    - out=diffusing
  job:
    name: ensemble
    chdir: null
    override_dirname: analyze=false,box.side=48,box.side_y=40,cell.radius=5,cells.adhesion=0.3,cells.count=2,cells.layout=colony,cells.spacing=14,field.edges=held,field.uptake=20,out=diffusing,replicas=1,sample_every=20,snapshots.every=200,steps=400,workers=1,field=diffusing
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
    output_dir: /home/user/study/diffusing
    choices:
      experiment: null
      walls: none
      sensing: paper
      field: diffusing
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
