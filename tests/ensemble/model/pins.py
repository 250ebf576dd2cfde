"""Short trajectories of every sampler, sensing rule, field, layout and wall, for `pins.json`."""

import hashlib

import numpy as np

SMALL = {"cell.radius": 5}
FOUR = SMALL | {"cells.count": 4, "cells.spacing": 14, "cells.adhesion": 0.3}
SOURCE = {"field": "point_source", "field.x": 9, "field.y": -7}
EATEN = {"field": "diffusing", "field.uptake": 20, "field.secretion": 1, "sensing": "saturating"}
SENSING = {name: {"sensing": name} for name in ("paper", "none", "saturating", "noisy")} | {
    "delayed": {"sensing": "delayed", "sensing.delay": 150, **SOURCE},
    "control": {"sensing": "noisy", "sensing.mu": 0},
    "whole-cell gate": {"sensing.gate": "paper", "sensing.mu": 2, "sensing.memory": 30},
}
FIELDS = {
    "turning": {"field": "turning", "field.switch_step": 130},
    "reversing": {"field": "reversing", "field.switch_step": 130},
    "exponential": {"field": "exponential", "field.angle": 40},
    "point source": SOURCE,
    "array": {"field": "array", "field.file": "hill.npy", "field.spacing": 9},
    "custom": {"field": "custom", "field.function": "wave.py:wave", "field.update_every": 70},
    "diffusing": EATEN,
    "diffusing, delayed": EATEN | {"field.start": "linear", "sensing.delay": 150},
}
SURROUNDINGS = {
    "colony": FOUR | {"cells.count": 7, "cells.layout": "colony"},
    "wound": FOUR | {"cells.layout": "wound"},
    "centres": SMALL | {"cells.layout": "centres.csv"},
    "channel, one cell": SMALL | {"walls": "channel", "walls.width": 12},
    "channel": FOUR | {"walls": "channel", "walls.width": 16, "cells.layout": "colony"},
    "mask": SMALL | {"walls": "mask", "walls.file": "pillar.npy", "cells.count": 2, "cells.spacing": 16},
}
FOAM = {"cell.volume_stiffness": 0.5, "cell.temperature": 3000}
TEARING = {"cell.lamellipodium_fraction": 0.05, "cell.protrusion": 260, "breaks.torn_steps": 100}
TISSUE = {"cell.reach": 2.5, "cells.traction": 9, "types.a.adhesion.b": 0.1, "types.b.cell.protrusion": 90}

#: The keys and the steps of each.
CASES = {
    f"{sampler}, {who}, {name}": (cells | keys | {"sampler": sampler}, steps)
    for who, cells in (("one", SMALL), ("four", FOUR))
    for sampler, steps, kinds in (("interface", 1100, SENSING | FIELDS), ("reference", 210, SENSING))
    for name, keys in (kinds | {"foam": FOAM, "short range": {"contact.range_squared": 2}}).items()
} | {
    **{name: (keys, 1100) for name, keys in SURROUNDINGS.items()},
    "reference, channel": (SURROUNDINGS["channel, one cell"] | EATEN | {"sampler": "reference"}, 210),
    "reference, far": ({"cell.radius": 6, "box.side": 30, "sampler": "reference"}, 1500),
    "the paper's cell": ({}, 12_000),
    "one tears": (TEARING, 5000),
    "two tear": (TEARING | {"cells.count": 2, "cells.spacing": 60}, 2500),
    # These two are from 0.3.0. The fit's bank rests on the first.
    "varied": ({"cell.reach": 2.5, "variation.spread": 20, "variation.wander": 40}, 2100),
    "tissue": (FOUR | TISSUE, 600),
    "256 cells": (FOUR | {"cells.count": 256}, 210),
}


def write_files(folder):
    y, x = np.mgrid[:40, :48]
    np.save(folder / "hill.npy", (x[:6, :7] * (5 - y[:6, :7]) ** 2).astype(float))
    np.save(folder / "pillar.npy", (x - 30) ** 2 + (y - 25) ** 2 < 50)
    (folder / "centres.csv").write_text("x,y\n3,10\n17,12\n30,30\n")
    (folder / "wave.py").write_text("def wave(x, y, step):\n    return 1000 + x + y * (step - 300) / 256\n")


def outcome(replica, steps):
    """The gradient's angle is kept out of the digest, as its last digits differ between CPUs."""
    samples = np.concatenate([replica.sample(), replica.advance(steps)])
    exact = np.nan_to_num(np.delete(samples, 12, axis=-1), nan=-1)
    parts = exact, replica.lattice().astype("<u2"), np.ascontiguousarray(replica.breaks, "<i8")
    digest = hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()[:16]
    return [digest, round(float(np.nansum(np.sin(samples[..., 12] + 1))), 4)]
