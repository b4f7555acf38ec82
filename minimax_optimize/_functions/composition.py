"""Functions built from others: chosen rows, stacks and complex moduli."""

import copy
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from typing import Any, Self

import numpy as np
from scipy.sparse import issparse

from .._linalg.low_rank import LowRank
from .._linalg.pattern import GrowingPattern, SparseSum
from .._linalg.products import add, is_dense, scale_rows, to_dense
from .._typing import TINY, Indices, Mask, Matrix, Vector
from .callables import stack_rows
from .derivatives.limited_memory import LimitedMemory
from .function import Function, Origin, Point


class Composite(Function):
    def __init__(self, parts: Sequence[Function]) -> None:
        self.parts = parts
        self.affine = all(part.affine for part in parts)
        self._constant: Matrix | None = None
        self._sparse_sum = SparseSum()
        #: Sees each point that is evaluated.
        self.monitor: Callable[[Point], None] | None = None

    @abstractmethod
    def _values(self, parts: Sequence[Point]) -> Vector: ...

    @abstractmethod
    def _jacobian(self, point: Point, blocks: Sequence[Matrix]) -> Matrix: ...

    @abstractmethod
    def _noise(self, point: Point, levels: Sequence[Vector]) -> Vector: ...

    @abstractmethod
    def split(self, point: Point, weights: Vector) -> Sequence[Vector]:
        """Return the weights that fall on the rows of each part."""

    def with_parts(self, parts: Sequence[Function]) -> Self:
        """Return a copy that is built from other parts, of the same shapes."""
        other = copy.copy(self)
        other.parts, other.monitor = parts, None
        return other

    def combine(self, *parts: Point) -> Point:
        """Return the point made of the parts' points, without evaluating anything."""
        return Point(parts[0].x, self._values(parts), parts=parts)

    def evaluate(self, x: Vector) -> Point:
        point = self.combine(*(part.evaluate(x) for part in self.parts))
        self.report(point)
        return point

    def report(self, point: Point) -> None:
        if self.monitor is not None:
            self.monitor(point)

    def shares(
        self, point: Point, weights: Vector
    ) -> Iterator[tuple[Function, Point, Vector]]:
        return zip(self.parts, point.parts, self.split(point, weights), strict=True)

    def jacobian(self, point: Point, weights: Vector | None = None) -> Matrix:
        if point.jacobian is None:
            if weights is None or self.affine:
                pairs = zip(self.parts, point.parts, strict=True)
                blocks = [f.jacobian(p) for f, p in pairs]
            else:
                blocks = [f.jacobian(p, w) for f, p, w in self.shares(point, weights)]
            point.jacobian = self._constant
            if point.jacobian is None:
                point.jacobian = self._jacobian(point, blocks)
            if self.affine:
                self._constant = point.jacobian
        return point.jacobian

    def hessian(self, point: Point, weights: Vector, x_scale: Vector) -> Matrix | None:
        shares = self.shares(point, weights)
        return self._total(f.hessian(p, w, x_scale) for f, p, w in shares)

    def known_hessian(self, point: Point, weights: Vector) -> Matrix | None:
        shares = self.shares(point, weights)
        return self._total(f.known_hessian(p, w) for f, p, w in shares)

    def _total(self, hessians: Iterable[Matrix | None]) -> Matrix | None:
        terms = [hessian for hessian in hessians if hessian is not None]
        if len(terms) > 1 and all(map(issparse, terms)):
            return self._sparse_sum(terms)
        return reduce(add, terms, None)

    @property
    def has_exact_hessian(self) -> bool:
        return all(part.has_exact_hessian for part in self.parts)

    @property
    def is_noisy(self) -> bool:
        return any(part.is_noisy for part in self.parts)

    def gradient_error(self, point: Point, weights: Vector) -> Vector | None:
        shares = self.shares(point, weights)
        return reduce(add, (f.gradient_error(p, w) for f, p, w in shares))

    def measure_noise(self, point: Point, weights: Vector) -> bool:
        shares = self.shares(point, weights)
        return self._renew(point, [f.measure_noise(p, w) for f, p, w in shares])

    def refine(self, point: Point, weights: Vector) -> bool:
        shares = self.shares(point, weights)
        return self._renew(point, [f.refine(p, w) for f, p, w in shares])

    def probe_zeros(self, point: Point, weights: Vector) -> bool:
        shares = self.shares(point, weights)
        return self._renew(point, [f.probe_zeros(p, w) for f, p, w in shares])

    def _renew(self, point: Point, changed: list[bool]) -> bool:
        if any(changed):
            point.forget_derived()
            self.jacobian(point)
        return any(changed)

    def nearby_jacobian(self, point: Point) -> Matrix:
        if self.affine:
            return self.jacobian(point)
        pairs = zip(self.parts, point.parts, strict=True)
        blocks = (f.nearby_jacobian(p) for f, p in pairs)
        if len(self.parts) > 1:  # they may share one work array
            blocks = (block.copy() for block in blocks)
        return self._jacobian(point, list(blocks))

    def prefetch(self, points: Sequence[Vector]) -> None:
        for part in self.parts:
            part.prefetch(points)

    def reuse_jacobian(self, point: Point, weights: Vector, tolerance: float) -> None:
        for function, part, share in self.shares(point, weights):
            function.reuse_jacobian(part, share, tolerance)

    def renew_hessian(
        self, point: Point, weights: Vector, x_scale: Vector, at_any_cost: bool = False
    ) -> None:
        for function, part, share in self.shares(point, weights):
            function.renew_hessian(part, share, x_scale, at_any_cost)

    def discard_estimate(self) -> None:
        for part in self.parts:
            part.discard_estimate()

    def use_updates(self, make: Callable[[Any, Matrix], Any]) -> None:
        for part in self.parts:
            part.use_updates(make)

    def origin(self, point: Point, weights: Vector) -> Origin:
        shares = self.shares(point, weights)
        function, part, share = max(shares, key=lambda item: np.abs(item[2]).sum())
        return function.origin(part, share)

    def noise(self, point: Point) -> Vector:
        if point.noise is None:
            pairs = zip(self.parts, point.parts, strict=True)
            point.noise = self._noise(point, [f.noise(p) for f, p in pairs])
        return point.noise


