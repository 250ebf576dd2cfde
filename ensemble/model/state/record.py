"""What is recorded of a replica: the columns of a sample, and the ways in which a cell can break."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import COMPARTMENTS, CYTOPLASM, geometry, target_volumes
from ensemble.model.parameters import Model

#: Each compartment's unwrapped centre and volume, then the direction of the gradient at the cell's
#: centre, in radians (NaN where the field is flat).
COLUMNS = (
    *(f"{name}_{quantity}" for name in COMPARTMENTS for quantity in ("x", "y", "z", "volume")),
    "gradient_angle",
)
X, Y, Z, VOLUME = range(4)
PER_COMPARTMENT = 4
GRADIENT_ANGLE = COLUMNS.index("gradient_angle")

#: Among other cells: the faces shared with them, and the number of cells so joined, this one included.
CROWD_COLUMNS = (*COLUMNS, "contact_faces", "cluster_size")
CONTACT_FACES, CLUSTER_SIZE = CROWD_COLUMNS.index("contact_faces"), CROWD_COLUMNS.index("cluster_size")

#: A vanished compartment's entry is at its label.
BREAKS = ("torn", *(f"no_{name}" for name in COMPARTMENTS), "spans_box")
TORN, SPANS_BOX = BREAKS.index("torn"), BREAKS.index("spans_box")


#: The name of the model's first field, as opposed to those under `fields`.
MAIN_FIELD = "field"


class Column(NamedTuple):
    """A column after `COLUMNS`. The store, `Run.samples` and the export know no more of it than this.

    Attributes:
        most: It holds whole numbers from 0 to this. None is any real number, a float32 in a lean record.
        names: What the numbers 0, 1, ... stand for, if users know them by name.
    """

    name: str
    most: int | None = None
    names: tuple[str, ...] = ()


def further_columns(model: Model) -> tuple[Column, ...]:
    """Those that apply to this model. Their order and ranges are part of the file format."""
    box, columns = geometry(model), []
    if box.count > 1:
        columns += [Column("contact_faces", 3 * box.voxels), Column("cluster_size", box.count)]
    return tuple(columns)


def columns_of(model: Model) -> tuple[str, ...]:
    return *COLUMNS, *(column.name for column in further_columns(model))


def largest_volumes(model: Model) -> NDArray[np.float64]:
    """The largest target that each compartment of a cell can have. A lean record is exact up to these."""
    return target_volumes(model)[CYTOPLASM:]


def live_fields(model: Model) -> tuple[str, ...]:
    """The names of the fields that the cells change. A snapshot keeps a plane of each."""
    return (MAIN_FIELD,) if model.field.live else ()


def centre(samples: NDArray[np.float64], compartments: Sequence[str] = COMPARTMENTS) -> NDArray[np.float64]:
    """The (x, y) centre of some compartments taken together, NaN where they have all vanished."""
    moment, total = np.zeros((2, len(samples))), np.zeros(len(samples))
    for name in compartments:
        first = COLUMNS.index(f"{name}_x")
        volume = samples[:, first + VOLUME]
        moment += np.where(volume > 0, samples[:, first + X : first + Y + 1].T * volume, 0.0)
        total += volume
    with np.errstate(invalid="ignore"):
        return (moment / total).T
