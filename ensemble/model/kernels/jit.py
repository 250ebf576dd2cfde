"""How kernels are compiled and cached.

Numba's cache watches only the file that defines a function, not the files of its callees. The
cache folder is therefore named after every source file of the model: any edit starts a new one.
"""

from __future__ import annotations

import contextlib
import fcntl
import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import binding as llvm
from numba.core import codegen, event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Casts for kernels. An unsigned index spares Numba its test for a negative one.
signed: Callable[[Any], int] = cast(Any, np.int64)
unsigned: Callable[[Any], int] = cast(Any, np.uint64)
narrow: Callable[[Any], int] = cast(Any, np.uint32)

# Kernels never allocate, so they can do without Numba's runtime and its reference counting.
# There is no fastmath: a trajectory must not depend on the CPU's instruction set.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}


def cpu_has(feature: str) -> bool:
    """Whether kernels are compiled for a CPU with this feature. Numba caches them apart for each CPU."""
    chosen = numba.config.CPU_FEATURES
    return f"+{feature}" in (codegen.get_host_cpu_features() if chosen is None else chosen).split(",")


def source_digest() -> str:
    """A fingerprint of all that goes into the machine code."""
    digest = hashlib.sha256(f"{numba.__version__} {sys.version} {numba.config.BOUNDSCHECK}".encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@functools.cache
def cache_folder() -> Path | None:
    """The first folder that can hold the compiled kernels, or None."""
    homes = [numba.config.CACHE_DIR, os.environ.get("XDG_CACHE_HOME"), os.path.expanduser("~/.cache")]  # noqa: PTH111
    for home in filter(None, homes):
        folder = Path(home, "cpm-ensemble", source_digest())
        if not folder.is_absolute() and home != numba.config.CACHE_DIR:
            continue
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, so threads run replicas in parallel."""
    folder, usual = cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or usual)
    try:
        return cast(Function, numba.njit(cache=folder is not None, nogil=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = usual


def inlined(function: Function) -> Function:
    """Compile a function into the kernels that call it."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


class _FirstCompilation(event.Listener):
    def __init__(self, announce: Callable[[], None]) -> None:
        self._announce: Callable[[], None] | None = announce

    def on_start(self, _: event.Event) -> None:
        if self._announce:
            self._announce()
            self._announce = None

    def on_end(self, _: event.Event) -> None:
        pass


def _ready_mark(folder: Path, name: str) -> Path:
    """The file that says that these kernels are cached, for this CPU and this installation."""
    host = f"{llvm.get_host_cpu_name()} {llvm.get_host_cpu_features().flatten()} {__file__}"
    return folder / f"{name}-{hashlib.sha256(host.encode()).hexdigest()[:16]}.ready"


@contextlib.contextmanager
def compiling(name: str, announce: Callable[[], None]) -> Iterator[None]:
    """Surround the first call of the kernels `name`, and call `announce` if they have to be compiled.

    One process at a time fills the cache. Once it is full, a thousand ranks read it without queueing.
    """
    folder = cache_folder()
    mark = _ready_mark(folder, name) if folder else None
    with contextlib.ExitStack() as stack:
        if mark and not mark.exists():
            # Some file systems have no locks. The worst outcome there is compiling twice.
            with contextlib.suppress(OSError):
                fcntl.flock(stack.enter_context(mark.with_name("lock").open("a")), fcntl.LOCK_EX)
            if mark.exists():
                stack.close()
        stack.enter_context(event.install_listener("numba:compile", _FirstCompilation(announce)))
        yield
        if mark and not mark.exists():
            with contextlib.suppress(OSError):
                mark.touch()
