"""The front door: check the call, build the problem, run the method, report."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ._call.build import build_problem
from ._call.call import Call
from ._call.constraints import list_constraints, warn_of_unknown_keys
from ._call.drivers import undo_memoisation
from ._call.methods import DEFAULT_METHOD, find_method, load_method, require_support
from ._call.options import FORM, copy_options, read_options, take_initial_points
from ._call.semi_infinite import is_semi_infinite
from ._functions.arrays import materialise
from ._functions.stop import PassStop
from ._functions.workers import open_workers
from ._solve.progress import Progress
from ._solve.result import solve_to_result

_ARGUMENTS = (
    *(field.name for field in fields(Call)),
    *("method", "callback", "options", "over", "initial_points"),
)


def minimize_max(
    fun_list: Callable[..., Any] | Iterable[Callable[..., Any]],
    x0: ArrayLike,
    args: Any = (),
    method: str | None = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
    *,
    absolute: ArrayLike = False,
    groups: ArrayLike | None = None,
    outer: Any = None,
    maximin: bool = False,
    jac_sparsity: Any = None,
    over: Any = None,
    worst: ArrayLike | None = None,
    **solver_options: Any,
) -> OptimizeResult:
    """Minimise the largest of several smooth functions.

    With n variables and m values, the objective is ``F(x) = max_i f_i(x)``, unless
    `absolute`, `groups`, `outer`, `worst` or `maximin` change it. The call follows
    `scipy.optimize.minimize`, and finds a local minimum.

    Parameters
    ----------
    fun_list : callable or sequence of callables
        Each is called as ``f(x, *args)`` and returns a scalar or an array of any shape.
        The results, flattened in C order and joined, are the m values. Each value must
        be smooth in x, so return the arguments of a ``max`` or ``abs``, not its result.
        For a norm or an eigenvalue, pass a term in the function's place: `Norm`,
        `SpectralNorm` or `LargestEigenvalue`. A value of -inf (+inf under `maximin`),
        as in ``log(0)``, is inactive unless it is under `absolute` or its group has no
        finite value. Any other inf, a nan or a masked entry is a `ValueError` at `x0`,
        and at a trial point only shortens the step.
    x0 : array_like, shape (n,)
        The start. It need not satisfy the bounds or constraints.
    args : tuple, optional
        Further arguments for `fun_list`, `jac`, `hess`, `hessp` and ``oracle``.
    method : str, optional
        The name is case-insensitive. Only the default supports every form of problem;
        the others raise `ValueError` for a form that they do not support. All take
        `absolute` and `maximin`. Their own options are under Notes.

        - ``"primal-dual"`` (default): an active-set or an interior-point engine.
        - ``"interior-point"``: a primal interior-point method. Also takes `groups` and
          `outer`.
        - ``"nonlinear-rescaling"``, ``"primal-dual-rescaling"``: multiplier methods.
        - ``"smoothing"``, ``"sum-exp"``, ``"sum-powers"``: successively tighter smooth
          approximations of the maximum.
        - ``"space-dilation"``: a subgradient method, without Hessians.
        - ``"dual-barrier"``: a slow dual method for convex problems that gives a
          lower bound. Also takes `bounds`.
    jac : str, callable, sequence of callables, bool or matrix, optional
        The Jacobian of your own f_i, without the signs of `absolute` or `maximin`.

        - None or ``"2-point"``: forward differences, and central ones where needed.
        - ``"3-point"`` or ``"cs"``: central differences, or complex steps.
        - ``jac(x, *args)``, returning an (m, n) array or SciPy sparse matrix; or one
          such callable for each entry of `fun_list`, returning that entry's rows.
        - True: each function returns the pair ``(values, derivative)``.
        - A constant array or sparse matrix, which declares the values affine.

        A term has its own Jacobian, and None in its place in a list of them.
    hess : callable, sequence of callables, str or HessianUpdateStrategy, optional
        Second derivatives. None selects quasi-Newton updates.

        - ``hess(x, v, *args)``, returning the (n, n) sum of ``v[i]`` times the Hessian
          of f_i, dense or sparse. For one scalar function, also SciPy's
          ``hess(x, *args)``.
        - One callable ``hess_i(x, *args)`` for each of the m values.
        - ``"2-point"``: differences of gradients. ``"3-point"`` and ``"cs"`` mean the
          same here.
        - A `scipy.optimize.HessianUpdateStrategy`. Its matrix is dense, so a sparse
          problem uses the built-in updates in its place.

        A term has its own Hessian. Its entries of v are zero.
    hessp : callable, optional
        ``hessp(x, p, v, *args)`` returns the product of ``hess(x, v)`` with p. For
        one scalar function, also SciPy's ``hessp(x, p, *args)``. The matrix is
        assembled from such products, except under ``linear_solver="low-rank"``. Not
        used if `hess` is given.
    bounds : Bounds or sequence of (low, high), optional
        None means no limit, and equal limits fix a variable. No function is called
        outside the bounds.
    constraints : constraint or sequence of constraints, optional
        Any mixture of `scipy.optimize.LinearConstraint`,
        `scipy.optimize.NonlinearConstraint`, `SemiInfiniteConstraint` and SciPy's
        dicts, where ``"ineq"`` means ``fun(x) >= 0``. A dict with the key ``"over"``
        means ``fun(x, t) >= 0`` on that domain. They hold at the solution, not at
        every evaluation.
    tol : float, optional
        The tolerance on F, relative to the smaller of ``abs(F)`` and the variation of
        the values. Their rounding error or noise is added to it. The default is 1e-9,
        and 1e-2 for ``"dual-barrier"``. A success may be 100 times as far off.
    callback : callable, optional
        Called after each iteration as ``callback(xk)``. If its one parameter is named
        ``intermediate_result``, it gets an `OptimizeResult` with ``x`` and the fields
        of a ``history`` record. Raising `StopIteration` ends the run. The smoothing,
        sum and rescaling methods call it once for each outer step.
    options : dict, optional
        Solver options; see Notes. It may also hold `absolute`, `groups`, `outer`,
        `maximin`, `worst`, `jac_sparsity` and `over`. An unknown key gives an
        `OptimizeWarning`. The option names of SciPy's methods are accepted: tolerances
        such as ``ftol`` and ``gtol`` set `tol`, ``maxfun`` sets ``maxfev``, and
        ``verbose`` sets ``disp``. Those without a counterpart give a warning.
    absolute : bool or array_like of m bools, optional
        Count all values, or the marked ones, by their absolute value. Those may be
        complex.
    groups : array_like of m labels or "each", optional
        A hashable label for each value, such as an integer or a string. F is then the
        sum of the groups' maxima. ``"each"`` gives each value its own group; with
        ``absolute=True`` that is the l1 norm. Labels that cannot be sorted count in the
        order of their first appearance.
    outer : array_like or tuple of three callables, optional
        How the groups' maxima z combine, in the order of the sorted labels. Positive
        weights give a weighted sum. ``(h, grad, hess)`` gives ``h(z)``, which must be
        convex and increasing; ``hess(z)`` returns a matrix or its diagonal.
    maximin : bool, optional
        Maximise the smallest value, or with `groups` the sum of the minima. The
        result keeps your sign. Not with `absolute` or a callable `outer`.
    jac_sparsity : array_like or sparse matrix, shape (m, n), optional
        The entries of the Jacobian that may be nonzero. This, or a sparse Jacobian,
        selects sparse linear algebra, and differences over many variables at once.
    over : (a, b), sequence of (a, b), Bounds or dict, optional
        A continuum of points t, over which the maximum also runs: an interval, a union
        of intervals, or a box of d ≤ 8 dimensions. Every callable then gets an array t
        after x, as in ``f(x, t, *args)`` and ``hess(x, t, v, *args)``. It has shape
        (k,), or (d, k) for a box. A function returns shape (k,), or (p, k) for p
        functions of t, and its Jacobian has a last axis of length n. A mask, `groups`,
        ``noise`` and the rows of `jac_sparsity` have one entry for each function of t.
        An interval may be infinite. A dict gives a domain to each entry of `fun_list`
        whose index is among its keys, and the other entries take x alone.
        Not with a constant `jac`, ``groups="each"`` or ``"dual-barrier"``.
    worst : float or array_like, optional
        Count the mean of each group's k largest values in place of its largest: one k,
        or one for each group in the order of the sorted labels. It lies between 1 and
        the group's size, and need not be whole. ``worst=0.05 * m`` is the conditional
        value at risk at 95%. Only for the default method, and not with `over`.
    **solver_options
        Solver options as keywords. An unknown one is a `TypeError`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With these fields:

        x : ndarray, shape (n,)
            The solution. On failure, the best feasible point evaluated, or if there
            is none the least infeasible iterate. It is always inside the bounds.
        fun : float
            F(x), never a smoothed value.
        fun_error : float
            An estimate of how far F(x) may lie above the local minimum, noise
            included. It is ``inf`` where nothing is known, as after a failure.
        fvec, jac : ndarray, shapes (m,) and (m, n)
            The values at x and their Jacobian, which is sparse for a sparse problem.
            ``jac`` is None if the run was stopped before it could be computed.
        success, status, message : bool, int, str
            Why the run ended, and what to try next. The statuses are:

            ==  ================================================================
            0   Converged, to `tol` or to the noise. Only this is a success.
            1   ``maxiter``, ``maxfev`` or ``maxtime`` was reached.
            2   No further progress, and x does not pass the optimality test.
                The message names a kink, a wrong Jacobian or noise as the
                cause, if one was found.
            3   The constraints appear infeasible; x violates them least.
            4   The objective appears unbounded.
            5   The values do not respond to x, so derivatives say nothing.
            99  The callback raised `StopIteration`, or the run was interrupted.
            ==  ================================================================

        active : ndarray of int
            The indices of the values that attain their group's maximum, or under
            `worst` of those that carry weight.
        multipliers, bound_multipliers : ndarray, shapes (m,) and (n,)
            The weights of the values and of the bounds. Notes gives their signs.
        constr_multipliers : list of ndarray
            One array for each constraint.
        optimality : float
            The largest entry of the Lagrangian's gradient, in absolute value.
        gap : float
            Complementarity: the sum of each multiplier's size times the slack of
            its value, bound or constraint, in the units of F.
        constr_violation : float
            The largest violation of a constraint.
        nit, nfev, njev, nhev : int
            The counts of iterations, and of evaluations of all m values (those for
            differences too), the Jacobian and the Hessian. The smoothing, sum and
            rescaling methods count Newton steps in ``nit``.
        method, engine, linear_solver : str
            What ran. ``engine`` is the one that took the last step, or None for the
            other methods. ``linear_solver`` is None if the method solves no systems.
        history : list of OptimizeResult
            Only with ``history=True``. Each iteration's ``nit``, ``nfev``, ``fun``,
            ``gap`` and ``optimality``, its ``constr_violation`` if there are
            constraints, and the method's own figures, such as ``mu``.
        points, peaks : ndarray, in the shape of t
            Only with `over`: the final points, and those at which F is attained.
            ``fvec``, ``jac``, ``multipliers`` and ``active`` refer to the values at
            ``points``, and ``fun`` is the maximum over the whole domain. If `over` is
            a dict, so are these two.
        constr_points : list of ndarray or None
            Only with a constraint over a continuum: for each such constraint, the
            points to which its multipliers refer, and None for an ordinary one.
        lower_bound : float
            Only from ``"dual-barrier"``: a bound on the optimum of a convex problem
            from below, or under `maximin` from above. Infinite if none is proven.

    Raises
    ------
    MemoryError
        If the dense arrays or the sparse factor cannot fit in memory, or if, without
        ``maxtime``, one sparse factorisation would take over two minutes.
    KeyboardInterrupt
        On Ctrl-C. Once the iterations have begun, its attribute ``result`` holds the
        best result so far, with status 99. To go on, start again from its ``x``.

    See Also
    --------
    Norm, SpectralNorm, LargestEigenvalue : Terms, whose kinks the solver knows.
    MaxObjective : The same objective, for SciPy's global optimisers.

    Notes
    -----
    **Signs of the multipliers.** With ``J_k`` the Jacobian of constraint k, a solution
    satisfies::

        jac.T @ multipliers + sum(J_k.T @ constr_multipliers[k]) + bound_multipliers = 0

    ``multipliers`` are non-negative and sum to 1 in each group, or to its slope in
    `outer`. Under `absolute` each takes the sign of its value. For a complex value it
    takes the conjugate phase, and the real part of the equation holds. The multiplier
    of a bound or constraint is positive where the upper limit binds and negative where
    the lower one does, as for an ``"ineq"`` dict; `maximin` reverses these two signs.

    **Options of every method**

    ``maxiter``
        The limit on iterations. The default is 10 n plus 3000, or plus 50,000 for
        ``"space-dilation"`` and 20,000 for ``"dual-barrier"``.
    ``maxfev``, ``maxtime``
        Limits on ``nfev`` and on the time in seconds. None by default. A sparse
        factorisation that cannot finish in the time left is not started.
    ``disp``, ``history``
        True prints a table with a row for each iteration, or keeps the rows in the
        result.
    ``workers``
        A number of processes (-1 for all the processors that this process may use), or
        a map-like callable. It spreads the entries of `fun_list`, the evaluations for
        differences (those of the constraints too), and the probes for noise and for the
        optimality test.
    ``x_scale``
        The typical change of each variable: one positive number, or n. By default, or
        with ``"jac"``, it is estimated from the derivatives.
    ``finite_diff_rel_step``
        The relative step of differences: one number, or n. By default the steps adapt
        to the noise and curvature of the values.
    ``noise``
        The standard deviation of the values' errors: one number, or m. By default it
        is measured, which finds noise up to about 1% of the values.
    ``linear_solver``
        ``"dense"``, ``"cholmod"`` (needs scikit-sparse), ``"scipy"`` (sparse), or
        ``"low-rank"`` (limited memory, for ``"primal-dual"`` only). The default,
        ``"auto"``, picks the path with the least predicted work: ``"low-rank"`` for
        many variables and few dense rows, and for sparse values or constraints CHOLMOD
        if it is installed.

    **Options with** `over` **or a** `SemiInfiniteConstraint`

    ``initial_points``
        How many points a scan starts from (1000, or 4096 in a box), or an array of
        points to include in every scan. Use it for a peak that may hide between them.
        Each domain takes the points that lie in it. If `over` is a dict, this may be
        one too.

    The run solves finite problems in rounds, and scans the domain after each. Limits
    that you give and the counts span all rounds, and ``nfev`` counts every call.
    ``disp`` prints one row for each round. The ``fun`` of the callback and the history
    is the maximum over the points of that ``round`` alone.

    **The options of each method**

    A default stands in parentheses. Where none does, it follows the problem's scale.

    **Options of "primal-dual"**

    ``engine``
        ``"active-set"`` takes dense steps of sequential quadratic programming, and
        ``"interior"`` those of an interior-point method. ``"auto"`` (default) begins
        with the one that is predicted to suit the problem. A small dense problem goes
        on with the other if that one gets no further.
    ``initial_multipliers``
        The ``multipliers`` of a similar problem, for a warm start from its ``x``.

    **Options of "interior-point"**

    ``barrier``
        ``"log"`` (default), ``"positive"`` or ``"bounded"``.
    ``minimax_vector``, ``minimax_tol``
        ``"direct"`` (default) solves for the level above each group at every x, to the
        relative precision ``minimax_tol`` (1e-10). ``"iterative"`` moves the levels by
        their Newton step.
    ``globalization``
        ``"line-search"`` (default) or ``"trust-region"``.
    ``max_step``
        A bound on the Euclidean length of a step (none).
    ``mu``, ``mu_min``
        The first barrier parameter, in the units of F, and a floor for it (0).
    ``mu_update``
        The rule that lowers it: ``"A"``, the default for one maximum, or ``"B"``,
        which waits longer and is the default for several groups.
    ``mu_factor``, ``sigma``, ``gradient_threshold``
        Rule A's factor (0.85), its constant σ (100), and the scaled gradient norm at
        and above which it keeps ``mu`` (inf).
    ``rho``
        Rule B lowers ``mu`` once the squared, scaled gradient norm is below this share
        of it (0.1).
    ``armijo``, ``backtrack``
        The share of the predicted decrease that a step must give (1e-4), and the
        factor that shortens a rejected step (0.5).
    ``restart_cosine``, ``restart_min_ratio``, ``restart_max_ratio``
        A direction is replaced if its cosine with steepest descent is below the first
        (1e-12), or its length over the gradient's is outside the other two (1e-100,
        1e100).

    **Options of "nonlinear-rescaling", "primal-dual-rescaling" and "smoothing"**

    ``transform``
        ``"exponential"`` (default), ``"logarithmic"``, ``"hyperbolic"`` or
        ``"log-sigmoid"``.
    ``mu``, ``mu_factor``
        The first smoothing width, in the units of the values, and its factor after
        each outer step (0.3; for ``"smoothing"`` 0.1). The rescaling methods also take
        the factor 1, which keeps ``mu`` fixed.
    ``initial_multipliers``
        For the rescaling methods: the first m multipliers (all equal).
    ``delta``, ``delta_factor``
        Given ``delta``, each outer step takes plain Newton steps, with no
        correction, until the gradient's norm is at most ``delta``, which then shrinks
        by the factor (0.5). Not for ``"primal-dual-rescaling"``.

    **Options of "sum-exp"**

    ``alpha``, ``alpha_factor``
        The first α of ``sum(exp(α f))``, and its growth in each outer step (10).

    **Options of "sum-powers"**

    ``power``, ``power_factor``
        The first exponent, at least 2, and its growth in each outer step (10).

    **Options of "space-dilation"**

    ``beta``
        The factor of each contraction of the space, between 0 and 1 (0.3).
    ``m1``, ``m2``
        The largest (0.25) and the least (0.1) share of the predicted decrease that a
        step may give, with ``0 < m2 < m1 < 0.5``.

    **Options of "dual-barrier"**

    ``oracle``
        ``oracle(y, *args)`` returns the x that minimises ``y @ f(x)`` over a compact
        convex set, which is then the feasible set. By default L-BFGS-B finds it.
    ``mu``
        The barrier's weight, in the units of the values.
    ``step``
        A number c between 0 and 1, for the steps ``c / sqrt(k + 1)`` (0.5), or a
        callable ``step(k)`` that returns step k.
    ``cutting_planes``
        False runs the supergradient ascent alone, which is far slower (True).

    Examples
    --------
    The larger of two parabolas is least where they cross:

    >>> import numpy as np
    >>> from minimax_optimize import minimize_max
    >>> res = minimize_max([lambda x: x[0] ** 2, lambda x: (x[0] - 2) ** 2], [5.0])
    >>> print(res.success, res.x.round(4), round(res.fun, 4), res.multipliers.round(4))
    True [1.] 1.0 [0.5 0.5]

    The best uniform approximation of ``exp`` on [0, 1] by a line. The error peaks at
    three points, with alternating signs:

    >>> t = np.linspace(0, 1, 101)
    >>> def error(c):
    ...     return c[0] + c[1] * t - np.exp(t)
    >>> res = minimize_max(error, [0.0, 0.0], absolute=True)
    >>> print(res.x.round(3), t[res.active], res.fvec[res.active].round(3))
    [0.894 1.718] [0.   0.54 1.  ] [-0.106  0.106 -0.106]

    The same over the whole interval, with no grid:

    >>> res = minimize_max(lambda c, t: c[0] + c[1] * t - np.exp(t), [0.0, 0.0],
    ...                    absolute=True, over=(0, 1))
    >>> print(round(res.fun, 7), res.peaks.round(4))
    0.1059334 [0.     0.5413 1.    ]

    The line with the least sum of absolute errors, through the point (0, 1):

    >>> res = minimize_max(error, [0.0, 0.0], absolute=True, groups="each",
    ...                    bounds=[(1, 1), (None, None)])
    >>> print(res.x.round(3))
    [1.    1.456]

    The mixed strategy with the best worst-case payoff in a matrix game:

    >>> from scipy.optimize import Bounds, LinearConstraint
    >>> A = np.array([[2.0, -1.0], [-1.0, 1.0]])
    >>> res = minimize_max(lambda p: A @ p, [1.0, 0.0], jac=A, maximin=True,
    ...                    bounds=Bounds(0, 1),
    ...                    constraints=LinearConstraint([1, 1], 1, 1))
    >>> print(res.x.round(4), round(res.fun, 4))
    [0.4 0.6] 0.2

    A sparse problem with 1000 variables, from its pattern alone:

    >>> from scipy.sparse import eye_array
    >>> n = 1000
    >>> res = minimize_max(lambda x: (x[:-1] - 1) ** 2 + (x[1:] + 1) ** 2, np.ones(n),
    ...                    jac_sparsity=eye_array(n - 1, n) + eye_array(n - 1, n, k=1))
    >>> print(res.success, round(res.fun, 3))
    True 2.0
    """
    name = find_method(method)
    chosen = load_method(name)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable, but got {callback!r}.")
    options = {"tol": tol, **copy_options(options)}
    form = dict(
        zip(FORM, (absolute, groups, outer, maximin, jac_sparsity, worst), strict=True)
    )
    form.update({key: options.pop(key) for key in FORM if key in options})
    over = materialise(options.pop("over", over))
    constraints = list_constraints(constraints)
    warn_of_unknown_keys(constraints)
    is_continuous = over is not None or any(map(is_semi_infinite, constraints))
    initial_points = take_initial_points(is_continuous, options, solver_options)
    fun_list, jac = undo_memoisation(fun_list, jac)
    call = Call(fun_list, x0, args, jac, hess, hessp, bounds, constraints, **form)
    settings = read_options(chosen.options, name, options, solver_options, _ARGUMENTS)
    # Trial points may overflow or leave a domain; that only shortens the step.
    with (
        PassStop(),
        open_workers(settings.workers) as mapper,
        np.errstate(all="ignore"),
    ):
        if not is_continuous:
            problem = build_problem(
                call, settings, mapper, name == DEFAULT_METHOD, chosen.solves_systems
            )
            require_support(name, problem)
            progress = Progress(settings, callback)
            result = solve_to_result(problem, name, chosen, settings, progress)
        else:
            from ._continuum import solve_over

            settings = replace(settings, workers=mapper)
            result = solve_over(name, call, over, initial_points, settings, callback)
    if settings.disp:
        print(result.message)
    return result
