# The jobs of a sweep are the conditions of one run, which all ranks share.
_target_: hydra_plugins.cpm_ensemble.one_run.OneRunLauncher
