"""The least peak force that moves a mass: a linear program with banded constraints."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint
from scipy.sparse import block_array, eye_array

from minimax_optimize.problems import Problem


def least_peak_force(steps):
    """Move a unit mass by a unit distance in a unit of time, from rest to rest.

    x holds the positions, the velocities and the force, which is constant over each
    step. The rows integrate that motion exactly.
    """
    before, after = (eye_array(steps, steps + 1, k=k) for k in (0, 1))
    dynamics = block_array(
        [
            [after - before, -(after + before) / (2 * steps), None],
            [None, after - before, -eye_array(steps) / steps],
        ],
        format="csr",
    )
    n = dynamics.shape[1]
    forces = eye_array(steps, n, k=n - steps, format="csr")
    lower, upper = np.full((2, n), [[-np.inf], [np.inf]])
    ends = [0, steps, steps + 1, 2 * steps + 1]
    lower[ends] = upper[ends] = 0, 1, 0, 0
    return Problem(
        f"peak force in {steps} steps",
        fun=forces.dot,
        x0=np.clip(0, lower, upper),
        jac=forces,
        absolute=True,
        bounds=Bounds(lower, upper),
        constraints=LinearConstraint(dynamics, 0, 0),
        # Push fully, then brake fully. An odd middle step coasts.
        best_known=4 * steps**2 / (steps**2 - steps % 2),
    )
