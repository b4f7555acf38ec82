"""Whether the Jacobian predicts the values near x, and what is to blame if it does not.

The error of the prediction over a step h falls like h² for smooth values. It falls like
h beside a kink, or if the Jacobian is wrong. Only at a kink do the two sides of x
disagree.
"""

import numpy as np

from .._functions.box import inward
from .._linalg.products import abs_product, dot, irregular
from .._problem.iterate import Outcome, Reason
from .._typing import Vector
from .lines import size_step
from .neighbourhood import Neighbourhood, midway
from .record import Witness

_STEP = 1e-6  # of the guessed scales, unless noise needs more
_SIGNAL = {False: 1e3, True: 3.0}  # in noise, by whether that is measured
_SHORTENINGS = 2
_LONGER = 100.0
_AGREEMENT, _ROUNDING = 1e-3, 1e-14  # of the terms of J h


class Prediction:
    def __init__(self, here: Neighbourhood, loads: Vector) -> None:
        """`loads` say how much each row matters."""
        self._here, self._loads = here, loads
        self._noise = 10 * dot(loads, here.function.noise(here.point))
        self._last: tuple[Vector, tuple[Vector, float]] | None = None
        self._slope_error = here.function.gradient_error(here.point, loads)

    def _compare(self, x: Vector, values: Vector) -> tuple[Vector, float]:
        """Return the errors of the prediction, and the total that may be excused."""
        here, dx = self._here, x - self._here.x
        errors = values - here.point.values - here.jacobian @ dx
        excused = _AGREEMENT * dot(self._loads, abs_product(here.jacobian, np.abs(dx)))
        if self._slope_error is not None:  # no more than a smooth minimum can bear
            bearable = midway(here.clear, here.change) / here.lengths
            excused += 4 * dot(np.minimum(self._slope_error, bearable), np.abs(dx))
        return np.where(np.isfinite(errors), errors, 0.0), excused

    def _errors(self, dx: Vector) -> tuple[Vector, float]:
        if self._last is None or not np.array_equal(self._last[0], dx):
            point = self._here.probe(dx).point
            self._last = dx, self._compare(point.x, point.values)
        return self._last[1]

    def _size(self, errors: Vector) -> float:
        return dot(self._loads, np.abs(errors))

    def is_borne_out_by(self, witness: Witness) -> bool:
        if self._slope_error is not None:  # differences may have crossed a kink
            return False
        here, values = self._here, witness.values[self._here.kept]
        if here.problem.is_constrained and witness.rows is not None:
            values = np.concatenate((values, witness.rows))
        errors, excused = self._compare(witness.x, values)
        # A larger error could be that of values printed with few digits.
        allowed = here.clear + self._noise + _ROUNDING / _AGREEMENT * excused
        return self._size(errors) < min(excused - self._noise, allowed)

    def _misfit(self, dx: Vector) -> Vector | None:
        """Return the weighted errors, unless they are small or of second order."""
        errors, excused = self._errors(dx)
        if self._size(errors) <= excused + self._noise:
            return None
        for count in range(_SHORTENINGS):
            wide, (errors, excused) = errors, self._errors(dx := dx / 4)
            excused += 0.0 if count else self._noise
            if self._size(errors) <= self._size(wide) / 10 + excused:
                return None
        return self._loads * np.abs(errors)

    def _has_kink(self, dx: Vector) -> bool:
        """Whether the second difference across x falls like the step."""
        wide, narrow = (
            self._size(self._errors(h)[0] + self._errors(-h)[0]) for h in (dx, dx / 8)
        )
        return narrow > self._noise and wide / 30 < narrow < wide / 3

    def _grows(self, dx: Vector, misfit: Vector) -> bool:
        """Whether the error grows with the step, which unmeasured noise does not."""
        near, far = (self._size(self._errors(h)[0]) for h in (dx, _LONGER * dx))
        return far > _LONGER / 3 * max(near, float(misfit.sum()))

    def _rises_along(self, dx: Vector) -> bool:
        here = self._here
        lengths = np.maximum(np.abs(dx), _STEP**2 * here.problem.sizes(here.x))
        values = here.probe(np.sign(dx) * lengths).point.values
        return dot(here.weights, values - here.point.values) > 0

    def find_fault(self, is_smooth: bool = False) -> Outcome | None:
        """If a kink is ruled out already, one side will do."""
        here, function, box = self._here, self._here.function, self._here.box
        signal = max(_STEP * here.change, _SIGNAL[function.is_noisy] * here.noise)
        h = np.fmin(signal / here.slopes, min(signal / here.change, 0.1) * here.lengths)
        h *= irregular(h.size, 1)
        if not function.affine:  # a guess that is too long would make a bend a kink

            def error(share: float) -> float:
                dx = inward(box, here.x, share * h) - here.x
                return self._size(self._errors(dx)[0])

            h *= size_step(error, 1.0, 1.0, 0.0, 10 * signal)
        room: Vector | float = np.inf
        if box is not None:
            room = np.minimum(here.x - box.lower, box.upper - here.x)
        ahead, inside = inward(box, here.x, h) - here.x, h * (room > np.abs(h))
        has_two_sides = inside.any() and not function.affine
        needs_both = has_two_sides and not (is_smooth and self._slope_error is None)
        if needs_both:
            function.prefetch([here.moved(ahead), here.moved(-inside)])
        misfit = self._misfit(ahead)
        if misfit is None and needs_both:
            misfit = self._misfit(-inside)
        if misfit is None:
            return None
        name, gives_jacobian, is_affine = function.origin(here.point, misfit)
        if has_two_sides and self._has_kink(inside):
            return Outcome(Reason.STALLED if is_affine else Reason.KINK, name=name)
        # A value may rise steeply off a bound, as a root does.
        if (
            (off := ahead - inside).any()
            and (not inside.any() or self._misfit(inside) is None)
            and self._rises_along(off)
            and self._misfit(np.clip(off, -0.1 * room, 0.1 * room)) is None
        ):
            return None
        is_wrong = gives_jacobian and (function.is_noisy or self._grows(ahead, misfit))
        return Outcome(Reason.WRONG_JACOBIAN if is_wrong else Reason.STALLED, name=name)
