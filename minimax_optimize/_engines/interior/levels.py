"""The levels at a trial point, which always lie above their pieces.

At a trial x the pieces differ from their linear prediction by the *linearisation
error*. The part that a whole group shares only lifts its level. The rest eats into the
planned slacks. Where it takes too much, the level is centred afresh, which is always
possible.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..._functions.function import Point
from ..._problem.problem import Problem
from ..._steps.equations import State, balanced
from ..._typing import EPS, FAR, Vector
from .barrier import centred_slacks
from .model import Model

CRAMPED = 0.1  # of a planned slack
OFF_CENTRE = 1e3  # how far s u may be from μ, after a level was recentred
_NEAR_THE_GOAL = 100.0  # goals: a gap that a step or two will close


class Assembled(Protocol):
    """What the Newton equations know of the state, with or without constraints."""

    stiffness: Vector
    level_gradient: Vector


@dataclass(slots=True)
class Trial:
    point: Point
    #: The change of the levels, the new slacks, and the change in B.
    lift: Vector
    slacks: Vector
    rise: float
    #: The linearisation error; None if noise explains it, or the point is refused.
    errors: Vector | None = None
    is_recentred: bool = False
    #: Whether a value is not finite.
    is_outside: bool = False


class Levels:
    """Places the levels at the trials of one step from `state`."""

    def __init__(
        self,
        problem: Problem,
        equations: Assembled,
        state: State,
        mu: float,
        model: Model,
    ) -> None:
        self._problem, self._equations, self._state = problem, equations, state
        self._mu, self._ignored, self._count = mu, model.ignored, problem.pieces.count
        self._harmless_gap = _NEAR_THE_GOAL * model.goal / self._count
        # Rounding is overestimated, and errors that are excused add up in the slacks.
        function = problem.function
        is_sharp = not (function.affine or function.is_noisy or model.is_differenced)
        self._excuse = 0.25 if is_sharp else 2.0

    def rise(self, lift: Vector, slacks: Vector) -> float:
        """Return the change in B."""
        state, outer = self._state, self._problem.outer
        if outer.linear:
            change = outer.value(lift)
        else:
            change = outer.value(state.levels + lift) - outer.value(state.levels)
        ratios = slacks / state.slacks
        return change - self._mu * float(np.log(ratios, out=ratios).sum())

    def _errors(self, point: Point, lift: Vector, planned: Vector) -> Vector:
        pieces = self._problem.pieces
        errors = pieces.slacks(self._state.levels + lift, point.values[: pieces.m])
        np.subtract(planned, errors, out=errors)
        if self._ignored is not None:
            errors[: self._ignored.size][self._ignored] *= 0.0
        # Ignoring what noise can explain lets the slacks shrink below the noise.
        noise = self._problem.stacked.noise(self._state.point)[: pieces.m]
        noise = pieces.repeat(self._excuse * noise)
        ignored = 2 * EPS * planned
        noise += ignored
        np.minimum(errors, noise, out=ignored)
        errors -= np.maximum(ignored, np.negative(noise, out=noise), out=ignored)
        return errors

    def settle(
        self, point: Point, lift: Vector, planned: Vector, needed: float
    ) -> Trial:
        """Return the trial at a point where `lift` was to give the `planned` slacks."""
        errors = self._errors(point, lift, planned[: self._count])
        if not np.abs(errors).max() < FAR / 2:
            return Trial(point, lift, planned, np.inf, is_outside=True)
        if not errors.any():
            return Trial(point, lift, planned, self.rise(lift, planned))
        return self._levelled(Trial(point, lift, planned, np.inf, errors), needed)

    def _levelled(self, trial: Trial, needed: float) -> Trial:
        """Move the levels to absorb the errors, as gently as `needed` allows."""
        groups, count, planned = self._problem.pieces.groups, self._count, trial.slacks
        assert trial.errors is not None
        stiffness = self._equations.stiffness[:count]
        shared = groups.sum(stiffness * trial.errors) / groups.sum(stiffness)
        lift, slacks = trial.lift + shared, planned.copy()
        slacks[:count] -= trial.errors
        groups.add(slacks[:count], shared)
        cramped = groups.max(CRAMPED * planned[:count] - slacks[:count]) > 0
        trial.lift, trial.slacks = lift, slacks
        if not cramped.any():
            trial.rise = self.rise(lift, slacks)
            if trial.rise <= needed:
                return trial
        trial.is_recentred = True
        depths = self._mu / self._equations.level_gradient
        centred, shifts = centred_slacks(groups, slacks[:count], depths)
        if cramped.any() and not cramped.all():
            np.copyto(slacks[:count], centred, where=cramped[groups.labels])
            trial.lift = lift + shifts * cramped
            trial.rise = self.rise(trial.lift, slacks)
            if trial.rise <= needed:
                return trial
        slacks[:count], trial.lift = centred, lift + shifts
        trial.rise = self.rise(trial.lift, slacks)
        return trial

    def accept(self, trial: Trial, duals: Vector) -> State:
        """Return the state at a trial. The `duals` are overwritten."""
        levels = self._state.levels + trial.lift
        if trial.is_recentred:
            # Many bounds make μ tiny. A gap near the goal must not cost the duals.
            most = max(OFF_CENTRE * self._mu, self._harmless_gap)
            np.maximum(duals, self._mu / trial.slacks / OFF_CENTRE, out=duals)
            np.minimum(duals, most / trial.slacks, out=duals)
        if trial.is_recentred or not self._problem.outer.linear:
            duals = balanced(self._problem, duals, levels)
        return State(trial.point, levels, trial.slacks, duals)
