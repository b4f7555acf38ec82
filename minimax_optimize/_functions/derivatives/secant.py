"""Secant updates of many small symmetric matrices at once.

For a step s, a change y in the gradient and the misfit r = y − Bs, any vector c gives

    B + (r cᵀ + c rᵀ) / cᵀs − rᵀs c cᵀ / (cᵀs)²,

which maps s to y. The choice c = r is the symmetric rank-one update. It learns a
quadratic in n steps and may be indefinite, as a single f_i may. Where r is nearly
orthogonal to s it would explode. Then c = y + √(sᵀy / sᵀBs) Bs, which is BFGS, takes
its place, or else c = s, which is Powell's update. Angles are measured with each
variable in its own typical length.
"""

import numpy as np

from ..._linalg.products import row_dots
from ..._typing import Vector

_SAFE_COSINE = 0.1  # between r and s; below it BFGS is preferred
_LEAST_COSINE = 1e-2  # below it the rank-one update is refused
_LEAST_BFGS_COSINE = 1e-3
_DEEPEST_SHRINK = 0.1


def _shrink(matrices: Vector, y: Vector, predicted: Vector) -> Vector:
    """Scale down the matrices whose misfit is mostly one of size; return the new Bs."""
    agreement, size = row_dots(y, predicted), row_dots(predicted, predicted)
    ratio = agreement / size
    # Scaling removes (1 − ratio)² |Bs|² of the squared misfit.
    removed = (1 - ratio) ** 2 * size
    explains = (
        (ratio > 0) & (ratio < 1) & (row_dots(y, y) - ratio * agreement < removed)
    )
    if not explains.any():
        return predicted
    ratio = np.where(explains, np.maximum(ratio, _DEEPEST_SHRINK), 1.0)
    matrices *= ratio[:, None, None]
    return ratio[:, None] * predicted


def _safer_choice(s: Vector, y: Vector, r: Vector, fallback: Vector) -> Vector:
    """Return BFGS's c where its curvatures agree in sign, and otherwise `fallback`."""
    predicted, least = y - r, _LEAST_BFGS_COSINE**2 * row_dots(s, s)
    seen, modelled = row_dots(s, y), row_dots(s, predicted)
    usable = (
        (seen * modelled > 0)
        & (seen**2 > least * row_dots(y, y))
        & (modelled**2 > least * row_dots(predicted, predicted))
    )
    bfgs = y + np.sqrt(np.abs(seen / modelled))[:, None] * predicted
    return np.where(usable[:, None], bfgs, fallback)


def secant_update(
    matrices: Vector, s: Vector, y: Vector, lengths: Vector, error: Vector | float
) -> None:
    """Update the b × k × k `matrices` in place. The others broadcast to b × k.

    A misfit below `error`, the error of y, teaches nothing and is ignored.
    """
    s = np.broadcast_to(s, y.shape)
    predicted = np.einsum("ijk,ik->ij", matrices, s) * lengths
    s, y = s / lengths, y * lengths
    r = y - _shrink(matrices, y, predicted)
    involved = np.abs(r) > error * lengths
    r *= involved
    direction = s * involved
    along, size = row_dots(r, s), row_dots(direction, direction)
    useful = size > 1e-8 * row_dots(s, s)
    squared_cosine = along * along / (row_dots(r, r) * size)
    c = r.copy()
    if (risky := np.flatnonzero(useful & ~(squared_cosine > _SAFE_COSINE**2))).size:
        tolerable = squared_cosine[risky, None] > _LEAST_COSINE**2
        fallback = np.where(tolerable, r[risky], direction[risky])
        c[risky] = _safer_choice(s[risky], y[risky], r[risky], fallback)
    c *= np.where(useful, 1 / row_dots(c, s), 0.0)[:, None]
    r -= 0.5 * along[:, None] * c
    half = (r / lengths)[:, :, None] * (c / lengths)[:, None, :]
    matrices += half
    matrices += half.transpose(0, 2, 1)


def secant_start(matrices: Vector, s: Vector, y: Vector, lengths: Vector) -> None:
    """Give empty matrices the curvature seen along s, in every direction."""
    s = np.broadcast_to(s, y.shape)
    metric = 1 / (lengths * lengths)
    curvature = row_dots(s, y) / row_dots(s, s * metric)
    usable = np.isfinite(curvature) & ~matrices.any(axis=(1, 2))
    # A gradient entry that did not change belongs to a variable that enters linearly.
    diagonal = np.where(usable[:, None] & (y != 0), curvature[:, None] * metric, 0.0)
    np.einsum("ikk->ik", matrices)[...] += diagonal
