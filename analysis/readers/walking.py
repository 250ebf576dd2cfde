"""Go through folders, archives and sheets, and hand each table or document to the reader of its format."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from analysis.data.errors import InputError
from analysis.data.tracks import Condition
from analysis.readers.binary import exchange, graphs, masks
from analysis.readers.binary.signatures import read_binary
from analysis.readers.cleaning.assembly import measured_conditions, recalibrated, with_warnings
from analysis.readers.cleaning.recording import Recording
from analysis.readers.formats import compucell, export, recognition, tidy
from analysis.readers.merging import Part
from analysis.readers.messages import NotTracksError, about, listed
from analysis.readers.options import BY_FILE, NO_GROUPS, Options
from analysis.readers.tabular.cells import natural_order
from analysis.readers.tabular.columns import key_of
from analysis.readers.tabular.packing import PACKED_SUFFIXES, File, in_folder, members, on_disk, unpacked
from analysis.readers.tabular.source import Source, open_sources
from analysis.readers.tabular.table import FrameTable, Table

_BINARY_SUFFIXES = (".mat", ".h5", ".hdf5", ".hdf")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xls", ".xlsx", ".xlsm", ".xml", ".mdf", ".json")
_SUFFIXES = (*_TABLE_SUFFIXES, *_BINARY_SUFFIXES)

#: For each path of a folder, the call that reads it.
_Readers = dict[Path, Callable[[], None]]


@dataclass
class _Harvest:
    """What has been read so far. CompuCell3D's replicas become conditions only once all are known."""

    options: Options
    parts: list[Part] = field(default_factory=list)
    replicas: list[compucell.Replica] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    seen: set[Path] = field(default_factory=set)
    #: The files that were read along with a table of tracks, such as Imaris's times.
    companions: set[Path] = field(default_factory=set)


class _Found(NamedTuple):
    """The conditions of one table or document, and whether a column named them."""

    conditions: list[Condition]
    labelled: bool


def read_frame(frame: pd.DataFrame, options: Options) -> list[Condition]:
    with about("DataFrame"):
        found = _read_table(FrameTable(frame, options.decimal), None, "tracks", options)
    return found.conditions if isinstance(found, _Found) else compucell.group([found], options, alone=True)


def read_paths(paths: Sequence[Path], options: Options) -> list[Part]:
    harvest = _Harvest(options)
    for path in paths:
        with _about_file(str(path)):
            if path.is_dir():
                _read_directory(path, harvest)
            elif _is_store(path):
                _read_store(path, harvest)
            elif path.is_file():
                _read_file(on_disk(path), harvest)
            elif path.exists():
                raise InputError("it is not a regular file. Save it to one first.")
            else:
                raise InputError("there is no such file or folder. Check the path.")
    if harvest.replicas:
        alone = len(paths) == 1 == len(harvest.replicas) and paths[0].is_file()
        conditions = compucell.group(harvest.replicas, options, alone=alone)
        harvest.parts.append(Part(Path("CompuCell3D"), "CompuCell3D", conditions))
    first, *rest = harvest.parts
    return [replace(first, conditions=with_warnings(first.conditions, harvest.warnings)), *rest]


@contextmanager
def _about_file(subject: str) -> Iterator[None]:
    with about(subject):
        try:
            yield
        except OSError as error:
            raise InputError(f"it cannot be read ({error}). Check the path and its permissions.") from None


def _is_wanted(path: Path) -> bool:
    hidden = path.name.startswith((".", "~$")) or path.name == "zarr.json"
    return path.suffix.lower() in (*_SUFFIXES, *PACKED_SUFFIXES) and not hidden


def _is_store(path: Path) -> bool:
    """Whether many files make one set of tracks here: a GEFF graph, or masks with their lineage."""
    return graphs.attributes(path) is not None or masks.lineage_file(path) is not None


def _is_inner_store(path: Path) -> bool:
    try:
        return path.is_dir() and not path.name.startswith(".") and _is_store(path)
    except PermissionError:
        return False


def _read_directory(path: Path, harvest: _Harvest) -> None:
    lineage = masks.lineage_file(path)
    files = [file for file in in_folder(path) if _is_wanted(file.path) and file.path != lineage]
    if graphs.attributes(path) is not None or (lineage and not files):
        _read_store(path, harvest)
    else:
        _read_folder(files, harvest, [lineage] if lineage else list(filter(_is_inner_store, path.iterdir())))


