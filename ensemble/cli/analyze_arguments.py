"""The grammar of `ensemble analyze`."""

from __future__ import annotations

from pathlib import Path
from typing import Any


def define_reading(add: Any) -> None:
    """The options that say how to read tracks."""
    add("--dt", type=float, help="time per frame")
    add("--time-unit", metavar="UNIT", help="such as s or min")
    add("--pixel-size", type=float, metavar="SIZE", help="length per pixel")
    add("--length-unit", metavar="UNIT", help="such as um")
    add("--direction", type=float, metavar="DEGREES", help="of the gradient, from +x toward +y")
    add("--position", choices=["cell", "body", "nucleus"], default="cell", help="whose centre is the track")
    add("--columns", metavar="MAP", help="such as track=ID,t=Time,x=X,y=Y")
    add("--sheet", help="of a workbook")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, '.' or ','")
    add("--encoding", help="of a text file, such as cp1252")
    add("--angle-unit", choices=["deg", "rad"], help="of a polarization angle")


def define(add: Any) -> None:
    add("paths", nargs="+", type=Path, metavar="PATH", help="runs, folders of runs, or track files")
    add("--out", type=Path, metavar="DIR", help="where to write (default: a run's analysis/, or results/)")
    define_reading(add)
    add("--burn-in", type=float, metavar="TIME", help="discard this much of each track's start")
    add("--pool", action="store_true", help="merge everything into one condition")
    add("--control", metavar="NAME", help="the condition to compare the others with")
    add("--keep-broken", action="store_true", help="do not cut simulated cells where they break")
    add("--scheduler", help="a Dask address or scheduler file, or slurm[:key=value,...]")
    add("--workers", type=int, metavar="N", help="threads or Dask workers (default: every core)")
    add("--seed", type=int, default=0, help="of the resampling")
    add("--no-report", action="store_true", help="write the summaries alone")
