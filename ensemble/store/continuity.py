"""Whether an experiment may be written into a folder, and what the run there then becomes.

It must never overwrite another run. It may add steps, replicas and conditions.
"""

from __future__ import annotations

import dataclasses
import json
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path

from ensemble.config.experiment import Experiment, NamedModel, physics, spoken
from ensemble.config.user_code import with_fingerprints
from ensemble.errors import InputError
from ensemble.model.inputs.ranges import flatten
from ensemble.model.parameters import Model
from ensemble.progress import size
from ensemble.store.inventory import take_inventory
from ensemble.store.kept_code import changed_code, check_reads
from ensemble.store.layout import FORMAT_VERSION, INDEX
from ensemble.store.manifest import Manifest, read_manifest
from ensemble.store.quota import Outcome, Quota
from ensemble.store.room import replica_bytes

MAX_BYTES = 10**13

_FIXED = ("seed", "sample_every", "record", "snapshots.every", "array.count")


def parts_of(folder: Path) -> list[Path]:
    """The folders that the jobs of a job array have written in this one."""
    return sorted(index.parent for index in folder.glob(f"part-[0-9][0-9][0-9][0-9]/{INDEX}"))


def stored_models(out: Path) -> list[Model]:
    """The models of the run in this folder, with its copies of their files, and without their code."""
    folders = [folder for folder in (out, *parts_of(out)) if (folder / INDEX).exists()]
    return [each.model for folder in folders for each in read_manifest(folder).experiment.conditions]


def _fingerprinted(stored: Manifest, others: Sequence[Experiment]) -> Manifest:
    """A run of a release that took no fingerprints of the user's code gets them when it goes on."""
    models = [each.model for other in others for each in other.conditions]
    conditions = tuple(
        dataclasses.replace(each, model=with_fingerprints(each.model, models))
        for each in stored.experiment.conditions
    )
    return dataclasses.replace(stored, experiment=Experiment(stored.experiment.settings, conditions))


def read_parts(folders: Sequence[Path]) -> list[Manifest]:
    """The manifests of a run's folders, some of which may have gone on under a later release."""
    manifests = [read_manifest(folder) for folder in folders]
    experiments = [manifest.experiment for manifest in manifests]
    return [_fingerprinted(manifest, experiments) for manifest in manifests]


def _values_by_key(experiment: Experiment) -> dict[str, list[str]]:
    settings = flatten(dataclasses.asdict(experiment.settings))
    values = {key: [json.dumps(settings[key])] for key in _FIXED}
    for condition in experiment.conditions:
        for key, value in physics(condition.model).items():
            if json.dumps(value) not in values.setdefault(key, []):
                values[key].append(json.dumps(value))
    return values


def differences(stored: Experiment, asked: Experiment, edits: Mapping[str, str] | None = None) -> list[str]:
    """Why the second experiment is neither the first, nor the first with more conditions, key by key.

    `edits` says for a group of keys how its code has changed.
    """
    old, new = _values_by_key(stored), _values_by_key(asked)
    keeps_all = _identities(stored) <= _identities(asked)
    found = list((edits or {}).values())
    told = {f"{group}.{mark}" for group in edits or {} for mark in ("code", "checksum")}
    for key in _FIXED if keeps_all else old | new:
        there, here = old.get(key, ["not set"]), new.get(key, ["not set"])
        if not set(there) <= set(here) and key not in told:
            found.append(f"{spoken(key)} is {', '.join(there)} there, and {', '.join(here)} here")
    return found if found or keeps_all else ["the conditions combine their values differently"]


def _identities(experiment: Experiment) -> set[str]:
    return {condition.identity for condition in experiment.conditions}


def _with_record(experiment: Experiment, first_version: int) -> Experiment:
    """A run from before the lean record goes on in full, although its experiment may now say lean."""
    if first_version > 1:
        return experiment
    return dataclasses.replace(experiment, settings=dataclasses.replace(experiment.settings, record="full"))


def _check_continues(folder: Path, stored: Manifest, asked: Experiment) -> None:
    check_reads(folder, asked)
    edits = changed_code(folder, stored.experiment, asked)
    if found := differences(stored.experiment, _with_record(asked, stored.first_version), edits):
        drops = not _identities(stored.experiment) <= _identities(asked)
        remedy = ", or list the old values with the new ones to grow its sweep" if drops else ""
        remedy = ", or put the code back as it was" if edits else remedy
        raise InputError(f"{folder} holds a different run: {'; '.join(found)}. Choose another out{remedy}.")


