"""The Hessian of a sparse function with constraints or long rows, in three stages.

1. None, for as long as the Jacobian stays what it was. The function may be affine, and
   a matrix for each of its rows would fill the factor for nothing. Many rows are
   probed for that before the first step.
2. A secant matrix for each row, and a diagonal one for a long row.
3. If the long rows prove not to be separable, those of a small problem get full
   matrices, as on the dense path. Otherwise the sum is measured by differences on a
   pattern that is looked for. Where that is too full, it is kept in limited memory.
"""

import numpy as np

from ..._linalg.products import dot, irregular, row_of_entries
from ..._typing import EPS, Matrix, Vector
from ..function import Point
from .curvature import Curvature, Gradients, KeptDifferences
from .limited_memory import LimitedMemory
from .quasi_newton import Estimate, SparseElementUpdates, fits_dense_elements

_ERROR_MARGIN = 10.0  # on the error of differences
_MISFIT = 0.1  # of the change in the long rows' gradient, that a diagonal may miss
_MISSES = 2
# One estimate that is far off shifts the whole matrix, and spoils the multipliers. So
# measuring pays for fewer rows and more colours than it does without constraints.
_MANY_ELEMENTS = 50
_FEW_COLOURS = 100


class StagedUpdates(Estimate):
    def __init__(self, may_be_low_rank: bool, gradients: Gradients, _: Matrix) -> None:
        self._gradients, self._may_be_low_rank = gradients, may_be_low_rank
        self._stage: Curvature | None = None
        self._last: Point | None = None
        self._estimate: Matrix | None = None
        self._misses = 0

    def hessian(self, point: Point, weights: Vector, lengths: Vector) -> Matrix | None:
        last = self._last
        if last is None:
            self._look_ahead(point, weights, lengths)
        elif last.jacobian is not point.jacobian:
            self._advance(last, point, weights, lengths)
        if last is None or self._stage is not None:
            self._last = Point(point.x, point.values, point.jacobian)
        if isinstance(self._stage, LimitedMemory):
            error = self._gradients.jacobian_error(point)
            floor = error and dot(np.abs(weights), error[0]) * error[1]
            self._estimate = self._stage.hessian(point, weights, lengths, floor)
        elif self._stage is not None:
            self._estimate = self._stage.hessian(point, weights, lengths)
        return self._estimate

    def _look_ahead(self, point: Point, weights: Vector, lengths: Vector) -> None:
        """Measure many curved rows at once: a linear first step would tear them."""
        jacobian = point.jacobian
        assert jacobian is not None
        if jacobian.shape[0] < _MANY_ELEMENTS:
            return
        steps = self._gradients.hessian_steps(point, lengths) - point.x
        shares = np.abs(irregular(steps.size))
        other = self._gradients.jacobian_near(point.x + shares * steps)
        if other.nnz == jacobian.nnz and self._has_changed(point, jacobian, other):
            self._stage = SparseElementUpdates(self._gradients, jacobian)
            if self.is_worth_renewing:
                self._stage.measure(point, weights, lengths)

    def _has_changed(self, point: Point, old: Matrix, new: Matrix) -> bool:
        return bool((np.abs(new.data - old.data) > self._errors(point)).any())

    def _errors(self, point: Point) -> Vector:
        """Return those of the Jacobian's entries."""
        jacobian = point.jacobian
        assert jacobian is not None
        errors = 16 * EPS * np.abs(jacobian.data)
        if (factors := self._gradients.jacobian_error(point)) is not None:
            rows, columns = row_of_entries(jacobian), jacobian.indices
            errors += _ERROR_MARGIN * factors[0][rows] * factors[1][columns]
        return errors

    def _advance(
        self, last: Point, point: Point, weights: Vector, lengths: Vector
    ) -> None:
        stage, old, new = self._stage, last.jacobian, point.jacobian
        assert old is not None and new is not None
        if stage is not None and not isinstance(stage, SparseElementUpdates):
            return
        if old.nnz != new.nnz:  # the pattern has grown
            self._stage = SparseElementUpdates(self._gradients, new)
        elif stage is None:
            if self._has_changed(point, old, new):
                self._stage = SparseElementUpdates(self._gradients, new)
                self._stage.hessian(last, weights, lengths)
        elif stage.long.any() and self._misses < _MISSES:
            step, change = point.x - last.x, new.data - old.data
            misfit = stage.long_misfit(step, change, self._errors(point), weights)
            self._misses += misfit > _MISFIT
            if self._misses == _MISSES:
                self._stage = self._inseparable(stage, point, lengths)

    def _inseparable(
        self, updates: SparseElementUpdates, point: Point, lengths: Vector
    ) -> Curvature:
        is_mostly_long = 2 * updates.long.sum() > updates.long.size
        if is_mostly_long and fits_dense_elements(updates.long.size, point.x.size):
            assert point.jacobian is not None
            return SparseElementUpdates(self._gradients, point.jacobian, full=True)
        if (measured := KeptDifferences(self._gradients)).is_sparse(point, lengths):
            return measured
        return LimitedMemory() if self._may_be_low_rank and is_mostly_long else updates

    def weighted(self, weights: Vector) -> Matrix | None:
        if isinstance(self._stage, SparseElementUpdates):
            return self._stage.weighted(weights)
        return self._estimate

    @property
    def is_worth_renewing(self) -> bool:
        stage = self._stage
        return isinstance(stage, SparseElementUpdates) and stage.is_cheap_to_measure(
            _MANY_ELEMENTS, _FEW_COLOURS
        )

    def measure(self, point: Point, weights: Vector, lengths: Vector) -> None:
        if isinstance(self._stage, SparseElementUpdates):
            self._stage.measure(point, weights, lengths)