class Rows(Composite):
    """signs * (f[rows] − offsets), where no `rows` means all of them."""

    def __init__(
        self,
        function: Function,
        rows: Indices | None = None,
        signs: Vector | None = None,
        offsets: Vector | None = None,
    ) -> None:
        super().__init__([function])
        self._rows = slice(None) if rows is None else rows
        self._signs, self._offsets = signs, offsets

    def _values(self, parts: Sequence[Point]) -> Vector:
        values = parts[0].values[self._rows]
        if self._offsets is not None:
            values = values - self._offsets
        return values if self._signs is None else self._signs * values

    def select(self, weights: Vector) -> Vector:
        """Return the signed weights of the rows, from those of the part."""
        return weights[self._rows] * (1.0 if self._signs is None else self._signs)

    def _jacobian(self, point: Point, blocks: Sequence[Matrix]) -> Matrix:
        block = blocks[0] if isinstance(self._rows, slice) else blocks[0][self._rows]
        return block if self._signs is None else scale_rows(block, self._signs)

    def _noise(self, point: Point, levels: Sequence[Vector]) -> Vector:
        noise = levels[0][self._rows]
        return noise if self._signs is None else np.abs(self._signs) * noise

    def split(self, point: Point, weights: Vector) -> Sequence[Vector]:
        if self._signs is not None:
            weights = self._signs * weights
        if isinstance(self._rows, slice):
            return [weights]
        size = point.parts[0].values.size
        return [np.bincount(self._rows, weights, size).astype(float, copy=False)]


