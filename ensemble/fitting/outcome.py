"""What a fit returns, and the files that it writes."""

from __future__ import annotations

import json
import math
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import yaml

from analysis.data.arrays import Floats
from analysis.data.tracks import SIMULATED_BURN_IN, Track, Units
from analysis.results.files import write_whole, writing_into
from ensemble.fitting import wording
from ensemble.fitting.bank import SWEPT, Bank
from ensemble.fitting.measured import Measured
from ensemble.fitting.microscope import Film
from ensemble.fitting.posterior import STEP, VOXEL, Parameter
from ensemble.fitting.verdict import Check

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1

#: The experiment follows each cell for as long as the longest measured track, within these limits.
_EXPERIMENT_STEPS = (50_000, 200_000)


@dataclass(frozen=True)
class SideBySide:
    """A measured condition, and the fitted cell observed in the same way.

    Attributes:
        tracks: The measured tracks, cut to the longest that the simulation afforded.
        lag: In frames, over which speeds and turns are taken.
        fitted_msd: The emulator's, at `data.lags`.
    """

    data: Measured
    tracks: tuple[Track, ...]
    film: Film
    lag: int
    fitted_msd: Floats
    checks: tuple[Check, ...]


@dataclass(frozen=True)
class Fit:
    """A fitted cell, and the verdict on it. `fit["cell.protrusion"]` is one of its `parameters`.

    Attributes:
        parameters: By name, each with `value`, `low`, `high`, `identified` and `status`. The values
            together are one cell that fits: the one that was checked, and that experiment.yaml holds.
        draws: By the same names, joint draws from the posterior.
        crawling: The share of the posterior that is cells which crawl.
        broken_share: The share of the bank's cells that broke, at the fitted values.
        seconds: The time that the fit took, and that the check took.
    """

    parameters: dict[str, Parameter]
    draws: dict[str, Floats] = field(repr=False)
    sides: tuple[SideBySide, ...] = field(repr=False)
    bank: Bank = field(repr=False)
    position: str
    crawling: float
    broken_share: float
    seed: int
    seconds: tuple[float, float] = field(repr=False)

    def __getitem__(self, name: str) -> Parameter:
        return self.parameters[name]

    @property
    def checks(self) -> list[Check]:
        return [check for side in self.sides for check in side.checks]

    @property
    def fits(self) -> bool:
        """Whether every statistic could be checked, and passes."""
        return not wording.unchecked(self) and all(check.passes for check in self.checks)

    @property
    def verdict(self) -> str:
        """`fits` in a sentence, with the statistics that fail and by how much."""
        return wording.verdict(self)

    @property
    def warnings(self) -> list[str]:
        return list(wording.warnings(self))

    @property
    def units(self) -> Units:
        return self.sides[0].data.condition.units

    def to_dict(self) -> dict[str, Any]:
        """The content of fit.json."""
        return {
            "format_version": FORMAT_VERSION,
            "fits": self.fits,
            "verdict": self.verdict,
            "warnings": self.warnings,
            "parameters": {name: each.to_dict() for name, each in self.parameters.items()},
            "units": asdict(self.units),
            "checks": [check.to_dict() for check in self.checks],
            "conditions": [
                {
                    "name": side.data.condition.name,
                    "control": not side.data.guided,
                    "n_tracks": len(side.data.condition.tracks.sizes()),
                    "n_simulated_tracks": len(side.film.tracks),
                    "fitted_lags": side.data.times.tolist(),
                }
                for side in self.sides
            ],
            "position": self.position,
            "seed": self.seed,
        }

    def experiment(self) -> str:
        """The content of experiment.yaml."""
        longest = max(
            track.frames[-1] * side.data.condition.dt
            for side in self.sides
            for track in side.data.condition.tracks
        )
        steps = np.clip(SIMULATED_BURN_IN + longest / self[STEP].value, *_EXPERIMENT_STEPS)
        keys = {
            "replicas": 30,
            "steps": 1000 * math.ceil(steps / 1000),
            "sample_every": 10,
            **{key: self[key].value for key in SWEPT},
            **self.bank.overrides,
            **{f"units.{name}": self[name].value for name in (VOXEL, STEP)},
            **{f"units.{name}": unit for name, unit in asdict(self.units).items()},
        }
        nested: dict[str, Any] = {}
        for key, value in keys.items():
            group, _, name = key.rpartition(".")
            plain = value.replace("${", r"\${") if isinstance(value, str) else value  # no interpolation
            (nested.setdefault(group, {}) if group else nested)[name] = plain
        comments = "".join(f"# {line}\n" for line in wording.experiment_comments(self))
        return f"# @package _global_\n{comments}{yaml.safe_dump(nested, sort_keys=False, allow_unicode=True)}"

    def figure(self, name: str) -> Figure:
        """A figure of the report: "tracks", "msd", "speeds", "turning", "posterior" or "trade_offs"."""
        from analysis.report.pictures import figure_among
        from ensemble.fitting.comparisons import plots

        return figure_among(plots(self), name)

    def _repr_html_(self) -> str:
        from ensemble.fitting.fit_page import for_notebook

        return for_notebook(self)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write fit.json, experiment.yaml, report.html and figures/, and return the report's path."""
        from ensemble.fitting.fit_page import write_page

        folder = Path(folder)
        with writing_into(folder):
            write_whole(folder / "fit.json", json.dumps(self.to_dict(), indent=1, allow_nan=False) + "\n")
            write_whole(folder / "experiment.yaml", self.experiment())
            return write_page(self, folder)
