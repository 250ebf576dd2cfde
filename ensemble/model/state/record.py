"""What is recorded of a replica: the columns of a sample, and the ways in which a cell can break."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import COMPARTMENTS, geometry, target_volumes
from ensemble.model.inputs.entries import CYTOPLASM
from ensemble.model.parameters import Model
from ensemble.model.parameters.population import LARGEST_SIZE

#: Each compartment's unwrapped centre and volume, then the direction of the gradient at the cell's
#: centre, in radians (NaN where the field is flat).
COLUMNS = (
    *(f"{name}_{quantity}" for name in COMPARTMENTS for quantity in ("x", "y", "z", "volume")),
    "gradient_angle",
)
X, Y, Z, VOLUME = range(4)
PER_COMPARTMENT = 4
GRADIENT_ANGLE = COLUMNS.index("gradient_angle")

#: A vanished compartment's entry is at its label.
BREAKS = ("torn", *(f"no_{name}" for name in COMPARTMENTS), "spans_box")
TORN, SPANS_BOX = BREAKS.index("torn"), BREAKS.index("spans_box")


#: What has become of a cell.
FATES = ("living", "divided", "died")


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
    faces, columns = 3 * geometry(model).voxels, []
    if model.most_cells > 1:
        columns += [Column("contact_faces", faces), Column("cluster_size", model.most_cells)]
    if model.protrusion_varies:
        columns += [Column("protrusion")]
    if model.types:
        columns += [
            Column("type", len(model.types) - 1, model.type_names),
            Column("unlike_contact_faces", faces),
        ]
    return tuple(columns)


def columns_of(model: Model) -> tuple[str, ...]:
    return *COLUMNS, *(column.name for column in further_columns(model))


def largest_volumes(model: Model) -> NDArray[np.float64]:
    """The largest target that each compartment of a cell can have. A lean record is exact up to these."""
    size = LARGEST_SIZE if model.rule.function else 4 / 3 if model.divides else 1
    targets = [target_volumes(kind, size) for kind in model.kinds]
    return np.max(targets, axis=0)[CYTOPLASM:]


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
