"""A box whose cells really divide and die: stored as simulated, resumed, analysed and drawn."""

import numpy as np
import pytest
from PIL import Image

import analysis
import ensemble
from ensemble.config.experiment import replica_seed
from ensemble.dataset.reader import recipe
from ensemble.dataset.replay import replayed_frames, stored_frames
from ensemble.model.arena.lattice import geometry
from ensemble.model.inputs.entries import CYTOPLASM
from ensemble.model.replica import Replica
from ensemble.render import colours
from ensemble.render.flow import Flow
from ensemble.render.hues import Hues
from ensemble.render.request import choose_subject
from ensemble.run.survey import replica_sums
from tests.commands import SMALL, fingerprint, run, stored
from tests.soak import TISSUE

BOX = ["run", *SMALL, *TISSUE, "cells.lifetime=3000", "replicas=2", "snapshots.every=100", "workers=1"]
STEPS = "steps=1600"


@pytest.fixture(scope="module")
def whole(tmp_path_factory, kernels):
    from ensemble.cli import main

    folder = tmp_path_factory.mktemp("whole")
    assert main([*BOX, STEPS, f"out={folder}"]) == 0
    made = ensemble.open_run(folder)
    assert {"divided", "died"} <= {fate for replica in (0, 1) for fate in made.lineage(0, replica)["fate"]}
    return made


def first_division(made):
    return int(made.lineage().query("fate == 'divided'")["ended"].min())


def test_each_cell_is_stored_as_it_was_simulated(whole):
    condition, seed, saved = recipe(whole, 0, 1)
    replica = Replica(condition.model, replica_seed(seed, condition.model, 1))
    expected = {cell: [row[None]] for cell, row in zip(replica.ids, replica.sample()[0], strict=True)}
    while replica.step < whole.steps:
        ids = replica.ids.copy()
        for cell, rows in zip(ids, replica.advance(whole.steps).swapaxes(0, 1), strict=True):
            expected.setdefault(cell, []).append(rows)
    assert list(expected) == saved.sampled.tolist()
    for cell, rows in expected.items():
        samples = stored(whole.samples(0, 1, cell))
        np.testing.assert_array_equal(samples.assign(type=samples["type"].cat.codes), np.vstack(rows))
    for name, plane in replica.concentrations().items():
        np.testing.assert_array_equal(dict(whole.concentrations(0, 1, name))[whole.steps], plane)


@pytest.mark.parametrize("record", ["full", "lean"])
def test_it_resumes_across_a_division(whole, cli, tmp_path, record):
    keys = *BOX, f"record={record}"
    for steps in (first_division(whole) - 30, first_division(whole), first_division(whole) + 30):
        cli(*keys, f"steps={steps}", "out=run")
    cli(*keys, STEPS, "out=run")
    resumed = ensemble.open_run("run")
    assert resumed.lineage(0, 1).equals(whole.lineage(0, 1))
    for cell in recipe(whole, 0, 1)[2].sampled:
        kept, full = (each.samples(0, 1, cell).drop(columns="gradient_angle") for each in (resumed, whole))
        assert kept.equals(full.loc[kept.index]) and len(kept) >= len(full) // 25
    if record == "full":
        assert fingerprint(tmp_path / "run") == fingerprint(whole.path)


@pytest.mark.parametrize("record", ["full", pytest.param("lean", marks=pytest.mark.long)])
def test_two_ranks_resume_across_a_division(whole, cli, tmp_path, mode, record):
    keys = *BOX, f"record={record}"
    cli(*keys, f"steps={first_division(whole) - 30}", "out=run")
    run(*keys, STEPS, "out=run", f"storage.mode={mode}", ranks=2, mode=mode, cwd=tmp_path)
    if record == "lean":
        cli(*keys, STEPS, "out=whole")
    assert fingerprint(tmp_path / "run") == fingerprint(
        whole.path if record == "full" else tmp_path / "whole"
    )


