"""Limited-memory BFGS for Σ w_i ∇²f_i, in time and memory linear in n.

The last few steps S and changes Y of the weighted gradient, as rows scaled to sᵀy = 1,
update a diagonal matrix D. In compact form (Byrd, Nocedal and Schnabel, 1994) that
gives

    B = D + Vᵀ C⁻¹ V,    V = [SD],    C = [−SDSᵀ  −L]
                             [Y ]         [−Lᵀ     I],

where L holds s_iᵀy_j for each step i that came after j. D keeps something of all
earlier pairs: it is rescaled to each new one, and replaced by the diagonal of its own
BFGS update (Gilbert and Lemaréchal, 1989). That raises a low entry at once, but hardly
lowers a high one, whose variable does not move. So high entries are also drawn down to
√(Σ y_j² / Σ s_j²), which has their units, and is exact for a separable quadratic.

B stays positive definite: a step without positive curvature only lowers B along it.
"""

from collections import deque
from typing import Self

import numpy as np

from ..._linalg.low_rank import LowRank, Update
from ..._linalg.products import dot, transposed_product
from ..._typing import Indices, Matrix, Vector
from ..function import Point
from .curvature import Curvature

PAIRS, _FEWEST_PAIRS = 20, 2
_CHEAP_ENTRIES = 200_000  # in all steps together
_STEPS_PER_PAIR = 6
_LEAST_COSINE = 1e-8  # between s and y
_FLATTENING = 0.2  # what such a step leaves of the curvature along it
_DEEPEST_CUT = 1e-3  # of an entry of D, in one update
_FADING = 0.9  # of the sums of squares, likewise


class _Pairs:
    """A ring of pairs. Each update overwrites the rows of the last `matrix`."""

    def __init__(self, diagonal: Vector) -> None:
        self._steps = np.empty((PAIRS, diagonal.size))
        self._rows = np.empty((PAIRS, 2, diagonal.size))  # D s and y, side by side
        self._later = np.zeros((PAIRS, PAIRS))  # L
        self._squares = np.zeros((2, diagonal.size))  # Σ s² and Σ y²
        self._count = 0
        self._slots: deque[int] = deque()  # the oldest first
        self.matrix = LowRank(diagonal)

    def update(self, s: Vector, y: Vector) -> None:
        d = self.matrix.base
        if not dot(s, y) > _LEAST_COSINE * np.sqrt(dot(y, y / d) * dot(s, s * d)):
            y = _FLATTENING * (self.matrix @ s)
        if not 0 < (curvature := dot(s, y)) < np.inf:
            return
        s, y = s / np.sqrt(curvature), y / np.sqrt(curvature)
        d = self._updated_diagonal(s, y)
        slot, k = self._next_slot(), len(self._slots)
        steps, rows, later = self._steps[:k], self._rows[:k], self._later[:k, :k]
        steps[slot], rows[slot, 1] = s, y
        later[slot] = rows[:, 1] @ s
        later[:, slot] = 0.0
        np.multiply(steps, d, out=rows[:, 0])
        core = np.eye(2 * k)
        core[::2, ::2] = -(rows[:, 0] @ steps.T)
        core[::2, 1::2], core[1::2, ::2] = -later, -later.T
        self.matrix = LowRank(d, (Update(rows.reshape(2 * k, -1), core),))

    def _next_slot(self) -> int:
        """Many long pairs cost more than they save, until the run has proved slow."""
        self._count += 1
        cheap = _CHEAP_ENTRIES // self.matrix.base.size
        room = min(max(cheap, _FEWEST_PAIRS, self._count // _STEPS_PER_PAIR), PAIRS)
        slots = self._slots
        slots.append(len(slots) if len(slots) < room else slots.popleft())
        return slots[-1]

    def _updated_diagonal(self, s: Vector, y: Vector) -> Vector:
        d, ss, yy = self.matrix.base, s * s, y * y
        # Of the two usual scalings, yᵀD⁻¹y counts variables that bounds hold still, and
        # 1/sᵀDs overshoots in the stiff directions. This is their geometric mean.
        d = d * np.sqrt(dot(yy, 1 / d) / dot(ss, d))
        self._squares *= _FADING
        self._squares[0] += ss
        self._squares[1] += yy
        ss *= d
        ss *= d / -ss.sum()
        ss += yy
        ss += d
        d *= _DEEPEST_CUT
        np.maximum(ss, d, out=d)
        ratios = np.sqrt(np.divide(self._squares[1], self._squares[0], out=yy), out=yy)
        ratios /= d
        ratios[~(ratios > 0)] = 1.0
        ratios.clip(_DEEPEST_CUT, 1.0, out=ratios)
        # A part of the way, since they scatter.
        d *= np.sqrt(np.sqrt(ratios, out=ratios), out=ratios)
        return d


class LimitedMemory(Curvature):
    """If `exact` gives products, B is only the part of the Hessian that is factored."""

    is_exact = False

    def __init__(self, exact: Curvature | None = None) -> None:
        self._exact = exact
        self.discard()

    def discard(self) -> None:
        self._previous: tuple[Vector, Matrix] | None = None
        self._pairs: _Pairs | None = None

    def inherit(self, other: Self, rows: Indices) -> None:
        self._pairs = other._pairs

    @property
    def estimate(self) -> LowRank | None:
        return None if self._pairs is None else self._pairs.matrix

    def hessian(
        self,
        point: Point,
        weights: Vector,
        lengths: Vector,
        error: Vector | None = None,
    ) -> LowRank | None:
        """`error` is that of the weighted gradient, if it comes from differences."""
        x, jacobian = self._previous or (point.x, point.jacobian)
        gradient = transposed_product(point.jacobian, weights)
        y = gradient - transposed_product(jacobian, weights)
        floor = 0.0 if error is None else np.linalg.norm(error * lengths)
        if x is point.x:
            self._previous = x, point.jacobian
        elif np.linalg.norm(y * lengths) > floor:  # or else wait for a longer secant
            self._learn(point.x - x, y, lengths)
            self._previous = point.x, point.jacobian
        operator = None if self._exact is None else self._exact.operator(point, weights)
        if operator is None:
            return self.estimate

        def product(p: Vector) -> Vector:
            return np.nan_to_num(operator @ p, posinf=0.0, neginf=0.0)

        if self._pairs is None:
            downhill = -gradient * lengths**2
            self._learn(downhill, product(downhill), lengths)
        return self.estimate and self.estimate.completed_to(product)

    def _learn(self, s: Vector, y: Vector, lengths: Vector) -> None:
        if self._pairs is None:
            size = np.linalg.norm(y * lengths) / np.linalg.norm(s / lengths)
            if not 0 < size < np.inf:
                return
            self._pairs = _Pairs(size / lengths**2)
        self._pairs.update(s, y)
