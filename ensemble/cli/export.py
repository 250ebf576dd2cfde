"""`ensemble export`."""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from analysis.data.scenes import Scene, Wound
from analysis.data.tracks import Condition
from analysis.results.files import csv_cells
from ensemble.cli import export_tracks
from ensemble.dataset.holdings import Contents
from ensemble.dataset.reader import contents_of, lattice_conditions, open_run
from ensemble.dataset.tracks import (
    first_broken_frame,
    gradient,
    has_neighbours,
    name_stride,
    parent_name,
    polarization,
    scene_of,
    track_name,
)
from ensemble.errors import DONE, InputError
from ensemble.model.state.record import COLUMNS, GRADIENT_ANGLE, centre
from ensemble.progress import Progress, plural
from ensemble.store.layout import replacing
from ensemble.store.rows import Rows, rows_of
from ensemble.store.saved import Blocks

EXPORT_VERSION = 1
_FIRST = (
    *("condition", "track", "t", "x", "y", "polarization_x", "polarization_y"),
    *COLUMNS[:GRADIENT_ANGLE],
    *("broken", "gradient_x", "gradient_y"),
)
_LAST = ("control", "switch_time", "target_x", "target_y", "target_radius", "format_version")

#: Between those two stand, where any condition has them: the further columns, `parent`, and these.
_BOX = ("group", "period_x", "period_y", "front", "wound_middle", "wound_edge_cells")

_NUMBERS = ",".join(["%d", *["%r"] * 4, *["%r,%r,%r,%d"] * 3, "%d", "%r", "%r"])
_ROWS_AT_ONCE = 10_000


def _box(scene: Scene | None, index: int) -> tuple[Any, ...]:
    """The values of `_BOX`. A lone cell has none."""
    if scene is None:
        return (None,) * len(_BOX)
    if isinstance(scene.front, Wound):
        return index, *scene.period, "wound", scene.front.middle, scene.front.edge_cells
    return index, *scene.period, "colony" if scene.front else None, None, None


def _texts(layout: Rows, name: str, samples: NDArray[np.float64]) -> list[str]:
    """A further column, which is empty where the condition does not have it."""
    if name not in layout.columns:
        return [""] * len(samples)
    place = layout.columns.index(name)
    column, values = layout.further[place - len(COLUMNS)], samples[:, place]
    if column.most is None:
        return [repr(value).replace("nan", "") for value in values.tolist()]
    spell = [csv_cells(text) for text in column.names].__getitem__ if column.names else str
    return list(map(spell, values.astype(int).tolist()))


def _lines(
    layout: Rows, blocks: Blocks, broken_at: int | None, further: Sequence[str], around: tuple[str, str]
) -> Iterator[list[str]]:
    """A track's lines, with the two texts that are the same in all."""
    before, after = around
    for block_frames, block in blocks:
        for first in range(0, len(block), _ROWS_AT_ONCE):
            frames, rows = block_frames[first : first + _ROWS_AT_ONCE], block[first : first + _ROWS_AT_ONCE]
            broken = frames >= (np.inf if broken_at is None else broken_at)
            parts = frames * layout.schedule.every, centre(rows), polarization(rows), rows[:, :GRADIENT_ANGLE]
            table = np.column_stack([*parts, broken, gradient(rows)]).tolist()
            numbers = ((_NUMBERS % tuple(row)).replace("nan", "") for row in table)
            texts = zip(numbers, *(_texts(layout, name, rows) for name in further), strict=True)
            yield [f"{before},{','.join(row)},{after}\n" for row in texts]


def _table(run: Contents, conditions: Sequence[Condition]) -> Iterator[list[str]]:
    """The header, and then the lines."""
    models = [condition.model for condition in run.conditions]
    further = list(
        dict.fromkeys(column.name for model in models for column in rows_of(run.settings, model).further)
    )
    descent, boxes = any(model.divides for model in models), any(map(has_neighbours, models))
    header = *_FIRST, *further, *(["parent"] if descent else []), *(_BOX if boxes else ()), *_LAST
    yield [",".join(header) + "\n"]
    for condition in conditions:
        number, target = run.number(condition.name), condition.target
        place = (target.x, target.y, target.radius) if target else (None, None, None)
        replicas, scene = run.saved(number), scene_of(models[number])
        stride = name_stride(models[number], replicas)
        for index, saved in replicas:
            last = *(_box(scene, index) if boxes else ()), condition.control, condition.switch_time, *place
            for cell, blocks in zip(saved.sampled.tolist(), saved.tracks(saved.sampled), strict=True):
                parent = [parent_name(index, saved, cell, stride)] if descent else []
                around = (
                    csv_cells(condition.name, track_name(index, cell, stride)),
                    csv_cells(*parent, *last, EXPORT_VERSION),
                )
                yield from _lines(saved.rows, blocks, first_broken_frame(saved, cell), further, around)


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

    def write(file: TextIO) -> None:
        done = 0
        for lines in _table(contents_of(run), conditions):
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
    partial = f" The run is partial ({run.done:.0%})." if run.done < 1 else ""
    print(f"Wrote {plural(total, 'row')} to {out}.{partial}")
    return DONE
