"""The one way out. A file is complete before it takes its name, and never replaces anything but an export."""

from __future__ import annotations

import os
import shutil
import uuid
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from analysis.data.conditions import checked
from analysis.data.errors import InputError
from analysis.data.tracks import Condition, Track, TrackList
from analysis.writers import geff_folder, tidy_table

GRAPH_SUFFIXES = (".geff", ".zarr")


def save_tracks(conditions: Condition | Sequence[Condition], path: str | os.PathLike[str]) -> int:
    """Write tracks so that `load_tracks` and other programs can read them, and return the number of points.

    A path that ends in .geff or .zarr gives a GEFF graph, and needs the extra `geff`. Any other gives a CSV
    table of measured tracks, with a row for each point. An earlier export at that path is replaced.

    Raises:
        InputError: If something else is at the path, or it cannot be written.
    """
    out = Path(path).expanduser()
    writer = geff_folder if out.suffix.lower() in GRAPH_SUFFIXES else tidy_table
    partial, old = (out.parent / f".{out.name}.{uuid.uuid4().hex}.{end}" for end in ("part", "old"))
    try:
        if out.exists() and not writer.is_export(out):
            raise InputError(f"{out} exists and is not an export. Choose another name.")
        listed = [one for one in map(_listed, checked(conditions)) if one.tracks.sizes()]
        if not listed:
            raise InputError("There are no tracks to write.")
        out.parent.mkdir(parents=True, exist_ok=True)
        writer.write(listed, partial)
        if out.is_dir():  # No folder can take another's place in one step.
            out.rename(old)
        partial.replace(out)
        shutil.rmtree(old, ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"{out} cannot be written: {error.strerror or error}. Choose another path."
        ) from None
    finally:
        shutil.rmtree(partial, ignore_errors=True)
        if os.path.isfile(partial):  # noqa: PTH113 (pathlib's raises where the folder cannot be entered)
            partial.unlink()
    return sum(sum(condition.tracks.sizes()) for condition in listed)


def _listed(condition: Condition) -> Condition:
    """The condition with its tracks in memory, each under a name of its own."""
    tracks = [_named_in_full(track) for track in condition.tracks if len(track.frames)]
    if len({track.name for track in tracks}) < len(tracks):
        raise InputError(f"Two tracks of {condition.name!r} have the same name. Give each its own.")
    return replace(condition, tracks=TrackList(tuple(tracks)))


def _named_in_full(track: Track) -> Track:
    """Pooled tracks have the names that their own files gave them, so their origin goes in front."""
    track = replace(track, frames=np.asarray(track.frames), position=np.asarray(track.position, dtype=float))
    if track.origin is None or track.name.startswith(f"{track.origin}:"):
        return track
    return replace(
        track,
        name=f"{track.origin}:{track.name}",
        parent=track.parent and f"{track.origin}:{track.parent}",
    )
