"""A line search for each block, all served by the same evaluations.

In each round a block keeps a trial that lowers its B, or else bends it back to the kink
by a second-order correction, or else shortens it. One that still has no lower point
after a few rounds stays where it is, since it would make all others wait.
"""

from dataclasses import dataclass

import numpy as np

from ...._functions.function import Point
from ...._linalg import Partition
from ...._problem.problem import Problem
from ...._steps.equations import Equations, State, balanced
from ...._steps.line_search import ARMIJO, CONVERGING, OUTSIDE_CUT
from ...._typing import EPS, FAR, Mask, Vector
from ..barrier import centred_slacks
from ..levels import CRAMPED, OFF_CENTRE
from ..merit import DUAL_LEAD
from .blocks import Blocks
from .plan import Plan

_ROUNDS = 6
_CUT = 0.3  # what a backtrack leaves of a step


@dataclass(slots=True)
class _Trial:
    """As `Trial`, with a `rise` and the flags for each block."""

    point: Point
    lift: Vector
    slacks: Vector
    errors: Vector
    rise: Vector
    is_recentred: Mask
    is_outside: Mask


@dataclass(slots=True)
class Move:
    state: State
    #: Each block's step; for one that did not move, the next that it would have tried.
    lengths: Vector
    #: The linearisation errors, weighted by the duals.
    mismatch: Vector
    #: Each block's last trial x without finite values, or else its old x.
    outside: Vector


