"""The loop: Newton steps on each stage's surrogate, until F itself is minimal.

Every stage takes at least one step, and its last iterate is a milestone. A step that
finds no lower point stays where it is, and ends the stage.
"""

from typing import Any

import numpy as np

from ..._functions.function import Point
from ..._problem.iterate import Iterate, Outcome, Reason, Run
from ..._problem.problem import Problem
from ..._steps.stall import StallTest
from ..._typing import Vector
from ..scales import Scales
from .detour import Detour
from .model import DeadEnd, Model, Newton
from .search import Move, descend, extrapolate, halve
from .stages import Stages, natural_width
from .surrogate import Surrogate

_POLISHED = 1e-7  # the Newton step, in units of x_scale
_QUICK = 0.25  # the ratio of two decrements that shows fast convergence
_PATIENCE = 4  # stages
_FIXED_PATIENCE = 50  # at a fixed width, F may rise for many stages before it falls
_EXHAUSTED = 100.0
_RESUMED = 100.0  # the fall to allow for, over the one that the verdict has seen


def minimise_stages(problem: Problem, stages: Stages[Any], scales: Scales) -> Run:
    return _Sequence(problem, stages, scales).run(problem.start, scales.value)


class _Sequence:
    def __init__(self, problem: Problem, stages: Stages[Any], scales: Scales) -> None:
        self._problem, self._pieces = problem, problem.pieces
        self._stages, self._scales = stages, scales
        self._newton = Newton(problem, scales)
        self._patience = _FIXED_PATIENCE if stages.factor == 1 else _PATIENCE
        self._stage_steps = 0

    def run(self, start: Point, fall: float) -> Run:
        """Go on with the present stage from `start`, where F may yet `fall`."""
        values = self._pieces.expand(start.values)
        top = float(values.max())
        width = self._stages.surrogate.smooth(values - top, top).width
        self._detour = Detour(1.0 if self._stages.box else natural_width(fall) / width)
        self._stall, self._last_decrement = StallTest(self._patience), np.inf
        try:
            outcome = yield from self._loop(self._model(start))
        except DeadEnd as failure:
            return Outcome(failure.reason)
        return outcome._replace(resume=self._resume)

    def _resume(self, start: Iterate, fall: float) -> Run:
        self._stage_steps = 1  # the move to the new start
        self._newton.regularisation.release()
        return self.run(start.point, min(_RESUMED * fall, self._scales.value))

    def _loop(self, model: Model) -> Run:
        move: Move | None = None
        ending: Vector | None = None  # the weights with which this stage ends
        while not self._scales.horizon.is_passed(model.point.x, model.fun):
            model = self._undamped(model)
            if self._has_converged(model):
                last = self._iterate(model, model.next_weights)
                yield last
                return Outcome(Reason.CONVERGED, last)
            if move is not None and model.is_blind:
                last = self._iterate(model, model.next_weights)
                yield last
                return Outcome(Reason.STALLED, last)
            solved = move is not None and self._is_solved(model, move)
            if solved and ending is None and not self._detour.legs:
                ending = model.smoothed.weights
            yield self._iterate(model, ending)

            move = None
            if ending is not None:
                if self._has_stalled(model):
                    last = self._iterate(model, model.next_weights)
                    return Outcome(Reason.STALLED, last)
                model, move = self._next_stage(model, ending)
            elif solved:
                model, move = self._next_surrogate(model, on_path=True)
            elif not self._stages.box and self._detour.widen_if_lost(model):
                model = self._newton.remodel(model, self._surrogate())
            ending = None
            if move is None:
                move = self._descend(model)
                ending = self._shortcut(model, move)
            self._stage_steps += 1
            self._detour.record(move)
            model = self._model(move.point, ending)
        yield self._iterate(model, None)
        return Outcome(Reason.UNBOUNDED)

    def _surrogate(self) -> Surrogate:
        return self._stages.surrogate.widened(self._detour.widening)

    def _model(self, point: Point, weights: Vector | None = None) -> Model:
        self._stages.adapt(point)
        return self._newton.model(point, self._surrogate(), weights)

    def _iterate(self, model: Model, ending: Vector | None) -> Iterate:
        weights = model.smoothed.weights if ending is None else ending
        extras = self._stages.describe(model.surrogate)
        return Iterate(
            model.point,
            model.fun,
            self._pieces.fold(weights / weights.sum()),
            milestone=ending is not None,
            extras={**extras, "newton_steps": self._stage_steps},
        )

    def _undamped(self, model: Model) -> Model:
        """Return a model to judge by, since damping alone can make a step small."""
        least = max(model.tolerance, model.resolution)
        is_small = self._detour.leg_is_solved(model) or model.decrement <= least
        if not (is_small and self._newton.regularisation.is_damped):
            return model
        self._newton.regularisation.release()
        return self._newton.remodel(model, model.surrogate)

    def _has_converged(self, model: Model) -> bool:
        error = min(model.error, model.fun) if self._problem.is_norm else model.error
        return error <= model.tolerance

    def _is_narrowing(self, model: Model) -> bool:
        """Whether a narrower surrogate follows, and would be more accurate."""
        tolerance = model.tolerance
        is_biased = max(model.gap, model.rounding) > 0.1 * tolerance
        is_wide = model.smoothed.width * model.offsets.size > 1e-3 * tolerance
        return self._stages.factor < 1 and is_biased and is_wide

    def _has_stalled(self, model: Model) -> bool:
        """Take note of a stage's end."""
        if self._is_narrowing(model):
            self._stall = StallTest(self._patience)
        hidden = model.noise + self._scales.negligible(model.fun)
        self._stall.record(model.fun, model.error, hidden)
        return self._stall.has_stalled

    def _is_solved(self, model: Model, move: Move) -> bool:
        """Whether the present surrogate has been minimised well enough."""
        is_quick = model.decrement < _QUICK * self._last_decrement
        self._last_decrement = model.decrement
        is_hidden = model.decrement <= model.resolution
        if move.length == 0 or (is_hidden and not is_quick):
            return True
        if self._detour.legs:
            return self._detour.leg_is_solved(model)
        if self._stages.polished and is_quick:
            step = self._scales.x.norm(model.direction.dx)
            return step <= _POLISHED and self._stages.is_solved(model)
        return self._stages.is_solved(model) or model.decrement <= model.resolution / 10

    def _next_stage(self, model: Model, ending: Vector) -> tuple[Model, Move | None]:
        stages, narrowing = self._stages, self._is_narrowing(model)
        self._stage_steps = 0
        stages.update(ending, model)
        if narrowing:
            stages.narrow(model)
        elif model.tolerance < model.error <= _EXHAUSTED * model.rounding:
            # The weights cannot resolve less than ε times a fixed width.
            stages.surrogate = stages.surrogate.widened(1 / _EXHAUSTED)
        return self._next_surrogate(model, on_path=stages.on_path and narrowing)

    def _next_surrogate(self, model: Model, on_path: bool) -> tuple[Model, Move | None]:
        """Return a first move towards the next minimiser, or a model to find one."""
        self._detour.arrive()
        self._last_decrement = np.inf
        surrogate = self._surrogate()
        move = extrapolate(self._newton, model, surrogate) if on_path else None
        if move is None:
            model = self._newton.remodel(model, surrogate)
        return model, move

    def _descend(self, model: Model) -> Move:
        move = (halve if self._stages.box else descend)(self._newton, model)
        if move is not None:
            return move
        if model.decrement > model.resolution:
            # The values or their slopes may be less accurate than was assumed.
            loads = self._pieces.total(model.smoothed.weights)
            self._problem.function.refine(model.point, loads)
        return Move(model.point, 0.0, 0.0)

    def _shortcut(self, model: Model, move: Move) -> Vector | None:
        if self._stage_steps or self._detour.legs:
            return None
        return self._stages.shortcut(model, move, self._scales.x.values)
