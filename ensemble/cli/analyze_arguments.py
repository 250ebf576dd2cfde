"""The grammar of `ensemble analyze`."""

from __future__ import annotations

import argparse
from functools import partial
from pathlib import Path
from typing import Any


class Once(argparse.Action):
    """Store an option's value, and refuse a second one that would take its place."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, value: Any, flag: Any = None) -> None:
        earlier = vars(namespace).setdefault("given", {}).setdefault(self.dest, value)
        if earlier is not value and earlier != value:
            parser.error(
                f"{flag} is given twice, as {earlier} and as {value}. Give it once: it holds for every file."
            )
        setattr(namespace, self.dest, value)


def define_reading(add: Any) -> None:
    """The options that say how to read tracks. `analyze.read_conditions` applies them to `paths`."""
    once = partial(add, action=Once)
    add(
        "--condition",
        action="append",
        nargs="+",
        metavar=("NAME PATH", "PATH"),
        help="merge these files into one condition; give it once for each condition",
    )
    once("--group", metavar="COLUMN", help="what names a cell's dish or day: a column, 'file' or 'none'")
    once("--dt", type=float, help="time per frame")
    once("--time-unit", metavar="UNIT", help="such as s or min")
    once("--pixel-size", type=float, metavar="SIZE", help="length per pixel")
    once("--length-unit", metavar="UNIT", help="such as um")
    once("--direction", type=float, metavar="DEGREES", help="of the gradient, from +x toward +y")
    once("--position", choices=["cell", "body", "nucleus"], default="cell", help="whose centre is the track")
    add("--columns", action="append", metavar="MAP", help="such as track=ID,t=Time,x=X,y=Y")
    add("--sheet", action="append", help="of a workbook; give it once for each sheet")
    once("--period", metavar="SIDE", help="of a periodic box to unwrap, in the file's unit: SIDE or X,Y")
    once("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, '.' or ','")
    once("--encoding", help="of a text file, such as cp1252")
    once("--angle-unit", choices=["deg", "rad"], help="of a polarization angle")


def define_cleaning(add: Any) -> None:
    """The options that are keywords of `analysis.data.selection.cleaned`, but for `--split-at`."""
    once = partial(add, action=Once)
    once("--min-points", type=int, metavar="N", help="leave out tracks with fewer points")
    once(
        "--stage-drift",
        choices=["warn", "remove"],
        default="warn",
        help="what to do about a step that all motionless objects share (default: warn)",
    )
    once("--from", dest="from_", type=float, metavar="TIME", help="use the movie from this time on")
    once("--to", type=float, metavar="TIME", help="use the movie up to this time")


def define(add: Any) -> None:
    once = partial(add, action=Once)
    add("paths", nargs="*", type=Path, metavar="PATH", help="runs, folders of runs, or track files")
    once("--out", type=Path, metavar="DIR", help="where to write (default: a run's analysis/, or results/)")
    define_reading(add)
    once("--source", metavar="X,Y", help="a point that the cells should move toward, in calibrated units")
    once("--line", metavar="X1,Y1,X2,Y2", help="a line that they should move toward from both sides")
    once(
        "--pause-speed",
        type=float,
        metavar="SPEED",
        help="a slower step is a pause, in calibrated units (default: from the data)",
    )
    define_cleaning(add)
    once("--split-at", type=float, metavar="TIME", help="compare the movie after this time with before")
    once("--burn-in", type=float, metavar="TIME", help="discard this much of each track's start")
    once(
        "--localization-error",
        type=float,
        metavar="SIGMA",
        help="the known error of one coordinate, in the calibrated unit of length (default: fitted)",
    )
    add("--pool", action="store_true", help="merge everything into one condition")
    once("--control", metavar="NAME", help="the condition to compare the others with")
    add("--keep-broken", action="store_true", help="do not cut simulated cells where they break")
    once("--scheduler", help="a Dask address or scheduler file, or slurm[:key=value,...]")
    once("--workers", type=int, metavar="N", help="threads or Dask workers (default: every core)")
    once("--seed", type=int, default=0, help="of the resampling")
    add("-v", "--verbose", action="store_true", help="print the tables, the notes and every warning")
    add("--no-report", action="store_true", help="write the summaries alone")
