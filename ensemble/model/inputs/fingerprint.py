"""All that a user's function depends on: its text, and whatever it reaches by name.

The walk follows the live objects, not the files. So a script may change its number of replicas, or gain
a function that this one never calls, and a function has one fingerprint in a notebook and in a file.
Of a library, only the names count.
"""

from __future__ import annotations

import collections
import contextlib
import copyreg
import dataclasses
import enum
import functools
import gc
import hashlib
import importlib
import importlib.util
import inspect
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from types import FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from ensemble.model.inputs.definitions import definition_of, in_library
from ensemble.model.inputs.table_file import checksum

_DEEPEST = 60
_SHORT = 40

#: NumPy's last digits differ between CPUs. The more numbers, the likelier that one is at a rounding's edge.
_DIGITS, _ARRAY_BITS = 12, 24


class Part(NamedTuple):
    """A name in a file, with its value if that is short, or else # and a digest."""

    file: str
    name: str
    value: str


class Fingerprint(NamedTuple):
    """All that a function reaches, and its digest.

    Attributes:
        sources: The text of each of the user's files on the way.
        late: The user's modules that are imported inside a function.
        attributes: Every name that follows a dot.
    """

    digest: str
    parts: tuple[Part, ...]
    sources: dict[str, str]
    late: tuple[str, ...]
    attributes: frozenset[str]


class _Used(NamedTuple):
    """A module, of which only these names are used."""

    module: ModuleType
    names: frozenset[str]


def _is_special(name: str) -> bool:
    return len(name) > 2 and name[0] == name[-1] == "_"


def _is_written(cls: type, name: str, member: Any) -> bool:
    """Whether the user gave the class this member. Each version of Python adds other special ones."""
    if name == "__call__" or not _is_special(name):
        return True
    code = getattr(getattr(member, "__wrapped__", member), "__code__", None)
    if code is None or "__annotate" in name:
        return False
    in_own_file = not code.co_filename.startswith("<") and not in_library(code.co_filename)
    return in_own_file or f"{cls.__name__}.{name}" in code.co_qualname


def _library_name(value: Any) -> str:
    """Without the inner modules, which libraries rearrange."""
    return f"{str(getattr(value, '__module__', '')).partition('.')[0].lstrip('_')}.{value.__name__}"


def _numbers(values: Any) -> str:
    digest = hashlib.sha256()
    flat = values.reshape(-1)
    for start in range(0, flat.size, 2**20):
        block = flat[start : start + 2**20]
        if block.dtype.kind in "fc":
            with np.errstate(all="ignore"):
                mantissa, exponent = np.frexp(np.array([block.real, block.imag], float))
                block = np.ldexp(np.rint(mantissa * 2**_ARRAY_BITS), exponent - _ARRAY_BITS) + 0.0
            block[np.isnan(block)] = np.nan
        digest.update(block.tobytes())
    return f"{values.dtype.str}{values.shape}{digest.hexdigest()}"


def module_file(module: ModuleType) -> str | None:
    """Its file, or the folder of a package that has none."""
    names = vars(module)
    return names.get("__file__") or next(iter(names.get("__path__", ())), None)


