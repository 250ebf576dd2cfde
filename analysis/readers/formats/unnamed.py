"""A table whose columns have no names that tell their roles. Readings are proposed that give tracks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from analysis.data.errors import InputError
from analysis.readers.cleaning.lineage import is_lineage_table
from analysis.readers.cleaning.recording import Recording
from analysis.readers.cleaning.steps import JUMP
from analysis.readers.formats import manual_tracking
from analysis.readers.formats.plain import read_points
from analysis.readers.formats.readings import ROUGH, Paths, Probe
from analysis.readers.messages import NotTracksError, quoted
from analysis.readers.options import Options
from analysis.readers.tabular.columns import Columns
from analysis.readers.tabular.table import Table
from analysis.readers.units import PIXEL

MOST_COLUMNS = 24
_IBIDI: Columns = {"track": (1,), "frame": (2,), "x": (3,), "y": (4,)}
_BY_NUMBER = 'Give each role its column by number from 1, as in --columns "track=1,t=2,x=3,y=4".'


@dataclass(frozen=True)
class Reading:
    """Columns that give plausible tracks.

    Attributes:
        axes: Two or three, in the file's order. Nothing tells whether x is the first or the last.
        rows: The first rows of a track.
    """

    track: tuple[int, ...]
    role: str
    clock: int
    axes: tuple[int, ...]
    rows: tuple[int, ...]

    @property
    def columns(self) -> Columns:
        axes = {axis: (index,) for axis, index in zip("xyz", self.axes, strict=False)}
        return {**({"track": self.track} if self.track else {}), self.role: (self.clock,), **axes}

    @property
    def option(self) -> str:
        return '--columns "' + ",".join(f"{role}={at[0] + 1}" for role, at in self.columns.items()) + '"'

    def shown(self, probe: Probe) -> str:
        def cell(column: int, row: int) -> str:
            if column in probe.numbers:
                return f"{probe.numbers[column][row]:.10g}"
            return quoted(str(probe.texts[column][row]))

        lines = (
            ", ".join(f"{role} {cell(at[0], row)}" for role, at in self.columns.items()) for row in self.rows
        )
        return "\n    ".join([f"  {self.option} reads", *lines])


def read(table: Table, options: Options, *, tool: str | None = None) -> Recording:
    """Read ibidi's table, which has a fixed order, and refuse any other with a proposal.

    Args:
        tool: A format that never has names. Its table is read if it has just the columns of one reading.
    """
    probe = _probe(table)
    if len(table.names) == 4 == len(probe.numbers) and is_lineage_table(
        np.transpose([*probe.numbers.values()])
    ):
        raise NotTracksError(
            "this is a lineage table of the Cell Tracking Challenge (label, first frame, last frame, "
            "parent), which has no positions. Give the folder that holds it together with its masks."
        )
    best = _best(probe)
    if best and tool and len(best.axes) == 2 and len(table.names) == len(best.columns):
        recording = read_points(table, best.columns, tool, options)
        recording.warnings.append(
            f"The columns have no names, and were read as with {best.option}. If y comes before x, the "
            "directions are mirrored: give --columns."
        )
        return recording
    if not _is_ibidi(table, best):
        raise NotTracksError(f"the table has no header. {_advice(probe, best) or _BY_NUMBER}")
    recording = read_points(table, dict(_IBIDI), manual_tracking.TOOL, options)
    recording.length_unit = PIXEL
    recording.warnings.append(
        "The table has no header, and was read in ibidi's order: counter, track, slice, x, y. "
        "If that is wrong, give --columns with the columns' numbers."
    )
    return recording


def proposal(table: Table) -> str:
    """The readings that the values suggest, as text. It is empty if there are none."""
    try:
        probe = _probe(table)
    except InputError:
        return ""
    return _advice(probe, _best(probe))


def _probe(table: Table) -> Probe:
    return Probe(table, range(min(len(table.names), MOST_COLUMNS)))


def _advice(probe: Probe, best: Reading | None) -> str:
    if best is None:
        return ""
    shown = "\n".join(one.shown(probe) for one in (best, replace(best, axes=best.axes[::-1])))
    return (
        f"Its numbers fit two readings, which differ in the order of the axes:\n{shown}\n"
        "Give the one that is right. napari and other Python tools put x last."
    )


def _is_ibidi(table: Table, best: Reading | None) -> bool:
    """The ibidi tool skips the first line, and takes a counter, track, slice, x and y by their order."""
    if len(table.names) < 5 or table.delimiter != "\t":
        return False
    counter, track, frame = (table.sample(column) for column in range(3))
    whole = all(cell.strip().isdigit() for cell in (*counter, *track, *frame))
    if not (whole and len(set(counter)) == len(counter) > len(set(track))):
        return False
    if best is None:
        return True
    # Distance and Velocity come together, so a lone sixth column that moves is a third axis.
    axes = best.axes if len(table.names) == 6 else best.axes[:2]
    return (best.track, best.clock) == ((1,), 2) and (axes == (3, 4) or len(table.names) > 6)


def _best(probe: Probe) -> Reading | None:
    ranked = min(_readings(probe), key=lambda pair: pair[0], default=None)
    return ranked[1] if ranked else None


def _readings(probe: Probe) -> Iterator[tuple[tuple[float, ...], Reading]]:
    """Each reading under which time ticks evenly and two columns move like a cell, with its rank."""
    counters = set(filter(probe.counts_rows, probe.numbers))
    ids = [
        (column,)
        for column, labels in probe.texts.items()
        if column not in probe.numbers or probe.is_whole(column)
        if 1 < len(labels.categories) <= probe.size / 2
    ]
    for clock, times in probe.numbers.items():
        for track in (*ids, ()):
            paths = None if clock in track else probe.paths(track, clock)
            axes = _axes(probe, paths, {clock, *track, *counters}) if paths else ()
            if paths is None or not axes:
                continue
            x, y = (probe.numbers[axis] for axis in axes[:2])
            # A column that counts the rows is a clock only for rows that follow one cell at a time.
            if clock in counters and (
                paths.steps.interval != 1 if track else paths.leaps(x, y) or probe.is_whole(axes[0])
            ):
                continue
            roughness = (paths.roughness(x) + paths.roughness(y)) / paths.share**2 * (1 if track else 2)
            role = "frame" if probe.is_whole(clock) and paths.steps.interval == 1 else "t"
            first = int(paths.even.argmax())
            rows = tuple(paths.rows[first : first + 3].tolist())
            # Among readings that give the same steps: a clock that the tracks share, and frames.
            rank = (clock in counters, float(f"{roughness:.6g}"), len(np.unique(times)), role == "t")
            yield rank, Reading(track, role, clock, axes, rows)


def _axes(probe: Probe, paths: Paths, taken: set[int]) -> tuple[int, ...]:
    """The first neighbouring columns that move like positions, fractional ones if there are such."""
    moving = [
        column
        for column, values in probe.numbers.items()
        if column not in taken and paths.roughness(values) < ROUGH and not paths.ticks(values)
    ]
    pairs = [column for column in moving if column + 1 in moving]
    if not pairs:
        return ()
    first = min(pairs, key=lambda column: probe.is_whole(column) or probe.is_whole(column + 1))
    # A stack's z is often whole, and stands before y or after it.
    first -= first - 1 in moving and first + 2 not in moving
    axes = [column for column in range(first, first + 3) if column in moving]
    steps = {column: np.abs(paths.moves(probe.numbers[column])).mean() for column in axes}
    # An area or a brightness beside two positions gives itself away by its far larger steps.
    largest = JUMP * np.median(list(steps.values()))
    return tuple(column for column in axes if steps[column] <= largest)
