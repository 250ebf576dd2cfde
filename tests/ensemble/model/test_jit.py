import shutil
import sys

from tests.commands import ROOT, finish, start


def test_an_edit_to_an_inlined_function_is_never_run_stale(tmp_path):
    for package in ("ensemble", "analysis"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    model = tmp_path / "ensemble" / "model"
    (model / "outer.py").write_text(
        "from ensemble.model.inner import value\nfrom ensemble.model.jit import kernel\n"
        "@kernel\ndef outer():\n    return value()\n"
    )
    script = (
        "from ensemble.model import jit, outer\n"
        "with jit.compiling('outer', lambda: print('compiling')):\n    print(outer.outer())"
    )

    def call():
        cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return finish(start([sys.executable, "-B", "-c", script], cache, cwd=tmp_path)).split()

    for value in ("1", "2"):
        (model / "inner.py").write_text(
            f"from ensemble.model.jit import inlined\n@inlined\ndef value():\n    return {value}\n"
        )
        assert call() == ["compiling", value]
        assert call() == [value]


def test_kernels_are_clean_with_bounds_checking():
    script = """
import numba, numpy as np
from ensemble.model.intrinsics import add_lanes
from tests.ensemble.cells import replica
from tests.ensemble.model.test_samplers import CASES
for case in CASES.values():
    replica(1, sensing={"dissociation_constant": 900, "receptors": 5000}, **case).advance(2100)
replica(1, cell={"radius": 15}).advance(100)
replica(1, cell={"radius": 4, "volume_stiffness": 0.01}).advance(500)
try:
    numba.njit(lambda array: add_lanes(array, 6, (1, 1, 1, 1)))(np.zeros(8, np.int64))
except IndexError:
    print("checked")
"""
    assert finish(start([sys.executable, "-c", script], {"NUMBA_BOUNDSCHECK": "1"}, cwd=ROOT)) == "checked\n"
