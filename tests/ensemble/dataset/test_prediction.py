"""Replicas that draw their parameters from a posterior, and what a prediction's report is told."""

import numpy as np
import pandas as pd
import pytest

import analysis
import ensemble
from analysis.data.tracks import joined, pieces_of
from ensemble.config.compose import compose
from ensemble.config.experiment import replica_model
from ensemble.errors import InputError
from ensemble.model.arena.lattice import geometry
from tests import commands

STEP, PROTRUSION, FRACTION = "units.step_duration", "cell.protrusion", "cell.lamellipodium_fraction"
TABLE = {PROTRUSION: [120, 140, 160, 170], FRACTION: [0.05, 0.2, 0.1, 0.15], STEP: [0.31, 0.41, 0.53, 0.91]}


def written(path, columns):
    pd.DataFrame(columns).to_csv(path, index=False)
    return str(path)


@pytest.fixture
def table(tmp_path):
    return written(tmp_path / "posterior.csv", TABLE)


def experiment(folder, **more):
    """As a fit writes it, with the units as its best values."""
    path = folder / "experiment.yaml"
    lines = [f"{key}: {value}" for key, value in more.items()]
    units = "units: {voxel_size: 0.8, length: µm, step_duration: 0.5, time: s}"
    path.write_text("\n".join([units, "sample_every: 10", "workers: 1", *lines]))
    return str(path)


def models(keys):
    return [each.model for each in compose(keys).conditions]


def test_a_replica_takes_a_whole_row_by_the_seed_and_its_index_alone(table):
    def rows(seed, model):
        own = (replica_model(seed, model, index).cell for index in range(8))
        return [(cell.protrusion, cell.lamellipodium_fraction) for cell in own]

    first, second = models({"posterior.file": table, "field.angle": [0, 90]})
    assert rows(0, first) == rows(0, second) != rows(1, first)
    assert sorted(rows(0, first)[:4]) == list(zip(TABLE[PROTRUSION], TABLE[FRACTION], strict=True))
    assert rows(0, first)[:4] == rows(0, first)[4:]


@pytest.mark.parametrize(
    "keys", [{}, {"walls": "channel", "walls.width": 14}, {"cells.count": 4, "cells.layout": "colony"}]
)
def test_the_box_stays_that_of_the_condition(table, keys):
    (model,) = models({"posterior.file": table, **keys})
    box = geometry(model)
    assert geometry(model.with_values({FRACTION: 0.2})).shape != box.shape
    for own in (geometry(replica_model(0, model, index)) for index in range(4)):
        assert (own.shape, own.centres.tolist()) == (box.shape, box.centres.tolist())


