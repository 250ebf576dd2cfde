"""A run folder, as a job writes it.

The order keeps the folder valid at every moment: a data file is created whole, then listed in the
index, and only then written to. The index is always replaced in one move.
"""

from __future__ import annotations

import dataclasses
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ensemble.config.experiment import Experiment
from ensemble.errors import InputError
from ensemble.store.continuity import check_folder
from ensemble.store.data_file import OwnFile, SharedFile, create_data_file
from ensemble.store.index import write_index
from ensemble.store.layout import DATA, DATA_FILE, INDEX, Segment, data_file_name
from ensemble.store.lock import RunLock
from ensemble.store.manifest import Manifest, read_manifest
from ensemble.store.saved import SavedReplica, pieces_in, read_saved
from ensemble.store.writer import Writer


class RunFolder:
    """Any rank may `create` a file and get its `writer`. The rest is for the one that holds the lock."""

    lock: RunLock
    manifest: Manifest

    def __init__(self, path: Path) -> None:
        self.path = path
        self.log = path / "run.log"
        self._saved: dict[tuple[int, int], SavedReplica] = {}

    def take(self) -> RunLock:
        try:
            (self.path / DATA).mkdir(parents=True, exist_ok=True)
            self.lock = RunLock(self.path)
        except OSError as error:
            raise InputError(
                f"out={self.path} cannot be written: {error.strerror}. It must be a folder that you can "
                "create or write to."
            ) from error
        return self.lock

    def begin(self, experiment: Experiment) -> tuple[list[int], dict[tuple[int, int], SavedReplica]]:
        """Start or continue the run. Returns its order of the experiment's conditions, and what is saved."""
        check_folder(experiment)
        if (self.path / INDEX).exists():
            stored = read_manifest(self.path)
        else:
            stored = Manifest(uuid.uuid4().hex, experiment, (), ())
        asked = {condition.identity: number for number, condition in enumerate(experiment.conditions)}
        conditions = stored.experiment.conditions
        self.manifest = dataclasses.replace(stored, experiment=Experiment(experiment.settings, conditions))
        self._saved = read_saved(self.path, self.manifest)
        self._remove_leftovers()
        return [asked[condition.identity] for condition in conditions], self._saved

    def _remove_leftovers(self) -> None:
        """A job that was killed while starting leaves files that are not listed, and hold nothing."""
        for path in (self.path / DATA).glob("job-*.h5"):
            if DATA_FILE.fullmatch(path.name) and path.name not in self.manifest.files:
                if pieces_in(path, None):
                    raise InputError(
                        f"{path} holds samples that {self.path / INDEX} does not list. Restore the "
                        f"{INDEX} that belongs to it, or choose another out."
                    )
                path.unlink()
        for path in (self.path / DATA).glob(".job-*.h5.partial"):
            path.unlink()

    def add_job(self, job: dict[str, Any]) -> None:
        self.manifest = dataclasses.replace(self.manifest, jobs=(*self.manifest.jobs, job))
        if not (self.path / INDEX).exists():
            write_index(self.path, self.manifest, self._saved)

    def create(self, manifest: Manifest, job: int, rank: int | None, segments: Sequence[Segment]) -> str:
        """Make the data file of one rank, or of all if `rank` is None. Returns its name."""
        name = data_file_name(job, rank)
        create_data_file(self.path / DATA / name, manifest, segments)
        return name

    def add_files(self, names: Sequence[str]) -> None:
        self.manifest = dataclasses.replace(self.manifest, files=(*self.manifest.files, *names))
        write_index(self.path, self.manifest, self._saved)

    def writer(self, name: str, communicator: Any = None) -> Writer:
        """Open a data file: for this process alone, or together with the communicator's other ranks."""
        path = self.path / DATA / name
        return Writer(OwnFile(path) if communicator is None else SharedFile(path, communicator))

    def publish(self) -> None:
        """Bring the index up to date with the data files."""
        write_index(self.path, self.manifest, read_saved(self.path, self.manifest))
