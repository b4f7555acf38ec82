"""The best point and the best lower bound, and the test on the gap between them."""

import numpy as np

from ..._functions.box import inward
from ..._functions.function import Point
from ..._linalg.products import dot, irregular, transposed_product
from ..._problem.iterate import Iterate
from ..._problem.problem import Problem
from ..._problem.scales import spread
from ..._problem.tolerance import Tolerance, hidden_change
from ..._typing import Vector
from ..scales import Scales
from .oracle import Answer

_SMALL_MOVE = 1e-3  # relative to x
_SHARE_AT_ZERO = 1e-2  # of the response to that move, that stands in for |F|


class Bracket:
    def __init__(
        self, problem: Problem, tolerance: Tolerance, scales: Scales, is_private: bool
    ) -> None:
        """`is_private` says that only the oracle knows which points are feasible."""
        self._is_private = is_private
        self._problem, self._tolerance = problem, tolerance
        self._scale, self._lengths = scales.value, scales.x.values
        self.point, self.upper = problem.start, np.inf
        #: The best dual value, which bounds F in the oracle's region.
        self.dual = -np.inf
        #: The weights on the rows that gave it.
        self.weights = np.zeros(problem.pieces.m)
        #: A bound on F over the whole feasible set.
        self.lower = -np.inf
        #: Whether the oracle has been seen to miss a minimum.
        self.is_refuted = False
        self._first_gap: float | None = None
        self._changes_at: tuple[Point, Vector] | None = None

    def _noise(self, point: Point, weights: Vector) -> float:
        return hidden_change(self._problem.function, point, weights)

    def offer_point(self, point: Point) -> None:
        if not np.isfinite(point.values).all():
            return
        fun = self._problem.objective(point.values)
        if fun < self.upper:
            self.point, self.upper = point, fun
        self.dual = self._checked(self.dual, self.weights, point)
        if fun < self.lower:  # the problem is not convex
            self.lower = -np.inf

    def _checked(self, bound: float, weights: Vector, point: Point) -> float:
        """Lower a bound that a feasible point undercuts."""
        value = dot(weights, point.values)
        if value >= bound:
            return bound
        # Near a minimum of zero, the allowance alone is below the rounding of terms.
        self.is_refuted |= bound - value > self.allowed_gap(min(self.dual, value))
        return value - self._noise(point, weights)

    def offer_answer(self, answer: Answer, weights: Vector) -> bool:
        """Return whether it gives the best dual value so far."""
        self.offer_point(answer.point)
        if self._first_gap is None:
            fun = self._problem.objective(answer.point.values)
            self._first_gap = fun - dot(weights, answer.point.values)
        bound = answer.bound - self._noise(answer.point, weights)
        bound = self._checked(bound, weights, self.point)
        if bound < self.dual:
            return False
        self.dual, self.weights = bound, weights
        return True

    def offer_bound(self, bound: float) -> None:
        if bound <= self.upper:
            self.lower = max(self.lower, bound)

    def allowance(self, lower: float) -> float:
        """Return the gap that may remain above `lower`."""
        noise = 3 * self._noise(self.point, self.weights)  # both ends have it
        local = spread(self._problem, self.point.values)
        # If every piece is active, their spread vanishes with the gap.
        variation = max(local, 1e-2 * min(self._first_gap or 0.0, self._scale))
        size = 0.0 if lower <= 0 <= self.upper else min(self.upper, lower, key=abs)
        return self._tolerance.at(size, variation) + noise

    def _response(self) -> float:
        """Return how much the weighted values change in a small move of x."""
        point, problem = self.point, self._problem
        if self._changes_at is None or self._changes_at[0] is not point:
            sizes = np.maximum(np.abs(point.x), np.minimum(self._lengths, 1.0))
            x = inward(
                problem.box, point.x, _SMALL_MOVE * sizes * irregular(sizes.size)
            )
            changes = np.abs(problem.function.evaluate(x).values - point.values)
            self._changes_at = point, np.where(np.isfinite(changes), changes, 0.0)
        return dot(np.abs(self._multipliers()), self._changes_at[1])

    def allowed_gap(self, lower: float) -> float:
        """Like `allowance`, but also where the ends enclose zero.

        No relative test can pass there. An inactive value says nothing of the accuracy
        wanted, and neither does the start, so the measure is the response of F to x.
        """
        allowance, share = self.allowance(lower), _SHARE_AT_ZERO * self._tolerance.tol
        is_near = self.upper - lower <= share * self._scale  # saves evaluations
        if lower <= 0 <= self.upper + allowance and is_near:
            return allowance + share * self._response()
        return allowance

    def is_closed(self, lower: float, share: float = 1.0) -> bool:
        return self.upper - lower <= share * self.allowed_gap(lower)

    def _multipliers(self) -> Vector:
        """Rescale the weights, since those of mirrored pieces cancel in part."""
        pieces, weights = self._problem.pieces, self.weights
        if not weights.any():
            signed = pieces.expand(self.point.values)
            weights = pieces.fold(1.0 * (np.arange(signed.size) == np.argmax(signed)))
        return weights / np.abs(weights).sum()

    def iterate(self) -> Iterate:
        extras = {"lower_bound": self._problem.sign * self.lower}
        return Iterate(
            self.point,
            self.upper,
            self._multipliers(),
            supersedes=self._is_private,
            extras=extras,
        )

    def final_iterate(self) -> Iterate:
        """Add multipliers for the bounds that x is as near to as the gap can tell."""
        iterate, box, x = self.iterate(), self._problem.box, self.point.x
        if box is not None:
            jacobian = self._problem.function.jacobian(self.point, self.weights)
            pull = -transposed_product(jacobian, iterate.multipliers)
            room = np.where(pull > 0, box.upper - x, x - box.lower)
            near = (np.abs(pull) * room <= self.upper - self.dual) & (
                room < 0.1 * np.minimum(box.upper - box.lower, self._lengths)
            )
            iterate.bound_multipliers = np.where(near | (room == 0), pull, 0.0)
        return iterate
