"""A user's rule: their function of the cells, and their term of ΔE."""

from __future__ import annotations

import math
import re
import threading
import types
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from ensemble.errors import InputError
from ensemble.model.inputs.code import shown_path
from ensemble.model.parameters import Model
from ensemble.model.parameters.rule import Rule
from ensemble.model.state.state import PROPOSAL
from ensemble.model.updaters.cell_view import Cells
from ensemble.model.updaters.dish import Dish, Updater

_INTACT = "What was saved before is intact. After an edit of the rule, choose another out."

#: Each compiled term stays for as long as the process, since kernels hold its address.
_compiled: dict[str, Any] = {}
_compiling = threading.Lock()


class UserFunction(Updater):
    """Calls `rule.function`. It is not called once all cells are dead."""

    def __init__(self, dish: Dish) -> None:
        super().__init__(dish)
        rule = dish.model.rule
        self.period = rule.every
        self._code, self._options = rule.user("function"), rule.options_of("function")

    @staticmethod
    def applies(model: Model) -> bool:
        return bool(model.rule.function)

    def start(self) -> None:
        self.update()

    def update(self) -> None:
        dish, cells = self.dish, Cells(self.dish)
        try:
            if len(cells):
                self._code(cells, dish.step, dish.memory.stream("rule"), **self._options)
            cells._commit()
        except (Exception, SystemExit) as error:
            raise self._code.failure(error, f"The rule failed at step {dish.step:,}", _INTACT) from error


def _plain(rule: Rule) -> tuple[Callable[..., Any], tuple[Any, ...]]:
    """The energy as Python runs it, and its arguments after the copy."""
    function: Any = rule.user("energy").function
    function = getattr(function, "py_func", function)
    call = rule.signature("energy").bind(None, **rule.options_of("energy"))
    call.apply_defaults()
    if call.kwargs:  # Numba passes arguments by position, so none may be keyword-only
        code = function.__code__
        code = code.replace(co_argcount=code.co_argcount + code.co_kwonlyargcount, co_kwonlyargcount=0)
        function = types.FunctionType(code, function.__globals__, closure=function.__closure__)
    options = *call.args[1:], *call.kwargs.values()
    return function, tuple(tuple(each) if isinstance(each, list) else each for each in options)


def _compile(rule: Rule) -> Any:
    function, options = _plain(rule)
    copy = numba.from_dtype(PROPOSAL)
    term = numba.njit(boundscheck=True)(function)
    term.compile((copy, *map(numba.typeof, options)))

    def guarded(memory: Any) -> float:
        arguments = (numba.carray(memory, 1)[0],) + options  # noqa: RUF005 (Numba needs this form)
        try:
            return float(term(*arguments))
        except Exception:
            return math.nan

    return numba.cfunc(numba.float64(numba.types.CPointer(copy)))(guarded)


def _refusal(rule: Rule, error: Exception) -> InputError:
    """Numba's complaint, cut down to its cause and the user's line."""
    code, text = rule.user("energy"), re.sub(r"\x1b\[[\d;]*m", "", str(error))
    places = [
        each for each in re.findall(r'File "(.+?)", line (\d+)', text) if not each[0].endswith("user_rule.py")
    ]
    place = f"{shown_path(places[0][0])}, line {places[0][1]}" if places else code.place
    lines = (line.strip() for line in text.splitlines())
    cause = next((line for line in lines if line and not line.startswith("Failed in")), type(error).__name__)
    cause = f"a copy has no {cause}" if isinstance(error, KeyError) else cause
    cause = cause.partition(" of type Record(")[0].rstrip(".:")
    return InputError(
        f"rule.energy cannot be compiled: {place}: {cause}. It must return a number on every path, and use "
        "only what Numba knows. Mark its helpers with @numba.njit."
    )


def compiled_energy(rule: Rule) -> int:
    """The address of `double term(PROPOSAL *)`, which gives NaN where the user's function raises."""
    key = f"{rule.code} {rule.options!r}"
    with _compiling:
        if key not in _compiled:
            try:
                _compiled[key] = _compile(rule)
            except Exception as error:
                raise _refusal(rule, error) from error
    return int(_compiled[key].address)


def energy_failure(rule: Rule, proposal: Any) -> InputError:
    """Why the term gave no number for this copy. Python runs it again, since it can tell the line."""
    code, (function, options), copy = rule.user("energy"), _plain(rule), proposal.view(np.recarray)[0]
    doing = f"rule.energy failed at step {copy.step:,}, at x={copy.x}, y={copy.y}, z={copy.z}"
    try:
        with np.errstate(all="raise", under="ignore"):
            raise ValueError(f"it returned {function(copy, *options)}")
    except Exception as error:
        return code.failure(error, doing, _INTACT)
