"""The scripts in slurm/, the submitit launcher and dask-jobqueue, on a real Slurm."""

import json
import os
import re
import shlex

import pytest

from tests.commands import BIN, ROOT, SMALL, command, fingerprint, finish, share_done, wait_for
from tests.conftest import need
from tests.slurm.hosts import STUDY

pytestmark = pytest.mark.xdist_group("slurm")

TINY = [*SMALL, "replicas=4", "steps=10"]
LAUNCHED = ["run", *STUDY, "hydra/launcher=slurm", "out=run"]
AWKWARD = "my run; $(touch hacked)"


def tracks_analysed(folder):
    return [c["n_tracks"] for c in json.loads((folder / "summary.json").read_text())["conditions"]]


def test_an_mpi_job_continues_itself_and_is_then_analysed(slurm, tmp_path, alone, hold):
    out = tmp_path / AWKWARD
    job = slurm.submit(tmp_path, "mpi.sbatch", ["--ntasks=2"], [*STUDY, f"out={AWKWARD}"])
    slurm.submit(tmp_path, "analyze.sbatch", [f"--dependency=afterok:{job}", "-c2"], [AWKWARD, "--no-report"])
    wait_for(lambda: share_done(out), pause=0.2)
    hold.unlink()
    slurm("scancel", "--signal=USR1", job)  # what Slurm sends before the time limit
    slurm.hurry(job)
    slurm.wait_until_idle()
    log = (tmp_path / f"slurm-{job}.out").read_text()
    assert all(words in log for words in ("2 ranks", "Stopped by SIGUSR1", "Resuming")), log
    assert fingerprint(out) == alone
    assert tracks_analysed(out / "analysis") == [3, 3]
    assert not (tmp_path / "hacked").exists()


def test_a_job_array_is_analysed_by_dask_workers_on_slurm(slurm, tmp_path, alone):
    job = slurm.submit(tmp_path, "array.sbatch", ["--array=0-1", "--cpus-per-task=1"], [*STUDY, "out=run"])
    workers = ["--scheduler", "slurm:cores=1,memory=1GB,jobs=1,interface=ib0"]
    options = [f"--dependency=afterok:{job}", "--cpus-per-task=1"]
    last = slurm.submit(tmp_path, "analyze.sbatch", options, ["run", "--no-report", *workers])
    slurm.wait_until_idle()
    assert fingerprint(tmp_path / "run") == alone
    assert "Summary: " in (log := (tmp_path / f"slurm-{last}.out").read_text()), log
    assert tracks_analysed(tmp_path / "run" / "analysis") == [3, 3]
    assert "dask-worker" in slurm("squeue", "--states=all", "--format=%j")


def test_the_submitit_launcher_runs_the_sweep_as_one_job(slurm, tmp_path, alone, hold):
    waiting = slurm.start(*command(*LAUNCHED, "hydra.launcher.timeout_min=30"), cwd=tmp_path)
    wait_for(lambda: share_done(tmp_path / "run"), pause=0.2)
    hold.unlink()
    slurm("scancel", "--signal=USR2", "--name=cpm-ensemble")  # submitit's warning of the time limit
    output = finish(waiting)
    assert "2 conditions × 3 replicas" in output
    assert "2 ranks" in output
    assert (output.count("Submitted"), output.count("Stopped by SIGUSR2")) == (2, 1)
    assert fingerprint(tmp_path / "run") == alone
    assert (tmp_path / "run" / "analysis" / "report.html").exists()


@pytest.mark.long
def test_the_launcher_submits_again_only_so_often(slurm, tmp_path, hold):
    """Start-up outlasts this walltime, and still each job gets further."""
    limits = ["walltime=0.001", "hydra.launcher.max_num_timeout=1", "hydra.launcher.tasks_per_node=1"]
    output = slurm(*command(*LAUNCHED, *limits), code=75, cwd=tmp_path)
    assert output.count("Submitted") == output.count("Stopped by walltime") == 2
    assert "Resuming" in output


@pytest.mark.long
def test_the_launcher_gives_up_on_a_job_that_gets_no_further(slurm, tmp_path):
    """The warning of the time limit comes whenever the job opens its finished run to analyse it."""
    (tmp_path / "own.py").write_text(
        "import signal\nfrom ensemble.cli import analyze\n"
        "analyze.analyze_and_save = lambda *_, **__: signal.raise_signal(signal.SIGUSR2)\n"
        "def q(x, y, step):\n    return x"
    )
    keys = ["field.function=own.py:q", "steps=10", "hydra.launcher.tasks_per_node=1"]
    output = slurm(*command(*LAUNCHED, *keys), code=75, cwd=tmp_path)
    assert (output.count("Submitted"), output.count("saved nothing new")) == (2, 1)


