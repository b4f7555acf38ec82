"""A primal-dual interior-point method with a minimax merit function.

With pieces p_i(x), each in a group g(i), the problem is

    minimise h(z)  subject to  s_i = z_g(i) − p_i(x) ≥ 0.

Bounds add slacks of their own. For duals u, stiffness v = u/s and the Hessian G of
Σ u_i p_i, Newton's method on

    Σ u_i ∇p_i = 0,    Σ_{i in g} u_i = ∂h/∂z_g,    s_i u_i = μ

gives new duals μ/s − v ds, and a step (dx, dz) that minimises a quadratic model of

    B(x, z) = h(z) − μ Σ log s_i

with the curvature G + Σ v_i (∇p_i·dx − dz_g)². Every x is feasible once z is raised
above the pieces, so B itself can judge a step, and no filter or feasibility phase is
needed.

One iteration (`loop`) makes that model (`lineariser`) and factors its matrix, shifted
until it is definite (`newton`). A predictor step picks μ (`schedule`) and a direction
(`direction`). The search along it corrects for curved kinks (`merit`). The loop only
claims a minimum, and `_verdict` judges the claim.

`constrained` adds constraints to the step, and `stacked` gives each of many independent
blocks its own.
"""
