"""What is recorded of a replica: the columns of a sample, and the ways in which a cell can break."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ensemble.model.arena.lattice import COMPARTMENTS, geometry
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


def columns_of(model: Model) -> tuple[str, ...]:
    return CROWD_COLUMNS if geometry(model).count > 1 else COLUMNS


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
