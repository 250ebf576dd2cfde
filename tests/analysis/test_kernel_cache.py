"""The cache of compiled kernels, damaged, full, and shared by processes with different CPUs."""

import fcntl
import resource
import sys

import numba
import pytest

from analysis import kernel_cache
from ensemble.cli import doctor
from tests.commands import finish, start

#: One kernel of each package. It prints whether each was compiled, and what it gives.
SCRIPT = """
import numpy as np
from analysis.reduce.kernels import index_space, pairs_at
from ensemble.model.kernels.jit import kernel
import toy
frames, double = np.array([0, 1, 3, 4]), kernel(toy.double)
found = double(21), pairs_at(frames, 3, index_space(frames))[1].tolist()
print(*(len(each.stats.cache_misses) for each in (double, pairs_at)), *found)
"""
COMPILED = "1 1 42 [2, 3]\n"


def double(x):
    return 2 * x


def was_compiled(folder, function=double, argument=21):
    kernel = kernel_cache.compiled(function, folder)
    assert kernel(argument) == function(argument)
    return bool(kernel.stats.cache_misses)


@pytest.fixture
def begin(tmp_path):
    (tmp_path / "toy.py").write_text("def double(x):\n    return 2 * x\n")
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    return lambda **variables: start([sys.executable, "-c", SCRIPT], cache | variables, cwd=tmp_path)


def test_both_packages_get_over_an_emptied_cache_and_one_process_refills_it(begin, tmp_path):
    assert finish(begin()) == COMPILED
    for path in filter(lambda path: path.is_file(), (tmp_path / "cache").rglob("*")):
        path.write_bytes(b"")
    outputs = [finish(process) for process in (begin(), begin())]
    assert all(output.endswith(" 42 [2, 3]\n") for output in outputs)
    assert [sum(int(output.split()[kernel]) for output in outputs) for kernel in (0, 1)] == [1, 1]


def test_two_cpus_never_take_the_same_file(begin, tmp_path):
    """Neither sees what the other has saved, as on nodes that compile at the same moment."""
    assert finish(begin(NUMBA_CPU_NAME="generic")) == COMPILED
    generic = (tmp_path / "cache").rename(tmp_path / "generic")
    assert finish(begin()) == COMPILED
    names = [
        {path.name for path in folder.rglob("*") if path.is_file() and path.stat().st_size}
        for folder in (generic, tmp_path / "cache")
    ]
    assert len(names[0]) == len(names[1]) >= 2
    assert not names[0] & names[1]


@pytest.mark.parametrize(
    "damage",
    [
        lambda _: b"",
        lambda old: old[:20],
        lambda old: old[:-1],
        lambda old: old[:900] + bytes(len(old) - 900),
    ],
    ids=["empty", "cut early", "cut late", "zeroed"],
)
def test_a_damaged_file_is_compiled_afresh_once(tmp_path, monkeypatch, damage):
    monkeypatch.setattr(doctor, "cache_folder", lambda: folder)
    (folder := tmp_path / "digest").mkdir()
    assert [was_compiled(folder), was_compiled(folder)] == [True, False]
    (path,) = folder.glob("*.kernel")
    path.write_bytes(damage(path.read_bytes()))
    assert doctor._describe_cache().endswith("compiled afresh when they are needed: 1.")
    assert [was_compiled(folder), was_compiled(folder)] == [True, False]
    assert doctor._describe_cache() == str(folder)


def test_a_full_disk_costs_only_time(tmp_path, monkeypatch):
    monkeypatch.setattr(doctor, "cache_folder", lambda: tmp_path)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        compiled, described = [was_compiled(tmp_path), was_compiled(tmp_path)], doctor._describe_cache()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert compiled == [True, True]
    assert "takes no more files" in described
    assert [path.suffix for path in tmp_path.iterdir()] == [".lock"]


def test_a_process_that_never_lets_go_is_not_waited_for(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "PATIENCE_SECONDS", 0.2)
    assert was_compiled(tmp_path)
    with next(tmp_path.glob("*.lock")).open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        assert was_compiled(tmp_path, argument=1.5)


def test_a_kernel_that_does_not_compile_ends_the_turn(tmp_path):
    with pytest.raises(numba.TypingError):
        kernel_cache.compiled(double, tmp_path)(None)
    with next(tmp_path.glob("*.lock")).open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    assert was_compiled(tmp_path)


def test_closures_and_signatures_are_kept_apart(tmp_path):
    def times(factor):
        return lambda x: factor * x

    cases = [(times(2), 1), (times(3), 1), (times(3), 0.5)]
    assert [was_compiled(tmp_path, *case) for case in 2 * cases] == [True] * 3 + [False] * 3


def test_a_function_that_is_passed_in_is_not_kept(tmp_path):
    assert kernel_cache.compiled(lambda function: function(4), tmp_path)(numba.njit(double)) == 8
    assert not list(tmp_path.iterdir())
