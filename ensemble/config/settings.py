"""The keys that say how much to simulate and where, as opposed to what."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any

from ensemble.errors import InputError
from ensemble.model.inputs.ranges import choice, real, switch, text, whole

MAX_STEPS = 10**9
MAX_REPLICAS = 10**6


@dataclass(frozen=True)
class Checkpoint:
    every_seconds: float = real(30.0, 0, 1e6)


@dataclass(frozen=True)
class Storage:
    mode: str = choice("auto", "mpio", "sharded")


@dataclass(frozen=True)
class Snapshots:
    every: int | None = whole(None, 1, MAX_STEPS)


@dataclass(frozen=True)
class JobArray:
    """This job is number `index` of `count`, and takes every count-th replica of each condition."""

    index: int = whole(0, 0, 9_999)
    count: int = whole(1, 1, 10_000)


@dataclass(frozen=True)
class Precision:
    """Each condition gets replicas until ε's 95% interval has the half-width `efficiency`."""

    efficiency: float | None = real(None, 0, 100, above=True)
    max_replicas: int = whole(1000, 1, MAX_REPLICAS)


@dataclass(frozen=True)
class ReportUnits:
    """The size of a voxel in `length` and of a step in `time`, for the analysis and values with a unit."""

    voxel_size: float | None = real(None, 1e-15, 1e15)
    step_duration: float | None = real(None, 1e-15, 1e15)
    length: str | None = text(None)
    time: str | None = text(None)

    def check(self) -> None:
        for size, name, example in (("voxel_size", "length", "um"), ("step_duration", "time", "s")):
            if (getattr(self, size) is None) != (not getattr(self, name)):
                raise InputError(
                    f"units.{size} and units.{name} go together: give both, as in units.{size}=0.5 "
                    f"units.{name}={example}, or neither."
                )


@dataclass(frozen=True)
class Transit:
    """The distance along a channel whose crossing is timed. Null is the box's length."""

    length: float | None = real(None, 0, 1e9, above=True)


@dataclass(frozen=True)
class FitRecord:
    """What `ensemble fit` tells of itself in its experiment, for the report of a prediction.

    Attributes:
        fits: Whether the model moved like the measured cells. Null is no fit, or one that did not say.
        mu_status: That of μ in fit.json, and `mu_low` and `mu_high` its interval.
        immobile: The share of the tracked objects that never moved.
        frame_interval: That of the measured tracks, in `units.time`.
        values: The fitted keys. One that has another value in the config is the user's own.
    """

    fits: bool | None = switch(None)  # type: ignore[arg-type]
    mu_status: str | None = text(None)
    mu_low: float | None = real(None, -1e12, 1e12)
    mu_high: float | None = real(None, -1e12, 1e12)
    immobile: float = real(0.0, 0, 1)
    frame_interval: float | None = real(None, 0, 1e30, above=True)
    values: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Settings:
    out: str | None = text(None)
    replicas: int = whole(10, 1, MAX_REPLICAS)
    steps: int = whole(100_000, 1, MAX_STEPS)
    sample_every: int = whole(1, 1, MAX_STEPS)
    record: str = choice("full", "lean")
    seed: int = whole(0, 0, 2**63 - 1)
    workers: int | None = whole(None, 1, 1024)
    analyze: bool = switch(True)
    dry_run: bool = switch(False)
    repair: bool = switch(False)
    walltime: str | None = text(None)
    precision: Precision = field(default_factory=Precision)
    units: ReportUnits = field(default_factory=ReportUnits)
    transit: Transit = field(default_factory=Transit)
    fit: FitRecord = field(default_factory=FitRecord)
    checkpoint: Checkpoint = field(default_factory=Checkpoint)
    storage: Storage = field(default_factory=Storage)
    snapshots: Snapshots = field(default_factory=Snapshots)
    array: JobArray = field(default_factory=JobArray)


_UNITS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def walltime_seconds(walltime: str | None) -> float:
    """Seconds from a number with an optional unit, or from Slurm's [[D-]HH:]MM:SS."""
    if walltime is None:
        return float("inf")
    seconds = 0.0
    if plain := re.fullmatch(r"(\d+\.?\d*(?:e[+-]?\d+)?) ?(s|m|min|h|d|)", walltime):
        seconds = float(plain[1]) * _UNITS[plain[2]]
    elif clock := re.fullmatch(r"(?:(?:(\d+)-)?(\d+):)?(\d+):(\d+)", walltime):
        seconds = sum(
            int(n or 0) * unit for n, unit in zip(clock.groups(), (86400, 3600, 60, 1), strict=True)
        )
    if seconds <= 0:
        raise InputError(
            f"walltime={walltime} is not allowed: it must be a time above 0, in seconds (3600), "
            "with a unit (90m, 12h) or as [[D-]HH:]MM:SS, or null."
        )
    return seconds
