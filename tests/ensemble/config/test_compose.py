import hydra
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ensemble.config import overrides
from ensemble.config.compose import compose_request
from ensemble.config.experiment import FIELDS, replica_seed
from ensemble.config.settings import Settings, walltime_seconds
from ensemble.config.sources import Request, packaged_folder
from ensemble.errors import InputError
from ensemble.model.inputs.ranges import allowed_values
from ensemble.model.parameters import Model
from tests.commands import ROOT


def composed(*arguments, config_dir=None):
    return compose_request(Request(overrides.from_shell(arguments, True), config_dir=config_dir)).experiment


def test_the_yaml_defaults_are_the_dataclasses():
    experiment = composed()
    assert [condition.model for condition in experiment.conditions] == [Model()]
    assert experiment.settings == Settings(out="runs/default")
    for kind in ("linear", "turning", "exponential", "point_source"):
        assert composed(f"field={kind}").conditions[0].model.field == FIELDS[kind]()


@pytest.mark.parametrize(
    ("name", "count"), [("demo", 2), ("paper", 18), ("paper_radii", 54), ("steepness", 5)]
)
def test_packaged_experiments(name, count):
    assert len(composed(f"experiment={name}").conditions) == count


def test_units_are_taken_as_typed():
    keys = "units.voxel_size=0.8", "units.length=µm", "units.step_duration=0.5", "units.time=мин"
    units = composed(*keys).settings.units
    assert (units.length, units.time) == ("µm", "мин")


def test_every_sensing_group_is_a_different_model():
    names = [path.stem for path in (packaged_folder() / "sensing").glob("*.yaml")]
    assert len({c.model.sensing for c in composed(f"sensing={','.join(names)}").conditions}) == 5


def test_overrides_pin_replace_and_add_axes():
    experiment = composed(
        "experiment=paper", "sensing.mu=0", "cell.protrusion=range(100,120,10)", "field=linear,reversing"
    )
    assert len(experiment.conditions) == 3 * 2 * 2
    assert (
        experiment.conditions[1].name
        == "cell.lamellipodium_fraction=0.05,cell.protrusion=100,field=reversing"
    )
    assert {condition.model.sensing.mu for condition in experiment.conditions} == {0}


def test_values_are_taken_as_users_write_them():
    experiment = composed(
        "steps=1e5",
        "out=résultats (1), a=b",
        "walltime=1:30:00",
        "field=turning",
        "field.switch_step=${steps}",
    )
    assert (experiment.settings.steps, experiment.settings.out) == (100_000, "résultats (1), a=b")
    assert experiment.conditions[0].model.field.switch_step == 100_000
    assert [walltime_seconds(text) for text in ("90", "1.5m", "01:30", "1-00:00:05")] == [90, 90, 90, 86405]


STUDY = "# é\nreplicas: 3\ncell:\n  radius: 6\nsweep:\n  sensing.mu: [0, 1e6]\n  cell: {protrusion: [130]}\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
def test_a_users_experiment_file(tmp_path, encoding):
    (tmp_path / "my study.yml").write_text(STUDY, encoding)
    experiment = composed(f"experiment={tmp_path / 'my study.yml'}")
    assert (experiment.settings.replicas, experiment.settings.out) == (3, "runs/my study")
    assert [c.name for c in experiment.conditions] == [
        f"sensing.mu={mu},cell.protrusion=130" for mu in ("0", "1e+06")
    ]


def test_a_users_folder_wins_over_the_packaged_one(tmp_path):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment" / "demo.yaml").write_text("defaults:\n  - override /field: reversing\n" + STUDY)
    model = composed("experiment=demo", config_dir=tmp_path).conditions[0].model
    assert (model.cell.radius, model.field.turn) == (6, 180)


