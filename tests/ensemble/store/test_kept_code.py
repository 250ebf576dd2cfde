"""A user's code is part of the run: an edit is refused, a comment is not, and the text is kept."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import ensemble
from tests.commands import SMALL, fingerprint

RUN = ["run", *SMALL, "field=custom", "field.function=own/my.py:f", "steps=300", "out=run"]
CHANGING = [*RUN, "field.update_every=100"]
FILES = {
    "own/my.py": """from pathlib import Path
import numpy as np
from shapes import bend
T_SWITCH = 200
def f(x, y, step):
    if step < T_SWITCH:  # at first
        return 1000 + x
    with open("log.txt", "a") as log:
        log.write("called")
    return bend(x) * np.loadtxt(Path(__file__).parent / f"gain{step // 1000}.txt")
""",
    "own/shapes.py": "def bend(x):\n    return -x\n",
    "own/gain0.txt": "2.5\n",
}


@pytest.fixture(autouse=True)
def _files(cli):
    Path("own").mkdir()
    for name, text in FILES.items():
        Path(name).write_text(text)


def edit(name, old, new):
    assert old in Path(name).read_text()
    Path(name).write_text(Path(name).read_text().replace(old, new))


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("own/my.py", "200", "100", "T_SWITCH in own/my.py was 200 and is 100"),
        ("own/shapes.py", "-x", "+x", "bend in own/shapes.py differs"),
        ("own/gain0.txt", "2.5", "-25", "own/gain0.txt, which own/my.py:f reads, has changed"),
    ],
)
def test_an_edit_that_shows_only_later_is_refused(cli, name, old, new, words):
    cli(*CHANGING, "replicas=1")
    before = contents("run")
    assert {text.encode() for text in FILES.values()} <= set(contents("run/code").values())
    edit(name, old, new)
    assert words in cli(*CHANGING, "replicas=2", code=2)
    assert contents("run") == before


def test_a_comment_and_a_move_cost_nothing_and_change_no_seed(cli):
    cli(*CHANGING, "replicas=2", "out=whole")
    cli(*CHANGING, "replicas=1")
    edit("own/my.py", "# at first", "# before the switch")
    shutil.move("own", "moved")
    cli(*CHANGING, "replicas=2", "field.function=moved/my.py:f")
    assert fingerprint(Path("run")) == fingerprint(Path("whole"))


def test_a_sweep_tells_functions_apart_that_differ_only_later(cli):
    shutil.copytree("own", "other")
    edit("other/shapes.py", "-x", "+x")
    cli(*CHANGING, "replicas=1", "field.function=own/my.py:f,other/my.py:f", "-m")
    run = ensemble.open_run("run")
    assert [round(np.cos(run.samples(n).gradient_angle.iloc[-1])) for n in (0, 1)] == [-1, 1]


def test_the_seed_is_that_of_release_0_2_0(cli):
    cli(*CHANGING, "replicas=1")
    with h5py.File("run/run.h5") as file:
        assert file["conditions/0"].attrs["spawn_key"].tolist() == [
            2944777,
            826542477,
            2646956398,
            2029190615,
        ]


def test_an_array_without_fingerprints_goes_on_part_by_part_and_gains_them(cli):
    parts = [[*CHANGING, "array.count=2", f"array.index={index}"] for index in (0, 1)]
    for index, part in enumerate(parts):
        cli(*part, "replicas=2")
        shutil.rmtree(f"run/part-000{index}/code")
    for index in Path("run").glob("*/run.h5"):
        with h5py.File(index, "r+") as file:
            config = json.loads(file["conditions/0/config"][()])
            del config["field"]["code"], file["conditions/0/config"]
            file["conditions/0/config"] = json.dumps(config)
    edit("own/my.py", "1000 + x", "1000 - x")
    assert "own/my.py:f has changed" in cli(*parts[0], "replicas=4", code=2)
    edit("own/my.py", "1000 - x", "1000 + x")
    cli(*parts[0], "replicas=4")
    assert ensemble.open_run("run").done == 0.75
    edit("own/my.py", "200", "100")
    assert "T_SWITCH" in cli(*parts[1], "replicas=4", code=2)


def test_a_function_from_python_may_fill_its_cache_but_not_change_its_constants():
    keys, cache = {"switch": 200}, {}

    def field(x, y, step):
        return x * cache.setdefault(step, 1 if step < keys["switch"] else -1)

    config = {"cell.radius": 5, "steps": 300, "field.update_every": 100}
    for replicas in (1, 2):
        assert ensemble.simulate("run", config | {"replicas": replicas}, field=field, quiet=True).done == 1
    keys["switch"] = 100
    with pytest.raises(ensemble.InputError, match=r"keys in .*test_kept_code\.py differs"):
        ensemble.simulate("run", config | {"replicas": 3}, field=field, quiet=True)


def test_a_field_that_uses_a_step_that_stands_still_says_so(cli):
    assert "field.update_every is not set" in cli(*RUN, "replicas=1")
    assert "field.update_every is not set" in ensemble.open_run("run").conditions()[0].warnings[0]
    Path("still.py").write_text("def f(x, y, step):\n    return x")
    assert "Warning" not in cli(*RUN, "replicas=1", "field.function=still.py:f", "out=still")
    assert "Warning" not in cli(*CHANGING, "replicas=1", "out=changing")


def test_a_failure_names_the_users_file_and_line(cli):
    edit("own/shapes.py", "-x", "np.nothing")
    assert "failed at step 200: own/shapes.py, line 2: NameError" in cli(*CHANGING, "replicas=1", code=2)
