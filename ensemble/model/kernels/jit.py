"""How the model's kernels are compiled.

Their cache is named after every source file of the model, so any edit starts a new one.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import codegen, event
from numba.core.errors import NumbaError
from numba.extending import register_jitable

from analysis import kernel_cache

Function = TypeVar("Function", bound=Callable[..., Any])

# Casts for kernels. An unsigned index spares Numba its test for a negative one.
signed: Callable[[Any], int] = cast(Any, np.int64)
unsigned: Callable[[Any], int] = cast(Any, np.uint64)
narrow: Callable[[Any], int] = cast(Any, np.uint32)

# Kernels never allocate, so they can do without Numba's runtime and its reference counting.
# There is no fastmath: a trajectory must not depend on the CPU's instruction set.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}


def cpu_has(feature: str) -> bool:
    """Whether kernels are compiled for a CPU with this feature. They are cached apart for each CPU."""
    chosen = numba.config.CPU_FEATURES
    return f"+{feature}" in (codegen.get_host_cpu_features() if chosen is None else chosen).split(",")


def source_digest() -> str:
    """A fingerprint of all that goes into the machine code."""
    return kernel_cache.digest_of(Path(__file__).parents[1].rglob("*.py"))


@functools.cache
def cache_folder() -> Path | None:
    """The folder that holds the compiled kernels, or None if none can."""
    return kernel_cache.folder_for(source_digest())


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, so threads run replicas in parallel."""
    return cast(Function, kernel_cache.compiled(function, cache_folder(), **_OPTIONS))


def inlined(function: Function) -> Function:
    """Compile a function into the kernels that call it."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def for_types_of(function: Function, *arguments: Any) -> Function:
    """A kernel for arguments of exactly these types. Checking them is most of the cost of a call."""
    return cast(Function, cast(Any, function).compile(tuple(map(numba.typeof, arguments))))


class _FirstCompilation(event.Listener):
    def __init__(self, announce: Callable[[], None]) -> None:
        self._announce: Callable[[], None] | None = announce

    def on_start(self, _: event.Event) -> None:
        if self._announce:
            self._announce()
            self._announce = None

    def on_end(self, _: event.Event) -> None:
        pass


@contextlib.contextmanager
def compiling(name: str, announce: Callable[[], None]) -> Iterator[None]:
    """Surround the first call of the kernels `name`, and call `announce` if they have to be compiled.

    One process compiles them all. Once they are cached, a thousand ranks read them without queueing.
    """
    with kernel_cache.one_turn(), event.install_listener("numba:compile", _FirstCompilation(announce)):
        try:
            yield
        except NumbaError as error:
            error.add_note(f"This happened while the kernels {name} were compiled.")
            raise
