"""Find the variable of a MATLAB file that holds tracks, and read it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from analysis.data.errors import InputError
from analysis.readers.binary.matlab_shapes import Shaped, as_matrix, shaped
from analysis.readers.cleaning.recording import Recording
from analysis.readers.formats import recognition, unnamed
from analysis.readers.messages import NotTracksError, about, listed, quoted
from analysis.readers.options import Options
from analysis.readers.tabular.table import FrameTable

_TOOL = "MATLAB file"
_DEEPEST = 3


def read(variables: dict[str, Any], version: str, options: Options) -> dict[str, Recording]:
    """The tracks of each variable that --sheet names, or of the only one that has any."""
    values = dict(_nested(variables))
    for name in options.sheets:
        if name not in values:
            raise InputError(
                f"--sheet {quoted(name)} is not among the variables, which are {_names(values)}."
            )
    wanted = {name: values[name] for name in options.sheets} or {"": variables, **values}
    inferring = options.columns.keys().isdisjoint("xy")
    found = {name: one for name, value in wanted.items() if (one := shaped(value, inferring=inferring))}
    if options.sheets or not found:
        matrices = {name: table for name, value in wanted.items() if (table := as_matrix(value)) is not None}
        if not options.sheets and len(matrices) > 1:
            matrices = {name: t for name, t in matrices.items() if unnamed.proposal(FrameTable(t, None))}
        found |= {name: Shaped("a matrix", table) for name, table in matrices.items()}
    if len(found) < max(1, len(set(options.sheets))):
        raise NotTracksError(
            _no_tracks({name: wanted[name] for name in wanted if name and name not in found})
        )
    if len(found) > 1:
        found.pop("", None)  # A script leaves its last track's x and y lying about.
    if len(found) > 1 and not options.sheets:
        raise InputError(
            f"several variables hold tracks: {_names(found)}. Give --sheet for each one to read."
        )
    return {name: _recording(name, one, version, options) for name, one in found.items()}


def _nested(struct: dict[str, Any], path: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in struct.items():
        yield path + name, value
        if isinstance(value, dict) and path.count(".") < _DEEPEST:
            yield from _nested(value, f"{path}{name}.")


def _names(variables: dict[str, Any]) -> str:
    return listed([quoted(name) for name in variables], 12) or "none"


def _no_tracks(variables: dict[str, Any]) -> str:
    message = (
        f"no tracks were found in its variables ({_names(variables)}). Save a cell array with a matrix "
        "[t x y] for each track, or a struct array with the fields t, x and y."
    )
    if any(value is None for value in variables.values()):
        message += " Only MATLAB can open a table or an object: convert it with writetable or table2struct."
    return message


def _recording(name: str, found: Shaped, version: str, options: Options) -> Recording:
    where = f"variable {quoted(name)}" if name else "its variables"
    table = FrameTable(found.table, None, f"version {version}, {where}: {found.shape}")
    with about(where if name else None):
        if options.columns or any(table.names):
            recording = recognition.read_as(_TOOL, table, options)
        else:
            recording = unnamed.read(table, options, tool=_TOOL)
    recording.warnings += filter(None, [found.warning])
    return recording
