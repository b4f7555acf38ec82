"""The Newton system for many variables and few rows, in time and memory linear in n.

The Hessian is diag + VᵀC⁻¹V (`low_rank`). Let D be all that is diagonal, U the rows of
V and J together, and T the tilts in their groups' columns. With one further unknown for
each row, a = C⁻¹V dx and u = w (J dx − T dz) − rows, and with q = (a, u),

    dx = D⁻¹ (extra − Uᵀq),

    (U D⁻¹Uᵀ + diag(C, 1/w)) q + T dz = U D⁻¹ extra − (0, rows/w),
                  Tᵀq − (e + H) dz = −levels − Tᵀrows.

That is Woodbury's formula, but w enters only as 1/w and Jᵀrows is never formed, so
nothing cancels as the weights grow. The whole matrix is definite if the small one has
as many negative eigenvalues as C has, and one more for each level (Haynsworth, 1968).

Heavy rows that depend on each other make the small matrix singular to rounding. Then
D^(−½)Uᵀ = QR, at several times the cost, reduces the system to a dense one on the
columns of Q. Beyond those columns the scaled matrix is the identity.

A part of the Hessian that is known only by its products is brought in by conjugate
gradients, with all the rest as the preconditioner.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import qr

from .._typing import Vector
from .dense import DenseSystem
from .low_rank import LowRank, Update
from .partition import Partition
from .products import column_blocks, dot, to_dense
from .system import NewtonMatrix, NewtonStep, NewtonSystem

_SINGULAR = 1e-11  # an eigenvalue of the small matrix, scaled to rows of unit size
_DEPENDENT = 1e-13  # an entry of R, beside the small entries of its row of U
_LEAST_WEIGHT = 1e-250
_REFINEMENTS = 2
_REFINED = 1e-5  # the relative error of u that needs no refinement
_MOST_PRODUCTS = 100  # for one solve
_FORCING = 0.03  # the relative error at which conjugate gradients stop


def weighted_gram(blocks: Sequence[Vector], roots: Vector) -> Vector:
    """Return U diag(roots²) Uᵀ, where U stacks the blocks, without a copy of U."""
    k = sum(map(len, blocks))
    gram = np.zeros((k, k))
    for columns in column_blocks((k, roots.size)):
        factors, start = roots[columns], 0
        part = np.empty((k, factors.size))
        for block in blocks:
            own = part[start : (start := start + len(block))]
            np.multiply(block[:, columns], factors, out=own)
        gram += part @ part.T
    return gram


class _Capacitance:
    """The small matrix in q and dz, by its eigenvalues."""

    def __init__(
        self,
        matrix: NewtonMatrix,
        groups: Partition,
        terms: Sequence[Update],
        d: Vector,
    ) -> None:
        self._groups, self._inverse = groups, 1 / d
        self._blocks = [*(term.rows for term in terms), matrix.jacobian]
        self._weights = np.maximum(matrix.weights, _LEAST_WEIGHT)
        self._tilt = np.ones(self._weights.size) if matrix.tilt is None else matrix.tilt
        gram = weighted_gram(self._blocks, np.sqrt(self._inverse))
        k, m = len(gram), self._weights.size
        self._rows, self._levels = slice(k - m, k), slice(k, None)
        small = np.zeros((k + groups.count, k + groups.count))
        start, negatives = 0, groups.count
        for _, core in terms:
            own = slice(start, start := start + len(core))
            small[own, own] = core
            negatives += int((np.linalg.eigvalsh(core) < 0).sum())
        rows, levels = np.arange(k - m, k), np.arange(k, len(small))
        small[rows, rows] = 1 / self._weights
        small[rows, k + groups.labels] = small[k + groups.labels, rows] = self._tilt
        if matrix.level_diagonal is not None:
            small[levels, levels] = -matrix.level_diagonal
        if matrix.level_hessian is not None:
            small[k:, k:] -= matrix.level_hessian
        sizes = np.abs(small.diagonal())
        sizes[:k] += gram.diagonal()
        sizes[k:] += groups.sum(self._tilt**2 / sizes[self._rows])
        small[:k, :k] += gram
        scales = 1 / np.sqrt(sizes)
        small *= np.outer(scales, scales)
        self.is_finite = bool(np.isfinite(small).all())
        if self.is_finite:
            self._values, axes = np.linalg.eigh(small)
            self._axes = scales[:, None] * axes
            self.is_accurate = bool(np.abs(self._values).min() > _SINGULAR)
            self.is_definite = bool((self._values < 0).sum() == negatives)

    def _eliminate(self, rhs: Vector) -> tuple[Vector, Vector, Vector]:
        """Return Uᵀq, u and dz."""
        solution = self._axes @ (rhs @ self._axes / self._values)
        start = len(self._blocks[0])
        force = solution[:start] @ self._blocks[0]
        for block in self._blocks[1:]:
            force += solution[start : (start := start + len(block))] @ block
        return force, solution[self._rows], solution[self._levels]

    def solve(self, rows: Vector, levels: Vector, extra: Vector | None) -> NewtonStep:
        groups, weights, jacobian = self._groups, self._weights, self._blocks[-1]
        rhs = np.zeros(self._values.size)
        if extra is not None:
            scaled = self._inverse * extra
            rhs[: self._rows.stop] = np.concatenate([b @ scaled for b in self._blocks])
        rhs[self._rows] -= rows / weights
        rhs[self._levels] = -levels - groups.sum(self._tilt * rows)
        force, u, dz = self._eliminate(rhs)
        dx = np.subtract(0.0 if extra is None else extra, force, out=force)
        dx *= self._inverse
        change = jacobian @ dx
        # Where D is tiny, it magnifies the rounding of Uᵀq, and w magnifies that again.
        for _ in range(_REFINEMENTS):
            misfit = change - self._tilt * groups.spread(dz) - (u + rows) / weights
            if not np.abs(weights * misfit).max() > _REFINED * np.abs(u).max():
                break
            rhs = np.zeros(rhs.size)
            rhs[self._rows] = misfit
            force, more, lift = self._eliminate(rhs)
            force *= self._inverse
            dx -= force
            change, u, dz = jacobian @ dx, u + more, dz + lift
        return NewtonStep(dx, dz, change)


class _Projection:
    """The dense system on an orthonormal basis of the scaled rows."""

    def __init__(
        self,
        matrix: NewtonMatrix,
        groups: Partition,
        terms: Sequence[Update],
        d: Vector,
    ) -> None:
        self._jacobian, self._roots = matrix.jacobian, 1 / np.sqrt(d)
        rows = np.concatenate([matrix.jacobian, *(term.rows for term in terms)])
        rows *= self._roots
        # Householder's method keeps the digits of small entries only if they come last.
        order = np.argsort(-np.einsum("ij,ij->j", rows, rows))
        rows = rows.take(order, axis=1)
        rest = rows[:, len(rows) :]
        tails = np.sqrt(np.einsum("ij,ij->i", rest, rest))
        basis, r = qr(rows.T, overwrite_a=True, mode="economic", check_finite=False)
        # Or else a step would follow the rounding by which dependent rows differ.
        r[np.abs(r) < _DEPENDENT * tails] = 0.0
        self._basis = basis.T.take(np.argsort(order), axis=1).T
        start, hessian = matrix.weights.size, np.zeros((len(r), len(r)))
        for _, core in terms:
            own = r[:, start : (start := start + len(core))]
            hessian += own @ np.linalg.solve(core, own.T)
        self._dense = DenseSystem(groups)
        self._dense.assemble(
            NewtonMatrix(
                np.ascontiguousarray(r[:, : matrix.weights.size].T),
                matrix.weights,
                matrix.tilt,
                matrix.level_diagonal,
                matrix.level_hessian,
                0.5 * (hessian + hessian.T) if terms else None,
            )
        )
        self.is_definite = self._dense.factor(np.ones(len(r)))

    def solve(self, rows: Vector, levels: Vector, extra: Vector | None) -> NewtonStep:
        basis = self._basis
        if extra is None:
            y, dz, _ = self._dense.solve(rows, levels, None)
            dx = basis @ y
        else:
            dx = self._roots * extra
            inside = dx @ basis
            y, dz, _ = self._dense.solve(rows, levels, inside)
            dx -= basis @ inside
            dx += basis @ (y - dx @ basis)  # which also removes what rounding has left
        dx *= self._roots
        return NewtonStep(dx, dz, self._jacobian @ dx)


class LowRankSystem(NewtonSystem):
    """Takes a `LowRank` Hessian. It counts as definite only if D is positive."""

    _factors: _Capacitance | _Projection

    def assemble(self, matrix: NewtonMatrix) -> None:
        self._matrix = replace(matrix, jacobian=to_dense(matrix.jacobian))

    def factor(self, shift: Vector) -> bool:
        matrix = self._matrix
        hessian = matrix.hessian or LowRank(np.zeros(shift.size))
        d = shift + hessian.base
        if matrix.diagonal is not None:
            d += matrix.diagonal
        if not d.min() > 0:
            return False
        self._factors = _Capacitance(matrix, self._groups, hessian.terms, d)
        if not self._factors.is_finite:
            return False
        if not self._factors.is_accurate:
            self._factors = _Projection(matrix, self._groups, hessian.terms, d)
        self._diagonal = d
        return self._factors.is_definite

    def solve(self, rows: Vector, levels: Vector, extra: Vector | None) -> NewtonStep:
        step, hessian = self._factors.solve(rows, levels, extra), self._matrix.hessian
        if hessian is None or not hessian.remainders:
            return step
        return self._with_remainder(step, hessian)

    def _with_remainder(self, first: NewtonStep, hessian: LowRank) -> NewtonStep:
        """Go from the solution for M to that for M + E, unless that is indefinite."""
        no_rows, no_levels = np.zeros(first.change.size), np.zeros(first.dz.size)
        estimate = LowRank(self._diagonal, hessian.terms)
        enough = _FORCING**2 * dot(first.dx, estimate @ first.dx)
        step, residual = first, -hessian.remainder(first.dx)
        direction, image, last = first, residual, np.inf  # the image is M × direction
        for _ in range(_MOST_PRODUCTS):
            solved = self._factors.solve(no_rows, no_levels, residual)
            size = dot(residual, solved.dx)
            if not size > enough:
                break
            direction = _moved(solved, size / last, direction)
            image, last = residual + size / last * image, size
            product = image + hessian.remainder(direction.dx)
            curvature = dot(direction.dx, product)
            if not curvature > 0:
                return first
            step = _moved(step, size / curvature, direction)
            residual = residual - size / curvature * product
        return step


def _moved(step: NewtonStep, length: float, direction: NewtonStep) -> NewtonStep:
    return NewtonStep(*(a + length * b for a, b in zip(step, direction, strict=True)))
