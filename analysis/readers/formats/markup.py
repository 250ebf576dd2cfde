"""Tracks in XML: TrackMate's session and its simple export, the particle tracking challenge's, and Icy's.

All but the session are lists of detections by track. They are parsed as a stream, keeping only numbers. A
document type, and so any entity, is refused.
"""

from __future__ import annotations

import math
from array import array
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler
from xml.sax.xmlreader import AttributesImpl

import numpy as np
import pandas as pd
from defusedxml import DefusedXmlException
from defusedxml.expatreader import create_parser
from numpy.typing import NDArray

from analysis.data.errors import InputError
from analysis.readers.cleaning.lineage import link_rows
from analysis.readers.cleaning.recording import Recording, as_points
from analysis.readers.formats.trackmate import hidden_note
from analysis.readers.messages import NotTracksError, counted, listed, quoted
from analysis.readers.tabular.cells import MAX_MAGNITUDE, parse_number, tidy_name
from analysis.readers.tabular.decoding import Text
from analysis.readers.tabular.table import relabel
from analysis.readers.units import PIXEL, unit_name

_SPOT = {"frame": "FRAME", "t": "POSITION_T", "x": "POSITION_X", "y": "POSITION_Y", "z": "POSITION_Z"}
_DETECTION = {"frame": "t", "x": "x", "y": "y", "z": "z"}
#: The element that tells each format, at the root or within <root>.
_FORMATS = {
    "TrackMate": "TrackMate session",
    "Tracks": "TrackMate tracks",
    "TrackContestISBI2012": "particle tracking challenge",
    "trackgroup": "Icy tracks",
}
#: Icy's type for a detection that it made up, to bridge a gap.
_VIRTUAL = "2"


def recognises(text: Text) -> bool:
    return text.head.lstrip().startswith("<")


def _number(attributes: AttributesImpl, name: str) -> float:
    text = attributes.get(name, "")
    try:
        return parse_number(text, None)
    except ValueError:
        raise InputError(f"{name}={quoted(text)} is not a number. Correct it, or export again.") from None


class _Collector(ContentHandler):
    """Gathers points, and the edges or the particles that group them."""

    def __init__(self) -> None:
        super().__init__()
        self.root = ""
        self.virtual = 0
        self.units: tuple[str | None, str | None] = (None, None)
        self.interval = math.nan
        self.values = {role: array("d") for role in _SPOT}
        self.spots, self.sources, self.targets = array("d"), array("d"), array("d")
        #: The track of each edge in a session, or of each detection in an export.
        self.owners = array("q")
        self.tracks: list[tuple[str, str]] = []
        self.visible: set[str] | None = None
        #: The name of each of Icy's groups, and the number of its first track.
        self.groups: list[str] = []
        self.group_starts: list[int] = []

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        if name == "trackgroup":
            self.groups.append(attrs.get("description", ""))
            self.group_starts.append(len(self.tracks))
        if not self.root:
            self._start_root(name, attrs)
        elif name == "Spot":
            self.spots.append(_number(attrs, "ID"))
            self._add_point(attrs, _SPOT)
        elif name == "detection" and self.root == "trackgroup" and attrs.get("type") == _VIRTUAL:
            self.virtual += 1
        elif name == "detection":
            self.owners.append(len(self.tracks) - 1)
            self._add_point(attrs, _DETECTION)
        elif name == "Edge":
            self.owners.append(len(self.tracks) - 1)
            self.sources.append(_number(attrs, "SPOT_SOURCE_ID"))
            self.targets.append(_number(attrs, "SPOT_TARGET_ID"))
        elif name in ("Track", "particle", "track"):
            number = attrs.get("TRACK_ID") or attrs.get("id") or str(len(self.tracks))
            self.tracks.append((number, attrs.get("name") or number))
        elif name == "Model":
            self.units = (attrs.get("spatialunits"), attrs.get("timeunits"))
        elif name == "ImageData":
            self.interval = _number(attrs, "timeinterval")
        elif name == "FilteredTracks":
            self.visible = set()
        elif name == "TrackID" and self.visible is not None:
            self.visible.add(attrs.get("TRACK_ID", ""))

    def _start_root(self, name: str, attributes: AttributesImpl) -> None:
        if name in ("root", "trackfile"):
            return
        if name not in _FORMATS:
            raise NotTracksError(
                f"this is markup that begins with {quoted(name)}, and not a TrackMate or Icy file. "
                "Save the tracks as CSV or xlsx."
            )
        self.root = name
        unstated = PIXEL if name == "trackgroup" else None
        self.units = (attributes.get("spaceUnits", unstated), attributes.get("timeUnits"))
        self.interval = _number(attributes, "frameInterval")

    def _add_point(self, attributes: AttributesImpl, names: dict[str, str]) -> None:
        for role, name in names.items():
            self.values[role].append(_number(attributes, name))