class Search:
    def __init__(
        self,
        problem: Problem,
        equations: Equations,
        blocks: Blocks,
        state: State,
        plan: Plan,
        x_scale: Vector,
    ) -> None:
        self._problem, self._equations, self._blocks = problem, equations, blocks
        self._state, self._plan, self._x_scale = state, plan, x_scale
        self._count = problem.pieces.count
        self._excused = problem.pieces.repeat(problem.function.noise(state.point))

    def run(self, lengths: Vector, noise: Vector) -> Move | None:
        """Search from `lengths`. None if the blocks turn out to be coupled."""
        blocks, state, plan = self._blocks, self._state, self._plan
        direction, duals = plan.direction, state.duals[: self._count]
        pending, moves = lengths > 0, lengths > 0
        bend, bent_room = np.zeros(direction.dx.size), np.zeros(state.slacks.size)
        excess, outside = np.full(blocks.count, np.inf), state.point.x
        for remaining in reversed(range(_ROUNDS + 1)):
            if not remaining:
                moves &= ~pending
            taken = lengths * moves
            dx = _part(blocks.variables.spread(taken), direction.dx)
            lift = _part(blocks.groups.spread(taken), direction.dz)
            planned = state.slacks + _part(blocks.slacks.spread(taken), direction.ds)
            needed = np.where(moves, ARMIJO * taken * plan.slope + noise, np.inf)
            trial = self._try(dx + bend, lift, planned + bent_room, needed)
            pending &= ~(trial.rise <= needed)
            if not pending.any():
                break
            has_left = blocks.variables.spread(trial.is_outside)
            outside = np.where(has_left, trial.point.x, outside)
            # A correction can level the pieces, but not lower their weighted mean.
            hope = self._rise(lift, planned) + blocks.pieces.sum(duals * trial.errors)
            bends = pending & ~trial.is_outside & (hope <= needed) & (remaining > 1)
            bends &= trial.rise - hope < CONVERGING * excess
            if bends.any():
                more, room = self._correction(trial, planned + bent_room, bends)
                bends &= self._size(more) <= self._size(dx)
                bend, bent_room = bend + more, bent_room + room
            cuts = pending & ~bends
            excess = np.where(bends, trial.rise - hope, np.inf)
            bend[blocks.variables.spread(cuts)] = 0.0
            bent_room[blocks.slacks.spread(cuts)] = 0.0
            cut = np.where(trial.is_outside, OUTSIDE_CUT, _CUT)
            lengths = np.where(cuts, cut * lengths, lengths)
        if trial.is_outside.any():
            return None
        mismatch = blocks.pieces.sum(duals * np.abs(trial.errors))
        return Move(self._accept(trial, taken), lengths, mismatch, outside)

    def _size(self, dx: Vector) -> Vector:
        return self._blocks.variables.max(np.abs(dx / self._x_scale))

    def _correction(
        self, trial: _Trial, planned: Vector, chosen: Mask
    ) -> tuple[Vector, Vector]:
        """Return the changes of x and of the bounds' slacks that undo the errors."""
        blocks = self._blocks
        errors = _part(blocks.pieces.spread(chosen), trial.errors)
        dx, ds = self._equations.correction(errors)
        ds[: self._count] = 0.0
        share = chosen * (0.9 / blocks.slacks.max(-ds / planned, 0.9))
        return (
            _part(blocks.variables.spread(share), dx),
            _part(blocks.slacks.spread(share), ds),
        )

    def _rise(self, lift: Vector, slacks: Vector) -> Vector:
        """Return the change in each block's B."""
        blocks = self._blocks
        logs = blocks.slacks.sum(np.log(slacks / self._state.slacks))
        change = blocks.groups.sum(self._equations.level_gradient * lift)
        return change - self._plan.mu * logs

    def _try(self, dx: Vector, lift: Vector, planned: Vector, needed: Vector) -> _Trial:
        """Evaluate x + dx, and move the levels as gently as `needed` allows."""
        problem, blocks, count = self._problem, self._blocks, self._count
        groups, x = problem.pieces.groups, self._state.point.x + dx
        point = problem.function.evaluate(
            x if problem.box is None else problem.box.clip(x)
        )
        actual = problem.pieces.slacks(self._state.levels + lift, point.values)
        errors = planned[:count] - actual
        excused = self._excused + 2 * EPS * planned[:count]
        errors -= np.clip(errors, -excused, excused)
        is_outside = blocks.pieces.any(~(np.abs(errors) < FAR / 2))
        errors[blocks.pieces.spread(is_outside)] = 0.0

        stiffness = self._equations.stiffness[:count]
        shared = groups.sum(stiffness * errors) / groups.sum(stiffness)
        lift, slacks = lift + shared, planned.copy()
        slacks[:count] -= errors
        groups.add(slacks[:count], shared)
        rise = self._rise(lift, slacks)
        recentred = blocks.pieces.any(slacks[:count] < CRAMPED * planned[:count])
        recentred |= ~(rise <= needed) & np.isfinite(needed)
        if recentred.any():
            self._recentre(lift, slacks, recentred)
            rise = self._rise(lift, slacks)
        rise[is_outside] = np.inf
        return _Trial(point, lift, slacks, errors, rise, recentred, is_outside)

    def _recentre(self, lift: Vector, slacks: Vector, chosen: Mask) -> None:
        """Minimise B over the levels of some blocks, in place."""
        groups = np.flatnonzero(self._blocks.groups.spread(chosen))
        pieces = np.flatnonzero(self._blocks.pieces.spread(chosen))
        labels = np.searchsorted(groups, self._problem.pieces.groups.labels[pieces])
        depths = self._blocks.groups.spread(self._plan.mu)
        depths = (depths / self._equations.level_gradient)[groups]
        slacks[pieces], shifts = centred_slacks(
            Partition(labels, groups.size), slacks[pieces], depths
        )
        lift[groups] += shifts

    def _accept(self, trial: _Trial, taken: Vector) -> State:
        """Return the state at a trial, where the duals have taken their own step."""
        state, plan, spread = self._state, self._plan, self._blocks.slacks.spread
        lengths = np.fmin(plan.dual_step, DUAL_LEAD * taken)
        duals = state.duals + _part(spread(lengths), plan.direction.du)
        centre = spread(plan.mu) / trial.slacks
        near = np.clip(duals, centre / OFF_CENTRE, centre * OFF_CENTRE)
        duals = np.where(spread(trial.is_recentred), near, duals)
        levels = state.levels + trial.lift
        duals = balanced(self._problem, duals, levels)
        return State(trial.point, levels, trial.slacks, duals)


def _part(shares: Vector | Mask, values: Vector) -> Vector:
    """Return shares × values, which is zero for a zero share of anything."""
    return np.where(shares > 0, shares * values, 0.0)
