"""What kind of file this is and how its text is encoded, judged by its bytes and never by its name."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import TextIO

from analysis.data.errors import InputError
from analysis.readers.messages import NotTracksError
from analysis.readers.tabular.packing import ZIP_MARK, File

#: How much of a text is looked at to recognise it, in characters.
HEAD_SIZE = 1 << 18

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)")
_WORKBOOKS = {ZIP_MARK: "xlsx", b"\xd0\xcf\x11\xe0": "xls"}
_AS_LATIN_1 = "cpm-ensemble-latin-1"


def _as_latin_1(error: UnicodeError) -> tuple[str, int]:
    """Read the bytes that do not fit as Latin-1, as in a UTF-8 file that an older program has edited."""
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("latin-1"), error.end


codecs.register_error(_AS_LATIN_1, _as_latin_1)


@dataclass(frozen=True)
class Text:
    """Text that can be opened any number of times, with "\\n" for every kind of line end.

    Attributes:
        head: Its first whole lines.
        description: Its encoding or its sheet, for the notes.
    """

    open: Callable[[], TextIO]
    head: str
    description: str
    is_sheet: bool = False


def read_head(stream: TextIO) -> str:
    head = stream.read(HEAD_SIZE)
    if len(head) == HEAD_SIZE and "\n" in head:
        head = head[: head.rindex("\n") + 1]
    return head


def workbook_kind(file: File) -> str | None:
    """Either "xlsx" or "xls" for a real workbook, else None."""
    return _WORKBOOKS.get(file.start(4))


def open_text(file: File, encoding: str | None) -> Text:
    start = file.start()
    if start[257:262] == b"ustar" and b"\0" in start:
        raise NotTracksError("the file is a tar archive. Unpack it first, or pack the tracks as a zip.")
    codec, description = _find_encoding(file, start, encoding)

    def reopen() -> TextIO:
        return io.TextIOWrapper(file.open(), "utf-8-sig" if codec == "utf-8" else codec, errors=_AS_LATIN_1)

    with reopen() as text:
        head = read_head(text)
    if not head.strip():
        raise NotTracksError("the file is empty. Export the tracks again.")
    return Text(reopen, head, description)


def _find_encoding(file: File, start: bytes, chosen: str | None) -> tuple[str, str]:
    marked = next((codec for mark, codec in _MARKS if start.startswith(mark)), None) or _bare_utf16(start)
    certain = marked or ("utf-8" if start.startswith(codecs.BOM_UTF8) else chosen)
    if certain:
        if not _decodes(file, certain):
            raise InputError(f"the file is not valid {certain}. Save it again as UTF-8, or check --encoding.")
        return certain, certain.upper()
    declared = _DECLARED.match(start)
    for codec in ("utf-8", *([declared[1].decode()] if declared else [])):
        if _decodes(file, codec):
            return codec, codec.upper()
    _decodes(file, "latin-1")  # Any bytes are Latin-1, so this only refuses binary data.
    mixed = not start.decode("utf-8", "ignore").isascii()
    return "utf-8" if mixed else "cp1252", f"{'UTF-8 and ' * mixed}Latin-1 unless --encoding says otherwise"


def _bare_utf16(start: bytes) -> str | None:
    """Without a byte-order mark, UTF-16 still shows: every other byte of a digit is zero."""
    for codec, high, low in (("utf-16-le", start[1::2], start[::2]), ("utf-16-be", start[::2], start[1::2])):
        if high.count(0) > 0.8 * len(high) and low.count(0) < 0.05 * len(low):
            return codec
    return None


def _decodes(file: File, codec: str) -> bool:
    """Whether the whole file is text in this encoding. One late "µ" can decide it."""
    try:
        with file.open() as raw, io.TextIOWrapper(raw, codec, newline="") as stream:
            while block := stream.read(1 << 20):
                if "\0" in block:
                    raise NotTracksError(
                        "the file holds binary data, or is damaged. Export the tracks as CSV, xlsx or XML."
                    )
    except (UnicodeError, LookupError):
        return False
    return True
