"""Algorithm 1 of Lukšan, Matonoha and Vlček, Kybernetika 46 (2010), 697-721.

F = h(F_1, …, F_m) with F_i = max_j f_ij is least where h(z) is least subject to
f_ij(x) ≤ z_i. The method minimises the barrier function

    B_μ(x, z) = h(z) + μ Σ φ(z_i − f_ij(x))                                       (8)

while μ falls to zero. Any x is feasible with a large enough *minimax vector* z, and the
multipliers are not iterated, but computed: u = −μ φ′, with v = μ φ″. With A the
gradients of the pieces, G = Σ u ∇²f and H = ∇²h, Newton's equations are

    [  W    −C   ] [dx]      [g]        W = G + A diag(v) Aᵀ,   C_i = A_i v_i,
    [ −Cᵀ  H + V ] [dz]  = − [c],       V_i = Σ_j v_ij,                           (16)

where g = A u and c_i = h′_i − Σ_j u_ij. The *direct* form solves c = 0 for z at every
x, which leaves a smooth B(x; μ) with gradient g (26) and Hessian W − C (H + V)⁻¹ Cᵀ
(27). The *iterative* form moves z by dz.

The paper compares ‖g‖² with μ, which depends on the units of x and f. Here the Newton
decrement gᵀ(∇²B)⁻¹g takes its place. The factors that give it also give the first step
for the new μ, and that step follows the path of minimisers where the new matrix would
overshoot it. Each trial step gets second-order corrections. Without them a curved
piece misses its slack, and then u = μ/slack spoils the next matrix.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array

from ..._functions.function import Point
from ..._linalg.products import entries
from ..._problem.iterate import Iterate, Outcome, Reason, Run
from ..._problem.problem import Problem
from ..._problem.scales import spread
from ..._problem.tolerance import Tolerance, hidden_change
from ..._steps.stall import StallTest
from ..._typing import Matrix, Vector
from ..scales import Scales
from .barriers import BARRIERS
from .bfgs import make_bfgs
from .descent import Descent, Trial
from .direction import NewtonEquations
from .estimate import Estimate, estimate
from .globalization import GLOBALIZATIONS
from .merit import BarrierFunction, State
from .options import Options
from .schedule import PROCEDURES

_FIRST_GAP = 100.0  # pieces × the first μ, relative to the expected fall of F
_LEAST_GAP = 1e-6  # pieces × μ, relative to the gain of the last step
_DEEPEST_CUT = 0.1  # of μ, in one iteration
_DEEPEST_CUT_FOR_SUMS = 0.3  # among many groups, some would overshoot their kinks
_REAL_CUT = 0.7  # of μ, to count as progress
_FINAL_SHARE = 0.3  # of the tolerance, for the error that the last μ leaves
_NOISE_FACTOR = 2.5  # u = μ/slack needs slacks well above the noise, as in (37)
_PATIENCE = 10  # steps


class Solver:
    def __init__(
        self, problem: Problem, options: Options, tolerance: Tolerance
    ) -> None:
        self._problem, self._options, pieces = problem, options, problem.pieces
        self._scales = scales = Scales(problem, tolerance)
        problem.function.use_updates(make_bfgs)
        self._merit = BarrierFunction(
            problem,
            BARRIERS[options.barrier](scales.value / scales.weight),
            options.minimax_vector == "direct",
            options.minimax_tol,
        )
        self._equations = NewtonEquations(problem, scales.regularisation())
        self._globalization = GLOBALIZATIONS[options.globalization](self._equations)
        # A lowers μ in every iteration, which strands a sum on its many curved kinks.
        is_sum = pieces.groups.count > 1
        self._procedure = PROCEDURES[options.mu_update or ("B" if is_sum else "A")]
        self._deepest_cut = _DEEPEST_CUT_FOR_SUMS if is_sum else _DEEPEST_CUT
        self._first_mu = options.mu or max(self._mu_for(scales.value), options.mu_min)
        self._hessian: Matrix | None = None
        self._noise = self._tolerance = 0.0
        self._iterations = self._restarts = 0

    def _mu_for(self, fall: float) -> float:
        # A user's h, often an exponential, may overflow at a z far above F.
        factor = _FIRST_GAP if self._problem.outer.linear else 1.0
        return factor * fall / self._problem.pieces.count

    def start(self) -> Run:
        return self._run(self._problem.start, self._first_mu)

    def _claim(self, reason: Reason, iterate: Iterate) -> Outcome:
        def resume(start: Iterate, fall: float) -> Run:
            noise = hidden_change(
                self._problem.function, start.point, start.multipliers
            )
            mu = min(self._mu_for(max(fall, noise)), self._first_mu)
            return self._run(start.point, max(mu, iterate.mu or 0.0))

        return Outcome(reason, iterate, resume=resume)

    def _run(self, point: Point, mu: float) -> Run:
        state, stall = self._merit.centred(point, mu), StallTest(_PATIENCE)
        gain = total_gain = 0.0
        is_new = True
        while True:
            if (failure := self._linearise(state)) is not None:
                return Outcome(failure)
            found = estimate(self._equations)
            is_solved = self._is_solved(state, found)
            iterate = self._iterate(state, found, is_solved)
            if is_new:
                yield iterate
                self._iterations += 1
            if is_solved:
                return self._claim(Reason.CONVERGED, iterate)
            if self._scales.horizon.is_passed(state.point.x, iterate.fun):
                return Outcome(Reason.UNBOUNDED, iterate)

            mu = self._next_mu(state.mu, found, gain)
            if was_cut := mu < _REAL_CUT * state.mu:
                stall = StallTest(_PATIENCE)
            if mu != state.mu:
                state = self._merit.with_mu(state, mu)
            descent = self._descent(state)
            least_gain = self._tolerance + self._scales.negligible(iterate.fun)
            stall.record(-total_gain, found.error, least_gain)
            trial = None if stall.has_stalled else self._step(descent)
            if is_new := trial is not None:
                assert trial is not None and trial.state is not None
                state, gain = trial.state, -trial.rise
                total_gain += gain
            elif not was_cut:
                return self._claim(Reason.STALLED, iterate)

    def _linearise(self, state: State) -> Reason | None:
        """Steps 2 to 4: take derivatives, and factor. Return why that failed."""
        problem, point, scales = self._problem, state.point, self._scales
        function, pieces = problem.function, problem.pieces
        u, v = self._merit.multipliers(state)
        weights = pieces.fold(u)
        if not np.isfinite(entries(function.jacobian(point, weights)).sum()):
            return Reason.NO_DERIVATIVE
        self._hessian = function.hessian(point, weights, scales.x.values)
        change = max(spread(problem, point.values), state.mu * pieces.count)
        scales.refit(point, self._hessian, change)
        self._noise = hidden_change(function, point, pieces.total(u))
        self._tolerance = _NOISE_FACTOR * self._noise + scales.tolerance(
            problem.outer.value(state.maxima), point.values
        )
        return None if self._factor(state, u, v, self._hessian) else Reason.STALLED

    def _factor(
        self, state: State, u: Vector, v: Vector, hessian: Matrix | None
    ) -> bool:
        scales = self._scales
        damping = scales.slope_damping(state.point, self._problem.pieces.total(u))
        self._equations.assemble(state, u, v, hessian, scales.x.values, damping)
        return self._equations.factor()

    def _is_solved(self, state: State, found: Estimate) -> bool:
        problem = self._problem
        if problem.is_norm and problem.outer.value(state.maxima) <= self._noise:
            return True
        return found.central and found.error <= self._tolerance

    def _iterate(self, state: State, found: Estimate, is_solved: bool) -> Iterate:
        pieces, outer = self._problem.pieces, self._problem.outer
        groups, u = pieces.groups, self._equations.u
        if is_solved:
            known = groups.spread(groups.sum(found.multipliers)) > 0
            u = np.where(known, found.multipliers, u)
        u = u * groups.spread(outer.gradient(state.maxima) / groups.sum(u))
        extras = {"restarts": self._restarts}
        fun = outer.value(state.maxima)
        return Iterate(
            state.point, fun, pieces.fold(u), mu=float(state.mu), extras=extras
        )

    def _next_mu(self, mu: float, found: Estimate, gain: float) -> float:
        """Step 7, with a floor that follows from the accuracy wanted."""
        options, first = self._options, self._first_mu
        count, square = (
            self._problem.pieces.count,
            max(found.decrement - self._noise, 0.0),
        )
        proposed = first * self._procedure(
            mu / first, square / first, self._iterations, options
        )
        # Each active piece leaves an error of about μ.
        active = min(max(found.error / mu, 1.0), count)
        enough = _FINAL_SHARE * self._tolerance / active
        lowered = min(mu, max(proposed, self._deepest_cut * mu, enough))
        # F may outgrow the scale of the start, and then the slacks have to follow.
        outgrown = max(self._noise / active, _LEAST_GAP * gain / count)
        return max(lowered, options.mu_min, outgrown)

    def _descent(self, state: State) -> Descent:
        problem, lengths = self._problem, self._scales.x.values
        corrector = None if problem.function.affine else self._equations
        return Descent(
            problem, self._merit, state, lengths, self._noise, self._options, corrector
        )

    def _step(self, descent: Descent) -> Trial | None:
        """Steps 5 and 6: try ever safer directions. None if none of them lowers B."""
        state, equations, method = descent.state, self._equations, self._globalization

        def step_with(hessian: Matrix | None) -> Trial | None:
            factored = self._factor(state, descent.u, descent.v, hessian)
            return method.step(descent) if factored else None

        step = method.step(descent)
        if step is None and equations.state is not state:
            step = step_with(self._hessian)
        if step is not None:
            return step
        self._restarts += 1
        # The search may have failed on noise, which then calls for a larger μ.
        self._problem.function.measure_noise(
            state.point, self._problem.pieces.total(descent.u)
        )
        if self._hessian is not None:
            diagonal = np.abs(self._hessian.diagonal())
            step = step_with(csr_array(diags_array(diagonal)))
        if step is not None:
            return step
        descent.stop_correcting()  # the factors may have failed
        dx, dz = descent.steepest()
        return method.search(descent, dx, dz) if descent.slope(dx, dz) < 0 else None


def run(problem: Problem, options: Options, tolerance: Tolerance) -> Run:
    if not np.isfinite(entries(problem.function.jacobian(problem.start)).sum()):
        return Outcome(Reason.NO_DERIVATIVE)
    return (yield from Solver(problem, options, tolerance).start())
