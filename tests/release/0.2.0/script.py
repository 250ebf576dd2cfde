"""A user's script, written against release 0.2.0. It runs in a copy of this folder, and writes found.json.

Never edit it, nor the files beside it: that release made them. The runs were made by the lines in `MADE`.
"""

import json
from dataclasses import replace
from pathlib import Path

import analysis
import ensemble
from analysis.synthetic import KnownCrowd, KnownWalk
from ensemble.cli import main

MADE = {
    "lean": "-m cell.radius=6 sensing.mu=0,1e6 replicas=2 steps=4000 record=lean precision.efficiency=0.01"
    " precision.max_replicas=3 units.voxel_size=0.8 units.length=um units.step_duration=0.5 units.time=s",
    "crowd": "cell.radius=5 cells.count=3 cells.layout=colony cells.spacing=14 cells.adhesion=0.3"
    " walls=channel walls.width=36 box.side=48 box.side_y=40 field=diffusing field.uptake=20 field.edges=held"
    " replicas=3 steps=600 sample_every=50 snapshots.every=600",
}


def run(line):
    return main(["run", *line.split(), "analyze=false"])


def values(result):
    return {name: metric.value for name, metric in result.metrics.items()}


def last(folder, *place):
    return ensemble.open_run(folder).samples(*place).iloc[-1].tolist()


lean, crowd = map(ensemble.open_run, MADE)
exact = {
    "runs": [[it.names, it.replica_counts, it.cell_counts, it.record, it.done] for it in (lean, crowd)],
    "samples": [last("lean", 1, 2), last("crowd", 0, 1, 2), crowd.breaks(0, 1, 2)],
    "snapshots": [[step, int(lattice.sum())] for step, lattice in crowd.snapshots(0, 0)],
    "attractant": [[step, float(plane[20, 24])] for step, plane in crowd.concentrations(0, 0)],
}
metrics = {
    "lean": values(analysis.analyze(lean.conditions(), burn_in=100)[1]),
    "crowd": values(analysis.analyze(crowd.conditions(), burn_in=100)[0]),
    "export": values(analysis.analyze(analysis.load_tracks("export.csv"), burn_in=100)[0]),
}

exact["codes"] = [
    run(MADE["lean"].replace("mu=0,1e6", "mu=0,1,1e6") + " out=lean"),
    run(f"{MADE['crowd']} steps=800 out=crowd"),
    run("experiment=experiment.yaml replicas=1 steps=100 out=fitted"),
    main(["analyze", "export.csv", "--group", "group", "--burn-in", "0", "--no-report", "--out", "results"]),
]
exact["went on"] = [last("lean", "sensing.mu=1", 2), last("crowd", 0, 1, 2), last("fitted")]

walks = KnownWalk().condition(12, 300, seed=1)
days = [replace(track, group=f"day {number % 3}") for number, track in enumerate(walks.tracks)]
walks = replace(walks, tracks=analysis.TrackList(tuple(days)))
summary = analysis.analyze(walks, localization_error=0.1)
summary.print_answer()
summary.figure("msd").savefig("msd.png")
metrics["walks"] = values(summary[0])
exact["groups"] = sorted(summary[0].groups)

(boxes,) = ensemble.open_run("crowd").conditions()
movies = KnownCrowd(reach=40).condition(movies=3, points=20, seed=0)
metrics["estimators"] = {
    "msd_exponent": analysis.msd(walks, burn_in=0, keep_broken=False, seed=1).msd_exponent.value,
    "P": analysis.fit_msd(walks, localization_error=0.1).P.value,
    "terminal_speed": analysis.drift(walks).terminal_speed.value,
    "efficiency": analysis.efficiency(walks).efficiency.value,
    "mvacf_plateau": analysis.mvacf(walks, delta=1).mvacf_plateau.value,
    "polar_order": analysis.polar_order(movies).polar_order.value,
    "correlation_length": analysis.correlation_length(movies).correlation_length.value,
    "cluster_size": analysis.contacts(boxes, burn_in=0).cluster_size.value,
    "front_speed": analysis.front_speed(boxes, burn_in=0).front_speed.value,
}
found = {"exact": exact, "metrics": metrics, "config": crowd.config()}
Path("found.json").write_text(json.dumps(found, indent=1) + "\n")
