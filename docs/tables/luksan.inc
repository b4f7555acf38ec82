NIT, NFV and NFG count iterations, evaluations of the values and evaluations of the
Jacobian; NR counts restarts. NL counts problems that end above the lowest known value by
more than 1e-6 absolute plus 1e-6 relative, NF those without ``success``, and NT those
with a tuned parameter. Time is in seconds, and the published times are from another
machine and language.

The P rows are :doc:`"interior-point" </methods/interior-point>`, with ``hess="2-point"``
for NM and ``hess=None`` for VM. The paper does not say which procedure lowered
:math:`\mu`: here P1 to P3 use A, and PL and PT use B, as the defaults do. PA is PL with
A. ``"sum-exp"`` stands in for SM and
``"primal-dual"`` for DI. Both run with their defaults, and are not the published codes.
BM comes from another paper, so only its published row is shown.

The published rows were tuned for some problems. The blocks marked "tuned" use the step
bounds of the authors' drivers in ACM TOMS Algorithm 896, but not their higher floor for
:math:`\mu` on problem 1. Where a run then fails or ends higher, they count the first of five
fixed settings of ``mu``, ``max_step`` and ``x_scale`` that succeeds at the lowest value, if
any does.

Table 2's caption names Test 14, while the authors' l1 code is tested on Test 15. So both
are shown, beside the same published rows.

The counts differ from the paper's for these reasons:

- The constants are independent of units, so :math:`\mu` starts elsewhere and the runs
  take other paths. Many of the problems have several local minima, and the first
  :math:`\mu` and the step bound decide which one a run finds. NL is counted against the
  best value over all of the authors' runs.
- The stopping test is relative. A problem whose minimum is zero is solved far below the
  paper's absolute tolerance, which costs iterations.
- The barriers differ little, because they part from the logarithm only at slacks as large
  as the variation of the values at the start.
- NFV includes second-order corrections and the test for success.
