"""Units of length, time and angle, however they are spelled."""

from __future__ import annotations

import unicodedata

PIXEL = "pixel"
FRAME = "frame"

MICROMETRES = {"nm": 1e-3, "µm": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6, "inch": 25400.0}
SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "day": 86400.0}

_SPELLINGS = {
    "nm": "nm nanometer nanometers nanometre nanometres",
    # The last four are what "µm" becomes on its way through the wrong code page.
    "µm": "µm um micron microns micrometer micrometers micrometre micrometres Âµm ¬µm ?m \ufffdm",
    "mm": "mm millimeter millimeters millimetre millimetres",
    "cm": "cm centimeter centimeters centimetre centimetres",
    "m": "m meter meters metre metres",
    "inch": "inch inches",
    PIXEL: "pixel pixels px pix",
    "ms": "ms msec millisecond milliseconds",
    "s": "s sec secs second seconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
    "day": "day days",
    FRAME: "frame frames",
    "MCS": "mcs",
    "deg": "deg degree degrees °",
    "rad": "rad radian radians",
}


def _fold(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().strip().rstrip(".")


_UNITS = {_fold(spelling): unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}


def known_unit(text: str) -> str | None:
    """Our spelling of a unit, or None if the text is no unit that we know."""
    return _UNITS.get(_fold(text))


def unit_name(text: str | None) -> str | None:
    """Our spelling of a unit if we know it, else the user's own. None if there is no text."""
    text = (text or "").strip()
    return known_unit(text) or (text if text.strip("-–?") else None)
