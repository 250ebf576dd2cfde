"""`ensemble fit`."""

from __future__ import annotations

import argparse

from analysis.report.terminal import print_paragraphs
from analysis.report.words import Paragraph
from ensemble.cli.analyze import read_conditions
from ensemble.errors import DONE
from ensemble.fitting import wording
from ensemble.fitting.procedure import fit

_OPTIONS = (
    *(
        "out",
        "control",
        "reference",
        "pool",
        "position",
        "burn_in",
        "bank",
        "check_tracks",
        "workers",
        "seed",
    ),
    *("min_points", "stage_drift", "from_", "to"),
    *("cell_radius", "cell_radius_error", "lamellipodium_fraction", "localization_error"),
)


def main(arguments: argparse.Namespace) -> int:
    unpooled = argparse.Namespace(**vars(arguments) | {"pool": False})  # The fit pools all but the control.
    result = fit(read_conditions(unpooled), **{name: getattr(arguments, name) for name in _OPTIONS})
    paragraphs = [Paragraph(*each) for each in wording.headlines(result)]
    paragraphs += [
        Paragraph(f"{words}:", wording.interval(result, name, each))
        for name, words, each in wording.rows(result)
    ]
    print_paragraphs(paragraphs, result.warnings)
    print("The fit took {:.0f} s, and the check by simulation {:.0f} s.".format(*result.seconds))
    print(f"Report: {arguments.out / 'report.html'}\nExperiment: {arguments.out / 'experiment.yaml'}")
    return DONE
