"""Points on their way to becoming tracks, with the account of what has been done to them."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.readers.messages import NothingLeftError, counted
from analysis.readers.tabular.cells import natural_order


@dataclass
class Ledger:
    """In the end the points are sorted by track and frame, with whole frames and none twice in a track.

    Attributes:
        clock: The column that orders a track's points, "frame" or "t".
        step: The time per frame number by the file's stamps, if it has any.
        stride: By how many the frame numbers advance at the least.
        dropped: How many points were left out, by reason.
        mothers: The name of each daughter's mother.
    """

    points: pd.DataFrame
    clock: str
    step: float | None = None
    stride: int = 1
    dropped: dict[str, int] = field(default_factory=dict)
    mothers: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def codes(self) -> NDArray[np.integer]:
        return self.points["track"].array.codes

    @property
    def within(self) -> NDArray[np.bool_]:
        """For each row but the first, whether it continues the track of the row before."""
        codes = self.codes
        return codes[1:] == codes[:-1]

    @property
    def bounds(self) -> NDArray[np.intp]:
        """The first row of each track, and then the number of rows."""
        return np.flatnonzero(np.concatenate([[True], ~self.within, [True]]))

    def column(self, role: str) -> NDArray[np.float64]:
        return self.points[role].to_numpy()

    def names(self, rows: NDArray[np.intp]) -> list[str]:
        """The tracks that these rows belong to, each once."""
        return list(self.points["track"].cat.categories[np.unique(self.codes[rows])])

    def drop(self, rows: NDArray[np.bool_], reason: str) -> None:
        if count := int(np.count_nonzero(rows)):
            self.dropped[reason] = self.dropped.get(reason, 0) + count
            self.notes.append(f"Dropped {counted(count, 'point')} {reason}.")
            self.points = self.points[~rows]

    def sort(self) -> None:
        tracks = self.points["track"].array
        sizes = pd.Series(np.bincount(tracks.codes, minlength=len(tracks.categories)), tracks.categories)
        names = pd.Index(sorted(sizes.index[sizes > 0].tolist(), key=natural_order), dtype=object)
        order = track_order(tracks.set_categories(names).codes, self.column(self.clock))
        tracks = pd.Categorical(names, names).repeat(sizes.loc[names].to_numpy())
        columns = {role: tracks if role == "track" else v.array[order] for role, v in self.points.items()}
        self.points = pd.DataFrame(columns, copy=False)

    def require_points(self) -> None:
        if len(self.points) == 0:
            raise NothingLeftError(
                " ".join(["no track with two points or more is left.", *self.notes, *self.warnings])
                + " Check the columns, and if need be choose others with --columns."
            )


def clock_of(points: pd.DataFrame) -> str:
    """Frame numbers if there are any, and otherwise the times."""
    return "frame" if "frame" in points and ("t" not in points or points["frame"].notna().any()) else "t"


def track_order(codes: NDArray[np.integer], clock: NDArray[np.float64]) -> NDArray[np.intp]:
    """np.lexsort's order by track and then time, from two sorts that are vectorised."""
    by_time = np.argsort(clock)
    keys = codes[by_time].astype(np.int64) << 32
    keys |= np.arange(len(codes))
    keys.sort()
    keys &= (1 << 32) - 1
    return by_time[keys]
