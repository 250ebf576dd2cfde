"""`ensemble export`."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from analysis.data.scenes import Scene, Wound
from analysis.data.tracks import Condition
from analysis.results.files import csv_text
from ensemble.cli import export_tracks
from ensemble.dataset.reader import lattice_conditions, open_run, recipe, saved_replicas
from ensemble.dataset.tracks import first_broken_frame, gradient, polarization, scene_of, track_name
from ensemble.errors import DONE, InputError
from ensemble.model.state.record import COLUMNS, CROWD_COLUMNS, GRADIENT_ANGLE, centre
from ensemble.progress import Progress, plural
from ensemble.store.layout import replacing
from ensemble.store.saved import SavedReplica

EXPORT_VERSION = 1
_FIRST = (
    *("condition", "track", "t", "x", "y", "polarization_x", "polarization_y"),
    *COLUMNS[:GRADIENT_ANGLE],
    *("broken", "gradient_x", "gradient_y"),
)
_LAST = ("control", "switch_time", "target_x", "target_y", "target_radius", "format_version")

#: They stand between those two, if any condition has several cells.
_CONTACTS = CROWD_COLUMNS[len(COLUMNS) :]
_BOX = ("group", "period_x", "period_y", "front", "wound_middle", "wound_edge_cells")

_ROWS_AT_ONCE = 10_000


def _cells(*values: Any) -> str:
    return csv_text(values, []).removesuffix("\r\n")


def _box(scene: Scene | None, index: int) -> tuple[Any, ...]:
    """The values of `_BOX`. A lone cell has none, nor any of `_CONTACTS`."""
    if scene is None:
        return (None,) * (len(_CONTACTS) + len(_BOX))
    if isinstance(scene.front, Wound):
        return index, *scene.period, "wound", scene.front.middle, scene.front.edge_cells
    return index, *scene.period, "colony" if scene.front else None, None, None


def _lines(
    condition: Condition, index: int, saved: SavedReplica, cell: int, box: tuple[Any, ...]
) -> Iterator[list[str]]:
    every, target = int(condition.dt), condition.target
    place = (target.x, target.y, target.radius) if target else (None, None, None)
    before = _cells(condition.name, track_name(index, cell, saved.cells))
    after = _cells(*box, condition.control, condition.switch_time, *place, EXPORT_VERSION)
    contacts = ["%d"] * (len(saved.rows.columns) - len(COLUMNS))
    numbers = ",".join(["%d", *["%r"] * 4, *["%r,%r,%r,%d"] * 3, "%d", "%r", "%r", *contacts])
    broken_at = first_broken_frame(saved, cell)
    for block_frames, block in saved.blocks(cell):
        cuts = range(_ROWS_AT_ONCE, len(block), _ROWS_AT_ONCE)
        for frames, rows in zip(np.split(block_frames, cuts), np.split(block, cuts), strict=True):
            broken = frames >= (np.inf if broken_at is None else broken_at)
            parts = frames * every, centre(rows), polarization(rows), rows[:, :GRADIENT_ANGLE], broken
            table = np.column_stack([*parts, gradient(rows), rows[:, len(COLUMNS) :]]).tolist()
            yield [f"{before},{(numbers % tuple(row)).replace('nan', '')},{after}\n" for row in table]


def _check_target(out: Path) -> None:
    if out.is_dir():
        raise InputError(f"--out {out} is a folder. Give a file, such as {out / 'samples.csv'}.")
    if out.exists():
        with out.open("rb") as file:
            if file.read(20) not in (b"", ",".join(_FIRST).encode()[:20]):
                raise InputError(f"--out {out} exists and is not an export. Choose another name.")


def main(arguments: argparse.Namespace) -> int:
    if not export_tracks.is_run_table(arguments):
        return export_tracks.main(arguments)
    run, out, progress = open_run(arguments.paths[0]), arguments.out, Progress()
    conditions = lattice_conditions(run)
    total = sum(sum(condition.tracks.sizes()) for condition in conditions)
    crowded = max(run.cell_counts) > 1

    def write(file: TextIO) -> None:
        file.write(",".join((*_FIRST, *((*_CONTACTS, *_BOX) if crowded else ()), *_LAST)) + "\n")
        done = 0
        for condition in conditions:
            scene = scene_of(recipe(run, condition.name, 0)[0].model)
            for index, saved in saved_replicas(run, run.names.index(condition.name)):
                box = _box(scene, index) if crowded else ()
                for cell in range(saved.cells):
                    for lines in _lines(condition, index, saved, cell, box):
                        file.writelines(lines)
                        progress.show("Exporting", done := done + len(lines), total)

    try:
        _check_target(out)
        out.parent.mkdir(parents=True, exist_ok=True)
        with replacing(out) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
            write(file)
    except (PermissionError, NotADirectoryError, FileExistsError, FileNotFoundError) as error:
        raise InputError(f"--out {out} cannot be written: {error.strerror}. Choose another path.") from error
    finally:
        progress.close()
    print(
        f"Wrote {plural(total, 'row')} to {out}." + f" The run is partial ({run.done:.0%})." * (run.done < 1)
    )
    return DONE
