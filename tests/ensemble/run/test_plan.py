import pytest

from ensemble.config.compose import compose
from ensemble.run.launcher import find_launcher
from ensemble.run.plan import pending_tasks, share_out
from ensemble.store.continuity import check_folder


def tasks_of(experiment, folder):
    return pending_tasks(check_folder(compose({"experiment": experiment, "out": str(folder)})), {})


def test_the_papers_study_keeps_180_ranks_busy(tmp_path):
    shares = share_out(tasks_of("paper", tmp_path), [1] * 180)
    assert [len(share) for share in shares] == [1] * 180


@pytest.mark.parametrize("workers", [[1] * 7, [1] * 64, [4, 1, 2]])
def test_radii_are_balanced(workers, tmp_path):
    tasks = tasks_of("paper_radii", tmp_path)
    shares = share_out(tasks, workers)
    loads = [sum(task.cost for task in share) / count for share, count in zip(shares, workers, strict=True)]
    assert sorted(task.segment for share in shares for task in share) == sorted(
        task.segment for task in tasks
    )
    assert max(loads) < 1.05 * min(loads)


def test_a_plain_command_in_a_batch_script_is_one_process(monkeypatch):
    monkeypatch.setenv("SLURM_NTASKS", "8")
    monkeypatch.setenv("SLURM_PROCID", "0")
    assert find_launcher() is None
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "8")
    assert find_launcher().size == 8