def read(text: Text) -> Recording:
    found = _parse(text)
    session = found.root == "TrackMate"
    if not found.owners:
        raise NotTracksError("the file has no tracks. Run the tracker, and save it again.")
    if len(found.values["x"]) != len(found.spots if session else found.owners) or (
        found.spots and not session
    ):
        raise InputError("the file mixes the elements of TrackMate's two formats. Export it again.")
    recording = Recording(
        format=f"{_FORMATS[found.root]} XML ({text.description})",
        points=as_points({role: found.values[role] for role in (_SPOT if session else _DETECTION)}),
        length_unit=unit_name(found.units[0]),
        time_unit=unit_name(found.units[1]),
        frame_interval=found.interval if 1e-12 < found.interval < MAX_MAGNITUDE else None,
    )
    owners = np.array(found.owners)
    if session:
        links = link_rows(found.spots, np.array(found.sources), np.array(found.targets))
        if (links < 0).any():
            raise InputError(
                "an edge leads to a spot that the file does not have. Save it again in TrackMate."
            )
        of_edges, owners = owners, np.full(len(found.spots), -1)
        owners[links] = of_edges[:, None]
        recording.links = links
    if found.virtual:
        recording.notes.append(f"Icy interpolated {counted(found.virtual, 'point')}, which are gaps here.")
    names = _track_names(found)
    if hidden := names.count(None):
        recording.notes.append(hidden_note(hidden))
    recording.points["track"] = relabel(pd.Categorical.from_codes(owners, range(len(names))), names)
    _part_groups(recording, found, owners)
    if found.root == "TrackContestISBI2012":
        recording.length_doubt = (
            "This format names no unit of length. TrackMate writes it in the image's calibrated unit: then "
            "give --length-unit, and not --pixel-size. Icy and the challenge itself write pixels."
        )
    return recording


def _part_groups(recording: Recording, found: _Collector, owners: NDArray[np.integer]) -> None:
    """Icy's track groups are other channels, other movies or other runs of the tracker: never one sample."""
    groups = np.searchsorted(found.group_starts, owners, side="right") - 1
    used = np.unique(groups[groups >= 0])
    if len(used) < 2:
        return
    names = [tidy_name(name) or "group" for name in found.groups]
    names = [f"{name} ({n})" if names.count(name) > 1 else name for n, name in enumerate(names, start=1)]
    recording.points["condition"] = relabel(pd.Categorical.from_codes(groups, range(len(names))), names)
    recording.warnings.append(
        f"Each of Icy's {len(used)} track groups is a condition: {listed([names[n] for n in used], 8)}. "
        "Give --pool if they are different cells of one condition."
    )


def _track_names(found: _Collector) -> list[str | None]:
    """The name of each track, or None for one that the user filtered out."""
    names = [name for _, name in found.tracks]
    if len(set(names)) < len(names):
        names = [f"{name} ({index})" for index, name in enumerate(names)]
    shown = [found.visible is None or number in found.visible for number, _ in found.tracks]
    return [name if visible else None for name, visible in zip(names, shown, strict=True)]


def _parse(text: Text) -> _Collector:
    collector = _Collector()
    parser = create_parser(forbid_dtd=True)
    parser.setContentHandler(collector)
    try:
        with text.open() as stream:
            parser.feed(stream.read(1 << 20).lstrip())
            while block := stream.read(1 << 20):
                parser.feed(block)
        parser.close()
    except DefusedXmlException:
        raise NotTracksError(
            "the file has a DOCTYPE or entities, which are not read and which no tracker writes. "
            "Export the tracks again."
        ) from None
    except SAXParseException as error:
        raise InputError(
            f"the XML is damaged or cut short at line {error.getLineNumber()} ({error.getMessage()}). "
            "Copy or export it again."
        ) from None
    return collector
