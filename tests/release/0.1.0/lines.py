"""Each `ensemble run` line in the docs of release 0.1.0, and some mistakes, cut to one short replica.

It runs in a copy of this folder, and writes found.json. That release made lines.json with it.
"""

import hashlib
import json
import shutil
import sys
from pathlib import Path

import ensemble
from ensemble.cli import main

PHI, LAMBDA = "cell.lamellipodium_fraction", "cell.protrusion"
STUDY = "-m experiment=paper analyze=false"
LINES = f"""\
experiment=demo
experiment=paper
experiment=steepness
experiment=my_study.yaml
experiment=paper sensing.mu=0
replicas=4 steps=20000 out=runs/mpi
{LAMBDA}=175 replicas=4 steps=20000 out=runs/strong
{PHI}=0.05 {LAMBDA}=125 replicas=1 steps=16000 analyze=false out=runs/cell
-m {LAMBDA}=125,175 sensing.mu=0,1e6 replicas=4 steps=20000 out=runs/mine
-m {LAMBDA}=125,150,175 sensing.mu=0,1e6 replicas=4 steps=20000 out=runs/sweep
-m field=linear,exponential
-m {LAMBDA}=range(100,200,25)
experiment=demo sensing.mu=1e6 field=reversing field.switch_step=20000 steps=50000 out=runs/reversal
experiment=demo field=point_source field.x=60 steps=30000 replicas=12 out=runs/source
field=custom field.function=my_field.py:ridge +field.options.width=20 replicas=4 out=runs/ridge
{STUDY} sensing.mu=0 replicas=30 out=runs/study/control
{STUDY} sensing.mu=1e6 {PHI}=0.05,0.1 replicas=110 out=runs/study/gradient
{STUDY} sensing.mu=1e6 {PHI}=0.1 {LAMBDA}=150 replicas=200 out=runs/study/middle
{STUDY} sensing.mu=1e6 {PHI}=0.05,0.1 {LAMBDA}=175 replicas=400 out=runs/study/strong
{STUDY} sensing.mu=1e6 {PHI}=0.2 {LAMBDA}=150,175 replicas=320 out=runs/study/large
{STUDY} sensing.mu=1e6 {PHI}=0.2 {LAMBDA}=125 replicas=30 out=runs/study/immobile
{STUDY} sensing.mu=1e6 {PHI}=0.05,0.1 {LAMBDA}=125 sensing.gate=paper replicas=40 out=runs/study/gate
{STUDY} sensing.mu=1e6 {PHI}=0.05,0.1 {LAMBDA}=150 sensing.gate=paper replicas=60 out=runs/study/gate150
--config-dir . experiment=mine
--cfg job
sensing.mu=0,1e6
-m seed=1,2
cell.radios=5
experiment=nope""".splitlines()

OWN = """\
defaults:
  - override /field: exponential
replicas: 4
steps: 20000
cell:
  lamellipodium_fraction: 0.05
sweep:
  cell.protrusion: [125, 150]
  sensing.mu: [0, 1e6]
"""
Path("experiment").mkdir()
for name in ("my_study.yaml", "experiment/mine.yaml"):
    Path(name).write_text(OWN)
Path("my_field.py").write_text("def ridge(x, y, step, width=40.0):\n    return x - abs(y) * 20 / width\n")


def digest(run):
    """Of the conditions' names, and of where each cell's parts were at every step."""
    paths = [run.samples(name, 0).filter(regex="^(cytoplasm|lamellipodium|nucleus)_") for name in run.names]
    assert all(path.shape == (41, 12) for path in paths)
    return hashlib.sha256(
        repr([run.names, *(path.to_numpy().tolist() for path in paths)]).encode()
    ).hexdigest()


found = {}
for line in LINES:
    code = main(["run", *line.split(), "replicas=1", "steps=40", "analyze=false", *sys.argv[1:]])
    folders = [index.parent for index in Path("runs").rglob("run.h5")]
    found[line] = {"code": code} | {str(folder): digest(ensemble.open_run(folder))[:16] for folder in folders}
    shutil.rmtree("runs", ignore_errors=True)
Path("found.json").write_text(json.dumps(found, indent=1) + "\n")
