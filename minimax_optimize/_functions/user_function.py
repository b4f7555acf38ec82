"""A user's function with its derivatives, given or not."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .._linalg.low_rank import LowRank
from .._linalg.pattern import GrowingPattern
from .._linalg.products import (
    as_sparse,
    column_sums,
    dot,
    entries,
    is_dense,
    row_of_entries,
    to_dense,
    with_entries,
)
from .._typing import EPS, FAR, Indices, Matrix, Vector
from .box import Box, inward
from .callables import Callables
from .derivatives.curvature import Curvature, GradientDifferences, Gradients
from .derivatives.differences import Differences, SharedSteps
from .derivatives.limited_memory import LimitedMemory
from .derivatives.noise import Noise
from .derivatives.probes import DenseProbe, SparseProbe
from .derivatives.quasi_newton import (
    DenseElementUpdates,
    Estimate,
    SummedUpdates,
    make_quasi_newton,
)
from .function import Function, Origin, Point

_SAME_NOISE = 2.5  # the factor within which two measurements agree


def without_lost_rows(jacobian: Matrix, point: Point) -> Matrix:
    """Clear the rows of values that were infinite, whose slopes mean nothing."""
    lost = np.abs(point.values) == FAR
    if not lost.any():
        return jacobian
    lost = lost[:, None] if is_dense(jacobian) else lost[row_of_entries(jacobian)]
    return with_entries(jacobian, np.where(lost, 0.0, entries(jacobian)))


@dataclass(frozen=True)
class Derivatives:
    """Where the Jacobian comes from. With no source, it comes with the values."""

    constant: Matrix | None = None
    function: Callable[..., Matrix] | None = None
    scheme: str | None = None  # of differences
    relative_step: Vector | None = None
    pattern: Matrix | None = None
    trusted: bool = False  # the values are computed from the constant Jacobian


@dataclass(frozen=True)
class Domain:
    """What all of a problem's functions know of x."""

    box: Box | None
    #: A first guess at the magnitude of each variable.
    sizes: Vector
    steps: SharedSteps = field(default_factory=SharedSteps)


