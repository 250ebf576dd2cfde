"""Which edits of a user's code change its fingerprint."""

import pickle
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import interpolate, spatial, stats

from ensemble.errors import InputError
from ensemble.model.inputs.loading import Loader, in_memory

FILES = {
    "my.py": '''
import dataclasses, enum, functools
from pathlib import Path
import numba
import numpy as np
import beside
from tools.inner import TAKEN

SWITCH = 4000
WAVE = np.sin(np.arange(50) * 0.25)
KEYS = {"a": [1, {2.5, "b"}]}
HERE = Path(__file__).parent
UNUSED = 11

class Side(enum.Enum):
    LEFT = 21

@dataclasses.dataclass
class Source:
    width: float = 31.0
    def __call__(self, x):
        return x / self.width + 41
    @property
    def half(self):
        return 51

def scaled(factor):
    return lambda x: factor * x

SOURCE, CLOSED, PARTIAL = Source(61.0), scaled(71), functools.partial(max, 81)

@numba.njit
def compiled(x):
    return x + 91

@functools.cache
def cached(n):
    return n - 101 if n < 2 else cached(n - 1)

def unused():
    return 111

def f(x, y, step, width: float = 121):
    """Words."""
    import late
    label = f"{step:>{width}} of {HERE!r}"  # a remark
    parts = [SOURCE(x), CLOSED(y), PARTIAL(1), compiled(1), cached(3), Side.LEFT, WAVE, KEYS, TAKEN, label]
    return beside.helper(parts) + late.LATE if step < SWITCH else -x
''',
    "beside.py": "GAIN = 131\nOTHER = 141\ndef helper(parts):\n    return GAIN * len(parts)\n",
    "late.py": "LATE = 151\n",
    "tools/inner.py": "TAKEN = 161\n",
}


def loaded(folder, old="", new=""):
    assert any(old in text for text in FILES.values())
    (folder / "tools").mkdir(parents=True)
    for name, text in FILES.items():
        (folder / name).write_text(text.replace(old, new))
    return Loader().load("key", f"{folder}/my.py:f")


def digest(*arguments):
    return loaded(*arguments).fingerprint.digest


def test_the_fingerprint_is_the_same_on_every_python_and_in_every_folder(tmp_path):
    """Stored runs hold such digests, so the value must never change."""
    assert digest(tmp_path) == "9fafaab5fc472c70"


@pytest.mark.parametrize(
    "old", ["4000", "0.25", "2.5", *(f"{n}1" for n in (2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 13, 15, 16))]
)
def test_whatever_the_function_reaches_counts(tmp_path, old):
    assert digest(tmp_path / "a") != digest(tmp_path / "b", old, f"{old}7")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("# a remark", "\n\n    # another"),
        ('"""Words."""', ""),
        ('"a"', "'a'"),
        ("width: float = 121", "width=(121)"),
        ("UNUSED = 11", "UNUSED = 12"),
        ("111", "112"),
        ("141", "142"),
        ("* 0.25)", "* 0.25) * (1 + 2e-16)"),
    ],
)
def test_comments_layout_last_digits_and_unused_code_do_not(tmp_path, old, new):
    assert digest(tmp_path / "a") == digest(tmp_path / "b", old, new)


@pytest.mark.parametrize(
    "make",
    [
        lambda k: (np.cos, np.exp)[k - 1],
        lambda k: re.compile(str(k)),
        lambda k: stats.norm(0, k).pdf,
        lambda k: spatial.KDTree(k * np.eye(3)),
        lambda k: interpolate.UnivariateSpline(range(6), np.arange(6) ** k),
        lambda k: interpolate.RegularGridInterpolator([range(3)] * 2, k * np.eye(3)),
        lambda k: pd.DataFrame({"a": [k], "b": ["text"]}),
    ],
)
def test_an_object_of_a_library_counts_by_its_content(make):
    def digest_with(value):
        np.random.random()  # noqa: NPY002 (the shared generator differs from job to job)
        return in_memory("", lambda: value).fingerprint.digest

    assert digest_with(make(1)) == digest_with(make(1)) != digest_with(make(2))


