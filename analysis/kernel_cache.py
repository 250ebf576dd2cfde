"""How the kernels of both packages are compiled, and kept on disk.

Numba's own cache does not suit a cluster. It fails on a cut file, and on a full disk. It numbers a function's
files through an index that it rewrites without a lock, so a node can load the code for another's CPU. And it
watches only the file that defines a function, not those of its callees.

Here a file is named after its function, that function's source file, its signature and the CPU. Its folder
is named after any other source that goes into it. A file begins with its checksum, and one that fails it is
compiled afresh. So nothing rests on the lock, which only spares a thousand ranks the same work.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import pickle
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import numba
from numba.core import caching, compiler, serialize

#: After this long a process compiles for itself: the other may be suspended, or unable to save.
PATIENCE_SECONDS = 120.0
_POLL_SECONDS = 0.1
_SUFFIX = ".kernel"
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def digest_of(sources: Iterable[Path] = ()) -> str:
    """A fingerprint of these files, and of all else that goes into their machine code but the CPU."""
    digest = hashlib.sha256(f"{numba.__version__} {sys.version} {numba.config.BOUNDSCHECK}".encode())
    for path in (Path(__file__), *sorted(sources)):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def folder_for(digest: str) -> Path | None:
    """The first folder that can hold the kernels of this digest, or None."""
    homes = [numba.config.CACHE_DIR, os.environ.get("XDG_CACHE_HOME"), os.path.expanduser("~/.cache")]  # noqa: PTH111
    for home in filter(None, homes):
        folder = Path(home, "cpm-ensemble", digest)
        if not folder.is_absolute() and home != numba.config.CACHE_DIR:
            continue
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder.absolute()
    return None


def compiled(function: Callable[..., Any], folder: Path | None, **options: Any) -> Callable[..., Any]:
    """Compile at the first call. The kernel releases the GIL, so threads run side by side."""
    dispatcher = numba.njit(nogil=True, **options)(function)
    source = Path(function.__code__.co_filename)
    if folder is not None and source.is_file() and not numba.config.DISABLE_JIT:
        dispatcher._cache = _Cache(function, source.read_bytes(), folder)
        dispatcher.compile = one_turn()(dispatcher.compile)
    return dispatcher


def damaged_files(root: Path) -> list[Path]:
    """The cached kernels below this folder that are empty, cut or changed."""
    return [path for path in root.rglob(f"*{_SUFFIX}") if _read(path) is None]


def _read(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return content if hashlib.sha256(content).digest() == checksum else None


def _write(path: Path, content: bytes) -> None:
    """On a full disk the kernel is not kept, and the work goes on."""
    draft = path.with_name(f"{uuid.uuid4().hex}.draft")
    with contextlib.suppress(OSError):
        try:
            draft.write_bytes(hashlib.sha256(content).digest() + content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


class _Turn:
    """This process's turn to compile. It begins when a kernel is missing, and ends with the last `one_turn`.

    The threads share it, because Numba lets only one of them compile at a time.
    """

    def __init__(self) -> None:
        self._guard, self._depth = threading.Lock(), 0
        self._lock: IO[str] | None = None

    @contextlib.contextmanager
    def __call__(self) -> Iterator[None]:
        """Let one process compile all that this block needs, while the others wait for its files."""
        with self._guard:
            self._depth += 1
        try:
            yield
        finally:
            with self._guard:
                self._depth -= 1
                if self._lock and not self._depth:
                    self._lock.close()
                    self._lock = None

    def wait_for(self, path: Path, lock: Path) -> bytes | None:
        """The content of the file if another process writes it meanwhile, or None if we are to compile."""
        if self._lock:
            return None
        deadline = time.monotonic() + PATIENCE_SECONDS
        # Windows has no such locks, nor have some file systems. The worst outcome there is compiling twice.
        with contextlib.suppress(ImportError, OSError), contextlib.ExitStack() as stack:
            import fcntl

            file = stack.enter_context(lock.open("a"))
            while time.monotonic() < deadline:
                with contextlib.suppress(BlockingIOError):
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    deadline = 0
                if content := _read(path):
                    return content
                time.sleep(_POLL_SECONDS if deadline else 0)
            stack.pop_all()
            self._lock = file
        return None


one_turn = _Turn()


def _short(text: bytes) -> str:
    return hashlib.sha256(text).hexdigest()[:16]


class _Cache(caching.NullCache):
    """What Numba asks before it compiles a function, and tells afterwards."""

    def __init__(self, function: Any, source: bytes, folder: Path) -> None:
        self._function, self._source, self._folder = function, _short(source), folder

    def _files(self, signature: Any, codegen: Any) -> tuple[Path, Path]:
        """The kernel's file, and the lock of its CPU."""
        function, cpu = self._function, _short(repr(codegen.magic_tuple()).encode())
        place = f"{function.__module__} {function.__qualname__} {function.__code__.co_firstlineno}"
        closure = serialize.dumps([cell.cell_contents for cell in function.__closure__ or ()])
        variant = _short(f"{self._source} {place} {signature}".encode() + closure)
        name = function.__name__.strip("<>")
        return self._folder / f"{name}-{variant}-{cpu}{_SUFFIX}", self._folder / f"{cpu}.lock"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        if _takes_a_function(sig):
            return None
        path, lock = self._files(sig, target_context.codegen())
        content = _read(path) or one_turn.wait_for(path, lock)
        if content is None:
            return None
        signature, parts = pickle.loads(content)
        return compiler.CompileResult._rebuild(target_context, *parts) if signature == sig else None

    def save_overload(self, sig: Any, cres: Any) -> None:
        # Code that holds an address is valid in this process alone.
        if not (cres.library.has_dynamic_globals or _takes_a_function(sig)):
            _write(self._files(sig, cres.codegen)[0], serialize.dumps((sig, cres._reduce())))


def _takes_a_function(signature: Any) -> bool:
    """Such an argument is compiled into the kernel, and its source is in no digest."""
    types = numba.types
    return any(
        isinstance(kind, types.Dispatcher) or (isinstance(kind, types.BaseTuple) and _takes_a_function(kind))
        for kind in signature
    )
