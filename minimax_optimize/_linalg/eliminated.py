"""The KKT matrix with its rows eliminated, on any `NewtonSystem`.

A constraint is then a heavy row whose level is cut loose. The result is positive
definite exactly if the KKT matrix has the right inertia.
"""

import numpy as np

from .._typing import Vector
from .kkt_matrix import KktMatrix, KktVector
from .system import NewtonMatrix, NewtonSystem

_DELTA = 1e-10


class EliminatedForm:
    def __init__(self, system: NewtonSystem) -> None:
        """`system` has a group of its own for each constraint, after the values'."""
        self._system = system

    def assemble(self, matrix: KktMatrix, floors: KktVector) -> None:
        m = matrix.tilt.size
        k, coupling = matrix.compliance.size - m, matrix.level_hessian
        compliance = matrix.compliance.copy()
        compliance[m:] += _DELTA * floors.rows[m:]
        self._matrix, self._weights = matrix, 1 / compliance
        self._system.assemble(
            NewtonMatrix(
                matrix.jacobian,
                self._weights,
                np.concatenate((matrix.tilt, np.zeros(k))),
                np.concatenate((matrix.level_diagonal, np.ones(k))),
                None if coupling is None else np.pad(coupling, (0, k)),
                matrix.hessian,
            )
        )

    def factor(self, diagonal: Vector) -> bool:
        return self._system.factor(diagonal)

    def solve(self, rhs: KktVector) -> KktVector:
        groups, tilt = self._matrix.groups, self._matrix.tilt
        m, loads = tilt.size, self._weights * rhs.rows
        levels = np.zeros(groups.count + loads.size - m)
        levels[: groups.count] = rhs.levels - groups.sum(tilt * loads[:m])
        dx, dz, change = self._system.solve(loads, levels, rhs.x)
        dz = dz[: groups.count]
        change[:m] -= tilt * groups.spread(dz)
        return KktVector(dx, dz, self._weights * change - loads)
