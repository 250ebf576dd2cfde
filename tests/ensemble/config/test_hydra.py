"""What a user of other Hydra applications would try."""

import dataclasses
import logging
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import hydra
import numpy as np
import pytest
import yaml
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hypothesis import given, settings
from hypothesis import strategies as st

import ensemble
from ensemble.config import overrides
from ensemble.config.compose import compose, compose_request
from ensemble.config.sources import Request
from tests.commands import SMALL, command, fingerprint, finish, share_done, start, wait_for

TINY = [*SMALL, "replicas=2", "steps=200"]


def names(*arguments):
    request = Request(overrides.from_shell(arguments, multirun=True))
    return [condition.name for condition in compose_request(request).experiment.conditions]


def test_hydra_prints_the_config(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("COUNT", "7")
    line = ["run", "-m", "replicas=${oc.env:COUNT}", "steps=1e3", "field=turning,reversing", "--cfg", "job"]
    assert yaml.safe_load(cli(*line))["replicas"] == "${oc.env:COUNT}"
    printed = cli(*line, "--resolve")
    assert all(
        f"\n{text}\n" in f"\n{printed}" for text in ("replicas: 7", "steps: 1000", "out: runs/default")
    )
    assert printed.endswith("#   field=turning\n#   field=reversing\n")
    assert yaml.safe_load(cli(*line, "--package", "field"))["turn"] == 90
    own = yaml.safe_load(cli("run", "experiment=demo", "--cfg", "hydra", "--resolve"))["hydra"]
    assert own["launcher"]["_target_"].endswith("OneRunLauncher")
    assert own["run"]["dir"] == "runs/demo"
    assert list(tmp_path.iterdir()) == []


def test_hydra_prints_its_information(cli):
    before = logging.getLogger().level, list(logging.getLogger().handlers)
    assert "sensing/noisy" in cli("run", "experiment=steepness", "--info", "defaults")
    assert "OneRunLauncher" in cli("run", "--info")
    shown = cli("run", "--hydra-help")
    assert "--shell-completion" in shown
    assert "--experimental-rerun" not in shown  # of Hydra's own parser, which fails on Python 3.14
    assert (logging.getLogger().level, logging.getLogger().handlers) == before


def test_the_tab_key_in_bash(tmp_path):
    script = """
        eval "$(ensemble run -sc install=bash)"
        COMP_LINE="ensemble run -m field=turning field.tu" COMP_CWORD=4
        $(complete -p ensemble | sed 's/.*-F \\([^ ]*\\).*/\\1/')
        echo "${COMPREPLY[@]}"
    """
    assert finish(start(["bash", "-c", script], cwd=tmp_path)) == "field.turn=\n"


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("ensemble run field=l", "field=linear"),
        ("ensemble run experiment=mine.yaml out=é cell.ra", "cell.radius="),
        ("ensemble run --cfg", ""),
        ("ensemble analyze ", ""),
    ],
)
def test_completions(cli, monkeypatch, line, offered):
    monkeypatch.setenv("COMP_LINE", line)
    assert cli("-sc", "query=bash").strip() == offered


@pytest.mark.parametrize(
    ("arguments", "folder"),
    [
        ("'hydra.run.dir=é (1)'", "é (1)"),
        ("-m sensing.mu=0,1 hydra.run.dir=a hydra.sweep.dir=b", "b"),
        ("hydra.mode=MULTIRUN sensing.mu=0,1 hydra.sweep.dir=seed-${seed}", "seed-0"),
        ("experiment=placed.yaml", "sensing.mu=0,1"),
        ("experiment=placed.yaml out=mine", "mine"),
    ],
)
def test_hydras_folder_is_the_runs(cli, tmp_path, arguments, folder):
    job = {"config": {"override_dirname": {"exclude_keys": ["experiment", *(a.split("=")[0] for a in TINY)]}}}
    own = {"mode": "MULTIRUN", "sweep": {"dir": "${hydra.job.override_dirname}"}, "job": job}
    Path("placed.yaml").write_text(yaml.safe_dump({"hydra": own}))
    cli("run", *TINY, *shlex.split(arguments), *["sensing.mu=0,1"] * ("placed" in arguments))
    assert {path.name for path in tmp_path.iterdir()} == {folder, "placed.yaml"}
    assert ensemble.open_run(folder).done == 1


def test_hydras_ways_to_sweep(tmp_path):
    assert names("sensing=glob(no*)") == ["sensing=noisy", "sensing=none"]
    assert names("field=glob(l*)", "+sensing.mu=range(1,2)") == ["field=linear,sensing.mu=1"]
    assert names("+experiment=demo", "++sensing.mu=3,4") == ["sensing.mu=3", "sensing.mu=4"]
    (tmp_path / "a.yaml").write_text("hydra:\n  sweeper:\n    params:\n      sensing.mu: range(2)")
    assert names(f"experiment={tmp_path / 'a.yaml'}") == ["sensing.mu=0", "sensing.mu=1"]


def test_design_points_combine_with_a_sweep_and_can_be_pinned():
    points = [{"cell.protrusion": 125, "cell.radius": 6}, {"cell": {"protrusion": 150}}, {"field": "turning"}]
    conditions = compose({"points": points, "sensing.mu": [0, 1]}).conditions
    assert [condition.name for condition in conditions[1::2]] == [
        "cell.protrusion=125,cell.radius=6,sensing.mu=1",
        "cell.protrusion=150,sensing.mu=1",
        "field=turning,sensing.mu=1",
    ]
    assert [condition.model.cell.radius for condition in conditions[::2]] == [6, 10, 10]
    pinned = compose({"points": points[:2], "cell.protrusion": 99}).conditions
    assert [(c.model.cell.protrusion, c.model.cell.radius) for c in pinned] == [(99, 6), (99, 10)]


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["a", "σ", "b c"]), inner),
    max_leaves=4,
)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(VALUES)
def test_any_value_from_python_survives_hydras_grammar(value):
    parsed = overrides.parse(overrides.assignment("field.options.σ", value)).value()
    assert repr(overrides.restore_keys(parsed)) == repr(value)


