"""Hydra's basic sweeper, with the grid and the design points that an experiment lists."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

from hydra._internal.core_plugins import basic_sweeper
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from hydra.types import RunMode

MAX_CONDITIONS = 10_000


class GridSweeper(basic_sweeper.BasicSweeper):
    """Makes one batch of all jobs. Unlike its parent it writes nothing, because every MPI rank sweeps.

    The last override of a job sets `swept`, the pairs of key and value that tell it from the others.
    """

    def sweep(self, arguments: list[str]) -> Any:
        assert self.launcher is not None
        return self.launcher.launch(list(self._jobs(arguments)), initial_job_idx=0)

    def _jobs(self, arguments: list[str]) -> Iterator[list[str]]:
        from ensemble.config import overrides

        assert self.config is not None and self.hydra_context is not None
        parser = OverridesParser.create(config_loader=self.hydra_context.config_loader)
        parse = functools.cache(lambda line: parser.parse_overrides([line])[0])
        if self.config.hydra.mode == RunMode.MULTIRUN:
            arguments = [*map(overrides.forced, self._parse_config()), *arguments]
        given = {parse(line).key_or_group: parse(line) for line in arguments}
        grid, points = overrides.design(self.config, pinned=given)
        chosen = {parse(line).key_or_group: parse(line) for line in grid} | given
        axes = {
            key: list(itertools.islice(overrides.values_of(override), MAX_CONDITIONS + 1))
            for key, override in chosen.items()
            if override.is_sweep_override()
        }
        _check_size(axes, len(points))
        fixed = [str(chosen[key].input_line) for key in chosen if key not in (*axes, "sweep", "points")]
        for (lines, labels), values in itertools.product(points, itertools.product(*axes.values())):
            yield [*fixed, *lines, *values, overrides.swept([*labels, *values])]


def _check_size(axes: dict[str, list[str]], points: int) -> None:
    for key, values in axes.items():
        if not values:
            raise HydraException(f"The sweep of {key} has no values: list at least one.")
    if points * math.prod(map(len, axes.values())) > MAX_CONDITIONS:
        swept = ", ".join(["points", *axes] if points > 1 else axes)
        raise HydraException(f"The sweep of {swept} is past the limit of {MAX_CONDITIONS:,} conditions.")
