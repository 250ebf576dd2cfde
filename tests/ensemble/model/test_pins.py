"""A seed keeps its cells: each trajectory is that of the first release that had its keys."""

import json
from pathlib import Path

import pytest

from ensemble.config.compose import compose
from ensemble.config.experiment import replica_seed
from ensemble.model.replica import Replica
from tests.ensemble.model import pins

PINNED = json.loads(Path(__file__).with_name("pins.json").read_text())


@pytest.mark.parametrize("case", pins.CASES)
def test_a_trajectory_is_the_releases(case, tmp_path, monkeypatch):
    pins.write_files(tmp_path)
    monkeypatch.chdir(tmp_path)
    keys, steps = pins.CASES[case]
    model = compose(keys).conditions[0].model
    digest, angles = pins.outcome(Replica(model, replica_seed(0, model, 0)), steps)
    assert digest == PINNED[case][0]
    assert angles == pytest.approx(PINNED[case][1], abs=1e-3)
