"""A user's rule and energy: what they see and do, the manual's examples, and their failures."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import ensemble
from ensemble.config.experiment import model_from
from ensemble.config.user_code import with_code
from ensemble.errors import InputError
from ensemble.model.replica import Replica
from ensemble.model.state.record import centre
from tests.commands import ROOT, fingerprint, run
from tests.crowds import FOUR, SMALL
from tests.ensemble.cells import CONTACT_FACES, column, replica, run_to
from tests.ensemble.model.test_crowd_state import shared_faces

PAGE = (ROOT / "docs" / "rules.md").read_text()
EXAMPLES = re.findall(r"`(\w+\.py)`:\n\n```python\n(.*?)```\n\n```sh\nensemble (.*?)\n", PAGE, re.DOTALL)
EVERYWHERE = pytest.mark.parametrize(
    "groups",
    [{}, {"cells": FOUR}, {"sampler": "reference", "cells": FOUR}],
    ids=["lone", "box", "reference"],
)


def ruled(function=None, energy=None, seed=0, rule=None, **groups):
    names = {"function": function and "given", "energy": energy and "given", **(rule or {})}
    model = model_from({"cell": SMALL, "rule": names, **groups})
    return Replica(with_code(model, {"rule": function, "energy": energy}), np.random.SeedSequence(seed))


@pytest.fixture
def example(cli):
    """Run one of the page's commands as it stands, but for the report."""

    def call(name, *more):
        code, command = next((code, command) for file, code, command in EXAMPLES if file == name)
        assert len(code.splitlines()) < 20
        Path(name).write_text(code)
        cli(*shlex.split(command), "analyze=false", *more)
        return ensemble.open_run(re.findall(r"out=(\S+)", " ".join([command, *more]))[-1])

    return call


def test_the_example_of_a_clock(example):
    clock = example("clock.py")
    strengths = np.array([clock.samples(0, replica)["protrusion"][1:] for replica in range(4)])
    assert (strengths == 160).mean() == (strengths == 0).mean() == 0.5
    assert np.array_equal(strengths[:, :3000], strengths[:, 3000:])
    assert len(np.unique(strengths, axis=0)) > 1


def test_the_example_of_contact(example):
    box = example("contact.py", "replicas=1")
    cells = [box.samples(0, 0, cell) for cell in range(9)]
    touched = np.array([cell["contact_faces"][:-1:100] > 50 for cell in cells])
    assert 0 < touched.mean() < 1
    assert np.array_equal([cell["protrusion"][1::100] for cell in cells], np.where(touched, 80, 160))


def test_the_example_of_a_force(example):
    def t_along_x(flow):
        moves = [flow.samples(0, replica)["nucleus_x"].iloc[[0, -1]].diff().iloc[-1] for replica in range(4)]
        return stats.ttest_1samp(moves, 0).statistic

    assert t_along_x(example("flow.py")) > 4
    assert t_along_x(example("flow.py", "rule.options.strength=0", "out=still")) < 4


@EVERYWHERE
def test_a_rule_that_does_nothing_changes_no_trajectory(groups):
    def idle(cells, step, rng):
        cells.state("luck")[:] = rng.random(len(cells)) + cells.signal + cells.x

    plain = replica(cell=SMALL, **groups).advance(300)
    samples = ruled(idle, lambda copy: 0, **groups).advance(300)
    assert np.array_equal(samples[..., : plain.shape[-1]], plain)


def test_what_a_rule_reads_is_what_the_lattice_holds():
    seen = {}

    def look(cells, step, rng):
        names = "id", "age", "x", "y", "volume", "contact_faces", "signal", "touching"
        seen.update({name: getattr(cells, name) for name in names}, near=cells.touches(cells.id == 0))

    one = ruled(
        look, cells={"count": 6, "spacing": 16}, box={"side": 48}, field={"kind": "linear", "slope": 2}
    )
    sample, lattice = one.advance(200)[-1], one.lattice()
    faces = shared_faces(lattice, 6)
    assert (seen["id"].tolist(), seen["age"].tolist()) == (list(range(6)), [200] * 6)
    assert np.array_equal(np.stack([seen["x"], seen["y"]], axis=1), centre(sample))
    assert seen["volume"].tolist() == [np.isin(lattice, 8 * cell + np.r_[1:4]).sum() for cell in range(6)]
    assert np.array_equal(seen["contact_faces"], sample[:, CONTACT_FACES])
    assert 0 < len(seen["touching"]) < 15
    assert seen["touching"].tolist() == np.argwhere(np.triu(faces)).tolist()
    assert seen["near"].tolist() == (faces[0] > 0).tolist()
    middle = np.nonzero(np.isin(lattice[1], (8 + 1, 8 + 2)))[1].mean()
    assert seen["signal"][1] == pytest.approx(1000 + 2 * (middle - 24))


