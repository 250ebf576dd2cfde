"""What a fit returns, and the files that it writes."""

from __future__ import annotations

import json
import math
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from analysis.report.pictures import figure_among
from analysis.results.files import write_whole, writing_into
from ensemble.fitting import cautions, wording
from ensemble.fitting.bank import MU, PROTRUSION
from ensemble.fitting.comparisons import plots
from ensemble.fitting.experiment_file import experiment_text, posterior_text
from ensemble.fitting.fit_page import for_notebook, write_page
from ensemble.fitting.fitted import Findings

#: Version 2 only adds keys to version 1.
FORMAT_VERSION = 2


@dataclass(frozen=True)
class Fit(Findings):
    """Fitted cells, and the verdict on them. `fit["cell.protrusion"]` is one of its `parameters`.

    Each of these has `value`, `low`, `high`, `identified` and `status`. The values together are what was
    checked, and what experiment.yaml holds. `draws` has joint draws from the posterior by the same names,
    `checks` the statistics behind the verdict, and `fits` whether all of them pass.
    """

    @property
    def verdict(self) -> str:
        """`fits` in a sentence, with the statistics that fail and by how much."""
        return wording.verdict(self)

    @property
    def warnings(self) -> list[str]:
        return list(cautions.warnings(self))

    def to_dict(self) -> dict[str, Any]:
        """The content of fit.json."""
        return {
            "format_version": FORMAT_VERSION,
            "fits": self.fits,
            "verdict": self.verdict,
            "warnings": self.warnings,
            "parameters": {name: each.to_dict() for name, each in self.parameters.items()},
            "plain": self.plain,
            "reach": self.reach if math.isfinite(self.reach) else None,
            "units": asdict(self.units),
            "checks": [check.to_dict() for check in self.checks],
            "not_fitted": [asdict(each) for each in self.further],
            "conditions": [
                {
                    "name": side.data.condition.name,
                    "control": not side.data.guided,
                    "reference": side is self.sides[-1],
                    "parameters": {name: side.parameters[name].to_dict() for name in (PROTRUSION, MU)},
                    "changed": list(side.changed),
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
        return experiment_text(self)

    def figure(self, name: str) -> Figure:
        """A figure of the report: "tracks", "msd", "speeds", "turning", "posterior" or "trade_offs"."""
        return figure_among(plots(self), name)

    def _repr_html_(self) -> str:
        return for_notebook(self)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write fit.json, experiment.yaml, posterior.csv, report.html and figures/. Returns the report."""
        folder = Path(folder)
        with writing_into(folder):
            write_whole(folder / "fit.json", json.dumps(self.to_dict(), indent=1, allow_nan=False) + "\n")
            write_whole(folder / "experiment.yaml", self.experiment())
            write_whole(folder / "posterior.csv", posterior_text(self))
            return write_page(self, folder)
