"""Move a crane's load with the least peak force, and leave it hanging still."""

import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse
from scipy.linalg import expm
from scipy.optimize import LinearConstraint, linprog

from minimax_optimize import minimize_max

trolley, load, rope, g = 1.0, 2.0, 8.0, 9.81  # tonnes, metres and seconds; forces in kN
distance, duration, steps = 10.0, 6.0, 300

# The state is the trolley's position, the rope's small angle, and their two rates.
rates = np.zeros((5, 5))  # the fifth entry is the force, constant over a step
rates[0, 2] = rates[1, 3] = 1
rates[2, [1, 4]] = load * g / trolley, 1 / trolley
rates[3, [1, 4]] = -(trolley + load) * g / (trolley * rope), -1 / (trolley * rope)
A, B = np.hsplit(expm(rates * duration / steps)[:4], [4])

# x holds the forces, then the state after each step: s[k + 1] = A s[k] + B force[k].
n, goal = 5 * steps, [distance, 0, 0, 0]
pushes = sparse.kron(sparse.eye_array(steps), B)
drift = sparse.kron(sparse.eye_array(steps, k=-1), A) - sparse.eye_array(4 * steps)
res = minimize_max(
    lambda x: x[:steps],
    np.zeros(n),
    jac=sparse.eye_array(steps, n),
    absolute=True,
    constraints=[
        LinearConstraint(sparse.hstack((pushes, drift)), 0, 0),
        LinearConstraint(sparse.eye_array(4, n, k=n - 4), goal, goal),
    ],
)
force, states = res.x[:steps], res.x[steps:].reshape(steps, 4)
rigid = 4 * (trolley + load) * distance / duration**2
print(f"peak force {res.fun:.4f} kN, against {rigid:.4f} kN for a rigid load")

# Without the states: how far can forces of at most 1 kN take the load, ending at rest?
effects = np.hstack([np.linalg.matrix_power(A, k) @ B for k in reversed(range(steps))])
farthest = -linprog(-effects[0], A_eq=effects[1:], b_eq=[0, 0, 0], bounds=(-1, 1)).fun
assert res.success
assert abs(res.fun * farthest / distance - 1) < 1e-6
assert np.abs(effects @ force - goal).max() < 1e-5

t = np.linspace(0, duration, steps + 1)
_, (top, bottom) = plt.subplots(2, sharex=True, layout="constrained")
top.stairs(force, t, baseline=None)
top.set(ylabel="force (kN)")
bottom.plot(t[1:], states[:, 0], label="trolley")
bottom.plot(t[1:], states[:, 0] + rope * states[:, 1], label="load")
bottom.set(xlabel="time (s)", ylabel="position (m)")
bottom.legend()
plt.show()
