"""Which column plays which role."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping, Sequence

from analysis.data.errors import InputError
from analysis.readers.messages import MissingColumnsError, NotTracksError, listed, quoted
from analysis.readers.tabular.hints import hint_of
from analysis.readers.units import known_unit, unit_name

#: For each role, patterns for the keys (see `key_of`) of the columns that can play it, likeliest first.
Spellings = Mapping[str, Sequence[str]]

#: For each role, the index of its column. Only a track's id can be made of several.
Columns = dict[str, tuple[int, ...]]

#: Chooses among columns that have the same claim to a role, or gives None if it cannot.
Pick = Callable[[Sequence[int]], int | None]


def _axes(prefix: str, stems: str, axes: str = "xy") -> dict[str, list[str]]:
    return {
        prefix + axis: [key for stem in stems.split() for key in (stem + axis, axis + stem)] for axis in axes
    }


_TRACK = (
    "track trackid trackn trackno tracknr tracknumber trackname trackindex trackingid tid particle "
    "particleid trajectory trajectoryid traj trajid .*trackobjectslabel[0-9]* "
    "cellid cell cellno cellnumber replica "
    "objectid object id label"
)
_TIME = "t time positiont elapsedtime elapsed timestamp"
_FRAME = (
    "frame frameid frameno framenr framenumber frameindex slice slicen sliceno slicenr slicenumber "
    "timeindex timepoint timeframe imagenumber"
)
_POSITION_STEMS = (
    "position pos cell cellcentroid cellcenter centroid center centre locationcenter coord coordinate com"
)
# CellProfiler may put the objects' name in front. ilastik counts its axes from x, and cuts
# Center_of_the_object to whole pixels.
_TOOLS_POSITIONS = (
    ".+locationcenter{axis}",
    ".*areashapecenter{axis}",
    "objectcenter{index}",
    "regioncenter{index}",
    "centeroftheobject{index}",
)
_POLARIZATION_STEMS = "polarization polarisation polarity pol"

SPELLINGS: Spellings = {
    "track": _TRACK.split(),
    "t": _TIME.split(),
    "frame": _FRAME.split(),
    **{
        axis: [axis, *keys, *(name.format(axis=axis, index=index) for name in _TOOLS_POSITIONS)]
        for index, (axis, keys) in enumerate(_axes("", _POSITION_STEMS, "xyz").items())
    },
    "condition": ["condition"],
    "group": ["group"],
    **_axes("polarization_", _POLARIZATION_STEMS),
    "polarization_angle": [stem + end for stem in _POLARIZATION_STEMS.split() for end in ("angle", "theta")],
    **_axes("nucleus_", "nucleus nuc nuclear nucleuscentroid nucleuscenter nucleuscentre nucleusposition"),
    "nucleus_volume": ["nucleusvolume"],
    **_axes("cytoplasm_", "cytoplasm"),
    "cytoplasm_volume": ["cytoplasmvolume"],
    "parent": ["(parent|mother)(track|tracklet|cell)(id)?", "(parent|mother)(id)?"],
    "interpolated": ["(is)?(dummy|virtual|interpolated|imputed|gapfilled)(point|spot|detection)?"],
}
ROLES = tuple(SPELLINGS)
#: These never take another role's column, and never stop the reading.
SIDE_ROLES = ("parent", "interpolated")
#: In some tables these are the track, and in others the single point.
WEAK_IDS = ("object", "id", "label")
#: What a role counts for in a header if only a name's words suggest it. A known name counts 1.
_HINTED = 0.6
_ANY_SPELLING = {role: re.compile("|".join(patterns)) for role, patterns in SPELLINGS.items()}
_X_ROLES = ("x", "nucleus_x", "polarization_x")
_ROLE_WORD = re.compile(r"(?<![A-Za-z])(?i:[xyzt]|time|frame)(?![A-Za-z])|(?<=[a-z])[XYZ](?![A-Za-z])")
#: The spellings of a track for tools in whose tables ID and LABEL are the single point's own.
TRACK_NOT_POINT = [key for key in SPELLINGS["track"] if key not in WEAK_IDS]


def split_unit(name: str) -> tuple[str, str | None]:
    """Part "x [micron]", "Time (s)" or "x_um" into a name and a unit."""
    name = name.strip().translate(str.maketrans("（）［］", "()[]"))
    if match := re.fullmatch(r"(.*?)[(\[]([^(\[]*)[)\]]", name):
        return match[1].strip(), unit_name(match[2])
    if (match := re.fullmatch(r"(.+)[ _/.]([^ _/.]+)", name)) and (unit := known_unit(match[2])):
        return match[1], unit
    return name, None


def key_of(name: str) -> str:
    """A column's name without its unit, letter case and punctuation."""
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKC", split_unit(name)[0]).lower())


