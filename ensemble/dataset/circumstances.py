"""A run's conditions as the analysis takes them: their tracks, and all that is known about those."""

from __future__ import annotations

from analysis.data.tracks import LATTICE_UNITS, SIMULATED_BURN_IN, Condition, Units
from ensemble.config.experiment import flat_keys, physics, surroundings
from ensemble.config.settings import ReportUnits
from ensemble.dataset.breakage import break_advice
from ensemble.dataset.holdings import Contents
from ensemble.dataset.prediction import as_prediction
from ensemble.dataset.tracks import POSITION_COMPARTMENTS, ReplicaTracks, name_stride, scene_of, target_of
from ensemble.errors import InputError
from ensemble.model.arena.density import density_note
from ensemble.model.fields import Turning
from ensemble.model.parameters import Model
from ensemble.store.quota import Outcome

_ALWAYS_REPORTED = ("cell.radius", "cell.lamellipodium_fraction", "cell.protrusion", "sensing.mu")
_OF_A_LIVE_FIELD = ("field.diffusivity", "field.decay", "field.uptake", "field.secretion")


def conditions_of(run: Contents, position: str, units: ReportUnits) -> list[Condition]:
    """Those of which anything is saved."""
    if position not in POSITION_COMPARTMENTS:
        raise InputError(f"position={position} is not allowed: it must be cell, body or nucleus.")
    models = {number: each.model for number, each in enumerate(run.conditions) if run.saved(number)}
    if not models:
        raise InputError(f"{run.path} has no saved samples yet. Let it run past its first checkpoint.")
    apart_from_mu = {number: _without_mu(model) for number, model in models.items()}
    blind = [n for n, it in models.items() if it.sensing.mu == 0 and "sensing.mu" not in it.posterior.drawn]
    controls = {apart_from_mu[number]: run.names[number] for number in blind}
    return [
        as_prediction(_condition(run, n, position, units, controls.get(apart_from_mu[n])), run, n, units)
        for n in models
    ]


def _without_mu(model: Model) -> str:
    held = set((model.posterior.held or "").split()) - {"sensing.mu"}
    return str(physics(model) | {"sensing.mu": 0, "posterior.held": sorted(held)})


def _condition(
    run: Contents, number: int, position: str, units: ReportUnits, control: str | None
) -> Condition:
    condition, replicas = run.conditions[number], run.saved(number)
    model, field, keys = condition.model, condition.model.field, flat_keys(condition.model)
    voxel, step = units.voxel_size or 1.0, units.step_duration or 1.0
    local = isinstance(field, Turning) or field.uniform_angle(0) is None
    notes, warnings = _remarks(run, number)
    reported = (*_ALWAYS_REPORTED, *surroundings(model), *(_OF_A_LIVE_FIELD if field.live else ()))
    stride = name_stride(model, replicas)
    return Condition(
        name=condition.name,
        tracks=ReplicaTracks(replicas, position, local, voxel, scene_of(model, voxel), stride),
        dt=run.settings.sample_every * step,
        units=Units(units.length or LATTICE_UNITS.length, units.time or LATTICE_UNITS.time),
        parameters={key: keys[key] for key in reported} | condition.swept,
        direction=field.uniform_angle(0),
        simulated=True,
        burn_in=SIMULATED_BURN_IN * step,
        control=None if control == condition.name else control,
        switch_time=field.switch_step * step if isinstance(field, Turning) else None,
        target=target_of(model, voxel),
        notes=notes,
        warnings=warnings,
        voxel_size=voxel,
        step_duration=step,
        changes=tuple(at * step for at in sorted({each.at for each in model.changes}) if 0 < at < run.steps),
        break_advice=break_advice(model),
        precision_asked=run.quotas[number].outcome is not Outcome.NOT_ASKED,
    )


def _remarks(run: Contents, number: int) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The notes and the warnings that the report should give about a condition."""
    quota, warnings = run.quotas[number], list(run.experiment.cautions[number])
    notes = list(filter(None, [density_note(run.conditions[number].model)]))
    if run.done < 1:
        finished = sum(saved.step == run.steps for _, saved in run.saved(number))
        warnings.append(
            f"The run is partial ({run.done:.0%} of its steps): {finished} of {quota.replicas} replicas "
            "of this condition are finished. Run the same command again to complete it."
        )
    if outcome := run.precision_outcome(number):
        (warnings if quota.falls_short else notes).append(f"This condition {outcome}.")
    return tuple(notes), tuple(warnings)
