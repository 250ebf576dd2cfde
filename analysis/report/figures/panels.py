"""What all figures share: the style, the grid of panels, and the record of the data drawn."""

from __future__ import annotations

import io
import math
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from analysis.data.arrays import Floats
from analysis.estimates.quantities import Curve
from analysis.report.shown import Shown, reference_words
from analysis.results.catalog import printable

#: Okabe and Ito's palette, whose colours stay apart under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK = COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#000000",
)
GREY = "#666666"
MARKERS = "osD^Ph*X"

#: Text stays text, which a drawing program can edit. Journals refuse matplotlib's usual Type 3 fonts.
_EDITABLE: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"}

STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # A "$" in a user's name is a dollar sign.
    "font.size": 7,
    "axes.titlesize": 7,
    "axes.titley": 1.0,  # A fixed place spares measuring the ticks, as do the label positions below.
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.2,
    **_EDITABLE,
    "svg.hashsalt": "",  # The same figure is then the same file.
}

#: Inches: a journal's two columns (183 mm), its one column (89 mm), a line of text, and the room for n.
WIDTH, NARROW, LINE, FOOTER = 7.2, 3.5, 0.125, 0.24
_LEFT, _RIGHT, _BOTTOM = 0.7, 0.1, 0.46
_CHARACTERS_PER_INCH = 16.5
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

COLUMNS = ("condition", "series", "x", "y", "low", "high")

Key = tuple[str, dict[str, Any]]


class NotebookFigure(Figure):
    """A figure that a notebook displays even if pyplot was never imported."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        """With editable text, also when the user saves it."""
        with rc_context(_EDITABLE):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        png = io.BytesIO()
        self.savefig(png, format="png", dpi=150)
        return png.getvalue()


class Plot(NamedTuple):
    """A figure, how to read it, and the numbers in it."""

    stem: str
    title: str
    caption: str
    figure: Figure
    rows: Sequence[Sequence[object]]
    columns: Sequence[str] = COLUMNS


class Member(NamedTuple):
    """A condition in a panel, which it shares with its control if that is its own."""

    condition: Shown
    is_control: bool

    @property
    def colour(self) -> str:
        return VERMILION if self.is_control else BLUE


class Panel(NamedTuple):
    title: str
    members: list[Member]


def pair_up(conditions: Sequence[Shown]) -> list[Panel]:
    """One panel per condition, with its control beside it. A control has no panel of its own."""
    by_name = {condition.name: condition for condition in conditions}
    paired = {
        each.name: by_name[each.control]
        for each in conditions
        if each.control is not None and by_name[each.control].shown_units == each.shown_units
    }
    controls = {control.name for control in paired.values()}
    panels = []
    for condition in conditions:
        if condition.name in paired:
            members = [Member(paired[condition.name], True), Member(condition, False)]
            panels.append(Panel(condition.label, members))
        elif condition.name not in controls:
            panels.append(Panel(condition.label, [Member(condition, False)]))
    return panels


def having(conditions: Sequence[Shown], curve: str) -> list[Panel]:
    """The conditions' panels, cut down to the members that have a curve."""
    kept: dict[str, Panel] = {}
    for panel in pair_up(conditions):
        if members := [member for member in panel.members if curve in member.condition.curves]:
            named = members[-1].condition
            kept[named.name] = Panel(named.label, [*members[:-1], Member(named, False)])
    return list(kept.values())


def titles_of(panels: Sequence[Panel]) -> list[str]:
    """The only panel of a condition and its control has no title: its legend names both."""
    return [""] if len(panels) == 1 and panels[0].members[1:] else [panel.title for panel in panels]


def colours_of(conditions: Sequence[Shown]) -> Iterator[str]:
    """A colour for each in turn. A control that comes first has the one that it has in every figure."""
    leads = conditions[0].name in {each.control for each in conditions}
    return cycle((VERMILION, BLUE, *COLOURS[2:]) if leads else COLOURS)


def member_keys(panels: Sequence[Panel], **styles: dict[str, Any]) -> list[Key]:
    """Legend entries that tell a condition from its control, by colour unless `styles` says otherwise."""
    controls = {each.condition.label for panel in panels for each in panel.members if each.is_control}
    if not controls:
        return []
    return [
        (
            reference_words(panel.members[-1].condition for panel in panels)
            if len(controls) > 1
            else controls.pop(),
            styles.get("control", {"color": VERMILION}),
        ),
        (panels[0].title if len(panels) == 1 else "the condition named", styles.get("own", {"color": BLUE})),
    ]


def distinct(place: int) -> dict[str, Any]:
    """The colour and the marker of the series in this place."""
    return {"color": COLOURS[place % len(COLOURS)], "marker": MARKERS[place % len(MARKERS)]}


def wrapped(text: str, inches: float, most: int = 4) -> str:
    """Users' text broken into lines that fit, by preference after a comma."""
    spaced = re.sub(r",(?![ \d])", ", ", printable(text))
    lines = textwrap.wrap(spaced, max(int(inches * _CHARACTERS_PER_INCH), 8), break_on_hyphens=False)
    return "\n".join(lines if len(lines) <= most else [*lines[: most - 2], "…", lines[-1]])


