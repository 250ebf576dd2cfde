"""Fetching the function that `my_file.py:name` or `my.module:name` stands for."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import importlib
import os
import runpy
import sys
import tokenize
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ensemble.errors import InputError
from ensemble.model.inputs.code import Code, Function, explained
from ensemble.model.inputs.definitions import in_library
from ensemble.model.inputs.file_use import noting_files
from ensemble.model.inputs.fingerprint import Fingerprint, fingerprint, module_file, plain_function

#: The modules that were imported from beside the last file. The next may have others of the same names.
_neighbours: dict[str, str] = {}

#: A function that stays in memory may fill a cache of its own, which changes its digest. For each such later
#: digest, this has the fingerprint from before the calls.
_as_it_was: dict[str, Fingerprint] = {}


class _Loaded(NamedTuple):
    names: dict[str, Any]
    opened: dict[str, bool]
    files: list[str]


def name_of(function: Function) -> str:
    """What stands in a config for a function that was passed from Python."""
    return f"{function.__module__}:{getattr(function, '__qualname__', type(function).__qualname__)}"


def absolute_name(name: str) -> str:
    """The name of a function, such that it holds in any working folder."""
    source, _, attribute = name.rpartition(":")
    return f"{Path(source).expanduser().absolute()}:{attribute}" if source.endswith(".py") else name


def _home_of(function: Function) -> Path | None:
    plain = plain_function(function)
    file = plain.__globals__.get("__file__") if plain else None
    return Path(file).absolute().parent if file else None


def in_memory(name: str, function: Function) -> Code:
    found = fingerprint(function, home := _home_of(function))
    return Code(name, function, _as_it_was.get(found.digest, found), home, {})


def settle(code: Code) -> None:
    """After calls of a function: what it has changed by itself, such as a cache, is not an edit."""
    if code.reload is None:
        now = fingerprint(code.function, code.home).digest
        if now != code.fingerprint.digest:
            _as_it_was[now] = code.fingerprint


def _reloaded(name: str, digest: str) -> Code:
    code = Loader().load("The function", name)
    if code.fingerprint.digest != digest:
        raise InputError(f"{name} has changed since the run began. Put it back as it was.")
    return code


class Loader:
    """It executes each file once, however many keys and conditions name it."""

    def __init__(self) -> None:
        self._files: dict[Path, _Loaded] = {}
        self._codes: dict[str, Code] = {}
        self._folder: Path | None = None

    def load(self, setting: str, name: str, given: Function | None = None) -> Code:
        """`setting` is the key or the flag, for messages. A function that is given is not looked for."""
        known = name if given is None else f"{name} {id(given)}"
        if known not in self._codes:
            self._codes[known] = self._fetch(setting, name) if given is None else in_memory(name, given)
        return self._codes[known]

    def settle(self) -> None:
        for code in self._codes.values():
            settle(code)

    def _fetch(self, setting: str, name: str) -> Code:
        source, _, attribute = name.rpartition(":")
        if not source:
            raise InputError(f"{setting}: {name} must look like my_file.py:name or my.module:name.")
        path = Path(source).expanduser().absolute() if source.endswith(".py") else None
        with self._beside(path.parent) if path else contextlib.nullcontext():
            try:
                loaded = self._run(path) if path else self._import(source)
                function = loaded.names.get(attribute)
                if callable(function) and path:
                    with noting_files(loaded.opened):
                        found = fingerprint(function, path.parent)
            except (Exception, SystemExit) as error:
                raise InputError(f"{setting}: cannot load {source}: {explained(error)}.") from error
        if not callable(function):
            raise InputError(f"{setting}: {source} has no function {attribute}. Check its name.")
        if not path:
            return dataclasses.replace(in_memory(name, function), opened=loaded.opened)
        for file in {*loaded.files, *_neighbours.values()}:
            if file.endswith(".py"):
                with tokenize.open(file) as text:
                    found.sources.setdefault(file, text.read())
        reload = functools.partial(_reloaded, f"{path}:{attribute}", found.digest)
        return Code(name, function, found, path.parent, loaded.opened, reload=reload)

    def _run(self, path: Path) -> _Loaded:
        if path not in self._files:
            opened: dict[str, bool] = {}
            with noting_files(opened):
                self._files[path] = _Loaded(runpy.run_path(str(path)), opened, [str(path)])
        return self._files[path]

    def _import(self, module: str) -> _Loaded:
        if os.curdir not in sys.path:
            sys.path.append(os.curdir)
        opened: dict[str, bool] = {}
        with noting_files(opened):
            return _Loaded(vars(importlib.import_module(module)), opened, [])

    @contextlib.contextmanager
    def _beside(self, folder: Path) -> Iterator[None]:
        """Let imports find the modules in this folder first, as those of a script do."""
        if folder != self._folder:
            self._forget_neighbours(folder)
        before, writes = set(sys.modules), sys.dont_write_bytecode
        sys.path.insert(0, str(folder))
        sys.dont_write_bytecode = True  # Python misses an edit within a second of its cached bytecode
        importlib.invalidate_caches()
        try:
            yield
        finally:
            sys.dont_write_bytecode = writes
            sys.path.remove(str(folder))
            for name in set(sys.modules) - before:
                file = module_file(sys.modules[name]) if hasattr(sys.modules[name], "__dict__") else None
                if isinstance(file, str) and Path(file).is_relative_to(folder) and not in_library(file):
                    _neighbours[name] = file

    def _forget_neighbours(self, folder: Path) -> None:
        late = {name: code for code in self._codes.values() for name in code.fingerprint.late}
        for name in list(_neighbours):
            top = name.partition(".")[0]
            if top not in late:
                del _neighbours[name]
                sys.modules.pop(name, None)
            elif (folder / top).exists() or (folder / f"{top}.py").exists():
                raise InputError(
                    f"{late[top].name} imports {top} inside a function, and {folder} has another {top}. "
                    "Move that import to the top of the file."
                )
        self._folder = folder
