"""A user's script, written against release 0.1.0. It runs in a copy of this folder, and writes found.json.

Never edit it, nor the run, the export and expected.json beside it: that release made them.
"""

import json
from pathlib import Path

import numpy as np

import analysis
import ensemble
from analysis.synthetic import KnownWalk
from ensemble.cli import main


def values(result):
    return {name: metric.value for name, metric in result.metrics.items()}


old = ensemble.open_run("run")
found = {
    "run": [list(old.names), old.replicas, old.steps, old.sample_every, old.done, old.breaks(0, 1)],
    "config": old.config(1),
    "sample": old.samples(old.names[1], replica=2).iloc[-1].tolist(),
    "snapshots": [[step, int(lattice.sum())] for step, lattice in old.snapshots(0, 0)],
}

settings = {"cell.radius": 7, "replicas": 3, "steps": 3000, "sample_every": 40, "sensing.mu": [0, 1e6]}
new = ensemble.simulate("new", settings, quiet=True)
found["simulated again"] = new.samples(1, 2).iloc[-1].tolist()

tracks = list(KnownWalk().condition(20, 500, seed=1).tracks)
walks = analysis.Condition(
    "walks",
    analysis.TrackList(
        tuple(analysis.Track(it.name, it.frames, it.position, it.polarization) for it in tracks)
    ),
    2.0,
    analysis.Units("µm", "min"),
    direction=0,
)
summary = analysis.analyze(
    [walks], burn_in=10, pool=False, control=None, keep_broken=False, workers=1, seed=2
)
summary.print_table()
summary.save("saved", report=False)
found["metrics"] = {
    "walks": values(summary["walks"]),
    "run": values(analysis.analyze(old.conditions("body"), burn_in=200)[1]),
    "export": values(analysis.analyze(analysis.load_tracks("export.csv"), burn_in=200)[1]),
}
found["msd"] = np.asarray(summary[0].curves["msd"]["value"]).tolist()

longer = "run -m cell.radius=7 sensing.mu=0,1e6 replicas=3 steps=3500 sample_every=40 snapshots.every=3000"
longer += " analyze=false out=run"
codes = [
    main(["status", "run"]),
    main(
        [
            "analyze",
            "export.csv",
            "--out",
            "results",
            "--position",
            "nucleus",
            "--burn-in",
            "0",
            "--no-report",
        ]
    ),
    main(longer.split()),
    main(["export", "run", "--out", "longer.csv"]),
    main(["run", "no.such.key=1"]),
]
found["codes"] = codes
found["last row"] = Path("longer.csv").read_text().splitlines()[-1]
saved = json.loads(Path("saved/summary.json").read_text())["conditions"][0]
found["keys"] = [*saved, *saved["curves"], *saved["msd_model"], *summary.to_frame().columns]
Path("found.json").write_text(json.dumps(found, indent=1) + "\n")
