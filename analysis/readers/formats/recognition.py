"""Tell which tool wrote a document or a table of measured tracks, and read it."""

from __future__ import annotations

from analysis.readers.cleaning.recording import Recording
from analysis.readers.formats import (
    imaris,
    manual_tracking,
    mtrackj,
    plain,
    trackmate,
    trackmate_xml,
    trackpy,
)
from analysis.readers.options import BY_FILE, NO_GROUPS, Options
from analysis.readers.tabular.columns import key_of
from analysis.readers.tabular.decoding import Text
from analysis.readers.tabular.source import Source
from analysis.readers.tabular.table import Table

_TOOLS = (trackmate, imaris, mtrackj, manual_tracking, trackpy)


def read_document(text: Text, options: Options) -> Recording | None:
    """The points of a file that is not a table, or None if this may be one."""
    if trackmate_xml.recognises(text) and not text.is_sheet:
        recording = trackmate_xml.read(text)
    elif mtrackj.is_data_file(text):
        recording = mtrackj.read_data_file(text)
    else:
        return None
    if options.position != "cell":
        recording.warnings.append(plain.position_warning(options.position))
    if options.columns:
        recording.notes.append("Not applied, because this is not a table: --columns.")
    if options.group not in (None, BY_FILE, NO_GROUPS):
        recording.warnings.append("This is not a table, so --group found no column. Give --group file.")
    return recording


def read_table(table: Table, source: Source | None, options: Options) -> Recording:
    keys = {key_of(name) for name in table.names}
    for tool in _TOOLS:
        if tool.recognises(keys):
            return tool.read(table, source, options)
    if not options.columns and manual_tracking.is_unnamed_ibidi(table):
        return manual_tracking.read_unnamed(table, options)
    return plain.read(table, options)
