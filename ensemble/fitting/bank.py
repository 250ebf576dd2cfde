"""The bank: a table of how simulated cells move, over λ, φ, μ, the wander of λ and the reach."""

from __future__ import annotations

import io
import json
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from analysis.data.tracks import POSITIONS
from analysis.results.files import write_whole
from ensemble.api import simulate
from ensemble.config.experiment import flat_keys
from ensemble.dataset.reader import Run, recipe
from ensemble.errors import InputError
from ensemble.fitting.gait import NOISE_SHARES, SHAPES
from ensemble.model.parameters import Model
from ensemble.model.state.record import centre

#: Version 1 had no wander, no reach and no gait.
FORMAT_VERSION = 2
PACKAGED = Path(__file__).with_name("bank.csv")

#: In a table, a reach without a limit is 0.
PROTRUSION, FRACTION, MU, WANDER, REACH = SWEPT = (
    "cell.protrusion",
    "cell.lamellipodium_fraction",
    "sensing.mu",
    "variation.wander",
    "cell.reach",
)

#: The λ and the wander that a condition's cells happened to have, over their lives.
REALIZED = ("realized_protrusion", "realized_wander")

#: The keys that a bank may set. With any other, its cells might not be alone on an open substrate.
OWN_KEYS = (
    *("sampler", "cell.", "contact.", "box.", "sensing.", "breaks.", "field."),
    *("variation.wander_time", "variation.run_time", "variation.pause_time"),
)
REMEDY = "Make the run with `ensemble run experiment=bank`, and your own keys after it."

_WITNESS_STEPS = 1000
_FEWEST_VALUES = 3


class Witness(NamedTuple):
    """Where one of a bank's cells was early in its life. Other physics would take it elsewhere.

    `keys` has its swept keys and its seed, and the number of steps after which it was at `position`.
    """

    keys: dict[str, Any]
    position: list[float]


@dataclass(frozen=True)
class Bank:
    """Statistics of simulated cells, in voxels and steps.

    Attributes:
        physics: The keys of the cell, its box and its field, apart from those that are swept.
        lags: The MSD's lags, in steps, each about twice the last.
        gait_lags: Likewise, those of the speeds and turns. A bank of version 1 has none.
        table: A row for each condition and position. See `statistics` for its columns.
    """

    physics: dict[str, Any]
    witness: Witness
    lags: tuple[int, ...]
    gait_lags: tuple[int, ...]
    table: pd.DataFrame

    @property
    def radius(self) -> float:
        return self.physics["cell.radius"]

    @property
    def reach(self) -> float:
        """That of the cells that may differ and change, or 0 if it has no limit."""
        return float(self.table[REACH].max())

    @property
    def overrides(self) -> dict[str, Any]:
        """The keys that make `ensemble run` simulate this bank's cell."""
        return _changed(self.physics)

    def save(self, path: Path) -> None:
        header = {
            "format_version": FORMAT_VERSION,
            "lags": self.lags,
            "gait_lags": self.gait_lags,
            "physics": self.physics,
            "witness": self.witness._asdict(),
        }
        shapes = dict.fromkeys(statistics(self.lags, self.gait_lags)[1:], 3)
        rows = self.table.round(shapes).to_csv(index=False, float_format="%.5g", lineterminator="\n")
        write_whole(path, f"# {json.dumps(header)}\n{rows}")


def statistics(lags: tuple[int, ...], gait_lags: tuple[int, ...]) -> list[str]:
    """The measured columns.

    First comes the mean velocity up the gradient. Then the MSD about that mean motion: its logarithm at
    the first lag, and its log-log slope from each lag to the next. Slopes are kept because the MSD's values
    share nearly all of their error. Last, each of the gait's `SHAPES`, by lag and by percent of noise.
    """
    return [
        *("velocity", f"log_msd_{lags[0]}"),
        *(f"slope_{lag}" for lag in lags[1:]),
        *(
            f"{name}_{lag}_{100 * share:.0f}"
            for lag in gait_lags
            for share in NOISE_SHARES
            for name in SHAPES
        ),
    ]


def read_bank(path: Path) -> Bank:
    remedy = "Make one with `ensemble bank RUN --out FILE.csv`, or leave out --bank."
    try:
        first, _, rows = path.read_text(encoding="utf-8-sig").partition("\n")
        header = json.loads(first.removeprefix("#"))
        version = header["format_version"]
        bank = _parsed(header, pd.read_csv(io.StringIO(rows))) if version in (1, FORMAT_VERSION) else None
    except OSError as error:
        raise InputError(f"The bank {path} cannot be read ({error.strerror}). {remedy}") from None
    except (ValueError, KeyError, TypeError, IndexError):
        raise InputError(
            f"{path} is not a bank, or is damaged, as by saving it from a spreadsheet. {remedy}"
        ) from None
    if bank is None:
        raise InputError(f"The bank {path} has format {version}. Upgrade cpm-ensemble to read it.")
    table = bank.table
    placed = table["position"].isin(POSITIONS) & np.isfinite(table[list(SWEPT)]).all(axis=1)
    placed &= (table[FRACTION] > 0) & (table["replicas"] > 0) & table["broken"].between(0, table["replicas"])
    if not placed.all():
        raise InputError(
            f"The bank {path} is damaged: row {placed.argmin() + 1} of its table needs a position "
            f"({', '.join(POSITIONS)}), its counts, and a number for each of {', '.join(SWEPT)}. {remedy}"
        )
    require_lone_cell(bank.physics, f"The bank {path}")
    require_whole_cells(table, f"The bank {path}")
    return bank


