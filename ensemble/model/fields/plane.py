"""One replica's diffusing attractant, stepped by the implicit Euler method on a `Mesh`.

With A the patches' areas, C their voxels under cells and L the mesh's Laplacian, an update solves

    ((1 + τ decay) A + τ diffusivity L) Q' = A Q + τ C (secretion − uptake Q / (Q + K))

The matrix never changes, so it is factorized once. A steady state does not depend on the time step.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.model.fields import Array
from ensemble.model.fields.diffusing import Diffusing
from ensemble.model.fields.mesh import Mesh

#: Less counts as nothing: a field that decayed into the subnormal numbers would slow the solver many times.
_LEAST = 1e-100


def rounded(values: Array) -> NDArray[np.float32]:
    """Q as cells and snapshots get it. The paper's rule would take rounding errors for a gradient."""
    return values.astype(np.float32)


def first_state(field: Diffusing, mesh: Mesh) -> Array:
    state = mesh.mean(field.at(*mesh.points, 0))
    if field.edge_concentration is not None:
        state[mesh.count :] = field.edge_concentration
    return state


class Cover(NamedTuple):
    """The columns [y, x] under cells of one type, and what those cells do to the field."""

    columns: NDArray[np.bool_]
    uptake: float
    secretion: float


class Plane:
    """The concentration on the substrate.

    Attributes:
        state: That of each patch. It alone decides the future.
    """

    def __init__(self, field: Diffusing, mesh: Mesh, state: Array | None = None) -> None:
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import splu

        self.field, self.mesh, self._duration = field, mesh, field.duration(field.every)
        self.state = first_state(field, mesh) if state is None else state
        links = self._duration * field.diffusivity * mesh.conductance()[: mesh.count]
        self._inflow = links[:, mesh.count :] @ self.state[mesh.count :]
        diagonal = (1 + self._duration * field.decay) * mesh.area[: mesh.count] + links.sum(axis=1)
        matrix = (diags_array(diagonal) - links[:, : mesh.count]).tocsc()
        # With pivots on the diagonal, a solve adds only positive terms: not even rounding makes Q negative.
        self._factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

    def update(self, *covers: Cover) -> None:
        """Go on by `field.every` steps."""
        mesh, now = self.mesh, self.state[: self.mesh.count]
        left, secreted = mesh.area[: mesh.count], np.zeros(mesh.count)
        for columns, uptake, secretion in covers:
            under = np.bincount(mesh.patch[columns], minlength=mesh.count)
            # At most 1, or the field would have been refused.
            taken = self._duration * uptake / (now + self.field.half_saturation)
            left, secreted = left - under * taken, secreted + self._duration * secretion * under
        now[:] = self._factors.solve(now * left + secreted + self._inflow)
        now[np.abs(now) < _LEAST] = 0

    def concentration(self) -> NDArray[np.float32]:
        """[y, x], with NaN at the walls."""
        values = (self.mesh.interpolation @ self.state).reshape(self.mesh.patch.shape)
        return rounded(np.where(self.mesh.patch < 0, np.nan, values))
