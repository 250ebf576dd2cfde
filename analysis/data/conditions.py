"""Checking, pooling and naming the conditions that are to be analysed, and pairing them with controls."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from statistics import median
from typing import TypeGuard

import numpy as np

from analysis.data.arrays import Floats
from analysis.data.errors import InputError
from analysis.data.tracks import Condition, Track, TrackList, TrackSource, pieces_of, spans_of

#: With no control named, up to this many conditions are compared with the first.
FEW_CONDITIONS = 6

#: Time steps this close are the same: one that was read from time stamps carries their jitter.
_SAME_STEP = 1e-3


@dataclass(frozen=True)
class _Chain:
    """The tracks of several sources, one after another, each marked with its source's name.

    Simulated runs each number their boxes from 0, so a box's group is marked with that name too.
    """

    sources: tuple[TrackSource, ...]
    names: tuple[str, ...]
    counts: tuple[int, ...]
    simulated: bool

    def sizes(self) -> list[int]:
        return [size for source in self.sources for size in source.sizes()]

    def part(self, start: int, stop: int) -> _Chain:
        parts, names, counts = [], [], []
        for source, name, count in zip(self.sources, self.names, self.counts, strict=True):
            first, last = max(start, 0), min(stop, count)
            if first < last:
                parts.append(source.part(first, last))
                names.append(name)
                counts.append(last - first)
            start, stop = start - count, stop - count
        return _Chain(tuple(parts), tuple(names), tuple(counts), self.simulated)

    def __iter__(self) -> Iterator[Track]:
        for source, name in zip(self.sources, self.names, strict=True):
            yield from self._marked(source, name)

    def pieces(self, size: int) -> Iterator[Iterator[Track]]:
        for source, name in zip(self.sources, self.names, strict=True):
            yield from (self._marked(pieces, name) for pieces in pieces_of(source, size))

    def spans(self) -> list[int]:
        return [span for source in self.sources for span in spans_of(source)]

    def _marked(self, tracks: Iterable[Track], origin: str) -> Iterator[Track]:
        for track in tracks:
            boxed = self.simulated and track.scene and track.group == track.scene.name
            group = f"{origin}: {track.group}" if boxed else track.group
            yield replace(track, origin=track.origin or origin, group=group)


def in_memory(source: TrackSource) -> bool:
    """Whether going through the tracks reads no file."""
    return (
        all(map(in_memory, source.sources)) if isinstance(source, _Chain) else isinstance(source, TrackList)
    )


def is_number(value: object) -> TypeGuard[float]:
    """Whether a value is a finite number, and not a boolean."""
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def require_number(
    label: str, value: object, allowed: str = "", minimum: float = -math.inf, maximum: float = math.inf
) -> None:
    """Refuse anything but a finite number within the bounds."""
    if not is_number(value) or not minimum <= float(value) <= maximum:
        raise InputError(f"{label} is {value!r}. It must be a finite number{allowed}.")


def require_whole(name: str, value: object, minimum: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"{name} is {value!r}. It must be a whole number, {minimum} or more.")


def checked(conditions: Condition | Sequence[Condition]) -> list[Condition]:
    """The conditions as a list, each with a name of its own."""
    given = list(conditions) if isinstance(conditions, Sequence) else [conditions]
    if not given:
        raise InputError("There are no conditions to analyse. Give at least one.")
    for place, condition in enumerate(given):
        if not isinstance(condition, Condition):
            raise InputError(
                f"analyze() takes conditions, not {type(condition).__name__}. "
                "Read a file or a DataFrame with analysis.load_tracks() first."
            )
        of = f"of condition {condition.name!r}"
        require_number(f"The time step {of}", condition.dt, " from 1e-30 up", 1e-30)
        require_number(f"The burn-in {of}", condition.burn_in, ", 0 or more", 0)
        for label, value in (("direction", condition.direction), ("switch time", condition.switch_time)):
            if value is not None:
                require_number(f"The {label} {of}", value)
        for time in condition.changes:
            require_number(f"The time of a change {of}", time)
        if condition.target is not None:
            require_number(f"The target's x {of}", condition.target.x)
            require_number(f"The target's y {of}", condition.target.y)
            require_number(f"The target's radius {of}", condition.target.radius, ", 0 or more", 0)
        if isinstance(condition.tracks, list | tuple):
            given[place] = replace(condition, tracks=TrackList(tuple(condition.tracks)))
    return _distinctly_named(given)


def _distinctly_named(conditions: list[Condition]) -> list[Condition]:
    """Number repeated names. The k-th condition of a name goes with the k-th of its control's name."""
    taken = {condition.name for condition in conditions}
    names: dict[str, list[str]] = {}
    for condition in conditions:
        earlier = names.setdefault(condition.name, [])
        name, number = condition.name, 1
        while earlier and name in taken:
            number += 1
            name = f"{condition.name} ({number})"
        taken.add(name)
        earlier.append(name)
    seen: Counter[str] = Counter()
    renamed = []
    for condition in conditions:
        rank = seen[condition.name]
        seen[condition.name] += 1
        controls = names.get(condition.control, []) if condition.control is not None else []
        control = controls[min(rank, len(controls) - 1)] if controls else None
        renamed.append(replace(condition, name=names[condition.name][rank], control=control))
    return renamed


