"""The inertia of a symmetric matrix is that of D in its factors LDLᵀ."""

import numpy as np

from .._typing import Vector


def has_inertia(pivots: Vector, negatives: int) -> bool:
    """Whether so many pivots are negative, and all the others positive."""
    positives = np.count_nonzero(pivots > 0)
    return bool(
        positives == pivots.size - negatives
        and np.count_nonzero(pivots < 0) == negatives
    )
