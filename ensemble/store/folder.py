"""A run folder, as a job writes it.

The order keeps the folder valid at every moment: a data file is created whole, then listed in the
index, and only then written to. The index is always replaced in one move.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ensemble.config.experiment import Experiment
from ensemble.errors import InputError
from ensemble.store.continuity import check_folder
from ensemble.store.data_file import OwnFile, SharedFile
from ensemble.store.index import write_index
from ensemble.store.inventory import check_contents, describe_loss, read_saved, take_inventory
from ensemble.store.layout import DATA, DATA_FILE, INDEX
from ensemble.store.lock import RunLock
from ensemble.store.manifest import Manifest
from ensemble.store.pieces import pieces_in
from ensemble.store.quota import Quota
from ensemble.store.saved import SavedReplica
from ensemble.store.writer import Writer


class RunFolder:
    """Any rank may get a file's `writer`. The rest is for the one that holds the lock."""

    lock: RunLock
    manifest: Manifest

    def __init__(self, path: Path) -> None:
        self.path = path
        self.log = path / "run.log"
        self.saved: dict[tuple[int, int], SavedReplica] = {}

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

    def begin(self, experiment: Experiment, say: Callable[[str], None]) -> None:
        """Start or continue the run."""
        self.manifest = check_folder(experiment)
        if experiment.settings.repair and self.manifest.files:
            self._give_up_losses(say)
        self.refresh()
        self._remove_leftovers()

    def _give_up_losses(self, say: Callable[[str], None]) -> None:
        """Take what is lost or damaged out of the index, to be simulated again. Nothing is deleted."""
        manifest = self.manifest
        found = take_inventory(self.path, manifest)
        check_contents(found)
        if not found.faults:
            say("Nothing needs repair: every file is there, and all checksums are right.")
            return
        say(f"Repairing. {describe_loss(self.path, manifest, found)}")
        for path in (self.path / DATA / name for name in found.unreadable):
            if path.exists():
                kept = path.rename(path.with_suffix(".damaged"))
                say(f"{path.name} is kept as {kept}, and can be deleted.")
        files = tuple(name for name in manifest.files if name not in found.unreadable)
        discarded = (*manifest.discarded, *found.useless)
        self.manifest = dataclasses.replace(manifest, files=files, discarded=discarded)
        self.publish()

    def refresh(self) -> None:
        """Look at what the data files hold now."""
        self.saved = read_saved(self.path, self.manifest)

    def set_quota(self, number: int, quota: Quota) -> None:
        quotas = self.manifest.quotas
        self.manifest = dataclasses.replace(
            self.manifest, quotas=(*quotas[:number], quota, *quotas[number + 1 :])
        )

    def _remove_leftovers(self) -> None:
        """A job that was killed while starting leaves files that are not listed, and hold nothing."""
        for path in (self.path / DATA).glob("job-*.h5"):
            if DATA_FILE.fullmatch(path.name) and path.name not in self.manifest.files:
                if pieces_in(path, None, {}):
                    raise InputError(
                        f"{path} holds samples that {self.path / INDEX} does not list. Restore the "
                        f"{INDEX} that belongs to it, or choose another out. If a repair has replaced the "
                        "file, remove it."
                    )
                path.unlink()
        for path in (self.path / DATA).glob(".job-*.h5.partial"):
            path.unlink()

    def add_job(self, job: dict[str, Any]) -> None:
        self.manifest = dataclasses.replace(self.manifest, jobs=(*self.manifest.jobs, job))
        if not (self.path / INDEX).exists():
            write_index(self.path, self.manifest, self.saved)

    def add_files(self, names: Sequence[str]) -> None:
        self.manifest = dataclasses.replace(self.manifest, files=(*self.manifest.files, *names))
        write_index(self.path, self.manifest, self.saved)

    def writer(self, name: str, communicator: Any = None) -> Writer:
        """Open a data file: for this process alone, or together with the communicator's other ranks."""
        path = self.path / DATA / name
        return Writer(OwnFile(path) if communicator is None else SharedFile(path, communicator))

    def publish(self) -> None:
        """Bring the index up to date with the data files."""
        self.refresh()
        write_index(self.path, self.manifest, self.saved)
