The paper gives neither its problem generators, nor the transform and the :math:`\delta`
that it used, so these tables agree in kind and not in digits. Ours use the exponential, on
``problems.random_quadratic`` and ``problems.chebyshev_center`` with their default seed.
Like the paper's, they come from the algorithm of its section 6: ``delta=0.1``, halved after
each update of the multipliers and fixed for smoothing.
Each ends at its first gap below 1e-8. The row
for the start is left out, the gradient is shown by its largest entry, and the captions'
:math:`\gamma` is read as the factor on :math:`\mu`.

- The hot start appears as published: after the first updates, each takes one Newton
  step.
- The default steps, without ``delta``, need about half as many on the quadratics. They
  approach the first minimiser through larger :math:`\mu`, and smoothing starts each later
  stage along the tangent of its path.
- At a fixed :math:`\mu` the gap falls at a linear rate that the problem sets. On our
  instances it is slower, so there are more updates. In Table 12.10 that also makes more
  Newton steps than the paper's.
- Smoothing (12.4 and 12.5) takes more steps than rescaling on the same problem (12.6), but
  only about a third of the paper's. The difference lies in the later stages.
- Table 12.8 rescales the constraints of the epigraph form. The benchmark updates the
  multipliers itself, and passes each Lagrangian to that algorithm as one smooth
  function. So it starts at the same :math:`\mu` as Table 12.6, with the same line search,
  and as in the paper it takes many times the steps.
- The paper's caption of Table 12.11 has n = 50 and its text has 60. Ours uses 60.
