"""A path in a user's YAML is found beside it."""

from pathlib import Path

import numpy as np
import pytest

from ensemble.config.compose import compose
from ensemble.errors import InputError

STUDY = """
defaults:
  - override /walls: mask
  - override /field: custom
walls: {file: mask.npy}
field: {function: "my.py:q"}
sweep:
  cells.layout: [starts/one.csv, starts/two.csv]
"""


@pytest.fixture(autouse=True)
def _study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study/starts").mkdir(parents=True)
    np.save("study/mask.npy", np.zeros((60, 80)))
    Path("study/my.py").write_text("def q(x, y, step):\n    return y")
    Path("study/starts/one.csv").write_text("20,20")
    Path("study/starts/two.csv").write_text("20,20\n60,30")
    Path("study/s.yaml").write_text(STUDY)


def test_each_kind_of_file_is_found_beside_the_yaml(cli):
    cli("run", "experiment=study/s.yaml", "replicas=1", "steps=2", "analyze=false", "out=run")
    conditions = compose({"experiment": "study/s.yaml"}).conditions
    assert [(each.name, each.model.cells.count) for each in conditions] == [
        ("cells.layout=starts/one.csv", 1),
        ("cells.layout=starts/two.csv", 2),
    ]
    Path("study/mask.npy").unlink()
    assert "nothing is left" in cli(
        "run", "experiment=study/s.yaml", "replicas=1", "steps=2", "analyze=false", "out=run"
    )


def test_a_file_in_the_working_folder_still_comes_first_and_is_named():
    np.save("mask.npy", np.zeros((70, 80)))
    experiment = compose({"experiment": "study/s.yaml"})
    assert experiment.conditions[0].model.walls.values.shape == (70, 80)
    assert "not the other file study/mask.npy" in experiment.warnings[0]


def test_a_path_on_the_command_line_is_from_the_working_folder():
    with pytest.raises(InputError, match=r"walls\.file=mask\.npy cannot be used"):
        compose({"experiment": "study/s.yaml", "walls.file": "mask.npy"})


def test_a_group_of_ones_own_finds_its_file():
    Path("study/walls").mkdir()
    Path("study/walls/maze.yaml").write_text("kind: mask\nfile: ../mask.npy")
    assert compose({"walls": "maze"}, Path("study")).conditions[0].model.walls.values.shape == (60, 80)