def _parsed(header: dict[str, Any], table: pd.DataFrame) -> Bank:
    if header["format_version"] == 1:
        header = header | {"gait_lags": []}
        table = table.assign(**{WANDER: 0, REACH: 0, REALIZED[0]: table[PROTRUSION], REALIZED[1]: 0})
    lags, gait_lags = (tuple(map(int, header[name])) for name in ("lags", "gait_lags"))
    if len(lags) < 2 or any((np.diff([0, *each]) <= 0).any() for each in (lags, gait_lags)):
        raise ValueError("The lags do not rise.")
    names = [*SWEPT, *REALIZED, "steps", "replicas", "broken", *statistics(lags, gait_lags)]
    numbers = table[names].astype(float).replace([np.inf, -np.inf], np.nan)
    physics = header["physics"] | {"cell.radius": float(header["physics"]["cell.radius"])}
    keys, (x, y) = Witness(**header["witness"])
    wanted = [key for key in (*SWEPT, "seed", "steps") if key not in (WANDER, REACH) or key in keys]
    witness = Witness({key: keys[key] for key in wanted}, [float(x), float(y)])
    return Bank(physics, witness, lags, gait_lags, pd.concat([table["position"], numbers], axis=1))


def require_same_physics(bank: Bank, name: str) -> None:
    """Simulate the bank's witness again, and refuse the bank unless it takes the same path."""
    remedy = "Make the bank again with this release, from a new run."
    keys = bank.overrides | bank.witness.keys | {"replicas": 1, "workers": 1}
    with tempfile.TemporaryDirectory(prefix="ensemble-bank-") as scratch:
        try:
            run = simulate(Path(scratch, "run"), keys, quiet=True)
        except InputError as error:
            raise InputError(f"{name} has a cell that this release cannot make. {error} {remedy}") from None
        position = witness_of(run, 0, run.steps).position
    if not np.allclose(position, bank.witness.position, rtol=0, atol=1e-6):
        raise InputError(f"{name} was made with other physics: its cells now move differently. {remedy}")


def witness_of(run: Run, condition: int, steps: int = _WITNESS_STEPS) -> Witness:
    """A condition's first replica, at its first sample from this step on."""
    frame = -(-steps // run.sample_every)
    keys = {key: run.config(condition)[key] for key in SWEPT}
    keys |= {"seed": recipe(run, condition, 0)[1], "steps": frame * run.sample_every}
    return Witness(keys, centre(run.samples(condition).to_numpy())[frame].round(8).tolist())


def _changed(physics: dict[str, Any]) -> dict[str, Any]:
    defaults = flat_keys(Model())
    return {key: value for key, value in physics.items() if value != defaults.get(key)}


def require_lone_cell(physics: dict[str, Any], name: str) -> None:
    changed = _changed(physics)
    if "field.kind" in changed:
        raise InputError(f"{name} has field={changed['field.kind']}, and a bank needs field=linear.")
    if foreign := [f"{key}={value}" for key, value in changed.items() if not key.startswith(OWN_KEYS)]:
        raise InputError(
            f"{name} has {', '.join(foreign)}, and a bank needs one cell alone, without walls. {REMEDY}"
        )


def require_whole_cells(table: pd.DataFrame, name: str) -> None:
    for position in POSITIONS:
        require_design(table[table["position"] == position].dropna(), name)


def require_design(points: pd.DataFrame, name: str) -> None:
    if points[REACH][points[REACH] > 0].nunique() > 1:
        raise InputError(f"{name} has several values of {REACH}, and a bank has one, or null too. {REMEDY}")
    points = points[points[REACH] == points[REACH].max()]
    few = any(points[key].nunique() < _FEWEST_VALUES for key in (PROTRUSION, FRACTION, MU))
    if few or points[MU].min() != 0 or points[WANDER].min() != 0:
        raise InputError(
            f"{name} needs {_FEWEST_VALUES} or more values of each of {PROTRUSION}, {FRACTION} and {MU} at "
            f"which the cell stays whole, and the lowest {MU} and {WANDER} must be 0. {REMEDY}"
        )