@pytest.mark.parametrize(
    ("name", "code", "words"), [("TERM", 75, "Stopped by SIGTERM"), ("KILL", 1, "was cancelled or killed")]
)
def test_the_launcher_does_not_bring_back_a_cancelled_job(slurm, tmp_path, hold, name, code, words):
    waiting = slurm.start(*command(*LAUNCHED, "hydra.launcher.tasks_per_node=1"), cwd=tmp_path)
    wait_for(lambda: share_done(tmp_path / "run"), pause=0.2)
    hold.unlink()
    (job,) = slurm("squeue", "--noheader", "--format=%i").split()
    slurm("scancel", f"--signal={name}", f"{job}.0")
    output = finish(waiting, code)
    assert (output.count("Submitted"), output.count(words)) == (1, 1)


def test_a_job_that_slurm_refuses(slurm, tmp_path):
    arguments = ["run", "hydra/launcher=slurm", "hydra.launcher.partition=nowhere"]
    assert "partition" in slurm(*command(*arguments), code=1, cwd=tmp_path)


def test_copies_of_rank_0_are_caught_before_anything_is_written(slurm, tmp_path):
    output = slurm("srun", "--mpi=none", "-n2", *command("run", *STUDY), code=2, cwd=tmp_path)
    assert output.count("srun --mpi=pmi2") == 1
    assert list(tmp_path.iterdir()) == []
    assert "rank 0 of 1" in slurm("srun", "--mpi=none", "-n2", *command("doctor"), code=1)


def test_the_srun_line_that_doctor_gives_works(slurm, mode):
    doctor = command("doctor", mode=mode)
    # With Open MPI it also objects to MPICH's mpiexec, which is first on the PATH here.
    (srun,) = re.findall("`(srun .*) ensemble doctor`", slurm(*doctor, code=int(mode == "mpio")))
    assert "Ranks:        2" in slurm(*srun.split(), *doctor)


@pytest.mark.parametrize("plugin", ["pmi2", "none"])
def test_a_command_typed_under_srun_pty_is_one_process(slurm, tmp_path, plugin):
    """With pmi2, MPI_Init would wait for the other task, whose shell has ended."""
    lines = [shlex.join(command("run", *TINY, "out=typed"))]
    if plugin == "pmi2":
        lines.append(
            "srun --overlap -n2 " + shlex.join(command("run", *TINY, "out=launched")) + " </dev/null"
        )
    (tmp_path / "keys").write_text("".join(f"{line} 2>>log\n" for line in lines) + "exit\n")
    slurm(
        "sh", "-c", f"script -qec 'srun -n2 --mpi={plugin} --pty bash --norc' /dev/null <keys", cwd=tmp_path
    )
    assert re.findall(r"(\d) ranks?,", (tmp_path / "log").read_text()) == ["1", "2"][: len(lines)]
    assert share_done(tmp_path / "typed") == 1


def test_a_rank_that_never_comes_is_a_message_and_an_end(slurm, tmp_path):
    line = f"[ $SLURM_PROCID = 1 ] || ENSEMBLE_MPI_START_SECONDS=4 exec {shlex.join(command('run'))}"
    output = slurm("srun", "--mpi=pmi2", "-n2", "sh", "-c", line, code=1, cwd=tmp_path)
    assert "Rank 0 has waited 2 s for MPI to start, and gives up after 4 s" in output
    assert list(tmp_path.iterdir()) == []


def test_jobs_that_are_submitted_from_a_step_do_not_take_after_it(slurm, tmp_path):
    """The step's memory would clash with theirs, and its two tasks would be taken for their ranks."""
    tiny, scripts = shlex.join(TINY), shlex.quote(str(ROOT / "slurm"))
    launcher = "hydra/launcher=slurm hydra.launcher.mem_per_cpu=1G"
    (tmp_path / "inner.sh").write_text(f"""
        [ $SLURM_PROCID = 0 ] || exit 0
        sbatch -n2 {scripts}/mpi.sbatch {tiny} out=mpi
        sbatch --array=0 -c1 {scripts}/array.sbatch {tiny} out=array
        sbatch --wrap 'ensemble run {tiny} out=plain'
        sbatch --wrap 'ensemble run {tiny} out=launcher {launcher}'
    """)
    slurm("sbatch", "-n2", "--mem=700", "--wrap=srun --mpi=pmi2 sh inner.sh", cwd=tmp_path)
    slurm.wait_until_idle()
    logs = "".join(path.read_text() for path in tmp_path.glob("slurm-*.out"))
    assert [share_done(tmp_path / name) for name in ("mpi", "array", "plain", "launcher")] == [1] * 4, logs