@EVERYWHERE
def test_what_a_rule_sets_holds(groups):
    def shrink(cells, step, rng):
        if step == 100:
            cells.size, cells.protrusion = 0.6, 20

    one = ruled(shrink, **groups)
    samples = one.advance(400)
    assert column(one, samples, "protrusion")[[99, 100, -1], 0].tolist() == [150, 20, 20]
    volumes = column(one, samples, "cytoplasm_volume")
    assert volumes[-1] == pytest.approx(0.6 * volumes[99], rel=0.08)


def test_a_rule_can_turn_a_cell_around():
    def heading(mu):
        def steer(cells, step, rng):
            cells.mu = mu

        cell = {"radius": 7, "lamellipodium_fraction": 0.07, "protrusion": 125}
        one = ruled(steer, cell=cell, sensing={"mu": 0}, cells={"count": 9, "spacing": 60})
        start = centre(one.sample()[0])
        return stats.ttest_1samp((centre(one.advance(6000, 6000)[0]) - start)[:, 0], 0).statistic

    assert heading(-1e6) < -3.5 and heading(1e6) > 3.5


def test_a_rule_divides_kills_and_retypes():
    def act(cells, step, rng):
        cells.state("generation")[:] += cells.age == 100
        if step == 200:
            cells.type[cells.id == 2] = "slow"
            cells.divide(cells.id == 0)
            cells.kill(cells.id == 1)
        seen[step] = cells.id.tolist(), cells.state("generation").tolist(), cells.protrusion.tolist()

    seen, types = {}, {"fast": {"share": 1}, "slow": {"cell": {"protrusion": 40}}}
    one = ruled(act, cells={"count": 3, "spacing": 24}, types=types)
    run_to(one, 400)
    assert seen[400] == ([2, 3, 4], [1, 2, 2], [40, 150, 150])
    assert one.lineage[["parent", "born", "ended", "fate"]].tolist() == [
        (-1, 0, 200, 1),
        (-1, 0, 200, 2),
        (-1, 0, -1, 0),
        (0, 200, -1, 0),
        (0, 200, -1, 0),
    ]


@pytest.mark.parametrize("which", [lambda cells: cells.id[cells.id == 2], lambda cells: cells.id % 2])
def test_numbers_are_not_taken_for_a_mask(which):
    """With cell 0 gone, either would kill other cells than were meant."""

    def act(cells, step, rng):
        cells.kill(which(cells) if step else cells.id == 0)

    with pytest.raises(InputError, match=r"step 100.*choose cells by a mask"):
        run_to(ruled(act, cells=FOUR), 200)


def test_a_lone_cell_that_is_killed_leaves_an_empty_box():
    one = ruled(lambda cells, step, rng: cells.kill(cells.age >= 200))
    assert one.advance(2000).shape[:2] == (200, 1)
    assert one.advance(2000).shape[:2] == (1800, 0)
    assert not one.lattice()[1:-1].any()
    assert Replica(one.model, np.random.SeedSequence(0), one.checkpoint()).advance(2100).shape[:2] == (100, 0)


def fence(copy, side):
    """No cell may gain a voxel on this side of where it started."""
    return np.inf if copy.gainer.id >= 0 and side * (copy.x - copy.gainer.shared[0]) > 0 else 0.0


@EVERYWHERE
def test_an_energy_sees_the_place_and_the_rules_numbers(groups):
    def note_start(cells, step, rng):
        if step == 0:
            cells.shared[:, 0] = cells.x

    def moved(side):
        one = ruled(note_start, fence, rule={"options": {"side": side}}, **groups)
        return (one.advance(300)[-1, :, :1] - start[:, :1])[:, 0]

    start = replica(cell=SMALL, **groups).sample()[0]
    assert moved(1).max() < -2 and moved(-1).min() > 2


