"""The primal-dual method with constraints in its Newton step.

Equalities c_E(x) = 0 have free multipliers y. Inequalities c_I(x) ≤ 0 have slacks and
duals, like the pieces and the bounds. Newton's method is applied to

    Σ u_i ∇p_i + Σ u_k ∇c_k + Σ y_k ∇c_k = 0,    Σ_{i in g} u_i = ∂h/∂z_g,
    c_E = 0,    c_I + s = 0,    s u = μ,

so that all multipliers move at once (`_steps.constrained_equations`). The bounds always
hold, and the levels stay above their pieces. Only the constraints need not hold at an
iterate. Their weighted residual is the *violation* θ.

Where the constraints are affine and the values convex quadratics, this is Mehrotra's
method (1992): his start (`linear_start`), his predictor and corrector, and the further
correctors of Gondzio (1996) (`direction`). Otherwise the run starts near x0 (`start`),
and μ falls more warily (`schedule`). The matrix is shifted until its inertia is right
(`newton`), and a filter on θ and the barrier function B accepts the step (`search`), as
in Wächter and Biegler (2006).

The `loop` ends with a claim. If its point is infeasible, `_solve.restoration` goes on.
"""
