"""How the store's costs grow with ten times the cells in a box.

    python benchmarks/store_scaling.py

The samples are made up, so that only writing and reading are timed, in CPU seconds.
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import ensemble
from ensemble.cli import main as command
from ensemble.config.compose import compose
from ensemble.model.parameters.population import MAX_CELLS
from ensemble.run.plan import pending_tasks
from ensemble.store.data_file import create_data_file
from ensemble.store.folder import RunFolder
from ensemble.store.layout import DATA, data_file_name, first_cells
from ensemble.store.rows import rows_of
from ensemble.store.writer import Block

FRAMES, BLOCK, MOST = 100, 4, min(10_000, MAX_CELLS)


def write(out: Path, count: int) -> None:
    experiment = compose(
        {"cell.radius": 3, "cells.count": count, "replicas": 1, "steps": FRAMES - 1, "out": str(out)}
    )
    folder, name = RunFolder(out), data_file_name(1, 1, 0)
    lock = folder.take()
    folder.begin(experiment, print)
    ((segment, _, _),) = pending_tasks(folder.manifest, {})
    create_data_file(out / DATA / name, folder.manifest.run_id, experiment, [segment])
    folder.add_files([name])
    writer, rows = folder.writer(name), rows_of(experiment.settings, experiment.conditions[0].model)
    samples = [(np.arange(count), rows.pack(np.ones((count, BLOCK, len(rows.columns)))))]
    for step in range(BLOCK - 1, FRAMES, BLOCK):
        writer.write(Block(segment, step, rows, samples, first_cells(count)))
    writer.commit()
    writer.close()
    folder.publish()
    lock.release()


def seconds(work: Callable[[], Any]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def measure(count: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as name:
        out = Path(name)
        times = {"write": seconds(lambda: write(out, count)), "open": seconds(lambda: ensemble.open_run(out))}
        run = ensemble.open_run(out)
        return times | {
            "one track": seconds(lambda: run.samples(cell=count // 2)),
            "all tracks": seconds(lambda: list(run.conditions()[0].tracks)),
            "export": seconds(lambda: command(["export", name, "--out", f"{name}/all.csv"])),
        }


def main() -> None:
    _, few, many = (measure(count) for count in (10, MOST // 10, MOST))  # The first pays for the imports.
    print(f"| {FRAMES} frames | {MOST // 10:,} cells | {MOST:,} cells | Ratio |\n|---|---|---|---|")
    for stage in few:
        print(f"| {stage} | {few[stage]:.3f} s | {many[stage]:.3f} s | {many[stage] / few[stage]:.1f} |")


if __name__ == "__main__":
    main()
