"""What a fit found, as data. The words, the figures and the files are made from it."""

from __future__ import annotations

from dataclasses import dataclass, field

from analysis.data.arrays import Floats
from analysis.data.tracks import Track, Units
from ensemble.fitting.bank import Bank
from ensemble.fitting.measured import Measured
from ensemble.fitting.microscope import Film
from ensemble.fitting.posterior import Parameter
from ensemble.fitting.verdict import Check, Statistic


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
class Findings:
    """The numbers of a fit.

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
