"""Runs that a release left half-way open, and go on to what that release gives without a stop."""

import json
import shutil

import pytest

import ensemble
from tests.release.halfway.make import HERE, INPUTS, LINES, command, contents

pytestmark = pytest.mark.filterwarnings("ignore:.*has no snapshots")

RUNS = [(release, name) for release, lines in LINES.items() for name in lines]


@pytest.fixture
def left(tmp_path, release, name):
    """Copy the run to where `cli` works. Returns what it holds, and what it should hold in the end."""
    shutil.copytree(HERE / release / name, tmp_path / name)
    for file in INPUTS:
        shutil.copy(HERE / file, tmp_path)
    return json.loads((HERE / release / "expected.json").read_text())[name]


def differences(folder, expected):
    found = contents(folder)
    return [key for key, digest in expected.items() if found.get(key) != digest]


@pytest.mark.parametrize(("release", "name"), RUNS)
def test_a_run_opens_and_goes_on_bit_for_bit(cli, left, release, name):
    assert ensemble.open_run(name).done == 0.5
    assert not differences(name, left["half"])
    assert differences(name, left["whole"])
    cli(*command(release, name, name))
    assert ensemble.open_run(name).done == 1
    assert not differences(name, left["whole"])