def names_role(names: Sequence[str], role: str) -> bool:
    return any(_ANY_SPELLING[role].fullmatch(key_of(name)) for name in names)


def header_score(names: Sequence[str], chosen: Mapping[str, str]) -> float:
    """How many of track, time, x and y a row would name if it were the header. A hint counts for less."""
    names = [name for name in names if re.search(r"[^\W\d]", name) or name.strip() in chosen.values()]

    hinted = {hint.role for name in names if (hint := hint_of(split_unit(name)[0]))}

    def has(role: str) -> float:
        if role in chosen and not chosen[role].isdigit():
            return bool(_named(names, chosen[role]) or _named(names, chosen[role].split("+")[0]))
        return names_role(names, role) or _HINTED * (role in hinted)

    side_by_side = has("track") < 1 and bool(cell_columns(names))
    return max(has("t"), has("frame")) + (3 if side_by_side else has("track") + has("x") + has("y"))


def cell_columns(names: Sequence[str]) -> dict[str, dict[str, int]]:
    """If each cell has columns of its own, such as cell1_x and cell1_y: their roles, by the cell's name."""
    found: dict[tuple[str, int], dict[str, int]] = {}
    uses: Counter[tuple[str, str]] = Counter()
    for index, name in enumerate(names):
        if cell_and_role := split_role(name):
            uses[cell_and_role] += 1  # The names may be just x, y, x, y.
            found.setdefault((cell_and_role[0], uses[cell_and_role]), {})[cell_and_role[1]] = index
    cells = [(cell, roles) for (cell, _), roles in found.items() if {"x", "y"} <= roles.keys()]
    labels = [cell for cell, _ in cells]
    # A position beside its velocity or its nucleus is one cell. But x, y, x.1, y.1 are two.
    known = any(names_role([names[roles["x"]] for _, roles in cells], role) for role in _X_ROLES)
    numbered = len(set(labels)) == 1 or all(re.fullmatch(r"\d*", label) for label in labels)
    if len(cells) < 2 or (known and not numbered):
        return {}
    if len(set(labels)) < len(labels) or "" in labels:
        labels = [str(number) for number in range(1, len(cells) + 1)]
    shared = set.intersection(*(set(roles) for _, roles in cells))
    return {
        label: {role: index for role, index in roles.items() if role in shared}
        for label, (_, roles) in zip(labels, cells, strict=True)
    }


def split_role(name: str) -> tuple[str, str] | None:
    """Part "cell1_x" or "X 1 (µm)" into a cell's name and a role."""
    name = split_unit(name)[0]
    words = list(_ROLE_WORD.finditer(name))
    if not words:
        return None
    word = next((word for word in reversed(words) if word[0].lower() in "xy"), words[-1])
    around = (name[: word.start()].strip(" _.-:#"), name[word.end() :].strip(" _.-:#"))
    return " ".join(around).strip(), word[0].lower().replace("time", "t")


