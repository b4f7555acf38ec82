"""The matrix B of the dilated space."""

import numpy as np
from scipy.linalg import norm

from ..._typing import EPS, Vector


def _length(vector: Vector) -> float:
    # SciPy's norm does not square, so it cannot overflow.
    return float(norm(vector, check_finite=False))


class Metric:
    """B = diag(lengths) × a product of dilations, whose largest entry is kept at 1."""

    def __init__(self, lengths: Vector, beta: float) -> None:
        self._lengths, self._beta = lengths, beta
        self._matrix = np.eye(lengths.size)
        self._previous = np.zeros(lengths.size)  # g
        #: Whether rounding has left nothing of the last gradient in Bᵀa.
        self.is_singular = False

    def dilate(self, gradient: Vector) -> tuple[Vector, float]:
        """Take in a gradient. Return the direction −B g / |g|, and |g|, its slope."""
        matrix, scaled = self._matrix, self._lengths * gradient
        seen = scaled @ matrix
        axis = seen - self._previous
        if (size := _length(axis)) > 0:
            axis /= size
            matrix += np.outer(matrix @ axis, (self._beta - 1) * axis)
            seen += (self._beta - 1) * (axis @ seen) * axis
        # The iterates do not depend on the size of B, which would underflow.
        largest = max(matrix.max(), -matrix.min())
        matrix /= largest
        self._previous = seen = seen / largest
        slope = _length(seen)
        self.is_singular = not slope > EPS * _length(np.abs(scaled) @ np.abs(matrix))
        return -self._lengths * (matrix @ (seen / slope)), slope
