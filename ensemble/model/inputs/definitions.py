"""What a function says, apart from its comments, its layout and the version of Python that reads it."""

from __future__ import annotations

import ast
import dis
import functools
import linecache
import os
import site
import sysconfig
import warnings
from collections.abc import Iterator
from pathlib import Path
from types import CodeType
from typing import Any, NamedTuple

#: Fields of the syntax tree that do not change what a function computes.
_IDLE = ("ctx", "kind", "type_comment", "annotation", "returns", "type_params")
_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)


@functools.cache
def _library_folders() -> tuple[str, ...]:
    ours = Path(__file__).resolve().parents[2]
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), ours, ours.with_name("analysis")]
    return tuple(os.path.realpath(str(folder)) + os.sep for folder in folders)


def in_library(path: str) -> bool:
    """Whether a file belongs to Python, to an installed package or to this one."""
    if path.startswith("<"):
        return path.startswith("<frozen")
    real = os.path.realpath(path)
    return real.startswith(_library_folders()) or bool(
        {"site-packages", "dist-packages"} & {*Path(real).parts}
    )


class Definition(NamedTuple):
    """A function's text and what it refers to.

    Attributes:
        source: Its whole file or notebook cell. Empty if Python no longer has that.
        outside: The global names that it reads.
        attributes: The names that follow a dot.
        bare: The names that it uses without a dot after them.
        imports: For each import within it, the module with its leading dots, and the names taken from it.
    """

    text: str
    source: str
    outside: frozenset[str]
    attributes: frozenset[str]
    bare: frozenset[str]
    imports: tuple[tuple[str, tuple[str, ...]], ...] = ()


_last_seen: dict[tuple[CodeType, str], Definition] = {}


def _spelled(node: Any) -> str:
    """Unlike `ast.dump`, it leaves out empty fields, of which each version of Python has more."""
    if isinstance(node, list):
        return f"[{','.join(map(_spelled, node))}]"
    if not isinstance(node, ast.AST):
        return ascii(node)
    fields = {name: value for name, value in ast.iter_fields(node) if name not in _IDLE}
    if isinstance(node, _SCOPES):  # a docstring, or any text that stands alone, is a comment
        fields["body"] = [
            line
            for line in node.body
            if not isinstance(getattr(line, "value", 0), ast.Constant) or not isinstance(line, ast.Expr)
        ]
    elif isinstance(node, ast.JoinedStr):
        fields["values"] = [part for part in node.values if getattr(part, "value", None) != ""]
    given = (f"{name}={_spelled(value)}" for name, value in sorted(fields.items()) if value not in (None, []))
    return f"{type(node).__name__}({','.join(given)})"


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _steps(code: CodeType) -> list[dis.Instruction]:
    return [step for part in _nested(code) for step in dis.get_instructions(part)]


def _words(code: CodeType) -> set[str]:
    """The names, numbers, texts and operators in compiled code."""
    kinds = ("LOAD_CONST", "LOAD_SMALL_INT", "LOAD_GLOBAL", "BINARY_OP", "COMPARE_OP")
    steps = [step for step in _steps(code) if step.opname in kinds]
    words = {f"{step.opname} {step.argval!r}" for step in steps if isinstance(step.argval, str | int | float)}
    return words.union(*(part.co_names for part in _nested(code)))


def _nodes_of(code: CodeType, source: str) -> list[Any]:
    """Where the source defines this code. Nowhere, if the file was edited after Python had read it."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source)
            again = compile(tree, "", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT, dont_inherit=True)
    except (SyntaxError, ValueError):
        return []
    place = code.co_name, code.co_firstlineno
    twins = (part for part in _nested(again) if (part.co_name, part.co_firstlineno) == place)
    if not any(_words(twin) <= _words(code) for twin in twins):  # pytest and the like add words
        return []
    return [
        node
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda)
        and getattr(node, "name", "<lambda>") == code.co_name
        and min(part.lineno for part in (node, *getattr(node, "decorator_list", ()))) == code.co_firstlineno
    ]


def _variables(code: CodeType) -> set[str]:
    """Those of its own that compiled code reads, or shares with another function."""
    loaded = (step.argval for step in dis.get_instructions(code) if "LOAD_FAST" in step.opname)
    names = (each if isinstance(each, tuple) else (each,) for each in loaded)
    return {*code.co_freevars, *code.co_cellvars}.union(*names)


def _compiled_text(code: CodeType) -> str:
    def argument(value: Any) -> str:
        return ascii(sorted(map(ascii, value)) if isinstance(value, frozenset) else value)

    steps = (step for step in _steps(code) if not isinstance(step.argval, CodeType))
    return " ".join(f"{step.opname} {argument(step.argval)}" for step in steps)


def definition_of(code: CodeType) -> Definition:
    """If the file no longer says what runs, it is as the file was last seen, or else as it was compiled."""
    linecache.checkcache(file := code.co_filename)
    found = _definition(code, "".join(linecache.getlines(file)))
    if found.source:
        _last_seen[code, file] = found
    return _last_seen.get((code, file), found)


@functools.lru_cache(maxsize=1024)
def _definition(code: CodeType, source: str) -> Definition:
    outside = frozenset(step.argval for step in _steps(code) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    if not (nodes := _nodes_of(code, source)):
        return Definition(_compiled_text(code), "", outside, frozenset(), outside | _variables(code))
    for node in nodes:  # the defaults and the decorators count by their values
        node.name, node.decorator_list, node.args.defaults, node.args.kw_defaults = "", [], [], []
    inside = [part for node in nodes for part in ast.walk(node)]
    dotted = [part for part in inside if isinstance(part, ast.Attribute)]
    owners = {part.value for part in dotted}
    imports: list[tuple[str, tuple[str, ...]]] = []
    for part in inside:
        if isinstance(part, ast.Import):
            imports += [(alias.name, ()) for alias in part.names]
        elif isinstance(part, ast.ImportFrom):
            imports.append(("." * part.level + (part.module or ""), tuple(each.name for each in part.names)))
    # Lambdas that share a line cannot be told apart in the source.
    which = ascii(sorted(_words(code))) if len(nodes) > 1 else ""
    return Definition(
        text=_spelled(nodes) + which,
        source=source,
        outside=outside,
        attributes=frozenset(part.attr for part in dotted),
        bare=frozenset(part.id for part in inside if isinstance(part, ast.Name) and part not in owners),
        imports=tuple(imports),
    )
