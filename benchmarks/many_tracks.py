"""Time the analysis of many short tracks, against that of an earlier version.

    git archive f22c4d0 --prefix=release/ | tar -x -C /tmp
    python benchmarks/many_tracks.py /tmp/release

Each version analyses the same made-up tracks, half of them a control, and writes its report, on one thread.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
from pathlib import Path

WORK = """
import sys, tempfile, time
import numpy as np
import analysis

def cells(name, count, drift):
    generator = np.random.default_rng(count + drift)
    steps = generator.normal(0, 2, (count, 32, 2))
    paths = (steps[:, 2:] + steps[:, 1:-1] + steps[:, :-2] + [drift, 0]).cumsum(axis=1)
    paths += generator.uniform(0, 1000, (count, 1, 2))
    tracks = (
        analysis.Track(str(n), np.arange(30), path, group=f"day {n * 3 // count}")
        for n, path in enumerate(paths)
    )
    units = analysis.Units("µm", "min")
    return analysis.Condition(name, analysis.TrackList(tuple(tracks)), 1.0, units, direction=0)

analysis.analyze(cells("warm", 9, 1), workers=1)
conditions = [cells(name, int(sys.argv[1]) // 2, drift) for drift, name in enumerate(("control", "field"))]
start = time.process_time()
summary = analysis.analyze(conditions, workers=1)
analysed = time.process_time()
with tempfile.TemporaryDirectory() as folder:
    summary.save(folder, workers=1)
print(analysed - start, time.process_time() - analysed)
"""


def seconds(checkout: Path, tracks: int) -> list[float]:
    """CPU seconds to analyse, and to write the tables and the report."""
    environment = os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", WORK, str(tracks)]
    return list(map(float, subprocess.check_output(command, cwd=checkout, env=environment).split()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("earlier", type=Path, help="a folder with the source of the earlier version")
    parser.add_argument("--tracks", type=int, default=50_000)
    options = parser.parse_args()
    then, now = (seconds(it.resolve(), options.tracks) for it in (options.earlier, Path(__file__).parents[1]))
    print("| CPU seconds | Earlier | Now | Ratio |\n|---|---:|---:|---:|")
    rows = zip(("Analysis", "Tables and report", "Both"), [*then, sum(then)], [*now, sum(now)], strict=True)
    for name, before, after in rows:
        print(f"| {name} | {before:.1f} | {after:.1f} | {after / before:.2f} |")


if __name__ == "__main__":
    main()
