"""The keys that name a user's function, and a model with those functions loaded."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from ensemble.errors import InputError
from ensemble.model.arena.solvers import in_terms_of
from ensemble.model.inputs.code import Code, Coded, Function
from ensemble.model.inputs.loading import Loader
from ensemble.model.parameters import Model


class CodeKey(NamedTuple):
    """A key that names a user's function. Its group of keys must be a `Coded`.

    Attributes:
        keyword: What passes the function to `simulate`, and after two dashes to a command that replays.
        what: The function, in a sentence.
    """

    key: str
    keyword: str
    what: str

    @property
    def group(self) -> str:
        return self.key.rpartition(".")[0]

    @property
    def name(self) -> str:
        return self.key.rpartition(".")[2]


CODE_KEYS = (
    CodeKey("field.function", "field", "custom field"),
    CodeKey("rule.function", "rule", "rule"),
    CodeKey("rule.energy", "energy", "energy term"),
)

#: By a key or its keyword, a function or its name. To replay several fields, `field` lists theirs.
Given = Mapping[str, Function | str | Sequence[Function | str] | None]


def as_first_field(key: str) -> str:
    """`fields.food.file` becomes `field.file`. A key outside `fields` stays as it is."""
    return re.sub(r"^fields\.[^.]+(?=\.)", "field", key)


def worded_for(group: str, message: str) -> str:
    """A message about the keys of `field`, for this group if it is a further field."""
    return in_terms_of(group.removeprefix("fields."), message) if group.startswith("fields.") else message


def coded_groups(model: Model) -> dict[str, Coded]:
    return {name: group for name, group in model.groups.items() if isinstance(group, Coded)}


def code_keys(model: Model) -> list[CodeKey]:
    """Those by which this model names a function. A further field has the keys of the first."""
    return [
        each._replace(key=f"{name}.{each.name}")
        for name, group in coded_groups(model).items()
        for each in CODE_KEYS
        if as_first_field(f"{name}.{each.name}") == each.key and getattr(group, each.name)
    ]


def loaded_code(model: Model) -> Iterator[tuple[CodeKey, Coded, Code]]:
    for each in code_keys(model):
        group = model.groups[each.group]
        if each.name in group.functions:
            yield each, group, group.functions[each.name]


def _with_functions(model: Model, load: Callable[[CodeKey, str], Code]) -> Model:
    groups = {}
    for name, group in coded_groups(model).items():
        keys = (each for each in code_keys(model) if each.group == name)
        functions = {each.name: load(each, getattr(group, each.name)) for each in keys}
        try:
            groups[name] = group.with_code(functions)
        except InputError as error:
            raise InputError(worded_for(name, str(error))) from error
    return model.with_values(groups)


def with_code(model: Model, given: Given | None = None, loader: Loader | None = None) -> Model:
    """Load the functions that a model names. It must come from the user, never from a stored run."""
    fetch, offered = (loader or Loader()).load, given or {}

    def load(each: CodeKey, name: str) -> Code:
        function = offered.get(each.key) or (offered.get(each.keyword) if each in CODE_KEYS else None)
        return fetch(each.key, name, function if callable(function) else None)

    return _with_functions(model, load)


def continuing(model: Model, stored: Iterable[Model]) -> Model:
    """The model with the seeds of a stored one that has the same code, whatever its comments."""
    groups = coded_groups(model)
    for other in stored:
        for name, group in groups.items():
            earlier = other.groups.get(name)
            if earlier and type(earlier) is type(group):
                groups[name] = group.continuing(earlier)
    return model.with_values(groups)


def with_fingerprints(model: Model, others: Iterable[Model]) -> Model:
    """Releases before 0.3.0 took no fingerprints. A model of theirs gets those of its match in `others`."""
    lacking = {name: group for name, group in coded_groups(model).items() if group.code is None}
    if not any(each.group in lacking for each in code_keys(model)):
        return model
    groups = {
        name: group.changed(code=later.code)
        for other in others
        for name, group in lacking.items()
        if type(later := other.groups.get(name, group)) is type(group)
        and later.code
        and group.predates(later)
    }
    return model.with_values(groups)


def to_replay(model: Model, given: Given, flags: bool = True) -> Model:
    """A stored model with the functions that the user gives for it, which must be the run's.

    The messages speak of a command's flags, or else of Python's keywords.
    """
    loader = Loader()

    def option(each: CodeKey) -> str:
        return f"--{each.keyword}" if flags else f"{each.keyword}="

    def load(each: CodeKey, stored: str) -> Code:
        if not (function := given.get(each.keyword)):
            example = " FILE.py:NAME" if flags else '"FILE.py:NAME" or the function itself'
            raise InputError(
                f"Replaying this run needs its {each.what}, which was {stored!r}. Code that a run's data "
                f"names is never executed: name it yourself, with {option(each)}{example}."
            )
        offered = [function] if callable(function) or isinstance(function, str) else function
        codes = [
            loader.load(option(each), stored, one) if callable(one) else loader.load(option(each), one)
            for one in offered
        ]
        digest = model.groups[each.group].digests.get(each.name)
        return next((code for code in codes if code.fingerprint.digest == digest), codes[0])

    replayed = continuing(_with_functions(model, load), [model])
    loader.settle()
    for each, group, code in loaded_code(replayed):
        stored = model.groups[each.group]
        others = {other.name for other in CODE_KEYS if other.group == each.group and other != each}
        differing = {name for name, _ in stored.digests.items() ^ group.digests.items()} - others
        if differing and not stored.predates(group):
            raise InputError(
                f"{option(each)} {code.name} is not the {each.keyword} of this run: its code or its values "
                f"differ. Give {getattr(stored, each.name)!r} as it was when the run began"
                + (", and a function for each other custom field" if each not in CODE_KEYS else "")
                + ("; the run's folder code/ has a copy." if stored.code else ".")
            )
    return replayed
