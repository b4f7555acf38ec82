"""Convex problems over a continuum, with a planted optimum, in random units.

``python -m tests.continuum.planted 1000`` runs that many. Each function is

    −depth(u) + slopes(u)·y + curvature(u) ‖y‖²,

where the depth vanishes at a few planted points. Their slopes balance with positive
weights, so y = 0 is a minimum. The solver sees y, u and the values in other units.
"""

import sys
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds

from minimax_optimize import SemiInfiniteConstraint, minimize_max

from .checks import maxima

DOMAINS = ("interval", "union", "half line", "box")


class Part:
    """One function, of y and of u in the unit cube."""

    def __init__(self, rng, n, count, domain, is_curved):
        d = int(rng.integers(2, 4)) if domain == "box" else 1
        self.domain, self.bands = domain, np.array([[0.0, 1.0]])
        if domain == "union":
            self.bands = np.sort(rng.random(2 * rng.integers(2, 5))).reshape(-1, 2)
        lower, upper = self.bands[rng.integers(len(self.bands), size=count)].T
        shares = rng.uniform(-0.15, 0.9 if domain == "half line" else 1.15, (d, count))
        self.planted = np.clip(lower + (upper - lower) * shares, lower, upper)
        self._width = 10 ** rng.uniform(-1.5, -0.3)
        self._waves = rng.normal(size=(n + 1, d)) * rng.uniform(1, 6)
        self._phases = rng.uniform(0, 7, (n + 1, 1))
        self.curvature = is_curved * 10 ** rng.uniform(-2, 0)
        self.shift = np.zeros(n)
        self._unit = 10 ** rng.uniform(-6, 6, (d, 1))
        self._origin = self._unit * rng.normal(size=(d, 1)) * rng.choice([0, 3])

    def slopes(self, u):
        return np.cos(self._waves @ u + self._phases)[1:].T + self.shift

    def _bends(self, u):
        return self.curvature * (1.1 + np.cos(self._waves[0] @ u + self._phases[0]))

    def values(self, y, u):
        squares = ((u[:, None] - self.planted[..., None]) ** 2).sum(0) / self._width**2
        depth = np.prod(squares / (1 + squares), axis=0)
        return self.slopes(u) @ y + self._bends(u) * (y @ y) - depth

    def jacobian(self, y, u):
        return self.slopes(u) + 2 * np.outer(self._bends(u), y)

    @property
    def over(self):
        if self.domain == "box":
            return Bounds(self._origin[:, 0], (self._origin + self._unit)[:, 0])
        if self.domain == "half line":
            return self._origin.item(), np.inf
        return (self._origin + self._unit * self.bands).tolist()

    def inside(self, t):
        u = (t - self._origin) / self._unit
        return u / (1 + u) if self.domain == "half line" else u

    def maximum(self, y):
        d = len(self.planted)

        def heights(u):
            return self.values(y, u)[None]

        tops = [
            next(maxima(heights, np.full((d, 1), a), np.full((d, 1), b), 20_000))
            for a, b in self.bands
        ]
        return max(*tops, heights(self.planted).max())


@dataclass
class Units:
    origin: np.ndarray
    scale: np.ndarray

    def y(self, x):
        return x / self.scale - self.origin

    def function(self, part, factor, level):
        return lambda x, t: factor * (level + part.values(self.y(x), part.inside(t)))

    def jacobian(self, part, factor):
        return lambda x, t: (
            factor * part.jacobian(self.y(x), part.inside(t)) / self.scale
        )


def run(seed, nudge=0.0, **options):
    """Return what the problem is like, the result, and the outcome."""
    rng = np.random.default_rng(seed)
    n, is_curved, exact = int(rng.integers(1, 7)), *rng.integers(2, size=2)
    goals, limits = int(rng.choice([1, 1, 2])), int(rng.integers(3))
    parts = [
        Part(rng, n, int(rng.integers(1, n + 2)), rng.choice(DOMAINS), is_curved)
        for _ in range(goals + limits)
    ]
    if sum(part.planted.shape[1] for part in parts) == 1:
        # Its slope is zero only to rounding, and nothing else need bound the function.
        parts[0].curvature = 0.1
    weights = [rng.uniform(0.2, 1, part.planted.shape[1]) for part in parts]
    pull = sum(w @ p.slopes(p.planted) for w, p in zip(weights, parts, strict=True))
    for part in parts[:goals]:
        part.shift = -pull / sum(map(np.sum, weights[:goals]))
    # The limits must leave room, or the multipliers could be unbounded.
    inward = rng.normal(size=n)
    for part, own in zip(parts[goals:], weights[goals:], strict=True):
        part.shift = 2 * np.sign(inward)
        for goal in parts[:goals]:
            goal.shift -= part.shift * own.sum() / sum(map(np.sum, weights[:goals]))

    units = Units(rng.normal(size=n), 10 ** (rng.uniform(-4, 4, n) * rng.integers(2)))
    factors = 10 ** (rng.uniform(-6, 6, 1 + limits) * rng.integers(2))
    level, is_impossible = rng.choice([1.0, -3.0, 20.0]), limits and rng.random() < 0.1
    constraints = [
        SemiInfiniteConstraint(
            units.function(part, factor, 0.0),
            -np.inf,
            0,
            part.over,
            units.jacobian(part, factor) if exact else None,
        )
        for part, factor in zip(parts[goals:], factors[1:], strict=True)
    ]
    if (
        is_impossible
    ):  # a value that is at most 0 everywhere must exceed it at one point
        part, gap = parts[goals], 10 ** rng.uniform(-4, 0)
        constraints.append(
            {
                "type": "ineq",
                "fun": lambda x: (
                    factors[1] * (part.values(units.y(x), part.planted[:, :1]) - gap)
                ),
            }
        )
    res = minimize_max(
        [units.function(part, factors[0], level) for part in parts[:goals]],
        units.scale * (rng.choice([0.0, 1.0]) + nudge),
        jac=[units.jacobian(p, factors[0]) for p in parts[:goals]] if exact else None,
        over={k: part.over for k, part in enumerate(parts[:goals])},
        constraints=constraints,
        **options,
    )
    domains = [part.domain for part in parts]
    labels = n, domains[:goals], domains[goals:], is_curved, exact, bool(is_impossible)
    if res.status in (1, 2):
        return labels, res, "failed"
    if res.status != (3 if is_impossible else 0):
        return labels, res, f"false status {res.status}"
    if is_impossible:
        return labels, res, "solved"
    tops = [part.maximum(units.y(res.x)) for part in parts]
    excess, error = max(tops[:goals]), res.fun_error / factors[0]
    if max(tops[goals:], default=0) > 1e-8:
        return labels, res, f"false: a violation of {max(tops[goals:]):.2g}"
    if excess > min(1e-6, 10 * error + 1e-13):
        return (
            labels,
            res,
            f"false: an excess of {excess:.2g}, and fun_error {error:.2g}",
        )
    return labels, res, "solved"


def main(first, last):
    counts = Counter()
    for seed in range(first, last):
        labels, res, outcome = run(seed)
        counts[outcome.partition(":")[0]] += 1
        if outcome != "solved":
            print(seed, labels, outcome, res.message[:60], flush=True)
    print(dict(counts))


if __name__ == "__main__":
    main(0, int(sys.argv[1]))