class Canvas:
    """A grid of panels under a legend, laid out in inches: automatic layout would draw everything twice."""

    def __init__(
        self, titles: Sequence[str], keys: Sequence[Key] = (), *, aspect: float = 0.72, columns: int = 0
    ) -> None:
        count = len(titles)
        columns = columns or (count if count < 4 else 2 if count == 4 else 3)
        width = WIDTH if columns > 1 else NARROW
        cell = width / columns
        self.panel_width = cell - _LEFT - _RIGHT
        self.panel_height = min(self.panel_width * aspect, 3.0)
        titles = [wrapped(title, self.panel_width + 0.2) for title in titles]
        pitch = self.panel_height + _BOTTOM + 0.14 + LINE * max(title.count("\n") + 1 for title in titles)
        labels = [wrapped(label, width - 0.7, 3) for label, _ in keys]
        widths = [max(map(len, label.split("\n"))) / _CHARACTERS_PER_INCH + 0.5 for label in labels]
        if sum(widths) > width:  # Several rows, in columns of one width.
            widths = [max(widths)] * max(int(width / max(widths)), 1)
        across = max(len(widths), 1)
        entry_height = max((label.count("\n") + 1 for label in labels), default=0) * LINE + 0.035
        header = math.ceil(len(keys) / across) * entry_height + 0.12
        height = header + pitch * math.ceil(count / columns) + FOOTER

        self.figure = NotebookFigure(figsize=(width, height))
        self.rows: list[Sequence[object]] = []
        self.axes: list[Axes] = []
        for place, title in enumerate(titles):
            left = place % columns * cell + _LEFT
            bottom = height - header - (place // columns + 1) * pitch + _BOTTOM
            axes = self.add_axes(left, bottom, self.panel_width, self.panel_height)
            axes.set_title(title)
            self.axes.append(axes)
        for place, (text, (_, style)) in enumerate(zip(labels, keys, strict=True)):
            left = (width - sum(widths)) / 2 + sum(widths[: place % across])
            self._add_key(left, height - 0.05 - (place // across + 0.5) * entry_height, text, style)

    def _add_key(self, left: float, middle: float, text: str, style: dict[str, Any]) -> None:
        """An entry of the legend. Matplotlib's own measures every text several times over to place it."""
        width, height = self.figure.get_size_inches()
        x, y = (left + np.array([0.08, 0.18, 0.28, 0.34])) / width, middle / height
        self.figure.add_artist(Line2D(x[:3], [y] * 3, markevery=[1], **style))
        self.figure.text(x[3], y, text, va="center")

    @classmethod
    def for_members(cls, panels: Sequence[Panel], *keys: Key, aspect: float = 0.72) -> Canvas:
        """A canvas on which colour tells each condition from its control."""
        return cls(titles_of(panels), [*member_keys(panels), *keys], aspect=aspect)

    def add_axes(self, left: float, bottom: float, wide: float, high: float) -> Axes:
        """Axes at a place given in inches."""
        width, height = self.figure.get_size_inches()
        axes = self.figure.add_axes((left / width, bottom / height, wide / width, high / height))
        axes.xaxis.set_label_coords(0.5, -0.24 / high)
        axes.yaxis.set_label_coords(-0.43 / wide, 0.5)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(FuncFormatter(_tick))
        return axes

    def record(self, condition: str, series: str, x: Iterable[object], *values: Floats) -> None:
        """Keep a drawn series for the figure's CSV: y, then low and high if it has them."""
        missing = (None,) * (3 - len(values))
        columns = (np.asarray(column).tolist() for column in (x, *values))
        self.rows += [(condition, series, *point, *missing) for point in zip(*columns, strict=True)]

    def band(
        self,
        axes: Axes,
        condition: str,
        series: str,
        x: Floats,
        y: Interval,
        scale: tuple[float, float] = (1, 1),
        **style: Any,
    ) -> None:
        """Draw a curve on its 95% band. `scale` turns x and y into the axes' units, but not in the CSV."""
        self.record(condition, series, x, *y)
        x, (value, low, high) = x * scale[0], (column * scale[1] for column in y)
        if len(x) == 1:
            style.setdefault("marker", "o")
        axes.plot(x, value, **style)
        # A band may be far wider than the curve, and should not set the limits.
        limits = axes.dataLim.frozen()
        axes.fill_between(x, low, high, color=style["color"], alpha=0.16, linewidth=0)
        axes.dataLim.set(limits)

    def plot(self, stem: str, title: str, caption: str) -> Plot:
        return Plot(stem, title, caption, self.figure, self.rows)


class Interval(NamedTuple):
    """A series with its 95% bounds."""

    value: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, curve: Curve, series: str = "value", kept: Any = slice(None)) -> Interval:
        prefix = "" if series == "value" else f"{series}_"
        return cls(*(curve[column][kept] for column in (series, f"{prefix}low", f"{prefix}high")))


def label(axes: Axes, x: str, y: str) -> None:
    axes.set_xlabel(printable(x))
    high = axes.get_position().height * axes.figure.bbox.height / axes.figure.dpi
    axes.set_ylabel(wrapped(y, max(high + 0.25, len(y) / 1.5 / _CHARACTERS_PER_INCH)))


def logarithmic(axes: Axes, which: str) -> None:
    """Make the axes named in `which` logarithmic, after drawing. Minor ticks are slow to draw."""
    for name in which:
        getattr(axes, f"set_{name}scale")("log")
        axis = getattr(axes, f"{name}axis")
        low, high = getattr(axes, f"get_{name}lim")()
        narrow = high < 50 * low
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if narrow else (1,), numticks=7))
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter(FuncFormatter(_tick if narrow else _power_of_ten))


def zero_line(axes: Axes) -> None:
    axes.axhline(0, color=GREY, linewidth=0.5, zorder=0)


def _tick(value: float, _: object = None) -> str:
    return f"{value:.5g}".replace("e-0", "e-").replace("e+0", "e").replace("-", "−")


def _power_of_ten(value: float, _: object = None) -> str:
    exponent = round(math.log10(value))
    return _tick(value) if 0 <= exponent <= 1 else "10" + str(exponent).translate(_SUPERSCRIPTS)
