"""What breaks on a newer Python than the tests run on. `make validate` tries the newest in full."""

import symtable
import sys

import pytest

from tests.commands import ROOT

SHADOWING = """
def outer(words):
    def inner():
        def innermost():
            return words
        return innermost(), [words for words in "ab"]
"""


def shadowed(scope):
    """The variables of comprehensions that have the name of one from an enclosing function."""
    for child in scope.get_children():
        if child.get_name() in ("listcomp", "setcomp", "dictcomp") and scope.get_type() == "function":
            passed_on = {name for each in scope.get_children() for name in free_in(each)}
            own = {symbol.get_name() for symbol in scope.get_symbols() if not symbol.is_free()}
            yield from (set(child.get_locals()) & passed_on) - own
        yield from shadowed(child)


def free_in(scope):
    return [symbol.get_name() for symbol in scope.get_symbols() if symbol.is_free()]


@pytest.mark.skipif(sys.version_info >= (3, 12), reason="here the other tests meet the fault itself")
def test_no_comprehension_hides_a_variable_of_a_closure():
    """Newer Pythons inline comprehensions, and the closure then finds its variable unset."""
    assert list(shadowed(symtable.symtable(SHADOWING, "example", "exec"))) == ["words"]
    paths = [path for package in ("analysis", "ensemble") for path in (ROOT / package).rglob("*.py")]
    found = {path: list(shadowed(symtable.symtable(path.read_text(), path.name, "exec"))) for path in paths}
    assert {path: names for path, names in found.items() if names} == {}
