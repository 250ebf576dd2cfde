import importlib
import importlib.util

from tests.conftest import need


def tool(name):
    """A package of the extra `docs`, which `make test` installs and `make install` does not."""
    need(None if importlib.util.find_spec(name) else f'{name} is missing: pip install ".[docs]"')
    return importlib.import_module(name)
