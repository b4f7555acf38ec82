"""The quadratic model at an iterate."""

from dataclasses import dataclass

from ..._typing import Mask, Matrix, Vector

_NOISE_GOAL = 0.05  # of the noise


@dataclass(slots=True)
class Model:
    fun: float
    #: The signed duals of the rows.
    weights: Vector
    hessian: Matrix | None
    gap: float
    #: The `spread` of the values.
    variation: float
    #: The change in the merit that noise can hide, and the error that F may keep.
    noise: float
    tolerance: float
    gradient_error: Vector | None
    #: The rows that have no weight.
    ignored: Mask | None

    @property
    def is_differenced(self) -> bool:
        return self.gradient_error is not None

    @property
    def goal(self) -> float:
        """The error to aim at. The noise is a bound, and is often far less."""
        return self.tolerance - (1 - _NOISE_GOAL) * self.noise
