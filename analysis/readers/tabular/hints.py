"""What the words of a column's name suggest, where the name as a whole is none that we know."""

from __future__ import annotations

import re
from typing import NamedTuple

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|#")
_GLUED = re.compile(r"([xyz])(pos|coord|com|cm|cent(?:er|re|roid)?)|(pos|coord|com)([xyz])")

_AXES = {"x": "x", "y": "y", "z": "z", "col": "x", "column": "x", "row": "y"}
_PLACES = re.compile(r"pos(ition)?|coord(inate)?s?|cent(er|re|roid)|com|cm|location")
_FRAMES = re.compile(r"frames?|slices?|timepoints?|timesteps?")
_TIMES = re.compile(r"t|times?|timestamps?|elapsed|mcs|ticks?|iterations?|seconds|minutes|hours")
_COUNTS = re.compile(r"#|n|no|nr|num|number|index|idx|id|sample|point")
_CELLS = re.compile(r"tracks?|tracklet|traj|trajectory|particle|cell")
#: These make a name that of something derived from a position or a time.
_DERIVED = re.compile(
    r"d|v|vel(ocity)?|speed|acc(el(eration)?)?|delta|diff|displacement|disp|distance|shift|drift|force|"
    r"size|width|height|length|radius|area|min(imum)?|max(imum)?|std|sd|sigma|err(or)?|var(iance)?|"
    r"bbox|box|bounding|axis|angle|dir(ection)?|grad(ient)?|polari[a-z]*|pol|start|end|first|last|"
    r"duration|interval|total|exposure|life|lifetime|age|birth|parent|mother|per|rate|lag|well|plate"
)


class Hint(NamedTuple):
    """The role that a name suggests.

    Attributes:
        rest: Its other words. An x and a y belong together if these are the same.
        sure: Whether those words speak for the role too, as "centroid" does for an x.
    """

    role: str
    rest: tuple[str, ...] = ()
    sure: bool = False


def hint_of(name: str) -> Hint | None:
    """The hint in a name without its unit.

    >>> hint_of("Time Sample N").role, hint_of("cell col").role, hint_of("x velocity")
    ('frame', 'x', None)
    """
    words: list[str] = []
    for word in map(str.lower, _WORD.findall(name)):
        glued = _GLUED.fullmatch(word)
        words += filter(None, glued.groups()) if glued else [word]

    def has(pattern: re.Pattern[str]) -> bool:
        return any(map(pattern.fullmatch, words))

    if has(_DERIVED):
        return None
    if len(axes := [word for word in words if word in _AXES]) == 1:
        rest = tuple(word for word in words if word not in axes)
        return Hint(_AXES[axes[0]], (*rest, "" if len(axes[0]) == 1 else "grid"), has(_PLACES))
    if has(_FRAMES) or has(_TIMES):
        return Hint("frame" if has(_FRAMES) or has(_COUNTS) else "t")
    return Hint("track") if has(_CELLS) and has(_COUNTS) else None
