"""Name the conditions of several files, or merge them with each file as a group."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from analysis.data.conditions import pooled
from analysis.data.scenes import Scene
from analysis.data.tracks import Condition, Track, TrackList
from analysis.readers.messages import listed

# A date is one word, or two days of one month would lose the month that three days keep.
_WORD = re.compile(r"\d{4}[-_.]\d\d[-_.]\d\d(?!\d)|[^\W_]+")


@dataclass(frozen=True)
class Part:
    """The conditions of one file or sheet. One that is not `labelled` by a column is called `name`."""

    path: Path
    name: str
    conditions: list[Condition]
    labelled: bool = True


def named(conditions: list[Condition], name: str | None) -> list[Condition]:
    if name is None:
        return conditions
    return _renamed(conditions, {c.name: f"{name}: {c.name}" if conditions[1:] else name for c in conditions})


def told_apart(parts: Sequence[Part]) -> list[Condition]:
    """All the files' conditions, with the file added to any name that occurs twice."""
    uses = Counter(condition.name for part in parts for condition in part.conditions)
    return [
        condition
        for part, file in zip(parts, _files(parts), strict=True)
        for condition in _renamed(
            part.conditions, {c.name: f"{c.name} ({file})" for c in part.conditions if uses[c.name] > 1}
        )
    ]


def merged(parts: Sequence[Part], name: str, *, whole: bool) -> list[Condition]:
    """One condition called `name`, or one for each name that the parts give their conditions.

    Args:
        whole: Make one condition of parts that have one each, whatever they call it.
    """
    if len(parts) == 1:
        return parts[0].conditions
    whole = whole and all(len(part.conditions) == 1 for part in parts)
    labels = [c.name if part.labelled and not whole else name for part in parts for c in part.conditions]
    controls = [None if whole else c.control for part in parts for c in part.conditions]
    members: dict[str, list[Condition]] = {}
    for label, condition in zip(labels, told_apart(parts), strict=True):
        members.setdefault(label, []).append(condition)
    return [
        replace(pooled(conditions, label), name=label, control=controls[labels.index(label)])
        for label, conditions in members.items()
    ]


def _files(parts: Sequence[Part]) -> list[str]:
    """Each file's path from the folder that holds them all."""
    paths = [part.path.absolute() for part in parts]
    root = os.path.commonpath([path.parent for path in paths])
    return [path.relative_to(root).as_posix() for path in paths]


def grouped(parts: Sequence[Part]) -> list[Part]:
    """Make each part a group, named by what tells it from the others."""
    if len(parts) == 1:
        warning = "--group file made no groups: there is one file. Give several, with --condition or --pool."
        return [
            replace(part, conditions=[_unless_grouped(c, warning) for c in part.conditions]) for part in parts
        ]
    folders = [str(Path(file).parent) for file in _files(parts)]
    choices = (
        _differing([part.name for part in parts]),
        _differing([f"{folder}/{part.name}" for folder, part in zip(folders, parts, strict=True)]),
    )
    groups = next((names for names in choices if len(set(names)) == len(parts)), _files(parts))
    return [
        replace(part, conditions=[_in_group(condition, group, groups) for condition in part.conditions])
        for part, group in zip(parts, groups, strict=True)
    ]


def _unless_grouped(condition: Condition, warning: str) -> Condition:
    if any(track.group is not None for track in condition.tracks):
        return condition
    return replace(condition, warnings=(*condition.warnings, warning))


def _in_group(condition: Condition, group: str, groups: Sequence[str]) -> Condition:
    def moved(track: Track) -> Track:
        scene = track.scene
        if track.group is not None and not condition.simulated:  # The file's own groups were not together.
            scene = replace(scene or Scene(), name=f"{track.group}:{scene.name if scene else ''}")
        parent = track.parent and f"{group}:{track.parent}"
        return replace(track, name=f"{group}:{track.name}", group=group, scene=scene, parent=parent)

    tracks = tuple(map(moved, condition.tracks))
    note = (
        f"Group: {group}, the part of the file's name that differs ({listed(groups, 8)}). "
        "It is paired with the group of that name in another condition."
    )
    return replace(condition, tracks=TrackList(tracks), notes=(*condition.notes, note))


def _differing(names: Sequence[str]) -> list[str]:
    """The names without the words that all begin or end with. Each keeps a word at least."""
    matches = [list(_WORD.finditer(name)) for name in names]
    words = [[match[0] for match in found] for found in matches]
    spare = min(map(len, words)) - 1
    if spare < 0:
        return list(names)
    first = min(_n_shared(words), spare)
    last = min(_n_shared([found[::-1] for found in words]), spare - first)
    return [found[0].string[found[first].start() : found[-1 - last].end()] for found in matches]


def _n_shared(lists: Sequence[list[str]]) -> int:
    """With how many words all the lists begin alike."""
    return [*(len(set(words)) == 1 for words in zip(*lists, strict=False)), False].index(False)


def _renamed(conditions: list[Condition], names: Mapping[str, str]) -> list[Condition]:
    return [
        replace(c, name=names.get(c.name, c.name), control=c.control and names.get(c.control, c.control))
        for c in conditions
    ]