class UserFunction(Function, Gradients):
    def __init__(
        self,
        callables: Callables,
        derivatives: Derivatives,
        domain: Domain,
        noise: Vector | None = None,
    ) -> None:
        """`noise` is the standard deviation of each value, if the user gave it."""
        self.callables, self.derivatives, self.box = callables, derivatives, domain.box
        self.affine = derivatives.constant is not None
        #: None means quasi-Newton, which is set up once a Jacobian is known.
        self.curvature: Curvature | None = None
        self._make_updates: Callable[[Gradients, Matrix], Estimate] | None = None
        #: None leaves the choice to the first Jacobian.
        self.sparse: bool | None = None if derivatives.pattern is None else True
        #: Whether the user's Jacobian is dense, though it is kept as a sparse one.
        self.was_dense = False
        self._sizes, self._shared_steps = domain.sizes, domain.steps
        self._noise = Noise(callables, domain.box, noise)
        self._layout = GrowingPattern(derivatives.pattern)
        self._hessian_layout = GrowingPattern()
        self._differences: Differences | None = None
        self._renewed_at: Vector | None = None
        self._differenced_at: Point | None = None
        self._noise_measured_at: Vector | None = None
        self._last_hessian: Matrix | None = None

    @property
    def name(self) -> str:
        return self.callables.name

    def evaluate(self, x: Vector) -> Point:
        return self.adopt(Point(x, *self.callables.evaluate(x)))

    def adopt(self, point: Point) -> Point:
        """Lay out a Jacobian that came with the values."""
        if point.jacobian is not None:
            point.jacobian = without_lost_rows(self._laid_out(point.jacobian), point)
        return point

    def start_at(self, point: Point) -> None:
        self._noise.see(self.adopt(point).values)

    def set_format(self, sparse: bool, start: Point) -> None:
        """Keep the Jacobian sparse or dense from now on, that of `start` too."""
        self.sparse, constant = sparse, self.derivatives.constant
        if constant is not None:
            constant = as_sparse(constant) if sparse else to_dense(constant)
            self.derivatives = replace(self.derivatives, constant=constant)
            start.jacobian = constant
        elif start.jacobian is not None:
            start.jacobian = self._laid_out(start.jacobian)

    def _laid_out(self, jacobian: Matrix) -> Matrix:
        if self.sparse is None:
            self.sparse = not is_dense(jacobian)
        if not self.sparse:
            return to_dense(jacobian)
        return self._layout.align(as_sparse(jacobian))

    def _make_differences(self, shape: tuple[int, int]) -> Differences:
        source = self.derivatives
        assert source.scheme is not None
        probe = (
            DenseProbe(shape) if source.pattern is None else SparseProbe(source.pattern)
        )
        return Differences(
            self.callables,
            probe,
            self._noise,
            self.box,
            source.scheme,
            self._sizes,
            source.relative_step,
            self._shared_steps,
        )

    def jacobian(self, point: Point, weights: Vector | None = None) -> Matrix:
        if point.jacobian is not None:
            return point.jacobian
        source = self.derivatives
        if self.affine:
            point.jacobian = source.constant
            return point.jacobian
        if source.function is not None:
            point.jacobian = self._laid_out(source.function(point.x))
        else:
            if self._differences is None:
                shape = (point.values.size, point.x.size)
                self._differences = self._make_differences(shape)
            jacobian = self._differences.jacobian(point.x, point.values, weights)
            point.jacobian = self._laid_out(jacobian)
            self._differenced_at, point.is_borrowed = point, False
        point.jacobian = without_lost_rows(point.jacobian, point)
        self.callables.budget.njev += 1
        point.noise = None
        return point.jacobian

    def reuse_jacobian(self, point: Point, weights: Vector, tolerance: float) -> None:
        anchor = self._differenced_at
        if anchor is None or anchor.jacobian is None or point.jacobian is not None:
            return
        # Colours make a Jacobian cheap, and a sum over many rows hides a few bad ones.
        if self.sparse or isinstance(self.curvature, GradientDifferences):
            return
        predicted = anchor.values + anchor.jacobian @ (point.x - anchor.x)
        if dot(np.abs(weights), np.abs(point.values - predicted)) <= tolerance:
            point.jacobian, point.noise, point.is_borrowed = anchor.jacobian, None, True

    def nearby_jacobian(self, point: Point) -> Matrix:
        source = self.derivatives.function
        if source is not None and point.jacobian is None and not self.sparse:
            self.callables.budget.njev += 1
            jacobian = self._laid_out(source(point.x, is_kept=False))
            return without_lost_rows(jacobian, point)
        if self._differences is None:
            return self.jacobian(point)
        self.callables.budget.njev += 1
        jacobian = self._laid_out(self._differences.near(point.x, point.values))
        return without_lost_rows(jacobian, point)

    def prefetch(self, points: Sequence[Vector]) -> None:
        self.callables.prefetch(points)

    def jacobian_near(self, x: Vector) -> Matrix:
        if self.callables.with_derivative:
            return self.evaluate(x).jacobian
        self.callables.budget.njev += 1
        if self._differences is not None:
            values = self.evaluate(x).values
            return self._laid_out(self._differences.near(x, values))
        assert self.derivatives.function is not None
        return self._laid_out(self.derivatives.function(x))

    def hessian(self, point: Point, weights: Vector, lengths: Vector) -> Matrix | None:
        if self.affine:
            return None
        jacobian, curvature = self.jacobian(point, weights), self.curvature
        if isinstance(curvature, LimitedMemory):
            error = self.gradient_error(point, weights)
            return curvature.hessian(point, weights, lengths, error)
        outgrown = isinstance(curvature, Estimate) and not curvature.fits(jacobian)
        if curvature is None or outgrown:
            if self._make_updates is not None:
                curvature = self._make_updates(self, jacobian)
            else:
                bends = None if outgrown else self._second_derivatives(point)
                diagonals = None if bends is None else entries(bends)
                curvature = make_quasi_newton(self, jacobian, diagonals)
        self.curvature = curvature
        hessian = self._tidy(curvature.hessian(point, weights, lengths))
        self._last_hessian = None if isinstance(curvature, Estimate) else hessian
        return hessian

    def discard_estimate(self) -> None:
        if isinstance(self.curvature, Estimate):
            self.curvature = None
        elif isinstance(self.curvature, LimitedMemory):
            self.curvature.discard()

    def forget(self, start: Point) -> None:
        """Drop the differences, which were fitted elsewhere, and go back to `start`."""
        if self._differences is not None:
            self._differences = self._differenced_at = start.jacobian = None
            self._shared_steps.forget()
            self._noise.forget()

    def inherit(self, other: "UserFunction", rows: Indices, start: Point) -> None:
        """Go on with the noise, the steps and the curvature that `other` has found.

        Each value is like one of its `rows`.
        """
        if self.sparse != other.sparse or self.affine:
            return
        if self.callables.is_complex:
            rows = np.concatenate((rows, rows + sum(other.callables.sizes)))
        self._noise.inherit(other._noise, rows)
        if other._differences is not None and start.jacobian is None:
            self._differences = self._make_differences((rows.size, start.x.size))
            self._differences.inherit(other._differences, rows)
        is_ordinary = type(other.curvature) in (DenseElementUpdates, SummedUpdates)
        if self.curvature is None and is_ordinary:
            self.curvature = make_quasi_newton(self, self.jacobian(start), None)
        if self.curvature is not None and type(self.curvature) is type(other.curvature):
            self.curvature.inherit(other.curvature, rows)

    def use_updates(self, make: Callable[[Gradients, Matrix], Estimate]) -> None:
        self._make_updates = make

    def known_hessian(self, point: Point, weights: Vector) -> Matrix | None:
        if isinstance(self.curvature, LimitedMemory):
            return self.curvature.estimate
        if isinstance(self.curvature, Estimate):
            return self._tidy(self.curvature.weighted(weights))
        return self._last_hessian

    def _tidy(self, hessian: Matrix | None) -> Matrix | None:
        if hessian is None or isinstance(hessian, LowRank):
            return hessian
        if not np.isfinite(data := entries(hessian)).all():
            # Curvature may be infinite at a point where the values are smooth enough.
            hessian = with_entries(hessian, np.where(np.isfinite(data), data, 0.0))
        if not self.sparse:
            return hessian
        return self._hessian_layout.align(as_sparse(hessian))

    def _second_derivatives(self, point: Point) -> Matrix | None:
        """Return the matrix of ∂²f_i/∂x_j², if differences have measured it here."""
        bends = self._differences and self._differences.second_derivatives(point.x)
        return None if bends is None else self._laid_out(bends)

    def noise(self, point: Point) -> Vector:
        if point.noise is None:
            if self._noise.is_unknown:
                self._measure_noise(point, np.ones(point.values.size), thorough=False)
            jacobian = self.derivatives.constant if self.affine else point.jacobian
            point.noise = self._noise.level(point.x, point.values, jacobian)
        return point.noise

    def jacobian_error(self, point: Point) -> tuple[Vector, Vector] | None:
        if self._differences is None or self._differences.complex_step:
            return None
        anchor = self._differenced_at
        noise = self.noise(anchor if anchor and point.is_borrowed else point)
        return noise, self._differences.sensitivity

    def gradient_error(self, point: Point, weights: Vector) -> Vector | None:
        error = self.jacobian_error(point)
        if error is None:
            return None
        assert self._differences is not None
        truncation = self._differences.truncation(weights)
        if is_dense(point.jacobian):
            return dot(np.abs(weights), error[0]) * error[1] + truncation
        ones = with_entries(point.jacobian, np.ones_like(entries(point.jacobian)))
        return (ones.T @ (np.abs(weights) * error[0])) * error[1] + truncation

    def hessian_steps(self, point: Point, lengths: Vector) -> Vector:
        rounding = self.callables.precision * np.abs(point.x)
        steps = np.sqrt(lengths * (rounding + self.callables.precision * lengths))
        if self._differences is not None and not self._differences.complex_step:
            spacing = 1 / self._differences.sensitivity
            spacing[np.isinf(spacing)] = 0.0
            steps = np.maximum(steps, np.sqrt(spacing * np.maximum(lengths, spacing)))
        return inward(self.box, point.x, np.maximum(steps, 1e3 * EPS * np.abs(point.x)))

    @property
    def has_exact_hessian(self) -> bool:
        return self.affine or (self.curvature is not None and self.curvature.is_exact)

    def renew_hessian(
        self, point: Point, weights: Vector, x_scale: Vector, at_any_cost: bool = False
    ) -> None:
        if not isinstance(self.curvature, Estimate):
            return
        is_wanted = at_any_cost or self.curvature.is_worth_renewing
        if is_wanted and self._renewed_at is not point.x:
            self.hessian(point, weights, x_scale)
            self.curvature.measure(point, weights, x_scale)
            self._renewed_at = point.x

    def refine(self, point: Point, weights: Vector) -> bool:
        return self.measure_noise(point, weights) or self._sharpen(point, weights)

    def probe_zeros(self, point: Point, weights: Vector) -> bool:
        differences = self._differences
        if differences is None or not differences.lengthen(point.x, point.values):
            return False
        point.jacobian = None
        self.jacobian(point, weights)
        return True

    def _sharpen(self, point: Point, weights: Vector) -> bool:
        """Turn to central differences; False if the Jacobian cannot be improved."""
        differences = self._differences
        if differences is None:
            return False
        is_sharp = differences.central or differences.complex_step
        if is_sharp and self._differenced_at is point:
            return False
        differences.central = True
        point.jacobian = None
        self.jacobian(point, weights)
        return True

    def _measure_noise(self, point: Point, weights: Vector, thorough: bool) -> None:
        # Dust in x must not shorten the line, nor a distant start lengthen it.
        shrunk = min(float(np.abs(point.x / self._sizes).max()), 1.0) or 1.0
        sizes = np.maximum(np.abs(point.x), shrunk * self._sizes)
        if point.jacobian is not None:  # nor may the values change beyond their size
            rows = weights + weights.mean()
            size = dot(rows, np.abs(point.values) * (np.abs(point.values) < FAR))
            natural = size / column_sums(point.jacobian, rows, np.abs)
            sizes = np.maximum(
                np.abs(point.x), np.fmin(sizes, np.where(size > 0, natural, np.inf))
            )
        self._noise.measure(point.x, point.values, sizes, weights, thorough)

    def measure_noise(self, point: Point, weights: Vector | None = None) -> bool:
        if self._noise_measured_at is point.x or self.derivatives.trusted:
            return False
        self._noise_measured_at = point.x
        weights = np.ones(point.values.size) if weights is None else np.abs(weights)
        weights = weights if weights.any() else np.ones(weights.size)
        before = dot(weights, self.noise(point))
        self._measure_noise(point, weights, thorough=True)
        point.noise = None
        after = dot(weights, self.noise(point))
        if before / _SAME_NOISE <= after <= _SAME_NOISE * before:
            return False
        if self._differences is not None and not self._differences.complex_step:
            if after > 100 * before:  # the steps and the secants were made of noise
                self._differences.restart(
                    point.x, self._noise.relative(point.values, weights)
                )
                self.discard_estimate()
            self._differences.central, point.jacobian = True, None
            self.jacobian(point, weights)
        return True

    @property
    def is_noisy(self) -> bool:
        return self._noise.is_measurable

    def origin(self, point: Point, weights: Vector) -> Origin:
        source = self.derivatives
        plain_differences = source.scheme not in (None, "cs") and source.pattern is None
        return Origin(self.name, not (plain_differences or source.trusted), self.affine)
