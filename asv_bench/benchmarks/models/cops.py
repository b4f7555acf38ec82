"""Two optimal control problems of COPS 3.0, by the trapezoidal rule.

E. D. Dolan, J. J. Moré and T. S. Munson, "Benchmarking optimization software with
COPS 3.0", 2004. x holds each state and control at every node, then the final time.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds

from minimax_optimize.problems import Problem

from .elements import Assembly, Elements, linear

_ACCELERATION = 100.0
_DRAG, _DENSITY_DECAY, _EXHAUST_SPEED = 310.0, 500.0, 0.5
_MOST_THRUST, _EMPTY_MASS = 3.5, 0.6


class _Rate(NamedTuple):
    """A state's rate of change, as a function of k variables at one node."""

    value: Callable
    gradient: Callable
    hessian: Callable


def _proportional(factor):
    return _Rate(
        lambda z: factor * z,
        lambda z: np.full((1, z.size), factor),
        lambda z: np.zeros((1, 1, z.size)),
    )


def _half_steps(rows, rate, columns):
    """Return the elements −h/2 times `rate`. The first column is the final time."""
    scale = -0.5 / rows.size

    def value(duration, *z):
        return scale * duration * rate.value(*z)

    def gradient(duration, *z):
        return scale * np.vstack((rate.value(*z), duration * rate.gradient(*z)))

    def hessian(v, duration, *z):
        block = np.zeros((len(columns), *columns.shape))
        block[0, 1:] = block[1:, 0] = rate.gradient(*z)
        block[1:, 1:] = duration * rate.hessian(*z)
        return scale * v * block

    return Elements(rows, columns, value, gradient, hessian)


class _Collocation:
    def __init__(self, steps, functions):
        self._steps, self._elements, self._states = steps, [], 0
        self.times = np.linspace(0, 1, steps + 1)
        self.duration = functions * (steps + 1)
        self.functions = np.arange(self.duration).reshape(functions, -1)
        self.x0 = np.zeros(self.duration + 1)
        self.lower, self.upper = self.x0 - np.inf, self.x0 + np.inf
        self.declare(self.duration, start=1, lower=0)

    def declare(self, columns, start, lower=-np.inf, upper=np.inf):
        self.x0[columns], self.lower[columns], self.upper[columns] = start, lower, upper

    def fix(self, columns, values):
        self.declare(columns, values, values, values)

    def integrate(self, state, rate, *arguments):
        rows = self._states * self._steps + np.arange(self._steps)
        columns = np.array([np.full_like(state, self.duration), *arguments])
        self._states += 1
        self._elements += [
            linear(rows, state[1:], 1),
            linear(rows, state[:-1], -1),
            _half_steps(rows, rate, columns[:, :-1]),
            _half_steps(rows, rate, columns[:, 1:]),
        ]

    def problem(self, name, column, sign):
        """Return the problem whose one value is ``sign * x[column]``."""
        n, zeros = self.x0.size, np.zeros(self._states * self._steps)
        return Problem(
            f"{name} in {self._steps} steps",
            x0=self.x0,
            bounds=Bounds(self.lower, self.upper),
            constraints=Assembly(self._elements, n).as_constraint(zeros, zeros),
            **Assembly([linear(np.array([0]), [column], sign)], n).as_values(),
        )


def _thrust_along(direction):
    """Return the component along `direction` of a thrust whose angle is the control."""
    return _Rate(
        lambda angle: _ACCELERATION * np.cos(angle - direction),
        lambda angle: -_ACCELERATION * np.sin(angle - direction)[None],
        lambda angle: -_ACCELERATION * np.cos(angle - direction)[None, None],
    )


def steering(steps):
    """Steer a particle to the height 5 and the level speed 45 in the least time."""
    model = _Collocation(steps, 5)
    x, y, vx, vy, angle = model.functions
    model.declare(y, 5 * model.times)
    model.declare(vx, 45 * model.times)
    model.declare(angle, 0, -np.pi / 2, np.pi / 2)
    model.fix([x[0], y[0], vx[0], vy[0]], 0)
    model.fix([y[-1], vx[-1], vy[-1]], [5, 45, 0])
    for position, velocity, direction in (x, vx, 0), (y, vy, np.pi / 2):
        model.integrate(position, _proportional(1.0), velocity)
        model.integrate(velocity, _thrust_along(direction), angle)
    return model.problem("particle steering", model.duration, 1)


def _drag_coefficient(h):
    return _DRAG * np.exp(_DENSITY_DECAY * (1 - h))


def _climb(h, v, m, thrust):
    return (thrust - _drag_coefficient(h) * v**2) / m - h**-2


def _climb_gradient(h, v, m, thrust):
    c, k = _drag_coefficient(h) / m, _DENSITY_DECAY
    return np.array(
        [k * c * v**2 + 2 * h**-3, -2 * c * v, (c * v**2 - thrust / m) / m, 1 / m]
    )


def _climb_hessian(h, v, m, thrust):
    c, k, zero = _drag_coefficient(h) / m, _DENSITY_DECAY, np.zeros_like(h)
    hv, hm, vm, mt = 2 * k * c * v, -k * c * v**2 / m, 2 * c * v / m, -(m**-2)
    return np.array(
        [
            [-(k**2) * c * v**2 - 6 * h**-4, hv, hm, zero],
            [hv, -2 * c, vm, zero],
            [hm, vm, 2 * (thrust / m - c * v**2) / m**2, mt],
            [zero, zero, mt, zero],
        ]
    )


def rocket(steps):
    """Choose the thrust that takes Goddard's rocket highest, against drag."""
    model = _Collocation(steps, 4)
    (h, v, m, thrust), t = model.functions, model.times
    model.declare(h, 1, lower=1)
    model.declare(v, t * (1 - t), lower=0)
    model.declare(m, 1 - (1 - _EMPTY_MASS) * t, _EMPTY_MASS, 1)
    model.declare(thrust, _MOST_THRUST / 2, 0, _MOST_THRUST)
    model.fix([h[0], v[0], m[0], m[-1]], [1, 0, 1, _EMPTY_MASS])
    model.integrate(h, _proportional(1.0), v)
    model.integrate(v, _Rate(_climb, _climb_gradient, _climb_hessian), h, v, m, thrust)
    model.integrate(m, _proportional(-1 / _EXHAUST_SPEED), thrust)
    return model.problem("Goddard's rocket", h[-1], -1)
