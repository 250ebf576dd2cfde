"""What a tool's reader hands on: the file's points as they stand, before any is dropped."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from analysis.readers.tabular.table import within_limit


@dataclass
class Recording:
    """The points of one file, and what the file says about them.

    Attributes:
        format: The tool and how the file is stored, for the notes.
        points: A row for each point, in any order, with NaN for what is missing. It has `track`
            (categorical), `x`, `y`, and `frame` or `t` or both. It may have `z`, `condition`, `group`,
            `scene` and `parent` (categorical), `polarization_x` and `_y`, `gradient_x` and `_y`, `broken`,
            and `interpolated`, which is true of the points that the tracker made up.
        length_unit, time_unit: As the file states them, or None.
        frame_interval: The time per frame, if the file states it outright.
        links: (m, 2) rows of `points` that follow one another, if the file says which do.
        period: The sides of the periodic box, if the file states them. Its positions are unwrapped already.
        length_doubt: What to warn of unless the user names the unit of length.
    """

    format: str
    points: pd.DataFrame
    length_unit: str | None = None
    time_unit: str | None = None
    frame_interval: float | None = None
    links: NDArray[np.intp] | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    period: tuple[float, float] | None = None
    length_doubt: str | None = None


def as_points(columns: Mapping[str, ArrayLike]) -> pd.DataFrame:
    """The numbers of a file that is not a table, held to the same limit as a table's."""

    def checked(role: str) -> NDArray[np.float64]:
        return within_limit(
            np.asarray(columns[role], dtype=np.float64), lambda row: f"{role} of point {row + 1}"
        )

    return pd.DataFrame({role: checked(role) for role in columns})
