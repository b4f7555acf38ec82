"""What a method reports to the driver: its iterates, and why it stopped."""

import math
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple, TypeAlias

from .._functions.function import Function, Point
from .._typing import Vector
from .problem import Problem


@dataclass(slots=True)
class Iterate:
    point: Point
    fun: float
    #: Signed weights on the rows of the problem's function.
    multipliers: Vector
    bound_multipliers: Vector | None = None
    constraint_point: Point | None = None
    constraint_multipliers: Vector | None = None
    #: Whether the constraints hold, to the method's tolerance.
    feasible: bool = True
    #: False for an inner step, which is counted but not passed to the callback.
    milestone: bool = True
    #: Whether earlier points, x0 too, may be infeasible and so must not be returned.
    supersedes: bool = False
    #: The barrier parameter, if the method has one.
    mu: float | None = None
    #: Further fields for the callback, the history and the table.
    extras: Mapping[str, float] = field(default_factory=dict)

    def parts(self, problem: Problem) -> list[tuple[Function, Point, Vector]]:
        """Return the objective and any constraints, each with its point and weights."""
        parts = [(problem.function, self.point, self.multipliers)]
        rows, weights = self.constraint_point, self.constraint_multipliers
        if problem.constraints and rows is not None and weights is not None:
            parts.append((problem.constraints.function, rows, weights))
        return parts


class Reason(Enum):
    """Why a run ended: the status, and a message that says what to try next."""

    CONVERGED = 0, "Converged: the point passes the optimality test."
    NOISE_FLOOR = (
        0,
        "Converged as far as the noise of the values allows; fun_error says how far.",
    )
    MAXITER = 1, "The iteration limit was reached. Raise maxiter, or continue from x."
    MAXFEV = 1, "The evaluation limit was reached. Raise maxfev, or supply jac."
    MAXTIME = 1, "The time limit was reached. Raise maxtime, or continue from x."
    STALLED = (
        2,
        "No further progress, and the point does not pass the optimality test. Check "
        "that each function is smooth near x (pass a max or abs as separate values), "
        "or raise tol; for noisy values, give the option noise.",
    )
    STALLED_AFFINE = (
        2,
        "No further progress, and the point does not pass the optimality test. The "
        "matrices may be nearly singular: try a better basis or a larger tol.",
    )
    KINK = (
        2,
        "No further progress, because a value of {name} has a kink at x, as abs, max, "
        "sort, norms and eigenvalues have. Pass each smooth branch as its own value, "
        "or use Norm, SpectralNorm, LargestEigenvalue or worst. If the values are "
        "noisy, check the option noise.",
    )
    NOISE_HIDES_SLOPES = (
        2,
        "No further progress, because the noise of the values hides every slope. Make "
        "them more accurate, give x_scale, or start where they vary more.",
    )
    WRONG_JACOBIAN = (
        2,
        "No success, because the Jacobian given for {name} disagrees with differences "
        "of its values. Check jac and jac_sparsity, or leave them out.",
    )
    OPEN_GAP = (
        2,
        "The gap between fun and lower_bound has stopped closing. The problem may not "
        "be convex: use 'primal-dual'. Otherwise give tighter bounds, or raise tol.",
    )
    NO_DERIVATIVE = (
        2,
        "No further progress, because the Jacobian is not finite at x. Check jac, or "
        "keep x inside the functions' domain with bounds.",
    )
    INFEASIBLE = (
        3,
        "The constraints appear infeasible; x violates them least. Relax them, or try "
        "another x0 if they are not convex.",
    )
    UNBOUNDED = (
        4,
        "The objective appears unbounded. Add bounds, or check whether absolute or "
        "maximin was meant.",
    )
    FLAT = (
        5,
        "The values do not respond to small changes in x, so derivatives say nothing. "
        "Smooth them, or use MaxObjective with scipy.optimize.differential_evolution.",
    )
    OUTGROWN = (
        2,
        "No further progress: each scan finds a peak above those that x was tuned for. "
        "Check that the functions are smooth in x and have no pole in over, or raise "
        "tol.",
    )
    UNRESOLVED = (
        2,
        "No success, because the functions vary too quickly in t for the scan, or "
        "still rise at an infinite end. Raise initial_points, or give noise if the "
        "values are noisy.",
    )
    CALLBACK = 99, "`callback` raised `StopIteration`."
    INTERRUPTED = 99, "The run was interrupted. To go on, start again from x."

    @property
    def status(self) -> int:
        return int(self.value[0])


class Outcome(NamedTuple):
    """A method's claim, or the verdict on it."""

    reason: Reason
    #: The iterate that the verdict is about. None leaves the choice to the driver.
    iterate: Iterate | None = None
    #: The argument that the message names.
    name: str = ""
    #: How far F may lie above the local minimum.
    error: float = math.inf
    #: ``resume(iterate, gap)`` goes on from another point, with what the run knows.
    #: F is expected to fall by `gap`, which is 0 if nothing is known.
    resume: "Callable[[Iterate, float], Run] | None" = None
    #: What would free the constraints' rows of their units, for restoration.
    row_factors: Vector | None = None
    #: The damping that the active-set engine has ended with.
    damping: float = math.inf


#: A method yields its start and then one iterate for each iteration.
Run: TypeAlias = Generator[Iterate, None, Outcome]
