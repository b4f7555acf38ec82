"""Choose between the two sparse forms of a KKT matrix, by the work that each needs.

Eliminating a row of k entries adds k (k + 1) / 2 to the matrix, and keeping it adds
k + 1. So short rows are eliminated, and the others are kept. But only the eliminated
form is definite, and only a definite matrix has a supernodal factor, which is many
times faster. So where the factor is large, both are analysed.
"""

from collections.abc import Callable

import numpy as np

from .._typing import Matrix, Vector
from .augmented import AugmentedForm
from .capacity import TooLarge
from .eliminated import EliminatedForm
from .factorizers import Analyses
from .gram import gram_pattern
from .kkt import Form
from .kkt_matrix import KktMatrix, KktVector
from .limits import OutOfTime
from .low_rank import LowRank
from .pattern import long_rows
from .products import as_sparse, dot

_BORDER = 4  # long rows, beside which the short ones are still eliminated at once
_WORTH_ANALYSING = 0.02  # seconds for one factorisation
_SECONDS_PER_PAIR = 5e-9  # to form a product of two entries of a row
_GAIN = 2.0  # that the eliminated form must promise, since it is less accurate


def _pairs(jacobian: Matrix) -> tuple[float, int]:
    """Return the entries that eliminating the short rows adds, and the other rows."""
    long = long_rows(jacobian)
    lengths = np.diff(jacobian.indptr)[~long].astype(float)
    return dot(lengths, lengths + 1) / 2, int(long.sum())


class CheaperForm:
    """Decides at the first matrix."""

    def __init__(
        self,
        augmented: AugmentedForm,
        eliminated: Callable[[], EliminatedForm],
        analyses: Analyses,
    ) -> None:
        self._augmented, self._eliminated = augmented, eliminated
        self._analyses = analyses
        self._form: Form | None = None

    @property
    def keeps_rows(self) -> bool:
        return self._form is self._augmented

    def assemble(self, matrix: KktMatrix, floors: KktVector) -> None:
        if isinstance(matrix.hessian, LowRank):
            self._form = self._augmented
        elif self._form is None:
            eliminates = self._should_eliminate(matrix, floors)
            self._form = self._eliminated() if eliminates else self._augmented
        self._form.assemble(matrix, floors)

    def _should_eliminate(self, matrix: KktMatrix, floors: KktVector) -> bool:
        jacobian = as_sparse(matrix.jacobian)
        pairs, long = _pairs(jacobian)
        lengths = np.diff(jacobian.indptr)
        if (
            long <= _BORDER
            and pairs <= lengths[~long_rows(jacobian)].sum() + lengths.size
        ):
            return True
        try:
            self._augmented.assemble(matrix, floors)
        except (TooLarge, OutOfTime):
            return True  # which raises again, unless it fits
        seconds, forming = self._augmented.seconds, pairs * _SECONDS_PER_PAIR
        if seconds < max(_WORTH_ANALYSING, _GAIN * forming):
            return False
        short = jacobian[~long_rows(jacobian)]
        try:
            other = self._analyses.seconds(
                gram_pattern(short, as_sparse(matrix.hessian))
            )
        except (TooLarge, OutOfTime):
            return False
        return _GAIN * (other + forming) < seconds

    def factor(self, diagonal: Vector) -> bool:
        assert self._form is not None
        return self._form.factor(diagonal)

    def solve(self, rhs: KktVector) -> KktVector:
        assert self._form is not None
        return self._form.solve(rhs)