class _Walk:
    def __init__(self, home: Path | None, package: str) -> None:
        self._home, self._package = home, package
        self._seen: dict[int, tuple[Any, str]] = {}  # holding a value keeps its id from being used again
        self._bound: set[tuple[Any, ...]] = set()
        self._depth = 0
        self.waiting: collections.deque[tuple[str, str, Any]] = collections.deque()
        self.sources: dict[str, str] = {}
        self.late: list[str] = []
        self.attributes: set[str] = set()

    def _is_own(self, module: str | None, file: str | None) -> bool:
        top = str(module).partition(".")[0]
        if top == self._package or file:
            return top == self._package or not in_library(str(file))
        return top == "__main__" or (top not in sys.modules and top not in sys.stdlib_module_names)

    def _bind(self, owner: Any, file: str, name: str, value: Any) -> None:
        key = id(owner), name, value.names if isinstance(value, _Used) else None
        if key not in self._bound:
            self._bound.add(key)
            self.waiting.append((file, name, value))

    def describe(self, value: Any) -> str:
        if isinstance(value, np.generic) and value.dtype.kind in "biufU":
            value = float(value) if value.dtype.kind == "f" else value.item()
        if isinstance(value, enum.Enum):
            self.describe(type(value))  # which queues its methods
            return f"{value.name}={self.describe(value.value)}"
        if isinstance(value, float):
            return f"{value:.{_DIGITS}g}"
        if isinstance(value, str | os.PathLike):  # the folder may move
            text = str(os.fspath(value))
            return ascii(text.replace(str(self._home), "<home>") if self._home and self._home.name else text)
        if value is None or isinstance(value, int | complex | bytes | range):
            return ascii(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "<itself>"
            self._depth += 1
            text = self._compound(value) if self._depth < _DEEPEST else "<deep>"
            self._depth -= 1
            self._seen[id(value)] = value, f"#{checksum(text.encode())}"
        return self._seen[id(value)][1]

    def _compound(self, value: Any) -> str:
        if isinstance(value, _Used | ModuleType):
            return self._module(*value) if isinstance(value, _Used) else self._module(value, None)
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, np.ndarray):
            mask = self.describe(np.ma.getmaskarray(value)) if np.ma.isMaskedArray(value) else ""
            plain = np.asarray(value)
            return mask + (_numbers(plain) if plain.dtype.kind in "biufc" else self.describe(plain.tolist()))
        if isinstance(value, set | frozenset):
            return f"{{{','.join(sorted(map(self.describe, value)))}}}"
        if type(value) in (list, tuple):
            return f"[{','.join(map(self.describe, value))}]"
        if type(value) is dict:
            return f"dict{self.describe(list(value.items()))}"
        return self.describe(type(value)) + self.describe(self._state(value))

    def _state(self, value: Any) -> Any:
        if isinstance(value, MethodType):
            return value.__func__, value.__self__
        if isinstance(value, functools.partial):
            return value.func, value.args, sorted(value.keywords.items())
        if isinstance(value, property):
            return value.fget, value.fset
        if isinstance(value, classmethod):
            return value.__func__
        if isinstance(value, collections.defaultdict):
            return dict(value), value.default_factory
        if isinstance(value, np.ufunc):  # no attribute leads to the function of `np.frompyfunc`
            return value.__name__, [each for each in gc.get_referents(value) if type(each) is FunctionType]
        # SciPy's distributions hold NumPy's shared generator, which each process seeds anew.
        if value is os.environ or value is np.random.mtrand._rand or isinstance(value, Iterator):
            return None
        with contextlib.suppress(Exception):  # a lock or an open file has nothing that could be compared
            if not self._is_own_class(type(value)):
                if isinstance(value, functools.cached_property):
                    return value.func
                for inner in ("py_func", "pyfunc", "__wrapped__"):  # Numba's, NumPy's and any other wrapper
                    if callable(value) and hasattr(value, inner):
                        return getattr(value, inner)
                # The pickles of these two of SciPy's have addresses, and memory that was never filled.
                if hasattr(value, "query_ball_point"):
                    return value.data, value.boxsize
                if hasattr(value, "get_coeffs"):
                    return value.get_knots(), value.get_coeffs(), getattr(value, "ext", None)
                if hasattr(value, "__array__"):
                    return [np.asarray(each) for each in (value, *getattr(value, "axes", ()))]
                if isinstance(value, Mapping):
                    return dict(value)
            reduce = copyreg.dispatch_table.get(type(value))
            recipe = reduce(value) if reduce else value.__reduce_ex__(4)
            if isinstance(recipe, str):
                return recipe
            return [list(part) if isinstance(part, Iterator) else part for part in recipe[1:]]
        return getattr(value, "__dict__" if self._is_own_class(type(value)) else "__name__", None)

    def _module(self, module: ModuleType, used: frozenset[str] | None) -> str:
        file, names = module_file(module), vars(module)
        if not self._is_own(module.__name__, file):
            return module.__name__
        if file and file.endswith(".py"):
            with contextlib.suppress(OSError, TypeError):
                self.sources.setdefault(file, inspect.getsource(module))
        for name in sorted(
            name for name in names if not _is_special(name) and (used is None or name in used)
        ):
            value = names[name]
            inner = _Used(value, used) if used is not None and isinstance(value, ModuleType) else value
            self._bind(names, file or "", name, inner)
        return "module"

    def _function(self, function: FunctionType) -> str:
        code, names = function.__code__, function.__globals__
        if not self._is_own(names.get("__name__"), file := code.co_filename):
            inner = getattr(function, "registry", getattr(function, "__wrapped__", None))  # singledispatch's
            return _library_name(function) + self.describe(inner)
        definition = definition_of(code)
        self.attributes |= definition.attributes
        if definition.source:
            self.sources.setdefault(file, definition.source)
        reached: list[tuple[Any, str, Any]] = [
            (names, name, names[name]) for name in sorted(definition.outside) if name in names
        ]
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # not assigned yet
                reached.append((cell, name, cell.cell_contents))
        for owner, name, value in reached:
            if isinstance(value, ModuleType) and name not in definition.bare:
                value = _Used(value, definition.attributes)
            if not _is_special(name):
                self._bind(owner, file, name, value)
        for name, taken in definition.imports:
            if module := self._imported(name, taken, names.get("__package__")):
                self._bind(function, file, name, _Used(module, definition.attributes | {*taken}))
        keywords = sorted((function.__kwdefaults__ or {}).items())
        return definition.text + self.describe([function.__defaults__, keywords, vars(function)])

    def _imported(self, name: str, taken: tuple[str, ...], package: str | None) -> ModuleType | None:
        """The user's own module that a function would import when it is called."""
        with contextlib.suppress(ImportError, ValueError):
            name = importlib.util.resolve_name(name, package)
            if spec := importlib.util.find_spec(top := name.partition(".")[0]):
                file = (
                    spec.origin
                    if spec.has_location
                    else next(iter(spec.submodule_search_locations or ()), None)
                )
                if file and self._is_own(top, file):
                    importlib.__import__(name, fromlist=taken)
                    self.late.append(top)
                    return sys.modules[name]
        return None

    def _is_own_class(self, cls: type) -> bool:
        module = sys.modules.get(cls.__module__)
        return self._is_own(cls.__module__, module_file(module) if module else None)

    def _class(self, cls: type) -> str:
        if not self._is_own_class(cls):
            return _library_name(cls)
        if type(cls).__name__ == "JitClassType":  # Numba's subclass holds addresses
            return self.describe(cls.__base__)
        members = {name: value for name, value in sorted(vars(cls).items()) if _is_written(cls, name, value)}
        if dataclasses.is_dataclass(cls):
            for field in dataclasses.fields(cls):
                given = (
                    each for each in (field.default, field.default_factory) if each is not dataclasses.MISSING
                )
                members[field.name] = next(given, None)
        codes = (value.__code__ for value in members.values() if isinstance(value, FunctionType))
        file = next((code.co_filename for code in codes), "")
        for name, value in members.items():
            self._bind(cls, file, f"{cls.__name__}.{name}", value)
        return cls.__name__ + self.describe(cls.__bases__)


