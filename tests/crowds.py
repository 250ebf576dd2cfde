"""Many cells and walls: the cases of their tests, and the checks that take too long for those.

    python -m tests.crowds                        the reference sampler against CompuCell3D 4.8.0
    NUMBA_BOUNDSCHECK=1 python -m tests.crowds    both samplers through every case, with each index checked

Each figure of ROWS is one CompuCell3D run at R = 10 without its first 2,000 steps: a statistic of each cell,
averaged over the cells. Its tolerance is five standard deviations of such a run.
"""

import sys

import numba
import numpy as np

from tests.ensemble.cells import CONTACT_FACES, replica, short_time_statistics

BURN_IN = 2000

SMALL = {"radius": 4.5, "lamellipodium_fraction": 0.15}
ODD = {"medium_cytoplasm": 17.3, "cytoplasm_lamellipodium": 7.77, "lamellipodium_ceiling": -3.1}
FOUR = {"count": 4, "spacing": 12, "adhesion": 0.37}
CHANNEL = {"walls": {"kind": "channel", "width": 11}, "box": {"side": 60, "side_y": 13}}
NOISY = {"dissociation_constant": 900, "receptors": 5000, "delay": 150}
SCENT = {"kind": "diffusing", "concentration": 0, "decay": 0.001}
TISSUE = {
    "cell": SMALL | {"reach": 2},
    "cells": {"count": 6, "spacing": 12, "adhesion": 0.5, "traction": 12, "traction_time": 30},
    "variation": {"spread": 30, "wander": 20},
    "substrate": {"kind": "island", "radius": 14},
    "fields": {"scent": SCENT},
    "types": {
        "a": {"adhesion": {"b": 0.1, "c": -0.2}, "secretion": {"scent": 1}},
        "b": {"adhesion": {"b": 0.6}, "cell": {"volume_stiffness": 7, "radius": 4}, "cells": {"traction": 3}},
        "c": {"sensing": {"field": "scent", "memory": 40}},
    },
}
CASES = {
    "tissue": TISSUE,
    "tissue of short range": TISSUE | {"contact": {"range_squared": 3}},
    "crowded": {"cell": {"radius": 6}, "cells": {"count": 9, "spacing": 15, "adhesion": 0.3}, "contact": ODD},
    "repelling in a channel": {"cell": SMALL, "cells": FOUR | {"adhesion": -0.5}, **CHANNEL},
    "long box": {"cell": SMALL, "cells": {"count": 2, "layout": "wound"}, "box": {"side": 2800}},
    "short range": {"cell": SMALL, "cells": FOUR, "contact": {"range_squared": 2}, "box": {"side": 48}},
    "long range": {"cell": SMALL, "cells": FOUR, "contact": {"range_squared": 8}},
    "dissolving": {"cell": SMALL | {"temperature": 3000, "volume_stiffness": 0.5}, "cells": FOUR},
    "foam": {"cell": SMALL | {"volume_stiffness": 0}, "cells": FOUR, "contact": {"medium_cytoplasm": -30}},
    "low box": {"cell": SMALL | {"radius": 3}, "cells": FOUR | {"spacing": 8}, "box": {"height": 6}},
}


def _setting(fraction, protrusion, mu, **others):
    cell = {"lamellipodium_fraction": fraction, "protrusion": protrusion}
    return {"cell": cell, "sensing": {"mu": mu}, **others}


def _four(adhesion):
    return {"count": 4, "spacing": 28, "adhesion": adhesion}


# The setting and the steps, then the values in the order of `statistics`, then their tolerances.
ROWS = {
    "adhesion 0": (
        _setting(0.1, 150, 0, cells=_four(0)),
        5000,
        (3140.38, 421.29, 621.48, 1.698, 0.001938, 0.0193, 1.17, 131),
        (0.13, 0.18, 0.26, 0.07, 0.00014, 0.0023, 0.72, 5.2),
    ),
    "adhesion 0.5": (
        _setting(0.1, 150, 0, cells=_four(0.5)),
        5000,
        (3140.75, 422.43, 622.06, 1.84, 0.001535, 0.01296, 2.46, 584),
        (0.16, 0.41, 0.24, 0.069, 0.00047, 0.0062, 2.4, 88),
    ),
    "adhesion 0.3": (
        _setting(0.05, 125, 1e6, cells=_four(0.3)),
        5000,
        (3350.01, 212.92, 621.69, 1.489, 0.001421, 0.0133, 1.15, 309),
        (0.21, 0.17, 0.23, 0.063, 0.00041, 0.0049, 0.88, 200),
    ),
    "channel": (
        _setting(0.1, 150, 0, box={"side": 64, "side_y": 32}, walls={"kind": "channel", "width": 26}),
        14000,
        (3140.44, 423.02, 621.35, 1.802, 0.001716, 0.02253, 3.44),
        (0.09, 0.11, 0.24, 0.086, 0.00021, 0.0033, 1.7),
    ),
}


def statistics(samples):
    """Those of one replica's [frame, cell, column]."""
    each = [short_time_statistics(cell) for cell in samples.swapaxes(0, 1)]
    means = {name: np.mean([cell[name] for cell in each]) for name in each[0] if name != "drift speed"}
    return means | ({"contact faces": samples[..., CONTACT_FACES].mean()} if len(each) > 1 else {})


def deviations(row, sampler="interface", replicas=5):
    """By how many tolerances the median of the replicas misses each statistic."""
    setting, steps, values, tolerances = ROWS[row]
    runs = [
        statistics(replica(seed, sampler=sampler, **setting).advance(steps)[BURN_IN:])
        for seed in range(replicas)
    ]
    return {
        name: (np.median([run[name] for run in runs]) - value) / tolerance
        for name, value, tolerance in zip(runs[0], values, tolerances, strict=True)
    }


def misfits(found):
    return [name for name, deviation in found.items() if not abs(deviation) <= 1]


def check_bounds():
    """An index out of bounds raises IndexError."""
    for name, case in CASES.items():
        for sampler, steps in (("interface", 1100), ("reference", 50)):
            replica(1, sampler=sampler, sensing=NOISY, **case).advance(steps)
        print(f"ok: {name}, with bounds checking", flush=True)


def check_reference():
    failed = False
    for row in ROWS:
        found = deviations(row, "reference")
        failed |= bool(misfits(found))
        figures = ", ".join(f"{name} {deviation:+.2f}" for name, deviation in found.items())
        print(f"{'FAILED' if misfits(found) else 'ok'}: {row}, in tolerances: {figures}", flush=True)
    return failed


if __name__ == "__main__":
    sys.exit(check_bounds() if numba.config.BOUNDSCHECK else check_reference())
