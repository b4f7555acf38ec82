"""The stopping rule: zero lies in the convex hull of gradients taken close to x.

Let a_j be the gradient of a piece at x_j, where its value is v_j, and let

    e_j = |v_j − F(x)| + |a_j · (x − x_j)|.

If the pieces are convex, any weights λ on the simplex give, for every z,

    F(z) ≥ F(x) − Σ λ_j e_j + (Σ λ_j a_j) · (z − x).

So x is optimal to within ε if gradients with e_j ≤ ε cancel. Without convexity this
says that x is stationary. Gradients at x alone would not do: they cancel only to the
square root of ε. The λ of each piece add up to its multiplier.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from ..._linalg.nnls import nnls
from ..._typing import EPS, TINY, Vector

_NOISE_MARGIN = 10.0  # room for the e_j of a null step, in units of the noise
_ROUNDING = 30 * EPS  # of a gradient, and of the sum that cancels it


class Sample(NamedTuple):
    x: Vector
    piece: int
    value: float
    gradient: Vector
    #: The likely errors of the value and of the gradient.
    noise: float
    gradient_error: Vector


class Certificate(NamedTuple):
    #: One for each piece.
    weights: Vector
    #: The part of Σ λ_j a_j that the gradients' errors do not explain.
    residual: Vector
    #: Σ λ_j e_j
    distance: float
    noise: float


def _shortest_combination(rows: Vector) -> Vector:
    """Return the weights of the point of the rows' convex hull that is nearest zero."""
    system = np.vstack((rows.T, np.ones(len(rows))))
    target = np.zeros(len(system))
    target[-1] = 1.0
    try:
        weights = nnls(system, target, maxiter=10 * len(rows))
    except (RuntimeError, np.linalg.LinAlgError):  # it can cycle on degenerate rows
        weights = np.ones(len(rows))
    return weights / weights.sum()


def _cancelling_weights(rows: Vector, floor: float) -> Vector:
    """Return weights on the simplex under which `rows` cancel, as far as they can."""
    plain = _shortest_combination(rows / (np.abs(rows).max() + TINY))
    # Rows differ by O(1) across a kink and by O(√ε) along it, which least squares
    # cannot resolve. Make all directions count alike, except those below `floor`.
    left, singular, _ = np.linalg.svd(rows, full_matrices=False)
    evened = _shortest_combination(left * (singular / (singular + floor + TINY)))
    return min(plain, evened, key=lambda weights: np.abs(weights @ rows).sum())


class Bundle:
    """The latest gradients."""

    def __init__(self, n: int, piece_count: int) -> None:
        self.samples: deque[Sample] = deque(maxlen=6 * n + 20)
        self._piece_count = piece_count

    def certify(
        self, x: Vector, fun: float, allowance: float, reach: Vector
    ) -> Certificate | None:
        """Combine the gradients that are close to x; None if there are none."""
        points, pieces, values, gradients, noise, errors = (
            np.array(column) for column in zip(*self.samples, strict=True)
        )
        distances = np.abs(values - fun) + np.abs(((x - points) * gradients).sum(1))
        close = distances <= allowance + _NOISE_MARGIN * noise
        rows = gradients[close] * reach
        if not close.any() or not np.isfinite(rows).all():
            return None
        errors = errors + _ROUNDING * np.abs(gradients)
        floor = allowance + float((errors[close] @ reach).min())
        found = _cancelling_weights(rows, floor)
        weights = np.zeros(close.size)
        weights[close] = found
        return Certificate(
            np.bincount(pieces, weights, self._piece_count).astype(float),
            np.maximum(np.abs(weights @ gradients) - weights @ errors, 0.0),
            float(found @ distances[close]),
            _NOISE_MARGIN * float(found @ noise[close]),
        )
