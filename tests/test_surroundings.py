"""Beside a user's own files that have the names of our modules, and on a system that cannot run us."""

import sys

import pytest

from tests.commands import BIN, SMALL, command, finish, share_done, start

THEIRS = "open('was run', 'w')\n"


@pytest.fixture
def folder(tmp_path):
    """A working folder with a user's analysis.py, which must never be run."""
    (tmp_path / "analysis.py").write_text(THEIRS)
    yield tmp_path
    assert not (tmp_path / "was run").exists()


def python(folder, *arguments, code=0):
    return finish(start([sys.executable, *arguments], cwd=folder), code)


@pytest.mark.parametrize("name", ["analysis.py", "analysis/__init__.py", "analysis/summary.json"])
def test_importing_ensemble_passes_over_it(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text(THEIRS)
    script = "import ensemble, analysis; print(ensemble.InputError is analysis.InputError)"
    assert python(tmp_path, "-c", script) == "True\n"
    assert not (tmp_path / "was run").exists()


def test_a_script_may_have_that_name_itself(tmp_path):
    (tmp_path / "analysis.py").write_text("import ensemble, analysis\nprint(analysis.InputError.__name__)")
    assert python(tmp_path, "analysis.py") == "InputError\n"


@pytest.mark.parametrize(("name", "named"), [("analysis.py",) * 2, ("analysis/__init__.py", "analysis")])
def test_one_that_is_already_imported_is_named(tmp_path, name, named):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).touch()
    script = "import analysis\ntry:\n    import ensemble\nexcept ImportError as error:\n    print(error)"
    message = python(tmp_path, "-c", script)
    assert message.startswith(f"{tmp_path / named} was imported as `analysis`")
    assert f"Rename it, to my_{named} " in message


def test_python_m_ensemble_passes_over_other_names_too(folder):
    for name in ("argparse.py", "numpy.py", "statistics.py"):
        (folder / name).write_text(THEIRS)
    assert "is not a run" in finish(start(command("status", "."), cwd=folder), code=2)


def test_the_local_launcher(folder, kernels):
    for name in ("ensemble.py", "random.py"):
        (folder / name).write_text(THEIRS)
    keys = [*SMALL, "replicas=1", "steps=10", "hydra/launcher=submitit_local", "out=run"]
    finish(start([BIN / "ensemble", "run", *keys], cwd=folder))
    assert share_done(folder / "run") == 1


WORKERS = """
import ensemble, contextlib, functools, os, subprocess, sys, dask.system
from analysis.data.errors import InputError
from analysis.reduce.scheduling import open_scheduler
dask.system.CPU_COUNT = 2
with contextlib.ExitStack() as stack:
    scheduler = None
    if sys.argv[1] == "dask":
        options = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0 --scheduler-file s.json"
        for program in ("dask_scheduler --port 0", "dask_worker --no-nanny"):
            line = [sys.executable, "-m", *f"distributed.cli.{program} {options}".split()]
            process = stack.enter_context(subprocess.Popen(line, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
        while not os.path.exists(scheduler := "s.json") or not os.path.getsize(scheduler):
            subprocess.run(["sleep", "0.1"])
    run = stack.enter_context(open_scheduler(scheduler, 2, gil_seconds=100))
    error, pid = run([functools.partial(InputError, "ours"), os.getpid], lambda done: None)
    print(type(error) is InputError, pid != os.getpid())
"""


@pytest.mark.parametrize("kind", ["loky", "dask"])
def test_workers_that_start_beside_it(folder, kind):
    (folder / "study.py").write_text(WORKERS)
    assert python(folder, "study.py", kind) == "True True\n"


#: What native Windows lacks. Nothing else of it is imitated.
WINDOWS = """
import signal, sys
sys.modules["fcntl"] = None
del signal.SIGUSR1, signal.SIGUSR2, signal.SIGHUP
import ensemble
from ensemble.cli import main
print([main(line.split()) for line in ("run", "analyze tracks.csv", "status run", "doctor")])
try:
    ensemble.simulate("run")
except ensemble.InputError as error:
    print(error)
import analysis.reduce.kernels as kernels, numpy
print(kernels.pairs_at(numpy.arange(3), 1, kernels.index_space(numpy.arange(3)))[1])
"""


def test_native_windows_is_sent_to_wsl(tmp_path):
    output = python(tmp_path, "-c", WINDOWS)
    assert "[2, 2, 2, 2]" in output
    assert output.count("use WSL") == 5
    assert output.endswith("[1 2]\n")  # the analysis has no need of it
    assert not list(tmp_path.iterdir())
