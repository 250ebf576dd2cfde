"""The `*_Displacement.dat` files of the paper's CompuCell3D program, one replica in each.

C is the cytoplasm, F the lamellipodium, N the nucleus, and CN cytoplasm and nucleus together. Positions are
in cell radii, and only the file's name, such as `_r10.0_f0.1_lch-150.0_mu0.0_..._rs2_`, gives the radius.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from analysis.data.errors import InputError
from analysis.data.tracks import Condition
from analysis.readers.cleaning.assembly import simulated_condition
from analysis.readers.cleaning.recording import Recording
from analysis.readers.messages import about
from analysis.readers.options import Options
from analysis.readers.tabular.columns import key_of
from analysis.readers.tabular.table import Table, as_labels

_KEYS = {"r": "cell.radius", "f": "cell.lamellipodium_fraction", "lch": "cell.protrusion", "mu": "sensing.mu"}
_SETTING = re.compile(r"([a-z]+)(-?\d+(?:\.\d*)?(?:e[+-]?\d{1,2})?)")
_POSITION_NOTES = {
    "cell": "Position: the whole cell, as (1 − φ) CN + φ F, because the files have no volumes.",
    "body": "Position: the centre of the body (CN).",
    "nucleus": "Position: the centre of the nucleus (N).",
}


@dataclass(frozen=True)
class Replica:
    """One file: the settings in its name but for the seed, and its points in voxels."""

    path: Path
    settings: dict[str, float]
    seed: float | None
    points: pd.DataFrame


def recognises(keys: set[str]) -> bool:
    return {"xposc", "yposc", "xposn", "yposn"} <= keys


def read_replica(table: Table, path: Path | None, options: Options) -> Replica:
    matches = map(_SETTING.fullmatch, path.stem.lower().split("_") if path else [])
    settings = {match[1]: float(match[2]) for match in matches if match}
    radius, fraction = settings.get("r", 0.0), settings.get("f", -1.0)
    if path is None or radius <= 0 or not 0 <= fraction < 1:
        raise InputError(
            "this is CompuCell3D output in cell radii, but no file name gives the radius and φ. "
            "Give the file its name back, as in _r10.0_f0.1_lch-150.0_mu0.0_rs1_Displacement.dat."
        )
    keys = [key_of(name) for name in table.names]
    wanted = ["time", *(f"{axis}pos{part}" for part in ("f", "n", "cn") for axis in "xy")]
    if missing := [key for key in wanted if key not in keys]:
        raise InputError(
            f"this CompuCell3D output has no column {missing[0]}. Give the file as it was written."
        )
    cells = table.read([keys.index(key) for key in wanted], [])
    points = pd.DataFrame({"t": cells[keys.index("time")]})
    for axis in "xy":
        front, nucleus, body = (radius * cells[keys.index(f"{axis}pos{part}")] for part in ("f", "n", "cn"))
        centres = {"cell": (1 - fraction) * body + fraction * front, "body": body, "nucleus": nucleus}
        points[axis] = centres[options.position]
        points[f"polarization_{axis}"] = body - nucleus
    points = points.dropna(how="all")
    if "lch" in settings:  # The name holds −λ.
        settings["lch"] = abs(settings["lch"])
    return Replica(path, settings, settings.pop("rs", None), points)


def group(replicas: Sequence[Replica], options: Options, *, alone: bool = False) -> list[Condition]:
    """A condition for each set of parameters. That of a file given `alone` has the seed in its name."""
    groups: dict[str, list[Replica]] = {}
    # Settings that we have no key for, such as the gradient's offset, matter only if they differ.
    extra = {key for one in replicas for key in one.settings if key not in _KEYS}
    varied = sorted(key for key in extra if len({one.settings.get(key) for one in replicas}) > 1)

    def name_of(settings: dict[str, float]) -> str:
        keys = (key for key in (*_KEYS, *varied) if key in settings)
        return ",".join(f"{_KEYS.get(key, key)}={settings[key]:g}" for key in keys)

    for replica in sorted(replicas, key=lambda one: ([one.settings.get(key, 0) for key in _KEYS], one.path)):
        groups.setdefault(name_of(replica.settings), []).append(replica)
    conditions = []
    for name, members in groups.items():
        settings, seed = members[0].settings, members[0].seed
        control = name_of(settings | {"mu": 0.0})
        with about(members[0].path.name if len(members) == 1 else name):
            condition = simulated_condition(_recording(members, options), name, options)
        conditions.append(
            replace(
                condition,
                name=f"{name},seed={seed:.0f}" if alone and seed is not None else name,
                parameters={_KEYS[key]: settings[key] for key in _KEYS if key in settings},
                direction=0.0,
                control=control if control != name and control in groups else None,
            )
        )
    return conditions


def _recording(members: Sequence[Replica], options: Options) -> Recording:
    names = as_labels([member.path.name for member in members])
    points = pd.concat([member.points for member in members], ignore_index=True)
    points["track"] = names.take(np.repeat(np.arange(len(members)), [len(one.points) for one in members]))
    notes = [
        f"Positions were multiplied by the radius in the file's name, {members[0].settings['r']:g} voxels.",
        _POSITION_NOTES[options.position],
        "Polarization: CN − N. The files do not say whether a cell broke.",
    ]
    return Recording("CompuCell3D displacements", points, notes=notes)
