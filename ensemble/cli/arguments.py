"""The command line's grammar. It imports nothing heavy, so that `--help` answers at once."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ensemble.cli import analyze_arguments, run_arguments


def _status(add: Any) -> None:
    add("run", type=Path, metavar="RUN")


def _export(add: Any) -> None:
    once = partial(add, action=analyze_arguments.Once)
    add("paths", nargs="*", type=Path, metavar="PATH", help="a run, or track files")
    add("--out", type=Path, required=True, metavar="FILE", help="NAME.csv for a table, NAME.geff for a graph")
    once("--only", metavar="CONDITION", help="write just this condition, by name or by number from 0")
    once("--replica", type=int, metavar="N", help="write just this replica of a run, to GEFF")
    analyze_arguments.define_reading(add)


def _render(add: Any) -> None:
    add("run", type=Path, metavar="RUN")
    add("--out", type=Path, metavar="DIR", help="where to write (default: in the run's render/)")
    add("--condition", default="0", help="its number or name, or values such as sensing.mu=0")
    add("--replica", type=int, default=0)
    add("--start", type=int, default=0, metavar="STEP")
    add("--stop", type=int, metavar="STEP", help="default: the last saved step")
    add("--frames", type=int, default=100, metavar="N", help="at most so many (default: 100)")
    add("--colour", "--color", default="cell", metavar="BY", help="in a box: cell (default), lineage or type")
    add("--flow", action="store_true", help="in a box: an arrow for each cell's velocity")
    add("--vtk", action="store_true", help="also write each frame for ParaView")
    add(
        "--field",
        action="append",
        metavar="FILE.py:NAME",
        help="the function of each custom field, to replay it",
    )
    add("--rule", metavar="FILE.py:NAME", help="the same for rule.function")
    add("--energy", metavar="FILE.py:NAME", help="the same for rule.energy")


def _claims(add: Any) -> None:
    add("runs", nargs="+", type=Path, metavar="RUN", help="experiment=paper, whole or in pieces")
    add("--out", type=Path, metavar="DIR", help="where to write (default: the first run's claims/)")


def _fit(add: Any) -> None:
    once = partial(add, action=analyze_arguments.Once)
    length = partial(once, type=float, metavar="LENGTH")
    add("paths", nargs="*", type=Path, metavar="TRACKS", help="track files, each a condition")
    length("--cell-radius", required=True, help="of a sphere of the cell's volume, in the tracks' unit")
    once("--out", type=Path, default=Path("results/fit"), metavar="DIR", help="(default: results/fit)")
    once("--control", metavar="NAME", help="the condition without a gradient (default: the first of two)")
    once("--reference", metavar="NAME", help="the condition to compare with, if it is in a gradient too")
    add("--pool", action="store_true", help="merge all conditions apart from those two")
    analyze_arguments.define_reading(add)
    analyze_arguments.define_cleaning(add)
    once("--burn-in", type=float, metavar="TIME", help="discard this much of each track's start")
    length("--cell-radius-error", default=0.0, help="the standard error of --cell-radius (default: 0)")
    length("--localization-error", help="the known error of one coordinate (default: fitted)")
    once("--lamellipodium-fraction", type=float, metavar="SHARE", help="if it is known (default: fitted)")
    once("--bank", type=Path, metavar="FILE.csv", help="from `ensemble bank` (default: the packaged one)")
    once("--check-tracks", type=int, default=300, metavar="N", help="the most to simulate (default: 300)")
    once("--workers", type=int, metavar="N", help="threads for the check (default: every core)")
    once("--seed", type=int, default=0, help="of the resampling, the sampler and the check")


def _bank(add: Any) -> None:
    add("run", type=Path, metavar="RUN", help="a finished run of experiment=bank")
    add("--out", type=Path, required=True, metavar="FILE.csv")


_COMMANDS = {
    "run": ("simulate an ensemble, then analyse it", run_arguments.define),
    "analyze": ("measure runs or microscope tracks, and write a report", analyze_arguments.define),
    "fit": ("fit model cells to microscope tracks", _fit),
    "bank": ("turn a run into a table for `fit --bank`", _bank),
    "status": ("show a run's progress, broken cells and time left", _status),
    "export": ("write a run or measured tracks as CSV or GEFF", _export),
    "render": ("draw a replica, and make a movie of it", _render),
    "claims": ("test the paper's claims against a run", _claims),
    "doctor": ("check that MPI, HDF5 and the launcher fit together", None),
}


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(f"cpm-ensemble {version('cpm-ensemble')}")
        parser.exit()


def parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="ensemble", description="Simulate and measure crawling cells in a chemical gradient."
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (summary, define) in _COMMANDS.items():
        command = commands.add_parser(
            name,
            help=summary,
            description=summary[0].upper() + summary[1:] + ".",
            epilog=run_arguments.EXAMPLES if name == "run" else None,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # an abbreviation would stop working when an option is added
        )
        if define:
            define(command.add_argument)
    if argv and argv[0] in _COMMANDS:  # so that options may stand between the positional arguments
        return commands.choices[argv[0]].parse_intermixed_args(argv[1:], argparse.Namespace(command=argv[0]))
    return parser.parse_args(argv or ["--help"])