def _check_grows(folder: Path, stored: Experiment, asked: Experiment) -> None:
    """New conditions may have fewer replicas than the old ones, which keep theirs.

    Not so in a job array, where a part that starts late could not know how many the old ones have.
    """
    may_differ = len(asked.conditions) > len(stored.conditions) and asked.settings.array.count == 1
    for key in ("steps",) if may_differ else ("replicas", "steps"):
        if getattr(asked.settings, key) < (least := getattr(stored.settings, key)):
            raise InputError(
                f"{folder} holds a run with {key}={least}, and a run can only grow: "
                f"{key} must be at least that. For a smaller run, choose another out."
            )


def check_folder(experiment: Experiment) -> Manifest:
    """The run that this experiment makes of what its folder holds. Nothing is written.

    A folder that holds anything but this run, or a smaller one, is refused.
    """
    folder, first_version = experiment.folder, FORMAT_VERSION
    out = folder if experiment.settings.array.count == 1 else folder.parent
    own = None
    for part in parts_of(out)[1:]:  # each may have read other files
        check_reads(part, experiment)
    for other in dict.fromkeys([out, *parts_of(out)[:1], folder]):
        if (other / INDEX).exists():
            stored = _fingerprinted(read_manifest(other), [experiment])
            _check_continues(other, stored, experiment)
            first_version = stored.first_version
            if other == folder:
                _check_grows(folder, stored.experiment, experiment)
                own = stored
    if own and own.experiment.settings.precision != experiment.settings.precision:
        own = _without_planned(folder, own)
    nothing = Manifest(uuid.uuid4().hex, Experiment(experiment.settings, ()), first_version=first_version)
    return _continued(own or nothing, _with_record(experiment, first_version))


def _without_planned(folder: Path, stored: Manifest) -> Manifest:
    """Give up the replicas that were planned for a precision, and not begun."""
    begun = [0] * len(stored.quotas)
    for number, replica in take_inventory(folder, stored).saved:
        begun[number] = max(begun[number], replica + 1)
    quotas = (
        Quota(count, Outcome.OPEN) if quota.outcome is Outcome.OPEN else quota
        for count, quota in zip(begun, stored.quotas, strict=True)
    )
    return dataclasses.replace(stored, quotas=tuple(quotas))


def _continued(stored: Manifest, asked: Experiment) -> Manifest:
    """A sweep that grows is named and ordered as a fresh run of it would be."""
    conditions, places = stored.experiment.conditions, stored.places
    if len(asked.conditions) > len(conditions):
        place_of = {condition.identity: place for place, condition in enumerate(asked.conditions)}
        old = [place_of.pop(condition.identity) for condition in conditions]
        places = (*old, *place_of.values())
        conditions = tuple(asked.conditions[place] for place in places)
    before, now = stored.experiment.settings, asked.settings
    settled = now.replicas <= before.replicas and (now.steps, now.precision) == (
        before.steps,
        before.precision,
    )
    quotas = list(stored.quotas) if settled else []
    for number in range(len(quotas), len(conditions)):
        replicas = stored.quotas[number].replicas if number < len(stored.quotas) else 0
        quotas.append(Quota(max(replicas, now.replicas), _outlook(conditions[number], asked)))
    return dataclasses.replace(
        stored, experiment=Experiment(now, conditions), quotas=tuple(quotas), places=places
    )


def _outlook(condition: NamedModel, experiment: Experiment) -> Outcome:
    if experiment.settings.precision.efficiency is None:
        return Outcome.NOT_ASKED
    sensing = condition.model.sensing
    return Outcome.OPEN if sensing.enabled and sensing.mu else Outcome.NO_GRADIENT


def check_size(experiment: Experiment) -> None:
    """Refuse a run whose `replicas` would take more disk than the limit."""
    settings = experiment.settings
    total = len(experiment.indices(settings.replicas)) * sum(
        replica_bytes(settings, condition.model) for condition in experiment.conditions
    )
    if total > MAX_BYTES:
        raise InputError(
            f"This run would take {size(total)}, past the limit of {size(MAX_BYTES)}. Lower replicas or "
            "steps, raise sample_every or snapshots.every, or use record=lean."
        )
