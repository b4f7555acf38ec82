"""How far a Newton model is believed.

A multiple of the metric diag(1/x_scale²) is added to the Newton matrix. It is the
larger of two terms. The inertia correction makes the matrix definite (Wächter and
Biegler, 2006). The damping grows after a step that had to be shortened, and fades after
full ones, as in Levenberg's method. No step is tried beyond a radius that grows with
the steps taken.
"""

import numpy as np

from .._linalg import Shift, Shiftable
from .._linalg.products import dot
from .._problem.scales import XScale
from .._typing import Matrix, Vector

LONGEST_FIRST_STEP = 100.0  # in x_scale
FARTHEST = 100.0  # in radii: how far a direction that changes no value may lead
OVERSHOOT = 3.0  # of the radius, beyond which a direction is computed again
GROWTH = 2.0
DECAY = 0.3  # of the damping after a full step; each further one multiplies that again
SHORT = 0.5  # a step cut below this raises the damping
DAMPING_SHARE = 0.2  # of what would have given that step


def first_radius(x_scale: XScale, x: Vector) -> float:
    return max(1.0, min(x_scale.norm(x), LONGEST_FIRST_STEP))


class Regularisation:
    def __init__(self, radius: float) -> None:
        """`radius` is in units of x_scale, and infinite for affine values."""
        self._radius, self._reach = radius, min(radius, FARTHEST)
        self._shift = Shift()
        self._damping, self._decay = 0.0, DECAY

    @property
    def corrects_inertia(self) -> bool:
        """Whether the last matrix was indefinite."""
        return self._shift.was_forced

    @property
    def is_damped(self) -> bool:
        return self._damping > 0

    @property
    def diagonal(self) -> Vector:
        """What the last `factor` added, apart from its `extra`."""
        return self._shift.value * self._metric

    def factor(
        self,
        system: Shiftable,
        x_scale: Vector,
        hessian: Matrix | None,
        unit: float,
        extra: Vector | float = 0.0,
    ) -> bool:
        """Factor an assembled system. `unit` is a small change in the merit."""
        self._x_scale, self._metric = x_scale, 1 / (x_scale * x_scale)
        self._least = least = max(
            self._damping, unit / np.square(FARTHEST * self._reach)
        )
        typical = unit
        if hessian is not None:
            typical = max(unit, float(np.abs(hessian.diagonal() / self._metric).max()))
        return self._shift.factor(system, self._metric, least, typical, extra)

    def soften(self, system: Shiftable, share: float, extra: Vector | float) -> bool:
        """Factor again with a `share` of the shift, or with all of it if need be."""
        value = self._shift.value
        for shift in (max(share * value, self._least), value):
            self._shift.value = shift
            if system.factor(self.diagonal + extra):
                return True
        return False

    def _size(self, dx: Vector) -> float:
        return float(np.abs(dx / self._x_scale).max())

    def _curvature(self, dx: Vector, slope: float) -> float:
        """Return the model's curvature along a Newton direction, as a shift."""
        return -slope / (dot(dx * dx, self._metric) or np.inf)

    def first_step(self, dx: Vector, longest: float) -> float:
        """Return the step to try first: `longest`, or what the radius allows."""
        size = self._size(dx)
        return longest if longest * size <= self._radius else self._radius / size

    def restrain(self, dx: Vector, slope: float, longest: float) -> bool:
        """Raise the damping if the direction is far too long, and say so.

        A mere cut would keep only the part of it that the model knows least about.
        """
        if self.first_step(dx, longest) * OVERSHOOT >= longest:
            return False
        excess = self._size(dx) / self._radius - 1
        self._damping = 2 * self._shift.value + self._curvature(dx, slope) * excess
        return True

    def release(self) -> None:
        self._damping = 0.0

    def learn(self, dx: Vector, slope: float, longest: float, taken: float) -> None:
        """Take in that the line search accepted the step `taken`."""
        tried = self.first_step(dx, longest)
        if taken == tried:
            reached = GROWTH * taken * self._size(dx)
            self._radius = max(self._radius, reached)
            self._reach = max(self._reach, reached)
            self._damping *= self._decay
            self._decay = max(self._decay * DECAY, 1e-6)
        elif taken < SHORT * tried:
            wanted = self._curvature(dx, slope) * (longest / taken - 1)
            self._damping = self._shift.value + DAMPING_SHARE * wanted
            self._decay = DECAY
