"""Makes the runs in this folder. Each is stopped half-way by a signal, as at a job's time limit.

With a release's source unpacked in OLD, by `git archive`:

    PYTHONPATH=OLD python tests/release/halfway/make.py 0.2.0

Never edit the runs, nor the files that they read: they stand for what users have on their disks.
"""

import contextlib
import hashlib
import json
import os
import shutil
import signal
import sys
import tempfile
from pathlib import Path
from unittest import mock

import ensemble

HERE = Path(__file__).resolve().parent
INPUTS = ("flip.py", "mask.txt")

_LONE = "steps=2000 sample_every=50"
_BOX = "steps=400 sample_every=20 snapshots.every=200"
_PAIR = "cells.count=2 cells.layout=colony cells.spacing=14 cells.adhesion=0.3 box.side=48 box.side_y=40"
_CUSTOM = f"{_LONE} field=custom field.function=flip.py:f field.update_every=100 +field.options.slope=2"

#: Of three replicas, the first is finished, the second half-way, and the third not begun.
LINES = {
    "0.1.0": {"custom": _CUSTOM},
    "0.2.0": {
        "lone": f"{_LONE} replicas=3 snapshots.every=1000",
        "lean": "steps=4000 record=lean",
        "delay": f"{_LONE} sensing=noisy sensing.delay=300 field=point_source",
        "custom": _CUSTOM,
        "reference": "steps=40 sample_every=5 snapshots.every=20 sampler=reference",
        "crowd": f"{_BOX} {_PAIR} replicas=3",
        "crowd-delay": f"{_BOX} {_PAIR} sensing.delay=150 field=point_source",
        "crowd-reference": f"steps=200 sample_every=20 snapshots.every=100 {_PAIR} sampler=reference",
        "walls": f"{_BOX} walls=mask walls.file=mask.txt",
        "diffusing": f"{_BOX} {_PAIR} field=diffusing field.uptake=20 field.edges=held",
        "diffusing-delay": f"{_BOX} box.side=32 walls=channel walls.width=20 field=diffusing field.uptake=20"
        " sensing.delay=150",
    },
}


def command(release, name, out):
    keys = f"cell.radius=5 replicas=1 workers=1 analyze=false {LINES[release][name]} out={out}"
    return ["run", *keys.split()]


def _digest(arrays):
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:16]


def contents(folder):
    """Digests of all that a run holds, for each replica and cell."""
    run, found = ensemble.open_run(folder), {}
    cells = getattr(run, "cell_counts", [1])[0]
    for replica in range(run.replicas):
        for cell in range(cells):
            place = (0, replica, cell) if cells > 1 else (0, replica)
            samples = run.samples(*place).reset_index()
            # The last bits of an arctangent differ between CPUs. The cells never read this column.
            samples["gradient_angle"] = samples["gradient_angle"].astype("float32")
            for column, values in samples.items():
                found[f"{replica} {cell} {column}"] = _digest([values.fillna(-1e9).to_numpy()])
            found[f"{replica} {cell} breaks"] = run.breaks(*place)
        found[f"{replica} snapshots"] = _digest(lattice for _, lattice in run.snapshots(0, replica))
        if hasattr(run, "concentrations"):
            found[f"{replica} attractant"] = _digest(plane for _, plane in run.concentrations(0, replica))
    return found


@contextlib.contextmanager
def stopping_halfway():
    from ensemble.run import worker

    simulate = worker.simulate_task

    def interrupted(experiment, task, stop):
        settings = experiment.settings
        for block in simulate(experiment, task, stop):
            yield block
            if task.segment.replica == settings.replicas // 2 and block.step >= settings.steps // 2:
                os.kill(os.getpid(), signal.SIGTERM)
                stop.wait()
                return

    with mock.patch.multiple(worker, simulate_task=interrupted, _BLOCK_SECONDS=0):
        yield


def make(release, name):
    from ensemble.cli import main

    assert main(command(release, name, f"whole-{name}")) == 0
    with stopping_halfway(), mock.patch("socket.gethostname", return_value="node"):
        assert main(command(release, name, name)) == 75
    for path in Path(name).glob(".hydra/*.yaml"):  # They name the folders of the machine that made them.
        text = path.read_text().replace(str(Path.cwd()), "/home/user/study")
        path.write_text(text.replace(str(Path(ensemble.__file__).parents[1]), "/home/user/cpm-ensemble"))
    shutil.copytree(name, HERE / release / name)
    return {"half": contents(name), "whole": contents(f"whole-{name}")}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for file in INPUTS:
            shutil.copy(HERE / file, file)
        expected = {name: make(sys.argv[1], name) for name in LINES[sys.argv[1]]}
    lines = (f"{json.dumps(name)}: {json.dumps(digests)}" for name, digests in expected.items())
    (HERE / sys.argv[1] / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
