"""The keys that name a user's function, and a model with those functions loaded."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from ensemble.errors import InputError
from ensemble.model.inputs.code import Code, Coded, Function
from ensemble.model.inputs.loading import Loader
from ensemble.model.parameters import Model


class CodeKey(NamedTuple):
    """A key that names a user's function. Its group of keys must be a `Coded`.

    Attributes:
        keyword: What passes the function to `simulate`, and after two dashes to a command that replays.
        what: The function, in a sentence.
        seeds: Whether the fingerprints of its group enter the seed.
    """

    key: str
    keyword: str
    what: str
    seeds: bool = True

    @property
    def group(self) -> str:
        return self.key.partition(".")[0]

    @property
    def name(self) -> str:
        return self.key.partition(".")[2]


CODE_KEYS = (
    CodeKey("field.function", "field", "custom field", seeds=False),  # its `checksum` does
    CodeKey("rule.function", "rule", "rule", seeds=False),
    CodeKey("rule.energy", "energy", "energy term", seeds=False),
)

#: For each keyword of CODE_KEYS, a function or its name.
Given = Mapping[str, Function | str | None]


def code_keys(model: Model) -> list[CodeKey]:
    """Those by which this model names a function."""
    return [each for each in CODE_KEYS if getattr(getattr(model, each.group), each.name, None)]


def coded_groups(model: Model) -> dict[str, Coded]:
    groups = {each.group: getattr(model, each.group) for each in CODE_KEYS}
    return {name: group for name, group in groups.items() if isinstance(group, Coded)}


def loaded_code(model: Model) -> Iterator[tuple[CodeKey, Coded, Code]]:
    for each in code_keys(model):
        group = getattr(model, each.group)
        if each.name in group.functions:
            yield each, group, group.functions[each.name]


def _with_functions(model: Model, load: Callable[[CodeKey, str], Code]) -> Model:
    groups = {}
    for name, group in coded_groups(model).items():
        keys = (each for each in code_keys(model) if each.group == name)
        groups[name] = group.with_code({each.name: load(each, getattr(group, each.name)) for each in keys})
    return dataclasses.replace(model, **groups)  # type: ignore[arg-type]


def with_code(model: Model, given: Given | None = None, loader: Loader | None = None) -> Model:
    """Load the functions that a model names. It must come from the user, never from a stored run."""
    fetch = (loader or Loader()).load

    def load(each: CodeKey, name: str) -> Code:
        function = (given or {}).get(each.keyword)
        return fetch(each.key, name, function if callable(function) else None)

    return _with_functions(model, load)


def continuing(model: Model, stored: Iterable[Model]) -> Model:
    """The model as it must be to go on with a run of those, where it has the same code."""
    groups = coded_groups(model)
    for other in stored:
        for name, group in groups.items():
            if type(earlier := getattr(other, name)) is type(group):
                groups[name] = group.continuing(earlier)
    return dataclasses.replace(model, **groups)  # type: ignore[arg-type]


def with_fingerprints(model: Model, others: Iterable[Model]) -> Model:
    """A model of a release that took no fingerprints gets those of its like among the others."""
    lacking = {name: group for name, group in coded_groups(model).items() if group.code is None}
    if not any(each.group in lacking for each in code_keys(model)):
        return model
    groups = {
        name: group.changed(code=later.code)
        for other in others
        for name, group in lacking.items()
        if type(later := getattr(other, name)) is type(group) and later.code and group.predates(later)
    }
    return dataclasses.replace(model, **groups)  # type: ignore[arg-type]


def to_replay(model: Model, given: Given, flags: bool = True) -> Model:
    """A stored model with the functions that the user gives for it, which must be the run's.

    The messages speak of a command's flags, or else of Python's keywords.
    """
    loader = Loader()

    def option(each: CodeKey) -> str:
        return f"--{each.keyword}" if flags else f"{each.keyword}="

    def load(each: CodeKey, stored: str) -> Code:
        if (function := given.get(each.keyword)) is None:
            example = " FILE.py:NAME" if flags else '"FILE.py:NAME" or the function itself'
            raise InputError(
                f"Replaying this run needs its {each.what}, which was {stored!r}. Code that a run's data "
                f"names is never executed: name it yourself, with {option(each)}{example}."
            )
        if callable(function):
            return loader.load(option(each), stored, function)
        return loader.load(option(each), function)

    replayed = continuing(_with_functions(model, load), [model])
    loader.settle()
    for each, group, code in loaded_code(replayed):
        stored = getattr(model, each.group)
        others = {other.name for other in CODE_KEYS if other.group == each.group and other != each}
        differing = {name for name, _ in stored.digests.items() ^ group.digests.items()} - others
        if differing and not stored.predates(group):
            raise InputError(
                f"{option(each)} {code.name} is not the {each.keyword} of this run: its code or its values "
                f"differ. Give {getattr(stored, each.name)!r} as it was when the run began"
                + ("; the run's folder code/ has a copy." if stored.code else ".")
            )
    return replayed
