"""The grammar of `ensemble run`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

EXAMPLES = """\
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


def define(add: Any) -> None:
    add("overrides", nargs="*", metavar="key=value", help="Hydra overrides")
    add("-m", "--multirun", action="store_true", help="sweep the keys that list several values")
    add("-cd", "--config-dir", type=Path, metavar="DIR", help="your own experiment/, field/ and sensing/")
    add("-c", "--cfg", choices=["job"], help="print the config and run nothing")
