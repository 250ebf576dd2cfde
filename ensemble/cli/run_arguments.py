"""The grammar of `ensemble run`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

EXAMPLES = """\
examples:
  ensemble run experiment=demo
  ensemble run cell.protrusion=175 replicas=50 out=runs/strong
  ensemble run -m cell.protrusion=125,150,175 sensing.mu=0,1e6 out=runs/sweep
  mpiexec -n 8 ensemble run experiment=paper
  ensemble run experiment=my_study.yaml
  ensemble run --config-path runs/sweep/.hydra out=runs/again

groups:
  experiment  demo, paper, paper_radii, steepness, study, wound, collective, channel,
              self_generated, maze, or the path of a YAML file
  field       linear, exponential, point_source, turning, reversing, array, custom, diffusing
  sensing     paper, saturating, noisy, delayed, none

`ensemble run --cfg job` lists every key with its value. The same command again resumes a run;
a larger `replicas` or `steps` extends it.

exit codes: 0 done, 2 bad input, 75 stopped early with everything saved, 1 any other failure"""


def define(add: Any) -> None:
    """Hydra's flags. They are declared here, as importing Hydra would make `--help` slow."""
    topics = ["all", "config", "defaults", "defaults-tree", "plugins", "searchpath"]
    add("overrides", nargs="*", metavar="key=value", help="Hydra overrides")
    add("-m", "--multirun", action="store_true", help="sweep the keys that list several values")
    add("-v", "--verbose", action="store_true", help="print the analysis's tables, notes and every warning")
    add("-cd", "--config-dir", type=Path, metavar="DIR", help="your own experiment/, field/ and sensing/")
    add(
        "-cp",
        "--config-path",
        type=Path,
        metavar="DIR",
        help="the folder of another config, such as RUN/.hydra",
    )
    add("-cn", "--config-name", default="config", metavar="NAME", help="that config's name (default: config)")
    add("-c", "--cfg", choices=["job", "hydra", "all"], help="print the config and run nothing")
    add("--resolve", action="store_true", help="with --cfg: fill in each ${...}")
    add("-p", "--package", metavar="KEY", help="with --cfg: print only this part")
    add("-i", "--info", nargs="?", const="all", choices=topics, help="print how Hydra finds the config")
    add(
        "-sc",
        "--shell-completion",
        action="store_true",
        help='tab completion: eval "$(ensemble -sc install=bash)"',
    )
    add("--hydra-help", action="store_true", help="print Hydra's own help")
    add("-r", "--run", action="store_true", help=argparse.SUPPRESS)  # Hydra's name for the default


def flags() -> argparse.ArgumentParser:
    """A parser of the flags that are shown."""
    parser = argparse.ArgumentParser(add_help=False)

    def add(*names: str, **options: Any) -> None:
        if options["help"] != argparse.SUPPRESS:
            parser.add_argument(*names, **options)

    define(add)
    return parser
