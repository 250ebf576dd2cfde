"""Making sure that all ranks were asked for the same run, before any of them writes."""

from __future__ import annotations

import dataclasses
import datetime
import hashlib
import json
import sys
import threading
from collections.abc import Iterable
from pathlib import Path

from ensemble.config.compose import Composition, compose_request
from ensemble.config.experiment import Experiment, physics, spoken
from ensemble.config.sources import Request
from ensemble.config.user_code import Given
from ensemble.errors import InputError
from ensemble.model.inputs.ranges import flatten
from ensemble.run.provenance import package_version
from ensemble.run.team import Team
from ensemble.store.continuity import stored_models

_PATIENCE_SECONDS = 60
_SHOWN = 6

Facts = dict[str, list[str]]


def _digest(contents: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(contents)).hexdigest()[:12]


def _facts(experiment: Experiment) -> Facts:
    """All that must be the same on every rank. Each may have its own `workers` and paths to files."""
    settings = flatten(dataclasses.asdict(experiment.settings))
    del settings["workers"]
    values: dict[str, set[str]] = {}
    for keys in (settings, *(physics(condition.model) for condition in experiment.conditions)):
        for key, value in keys.items():
            values.setdefault(spoken(key), set()).add(json.dumps(value, ensure_ascii=False))
    sources = sorted(Path(__file__).parent.parent.rglob("*.py"))
    return {
        "the version of cpm-ensemble": [str(package_version("cpm-ensemble"))],
        "the source code of cpm-ensemble": [_digest(path.read_bytes() for path in sources)],
        **{key: sorted(found) for key, found in values.items()},
    }


def _shown(values: list[str] | None) -> str:
    return ", ".join(values[:_SHOWN]) + (", ..." if len(values) > _SHOWN else "") if values else "not set"


def _like_the_leaders(
    experiment: Experiment, mine: Facts, team: Team, leader: tuple[Facts, list[str]]
) -> Experiment:
    """The experiment with its conditions in the leader's order, which a shuffled sweep does not give."""
    facts, order = leader
    found = [
        f"{key} is {_shown(facts.get(key))} on rank 0, and {_shown(mine.get(key))} on rank {team.rank}"
        for key in facts | mine
        if facts.get(key) != mine.get(key)
    ]
    conditions = {condition.identity: condition for condition in experiment.conditions}
    if not found and set(conditions) != set(order):
        found = [f"the conditions combine their values differently on rank 0 and rank {team.rank}"]
    if found:
        raise InputError(
            f"The ranks were not given the same run: {'; '.join(found)}. Nothing was written. Give every "
            "rank the same arguments, and every node the same files and installation."
        )
    return dataclasses.replace(experiment, conditions=tuple(conditions[identity] for identity in order))


def agree_on(team: Team, request: Request, functions: Given | None = None) -> Composition:
    """Compose on every rank, with the leader's clock for `${now:}`, and refuse results that differ."""
    request = dataclasses.replace(request, stored_in=stored_models)
    if team.size == 1:
        return team.together(lambda: compose_request(request, functions=functions))
    message = (
        f"Rank {team.rank} has waited {_PATIENCE_SECONDS} s for all ranks to read their configs and fields."
    )
    reminder = threading.Timer(_PATIENCE_SECONDS, print, [message], {"file": sys.stderr, "flush": True})
    if team.leads:
        reminder.start()
    try:
        now = team.broadcast(datetime.datetime.now())
        composition = team.together(lambda: compose_request(request, now, functions))
    finally:
        reminder.cancel()
    experiment = composition.experiment
    mine = team.together(lambda: _facts(experiment))
    leader = team.broadcast((mine, [condition.identity for condition in experiment.conditions]))
    agreed = team.together(lambda: _like_the_leaders(experiment, mine, team, leader))
    return dataclasses.replace(composition, experiment=agreed)
