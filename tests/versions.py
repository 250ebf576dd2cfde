"""The main job on the lowest versions that pyproject.toml allows, and on the newest Python.

    python -m tests.versions [--folder DIR] [lowest] [newest]

uv makes an environment for each, and keeps it. A Python that is not on the PATH comes from conda-forge if
micromamba is installed, and else from uv.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from tests.commands import ENVIRONMENT, ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
UV = [sys.executable, "-m", "uv", "--quiet"]
#: Users should need no compiler. Hydra's parser has no wheel, but is plain Python.
WHEELS = ["--only-binary=:all:", "--no-binary=antlr4-python3-runtime"]
DEPENDENCIES = [*WHEELS, "--extra=mpich", "--extra=geff", "--requirements", ROOT / "pyproject.toml"]
#: The search for the newest Python starts at one that must work.
NEWEST_KNOWN = 14

_RUN = "run -m cell.radius=6 sensing.mu=0,1e6 replicas=4 steps=8000 sample_every=4 snapshots.every=4000"
_BOX = "cell.radius=5 cells.count=3 cells.layout=colony field=diffusing field.uptake=20 replicas=3 steps=300"
_MOVIE = "--pixel-size 0.65 --dt 2 --time-unit min --direction 90"

#: Each command, its exit code, and a file that it must leave.
JOB = [
    ("ensemble doctor", 0, "."),
    ("ensemble run --hydra-help", 0, "."),
    (f"ensemble {_RUN} walltime=0.001 out=run", 75, "run/run.h5"),
    (f"mpiexec -n 2 ensemble {_RUN} out=run", 0, "run/analysis/report.html"),
    ("ensemble status run", 0, "."),
    ("ensemble export run --out run.csv", 0, "run.csv"),
    ("ensemble analyze run.csv --no-report --out again", 0, "again/summary.json"),
    ("ensemble render run --frames 2 --out pictures", 0, "pictures"),
    (f"ensemble run {_BOX} hydra/launcher=submitit_local analyze=false out=box", 0, "box/run.h5"),
    (f"ensemble analyze examples {_MOVIE} --out measured", 0, "measured/report.html"),
]

#: These reach the dependencies that the job does not, and hold the trajectories to those of the releases.
TESTS = [
    "tests/release/test_halfway.py",
    "tests/analysis/test_kernel_cache.py",
    "tests/test_surroundings.py::test_workers_that_start_beside_it",
    "tests/analysis/test_schedulers.py::test_jobqueue_workers_give_the_same_summary_and_listen_on_loopback",
    "tests/analysis/readers/test_formats.py",
    "tests/analysis/readers/test_tables.py",
    "tests/analysis/readers/test_geff.py",
    "tests/analysis/readers/test_binary.py",
    "tests/ensemble/model/test_drawn.py",
    "tests/release/test_releases.py::test_the_fit_and_the_bank_of_release_0_2_0",
]


def call(*argv, **options):
    return subprocess.run([str(part) for part in argv], text=True, **options)


def newest_python():
    """The last Python that every dependency has a wheel for."""
    minor = NEWEST_KNOWN
    while True:
        trial = [*UV, "pip", "compile", f"--python-version=3.{minor + 1}", "--python", sys.executable]
        resolved = call(*trial, *WHEELS, ROOT / "pyproject.toml", capture_output=True)
        if resolved.returncode:
            print(f"Python 3.{minor + 1} is left out. {' '.join(resolved.stderr.split())}")
            return f"3.{minor}"
        minor += 1


def interpreter(version, folder):
    if (
        not shutil.which("micromamba")
        or not call(*UV, "python", "find", version, capture_output=True).returncode
    ):
        return version
    home = folder / f"python-{version}"
    if not home.exists():
        call("micromamba", "create", "-qy", "-p", home, "-c", "conda-forge", f"python={version}", check=True)
    return home / "bin" / "python"


def prepare(name, folder):
    """Make the environment, or bring it up to date. Returns its folder of programs."""
    version = PROJECT["requires-python"].removeprefix(">=") if name == "lowest" else newest_python()
    home = folder / f"{name}-{version}"
    if not home.exists():
        call(*UV, "venv", "--no-project", "--python", interpreter(version, folder), home, check=True)
    install = [*UV, "pip", "install", "--python", home]
    call(*install, "--no-deps", "--editable", ROOT, check=True)
    call(*install, "pytest", "pytest-xdist", "hypothesis", check=True)
    resolution = "lowest-direct" if name == "lowest" else "highest"
    call(*install, "--upgrade", f"--resolution={resolution}", *DEPENDENCIES, check=True)
    print(f"{name}: Python {version} in {home}")
    return home / "bin"


def untried_floors(programs):
    """The floors that nothing can install. They should be raised to what was installed instead."""
    listing = call(
        *UV[:-1], "pip", "list", "--format=json", "--python", programs / "python", capture_output=True
    )
    found = {canonicalize_name(each["name"]): each["version"] for each in json.loads(listing.stdout)}
    for requirement in map(Requirement, PROJECT["dependencies"]):
        floors = [Version(each.version) for each in requirement.specifier if each.operator == ">="]
        if (version := found.get(canonicalize_name(requirement.name))) and floors != [Version(version)]:
            yield f"{requirement} was tried at {version}: make that its floor"


def failures(programs):
    variables = ENVIRONMENT | {"PATH": f"{programs}{os.pathsep}{os.environ['PATH']}"}
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(ROOT / "docs" / "examples", Path(scratch, "examples"))
        for line, code, result in JOB:
            pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
            done = call(*line.split(), cwd=scratch, env=variables, **pipes)
            clean = "Traceback" not in done.stdout and "Warning: " not in done.stdout
            if done.returncode == code and clean and Path(scratch, result).exists():
                print(f"  passed: {line}")
            else:
                print(f"  FAILED with exit code {done.returncode}: {line}\n{done.stdout}")
                yield line
    if call(programs / "python", "-m", "pytest", "-q", "-m", "", *TESTS, cwd=ROOT, env=variables).returncode:
        yield "the tests"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="lowest|newest", default=["lowest", "newest"])
    parser.add_argument("--folder", type=Path, default=ROOT / "build" / "versions")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - {"lowest", "newest"}:
        parser.error(f"there is no environment {unknown.pop()}")
    sys.stdout.reconfigure(line_buffering=True)
    failed = []
    for name in arguments.names:
        programs = prepare(name, arguments.folder.absolute())
        floors = untried_floors(programs) if name == "lowest" else ()
        failed += [f"{name}: {failure}" for failure in (*floors, *failures(programs))]
    print("\n".join(f"FAILED {failure}" for failure in failed) or "All passed.")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
