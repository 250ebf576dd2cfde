"""The keys of a user's own rule."""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from ensemble.errors import InputError
from ensemble.model.inputs.code import Code, Coded
from ensemble.model.inputs.ranges import switch, text, whole

#: The arguments that each function gets before its options.
ARGUMENTS = {"function": ("cells", "step", "rng"), "energy": ("copy",)}


@dataclass(frozen=True)
class Rule(Coded):
    """The keys under `rule`.

    Attributes:
        function: Called as function(cells, step, rng, **options) before step 1, and after `every` steps.
        energy: energy(copy, **options) is added to ΔE.
        options: Each function gets those that it takes.
        divides: Whether the function may divide cells. It is set where its code has `.divide`.
    """

    function: str | None = text(None)
    every: int = whole(100, 1, 10**9)
    energy: str | None = text(None)
    options: dict[str, Any] = dataclasses.field(default_factory=dict)
    divides: bool = switch(False)

    def signature(self, name: str) -> inspect.Signature:
        function = self.user(name).function
        return inspect.signature(getattr(function, "py_func", function))

    def options_of(self, name: str) -> dict[str, Any]:
        parameters = self.signature(name).parameters
        takes_all = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
        return {key: value for key, value in self.options.items() if takes_all or key in parameters}

    def with_code(self, functions: Mapping[str, Code]) -> Self:
        rule = super().with_code(functions)
        for name, code in functions.items():
            try:
                rule.signature(name).bind(*ARGUMENTS[name], **rule.options_of(name))
            except TypeError as error:
                raise InputError(
                    f"rule.{name} ({code.place}) cannot be called: {error}. It must take "
                    f"{', '.join(ARGUMENTS[name])}, and then only what has a default or is in rule.options."
                ) from error
        if unused := set(self.options).difference(*map(rule.options_of, functions)):
            raise InputError(
                f"rule.options.{min(unused)} is an argument of neither rule.function nor rule.energy. "
                "Check its name, or leave it out."
            )
        divides = "function" in functions and "divide" in functions["function"].fingerprint.attributes
        return rule.changed(divides=self.divides or divides)