class Stack(Composite):
    """The values of several functions, one after another.

    A `curvature` of the whole takes the place of the sum of the parts' Hessians.
    """

    def __init__(
        self,
        parts: Sequence[Function],
        sparse: bool,
        curvature: LimitedMemory | None = None,
    ) -> None:
        super().__init__(parts)
        self._sparse, self._curvature = sparse, curvature

    def hessian(self, point: Point, weights: Vector, x_scale: Vector) -> Matrix | None:
        if self._curvature is None:
            return super().hessian(point, weights, x_scale)
        self.jacobian(point, weights)
        error = self.gradient_error(point, weights)
        return self._curvature.hessian(point, weights, x_scale, error)

    def known_hessian(self, point: Point, weights: Vector) -> Matrix | None:
        if self._curvature is None:
            return super().known_hessian(point, weights)
        return self._curvature.estimate

    def discard_estimate(self) -> None:
        super().discard_estimate()
        if self._curvature is not None:
            self._curvature.discard()

    def _values(self, parts: Sequence[Point]) -> Vector:
        return np.concatenate([part.values for part in parts])

    def _jacobian(self, point: Point, blocks: Sequence[Matrix]) -> Matrix:
        return stack_rows(blocks, self._sparse)

    def _noise(self, point: Point, levels: Sequence[Vector]) -> Vector:
        return np.concatenate(levels)

    def split(self, point: Point, weights: Vector) -> Sequence[Vector]:
        shares, start = [], 0
        for part in point.parts:
            shares.append(weights[start : start + part.values.size])
            start += part.values.size
        return shares


class Modulus(Composite):
    """|f| for the marked complex values, and Re f for the others.

    The part gives real parts followed by imaginary parts. With f = |f| (c + is), the
    gradient of |f| is c ∇Re f + s ∇Im f. Across that direction |f| bends by 1/|f|,
    which is added to the Hessian exactly.
    """

    def __init__(
        self, function: Function, marked: Mask, low_rank: bool = False
    ) -> None:
        super().__init__([function])
        self.affine = False
        self._marked, self._low_rank = marked, low_rank
        self._layout = GrowingPattern()

    def _values(self, parts: Sequence[Point]) -> Vector:
        real, imaginary = parts[0].values.reshape(2, -1)
        return np.where(self._marked, np.hypot(real, imaginary), real)

    def _phases(self, point: Point) -> Vector:
        """Return the rows c and s."""
        turned = self._marked & (point.values > 0)
        parts = point.parts[0].values.reshape(2, -1)
        return np.where(turned, parts / point.values, [[1.0], [0.0]])

    @staticmethod
    def _mix(block: Matrix, first: Vector, second: Vector) -> Matrix:
        m = first.size
        return scale_rows(block[:m], first) + scale_rows(block[m:], second)

    def _jacobian(self, point: Point, blocks: Sequence[Matrix]) -> Matrix:
        mixed = self._mix(blocks[0], *self._phases(point))
        return mixed if is_dense(mixed) else self._layout.align(mixed)

    def _noise(self, point: Point, levels: Sequence[Vector]) -> Vector:
        return levels[0].reshape(2, -1).sum(axis=0)

    def split(self, point: Point, weights: Vector) -> Sequence[Vector]:
        return [(weights * self._phases(point)).ravel()]

    def hessian(self, point: Point, weights: Vector, x_scale: Vector) -> Matrix | None:
        return add(super().hessian(point, weights, x_scale), self._bend(point, weights))

    def known_hessian(self, point: Point, weights: Vector) -> Matrix | None:
        return add(super().known_hessian(point, weights), self._bend(point, weights))

    def _bend(self, point: Point, weights: Vector) -> Matrix:
        cosine, sine = self._phases(point)
        modulus = np.maximum(point.values, self.noise(point) + TINY)
        # A negative weight on a modulus is only ever an unconverged estimate.
        roots = np.sqrt(self._marked * np.abs(weights) / modulus)
        block = self.parts[0].jacobian(point.parts[0])
        across = self._mix(block, -sine * roots, cosine * roots)
        if self._low_rank:
            return LowRank.gram(to_dense(across))
        bend = across.T @ across
        return bend if is_dense(bend) else bend.tocsr().sorted_indices()
