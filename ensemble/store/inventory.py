"""What a run's data files hold of each replica, and what they have lost."""

from __future__ import annotations

import dataclasses
from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from ensemble.store.layout import BEFORE_START, DATA, INDEX, REPAIR, Damage, reading
from ensemble.store.manifest import Manifest
from ensemble.store.pieces import Piece, pieces_in
from ensemble.store.rows import rows_of
from ensemble.store.saved import SavedReplica

#: A condition, by the order of joining, and a replica.
Key = tuple[int, int]

_MOST_NAMED = 8


@dataclass
class Inventory:
    """The state of a run's data files.

    Attributes:
        saved: Each replica of which anything is saved, as far as it is whole.
        faults: What is wrong, by the name of the file.
        unreadable: The files of which nothing can be used.
        useless: The pieces that are damaged, or that go on from lost steps.
    """

    saved: dict[Key, SavedReplica] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)
    unreadable: list[str] = field(default_factory=list)
    useless: list[tuple[str, int, int]] = field(default_factory=list)


def take_inventory(folder: Path, manifest: Manifest) -> Inventory:
    """One file is open at a time, and no samples are read."""
    found, discarded = Inventory(), set(manifest.discarded)
    chains: dict[Key, list[Piece]] = defaultdict(list)
    settings, models = manifest.experiment.settings, [each.model for each in manifest.experiment.conditions]
    counts = {number: model.cells.count for number, model in enumerate(models)}
    for name in manifest.files:
        try:
            pieces = pieces_in(folder.absolute() / DATA / name, manifest.run_id, counts)
        except Damage as damage:
            found.faults[name] = damage.fault
            found.unreadable.append(name)
            continue
        for piece in pieces:
            key = piece.segment.condition, piece.segment.replica
            if (name, *key) in discarded:
                continue
            reached = chains[key][-1].step if chains[key] else BEFORE_START
            if piece.segment.after == reached:
                chains[key].append(piece)
            elif piece.segment.after > reached:
                found.useless.append((name, *key))
                if not found.faults:
                    found.faults[name] = f"{piece.path} continues data that an earlier file has lost."
            # Otherwise a rank that outlived its job has saved steps that the chain already has.
    layouts = [(rows_of(settings, model), model.cells.count) for model in models]
    found.saved = {
        key: SavedReplica(tuple(chain), *layouts[key[0]]) for key, chain in chains.items() if chain
    }
    return found


def read_saved(folder: Path, manifest: Manifest) -> dict[Key, SavedReplica]:
    """Every replica of which anything is saved. A run that has lost data is refused."""
    found = take_inventory(folder, manifest)
    if found.faults:
        raise Damage(describe_loss(folder, manifest, found), REPAIR)
    return found.saved


def check_contents(found: Inventory) -> None:
    """Read all samples and checkpoints, and cut each replica before the first piece that fails."""
    for key, saved in list(found.saved.items()):
        for number, piece in enumerate(saved.pieces):
            try:
                deque(dataclasses.replace(saved, pieces=(piece,)).box_blocks(), maxlen=0)
                if piece.checkpoint:
                    piece.checkpoint.read()
            except Damage as damage:
                found.faults[piece.path.name] = damage.fault
                found.useless += [(each.path.name, *key) for each in saved.pieces[number:]]
                found.saved[key] = dataclasses.replace(saved, pieces=saved.pieces[:number])
                break


def _indexed_steps(folder: Path) -> dict[Key, int]:
    """How far each replica had come when the index was written."""
    with reading(folder / INDEX, "Restore it from a copy.") as file:
        return {
            (int(group.attrs.get("joined", place)), replica): step
            for place, group in file["conditions"].items()
            for replica, step in zip(group["replica"][()].tolist(), group["step"][()].tolist(), strict=True)
        }


def _listed(items: Iterable[str], separator: str) -> str:
    every = list(items)
    rest = [f"and {len(every) - _MOST_NAMED:,} more"] if len(every) > _MOST_NAMED else []
    return separator.join(every[:_MOST_NAMED] + rest)


def describe_loss(folder: Path, manifest: Manifest, found: Inventory) -> str:
    """The faults, and the replicas that they cost."""
    keys = {(condition, replica) for _, condition, replica in found.useless}
    for key, step in _indexed_steps(folder).items():
        if step > (found.saved[key].step if key in found.saved else BEFORE_START):
            keys.add(key)
    lost: dict[str, list[str]] = defaultdict(list)
    for condition, replica in sorted(keys):
        lost[manifest.experiment.conditions[condition].name].append(str(replica))
    named = (
        f"replica{'s' if len(replicas) > 1 else ''} {_listed(replicas, ', ')} of {name}"
        for name, replicas in lost.items()
    )
    cost = f"Lost, wholly or in part: {_listed(named, '; ')}." if lost else "No finished job's work is lost."
    return f"{_listed(found.faults.values(), ' ')} {cost}"
