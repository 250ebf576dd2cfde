"""From plots to the bytes of their files, and from those to a folder."""

from __future__ import annotations

import base64
import io
import json
import logging
import threading
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib.figure import Figure

from analysis.data.errors import InputError
from analysis.report.figures import DRAWERS, plots_of
from analysis.report.figures.panels import STYLE, Plot
from analysis.report.shown import show, with_control
from analysis.results.collection import Results
from analysis.results.files import csv_text, write_whole

DPI = 200
_PIXELS_PER_INCH_ON_PAGE = 140

#: Lists what the last report wrote in a folder, so that the next removes its own stale files and no others.
_MANIFEST = ".written.json"
_OUR_SUFFIXES = (".png", ".pdf", ".svg", ".csv", ".html")

_MEDIA_TYPES = {"png": "image/png", "svg": "image/svg+xml"}
_UNDATED: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}

#: Matplotlib's settings are global, and a cluster's worker may run several tasks at once.
_SETTINGS = threading.RLock()


class Picture(NamedTuple):
    """A drawn plot. `contents` has its files by their format, and the first of them is shown on the page."""

    stem: str
    title: str
    caption: str
    width: int
    contents: dict[str, bytes]

    @property
    def source(self) -> str:
        """The image as an address that holds it."""
        kind, content = next(iter(self.contents.items()))
        return f"data:{_MEDIA_TYPES[kind]};base64,{base64.b64encode(content).decode()}"


def draw(plots: Iterable[Plot], formats: Sequence[str] = ("png", "pdf")) -> list[Picture]:
    """Each plot in these formats, and its data as CSV. Give a generator: it is run in the report's style."""
    with _styled():
        return [_picture(plot, formats) for plot in plots]


def figure_named(results: Results, name: str, condition: str | int | None = None) -> Figure:
    """The figure whose files have this stem, of all conditions or of one with its control."""
    conditions = show(results)
    if condition is not None:
        chosen = results[condition].name
        conditions = with_control(next(each for each in conditions if each.name == chosen), conditions)
    with suppress(InputError):  # All are drawn only to list them.
        return figure_among(plots_of(filter(str(name).startswith, DRAWERS), conditions), name)
    return figure_among(plots_of(DRAWERS, conditions), name)


def figure_among(plots: Iterable[Plot], name: str) -> Figure:
    """The figure of the plot with this stem. Give a generator: it is run in the report's style."""
    stems = []
    with _styled():
        for plot in plots:
            if plot.stem == name:
                plot.figure.draw_without_rendering()  # Ticks take their style when they are first drawn.
                return plot.figure
            stems.append(plot.stem)
    raise InputError(f"These results have no figure {name!r}. Choose one of: {', '.join(stems) or 'none'}.")


def files_of(pictures: Iterable[Picture]) -> dict[str, bytes]:
    """The pictures' files, by name."""
    return {f"{each.stem}.{kind}": content for each in pictures for kind, content in each.contents.items()}


def write_folder(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write these files in place of those that the last report wrote there."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        write_whole(folder / name, content)
    keep_only(folder, {Path(name).stem for name in files})


def keep_only(folder: Path, stems: Collection[str]) -> None:
    """Remove the other files and folders that a report wrote here, and list these for the next one."""
    with suppress(FileNotFoundError, ValueError, TypeError):
        stale = set(json.loads((folder / _MANIFEST).read_text())) - set(stems)
        for path in [path for path in folder.iterdir() if path.stem in stale]:
            if path.is_dir() and not path.is_symlink():
                remove_folder(path)
            elif path.suffix in _OUR_SUFFIXES:
                path.unlink()
    write_whole(folder / _MANIFEST, json.dumps(sorted(stems)))


def remove_folder(folder: Path) -> None:
    """Remove what a report wrote in a folder, and the folder too unless it holds more."""
    if (folder / _MANIFEST).exists():
        keep_only(folder, ())
        (folder / _MANIFEST).unlink()
        if not any(folder.iterdir()):
            folder.rmdir()


@contextmanager
def _styled() -> Iterator[None]:
    """Our style whatever the user's matplotlibrc says, and no chatter from the font machinery."""
    fonts = logging.getLogger("fontTools")
    with _SETTINGS, matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        level = fonts.level
        fonts.setLevel(logging.ERROR)
        try:
            yield
        finally:
            fonts.setLevel(level)


def _picture(plot: Plot, formats: Sequence[str]) -> Picture:
    width, height = plot.figure.get_size_inches()
    dpi = min(DPI, 30_000 / height)  # Browsers and matplotlib both refuse images much taller than that.
    contents = {}
    for kind in formats:
        file = io.BytesIO()
        plot.figure.savefig(file, format=kind, dpi=dpi, metadata=_UNDATED.get(kind))
        contents[kind] = file.getvalue()
    contents["csv"] = csv_text(plot.columns, plot.rows).encode(errors="replace")
    return Picture(plot.stem, plot.title, plot.caption, round(width * _PIXELS_PER_INCH_ON_PAGE), contents)
