import itertools
from dataclasses import replace

import pytest

from analysis import Units, analyze
from analysis.data.tracks import LATTICE_UNITS
from analysis.estimates.quantities import Metric
from analysis.report.page import write_report
from analysis.synthetic import KnownWalk
from tests.analysis.builders import mapped
from tests.analysis.report.support import MARKUP, holding, with_metrics


@pytest.fixture(scope="session")
def pair():
    """A run of a gradient and its control."""
    conditions = [
        replace(
            KnownWalk(drift=0.8 if mu else 0).condition(10, 400, seed, f"sensing.mu={mu:g}"),
            parameters={"sensing.mu": mu},
            control="sensing.mu=0" if mu else None,
            simulated=True,
            units=LATTICE_UNITS,
        )
        for seed, mu in enumerate((1e6, 0))
    ]
    return analyze(conditions)


@pytest.fixture(scope="session")
def filmed():
    """Tracks without a polarization, filmed once a minute and timed in seconds. They drift at 0.6 µm/min."""
    walk = KnownWalk(spread=0.01, persistence=600, noise=0, drift=0.01, dt=60)
    cells = mapped(walk.condition(30, 100, 3, "cells"), lambda track: replace(track, polarization=None))
    return analyze(replace(cells, units=Units("µm", "s")))


@pytest.fixture(scope="session")
def sweep(pair):
    """A 4 × 3 grid with controls, whose efficiency is φ + λ/1000. Only the first pair has curves to draw."""
    conditions = []
    for place, (fraction, protrusion) in enumerate(itertools.product((0.1, 0.2, 0.3, 0.4), (150, 50, 100))):
        keys = {"cell.lamellipodium_fraction": fraction, "cell.protrusion": protrusion}
        prefix = "".join(f"{key}={value}," for key, value in keys.items())
        value = fraction + protrusion / 1000
        for each in (with_metrics(pair[0], efficiency=Metric(value, value - 0.1, value + 0.1)), pair[1]):
            conditions.append(
                replace(
                    each,
                    name=prefix + each.name,
                    control=each.control and prefix + each.control,
                    parameters=keys | each.parameters,
                    warnings=(f"{MARKUP} of {prefix}{each.name}",),
                    **({"curves": {}, "maps": []} if place else {}),
                )
            )
    return holding(pair, *conditions)


@pytest.fixture(scope="session")
def sweep_folder(sweep, tmp_path_factory):
    return write_report(sweep, tmp_path_factory.mktemp("sweep"), workers=2).parent
