"""The bank: a run over λ, φ and μ, boiled down to a table of how its cells move."""

from __future__ import annotations

import io
import json
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from analysis.data.tracks import POSITIONS, SIMULATED_BURN_IN, Condition
from analysis.pipeline import observe
from analysis.reduce.sums import LAGS
from analysis.results.files import write_whole
from ensemble.api import simulate
from ensemble.config.experiment import flat_keys
from ensemble.dataset.reader import Run, lattice_conditions, recipe
from ensemble.errors import InputError
from ensemble.model.parameters import Model

FORMAT_VERSION = 1
PACKAGED = Path(__file__).with_name("bank.csv")

PROTRUSION, FRACTION, MU = SWEPT = ("cell.protrusion", "cell.lamellipodium_fraction", "sensing.mu")

#: The keys that a bank may set. With any other, its cells might not be alone on an open substrate.
_OWN_KEYS = ("sampler", "cell.", "contact.", "box.", "sensing.", "breaks.", "field.")

_WITNESS_STEPS = 1000
_FEWEST_REPLICAS = 4
_FEWEST_VALUES = 3
_FEWEST_LAGS = 4
_REMEDY = "Make the run with `ensemble run experiment=bank`, and your own keys after it."


class Witness(NamedTuple):
    """Where one of a bank's cells was early in its life. Other physics would take it elsewhere.

    `keys` has its λ, φ, μ and seed, and the number of steps after which it was at `position`.
    """

    keys: dict[str, float]
    position: list[float]


@dataclass(frozen=True)
class Bank:
    """Statistics of simulated cells, in voxels and steps.

    Attributes:
        physics: The keys of the cell, its box and its field, apart from the three that are swept.
        lags: The MSD's lags, in steps, each about twice the last.
        table: A row for each condition and position. See `statistics` for its columns.
    """

    physics: dict[str, Any]
    witness: Witness
    lags: tuple[int, ...]
    table: pd.DataFrame

    @property
    def radius(self) -> float:
        return self.physics["cell.radius"]

    @property
    def overrides(self) -> dict[str, Any]:
        """The keys that make `ensemble run` simulate this bank's cell."""
        return _changed(self.physics)

    def save(self, path: Path) -> None:
        header = {
            "format_version": FORMAT_VERSION,
            "lags": self.lags,
            "physics": self.physics,
            "witness": self.witness._asdict(),
        }
        rows = self.table.to_csv(index=False, float_format="%.5g", lineterminator="\n")
        write_whole(path, f"# {json.dumps(header)}\n{rows}")


def statistics(lags: tuple[int, ...]) -> list[str]:
    """The columns that have a standard error, in a column with `_error` after their name.

    They are V_d, the mean velocity up the gradient, and then the MSD about that mean motion: its
    logarithm at the first lag, and its log-log slope from each lag to the next. Slopes are kept because
    the MSD's values share nearly all of their error.
    """
    return ["drift_speed", "velocity", f"log_msd_{lags[0]}", *(f"slope_{lag}" for lag in lags[1:])]


def read_bank(path: Path) -> Bank:
    remedy = "Make one with `ensemble bank RUN --out FILE.csv`, or leave out --bank."
    try:
        first, _, rows = path.read_text(encoding="utf-8-sig").partition("\n")
        header = json.loads(first.removeprefix("#"))
        version = header["format_version"]
        if version == FORMAT_VERSION:
            lags, table = tuple(map(int, header["lags"])), pd.read_csv(io.StringIO(rows))
            measured = [name + end for name in statistics(lags) for end in ("", "_error")]
            numbers = table[[*SWEPT, "steps", "replicas", "broken", *measured]].astype(float)
            physics = header["physics"] | {"cell.radius": float(header["physics"]["cell.radius"])}
            keys, (x, y) = Witness(**header["witness"])
            witness = Witness({key: keys[key] for key in (*SWEPT, "seed", "steps")}, [float(x), float(y)])
            bank = Bank(physics, witness, lags, numbers.assign(position=table["position"]))
    except OSError as error:
        raise InputError(f"The bank {path} cannot be read ({error.strerror}). {remedy}") from None
    except (ValueError, KeyError, TypeError, IndexError):
        raise InputError(
            f"{path} is not a bank, or is damaged, as by saving it from a spreadsheet. {remedy}"
        ) from None
    if version != FORMAT_VERSION:
        raise InputError(f"The bank {path} has format {version}. Upgrade cpm-ensemble to read it.")
    placed = bank.table["position"].isin(POSITIONS) & np.isfinite(bank.table[list(SWEPT)]).all(axis=1)
    if not placed.all():
        raise InputError(
            f"The bank {path} is damaged: row {placed.argmin() + 1} of its table needs a position "
            f"({', '.join(POSITIONS)}) and a number for each of {', '.join(SWEPT)}. {remedy}"
        )
    _require_lone_cell(bank.physics, f"The bank {path}")
    _require_whole_cells(bank.table, f"The bank {path}")
    return bank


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
    track = next(iter(lattice_conditions(run)[condition].tracks))
    return Witness(keys, track.position[frame].round(8).tolist())