def test_an_energys_options_can_be_keyword_only():
    def by_keyword(copy, *, along_x=0.0, along_y=7.0):
        return along_x * copy.dx + along_y * copy.dy

    samples = ruled(energy=by_keyword, rule={"options": {"along_x": 30.0}}).advance(50)
    assert np.array_equal(samples, ruled(energy=lambda copy: 30.0 * copy.dx + 7.0 * copy.dy).advance(50))
    assert not np.array_equal(samples, ruled(energy=by_keyword).advance(50))


RANDOM_WALK = """
def act(cells, step, rng):
    mood = cells.state("mood")
    mood += rng.normal(size=len(cells)) + rng.integers(2, dtype="u4")
    cells.protrusion = 150 + 10 * mood.clip(-9, 9)
    cells.shared[:, 1] = mood

def energy(copy, gain):
    return gain * copy.dy * copy.gainer.shared[1]
"""


def test_a_sweep_of_rules_resumes_bit_for_bit_on_other_ranks(tmp_path, mpich):
    (tmp_path / "my.py").write_text(RANDOM_WALK)
    keys = ["rule.function=my.py:act", "rule.energy=my.py:energy", "rule.options.gain=0.5", "rule.every=70"]
    keys += ["-m", "cells.count=1,3", "cell.radius=5", "replicas=2", "analyze=false"]
    run("run", *keys, "steps=2200", "out=whole", cwd=tmp_path)
    run("run", *keys, "steps=1130", "out=parts", cwd=tmp_path)
    run("run", *keys, "steps=2200", "out=parts", cwd=tmp_path, ranks=2)
    assert fingerprint(tmp_path / "parts") == fingerprint(tmp_path / "whole")
    (tmp_path / "my.py").write_text(RANDOM_WALK.replace("150", "140"))
    assert "my.py" in run("run", *keys, "steps=2300", "out=parts", cwd=tmp_path, code=2)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("{}['age']", "KeyError: 'age'"),
        ("cells.protrusion[0] = float('nan')", "cells.protrusion of cell 0 is set to nan"),
        ("cells.protrusion = -1", "must be a number from 0 to 1e+06"),
        ("size = cells.size; size *= 100", "cells.size of cell 0 is set to 100"),
        ("cells.type[:] = 'big'", "+types.NAME.share"),
        ("cells.protrusoin = 3", "Did you mean cells.protrusion?"),
        ("cells.x[0] = 3", "read-only"),
        ("cells.kill([True, False])", "True or False for each living cell"),
    ],
)
def test_a_failing_rule_names_its_line_and_loses_nothing(cli, line, cause):
    Path("my.py").write_text(f"def act(cells, step, rng):\n    if step == 2500:\n        {line}\n")
    keys = "run", "rule.function=my.py:act", "cell.radius=4", "replicas=1", "analyze=false", "out=run"
    cli(*keys, "steps=2000")
    message = " ".join(cli(*keys, "steps=3000", code=2).split())
    assert "step 2,500: my.py, line 3: " in message
    assert cause in message
    cli(*keys, "steps=3000", code=2)
    assert ensemble.open_run("run").samples().index[-1] >= 2000


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("return 1 // (copy.step - 5)", "step 5.*my.py, line 2: .*divide by zero"),
        ("return copy.gainer.shared[copy.step]", "step 4.*my.py, line 2: IndexError"),
        ("return float('nan')", "my.py, line 1: ValueError: it returned nan"),
        ("return copy.speed", "cannot be compiled: my.py, line 1: a copy has no 'speed'"),
        ("pass", "cannot be compiled: my.py, line 1"),
    ],
)
def test_a_failing_energy_names_its_line(cli, line, cause):
    Path("my.py").write_text(f"def energy(copy):\n    {line}\n")
    message = cli("run", "rule.energy=my.py:energy", "cell.radius=4", "replicas=1", "steps=10", code=2)
    assert re.search(cause, " ".join(message.split()))


@pytest.mark.parametrize(
    ("function", "options", "cause"),
    [
        (lambda cells: None, {}, "It must take cells, step, rng"),
        (lambda cells, step, rng, rate: None, {}, "missing a required argument: 'rate'"),
        (lambda cells, step, rng, rate=1: None, {"rat": 2}, "rule.options.rat is an argument of neither"),
        (None, {"rate": 2}, "rule.options.rate is an argument of neither"),
    ],
)
def test_a_rule_that_cannot_be_called_is_refused_at_once(function, options, cause):
    with pytest.raises(InputError, match=cause):
        ruled(function, rule={"options": options})
