"""What a fit found, as data. The words, the figures and the files are made from it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from analysis.data.arrays import Floats
from analysis.data.tracks import Track, Units
from ensemble.fitting.bank import FRACTION, MU, PROTRUSION, REACH, WANDER, Bank
from ensemble.fitting.measured import Measured
from ensemble.fitting.microscope import Film
from ensemble.fitting.posterior import Parameter
from ensemble.fitting.prior import SPREAD
from ensemble.fitting.verdict import Check, Comparison, Statistic

#: The parameters that are keys of the model.
MODEL_KEYS = (PROTRUSION, FRACTION, MU, SPREAD, WANDER)


def model_keys(bank: Bank, parameters: Mapping[str, Parameter], reach: float) -> dict[str, Any]:
    """The keys that make `ensemble run` simulate the fitted cells."""
    own = {key: parameters[key].value for key in MODEL_KEYS if key in parameters}
    return bank.overrides | own | ({REACH: reach} if math.isfinite(reach) else {})


@dataclass(frozen=True)
class SideBySide:
    """A measured condition, and the fitted cells observed in the same way.

    Attributes:
        parameters: Of these, λ and μ are this condition's own.
        changed: Which of λ and μ differ from those of the fit's last condition, the reference.
        tracks: The measured tracks, cut to the longest that the simulation afforded.
        lag: In frames, over which speeds and turns are taken.
        fitted_msd: The emulator's, at `data.lags`.
    """

    data: Measured
    parameters: dict[str, Parameter]
    changed: tuple[str, ...]
    tracks: tuple[Track, ...]
    film: Film
    lag: int
    fitted_msd: Floats
    checks: tuple[Check, ...]
    further: tuple[Comparison, ...]


@dataclass(frozen=True)
class Findings:
    """The numbers of a fit.

    Attributes:
        draws: By name, joint draws from the posterior for the first condition.
        reach: That of the fitted cells, in radii. The paper's cell has ∞.
        crawling: The share of the posterior that is cells which crawl.
        broken_share: The share of the bank's cells that broke, at the fitted values.
        seconds: The time that the fit took, and that the check took.
    """

    draws: dict[str, Floats] = field(repr=False)
    sides: tuple[SideBySide, ...] = field(repr=False)
    bank: Bank = field(repr=False)
    reach: float
    position: str
    crawling: float
    broken_share: float
    seed: int
    seconds: tuple[float, float] = field(repr=False)

    def __getitem__(self, name: str) -> Parameter:
        return self.parameters[name]

    @property
    def parameters(self) -> dict[str, Parameter]:
        """By name, those of the first condition, which is a control only if all are."""
        return self.sides[0].parameters

    @property
    def conditions(self) -> dict[str, dict[str, Parameter]]:
        """The parameters of each condition, by its name. They differ in λ and μ alone."""
        return {side.data.condition.name: side.parameters for side in self.sides}

    @property
    def plain(self) -> bool:
        """Whether the fitted cells are all alike and steady."""
        return not any(self[name].value for name in (SPREAD, WANDER) if name in self.parameters)

    @property
    def checks(self) -> list[Check]:
        """The statistics behind the verdict."""
        return [check for side in self.sides for check in side.checks]

    @property
    def further(self) -> list[Comparison]:
        """Statistics that were neither fitted nor judged."""
        return [each for side in self.sides for each in side.further]

    @property
    def checked(self) -> bool:
        """Whether every statistic could be compared."""
        return all(len(side.checks) == len(Statistic) for side in self.sides)

    @property
    def fits(self) -> bool:
        """Whether every statistic could be checked, and passes."""
        return self.checked and all(check.passes for check in self.checks)

    @property
    def units(self) -> Units:
        return self.sides[0].data.condition.units