def _read_store(path: Path, harvest: _Harvest) -> None:
    options, table = harvest.options, masks.lineage_file(path)
    folder = (path.parent if path.is_file() else path).resolve()
    name = (folder.parent if folder.name == "TRA" else folder).name if table else folder.stem
    if folder in harvest.seen:
        return
    harvest.seen.add(folder)
    if table is not None:
        recording = masks.read(table)
    elif (conditions := exchange.as_conditions(graph := graphs.load(path))) is not None:
        conditions = [recalibrated(condition, options) for condition in conditions]
        harvest.parts.append(Part(path, name, with_warnings(conditions, _too_late(options))))
        return
    else:
        recording = graphs.recording(graph)
        if graphs.OURS in graph.metadata.extra:
            recording.warnings.append(
                "The graph has changed since ensemble export wrote it, so it was read as any tracker's: as "
                "one measured condition. If you did not edit it, it is damaged."
            )
    found = _measured(recognition.without_columns(recording, options), name, options)
    harvest.parts.append(Part(path, name, *found))


def _too_late(options: Options) -> list[str]:
    """Warnings of the options that shape tracks as they are read, and so do nothing to a graph of ours."""
    given = {
        "--position": options.position != "cell",
        "--period": options.period is not None,
        "--group": options.group not in (None, BY_FILE, NO_GROUPS),
    }
    return [
        f"{flag} was not applied to the graph: give it to ensemble export." for flag in given if given[flag]
    ]


def _read_folder(files: list[File], harvest: _Harvest, stores: Sequence[Path] = ()) -> None:
    """Binary files count only if no table holds tracks. Beside one, they are often the same cells again."""
    loose = {file.path.name for file in files if not file.in_archive}
    tables: _Readers = {}
    binaries: _Readers = {store: partial(_read_store, store, harvest) for store in stores}
    for file in files:
        kind = binaries if Path(file.plain_name).suffix.lower() in _BINARY_SUFFIXES else tables
        kind[file.path] = partial(_read_file, file, harvest, loose)
    passed_over = _read_each(tables)
    if len(passed_over) == len(tables):
        passed_over |= _read_each(binaries)
    elif binaries:
        harvest.warnings.append(
            "Not read, as they may repeat the tables beside them: "
            f"{listed(sorted(path.name for path in binaries))}. If they hold other cells, give them by name."
        )
    if len(passed_over) == len(tables) + len(binaries):
        looked = (
            f"no file in this folder holds tracks (looked for {', '.join(_SUFFIXES)}; not in subfolders)."
        )
        raise NotTracksError(" ".join([looked, *list(passed_over.values())[:3]]))
    if unused := [path.name for path in passed_over if path not in harvest.companions]:
        harvest.warnings.append(
            f"Passed over, as no tracks were found in them: {listed(unused)}. Give one alone to see why."
        )


def _read_each(readers: _Readers) -> dict[Path, str]:
    """Read the paths in their natural order, and return why any was passed over."""
    passed_over = {}
    for path in sorted(readers, key=lambda path: natural_order(str(path))):
        try:
            with _about_file(path.name):
                readers[path]()
        except NotTracksError as error:
            passed_over[path] = str(error)
    return passed_over


def _read_file(file: File, harvest: _Harvest, loose: Collection[str] = ()) -> None:
    """No tracks count twice: not those of a file given again, nor a packed copy of a `loose` file."""
    if file.path.resolve() in harvest.seen or (
        file.plain_name != file.path.name and file.plain_name in loose
    ):
        return
    file = unpacked(file)
    if (inside := members(file, _is_wanted)) is not None:
        _read_folder([member for member in inside if member.path.name not in loose], harvest)
        return
    recordings = read_binary(file, harvest.options) or {}
    for variable, recording in recordings.items():
        name = f"{file.stem}: {variable}" if len(recordings) > 1 else file.stem
        harvest.parts.append(Part(file.path, name, *_measured(recording, name, harvest.options)))
    sources = [] if recordings else open_sources(file, harvest.options)
    for source in sources:
        name = f"{file.stem}: {source.sheet}" if sources[1:] else file.stem
        with about(source.label if sources[1:] else None):
            found = _read_source(source, name, harvest.options)
        if isinstance(found, _Found):
            harvest.parts.append(Part(file.path, name, *found))
        else:
            harvest.replicas.append(found)
        harvest.companions.update(source.consulted)
    harvest.seen.add(file.path.resolve())


def _read_source(source: Source, name: str, options: Options) -> _Found | compucell.Replica:
    if (recording := recognition.read_document(source.text, options)) is not None:
        return _measured(recording, name, options)
    return _read_table(source.table(options), source, name, options)


def _read_table(
    table: Table, source: Source | None, name: str, options: Options
) -> _Found | compucell.Replica:
    keys = {key_of(name) for name in table.names}
    if export.recognises(keys):
        return _Found(export.read(table, name, options), "condition" in keys)
    if tidy.recognises(keys):
        return _Found(tidy.read(table, name, options), "condition" in keys)
    if compucell.recognises(keys) and "x" not in options.columns:
        return compucell.read_replica(table, Path(source.file.plain_name) if source else None, options)
    return _measured(recognition.read_table(table, source, options), name, options)


def _measured(recording: Recording, name: str, options: Options) -> _Found:
    labelled = "condition" in recording.points and bool(recording.points["condition"].count())
    return _Found(measured_conditions(recording, name, options), labelled)
