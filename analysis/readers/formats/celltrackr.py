"""Tracks in JSON: rows of t, x, y and perhaps z for each track, as celltrackR takes them, or records."""

from __future__ import annotations

import json
import re
from typing import Any

import pandas as pd

from analysis.data.errors import InputError
from analysis.readers.messages import NotTracksError, quoted
from analysis.readers.tabular.decoding import Text

#: JSON is parsed whole, into ten times its size. The limit is in characters.
MAX_SIZE = 128 << 20

_LAYOUT = 'as in {"1": [[t, x, y], ...], ...} or [{"id": 1, "points": [[t, x, y, z], ...]}, ...]'


def recognises(text: Text) -> bool:
    return re.match(r'\s*(\{\s*["}]|\[\s*[\[{\]])', text.head) is not None


def as_frame(text: Text) -> pd.DataFrame:
    content = _parse(text)
    if isinstance(content, dict):
        content = next((content[key] for key in ("data", "tracks") if key in content), content)
    if _all(content, dict) and "points" not in content[0]:
        return _records(content)
    # The points that celltrackR takes from ImmuneMap count frames.
    counted = _all(content, dict)
    if counted:
        tracks = [(track.get("id", number), track.get("points")) for number, track in enumerate(content, 1)]
    elif isinstance(content, dict | list):
        tracks = list(content.items() if isinstance(content, dict) else enumerate(content, 1))
    else:
        tracks = []
    if not any(_all(points, list) or _all(points, dict) for _, points in tracks):
        raise NotTracksError(f"this JSON holds no tracks. Give each track its points, {_LAYOUT}.")
    if len({str(name) for name, _ in tracks}) < len(tracks):
        tracks = [(f"{name} ({number})", points) for number, (name, points) in enumerate(tracks, 1)]
    roles = ("frame" if counted else "t", "x", "y", "z")
    return _records(
        [{"track": str(name), **point} for name, rows in tracks for point in _points(name, rows, roles)]
    )


def _parse(text: Text) -> Any:
    with text.open() as stream:
        content = stream.read(MAX_SIZE + 1)
    if len(content) > MAX_SIZE:
        raise InputError(f"the JSON is past the limit of {MAX_SIZE >> 20} MiB. Save the tracks as CSV.")
    try:
        return json.loads(content, object_pairs_hook=_distinct, parse_int=_whole)
    except (json.JSONDecodeError, RecursionError) as error:
        raise NotTracksError(f"the JSON is damaged or cut short ({error}). Export it again.") from None


def _whole(digits: str) -> int | str:
    return int(digits) if len(digits) < 19 else digits


def _distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        raise NotTracksError(
            "a key stands twice in this JSON, so one would be lost. Give each track its own id."
        )
    return found


def _all(items: Any, kind: type) -> bool:
    return isinstance(items, list) and len(items) > 0 and all(isinstance(item, kind) for item in items)


def _points(name: Any, rows: Any, roles: tuple[str, ...]) -> list[dict[str, Any]]:
    if rows == [] or _all(rows, dict):
        return rows
    if not _all(rows, list) or any(len(row) not in (3, 4) for row in rows):
        raise NotTracksError(f"track {quoted(str(name))} is not a list of points. Write them {_LAYOUT}.")
    return [dict(zip(roles, row, strict=False)) for row in rows]


def _records(records: list[dict[str, Any]]) -> pd.DataFrame:
    flat = [{key: str(v) if isinstance(v, dict | list) else v for key, v in one.items()} for one in records]
    return pd.DataFrame(flat)
