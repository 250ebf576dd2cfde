"""Tasks that hold the GIL run in local processes, where that repays their start."""

import os
import signal
import subprocess
import sys

import dask.system
import psutil
import pytest

from analysis.reduce.scheduling import open_scheduler

two_cores = pytest.mark.skipif(dask.system.CPU_COUNT < 2, reason="one core gets no worker processes")


def run(tasks, workers=2, gil_seconds=100):
    counts = []
    with open_scheduler(None, workers, gil_seconds=gil_seconds) as runner:
        results = runner(tasks, counts.append)
    assert counts[-1] == len(tasks)
    return results


@pytest.mark.parametrize("options", [{"workers": 1}, {"gil_seconds": 1}])
def test_little_work_or_one_worker_starts_no_process(options):
    assert run([os.getpid] * 3, **options) == [os.getpid()] * 3


@two_cores
def test_much_work_runs_in_processes_that_end_with_it():
    results = run([lambda index=index: (index, os.getpid()) for index in range(6)])
    assert [index for index, _ in results] == list(range(6))
    assert not any(psutil.pid_exists(pid) for _, pid in results)


@two_cores
def test_the_work_survives_a_killed_process(caplog):
    parent = os.getpid()

    def task():
        if os.getpid() != parent:
            os.kill(os.getpid(), signal.SIGKILL)
        return "done"

    assert run([task, task]) == ["done", "done"]
    assert "A worker process died" in caplog.text


@two_cores
def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import os\n"
        "from analysis.reduce.scheduling import open_scheduler\n"
        "print('started')\n"
        "with open_scheduler(None, 2, gil_seconds=100) as run:\n"
        "    print(os.getpid() in run([os.getpid] * 2, lambda done: None))\n"
    )
    result = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert (result.stdout.split(), result.stderr) == (["started", "False"], "")
