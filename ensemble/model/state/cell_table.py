"""The table of cells. It has a row for each cell on the lattice, and a lone cell is a table of one row."""

from __future__ import annotations

import numpy as np

from ensemble.model.inputs.entries import NUCLEUS
from ensemble.model.state.record import BREAKS

#: A cell's window along one axis: the stretch of the periodic box that holds it.
SPAN = np.dtype(
    [
        ("first", "i4"),  # the lattice index at which it begins
        ("length", "i4"),
        ("guard", "i4"),  # 1: the cell must keep off both ends. 0: it spans the box, and cannot
    ]
)

#: How many numbers of each cell a user's rule can hand to a user's energy.
SHARED = 4

#: Any single "f8" column can be recorded: `further_columns` names it.
CELL = np.dtype(
    [
        # Its window. See `state.windows`.
        ("span_x", SPAN),
        ("span_y", SPAN),
        ("origin_x", "i8"),  # the unwrapped coordinates of the window's corner
        ("origin_y", "i8"),
        ("signal_from", "i8"),  # where the window's rows begin in the signal
        # Who it is.
        ("id", "i8"),
        ("type", "f8"),  # its place in the model's `type_names`
        ("born", "i8"),
        ("died", "i8"),  # the step, or 0 while it lives. What is left of it fades from the lattice.
        ("breaks", "i8", (len(BREAKS),)),  # the first step of each, or -1
        ("detached_since", "i8"),  # the step from which the lamellipodium has been loose, or 0
        # What updaters set.
        ("strength", "f8"),  # λ, before `excess` and `paused`
        ("excess", "f8"),
        ("paused", "f8"),  # 0 or 1
        ("mu", "f8"),
        ("size", "f8"),  # scales the target volumes
        ("faded", "f8"),  # from 0 at its death to 1
        ("gradient_angle", "f8"),
        ("shared", "f8", (SHARED,)),
        # What follows from those.
        ("protrusion", "f8"),  # λ
        ("target", "f8", (NUCLEUS + 1,)),  # the volume, by label
        # What is measured.
        ("x", "f8"),  # the body's unwrapped centre, after the last step
        ("y", "f8"),
        ("anchor_x", "f8"),  # the same, at the last multiple of HOLD steps
        ("anchor_y", "f8"),
        ("velocity_x", "f8"),
        ("velocity_y", "f8"),
        ("contact_faces", "f8"),  # these three are as of the last `tally_contacts`
        ("unlike_contact_faces", "f8"),
        ("cluster_size", "f8"),  # the living cells that such faces join, this one included
    ]
)

#: A row for each id so far. The steps are those after which it was born and ended, or -1.
LINEAGE = np.dtype(
    [("parent", "i8"), ("born", "i8"), ("ended", "i8"), ("fate", "i8"), ("breaks", "i8", (len(BREAKS),))]
)