def plain_function(function: Callable[..., Any]) -> FunctionType | None:
    """The Python function under any wrappers, of a method, or of an object that can be called."""
    inner: Any = inspect.unwrap(function)
    if isinstance(inner, functools.partial):
        return plain_function(inner.func)
    found = (inner, getattr(inner, "__func__", None), getattr(inner, "pyfunc", None), type(inner).__call__)
    return next((each for each in found if isinstance(each, FunctionType)), None)


def fingerprint(function: Callable[..., Any], home: Path | None) -> Fingerprint:
    """`home` is the folder of its file. The function's own package is the user's, even if it is installed."""
    plain = plain_function(function)
    package = str(plain.__globals__.get("__name__")).partition(".")[0] if plain else ""
    walk, parts = _Walk(home, package), []
    walk.waiting.append((plain.__code__.co_filename if plain else "", "", function))
    while walk.waiting:
        file, name, value = walk.waiting.popleft()
        text = walk.describe(value)
        if isinstance(value, FunctionType) and value.__code__.co_filename in walk.sources:
            file = value.__code__.co_filename
        parts.append(Part(file, name, text if len(text) <= _SHORT else f"#{checksum(text.encode())}"))
    digest = checksum(ascii([(part.name, part.value) for part in parts]).encode())
    parts[0] = parts[0]._replace(name=plain.__name__ if plain else "the function")
    return Fingerprint(digest, tuple(parts), walk.sources, tuple(walk.late), frozenset(walk.attributes))
