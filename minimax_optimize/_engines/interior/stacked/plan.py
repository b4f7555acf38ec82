"""Mehrotra's predictor and corrector, with a μ and step limits for each block."""

from dataclasses import dataclass

import numpy as np

from ...._steps.equations import Direction, Equations, State
from ...._typing import Vector
from ..direction import CORRECTED_STEP, TO_BOUNDARY
from ..schedule import GAP_PER_RESIDUAL, LEAST_SHARE
from .blocks import Blocks


@dataclass(slots=True)
class Plan:
    """Apart from the direction, one number for each block; see `Step`."""

    direction: Direction
    mu: Vector
    slope: Vector
    longest: Vector
    dual_step: Vector
    #: Σ s u, and how far F lies above its minimum by the model.
    gap: Vector
    error: Vector
    #: The part of the error that the errors of differences could explain.
    doubt: Vector


def plan_step(
    equations: Equations,
    blocks: Blocks,
    state: State,
    mu_range: tuple[Vector, Vector],
    goal: Vector,
    gradient_error: Vector | None,
) -> Plan:
    """Return the step towards a μ within `mu_range`, for errors of at most `goal`."""
    slacks, duals, members = state.slacks, state.duals, blocks.slacks
    affine = equations.solve(None)
    primal = 1 / members.max(-affine.ds / slacks, 1.0)
    dual = 1 / members.max(-affine.du / duals, 1.0)
    gap = members.sum(slacks * duals)
    decrement = np.abs(blocks.variables.sum(equations.gradient(duals) * affine.dx))
    doubt = np.zeros(blocks.count)
    if gradient_error is not None:
        doubt = blocks.variables.sum(gradient_error * np.abs(affine.dx))

    ds, du = members.spread(primal) * affine.ds, members.spread(dual) * affine.du
    share = np.fmax((members.sum((slacks + ds) * (duals + du)) / gap) ** 3, LEAST_SHARE)
    aim = np.maximum(share * gap, np.maximum(GAP_PER_RESIDUAL * decrement, 0.1 * goal))
    sizes = np.maximum(members.sizes(), 1)
    mu = np.fmin(np.fmax(aim / sizes, mu_range[0]), mu_range[1])
    fraction = np.fmin(np.fmax(TO_BOUNDARY, 1 - mu * sizes / gap), 1 - 1e-6)

    target, second_order = members.spread(mu) / slacks, ds * du / slacks
    for is_last in (False, True):
        direction = equations.solve(target - second_order)
        slope = blocks.groups.sum(equations.level_gradient * direction.dz)
        slope -= members.sum(target * direction.ds)
        longest = 1 / members.max(-direction.ds / slacks)
        helps = (slope < 0) & (longest >= CORRECTED_STEP * primal)
        if is_last or helps.all():
            break
        second_order *= members.spread(helps)
    longest = np.minimum(fraction * longest, 1.0)
    dual = np.minimum(fraction / members.max(-direction.du / duals), 1.0)
    return Plan(direction, mu, slope, longest, dual, gap, gap + decrement, doubt)