def make_bank(run: Run, progress: Callable[[str, int, int], None]) -> Bank:
    """Measure every condition of a finished run."""
    if run.done < 1:
        raise InputError(f"{run.path} is {run.done:.0%} done. Run its command again to finish it.")
    configs = [run.config(name, as_given=True) for name in run.names]
    physics = {key: value for key, value in configs[0].items() if key not in SWEPT}
    if other := sorted({key for each in configs for key in physics if each.get(key) != physics[key]}):
        raise InputError(
            f"{run.path} sweeps {', '.join(other)}, and a bank sweeps only λ, φ and μ. {_REMEDY}"
        )
    _require_lone_cell(physics, str(run.path))
    if run.record != "full":
        raise InputError(f"{run.path} has record={run.record}, and a bank needs record=full. {_REMEDY}")
    _require_design(pd.DataFrame(configs), str(run.path))
    if min(run.replica_counts) < _FEWEST_REPLICAS:
        raise InputError(f"A bank's errors need replicas={_FEWEST_REPLICAS} or more. Extend {run.path}.")
    lags, own = _lags(run), {key: value for key, value in physics.items() if key.startswith(_OWN_KEYS)}
    # At the lowest μ above 0, every part of the sensing rule has a say in the path.
    sensing = min(range(len(configs)), key=lambda number: configs[number][MU] or np.inf)
    table = tabulate(run, progress)
    _require_whole_cells(table, str(run.path))
    return Bank(own, witness_of(run, sensing), lags, table)


def _changed(physics: dict[str, Any]) -> dict[str, Any]:
    defaults = flat_keys(Model())
    return {key: value for key, value in physics.items() if value != defaults.get(key)}


def _require_lone_cell(physics: dict[str, Any], name: str) -> None:
    changed = _changed(physics)
    if "field.kind" in changed:
        raise InputError(f"{name} has field={changed['field.kind']}, and a bank needs field=linear.")
    if foreign := [f"{key}={value}" for key, value in changed.items() if not key.startswith(_OWN_KEYS)]:
        raise InputError(
            f"{name} has {', '.join(foreign)}, and a bank needs one cell alone, without walls. {_REMEDY}"
        )


def _lags(run: Run) -> tuple[int, ...]:
    """Those of the analysis's lags that double, from one sample to a third of a replica."""
    doubling = LAGS[np.searchsorted(LAGS, np.round(10 ** (0.3 * np.arange(30))))]
    lags = [int(lag) * run.sample_every for lag in doubling]
    kept = tuple(lag for lag in lags if lag <= (run.steps - SIMULATED_BURN_IN) / 3)
    if len(kept) < _FEWEST_LAGS or run.steps < 2 * SIMULATED_BURN_IN:
        raise InputError(f"{run.path} has too few samples for an MSD. Raise steps, or lower sample_every.")
    return kept


def tabulate(run: Run, progress: Callable[[str, int, int], None]) -> pd.DataFrame:
    lags, rows = _lags(run), []
    for position in POSITIONS:
        for condition in lattice_conditions(run, position):
            point = {key: float(run.config(condition.name)[key]) for key in SWEPT}
            rows.append({"position": position, **point, **_measure(condition, lags)})
            progress("Measuring the run", len(rows), len(POSITIONS) * len(run.names))
    return pd.DataFrame(rows)


def _require_whole_cells(table: pd.DataFrame, name: str) -> None:
    for position in POSITIONS:
        _require_design(table[table["position"] == position].dropna(), name)


def _require_design(points: pd.DataFrame, name: str) -> None:
    if any(points[key].nunique() < _FEWEST_VALUES for key in SWEPT) or points[MU].min() != 0:
        raise InputError(
            f"{name} needs {_FEWEST_VALUES} or more values of each of {', '.join(SWEPT)} at which the cell "
            f"stays whole, and the lowest {MU} must be 0. {_REMEDY}"
        )


def _measure(condition: Condition, lags: tuple[int, ...]) -> dict[str, float]:
    """One row. Errors are the jackknife's over replicas, each of which is cut where its cell breaks."""
    breaks = [track.broken_at for track in condition.tracks]
    row = {"replicas": len(breaks), "broken": len(breaks) - breaks.count(None), "steps": 0.0}
    values = errors = np.full(len(statistics(lags)), np.nan)
    lasting = [at is None or at * condition.dt > condition.burn_in + 2 * lags[-1] for at in breaks]
    if sum(lasting) >= _FEWEST_REPLICAS - 1:
        data = observe(condition)
        sums, chosen = data.sums, np.searchsorted(data.times, lags)
        row["steps"] = sums["duration"].sum() * data.dt
        climbs = np.column_stack([sums["parallel"][:, 0], sums["net_along"]])
        durations = np.column_stack([sums["polarized_pairs"][:, 0], sums["duration"]]) * data.dt
        squares, pairs = data.undrifted()[:, chosen], sums["pairs"][:, chosen]
        to_slopes = np.diff(np.eye(len(lags)), prepend=0) / np.append(1, np.diff(np.log(lags)))
        log_msd = np.log(squares.sum(axis=0) / pairs.sum(axis=0))
        values = np.append(climbs.sum(axis=0) / durations.sum(axis=0), log_msd @ to_slopes)
        departures = data.resampler.departures
        moves = np.hstack(
            [departures(climbs, durations), departures(squares, pairs, positive=True) @ to_slopes]
        )
        errors = np.linalg.norm(moves, axis=0)
    for name, value, error in zip(statistics(lags), values, errors, strict=True):
        row |= {name: value, f"{name}_error": error}
    return row
