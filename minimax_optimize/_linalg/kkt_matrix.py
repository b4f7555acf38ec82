"""The Newton system with an unknown force f on each row, so that rows may be rigid.

    (G + diag(d)) dx              + Jᵀf = x
              (diag(e) + H) dz    − Tᵀf = levels
         J dx −           T dz    − θ f = rows

The first rows are the values, each tied by its tilt to the level of its group, as in
`system`. The others are constraints, which have no level. The compliance θ is the
inverse of a row's weight there, and is zero for an equality.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._typing import Matrix, Vector
from .partition import Partition
from .products import transposed
from .system import NewtonMatrix


class KktVector(NamedTuple):
    x: Vector
    levels: Vector
    rows: Vector


@dataclass
class KktMatrix:
    groups: Partition
    jacobian: Matrix  # J
    compliance: Vector  # θ
    tilt: Vector  # of the values alone
    level_diagonal: Vector  # e
    level_hessian: Vector | None  # H
    hessian: Matrix | None  # G
    diagonal: Vector  # d

    @classmethod
    def of(
        cls, groups: Partition, values: NewtonMatrix, compliance: Vector
    ) -> "KktMatrix":
        """Add constraints to the `values`, whose Jacobian has their rows already."""
        m, n = values.weights.size, values.jacobian.shape[1]
        e = values.level_diagonal
        return cls(
            groups,
            values.jacobian,
            np.concatenate((1 / values.weights, compliance)),
            np.ones(m) if values.tilt is None else values.tilt,
            np.zeros(groups.count) if e is None else e,
            values.level_hessian,
            values.hessian,
            np.zeros(n) if values.diagonal is None else values.diagonal,
        )

    @cached_property
    def transposed(self) -> Matrix:
        return transposed(self.jacobian)

    def product(self, diagonal: Vector, vector: KktVector) -> KktVector:
        """Multiply by the matrix, with `diagonal` in place of d."""
        (dx, dz, forces), m = vector, self.tilt.size
        x = self.transposed @ forces
        x += diagonal * dx
        if self.hessian is not None:
            x += self.hessian @ dx
        levels = self.level_diagonal * dz - self.groups.sum(self.tilt * forces[:m])
        if self.level_hessian is not None:
            levels += np.dot(self.level_hessian, dz)
        rows = self.jacobian @ dx
        rows -= self.compliance * forces
        rows[:m] -= self.tilt * self.groups.spread(dz)
        return KktVector(x, levels, rows)
