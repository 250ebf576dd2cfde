"""The files and functions of patterns, types and further fields."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import ensemble
from ensemble.config.compose import compose
from ensemble.config.experiment import model_from, replica_seed
from ensemble.config.user_code import to_replay
from ensemble.model.arena.lattice import geometry
from ensemble.model.fields import Linear
from ensemble.model.parameters.substrate import read_coating
from ensemble.store.continuity import stored_models
from tests.commands import SMALL, fingerprint

RAMP = np.tile(np.arange(0, 256, 5, dtype=np.uint8), (40, 1))
TYPES = {"types.fast.cell.protrusion": 175, "types.slow.cell.protrusion": 50}
RUN = ["run", *SMALL, "replicas=1", "snapshots.every=100"]


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(RAMP).save("ramp.png")
    Path("typed.csv").write_text("x,y,type\n12,12,slow\n38,28,fast\n38,10,slow")
    np.save("food (1).npy", RAMP.T)
    Path("my.py").write_text(
        "K = 2\ndef up(x, y, step):\n    return K * y\ndef down(x, y, step):\n    return -y"
    )


def model(keys):
    return compose(keys).conditions[0].model


def test_grey_is_the_chance_of_coating_in_any_format():
    Image.fromarray(RAMP.astype(np.uint16) * 257).save("deep.tif")
    np.savetxt("table.csv", RAMP / 255)
    for name in ("ramp.png", "deep.tif", "table.csv"):
        assert read_coating(Path(name)) == pytest.approx(RAMP / 255)
    inverted = model({"substrate": "mask", "substrate.file": "ramp.png", "substrate.invert": True})
    assert geometry(inverted).shape[1:] == RAMP.shape
    assert inverted.substrate.coating(RAMP.shape) == pytest.approx(1 - RAMP / 255)


@pytest.mark.parametrize("layout", ["grid", "colony"])
@pytest.mark.parametrize("count", [1, 4])
def test_the_box_has_room_for_its_pattern_and_the_cells_start_on_it(layout, count):
    cells = {"cells.layout": layout, "cells.count": count}
    for keys, least in (
        ({"substrate": "island"}, 130),
        ({"substrate": "stripe", "substrate.width": 70}, 110),
    ):
        experiment = compose(cells | keys)
        assert geometry(experiment.conditions[0].model).side_y >= least
        assert experiment.warnings == []
    assert (
        "8 of 9 cells start on bare"
        in compose({"cells.count": 9, "substrate": "island", "substrate.radius": 20}).warnings[0]
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"substrate": "island", "box.side": 90}, "radius=45 does not fit .* 130 wide"),
        ({"substrate": "stripe", "substrate.width": 60, "box.side": 60}, "width=60 does not fit"),
        ({"substrate": "mask"}, "needs substrate.file"),
        ({"substrate.file": "ramp.png"}, "add substrate=mask"),
        ({"substrate": "mask", "substrate.file": "food (1).npy"}, "holds 5, which is not from 0 to 1"),
        ({"substrate": "mask", "substrate.file": "ramp.png", "box.side": 64}, "makes the box 52 × 40"),
        (
            {
                "substrate": "mask",
                "substrate.file": "ramp.png",
                "walls": "mask",
                "walls.file": "food (1).npy",
            },
            "must have one size",
        ),
        ({"cells.layout": "typed.csv", "types.slow.share": 1}, "Cell 2 of typed.csv has the type 'fast'"),
        ({"fields.food.kind": "array"}, "needs fields.food.file"),
        ({"fields.food.kind": "custom"}, "needs fields.food.function"),
        ({"fields.food.kind": "array", "fields.food.file": "no.npy"}, "fields.food.file=no.npy cannot"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(ensemble.InputError, match=words):
        compose(keys)


@pytest.mark.parametrize(
    "text", ["x,y,type\n12,12,slow\n38,28,fast", "12 12 slow\n38 28 fast", "Type;Y;X\nslow;12;12\nfast;28;38"]
)
def test_a_file_of_centres_names_the_types(text):
    Path("c.csv").write_text(text)
    typed = model({"cells.layout": "c.csv"} | TYPES)
    assert (typed.listed_types.tolist(), geometry(typed).centres.tolist()) == ([1, 0], [[12, 12], [38, 28]])
    np.save("c.npy", [[12, 12], [38, 28]])
    untyped = compose({"cells.layout": "c.csv"})  # as earlier releases read it, with the same seed
    assert untyped.conditions[0].identity == compose({"cells.layout": "c.npy"}).conditions[0].identity
    assert "not used" in untyped.warnings[0]


def test_a_further_fields_defaults_do_not_enter_the_seed(monkeypatch):
    def seed(**keys):
        return replica_seed(0, model_from({"fields": {"food": {"kind": "linear", **keys}}}), 0).spawn_key

    before = seed()
    assert len({before, seed(angle=90), replica_seed(0, model_from({}), 0).spawn_key}) == 3
    monkeypatch.delitem(Linear.__dataclass_fields__, "concentration")  # as in a release without that key
    assert seed() == before


def test_a_run_keeps_all_of_them_goes_on_and_runs_again(cli):
    keys = [*RUN, "substrate=mask", "substrate.file=ramp.png", "cells.layout=typed.csv"]
    keys += ["+types.fast.sensing.field=food", "+types.slow.sensing.field=smell"]
    keys += ["+fields.food.kind=diffusing", "+fields.food.start=array", "+fields.food.file=food (1).npy"]
    keys += [
        "+fields.smell.kind=custom",
        "+fields.smell.function=my.py:up",
        "field=custom",
        "field.function=my.py:down",
    ]
    cli(*keys, "steps=100", "out=run")
    cli("run", "--config-path", "run/.hydra", "steps=200", "out=again")
    for name in ("ramp.png", "typed.csv", "food (1).npy"):
        Path(name).unlink()
    cli(*keys, "steps=200", "out=run")
    assert [*fingerprint(Path("run")).values()] == [*fingerprint(Path("again")).values()]
    run = ensemble.open_run("run")
    assert np.degrees(run.samples(cell=0).gradient_angle.to_numpy()) == pytest.approx(90)
    coated = next(run.snapshots())[1][0] == 4
    assert coated[:, :13].mean() < 0.25 < 0.75 < coated[:, -13:].mean()

    (stored,) = stored_models(Path("run"))
    assert to_replay(stored, {"field": ["my.py:up", "my.py:down"]}).fields["smell"].user().name == "my.py:up"
    assert "each other custom field" in cli("render", "run", "--stop=50", "--field=my.py:down", code=2)
    cli("render", "run", "--stop=50", "--frames=1", "--field=my.py:down", "--field=my.py:up")
    Path("my.py").write_text(Path("my.py").read_text().replace("K = 2", "K = 3"))
    assert "fields.smell.function=my.py:up has changed (K in my.py" in cli(
        *keys, "steps=300", "out=run", code=2
    )


def test_a_further_field_can_be_a_function_from_python():
    config = {
        "cell.radius": 5,
        "steps": 10,
        "replicas": 1,
        "sensing.field": "food",
        "fields.food.kind": "custom",
    }
    run = ensemble.simulate("run", config | {"fields.food.function": lambda x, y, step: -y}, quiet=True)
    assert np.degrees(run.samples().gradient_angle.to_numpy()) == pytest.approx(-90)