def test_a_key_that_the_user_sets_or_sweeps_wins(table, tmp_path):
    def strengths(**keys):
        found = models({"posterior.file": table, **keys})
        return [{replica_model(0, model, index).cell.protrusion for index in range(4)} for model in found]

    fit = "{values: {cell.protrusion: 144}}"
    fitted = experiment(tmp_path, cell="{protrusion: 144}", fit=fit)
    assert strengths(experiment=fitted) == [set(TABLE[PROTRUSION])]
    assert strengths(experiment=fitted, **{PROTRUSION: 144}) == [{144}]
    assert strengths(experiment=fitted, **{PROTRUSION: [100, 150]}) == [{100}, {150}]
    assert strengths(experiment=fitted, **{"posterior.held": PROTRUSION}) == [{144}]
    assert strengths(experiment=experiment(tmp_path, cell="{protrusion: 99}", fit=fit)) == [{99}]
    assert strengths(experiment=experiment(tmp_path, sweep="{cell.protrusion: [150]}")) == [{150}]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("", {}, "does not name its columns"),
        ("150,0.1\n140,0.1\n", {}, "does not name its columns"),
        ("cell.protrusion\n", {}, "no rows"),
        ("cell.protrusion,cell.protrusion\n1,2\n", {}, "same name"),
        ("cell.protrusion,sensing.mu\n150,1\n150,\n", {}, "line 3 has a blank entry"),
        ("cell.protrusion\nnan\n", {}, "row 1 is not all finite"),
        ("cell.radius\n9\n", {}, "the column 'cell.radius', which a replica cannot draw"),
        ("variation.spread\n1\n-2\n", {}, "Draw 2 of .*variation.spread=-2.0 is not allowed"),
        ("cell.lamellipodium_fraction\n0.1\n0.9\n", {}, "Draw 2 of .*leave no cytoplasm"),
        ("sensing.mu\n1\n", {"record": "lean"}, "needs record=full"),
        ("sensing.mu\n1\n", {"precision.efficiency": 0.1}, "no number of replicas narrows"),
        ("sensing.mu\n1\n", {"posterior.held": "mu"}, "not among the columns"),
        ("sensing.mu\n1\n", {"transit.length": 100}, "add walls=channel"),
    ],
)
def test_what_cannot_run_is_refused(tmp_path, text, keys, message):
    (tmp_path / "table.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        compose({"posterior.file": str(tmp_path / "table.csv"), **keys})


def test_the_run_keeps_its_table_and_resumes_replays_and_shares_out_alike(table, tmp_path, mpich):
    keys = {"posterior.file": table, "cell.radius": 5, "replicas": 3, "steps": 1500, "workers": 1}
    commands.run(
        "run",
        *(f"{key}={it}" for key, it in keys.items()),
        "analyze=false",
        f"out={tmp_path / 'ranks'}",
        ranks=2,
    )
    ensemble.simulate(tmp_path / "run", keys | {"replicas": 2, "steps": 1100}, quiet=True)
    written(table, TABLE | {STEP: [0.3, 0.4, 0.5, 0.8]})
    with pytest.raises(InputError, match=r"the content of posterior\.file"):
        ensemble.simulate(tmp_path / "run", keys, quiet=True)
    (tmp_path / "posterior.csv").unlink()
    run = ensemble.simulate(tmp_path / "run", keys, quiet=True)
    assert commands.fingerprint(run.path) == commands.fingerprint(tmp_path / "ranks")
    strengths = {run.samples(replica=index)["protrusion"].iloc[-1] for index in range(3)}
    assert len(strengths) == 3 and strengths < set(TABLE[PROTRUSION])
    assert (run.lattice(replica=1, step=700) == 2).sum() == run.samples(replica=1)["lamellipodium_volume"][
        700
    ]


def test_each_replica_goes_by_its_own_step(table, tmp_path):
    keys = {"experiment": experiment(tmp_path), "posterior.file": table, "cell.radius": 5, "replicas": 4}
    run = ensemble.simulate(tmp_path / "run", keys | {"steps": 600}, quiet=True)
    (condition,) = run.conditions()
    steps, tracks = dict(zip(TABLE[PROTRUSION], TABLE[STEP], strict=True)), list(condition.tracks)
    assert condition.tracks.sizes() == [len(track.frames) for track in tracks]
    for index, (track, pieces) in enumerate(zip(tracks, pieces_of(condition.tracks, 7), strict=True)):
        samples = run.samples(replica=index)
        seconds = samples.index.to_numpy() * steps[samples["protrusion"].iloc[-1]]
        assert track.frames.tolist() == list(range(len(track.frames)))
        assert abs(track.frames[-1] * condition.dt - seconds[-1]) < condition.dt
        nearest = np.abs(seconds - condition.dt * track.frames[:, None]).argmin(axis=1)
        assert track.position[:, 0] == pytest.approx(0.8 * samples["x"].to_numpy()[nearest])
        assert (joined(list(pieces)).position == track.position).all()
    assert "run 7 replicas or more" in " ".join(condition.warnings)  # λ and the step rise as one

    keys |= {"steps": 100, "schedule": [{"at": "25s", PROTRUSION: 60}]}
    (scheduled,) = ensemble.simulate(tmp_path / "scheduled", keys, quiet=True).conditions()
    assert (scheduled.dt, scheduled.changes, set(scheduled.tracks.sizes())) == (5, (25,), {11})
    assert "it is held at its best value, 0.5, as all replicas share the times" in " ".join(scheduled.notes)


def test_the_interval_of_a_speed_widens_by_what_the_table_leaves_open(tmp_path):
    """Steps from 0.3 to 0.8 s leave the speed open by a factor of over two. The control's are all alike."""
    widths = []
    for name, steps in (("open", np.geomspace(0.3, 0.8, 12)), ("control", [0.5] * 12)):
        keys = {"experiment": experiment(tmp_path), "cell.radius": 5, "replicas": 12, "steps": 2000}
        keys["posterior.file"] = written(tmp_path / f"{name}.csv", {STEP: steps})
        run = ensemble.simulate(tmp_path / name, keys, quiet=True)
        (found,) = analysis.analyze(run.conditions(), burn_in=100, workers=1)
        widths.append(found["mean_speed"].high / found["mean_speed"].low)
    assert widths[0] > 1.6 > 1.2 > widths[1]


def test_the_report_is_told_what_the_fit_could_not_do(tmp_path):
    def warnings(name, fit, **more):
        path = experiment(tmp_path, fit=fit, **more)
        keys = {"experiment": path, "cell.radius": 5, "replicas": 1, "steps": 20}
        return " ".join(ensemble.simulate(tmp_path / name, keys, quiet=True).conditions()[0].warnings)

    said = warnings("bad", "{fits: false, mu_status: lower bound, mu_low: 0.69, immobile: 0.12}")
    assert "The fit failed" in said and "did not identify μ" in said and "at least 0.69" in said
    assert "12% of the tracked objects that never moved are left out" in said
    assert not warnings("good", "{fits: true, mu_status: identified}")

    draws = "{file: " + written(tmp_path / "posterior.csv", {PROTRUSION: [120, 140], "sensing.mu": 0}) + "}"
    control = "{fits: true, mu_status: given, values: {sensing.mu: 0}}"
    said = warnings("blind", control, sensing="{mu: 0}", posterior=draws)
    assert "were not in a gradient. These cells are blind to it, unless you set sensing.mu" in said


def test_channels_of_all_widths_are_timed_over_one_length(tmp_path):
    keys = {"experiment": experiment(tmp_path), "walls": "channel", "walls.width": ["8um", "24um"]}
    keys |= {"cell.radius": 6, "replicas": 1, "steps": 10}
    run = ensemble.simulate(tmp_path / "run", keys, quiet=True)
    narrow, wide = run.conditions()
    assert narrow.floor.shape[1] > wide.floor.shape[1]
    assert narrow.floor.transit == wide.floor.transit == 0.8 * narrow.floor.shape[1]
    assert (~narrow.floor.walls).sum(axis=0).max() == narrow.parameters["walls.width"] == 10
    again = ensemble.simulate(tmp_path / "run", keys | {"transit.length": "40um"}, quiet=True)
    assert [each.floor.transit for each in again.conditions()] == [40, 40]
