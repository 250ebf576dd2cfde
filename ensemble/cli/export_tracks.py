"""`ensemble export` of all but a run's own table: measured tracks as a table, and any tracks as GEFF."""

from __future__ import annotations

import argparse
from dataclasses import replace

from analysis.data.tracks import Condition, Track, TrackList
from analysis.writers.save import GRAPH_SUFFIXES, save_tracks
from ensemble.cli.analyze import read_conditions
from ensemble.dataset.reader import run_folders
from ensemble.errors import DONE, InputError
from ensemble.progress import plural


def is_run_table(arguments: argparse.Namespace) -> bool:
    """Whether the table of one run is asked for, which has every compartment and takes no options."""
    paths = arguments.paths
    if arguments.out.suffix.lower() in GRAPH_SUFFIXES or arguments.condition or len(paths) != 1:
        return False
    if paths[0].exists() and not run_folders(paths[0]):
        return False
    given = [*vars(arguments).get("given", ()), *(k for k in ("columns", "sheet") if getattr(arguments, k))]
    if given and paths[0].exists():
        raise InputError(
            f"--{given[0].replace('_', '-')} does not apply to a run's table, which has all its samples. "
            "Leave it out."
        )
    return True


def _chosen(conditions: list[Condition], only: str | None, replica: int | None) -> list[Condition]:
    if only is not None:
        numbered = {str(number): one for number, one in enumerate(conditions)}
        if (one := (numbered | {one.name: one for one in conditions}).get(only)) is None:
            names = ", ".join(f"{number} ({one.name})" for number, one in numbered.items())
            raise InputError(f"--only {only} is no condition. Give a name or a number: {names}.")
        conditions = [replace(one, control=None)]
    if replica is None:
        return conditions
    if not all(one.simulated for one in conditions):
        raise InputError("--replica is for runs. Leave it out, and give the file of one movie.")
    conditions = [
        replace(one, tracks=TrackList(tuple(t for t in one.tracks if _replica(t) == str(replica))))
        for one in conditions
    ]
    if not any(one.tracks.sizes() for one in conditions):
        raise InputError(f"--replica {replica} has no samples. `ensemble status` counts them, from 0.")
    return conditions


def _replica(track: Track) -> str:
    return track.scene.name if track.scene else track.name


def main(arguments: argparse.Namespace) -> int:
    conditions = _chosen(read_conditions(arguments), arguments.only, arguments.replica)
    points = save_tracks(conditions, arguments.out)
    tracks = sum(len(one.tracks.sizes()) for one in conditions)
    print(f"Wrote {plural(points, 'point')} of {plural(tracks, 'track')} to {arguments.out}.")
    for warning in dict.fromkeys(text for one in conditions for text in one.warnings):
        print(f"Warning: {warning}")
    if arguments.out.suffix.lower() in GRAPH_SUFFIXES and (
        conditions[1:] or (conditions[0].simulated and arguments.replica is None and tracks > 1)
    ):
        print(
            "All conditions and replicas share one graph, and lie over one another in a viewer. "
            "--only picks a condition, and --replica one replica of a run."
        )
    return DONE
