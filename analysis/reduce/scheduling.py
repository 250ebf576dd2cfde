"""Where the tasks run: on Dask's threads, in local processes, or on a `distributed` cluster."""

from __future__ import annotations

import logging
import multiprocessing
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import partial
from itertools import count
from typing import Any

import dask.local
import dask.multiprocessing
import dask.system
import dask.threaded

from analysis.precedence import for_a_worker
from analysis.reduce.runner import Runner, Tasks

logger = logging.getLogger(__name__)

#: A process takes one or two seconds to start and import, so it must have this much to do.
SECONDS_PER_PROCESS = 3

#: An idle process leaves after this long, so that none outlives a parent that was killed.
_IDLE_SECONDS = 60

_kept: ContextVar[tuple[ExitStack, dict[str, Runner]] | None] = ContextVar("kept", default=None)


@contextmanager
def keeping_clusters() -> Iterator[None]:
    """Keep each cluster that is opened in this block until its end, so that Slurm's queue is joined once."""
    with ExitStack() as stack:
        token = _kept.set((stack, {}))
        try:
            yield
        finally:
            _kept.reset(token)


@contextmanager
def open_scheduler(
    scheduler: str | None, workers: int | None, *, gil_seconds: float | None = None
) -> Iterator[Runner]:
    """A runner for the scheduler that the user named, or else for this machine.

    Threads are the default because they need no fork, no guarded main module and no socket, and the kernels
    release the GIL.

    Args:
        gil_seconds: For tasks that hold the GIL, about how long they take in all. They then run in as many
            processes as that repays, or in the calling thread.
    """
    cores = min(workers or dask.system.CPU_COUNT, dask.system.CPU_COUNT)
    with ExitStack() as stack:
        if scheduler is not None:
            from analysis.reduce.cluster import open_cluster  # `distributed` takes a while to import.

            owner, clusters = _kept.get() or (stack, {})
            if scheduler not in clusters:
                clusters[scheduler] = owner.enter_context(open_cluster(scheduler, workers))
            yield clusters[scheduler]
        elif gil_seconds is None:
            yield partial(_run, dask.threaded.get, pool=stack.enter_context(ThreadPoolExecutor(cores)))
        elif pool := _start_processes(stack, min(cores, int(gil_seconds / SECONDS_PER_PROCESS))):
            yield partial(_run_in_processes, pool)
        else:
            yield partial(_run, dask.local.get_sync)


def _start_processes(stack: ExitStack, processes: int) -> Executor | None:
    """A pool of loky's processes. Unlike the standard ones, they do not import the user's script again."""
    if processes < 2 or multiprocessing.current_process().daemon:  # A daemon may have no children.
        return None
    from loky import ProcessPoolExecutor

    try:
        pool = ProcessPoolExecutor(
            processes,
            timeout=_IDLE_SECONDS,
            initializer=signal.signal,
            initargs=(signal.SIGINT, signal.SIG_IGN),  # Ctrl-C is for the parent, which ends them.
            # A worker takes this process's import path, and has no use for the working folder before that.
            env={"OPENBLAS_NUM_THREADS": "1", "PYTHONSAFEPATH": "1"},
        )
    except (OSError, NotImplementedError) as error:  # Some containers have no semaphores.
        logger.warning("Cannot start worker processes (%s). Working in this one.", error)
        return None
    stack.callback(pool.shutdown, kill_workers=True)
    return pool


def _run_in_processes(pool: Executor, tasks: Tasks, finished: Callable[[int], None]) -> list[Any]:
    packed = [for_a_worker(task) for task in tasks]
    try:
        return _run(dask.multiprocessing.get, packed, finished, pool=pool, chunksize=1, optimize_graph=False)
    except BrokenExecutor:
        logger.warning("A worker process died, perhaps for lack of memory. Working in this one.")
        return _run(dask.local.get_sync, tasks, finished)


def _run(get: Callable[..., Any], tasks: Tasks, finished: Callable[[int], None], **options: Any) -> list[Any]:
    graph = {("task", index): (task,) for index, task in enumerate(tasks)}
    done = count(1)
    # Dask's hooks: start, start_state, pretask, posttask, finish. They run in the calling thread.
    hooks = (None, None, None, lambda *_: finished(next(done)), None)
    return list(get(graph, list(graph), callbacks=[hooks], **options))
