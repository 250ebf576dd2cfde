"""The command line's grammar. It imports nothing heavy, so that `--help` answers at once."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

_RUN_EXAMPLES = """\
examples:
  ensemble run experiment=demo
  ensemble run cell.protrusion=175 replicas=50 out=runs/strong
  ensemble run -m cell.protrusion=125,150,175 sensing.mu=0,1e6 out=runs/sweep
  mpiexec -n 8 ensemble run experiment=paper
  ensemble run experiment=my_study.yaml

groups:
  experiment  demo, paper, paper_radii, steepness, or the path of a YAML file
  field       linear, exponential, point_source, turning, reversing, array, custom
  sensing     paper, saturating, noisy, delayed, none

`ensemble run --cfg job` lists every key with its value. The same command again resumes a run;
a larger `replicas` or `steps` extends it.

exit codes: 0 done, 2 bad input, 75 stopped early with everything saved, 1 any other failure"""


def _run(add: Any) -> None:
    add("overrides", nargs="*", metavar="key=value", help="Hydra overrides")
    add("-m", "--multirun", action="store_true", help="sweep the keys that list several values")
    add("-cd", "--config-dir", type=Path, metavar="DIR", help="your own experiment/, field/ and sensing/")
    add("-c", "--cfg", choices=["job"], help="print the config and run nothing")


def _analyze(add: Any) -> None:
    add("paths", nargs="+", type=Path, metavar="PATH", help="runs, folders of runs, or track files")
    add("--out", type=Path, metavar="DIR", help="where to write (default: a run's analysis/, or results/)")
    add("--dt", type=float, help="time per frame")
    add("--time-unit", metavar="UNIT", help="such as s or min")
    add("--pixel-size", type=float, metavar="SIZE", help="length per pixel")
    add("--length-unit", metavar="UNIT", help="such as um")
    add("--direction", type=float, metavar="DEGREES", help="of the gradient, from +x toward +y")
    add("--position", choices=["cell", "body", "nucleus"], default="cell", help="whose centre is the track")
    add("--burn-in", type=float, metavar="TIME", help="discard this much of each track's start")
    add("--columns", metavar="MAP", help="such as track=ID,t=Time,x=X,y=Y")
    add("--sheet", help="of a workbook")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, '.' or ','")
    add("--encoding", help="of a text file, such as cp1252")
    add("--angle-unit", choices=["deg", "rad"], help="of a polarization angle")
    add("--pool", action="store_true", help="merge everything into one condition")
    add("--control", metavar="NAME", help="the condition to compare the others with")
    add("--keep-broken", action="store_true", help="do not cut simulated cells where they break")
    add("--scheduler", help="a Dask address or scheduler file, or slurm[:key=value,...]")
    add("--workers", type=int, metavar="N", help="threads or Dask workers (default: every core)")
    add("--seed", type=int, default=0, help="of the resampling")
    add("--no-report", action="store_true", help="write the summaries alone")


def _status(add: Any) -> None:
    add("run", type=Path, metavar="RUN")


def _export(add: Any) -> None:
    add("run", type=Path, metavar="RUN")
    add("--out", type=Path, required=True, metavar="FILE.csv")


def _render(add: Any) -> None:
    add("run", type=Path, metavar="RUN")
    add("--out", type=Path, metavar="DIR", help="where to write (default: in the run's render/)")
    add("--condition", default="0", help="its name or number, as `ensemble status` lists them")
    add("--replica", type=int, default=0)
    add("--start", type=int, default=0, metavar="STEP")
    add("--stop", type=int, metavar="STEP", help="default: the last saved step")
    add("--frames", type=int, default=100, metavar="N", help="at most so many (default: 100)")
    add("--vtk", action="store_true", help="also write each frame for ParaView")
    add("--field", metavar="FILE.py:NAME", help="the function of a custom field, to replay it")


def _claims(add: Any) -> None:
    add("runs", nargs="+", type=Path, metavar="RUN", help="experiment=paper, whole or in pieces")
    add("--out", type=Path, metavar="DIR", help="where to write (default: the first run's claims/)")


_COMMANDS = {
    "run": ("simulate an ensemble, then analyse it", _run),
    "analyze": ("measure runs or microscope tracks, and write a report", _analyze),
    "status": ("show a run's progress, broken cells and time left", _status),
    "export": ("write a run's samples as CSV", _export),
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
            epilog=_RUN_EXAMPLES if name == "run" else None,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # an abbreviation would stop working when an option is added
        )
        if define:
            define(command.add_argument)
    if argv and argv[0] in _COMMANDS:  # so that options may stand between the positional arguments
        return commands.choices[argv[0]].parse_intermixed_args(argv[1:], argparse.Namespace(command=argv[0]))
    return parser.parse_args(argv or ["--help"])
