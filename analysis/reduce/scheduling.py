"""Where the tasks run: on Dask's threads in this process, or on a `distributed` cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import count
from typing import Any

import dask.system
import dask.threaded

#: Runs tasks, tells how many are done as they finish, and returns their results in the tasks' order.
Runner = Callable[[Sequence[Callable[[], Any]], Callable[[int], None]], list[Any]]


@contextmanager
def open_scheduler(scheduler: str | None, workers: int | None) -> Iterator[Runner]:
    """A runner for the scheduler that the user named.

    Threads are the default because they need no fork, no guarded main module and no socket, and the kernels
    release the GIL.
    """
    if scheduler is not None:
        from analysis.reduce.cluster import open_cluster  # `distributed` takes a while to import.

        with open_cluster(scheduler, workers) as runner:
            yield runner
        return
    with ThreadPoolExecutor(min(workers or dask.system.CPU_COUNT, dask.system.CPU_COUNT)) as threads:
        yield partial(_run_on_threads, threads)


def _run_on_threads(
    threads: ThreadPoolExecutor, tasks: Sequence[Callable[[], Any]], finished: Callable[[int], None]
) -> list[Any]:
    graph = {("reduce", index): (task,) for index, task in enumerate(tasks)}
    done = count(1)
    # Dask's hooks: start, start_state, pretask, posttask, finish. They run in the calling thread.
    hooks = (None, None, None, lambda *_: finished(next(done)), None)
    return list(dask.threaded.get(graph, list(graph), pool=threads, callbacks=[hooks]))
