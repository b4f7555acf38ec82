"""A `NewtonSystem` whose rows are not eliminated, since that would fill the factor."""

import numpy as np

from .._typing import Vector
from .kkt import KktSystem
from .kkt_matrix import KktMatrix, KktVector
from .partition import Partition
from .system import NewtonMatrix, NewtonStep, NewtonSystem

_ACCURACY = 1e-8


class KktNewtonSystem(NewtonSystem):
    def __init__(
        self, partition: Partition, system: KktSystem, columns: Vector, balance: float
    ) -> None:
        """See `KktSystem` for `columns` and `balance`."""
        super().__init__(partition)
        self._system, self._scales = system, (columns, balance)

    def assemble(self, matrix: NewtonMatrix) -> None:
        self._kkt = KktMatrix.of(self._groups, matrix, np.zeros(0))
        self._system.assemble(self._kkt, *self._scales)

    def factor(self, shift: Vector) -> bool:
        return self._system.factor(shift)

    def solve(self, rows: Vector, levels: Vector, extra: Vector | None) -> NewtonStep:
        matrix, groups = self._kkt, self._groups
        gaps = rows * matrix.compliance
        rhs = KktVector(
            np.zeros(matrix.diagonal.size) if extra is None else extra,
            levels + groups.sum(matrix.tilt * rows),
            gaps,
        )
        dx, dz, forces = self._system.solve(rhs, _ACCURACY)
        # Taken from the forces, the changes of heavy rows keep their few digits.
        change = matrix.tilt * groups.spread(dz) + gaps + forces * matrix.compliance
        return NewtonStep(dx, dz, change)
