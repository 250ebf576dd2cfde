"""The launcher that makes the jobs of a sweep the conditions of one run."""

from __future__ import annotations

import copy
import functools
from collections.abc import Container, Hashable, Sequence
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.utils import JobReturn, JobStatus
from hydra.plugins.launcher import Launcher
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig, OmegaConf


class OneRunLauncher(Launcher):
    """Calls the task function once, with the overrides and the resolved config of every job.

    Hydra's own launchers call it for one job at a time, each in a folder of its own. With ten replicas
    in a job, the eleventh MPI rank would have nothing to do.
    """

    def setup(self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig) -> None:
        self._loader, self._task, self._master = hydra_context.config_loader, task_function, config
        self._groups = set(config.hydra.runtime.choices)
        job: Any = OmegaConf.to_container(config.hydra.job)
        self._dirname = job["override_dirname"]  # the whole sweep's, as all jobs share one folder
        parser = OverridesParser.create()
        self._parse = functools.cache(lambda line: parser.parse_overrides([line])[0])
        self._given: Any = OmegaConf.to_container(config.hydra.overrides.task)
        self._composed: dict[Hashable, tuple[DictConfig, Container[str]]] = {}

    def launch(self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int) -> Sequence[JobReturn]:
        run = self._task([(list(lines), _resolved(self._compose(lines))) for lines in job_overrides])
        return [JobReturn(status=JobStatus.COMPLETED, _return_value=run)]

    def _only_replaces(self, line: str) -> bool:
        """Whether the override sets one value, and leaves the choice of files and the other keys alone."""
        override = self._parse(line)
        merges = override.is_add() or override.is_delete() or isinstance(override.value(), dict)
        return not merges and override.get_key_element() not in self._groups

    def _compose(self, lines: Sequence[str]) -> DictConfig:
        """Jobs that differ only in values share a composition, which takes far longer than setting them."""
        shape = tuple(self._parse(line).key_or_group if self._only_replaces(line) else line for line in lines)
        if shape in self._composed:
            config, applied = self._composed[shape]
        elif all(line in self._given or self._only_replaces(line) for line in lines):
            config, applied = copy.deepcopy(self._master), self._given
        else:
            config, applied = self._loader.load_sweep_config(self._master, list(lines)), lines
            config.hydra.job.override_dirname = self._dirname
        for override in (self._parse(line) for line in lines if line not in applied):
            OmegaConf.update(config, override.key_or_group, override.value(), force_add=True)
        self._composed[shape] = config, lines
        return config


def _resolved(config: DictConfig) -> dict[str, Any]:
    from ensemble.config.schema import restore_reals

    restore_reals(config)
    values = {str(key): config[key] for key in config if key not in ("hydra", "sweep", "points")}
    return {
        key: OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value
        for key, value in values.items()
    }
