"""What a method may ask of a vector function, and the points it is evaluated at."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from .._typing import Matrix, Vector


@dataclass(slots=True, eq=False)
class Point:
    """Values at x. The function that made the point fills in the rest on demand."""

    x: Vector
    values: Vector
    jacobian: Matrix | None = None
    noise: Vector | None = None
    #: Whether `jacobian` was taken over from a nearby point.
    is_borrowed: bool = False
    #: The same x in the functions that this one is built from.
    parts: tuple["Point", ...] = ()

    def renew_borrowed(self) -> None:
        """Have the Jacobian computed afresh, if any part of it is borrowed."""
        if self._borrows():
            self.forget_derived()

    def _borrows(self) -> bool:
        return self.is_borrowed or any(part._borrows() for part in self.parts)

    def forget_derived(self) -> None:
        """Drop what was borrowed or computed from the parts, which may have changed."""
        self.noise = None
        if self.parts or self.is_borrowed:
            self.jacobian = None
        for part in self.parts:
            part.forget_derived()


class Origin(NamedTuple):
    """One of the user's functions."""

    name: str
    #: Whether its Jacobian rests on the user's word, and not on the values alone.
    gives_jacobian: bool
    is_affine: bool


class Function(ABC):
    """A real vector function. Nobody may change an array that it takes or returns.

    `weights` are always signed multipliers, one for each value.
    """

    affine: bool

    @abstractmethod
    def evaluate(self, x: Vector) -> Point:
        """Return the values at x, which need not be finite."""

    @abstractmethod
    def jacobian(self, point: Point, weights: Vector | None = None) -> Matrix:
        """Return the Jacobian. Multipliers as `weights` help to size differences."""

    @abstractmethod
    def nearby_jacobian(self, point: Point) -> Matrix:
        """Return the Jacobian near the last iterate, with the same errors as there.

        It holds only until the next call of this function.
        """

    @abstractmethod
    def prefetch(self, points: Sequence[Vector]) -> None:
        """Let the workers, if there are any, evaluate points that will be asked for."""

    @abstractmethod
    def hessian(self, point: Point, weights: Vector, x_scale: Vector) -> Matrix | None:
        """Move the Hessian to a new iterate, and return Σ weights_i ∇²f_i there.

        A quasi-Newton estimate learns from the step that led here. None is zero.
        """

    @abstractmethod
    def known_hessian(self, point: Point, weights: Vector) -> Matrix | None:
        """Return the best Σ weights_i ∇²f_i that costs no call and changes nothing."""

    @property
    @abstractmethod
    def has_exact_hessian(self) -> bool:
        """False for secant estimates, which may be far off in untried directions."""

    @abstractmethod
    def noise(self, point: Point) -> Vector:
        """Return the likely error of each value."""

    @property
    @abstractmethod
    def is_noisy(self) -> bool:
        """Whether the values are known to err by more than their rounding."""

    @abstractmethod
    def gradient_error(self, point: Point, weights: Vector) -> Vector | None:
        """Return the error of ``weights @ jacobian``; None if it is only rounding."""

    @abstractmethod
    def measure_noise(self, point: Point, weights: Vector) -> bool:
        """Measure the noise here; True if it is not what was assumed."""

    @abstractmethod
    def refine(self, point: Point, weights: Vector) -> bool:
        """Measure the noise here, or else sharpen the differences.

        Return False if neither has changed anything.
        """

    @abstractmethod
    def probe_zeros(self, point: Point, weights: Vector) -> bool:
        """Lengthen the differences that were zero; True if that has shown a slope."""

    @abstractmethod
    def reuse_jacobian(self, point: Point, weights: Vector, tolerance: float) -> None:
        """Save differences: keep the last Jacobian if it predicts the values here."""

    @abstractmethod
    def renew_hessian(
        self, point: Point, weights: Vector, x_scale: Vector, at_any_cost: bool = False
    ) -> None:
        """Measure a secant estimate afresh, as a rule only if that is cheap."""

    @abstractmethod
    def discard_estimate(self) -> None:
        """Begin a secant estimate of the Hessian anew."""

    @abstractmethod
    def use_updates(self, make: Callable[[Any, Matrix], Any]) -> None:
        """Let ``make(gradients, jacobian)`` set up any later secant estimate."""

    @abstractmethod
    def origin(self, point: Point, weights: Vector) -> Origin:
        """Return the user's function on which most of the `weights` fall."""