@pytest.mark.parametrize(
    "text",
    [
        "class A:\n @classmethod\n def g(cls): return {}",
        "class A:\n g = property(None, lambda self, value: {})",
        "def times(self, other): return {}\nclass A:\n __mul__ = times",
        "import enum\nclass Side(enum.Enum):\n LEFT = 1\n def g(self): return {}\nA = Side.LEFT",
        "import numba\n@numba.experimental.jitclass([])\nclass A:\n def __init__(self): print({})",
        "import numpy\nA = numpy.frompyfunc(lambda x: {}, 1, 1)",
        "import collections\nA = collections.defaultdict(lambda: {})",
        "import functools\nA = functools.singledispatch(lambda x: 0)\nA.register(int, lambda x: {})",
    ],
)
def test_code_counts_inside_whatever_holds_it(tmp_path, text):
    digests = []
    for place, number in enumerate((7, 7, 8)):
        (file := tmp_path / f"q{place}.py").write_text(f"{text.format(number)}\ndef q(): return A")
        digests.append(Loader().load("key", f"{file}:q").fingerprint.digest)
    assert digests[0] == digests[1] != digests[2]


def test_a_function_in_memory_has_the_fingerprint_of_its_copy_in_a_file(tmp_path):
    def ramp(x, y, step):
        return x + 2 * y

    (tmp_path / "copy.py").write_text("def q(x, y, step):\n  return x+2*y")
    copy = Loader().load("key", f"{tmp_path}/copy.py:q")
    assert in_memory("", ramp).fingerprint.digest == copy.fingerprint.digest
    first, second = (lambda x: x + 1), (lambda x: x + 2)
    assert in_memory("", first).fingerprint.digest != in_memory("", second).fingerprint.digest


def test_code_counts_as_it_runs_and_not_as_its_file_has_become(tmp_path):
    digests = []
    for number in (1, 2):
        names = {}
        exec(compile(f"def q(x):\n    return x + {number}", str(tmp_path / "q.py"), "exec"), names)
        (tmp_path / "q.py").write_text("def q(x):\n    return x + 3")
        digests.append(in_memory("", names["q"]).fingerprint.digest)
    assert digests[0] != digests[1]


def test_a_loaded_function_can_be_pickled_while_its_file_stays(tmp_path):
    (tmp_path / "q.py").write_text("def q(x):\n    return x + 1")
    sent = pickle.dumps(Loader().load("key", f"{tmp_path}/q.py:q"))
    assert pickle.loads(sent)(1) == 2
    (tmp_path / "q.py").write_text("def q(x):\n    return x + 20")
    with pytest.raises(InputError, match="has changed"):
        pickle.loads(sent)


def test_files_in_two_folders_each_get_their_own_neighbours(tmp_path):
    loader, path = Loader(), list(sys.path)
    for name in "ab":
        (tmp_path / name).mkdir()
        (tmp_path / name / "near.py").write_text(f"NAME = {name!r}")
        (tmp_path / name / "q.py").write_text(
            "import near\nq = lambda: near.NAME\ndef late():\n    import near\n    return near.NAME"
        )
    assert [loader.load("key", f"{tmp_path}/{name}/q.py:q")() for name in "ab"] == ["a", "b"]
    assert loader.load("key", f"{tmp_path}/b/q.py:late")() == "b"
    with pytest.raises(InputError, match="Move that import"):
        loader.load("key", f"{tmp_path}/a/q.py:late")
    assert sys.path == path


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x = 1\ndef q(:", "q.py, line 2: SyntaxError"),
        ("\nimport absent_module", "q.py, line 2: ModuleNotFoundError"),
        ("import sys\nsys.exit(3)", "q.py, line 2: SystemExit"),
    ],
)
def test_a_file_that_fails_is_named_with_its_line(tmp_path, monkeypatch, text, words):
    monkeypatch.chdir(tmp_path)
    Path("q.py").write_text(text)
    with pytest.raises(InputError, match=f"key: cannot load q.py: {words}"):
        Loader().load("key", "q.py:q")
