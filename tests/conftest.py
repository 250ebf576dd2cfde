import os

import pytest

from ensemble.cli import main
from ensemble.model.parameters import Model
from ensemble.model.replica import load_kernels
from tests.commands import ENVIRONMENT, missing


def need(reason):
    """Skip for want of a part of the cluster stack, unless CI has said that it must be there."""
    if reason and os.environ.get("ENSEMBLE_REQUIRE_CLUSTER"):
        pytest.fail(reason)
    if reason:
        pytest.skip(reason)


@pytest.fixture(scope="session")
def kernels():
    """Compile once, under the lock, before tests in several processes ask for the kernels."""
    load_kernels([Model(), Model(sampler="reference")], print)


@pytest.fixture(params=["sharded", "mpio"])
def mode(request, kernels):
    need(missing(request.param))
    return request.param


@pytest.fixture
def mpich(kernels):
    need(missing("sharded"))


@pytest.fixture
def hold(tmp_path_factory, monkeypatch):
    """Until this file is removed, commands with `held_field.KEYS` stay halfway."""
    path = tmp_path_factory.mktemp("hold") / "hold"
    path.touch()
    monkeypatch.setitem(ENVIRONMENT, "HOLD", str(path))
    return path


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch, kernels):
    """Call the command in this process, in an empty folder. Returns all that it printed."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments, code=0):
        returned = main([str(argument) for argument in arguments])
        output = "".join(capsys.readouterr())
        assert returned == code, output
        return output

    return call
