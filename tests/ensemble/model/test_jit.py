import shutil
import sys
import zlib

import pytest

from tests.commands import ROOT, finish, start
from tests.ensemble.cells import replica


def test_an_edit_to_an_inlined_function_is_never_run_stale(tmp_path):
    for package in ("ensemble", "analysis"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    model = tmp_path / "ensemble" / "model"
    (model / "outer.py").write_text(
        "from ensemble.model.inner import value\nfrom ensemble.model.kernels.jit import kernel\n"
        "@kernel\ndef outer():\n    return value()\n"
    )
    script = (
        "from ensemble.model import outer\nfrom ensemble.model.kernels import jit\n"
        "with jit.compiling('outer', lambda: print('compiling')):\n    print(outer.outer())"
    )

    def call():
        cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return finish(start([sys.executable, "-B", "-c", script], cache, cwd=tmp_path)).split()

    for value in ("1", "2"):
        (model / "inner.py").write_text(
            f"from ensemble.model.kernels.jit import inlined\n@inlined\ndef value():\n    return {value}\n"
        )
        assert call() == ["compiling", value]
        assert call() == [value]


def checksums():
    """Of the paper's cell, and of a larger one whose attempts prefetch."""
    return [zlib.crc32(replica(1, cell={"radius": radius}).advance(1100).tobytes()) for radius in (10, 15)]


@pytest.mark.long
def test_kernels_are_clean_with_bounds_checking_and_the_same_without_avx512():
    """The checked kernel takes a copy's faces in turn, as on a CPU without AVX-512."""
    script = """
import numba, numpy as np
from ensemble.model.samplers.lone.vector_pairs import USE_VECTORS
from ensemble.model.kernels.intrinsics import add_lanes
from tests.ensemble.cells import replica
from tests.ensemble.model.test_jit import checksums
from tests.ensemble.model.test_samplers import CASES
for case in CASES.values():
    replica(1, sensing={"dissociation_constant": 900, "receptors": 5000}, **case).advance(2100)
replica(1, cell={"radius": 4, "volume_stiffness": 0.01}).advance(500)
try:
    numba.njit(lambda array: add_lanes(array, 6, (1, 1, 1, 1)))(np.zeros(8, np.int64))
except IndexError:
    print("checked", USE_VECTORS, checksums())
"""
    output = finish(start([sys.executable, "-c", script], {"NUMBA_BOUNDSCHECK": "1"}, cwd=ROOT))
    assert output == f"checked False {checksums()}\n"