def pooled(conditions: list[Condition], name: str = "pooled") -> Condition:
    """One condition with the tracks of all."""
    first, *others = conditions
    if not others:
        return first
    remedies = {
        "units": "Give them the same --length-unit, --pixel-size and --time-unit",
        "dt": "Give them the same --dt if that is a mistake",
        "direction": "Give them the same --direction if that is a mistake",
        "simulated": "Pool only simulated or only measured tracks",
        "switch_time": "Pool only runs with the same field",
        "target": "Pool only runs with the same field",
        "goal": "Give them the same --source or --line",
        "changes": "Pool only runs with the same schedule",
    }
    for other in others:
        for key, remedy in remedies.items():
            ours, theirs = getattr(first, key), getattr(other, key)
            if not (math.isclose(ours, theirs, rel_tol=_SAME_STEP) if key == "dt" else ours == theirs):
                raise InputError(
                    f"Cannot pool {first.name!r} and {other.name!r}: they differ in {key} "
                    f"({ours} and {theirs}). {remedy}, or analyse them as separate conditions."
                )
    shared = {
        key: value
        for key, value in first.parameters.items()
        if all(key in other.parameters and other.parameters[key] == value for other in others)
    }
    differing = sorted({key for condition in conditions for key in condition.parameters} - shared.keys())
    warnings = _said_once({condition.name: condition.warnings for condition in conditions})
    warnings += _twins(conditions)
    if differing:
        warnings.append(f"The pooled conditions differ in {', '.join(differing)}. Check that this is meant.")
    sources, names = tuple(each.tracks for each in conditions), tuple(each.name for each in conditions)
    return replace(
        first,
        name=name,
        tracks=_Chain(sources, names, tuple(len(source.sizes()) for source in sources), first.simulated),
        parameters=shared,
        burn_in=max(condition.burn_in for condition in conditions),
        control=None,
        floor=first.floor if all(other.floor == first.floor for other in others) else None,
        notes=(
            f"Pooled from {', '.join(names)}.",
            *_said_once({each.name: each.notes for each in conditions}),
        ),
        warnings=tuple(warnings),
    )


def _twins(conditions: list[Condition]) -> Iterator[str]:
    """A tool may export one movie in two formats, which differ only by rounding."""
    seen: dict[tuple[int, ...], list[tuple[str, Floats]]] = {}
    for condition in (each for each in conditions if not each.simulated):
        alike = seen.setdefault(tuple(sorted(condition.tracks.sizes())), [])
        starts = np.sort([np.asarray(track.position[:1], float).sum() for track in condition.tracks])
        if twin := next((name for name, theirs in alike if np.allclose(starts, theirs, rtol=1e-3)), None):
            yield f"{twin} and {condition.name} seem to hold the same tracks. If so, leave one out."
        if np.ptp(starts) if len(starts) else 0:  # Tracks that were all shifted to one start tell nothing.
            alike.append((condition.name, starts))


def _said_once(messages: dict[str, tuple[str, ...]]) -> list[str]:
    """The messages that all sources share, and then each source's own under its name."""
    shared = [text for text in next(iter(messages.values())) if all(text in it for it in messages.values())]
    return shared + [
        f"{name}: {text}" for name, own in messages.items() for text in own if text not in shared
    ]


def with_controls(conditions: list[Condition], control: str | None) -> list[Condition]:
    """Set what each condition is compared with."""
    names = [condition.name for condition in conditions]
    if control is not None and control not in names:
        raise InputError(
            f"The control {control!r} is not a condition. Choose one of: {', '.join(map(repr, names))}."
        )
    if control is not None:
        return [replace(each, control=None if each.name == control else control) for each in conditions]
    if any(each.control is not None for each in conditions) or len(conditions) > FEW_CONDITIONS:
        return [replace(each, control=None) if each.control == each.name else each for each in conditions]
    first, *others = conditions
    note = "Differences are taken from the first condition. --control picks another."
    return [
        first,
        *(
            replace(each, control=first.name, notes=(*each.notes, note))
            if each.units == first.units
            else each
            for each in others
        ),
    ]


def with_burn_in(condition: Condition, burn_in: float | None) -> Condition:
    """Apply the user's burn-in, or else shrink a default that would take most of a short run."""
    if burn_in is not None:
        return replace(condition, burn_in=float(burn_in))
    spans = spans_of(condition.tracks) if condition.burn_in else ()
    steps = median(spans) if len(spans) else math.inf
    if condition.burn_in <= steps * condition.dt / 2:
        return condition
    shorter, unit = steps // 5 * condition.dt, condition.units.time
    warning = (
        f"The tracks last only {steps * condition.dt:g} {unit}, so the burn-in was cut from "
        f"{condition.burn_in:g} to {shorter:g} {unit}. The start has not relaxed by then: run longer, "
        "or set --burn-in."
    )
    return replace(condition, burn_in=shorter, warnings=(*condition.warnings, warning))
