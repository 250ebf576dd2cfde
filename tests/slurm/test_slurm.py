"""The scripts in slurm/, the submitit launcher and dask-jobqueue, on a real Slurm."""

import json
import re

import pytest

from tests.commands import ROOT, command, fingerprint, run, share_done, wait_for

pytestmark = pytest.mark.xdist_group("slurm")

STUDY = [
    "-m",
    "cell.radius=5",
    "sensing.mu=0,1e6",
    "replicas=3",
    "steps=100000",
    "sample_every=20",
    "checkpoint.every_seconds=0.2",
]
AWKWARD = "my run; $(touch hacked)"


@pytest.fixture(scope="module")
def alone(tmp_path_factory, slurm):
    folder = tmp_path_factory.mktemp("alone")
    run("run", *STUDY, "analyze=false", f"out={folder}")
    return fingerprint(folder)


def submit(slurm, folder, script, options, arguments):
    return slurm("sbatch", "--parsable", *options, ROOT / "slurm" / script, *arguments, cwd=folder)


def tracks_analysed(folder):
    return [c["n_tracks"] for c in json.loads((folder / "summary.json").read_text())["conditions"]]


def test_an_mpi_job_continues_itself_and_is_then_analysed(slurm, tmp_path, alone):
    out = tmp_path / AWKWARD
    job = submit(slurm, tmp_path, "mpi.sbatch", ["--ntasks=2"], [*STUDY, f"out={AWKWARD}"])
    submit(slurm, tmp_path, "analyze.sbatch", [f"--dependency=afterok:{job}"], [AWKWARD, "--no-report"])
    wait_for(lambda: share_done(out))
    slurm("scancel", "--signal=USR1", job)  # what Slurm sends before the time limit
    slurm.wait_until_idle()
    log = (tmp_path / f"slurm-{job}.out").read_text()
    assert all(words in log for words in ("2 ranks", "Stopped by SIGUSR1", "Resuming")), log
    assert fingerprint(out) == alone
    assert tracks_analysed(out / "analysis") == [3, 3]
    assert not (tmp_path / "hacked").exists()


def test_a_job_array_is_analysed_by_dask_workers_on_slurm(slurm, tmp_path, alone):
    job = submit(slurm, tmp_path, "array.sbatch", ["--array=0-1", "--cpus-per-task=1"], [*STUDY, "out=run"])
    workers = ["--scheduler", "slurm:cores=1,memory=1GB,jobs=1,interface=lo"]
    options = [f"--dependency=afterok:{job}", "--cpus-per-task=1"]
    last = submit(slurm, tmp_path, "analyze.sbatch", options, ["run", "--no-report", *workers])
    slurm.wait_until_idle()
    assert fingerprint(tmp_path / "run") == alone
    assert "Summary: " in (log := (tmp_path / f"slurm-{last}.out").read_text()), log
    assert tracks_analysed(tmp_path / "run" / "analysis") == [3, 3]
    assert "dask-worker" in slurm("squeue", "--states=all", "--format=%j")


def test_the_submitit_launcher_runs_the_sweep_as_one_job(slurm, tmp_path, alone):
    launcher = ["hydra/launcher=slurm", "hydra.launcher.timeout_min=30", "walltime=5"]
    output = slurm(*command("run", *STUDY, *launcher, "out=run"), cwd=tmp_path)
    assert "2 conditions × 3 replicas" in output
    assert "2 ranks" in output
    assert output.count("Submitted") == output.count("Stopped by walltime") + 1
    assert fingerprint(tmp_path / "run") == alone
    assert (tmp_path / "run" / "analysis" / "report.html").exists()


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
