"""Processor time and peak memory of loading a large table of tracks.

    python benchmarks/read_table.py [--rows 5000000] [--layout plain] [--against FOLDER]

Each table is written to a temporary folder with its rows shuffled, and loaded in a process of its own, so
that the peak is the reader's alone (imports included). --against names the source of another version, which
then loads the same file in turn with this one, and the ratio of their best times is printed. Needs Linux or
macOS.
"""

from __future__ import annotations

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

POINTS_PER_TRACK = 100
LAYOUTS = ("plain", "european", "trackmate")


def write(layout: str, path: Path, n_tracks: int) -> None:
    rng = np.random.default_rng(0)
    track, frame = np.divmod(np.arange(n_tracks * POINTS_PER_TRACK), POINTS_PER_TRACK)
    x, y = rng.normal(size=(2, n_tracks, POINTS_PER_TRACK)).cumsum(axis=2).reshape(2, -1)
    stamps = np.round(60 * frame + rng.uniform(-2, 2, POINTS_PER_TRACK)[frame], 3)
    table = pd.DataFrame({"track": track, "t (s)": stamps, "x (µm)": x, "y (µm)": y})
    table = table.take(rng.permutation(len(table)))
    if layout == "plain":
        table.to_csv(path, index=False)
    elif layout == "european":
        table["track"] = "cell " + table["track"].astype(str)
        table.to_csv(path, index=False, sep=";", decimal=",", encoding="utf-16")
    else:
        table.columns = ["TRACK_ID", "POSITION_T", "POSITION_X", "POSITION_Y"]
        table = table.assign(FRAME=frame[table.index], POSITION_Z=0, ID=table.index)
        table = table.assign(LABEL="ID" + table["ID"].astype(str), **{f"CH{n}": 1000 + n for n in range(12)})
        table.to_csv(path, index=False)


def load(path: Path, source: Path) -> tuple[int, float, float]:
    """The points kept, the processor seconds taken and the peak resident memory in bytes."""
    sys.path.insert(0, str(source))
    from analysis.readers import load_tracks

    if not Path(load_tracks.__code__.co_filename).is_relative_to(source):
        raise SystemExit(f"{source} does not hold the package analysis.")
    start = time.process_time()
    (condition,) = load_tracks(path)
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return sum(condition.tracks.sizes()), seconds, peak


def main() -> None:
    parser = argparse.ArgumentParser(description="Time and peak memory of loading a large table of tracks.")
    parser.add_argument("--rows", type=int, default=5_000_000)
    parser.add_argument("--layout", choices=LAYOUTS, action="append", help="default: all")
    parser.add_argument("--against", type=Path, metavar="FOLDER", help="the source of another version")
    parser.add_argument("--repeats", type=int, default=1, help="take the best of so many loads of each")
    arguments = parser.parse_args()
    sources = [
        Path(__file__).resolve().parents[1],
        *([arguments.against.resolve()] if arguments.against else []),
    ]
    n_tracks = max(1, arguments.rows // POINTS_PER_TRACK)
    spawn = multiprocessing.get_context("spawn")
    print(f"{'layout':<10} {'points kept':>12} {'file, MB':>9} {'seconds':>8} {'peak, MB':>9}")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as fresh,
    ):
        path = Path(folder, "tracks.csv")
        for layout in arguments.layout or LAYOUTS:
            fresh.submit(write, layout, path, n_tracks).result()
            loads = [
                [fresh.submit(load, path, one).result() for one in sources] for _ in range(arguments.repeats)
            ]
            (points, seconds, peak), *others = map(min, zip(*loads, strict=True))
            ratio = "".join(f"  {seconds / other[1]:.2f} of the other's {other[1]:.1f} s" for other in others)
            size = path.stat().st_size
            print(
                f"{layout:<10} {points:>12,} {size / 1e6:>9.0f} {seconds:>8.1f} {peak / 1e6:>9.0f}{ratio}",
                flush=True,
            )


if __name__ == "__main__":
    main()