@pytest.mark.parametrize(
    ("arguments", "design"),
    [
        ("replicas=${oc.env:COUNT}", {}),
        ("-m cell.protrusion=125,175 sensing.delay=0,9", {"sweep"}),
        ("-m sensing=glob(no*) field=linear,turning contact.medium_nucleus=${sensing.delay}", {"points"}),
        ("-m cell.protrusion=125,175 contact.medium_nucleus=${cell.protrusion}", {"points"}),
        ("-m field=array field.file=a.txt,é.txt", {"points"}),
        ("-m field=custom field.function=own.py:q field.options.slope=1,2", {"sweep"}),
    ],
)
def test_a_saved_config_runs_again_to_the_same_trajectories(cli, tmp_path, monkeypatch, arguments, design):
    Path("a.txt").write_text("1 2\n3 4\n")
    Path("é.txt").write_text("4 2\n3 1\n")
    Path("own.py").write_text("def q(x, y, step, slope):\n    return x + slope * y\n")
    monkeypatch.setenv("COUNT", "3")
    cli("run", *TINY, *arguments.split(), "out=first")
    saved = tmp_path / "first" / ".hydra"
    config = yaml.safe_load((saved / "config.yaml").read_text())
    assert {key for key in ("sweep", "points") if config[key]} == set(design)
    assert "cell.radius=5" in yaml.safe_load((saved / "overrides.yaml").read_text())
    monkeypatch.delenv("COUNT")
    monkeypatch.chdir(saved)
    cli("run", "--config-path", saved, "--config-name", "config", f"out={tmp_path / 'again'}")
    assert fingerprint(tmp_path / "again") == fingerprint(tmp_path / "first")
    assert ensemble.open_run(tmp_path / "again").replicas == (2 if design else 3)


def test_a_saved_config_follows_its_run_and_takes_overrides(cli):
    cli("run", *TINY, "out=run")
    cli("run", "-m", *TINY, "sensing.mu=1e6,0", "out=run")
    saved = Path("run/.hydra/config.yaml").read_text()
    cli("run", *TINY, "seed=1", "out=run", code=2)
    assert Path("run/.hydra/config.yaml").read_text() == saved
    cli("run", "-cp", "run/.hydra", "replicas=3", "hydra.run.dir=more", "hydra.output_subdir=null")
    assert fingerprint(Path("run")).items() < fingerprint(Path("more")).items()
    assert not Path("more/.hydra").exists()


def test_submitit_local_runs_the_sweep_as_one_job(cli):
    study = ["run", "-m", *TINY, "sensing.mu=0,1e6"]
    launcher = ["hydra/launcher=submitit_local", "hydra.launcher.tasks_per_node=3"]
    output = cli(*study, *launcher, "hydra.sweep.dir=at-${now:%S%f}")
    assert output.count("Submitted") == output.count("1 rank, 3 workers") == 1
    (folder,) = Path().iterdir()
    cli(*study, "out=direct")
    assert fingerprint(folder) == fingerprint("direct")


@pytest.mark.parametrize(
    ("send", "number"), [(os.kill, signal.SIGTERM), (os.killpg, signal.SIGINT)], ids=["kill", "ctrl-c"]
)
def test_stopping_submitit_local_saves_its_job(tmp_path, kernels, send, number):
    long = [*SMALL, "steps=1e8", "sample_every=1000", "workers=1", "checkpoint.every_seconds=0.1"]
    job = start(
        command("run", *long, "hydra/launcher=submitit_local", f"out={tmp_path}"), start_new_session=True
    )
    wait_for(lambda: share_done(tmp_path), pause=0.2)
    send(job.pid, number)
    assert "Everything is saved" in finish(job, 75)


def test_simulate_inside_another_hydra_application(tmp_path, monkeypatch, kernels):
    @dataclasses.dataclass
    class Theirs:
        radius: int = 5

    store = ConfigStore.instance()
    monkeypatch.setattr(store, "repo", dict(store.repo))
    for name in ("config", "schema"):  # the names of our own
        store.store(name, Theirs)

    @hydra.main(str(tmp_path), "config", version_base="1.2")
    def theirs(config):
        keys = {"cell.radius": config.radius, "sensing.mu": np.array([0, 1]), "replicas": 1, "steps": 10}
        assert len(ensemble.simulate("${hydra:runtime.output_dir}/run", keys, quiet=True).names) == 2
        assert HydraConfig.get().job.name == "test_hydra"
        assert hydra.compose("schema") == {"radius": 5}
        assert str(hydra.version.getbase()) == "1.2"

    quiet = ["hydra/job_logging=none", "hydra/hydra_logging=none"]
    monkeypatch.setattr(sys, "argv", ["theirs", "-m", "radius=5,6", f"hydra.sweep.dir={tmp_path}", *quiet])
    theirs()
    assert [ensemble.open_run(tmp_path / job / "run").config(0)["cell.radius"] for job in "01"] == [5, 6]


def test_the_plugins_cost_other_hydra_applications_nothing():
    code = "from hydra.core.plugins import Plugins; Plugins.instance(); import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "hydra_plugins.cpm_ensemble.one_run" in loaded
    assert {"ensemble", "analysis", "numpy"}.isdisjoint(loaded)
