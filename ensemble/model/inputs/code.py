"""A user's function as the model holds it, and the groups of keys that name one."""

from __future__ import annotations

import dataclasses
import inspect
import os
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from ensemble.errors import InputError
from ensemble.model.inputs.definitions import definition_of, in_library
from ensemble.model.inputs.file_use import noting_files
from ensemble.model.inputs.fingerprint import Fingerprint, plain_function
from ensemble.model.inputs.ranges import text

Function = Callable[..., Any]


def shown_path(file: str) -> str:
    """From the working folder, if it lies within it."""
    return file.removeprefix(f"{Path.cwd()}{os.sep}")


def explained(error: BaseException, own: Mapping[str, str] | None = None) -> str:
    """As in "my.py, line 7: KeyError: 'age'": the last line of the user's own on the way to the error."""
    places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    cause = str(error)
    if isinstance(error, SyntaxError) and error.filename:
        places, cause = [(error.filename, error.lineno)], error.msg
    places = [(file, line) for file, line in places if file in (own or {}) or not in_library(file)]
    where = "".join(f"{shown_path(file)}, line {line}: " for file, line in places[-1:])
    return f"{where}{type(error).__name__}{': ' if cause else ''}{cause.rstrip('.')}"


@dataclass(eq=False)
class Code:
    """A function that was loaded because the user named it or passed it. Call this, not its `function`.

    Attributes:
        name: As the user gave it, such as "my.py:ridge".
        home: The folder of its file.
        opened: The files that it has opened, each with whether it wrote to it.
        on_files: Hears of the files that a call adds to `opened`, and may refuse them.
        reload: Gives the function again in another process.
    """

    name: str
    function: Function
    fingerprint: Fingerprint
    home: Path | None
    opened: dict[str, bool]
    on_files: Callable[[dict[str, bool]], None] | None = None
    reload: Callable[[], Code] | None = None

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        opened: dict[str, bool] = {}
        with noting_files(opened):
            result = self.function(*arguments, **options)
        new = {name: wrote for name, wrote in opened.items() if self.opened.get(name) not in (True, wrote)}
        if new:
            self.opened.update(new)
            if self.on_files:
                self.on_files(new)
        return result

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle cannot name a function of a file that was never imported."""
        if self.reload:
            return self.reload, ()
        return Code, (self.name, self.function, self.fingerprint, self.home, self.opened)

    @property
    def place(self) -> str:
        """As in "my.py, line 3": where the function is defined."""
        plain = plain_function(self.function)
        if plain is None:
            return self.name
        return f"{shown_path(plain.__code__.co_filename)}, line {plain.__code__.co_firstlineno}"

    def failure(self, error: BaseException, doing: str, remedy: str = "") -> InputError:
        """An exception of a call, as "`doing`: my.py, line 7: KeyError: 'age'. `remedy`"."""
        if isinstance(error, InputError) and error.__traceback__ and self._is_ours(error):
            return error
        cause = explained(error, self.fingerprint.sources)
        if cause.startswith(type(error).__name__):  # the call itself failed, or what it returned
            cause = f"{self.place}: {cause}"
        return InputError(f"{doing}: {cause}. {remedy}".rstrip())

    def _is_ours(self, error: BaseException) -> bool:
        files = [frame.filename for frame in traceback.extract_tb(error.__traceback__)]
        return all(in_library(file) and file not in self.fingerprint.sources for file in files)

    def reads(self, position: int) -> bool:
        """Whether the function makes use of its argument at this position."""
        try:
            names, plain = list(inspect.signature(self.function).parameters), plain_function(self.function)
        except (TypeError, ValueError):
            return False
        return bool(plain and len(names) > position and names[position] in definition_of(plain.__code__).bare)


@dataclass(frozen=True)
class Coded:
    """A group of keys of which some name a user's function.

    One that is read from a stored run has `code` and the names, but no functions, and never fetches any.

    Attributes:
        code: Words of the form "name:digest", one for each function, filled in by `with_code`.
    """

    code: str | None = text(None)

    @property
    def functions(self) -> Mapping[str, Code]:
        """Those that are loaded, by the last part of their keys."""
        return vars(self).get("_functions", {})

    @property
    def digests(self) -> dict[str, str]:
        return {
            name: digest for name, _, digest in (each.partition(":") for each in (self.code or "").split())
        }

    def user(self, name: str = "function") -> Code:
        if name not in self.functions:
            raise InputError(
                f"{getattr(self, name)} is not loaded: code that a run names is never executed unasked."
            )
        return self.functions[name]

    def changed(self, **keys: Any) -> Self:
        """Like `dataclasses.replace`, which would drop the functions."""
        group = dataclasses.replace(self, **keys)
        vars(group)["_functions"] = self.functions
        return group

    def with_code(self, functions: Mapping[str, Code]) -> Self:
        digests = " ".join(f"{name}:{functions[name].fingerprint.digest}" for name in sorted(functions))
        group = dataclasses.replace(self, code=digests or None)
        vars(group)["_functions"] = {
            name: dataclasses.replace(code, opened=dict(code.opened)) for name, code in functions.items()
        }
        return group

    def continuing(self, stored: Self) -> Self:
        """This group with whatever it needs of the stored one to keep that run's seeds."""
        return self

    def predates(self, other: Self) -> bool:
        """Whether this is the other group, as stored by a release that took no fingerprints."""
        return False

    def cautions(self) -> list[str]:
        """Warnings for the start of the run and for its report. They must not need the functions."""
        return []