def find_columns(
    names: Sequence[str], spellings: Spellings, chosen: Mapping[str, str], pick: Pick | None = None
) -> Columns:
    """Give the `chosen` roles their columns, and look for the other roles among the columns left."""
    columns: Columns = {role: _resolve(names, role, column, pick) for role, column in chosen.items()}
    taken = [index for indices in columns.values() for index in indices]
    if len(set(taken)) < len(taken):
        raise InputError("--columns gives one column two roles. Give each role a column of its own.")
    keys = [None if index in taken else key_of(name) for index, name in enumerate(names)]
    # Whoever names one clock means that one alone.
    settled = {*chosen, "t", "frame"} if {"t", "frame"} & set(chosen) else set(chosen)
    for role, candidates in spellings.items():
        matches = ([i for i, key in enumerate(keys) if key and re.fullmatch(one, key)] for one in candidates)
        if role in settled or not (found := next(filter(None, matches), None)):
            continue
        if role not in SIDE_ROLES:
            columns[role] = (_only(names, role, found, pick),)
        elif (found[0],) not in columns.values():
            columns[role] = (found[0],)
    return columns


def column_called(names: Sequence[str], wanted: str) -> int | None:
    """The column of this name or of this number from 1, if there is one."""
    number = int(wanted) if re.fullmatch(r"[0-9]{1,6}", wanted.strip()) else 0
    return next(iter(_named(names, wanted)), number - 1 if 1 <= number <= len(names) else None)


def require_tracks(names: Sequence[str], columns: Columns) -> None:
    present = {*columns, *(["t"] if "frame" in columns else [])}
    missing = [role for role in ("track", "t", "x", "y") if role not in present]
    if missing not in ([], ["track"]):  # The order of the rows may stand in for ids.
        words = " or ".join("time" if role == "t" else role for role in missing)
        example = ",".join(f"{role}=NAME" for role in missing)
        raise MissingColumnsError(
            f"no {words} column was recognised among {all_names(names)}. "
            f'If the table has one, say which with --columns "{example}", by name or by number from 1.'
        )


def describe(names: Sequence[str], columns: Columns) -> str:
    def label(index: int) -> str:
        return names[index].strip() or f"column {index + 1}"

    roles = (role for role in ROLES if role in columns)
    return ", ".join(f"{role} = {' + '.join(map(label, columns[role]))}" for role in roles)


def all_names(names: Sequence[str]) -> str:
    return listed([quoted(name.strip()) for name in names if name.strip()]) or "its unnamed columns"


def _named(names: Sequence[str], wanted: str) -> list[int]:
    """The columns of this name: exactly if any is, else in any case, else with any unit."""
    wanted = wanted.strip()
    for fold in (
        str.strip,
        lambda name: name.strip().casefold(),
        lambda name: split_unit(name)[0].casefold(),
    ):
        if found := [index for index, name in enumerate(names) if fold(name) in (wanted, fold(wanted))]:
            return found
    return []


def _resolve(names: Sequence[str], role: str, wanted: str, pick: Pick | None) -> tuple[int, ...]:
    if found := _named(names, wanted):
        return (_only(names, role, found, pick),)
    if role == "track" and "+" in wanted:
        return tuple(index for part in wanted.split("+") for index in _resolve(names, role, part, pick))
    if re.fullmatch(r"[0-9]{1,6}", wanted.strip()) and 1 <= int(wanted) <= len(names):
        return (int(wanted) - 1,)
    raise NotTracksError(
        f"--columns asks for {role} in {quoted(wanted)}, but the columns are {all_names(names)}."
    )


def _only(names: Sequence[str], role: str, found: Sequence[int], pick: Pick | None) -> int:
    if len(found) > 1:
        if pick and (picked := pick(found)) is not None:
            return picked
        rivals = " and ".join(f"{index + 1} ({quoted(names[index])})" for index in found[:4])
        raise InputError(
            f"columns {rivals} could each be {role}. Choose with --columns {role}={found[0] + 1}."
        )
    return found[0]