def test_a_ranks_workers_get_the_cores_that_were_asked_for(slurm, tmp_path):
    need(len(os.sched_getaffinity(0)) < 2 and "there is only one core")
    job = slurm.submit(tmp_path, "mpi.sbatch", ["--wait", "--ntasks=2", "--cpus-per-task=2"], TINY)
    assert "2 ranks, 4 workers" in (tmp_path / f"slurm-{job}.out").read_text()
    launcher = ["hydra/launcher=slurm", "hydra.launcher.tasks_per_node=1", "hydra.launcher.cpus_per_task=2"]
    assert "1 rank, 2 workers" in slurm(*command("run", *TINY, *launcher, "out=launched"), cwd=tmp_path)
    own = shlex.join(["srun", *command("run", *TINY, "out=own")])
    slurm("sbatch", "--wait", "--cpus-per-task=2", "--output=own.log", "--wrap", own, cwd=tmp_path)
    log = (tmp_path / "own.log").read_text()  # other versions of srun do take the number from sbatch
    assert ("1 rank, 1 worker;" in log) == ("Give srun --cpus-per-task=2" in log), log


def test_dasks_scheduler_and_workers_may_have_different_interfaces(slurm, tmp_path, local_run):
    def analyze(networks, code):
        scheduler = f"slurm:jobs=1,memory=1GB,nanny=false,{networks}"
        line = command("analyze", local_run, "--no-report", "--out", tmp_path, "--scheduler", scheduler)
        return slurm(*line, code=code, cwd=tmp_path)

    assert "slurm:scheduler_interface=NAME" in analyze("interface=ib0", code=2)
    analyze("interface=ib0,scheduler_interface=eth0", code=0)
    assert tracks_analysed(tmp_path) == [3, 3]


def this_copy(slurm):
    """A line of shell that gives a job without our variables the code under test, and its kernels."""
    return shlex.join(["export", f"PYTHONPATH={ROOT}", f"NUMBA_CACHE_DIR={slurm.env['NUMBA_CACHE_DIR']}"])


def test_the_scripts_at_a_site_that_exports_nothing(slurm, tmp_path, monkeypatch):
    monkeypatch.setitem(slurm.env, "SBATCH_EXPORT", "NONE")
    lost = slurm.submit(tmp_path, "array.sbatch", ["--array=0", "-c1", "--output=lost.log"], TINY)
    slurm.wait_until_idle()
    assert "submit with sbatch --export=ALL" in (tmp_path / "lost.log").read_text()
    assert "ExitCode=2:0" in slurm("scontrol", "show", "job", lost)

    (installed := tmp_path / ".venv" / "bin" / "ensemble").parent.mkdir(parents=True)
    installed.write_text(f'#!/bin/sh\n{this_copy(slurm)}\nexec {shlex.quote(str(BIN / "ensemble"))} "$@"\n')
    installed.chmod(0o755)
    job = slurm.submit(tmp_path, "mpi.sbatch", ["--ntasks=2"], [*TINY, "out=mpi"])
    slurm.submit(tmp_path, "array.sbatch", ["--array=0", "-c1"], [*TINY, "out=array"])
    last = slurm.submit(tmp_path, "analyze.sbatch", ["-c1"], ["--help"])
    slurm.wait_until_idle()
    assert "2 ranks" in (log := (tmp_path / f"slurm-{job}.out").read_text()), log
    assert fingerprint(tmp_path / "mpi") == fingerprint(tmp_path / "array")
    assert "usage: ensemble analyze" in (tmp_path / f"slurm-{last}.out").read_text()


def test_the_launcher_at_a_site_that_exports_nothing_beside_a_users_modules(slurm, tmp_path, monkeypatch):
    monkeypatch.setitem(slurm.env, "SBATCH_EXPORT", "NONE")
    for name in ("analysis.py", "ensemble.py"):
        (tmp_path / name).write_text("open('was run', 'w')")
    (tmp_path / "own.py").write_text("import os\nos.environ['MODULE']\ndef q(x, y, step):\n    return x")
    setup = f'hydra.launcher.setup=["export MODULE=loaded", "{this_copy(slurm)}"]'
    keys = ["field=custom", "field.function=own.py:q", setup]
    line = ["env", "MODULE=loaded", BIN / "ensemble", "run", *TINY, *keys, "hydra/launcher=slurm", "out=run"]
    assert "2 ranks" in slurm(*line, cwd=tmp_path)
    assert share_done(tmp_path / "run") == 1
    assert not (tmp_path / "was run").exists()
