"""What `dry_run=true` foretells, against what three unlike experiments then take.

    python benchmarks/dry_run.py

Each is cut down to a few replicas on one worker. The time is the job's, from taking the folder to the last
index, and the disk is that of the data files. Ratios from 0.67 to 1.5 pass.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import ensemble
from ensemble.config.compose import compose
from ensemble.progress import size
from ensemble.run.forecast import forecast

EXPERIMENTS = {
    "demo": {"replicas": 2, "steps": 50_000},
    "wound": {"replicas": 1, "steps": 3000},
    "maze": {"replicas": 1, "steps": 12_000},
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cpu", action="store_true", help="compare with CPU time, as on a busy machine")
    clock = time.process_time if parser.parse_args().cpu else time.perf_counter
    print("| Experiment | Foretold | Took | Ratio | Foretold | Took | Ratio |\n|---|---|---|---|---|---|---|")
    ratios = []
    for name, keys in EXPERIMENTS.items():
        with tempfile.TemporaryDirectory() as out:
            config = {"experiment": name, "workers": 1} | keys
            foretold = forecast(compose(config | {"out": out}), [1], lambda _: None)
            began = clock()
            ensemble.simulate(out, config, quiet=True)
            seconds = clock() - began
            disk = sum(512 * path.stat().st_blocks for path in Path(out, "data").iterdir())
        ratios += [foretold.seconds / seconds, foretold.disk / disk]
        print(
            f"| {name} | {foretold.seconds:.1f} s | {seconds:.1f} s | {ratios[-2]:.2f} "
            f"| {size(foretold.disk)} | {size(disk)} | {ratios[-1]:.2f} |"
        )
    return 0 if all(1 / 1.5 <= ratio <= 1.5 for ratio in ratios) else 1


if __name__ == "__main__":
    sys.exit(main())
