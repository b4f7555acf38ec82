"""Chen's sums of exponentials and of powers.

R. Chen, "Solution of minimax problems using equivalent differentiable functions",
Computers & Mathematics with Applications 11 (1985), 1165-1169, minimises,
for a growing α or P,

    Σ exp(α f_i − c)          (7)
    Σ ((f_i + A) / M)^P       (3)

where the shift A makes the values positive, and c and M prevent overflow. Here c = α F
and M = F + A at every point, so that the largest term is 1. Newton's method is applied
to

    c/α + log(Σ exp(α f_i − c))/α     and     N = M (Σ ((f_i + A)/M)^P)^(1/P),

the forms (6) and (2). They have the minimisers of the sums, and the units of F. On a
sum itself a Newton step lowers F by only about 1/α or M/P. With r = (f + A)/N,

    ∂N/∂f_i = r_i^(P−1),
    dfᵀ ∇²N df = min over dz of (P−1)/N Σ r_i^(P−2) (df_i − r_i dz)².
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._functions.function import Point
from .._problem.iterate import Run
from .._problem.problem import Problem
from .._problem.tolerance import Tolerance
from .._typing import EPS, TINY, Vector
from .damped_newton import (
    LEAST_LOG_WEIGHT,
    LogSumExp,
    Smoothed,
    Stages,
    Surrogate,
    minimise_stages,
    natural_width,
)
from .method import Method
from .options import CommonOptions, require_between
from .scales import Scales

_LEAST_POWER = 2.0  # below it, N has no second derivative where a value vanishes


@dataclass(frozen=True)
class ExponentialOptions(CommonOptions):
    alpha: float | None = None
    alpha_factor: float = 10.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between("alpha", self.alpha, 0)
        require_between("alpha_factor", self.alpha_factor, 1)


@dataclass(frozen=True)
class PowerOptions(CommonOptions):
    power: float | None = None
    power_factor: float = 10.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between("power", self.power, _LEAST_POWER, 1e100, closed=True)
        require_between("power_factor", self.power_factor, 1)


@dataclass(frozen=True)
class PowerNorm(Surrogate):
    """N − A. A piece below −A counts as zero."""

    power: float  # P
    shift: float  # A
    #: Whether N can reach zero, at the tip of a cone.
    conical: bool

    def smooth(self, offsets: Vector, reference: float) -> Smoothed:
        power, top = self.power, float(offsets.max())
        # Where no piece is positive, this leaves the maximum itself.
        largest = max((reference + self.shift) + top, EPS * abs(top), np.sqrt(TINY))
        logs = np.log1p(np.maximum((offsets - top) / largest, EPS - 1))
        logs = np.maximum(logs, LEAST_LOG_WEIGHT / power)
        growth = np.log(np.exp(power * logs).sum()) / power  # log(N/M)
        norm, logs = largest * np.exp(growth), logs - growth
        ratios, weights = np.exp(logs), np.exp((power - 1) * logs)
        counts = offsets - top > -largest
        stiffness = (power - 1) / norm * np.where(counts, weights / ratios, weights)
        # N is straight along a ray to the tip. This term gives the Newton step of N².
        level = (power - 1) / (norm * max(power - 2, EPS)) if self.conical else 0.0
        value = top + largest * np.expm1(growth)
        drift = norm * ratios * logs
        return Smoothed(value, weights, stiffness, norm / power, drift, ratios, level)

    def widened(self, factor: float) -> Self:
        return replace(self, power=max(self.power / factor, _LEAST_POWER))


class PowerStages(Stages[PowerNorm]):
    """Raises the shift whenever an iterate has a value that is not positive."""

    def __init__(self, problem: Problem, options: PowerOptions, scale: float) -> None:
        first = PowerNorm(_LEAST_POWER, 0.0, bool(problem.pieces.mirrored.any()))
        super().__init__(
            first,
            1 / options.power_factor,
            lambda norm: {"power": norm.power},
            chosen=options.power is not None,
            polished=options.power is not None,
        )
        self._scale = scale
        self.adapt(problem.start)
        largest = problem.objective(problem.start.values) + self.surrogate.shift
        power = options.power or max(largest / natural_width(scale), _LEAST_POWER)
        self.surrogate = replace(self.surrogate, power=float(power))

    def adapt(self, point: Point) -> None:
        shift, least = self.surrogate.shift, float(point.values.min())
        # With an absolute value among the pieces, F is never negative.
        if least + shift <= 0 and not self.surrogate.conical:
            margin = max(self._scale, shift, -1e-8 * least)
            self.surrogate = replace(self.surrogate, shift=margin - least)


def sum_exponentials(
    problem: Problem, options: ExponentialOptions, tolerance: Tolerance
) -> Run:
    scales = Scales(problem, tolerance)
    width = natural_width(scales.value) if options.alpha is None else 1 / options.alpha
    stages = Stages(
        LogSumExp(width),
        1 / options.alpha_factor,
        lambda surrogate: {"alpha": 1 / surrogate.mu},
        chosen=options.alpha is not None,
        polished=options.alpha is not None,
    )
    return minimise_stages(problem, stages, scales)


def sum_powers(problem: Problem, options: PowerOptions, tolerance: Tolerance) -> Run:
    scales = Scales(problem, tolerance)
    stages = PowerStages(problem, options, scales.value)
    return minimise_stages(problem, stages, scales)


METHODS = {
    "sum-exp": Method(sum_exponentials, ExponentialOptions),
    "sum-powers": Method(sum_powers, PowerOptions),
}
