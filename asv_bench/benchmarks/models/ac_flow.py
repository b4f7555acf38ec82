"""PGLib's AC optimal power flow, in polar coordinates.

x holds the buses' voltage magnitudes and angles, then the generators' active and
reactive outputs.
"""

import numpy as np
from scipy.optimize import Bounds

from minimax_optimize.problems import Problem

from . import pglib
from .elements import Assembly, Elements, linear


class _BranchPower:
    """The complex power that enters each branch, at its first end and at its second.

    It is ``own u² + mutual u w exp(i(θ − φ))``, where the voltage has the magnitude u
    and the angle θ at this end, and w and φ at the far one.
    """

    def __init__(self, branches):
        series, tap = branches.admittance.conj(), branches.tap
        own = series - 0.5j * branches.charging
        self._own = np.concatenate((own / abs(tap) ** 2, own))
        self._mutual = np.concatenate((-series / tap, -series / tap.conj()))

    def _coupling(self, theta, phi):
        return self._mutual * np.exp(1j * (theta - phi))

    def value(self, u, w, theta, phi):
        return u * (self._own * u + w * self._coupling(theta, phi))

    def gradient(self, u, w, theta, phi):
        c = self._coupling(theta, phi)
        turn = 1j * u * w * c
        return np.array([2 * self._own * u + w * c, u * c, turn, -turn])

    def hessian(self, weight, u, w, theta, phi):
        """Return the Hessian of the real part of the power times a complex weight."""
        c = weight * self._coupling(theta, phi)
        uu, uw = 2 * (weight * self._own).real, c.real
        ut, wt, tt = -w * c.imag, -u * c.imag, -u * w * c.real
        return np.array(
            [
                [uu, uw, ut, -ut],
                [uw, np.zeros_like(u), wt, -wt],
                [ut, wt, tt, -tt],
                [-ut, -wt, -tt, tt],
            ]
        )


def _parts(power):
    """Stack the active and the reactive power, as two outputs of an element."""
    return np.stack((power.real, power.imag), axis=-2)


def _quadratic(rows, columns, a, b=0.0, c=0.0):
    return Elements(
        rows,
        columns[None],
        lambda z: (a * z + b) * z + c,
        lambda z: 2 * a * z + b,
        lambda v, z: 2 * a * v,
    )


class _Grid:
    def __init__(self, case):
        self.buses, self.generators, self.branches = pglib.read(case)
        limits = (
            self.buses.voltage_limits,
            pglib.angle_bounds(self.buses),
            self.generators.active_limits,
            self.generators.reactive_limits,
        )
        self.bounds = Bounds(*np.hstack(limits))
        self.n = self.bounds.lb.size
        starts = np.cumsum([block.shape[1] for block in limits[:-1]])
        self.magnitude, self.angle, self.active, self.reactive = np.split(
            np.arange(self.n), starts
        )
        ends = self.branches.ends
        self.near, far = ends.ravel(), ends[::-1].ravel()
        self.end_columns = np.array(
            [v[bus] for v in (self.magnitude, self.angle) for bus in (self.near, far)]
        )
        self.power = _BranchPower(self.branches)

    def physics(self):
        """Return the elements and limits of the power balances and angle limits."""
        power, buses, branches = self.power, self.buses, self.branches
        balance = np.arange(2 * buses.demand.size).reshape(2, -1)
        spread = balance.size + np.arange(branches.rating.size)
        elements = [
            Elements(
                balance[:, self.near],
                self.end_columns,
                lambda *z: _parts(power.value(*z)),
                lambda *z: _parts(power.gradient(*z)),
                lambda v, *z: power.hessian(v[0] - 1j * v[1], *z),
            ),
            _quadratic(balance[0], self.magnitude, buses.shunt.real),
            _quadratic(balance[1], self.magnitude, -buses.shunt.imag),
            linear(balance[0, self.generators.bus], self.active, -1),
            linear(balance[1, self.generators.bus], self.reactive, -1),
            linear(spread, self.angle[branches.ends[0]], 1),
            linear(spread, self.angle[branches.ends[1]], -1),
        ]
        surplus = -_parts(buses.demand).ravel()
        return elements, np.hstack(([surplus, surplus], branches.angle_limits))

    def squared_loadings(self, first_row=0):
        """Return the elements |power / rating|², one for each end of each branch."""
        power, scale = self.power, np.tile(self.branches.rating, 2) ** -2

        def value(*z):
            return scale * abs(power.value(*z)) ** 2

        def gradient(*z):
            return 2 * scale * (power.value(*z).conj() * power.gradient(*z)).real

        def hessian(v, *z):
            weight, slopes = 2 * scale * v, power.gradient(*z)
            outer = weight * (slopes[:, None] * slopes.conj()).real
            return outer + power.hessian(weight * power.value(*z).conj(), *z)

        rows = first_row + np.arange(scale.size)
        return Elements(rows, self.end_columns, value, gradient, hessian)

    def problem(self, name, values, constraints, limits):
        flat_start = np.zeros(self.n)
        flat_start[self.magnitude] = 1
        return Problem(
            name,
            x0=flat_start.clip(self.bounds.lb, self.bounds.ub),
            bounds=self.bounds,
            constraints=Assembly(constraints, self.n).as_constraint(*limits),
            **Assembly([values], self.n).as_values(),
        )


def least_loading(case):
    """Dispatch the generators so that the largest squared loading is least."""
    grid = _Grid(case)
    name = f"AC loading of {case}"
    return grid.problem(name, grid.squared_loadings(), *grid.physics())


def least_cost(case):
    """Minimise the one value that is the cost, with no branch above its rating."""
    grid = _Grid(case)
    cost = _quadratic(np.zeros_like(grid.active), grid.active, *grid.generators.cost)
    elements, limits = grid.physics()
    loadings = grid.squared_loadings(first_row=limits.shape[1])
    limits = np.hstack((limits, np.tile([[-np.inf], [1]], loadings.rows.size)))
    return grid.problem(f"AC cost of {case}", cost, [*elements, loadings], limits)
