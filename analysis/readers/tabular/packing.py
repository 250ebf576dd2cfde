"""A file's bytes, whether they lie on disk, are compressed, or are a member of a zip archive."""

from __future__ import annotations

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from analysis.data.errors import InputError
from analysis.readers.messages import NotTracksError

#: The most that a file may unpack to, in bytes.
MAX_UNPACKED = 2 << 30
#: Tracks shrink by a factor of 3 to 20. A file may unpack to this many times its size, or to ALWAYS_UNPACKED.
MAX_RATIO = 100
ALWAYS_UNPACKED = 128 << 20

PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".zip")
ZIP_MARK = b"PK\x03\x04"
_CODECS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh[1-9]1AY&SY": bz2, rb"\xfd7zXZ\x00": lzma}
# zipfile raises RuntimeError for a password or an unknown method, and ValueError for a bad offset.
_DAMAGE = (OSError, EOFError, RuntimeError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


@dataclass(frozen=True)
class File:
    """Bytes that can be opened any number of times.

    Attributes:
        path: Where it is. That of an archive's member leads through the archive.
        size: The room that it takes there, in bytes.
        beside: The files of the same folder.
    """

    path: Path
    size: int
    open: Callable[[], IO[bytes]]
    beside: Callable[[], list[File]]
    in_archive: bool = False

    @property
    def plain_name(self) -> str:
        """Its name without the suffix of its compression."""
        return self.path.stem if self.path.suffix.lower() in PACKED_SUFFIXES else self.path.name

    @property
    def stem(self) -> str:
        return Path(self.plain_name).stem

    def start(self, size: int = 4096) -> bytes:
        with self.open() as stream:
            return stream.read(size)


def on_disk(path: Path) -> File:
    return File(path, path.stat().st_size, lambda: path.open("rb"), partial(in_folder, path.parent))


def in_folder(folder: Path) -> list[File]:
    return [on_disk(path) for path in sorted(folder.iterdir()) if path.is_file()]


def _check_size(unpacked: int, packed: int) -> None:
    limit = min(MAX_UNPACKED, max(ALWAYS_UNPACKED, MAX_RATIO * packed))
    if unpacked > limit:
        raise InputError(
            f"it unpacks to over {limit >> 20:,} MiB, the limit for a compressed file of its size. "
            "If it does hold tracks, give them as a CSV file that is not compressed."
        )


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"it cannot be unpacked ({error!s:.100}). It may be damaged: "
            "copy or save it again, with no password."
        ) from None


def _verified(file: File) -> File:
    """Unpack it once and keep nothing, so that no reader meets damage or more bytes than the limit."""
    size = 0
    with _refusing_damage(), file.open() as stream:
        while block := stream.read(1 << 20):
            size += len(block)
            _check_size(size, file.size)
    return file


def unpacked(file: File) -> File:
    """The content of a gzip, bzip2 or xz file. Any other file is returned as it is."""
    start = file.start()
    codec = next((codec for mark, codec in _CODECS.items() if re.match(mark, start)), None)
    if codec is None:
        return file
    return _verified(replace(file, open=partial(_open_through, file, codec.open)))


def _open_through(file: File, unpack: Callable[[IO[bytes]], Any]) -> IO[bytes]:
    """A stream on top of the file's, which closes that one too. The standard library's leave it open."""
    with ExitStack() as streams:
        stream = unpack(streams.enter_context(file.open()))
        streams.callback(stream.close)
        stream.close = streams.pop_all().close
    return stream


def _open_member(entry: zipfile.ZipInfo, stream: IO[bytes]) -> IO[bytes]:
    return zipfile.ZipFile(stream).open(entry)


def members(file: File, is_wanted: Callable[[Path], bool]) -> list[File] | None:
    """The wanted files in a zip archive, or its only one. None if this is no archive, or a workbook."""
    if file.start(4) != ZIP_MARK:
        return None
    with _refusing_damage(), file.open() as stream:
        entries = zipfile.ZipFile(stream).infolist()
    is_workbook = any(entry.filename in ("[Content_Types].xml", "mimetype") for entry in entries)
    entries = [entry for entry in entries if entry.filename and not entry.is_dir()]
    if entries[1:] and not is_workbook:
        entries = [entry for entry in entries if is_wanted(Path(entry.filename))]
    _check_size(sum(entry.file_size for entry in entries), file.size)
    # With any other method, zipfile unpacks without bound before it looks at the declared size.
    if any(entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in entries):
        raise NotTracksError("the archive is not packed with Deflate, the usual method. Unpack it first.")
    if is_workbook:
        return None
    if file.in_archive:
        raise NotTracksError("it is an archive within an archive. Unpack the outer one first.")

    def member(entry: zipfile.ZipInfo) -> File:
        path = file.path.joinpath(*PurePosixPath(entry.filename.lstrip("/")).parts)
        opener = partial(_open_through, file, partial(_open_member, entry))
        return File(
            path, file.size, opener, lambda: [one for one in found if one.path.parent == path.parent], True
        )

    found = [_verified(member(entry)) for entry in entries]
    return found
