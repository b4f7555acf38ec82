"""Mehrotra's affine step, which aims at μ = 0, and the correctors that follow it.

His corrector aims every product s u at μ. Often a few products then reach zero early,
and cut the step for all. Gondzio's centrality correctors (1996) look a little beyond
that step, and push only the outlying products back, with the same factors.
"""

from dataclasses import dataclass

import numpy as np

from ..._linalg.products import dot
from ..._steps.equations import Direction, Equations, State, longest_step
from ..._typing import Vector

TO_BOUNDARY = 0.99
CORRECTED_STEP = 0.5  # the least, beside the affine one

_LONG_ENOUGH = 0.7  # a step that needs no centrality corrector
_ASPIRATION = 0.3  # what a corrector tries to add to the steps
_LEAST_GAIN = 0.1  # of that, for another to be tried
_OUTLYING = 10.0  # the factor by which a product may differ from μ


@dataclass(slots=True)
class AffineStep:
    direction: Direction
    #: The longest steps, up to 1, that keep the slacks and the duals positive.
    primal_step: float
    dual_step: float
    #: Σ s u, and the gain that the Lagrangian's gradient promises along the step.
    gap: float
    decrement: float

    @property
    def error(self) -> float:
        """How far F lies above the minimum, by the model."""
        return self.gap + self.decrement


@dataclass(slots=True)
class Step:
    direction: Direction
    mu: float
    #: The derivative of B along the direction.
    slope: float
    #: The share of the way to a boundary that a step may take, and the steps that this
    #: allows the slacks and the duals.
    fraction: float
    longest: float
    dual_step: float


def boundary_fraction(share: float) -> float:
    """Return how far to a boundary a step may go that aims at this share of the gap."""
    return min(max(TO_BOUNDARY, 1 - share), 1 - 1e-6)


def centring(products: Vector, mu: float, out: Vector | None = None) -> Vector:
    """Return the changes that bring the outlying products s u back towards μ."""
    change = np.clip(products, mu / _OUTLYING, mu * _OUTLYING, out=out)
    change -= products
    return np.maximum(change, -_OUTLYING * mu, out=change)


def affine_step(equations: Equations, state: State, gap: float) -> AffineStep:
    direction = equations.solve(None)
    # Here du/u = −1 − ds/s, so one division serves both.
    ratios = direction.ds / state.slacks
    return AffineStep(
        direction,
        1 / max(-float(ratios.min()), 1.0),
        1 / max(1 + float(ratios.max()), 1.0),
        gap,
        abs(dot(equations.gradient(state.duals), direction.dx)),
    )


def corrector(
    equations: Equations, state: State, mu: float, affine: AffineStep, correctors: int
) -> Step:
    """Return the step towards s u = μ, with the affine step's product if it helps.

    At most `correctors` centrality correctors follow.
    """
    slacks = state.slacks
    target = mu / slacks
    fraction = boundary_fraction(mu * slacks.size / affine.gap)
    corrected = affine.direction.ds * affine.direction.du
    corrected *= -affine.primal_step * affine.dual_step
    corrected += mu
    corrected /= slacks
    for aim in (corrected, target):
        direction = equations.solve(aim)
        slope = equations.slope(direction, target)
        longest = longest_step(slacks, direction.ds)
        if slope < 0 and longest >= CORRECTED_STEP * affine.primal_step:
            break
    dual = min(1.0, fraction * longest_step(state.duals, direction.du))
    step = Step(direction, mu, slope, fraction, min(1.0, fraction * longest), dual)
    del direction, corrected, target  # at a million variables, each is a burden
    for _ in range(correctors):
        if not _lengthen(equations, state, step, aim):
            break
    return step


def _lengthen(equations: Equations, state: State, step: Step, aim: Vector) -> bool:
    """Add a centrality corrector to a step and to the `aim` it solves for, if it helps.

    Say whether another is worth a try.
    """
    if min(step.longest, step.dual_step) >= _LONG_ENOUGH:
        return False
    products = min(step.longest + _ASPIRATION, 1.0) * step.direction.ds
    products += state.slacks
    push = min(step.dual_step + _ASPIRATION, 1.0) * step.direction.du
    push += state.duals
    products *= push
    push = centring(products, step.mu, out=push)
    push /= state.slacks
    aim += push
    del products, push
    direction = equations.solve(aim)
    slope = equations.slope(direction, step.mu / state.slacks)
    primal = min(1.0, step.fraction * longest_step(state.slacks, direction.ds))
    dual = min(1.0, step.fraction * longest_step(state.duals, direction.du))
    gain = primal - step.longest + dual - step.dual_step
    is_longer = gain > 0 and min(primal, dual) >= min(step.longest, step.dual_step)
    if not (is_longer and slope < 0):
        return False
    step.direction, step.slope = direction, slope
    step.longest, step.dual_step = primal, dual
    return gain >= _LEAST_GAIN * _ASPIRATION
