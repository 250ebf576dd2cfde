"""Columns whose names we do not know: their words propose a role, and their values must bear it out."""

from __future__ import annotations

from itertools import product

from analysis.readers.formats.readings import FEW_STEPS, FIRST_ROWS, ROUGH, Paths, Probe
from analysis.readers.messages import NotTracksError, listed, quoted
from analysis.readers.tabular.columns import Columns, describe, split_unit
from analysis.readers.tabular.hints import Hint, hint_of
from analysis.readers.tabular.table import Table

_CLOCKS = ("frame", "t")


def completed(table: Table, columns: Columns, warnings: list[str]) -> Columns:
    """The columns, with the time and the positions added if they were missing and can be found."""
    timed = not columns.keys().isdisjoint(_CLOCKS)
    if timed and {"x", "y"} <= columns.keys():
        return columns
    used = {index for indices in columns.values() for index in indices}
    found = {index: hint_of(split_unit(name)[0]) for index, name in enumerate(table.names)}
    hints = {index: hint for index, hint in found.items() if hint and index not in used}
    clocks = [
        (role, index)
        for role in _CLOCKS
        for index in (columns.get(role, ()) if timed else _hinted(hints, role))
    ]
    xs, ys = (columns.get(axis) or _hinted(hints, axis) for axis in "xy")
    pairs = [(x, y) for x, y in product(xs, ys) if not {x, y} <= hints.keys() or hints[x][1:] == hints[y][1:]]
    if not clocks or not pairs:
        return columns
    for rows in (FIRST_ROWS, 30 * FIRST_ROWS):  # A crowded movie has few frames in its first rows.
        probe = Probe(table, {*used, *hints}, rows)
        added = _borne_out(table, probe, columns, hints, clocks, pairs)
        if added or probe.size < rows:
            break
    added = {role: indices for role, indices in added.items() if role not in columns}
    if added:
        warnings.append(
            f"These columns were guessed by their names and by their values: {describe(table.names, added)}. "
            "If that is wrong, name the columns with --columns."
        )
    return columns | added


def _hinted(hints: dict[int, Hint], role: str) -> tuple[int, ...]:
    return tuple(index for index, hint in hints.items() if hint.role == role)


def _borne_out(
    table: Table,
    probe: Probe,
    columns: Columns,
    hints: dict[int, Hint],
    clocks: list[tuple[str, int]],
    pairs: list[tuple[int, int]],
) -> Columns:
    """The first ids and clock under which a pair of columns moves like a cell."""
    others = [(index,) for index in _hinted(hints, "track")]
    ids = [*([columns["track"]] if "track" in columns else []), *others, ()]
    clocks = sorted((c for c in clocks if c[1] in probe.numbers), key=lambda c: probe.counts_rows(c[1]))
    for track, (role, clock) in product(ids, clocks):
        paths = probe.paths(track, clock)
        moving = [pair for pair in pairs if paths and all(_moves(probe, paths, axis) for axis in pair)]
        if paths is None or not moving:
            continue
        x, y = _only_pair(table, hints, moving)
        found: Columns = {"x": (x,), "y": (y,), **({"track": track} if track else {})}
        for z in _hinted(hints, "z"):
            if x in hints and hints[z].rest == hints[x].rest and z in probe.numbers:
                found["z"] = (z,)
        if clock in hints:
            found[role if probe.is_whole(clock) else "t"] = (clock,)
            for other in _hinted(hints, "t"):
                if other != clock and other in probe.numbers and paths.ticks(probe.numbers[other]):
                    found.setdefault("t", (other,))
        return found
    return {}


def _moves(probe: Probe, paths: Paths, column: int) -> bool:
    return column in probe.numbers and (
        paths.even.sum() < FEW_STEPS or paths.roughness(probe.numbers[column]) < ROUGH
    )


def _only_pair(table: Table, hints: dict[int, Hint], pairs: list[tuple[int, int]]) -> tuple[int, int]:
    pairs = [pair for pair in pairs if any(axis in hints and hints[axis].sure for axis in pair)] or pairs
    pairs = [(x, y) for x, y in pairs if table.units[x] == table.units[y]] or pairs
    if len({tuple(split_unit(table.names[axis])[0] for axis in pair) for pair in pairs}) > 1:
        names = listed([" and ".join(quoted(table.names[axis]) for axis in pair) for pair in pairs], 4)
        x, y = pairs[0]
        raise NotTracksError(
            f"several pairs of columns move like positions: {names}. "
            f'Choose one, as in --columns "x={x + 1},y={y + 1}".'
        )
    return next((pair for pair in pairs if table.units[pair[0]] == "µm"), pairs[0])