def test_a_box_that_outgrows_its_limit_keeps_what_it_had(cli):
    assert "past its limit" in cli(*BOX, "cells.lifetime=null", "cells.limit=2", STEPS, "out=run", code=1)
    stopped = ensemble.open_run("run")
    assert 0 < stopped.done < 1
    assert (stopped.lattice() & 7 == 3).sum() == sum(
        stopped.samples(cell=cell).nucleus_volume.iloc[-1] for cell in (0, 1)
    )


def test_the_export_and_the_precision_stop_have_every_track(whole, cli):
    cli("export", whole.path, "--out", "all.csv")
    (direct,), (exported,) = whole.conditions(), analysis.load_tracks("all.csv")
    ours, theirs = ([(t.name, t.parent, t.frames[0]) for t in each.tracks] for each in (direct, exported))
    assert ours == theirs
    assert {parent for _, parent, _ in ours} - {None} <= {name for name, _, _ in ours}
    assert analysis.analyze(direct, burn_in=0, workers=1)[0].n_tracks == len(ours)
    condition, _, saved = recipe(whole, 0, 0)
    assert replica_sums(condition.model, saved).pairs > 2 * whole.steps


def test_a_frame_at_a_division_is_the_same_stored_or_replayed(whole):
    subject, steps = choose_subject(whole, 0, 0), [first_division(whole), whole.steps]
    replayed = replayed_frames(subject, subject.condition.model, steps, print)
    for kept, again in zip(stored_frames(subject, steps), replayed, strict=True):
        np.testing.assert_array_equal(kept.lattice, again.lattice)
        assert kept.ids.tolist() == again.ids.tolist() != [0, 1]


def test_hues_follow_the_cell_its_lineage_or_its_type(whole):
    lineage = whole.lineage()
    daughters = lineage["parent"].dropna().astype(int)
    (frame,) = stored_frames(choose_subject(whole, 0, 0), [whole.steps])
    box = geometry(recipe(whole, 0, 0)[0].model)
    hues = {by: Hues(choose_subject(whole, 0, 0, by), box).of(frame) for by in ("cell", "lineage", "type")}
    assert (hues["lineage"][daughters.index] == hues["lineage"][daughters]).all()
    assert hues["lineage"][0] != hues["lineage"][1]
    assert (hues["cell"][daughters.index[::2]] != hues["cell"][daughters.index[1::2]]).all()
    for cell in set(frame.ids) & set(lineage.index[lineage["born"] < whole.steps]):
        assert hues["type"][cell] == 1 + whole.samples(cell=cell)["type"].cat.codes.iloc[-1]


def test_an_arrow_is_the_cells_velocity(whole):
    flow = Flow()
    frames = list(stored_frames(choose_subject(whole, 0, 0), [0, 500, 1000]))
    for frame, shift in zip(frames, (0, 1, 2), strict=True):
        moved = frames[0].sample + shift * np.isin(np.arange(frame.sample.shape[1]), [0, 4, 8])
        arrows = flow.arrows(type(frame)(frame.step, frame.lattice, (0, 0), np.array([0, 1 + shift]), moved))
        assert np.isnan(arrows[1]).all() and np.isnan(arrows[0]).all() == (shift < 2)
    assert arrows[0] == pytest.approx([6, 0])


def test_render_draws_it(whole, cli):
    cli("render", whole.path, "--out", "out", "--frames", 3, "--colour", "type", "--flow", "--vtk")
    with Image.open("out/condition0-replica0.png") as picture:
        shown = {colour for _, colour in picture.getcolors(1 << 20)}
    assert [colours.own_colour(CYTOPLASM, hue) in shown for hue in (1, 2, 3)] == [True, True, False]
    assert "cell or lineage or type" in cli("render", whole.path, "--colour", "age", code=2)


def test_a_report_knows_the_steps_of_a_schedule(cli):
    schedule = "schedule=[{at:200,cell.protrusion:60},{at:900,cell.protrusion:9}]"
    cli(
        "run",
        *SMALL,
        schedule,
        "replicas=1",
        "steps=400",
        "units.step_duration=0.5",
        "units.time=s",
        "out=run",
    )
    assert ensemble.open_run("run").conditions()[0].changes == (100,)
