"""Making `import analysis` find this package, and not a user's own `analysis.py` in the working folder.

Where the name may be taken, this file cannot be imported. So it is run from its source, needs only the
standard library, and ends with the call that does its work.
"""

from __future__ import annotations

import functools
import importlib.machinery
import importlib.util
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

_NAME = "analysis"


def _is_ours(origin: str | None) -> bool:
    return origin is not None and Path(origin).with_name("precedence.py").is_file()


def _take_the_name() -> None:
    if taken := sys.modules.get(_NAME):
        origin = getattr(taken, "__file__", None)
        if not _is_ours(origin):
            theirs = Path(origin or next(iter(getattr(taken, "__path__", ())), _NAME))
            theirs = theirs.parent if theirs.stem == "__init__" else theirs
            raise ImportError(
                f"{theirs} was imported as `analysis`, and cpm-ensemble needs that name for its own package. "
                f"Rename it, to my_{theirs.name} for example, and start Python again.",
                name=_NAME,
            )
        return
    for folder in (*sys.path, str(Path(__file__).parents[1])):
        spec = importlib.machinery.PathFinder.find_spec(_NAME, [folder])
        if spec and spec.loader and _is_ours(spec.origin):
            sys.modules[_NAME] = package = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(package)
            return


def for_a_worker(task: Callable[[], Any]) -> Callable[[], Any]:
    """The task in a form that another process can unpack whatever its working folder holds.

    It is made of Python's own functions, because naming one of ours would import `analysis` too early.
    """
    import cloudpickle

    parts = {"source": Path(__file__).read_text(), "file": __file__, "loads": pickle.loads}
    steps = "exec(source, {'__file__': file}) or loads(task)()"
    return functools.partial(eval, steps, parts | {"task": cloudpickle.dumps(task)})


_take_the_name()