def test_it_works_inside_another_hydra_application(tmp_path):
    (tmp_path / "theirs.yaml").write_text("answer: 42")
    with hydra.initialize_config_dir(str(tmp_path), version_base="1.3"):
        assert composed("replicas=2").settings.replicas == 2
        assert hydra.compose("theirs").answer == 42


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("cell.radios=3", ["cell.radios", "cell.radius"]),
        ("+protrusion=3", ["cell.protrusion"]),
        ("replicas=many", ["replicas", "1 to 1,000,000"]),
        ("replicas=2.5", ["replicas", "whole number"]),
        ("replicas=true", ["replicas", "whole number"]),
        ("steps=0", ["steps", "from 1"]),
        ("steps=1e12", ["steps", "1,000,000,000"]),
        ("seed=-1", ["seed", "from 0"]),
        ("cell.protrusion=nan", ["cell.protrusion", "from 0 to"]),
        ("sensing.mu=inf", ["sensing.mu", "from"]),
        ("sensing.gate=open", ["sensing.gate", "published, paper"]),
        ("cell=3", ["cell"]),
        ("cell.lamellipodium_fraction=0.9", ["no cytoplasm", "below 1"]),
        ("cell.lamellipodium_fraction=1e-9", ["lamellipodium_fraction", "raise"]),
        ("box.side=30", ["box.side", "at least 39"]),
        ("box.height=10", ["box.height", "at least 15"]),
        ("cell.radius=1000", ["cell.radius", "3 to 50"]),
        ("box.side=1024 box.height=200", ["16,000,000", "box.side"]),
        ("replicas=100000 steps=1e9", ["limit", "sample_every"]),
        ("steps=10 sample_every=20", ["sample_every", "at most 10"]),
        ("walltime=soon", ["walltime", "90m"]),
        ("array.index=3", ["array.index", "at most 0"]),
        ("sensing.receptors=100", ["dissociation_constant"]),
        ("experiment=nope", ["experiment", "demo, ", "paper, "]),
        ("experiment=nope.yaml", ["nope.yaml", "No such file"]),
        ("field=spiral", ["field", "linear"]),
        ("field.turn=90", ["field.turn", "field=NAME"]),
        ("field=array", ["field.file"]),
        ("field=custom field.function=nowhere.py:q", ["nowhere.py"]),
        ("sensing.mu=0,1e6", ["-m"]),
        ("-m sensing.mu=1,1.0", ["the same"]),
        ("-m seed=1,2", ["seed", "replicas"]),
        ("-m cell.protrusion=range(0,1000000000)", ["10,000"]),
        ("replicas", ["key=value"]),
        ("cell.radius=(", ["cell.radius"]),
        ("cell.radius=${nothing}", ["nothing"]),
        ("hydra.run.dir=x out=y", ["hydra.run.dir", "one of them"]),
        ("hydra.run.dirr=x", ["hydra.run.dir?"]),
        ("hydra.launcher.partition=x", ["hydra/launcher=slurm"]),
        ("hydra/launcher=slurm hydra.launcher.partiton=x", ["mean hydra.launcher.partition"]),
        ("hydra/launcher=slurm hydra.launcher.nodes=two", ["hydra.launcher.nodes"]),
        ("hydra/launcher=ray", ["hydra/launcher", "slurm"]),
        ("hydra.launcher._target_=other.Launcher", ["other.Launcher", "one run"]),
        ("+hydra.callbacks.mine._target_=print", ["hydra.callbacks"]),
        ("replica=3", ["replicas?"]),
        ("replicas=${oc.env:NOT_SET}", ["replicas", "NOT_SET"]),
        ("replicas=${oc.env:PATH}", ["replicas", "whole number"]),
        ("steps=???", ["steps"]),
        ("field=3", ["field"]),
        ("field=custom field.options=3", ["field.options"]),
        ("-m sensing=glob(x*)", ["sensing", "no values"]),
        ("-m sensing=paper,nope", ["sensing=nope", "noisy"]),
        ("-m cell.radius=interval(5,6)", ["cell.radius", "commas"]),
        ("-m hydra.job.name=a,b", ["hydra.job.name"]),
        ("--config-path nowhere", ["nowhere", ".hydra"]),
        ("--config-name nothing", ["nothing"]),
        ("--resolve", ["--cfg"]),
        ("--cfg job --package nothing", ["nothing"]),
        ("--cfg job cell.radios=3", ["cell.radius"]),
        ("-sc install=csh", ["csh", "bash"]),
        ("out=", ["out"]),
    ],
)
def test_bad_input_is_one_message_and_no_work(cli, tmp_path, arguments, words):
    message = cli("run", *arguments.split(), code=2)
    assert message.startswith("error: ")
    assert message.count("\n") == 1
    assert all(word in message for word in words), message
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("cell:\n  radios: 3", "cell.radios.*cell.radius"),
        ("cell:\n  radius: big", "cell.radius.*3 to 50"),
        ("cell:\n  radius: [5, 6]", "cell.radius"),
        ("cell.radius: 6", "cell:.*radius:"),
        ("cell:\n\tradius: 6", "not valid YAML"),
        ("- 1", "keys and values"),
        ("", "keys and values"),
        ("sweep:\n  cell.radios: [3]", "cell.radios"),
        ("sweep:\n  cell.radius: []", "no values"),
        ("sweep: 3", "sweep"),
        ("points: 3", "points must be a list"),
        ("points:\n- {cell.radios: 5}", "cell.radios.*cell.radius"),
        ("points:\n- {seed: 5}", "seed.*cannot be swept"),
        ("points:\n- {cell.radius: 5}\nsweep:\n  cell.radius: [6]", "both sweep and points"),
        ("defaults:\n  - nothing", "nothing"),
    ],
)
def test_bad_experiment_files(tmp_path, text, words):
    (tmp_path / "study.yaml").write_text(text)
    with pytest.raises(InputError, match=words):
        composed(f"experiment={tmp_path / 'study.yaml'}")


KEYS = allowed_values(Settings) | allowed_values(Model)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.sampled_from(sorted(KEYS)), st.none() | st.booleans() | st.integers() | st.floats() | st.text())
def test_any_value_is_accepted_in_its_type_or_refused_by_name(key, value):
    try:
        checked = KEYS[key].checked(key, value)
    except InputError as error:
        assert key in str(error)
    else:
        assert checked == value
        assert checked is None or type(checked) is KEYS[key].kind


def test_every_key_is_documented():
    page = (ROOT / "docs" / "keys.md").read_text()
    assert [key for key in KEYS if f"`{key}`" not in page and not key.startswith("contact.")] == []


def test_a_stream_depends_on_seed_condition_and_index_alone():
    def stream(*arguments, seed=0, index=0, condition=0):
        return tuple(
            replica_seed(seed, composed(*arguments).conditions[condition].model, index).generate_state(4)
        )

    same = [
        ["replicas=3", "steps=7"],
        ["cell.protrusion=150.0"],
        ["breaks.check_every=5"],
        ["sensing.delay=0"],
    ]
    assert {stream(*arguments) for arguments in same} == {stream(), stream("experiment=paper", condition=9)}
    assert (
        len({stream(), stream(seed=1), stream(index=1), stream("sensing.mu=0"), stream("field=turning")}) == 5
    )
