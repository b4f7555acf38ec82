"""Choose the nominal parts of a filter whose real parts may each be off by 5%."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint

from minimax_optimize import minimize_max

tolerance, stop_frequency, attenuation = 0.05, 2.5, 25.0  # the pass band is [0, 1]


def loss(parts, frequency):
    """The loss in dB of a ladder L-C-L between unit resistors."""
    z1, y, z2 = (1j * frequency * part for part in parts)
    return 20 * np.log10(np.abs((2 + z1 + z2 + y * (1 + z1) * (1 + z2)) / 2))


def passband_loss(x, t):
    frequency, errors = t[0], t[1:]
    return loss(x[:, None] * (1 + errors), frequency)


def design(tolerance):
    # The stop band is weakest where all parts are low.
    stopband = NonlinearConstraint(
        lambda x: loss(x * (1 - tolerance), stop_frequency), attenuation, np.inf
    )
    box = Bounds([0] + [-tolerance] * 3, [1] + [tolerance] * 3)
    return minimize_max(passband_loss, [1.5, 1.0, 1.5], over=box, constraints=stopband)


res, nominal = design(tolerance), design(0)
print(f"parts {res.x.round(4)}: at most {res.fun:.4f} dB in the pass band")

# No filter built from such parts is worse. Ignoring the tolerances promises too much.
frequency = np.linspace(0, 1, 201)
errors = np.random.default_rng(0).uniform(-tolerance, tolerance, (3, 200, 1))
built = loss(res.x[:, None, None] * (1 + errors), frequency)
assert res.success
assert built.max() <= res.fun
assert loss(nominal.x * (1 - tolerance), stop_frequency) < attenuation - 1

_, ax = plt.subplots(layout="constrained")
ax.plot(frequency, built.T, color="C0", alpha=0.1)
ax.plot([], color="C0", label="200 filters with random parts")
ax.axhline(res.fun, color="C3", label="worst case")
ax.axhline(nominal.fun, color="k", linestyle=":", label="with exact parts")
ax.set(xlabel="frequency", ylabel="loss (dB)")
ax.legend()
plt.show()
