"""A folder of the Cell Tracking Challenge: a TIFF of labels for each frame, and a table of the lineage.

A label is one track. Each line of the table has a label, its first and last frame, and its parent or 0.
"""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.data.errors import InputError
from analysis.readers.binary.guards import check_size, refusing_damage
from analysis.readers.cleaning.lineage import is_lineage_table
from analysis.readers.cleaning.recording import Recording
from analysis.readers.messages import about, counted, listed
from analysis.readers.tabular.decoding import open_text
from analysis.readers.tabular.packing import on_disk
from analysis.readers.tabular.table import as_labels
from analysis.readers.units import PIXEL

LINEAGE_NAMES = ("res_track.txt", "man_track.txt")
_FRAME = re.compile(r"(?!\.)(.*?)(\d+)\.tiff?", re.IGNORECASE)
#: How tifffile and ImageJ say how many planes a stack has.
_PLANES = re.compile(r'"shape": \[(\d+), \d+, \d+\]|images=(\d+)')
_PICTURE = "it is a picture, and not a mask of whole labels. Give the tracker's masks."
_MASKS = ("mask", "man_track")


def lineage_file(path: Path) -> Path | None:
    """The lineage table, if this is a folder of masks, the folder above its TRA, or that table itself."""
    files = [path] if path.is_file() else [*path.glob("*"), *path.glob("TRA/*")]
    tables = (file for file in sorted(files) if file.name.lower() in LINEAGE_NAMES and file.is_file())
    return next((table for table in tables if _series(table.parent)), None)


def _series(folder: Path) -> dict[str, dict[int, Path]]:
    """The numbered TIFF files, by what precedes the number."""
    series: dict[str, dict[int, Path]] = {}
    for path in folder.iterdir():
        if match := _FRAME.fullmatch(path.name):
            series.setdefault(match[1].lower(), {})[int(match[2])] = path
    return series


def read(table: Path) -> Recording:
    with about(table.name):
        lineage = _lineage(table)
    series = _series(table.parent)
    names = [name for name in _MASKS if name in series][:1] or list(series)
    if len(names) > 1:
        raise InputError(
            f"it has several series of images ({listed(names)}). "
            "Call the masks mask000.tif, mask001.tif and so on."
        )
    files = series[names[0]]
    frames = range(lineage["first"].min(), lineage["last"].max() + 1)
    if (absent := next((frame for frame in frames if frame not in files), None)) is not None:
        raise InputError(
            f"{table.name} has tracks in frame {absent}, but there is no mask of it. Copy the folder again."
        )
    parts = []
    for frame, path in sorted(files.items()):
        with about(path.name):
            parts.append(_centres(path).assign(frame=float(frame)))
            spans = lineage.reindex(parts[-1].index)
            for label in spans.index[~((spans["first"] <= frame) & (frame <= spans["last"]))][:1]:
                raise InputError(
                    f"it has the label {label}, which {table.name} does not list for frame {frame}. "
                    "Give the masks that the tracker wrote with that table."
                )
    points = pd.concat(parts)
    track, parent = _tracks(lineage)
    points = points.assign(
        track=as_labels(track[points.index].tolist()), parent=as_labels(parent[track[points.index]].tolist())
    )
    recording = Recording(
        f"Cell Tracking Challenge ({counted(len(files), 'mask')} and {table.name})",
        points.reset_index(drop=True),
        length_unit=PIXEL,
        notes=["Positions: the centroid of each label."],
    )
    if bridged := int((track != track.index).sum()):
        recording.notes.append(
            f"Bridged {counted(bridged, 'gap')}: a parent's only child continues its track."
        )
    if table.parent.name == "TRA":
        recording.warnings.append(
            "The challenge's reference masks (TRA) are often just markers within the cells. Their centres "
            "are less exact than those of whole outlines."
        )
    return recording


def _lineage(path: Path) -> pd.DataFrame:
    with open_text(on_disk(path), None).open() as stream:
        rows = [re.split(r"[\s,;]+", line.strip()) for line in stream if line.strip()]
    whole = all(len(row) == 4 and all(re.fullmatch("[0-9]{1,9}", cell) for cell in row) for row in rows)
    if not whole or not is_lineage_table(np.array(rows, dtype=float)):
        raise InputError(
            "it is not a lineage table, with a line of label, first frame, last frame and parent for each "
            "track. It may be cut short: copy or export it again."
        )
    return pd.DataFrame(
        np.array(rows, dtype=np.int64), columns=["label", "first", "last", "parent"]
    ).set_index("label")


def _tracks(lineage: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Each label's track and parent. The format has no gaps: a cell that returns is its own only child."""
    track, parent = lineage.index.to_series(), lineage["parent"].copy()
    children = parent.value_counts()
    for label, first, _, mother in lineage.sort_values("first").itertuples():
        if mother in track.index:
            parent[label] = track[mother]
            if children[mother] == 1 and first > lineage.at[mother, "last"] + 1:
                track[label] = track[mother]
    return track, parent


def _centres(path: Path) -> pd.DataFrame:
    """The centroid of each label, by label."""
    with refusing_damage("a TIFF of labels"):
        sums = [_sums(plane, z) for z, plane in enumerate(_planes(path))]
    total = pd.concat(sums).groupby(level=0).sum()
    return total[["x", "y", "z"]].div(total["size"], axis=0)


def _planes(path: Path) -> list[NDArray[np.generic]]:
    """The planes along z."""
    from PIL import Image, ImageSequence
    from tifffile import TiffFile

    with TiffFile(path) as file:
        first = file.pages.first
        stated = _PLANES.search(first.description)
        if first.axes.endswith("S"):
            raise InputError(_PICTURE)
        check_size(first)
        # For these, tifffile needs the large package imagecodecs. Pillow in turn has no 64-bit labels.
        if first.compression.name in ("LZW", "ZSTD"):  # type: ignore[attr-defined]
            with Image.open(path, formats=["TIFF"]) as image:
                planes = [np.asarray(page) for page in ImageSequence.Iterator(image)]
        else:
            planes = [plane for page in file.pages for plane in page.asarray().reshape(-1, *first.shape[-2:])]
    if stated and len(planes) < int(stated[1] or stated[2]):
        raise InputError("it has fewer planes than it says, so it is cut short. Copy it again.")
    return planes


def _sums(plane: NDArray[np.generic], z: int) -> pd.DataFrame:
    if plane.ndim != 2 or (plane.dtype.kind == "f" and (plane.astype(float) % 1).any()):
        raise InputError(_PICTURE)
    y, x = np.nonzero(plane)
    codes, labels = pd.factorize(plane[y, x].astype(np.int64))
    size = np.bincount(codes)
    return pd.DataFrame(
        {"size": size, "x": np.bincount(codes, x), "y": np.bincount(codes, y), "z": z * size}, labels
    )
