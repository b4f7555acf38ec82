"""Smoothing and nonlinear rescaling (NR).

Polyak, Griva and Sobieszczanski-Sobieski, "Nonlinear rescaling in discrete minimax",
assume F* = 0 and minimise

    μ Σ λ_i ψ(f_i(x)/μ),    ψ convex and increasing, with ψ(0) = 0 and ψ′(0) = 1.

F* is unknown, so all f_i are shifted here by a level z, as in its Theorem 12.1:

    Φ(x) = min over z of  z + μ Σ λ_i ψ((f_i(x) − z)/μ).

The best z makes the weights w_i = λ_i ψ′((f_i − z)/μ) sum to 1, which is (12.27).

- Smoothing (12.13) keeps λ = 1 and lets μ fall. Its error is of order μ.
- Newton NR sets λ = w after each minimisation (12.26). That converges for a fixed μ, at
  a linear rate of order μ (12.43), so the Newton matrix stays well conditioned.
- Primal-dual NR takes one Newton step on Σ λ_i ∇f_i = 0 and λ = w together. It solves
  (12.57) for dx, and linearises w along dx (12.54).

Given `delta`, the first two take the plain steps of the algorithm box in section 6.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..._problem.iterate import Run
from ..._problem.multipliers import read_multipliers
from ..._problem.problem import Problem
from ..._problem.tolerance import Tolerance
from ..._typing import Vector
from ..damped_newton import AlgorithmBox, Stages, minimise_stages, natural_width
from ..method import Method
from ..options import CommonOptions, require_between, require_choice
from ..scales import Scales
from .transforms import TRANSFORMS, make_surrogate
from .updates import NewtonRescaling, PrimalDualRescaling, describe

_UNIFORM_SHARE = 1e-6  # mixed into given multipliers, since zeros would stay zero


@dataclass(frozen=True)
class _Options(CommonOptions):
    transform: str = "exponential"
    mu: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("transform", self.transform, TRANSFORMS)
        require_between("mu", self.mu, 0)

    @property
    def box(self) -> AlgorithmBox | None:
        return None


@dataclass(frozen=True)
class _BoxOptions(_Options):
    delta: float | None = None
    delta_factor: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between("delta", self.delta, 0)
        _require_factor("delta_factor", self.delta_factor)

    @property
    def box(self) -> AlgorithmBox | None:
        return AlgorithmBox(self.delta, self.delta_factor) if self.delta else None


@dataclass(frozen=True)
class SmoothingOptions(_BoxOptions):
    mu_factor: float = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between("mu_factor", self.mu_factor, 0, 1)


@dataclass(frozen=True)
class RescalingOptions(_Options):
    mu_factor: float = 0.3
    initial_multipliers: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_factor("mu_factor", self.mu_factor)


@dataclass(frozen=True)
class NewtonRescalingOptions(RescalingOptions, _BoxOptions):
    pass


def _require_factor(name: str, value: float) -> None:
    require_between(name, value, 0)
    require_between(name, value, 0, 1, closed=True)


def _first_multipliers(problem: Problem, given: Any) -> Vector:
    """Return one positive multiplier for each piece, with the sum 1."""
    pieces = problem.pieces
    uniform = np.full(pieces.count, 1 / pieces.count)
    if given is None:
        return uniform
    if (multipliers := read_multipliers(problem, given)) is None:
        raise ValueError("initial_multipliers must not all be zero, but they are.")
    weights = pieces.unfold(multipliers)
    return (1 - _UNIFORM_SHARE) * weights / weights.sum() + _UNIFORM_SHARE * uniform


def smooth(problem: Problem, options: SmoothingOptions, tolerance: Tolerance) -> Run:
    scales = Scales(problem, tolerance)
    first = make_surrogate(
        options.transform, options.mu or natural_width(scales.value), 1.0
    )
    stages = Stages(
        first, options.mu_factor, describe, chosen=bool(options.mu), box=options.box
    )
    return minimise_stages(problem, stages, scales)


def rescale(
    kind: type[NewtonRescaling],
    problem: Problem,
    options: RescalingOptions,
    tolerance: Tolerance,
) -> Run:
    multipliers = _first_multipliers(problem, options.initial_multipliers)
    scales = Scales(problem, tolerance)
    mu = options.mu or natural_width(scales.value)
    first = make_surrogate(options.transform, mu, multipliers)
    stages = kind(
        problem, first, options.mu_factor, chosen=bool(options.mu), box=options.box
    )
    return minimise_stages(problem, stages, scales)


METHODS = {
    "nonlinear-rescaling": Method(
        partial(rescale, NewtonRescaling), NewtonRescalingOptions
    ),
    "primal-dual-rescaling": Method(
        partial(rescale, PrimalDualRescaling), RescalingOptions
    ),
    "smoothing": Method(smooth, SmoothingOptions),
}
