"""A run's folder `code/`: the text of the user's functions, and the files that they have read.

Nothing in it is ever executed. Each file is written once and in one move, so any rank may add one.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import json
import shutil
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from ensemble.config.experiment import Experiment
from ensemble.config.user_code import CodeKey, code_keys, loaded_code
from ensemble.errors import InputError
from ensemble.model.inputs.code import Code, Coded, shown_path
from ensemble.model.inputs.file_use import is_data
from ensemble.model.inputs.fingerprint import Part
from ensemble.model.inputs.loading import settle
from ensemble.model.inputs.table_file import MAX_BYTES, checksum
from ensemble.store.layout import FORMAT_VERSION

CODE = "code"
_PARTS = "fingerprint.json"
_MOST_NAMED = 4

#: Stands for the folder of the user's file, which may move.
_HOME = "<home>/"


class _Use(NamedTuple):
    """A function in a run."""

    key: CodeKey
    group: Coded
    code: Code

    def reads(self, run: Path) -> Path:
        """Where the files that it has read are listed. Equal code in two folders may read different ones."""
        mark = getattr(self.group, "checksum", None)
        return run / CODE / self.code.fingerprint.digest / (f"reads-{mark}" if mark else "reads")


def _uses(experiment: Experiment) -> Iterator[_Use]:
    for condition in experiment.conditions:
        yield from (_Use(*each) for each in loaded_code(condition.model))


def _put(target: Path, write: Callable[[Path], object], again: bool = False) -> None:
    if again or not target.exists():
        target.parent.mkdir(parents=True, exist_ok=True)
        write(partial := target.with_name(f".{uuid.uuid4().hex}.partial"))
        partial.replace(target)


def _put_text(target: Path, text: str, again: bool = False) -> None:
    _put(target, lambda path: path.write_text(text, encoding="utf-8", errors="backslashreplace"), again)


def _put_json(target: Path, again: bool = False, **content: object) -> None:
    _put_text(target, json.dumps({"format_version": FORMAT_VERSION, **content}, indent=1), again)


def _within(code: Code, file: str) -> Path | None:
    path = Path(file)
    inside = code.home and path.is_relative_to(code.home) and ".." not in path.relative_to(code.home).parts
    return path.relative_to(code.home) if code.home and inside else None


def _keep_text(run: Path, code: Code) -> None:
    folder = run / CODE / code.fingerprint.digest
    if (folder / _PARTS).exists():
        return
    for number, (file, text) in enumerate(code.fingerprint.sources.items()):
        elsewhere = f"{number}-{Path(file).name}" if file.endswith(".py") else f"{number}.py"
        _put_text(folder / (_within(code, file) or elsewhere), text)
    _put_json(folder / _PARTS, function=code.name, parts=code.fingerprint.parts)


@functools.lru_cache(maxsize=4096)
def _digest(path: Path, *stamp: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def _content(path: Path) -> str:
    status = path.stat()
    return _digest(path.absolute(), status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def _check_read(run: Path, use: _Use, entry: Path) -> None:
    try:
        read = json.loads(entry.read_text(encoding="utf-8"))
        name, then = str(read["file"]), read["checksum"]
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{entry} is damaged. Restore it from a copy, or choose another out.") from error
    path = Path(name.replace(_HOME, f"{use.code.home}/", 1))
    if then and is_data(str(path)) and _content(path) != then:
        copy = run / CODE / "files" / then / path.name
        raise InputError(
            f"{run} holds a different run: {shown_path(str(path))}, which {use.code.name} reads, has changed "
            f"since. Put it back as it was{f' ({copy} is a copy)' if copy.exists() else ''}, or choose "
            "another out."
        )


def _note_files(run: Path, use: _Use, opened: dict[str, bool]) -> None:
    """Enter the files that the code has read. One that it also writes is its output, and may change."""
    for file, wrote in opened.items():
        path, inside = Path(file), _within(use.code, file)
        name = f"{_HOME}{inside}" if inside else str(path)
        entry = use.reads(run) / f"{checksum(name.encode(errors='replace'))}.json"
        if wrote:
            if entry.exists():
                _put_json(entry, again=True, file=name, checksum=None)
        elif is_data(file) and not path.resolve().is_relative_to(run.resolve()):
            if entry.exists():
                _check_read(run, use, entry)
                continue
            content = _content(path)
            if path.stat().st_size <= MAX_BYTES:
                _put(run / CODE / "files" / content / path.name, functools.partial(shutil.copyfile, path))
            _put_json(entry, file=name, checksum=content)


def check_reads(run: Path, experiment: Experiment) -> None:
    """Refuse to go on with a run whose code has read a file that has since changed."""
    for use in {use.reads(run): use for use in _uses(experiment)}.values():
        for entry in sorted(use.reads(run).glob("*.json")):
            _check_read(run, use, entry)


def keep_code(run: Path, experiment: Experiment) -> None:
    """Keep the text of the experiment's functions, and from now on each file that they read."""
    for use in _uses(experiment):
        _keep_text(run, use.code)
        use.code.on_files = functools.partial(_note_files, run, use)
        use.code.on_files(dict(use.code.opened))


@contextlib.contextmanager
def using_code(experiment: Experiment) -> Iterator[None]:
    """Surround a job, after which its functions no longer belong to its run."""
    try:
        yield
    finally:
        uses = list(_uses(experiment))
        for use in uses:
            use.code.on_files = None
        for code in {use.code.fingerprint.digest: use.code for use in uses}.values():
            settle(code)


def _edits(run: Path, digest: str, code: Code) -> list[str]:
    try:
        stored = json.loads((run / CODE / digest / _PARTS).read_text(encoding="utf-8"))
        before = [Part(*map(str, part)) for part in stored["parts"]]
    except (OSError, ValueError, KeyError, TypeError):
        return []
    same, values = {part[1:] for part in before}, {part.name: part.value for part in before}
    edits = []
    for file, name, value in code.fingerprint.parts:
        if name in values and (name, value) not in same:
            readable = not value.startswith("#") and not values[name].startswith("#")
            how = f"was {values[name]} and is {value}" if readable else "differs"
            edits.append(f"{name}{f' in {shown_path(file)}' if file else ''} {how}")
    return list(dict.fromkeys(edits))[:_MOST_NAMED]


def changed_code(run: Path, stored: Experiment, asked: Experiment) -> dict[str, str]:
    """For each group of keys whose stored code is not asked for again, what has changed and where."""
    uses, found = list(_uses(asked)), {}
    for condition in stored.conditions:
        for key in code_keys(condition.model):
            group = condition.model.groups[key.group]
            codes = [use.code for use in uses if use.key == key]
            digest = group.digests.get(key.name)
            if codes and not digest and not any(group.predates(use.group) for use in uses if use.key == key):
                found[key.group] = (
                    f"the content of {key.key}={codes[0].name} has changed, or its options have"
                )
            elif codes and digest and all(code.fingerprint.digest != digest for code in codes):
                code = next((each for each in codes if each.name == getattr(group, key.name)), codes[0])
                edits = ", ".join(_edits(run, digest, code))
                found[key.group] = (
                    f"the code of {key.key}={code.name} has changed{f' ({edits})' if edits else ''}, and "
                    f"{run / CODE / digest} has it as it was"
                )
    return found
