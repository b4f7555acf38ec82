"""A first Hessian for the verdict, after a method that has used none."""

from .._functions.function import Function, Point
from .._problem.iterate import Iterate
from .._typing import Vector


def estimate_hessian(
    function: Function, start: Point, end: Iterate, x_scale: Vector
) -> None:
    """Without its size, rounding would swamp the verdict's Newton step along a kink.

    One secant gives that, from two Jacobians that are taken anyway.
    """
    if not function.has_exact_hessian:
        function.hessian(start, end.multipliers, x_scale)
    function.hessian(end.point, end.multipliers, x_scale)
