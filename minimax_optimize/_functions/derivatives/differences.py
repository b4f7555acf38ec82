"""Jacobians by differences, with steps that fit the function rather than its units.

Let ν be the noise of the values. For a step h in one variable, let a = |f′| h / ν and
b = |f″| h² / ν be the first and second differences in units of noise. A forward
difference is best at b = 4. A central one errs by 1/a from noise and by about (b/a)²
from truncation, so it is best near b = √a. Neither rule knows the size, the offset or
the units of x and f. A central pass measures a and b and so sets both steps; it runs at
the start, when x has changed its magnitude, when weight has moved to a row that it
ignored, and in every iteration once `central` is set.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..._linalg.products import abs_product, entries, transposed_product
from ..._typing import EPS, FAR, TINY, Indices, Mask, Matrix, Vector
from ..box import Box, inward
from ..callables import Callables
from .noise import Noise
from .probes import Probe

_ROUNDS = 12
_CLEAR_CURVATURE = 100.0  # the least b that a central step aims at
_ENOUGH_CENTRAL = 1e14  # a, for functions that show no curvature
_ENOUGH_CURVED = 1e11
_ENOUGH_FORWARD = 1e10
_BENT, _HEEDED = 1e-4, 1e-3  # a second difference beside the first; a share of weight
_UNTRIED = 30.0  # the most that a step may exceed one that was measured
_SHARED = 1e3  # how much shorter than its own a shared step may be
_NOISY = 1e-7  # relative noise, beyond which forward differences are too coarse
_SILENT_STEP = 1e-2  # of the size of a variable that has shown no effect
_STRIDE, _STRIDES = 1e3, 7  # beyond that
_FAINT = 1e4  # an a below this is worth a step beyond the size of x
#: What a calibration finds, apart from the rows' own bends.
_PER_VARIABLE = (
    *("central", "_sizes", "_silent", "_has_bent", "_too_large", "_too_small"),
    *("_forward_steps", "_central_steps", "_bend_steps"),
)


class SharedSteps:
    """Lets the objective and the constraints be differenced at the same points.

    One simulation often gives both. Each takes the shortest step that any has asked
    for, unless that would cost it too many digits.
    """

    def __init__(self) -> None:
        self._wishes: dict[tuple[object, bool], Vector] = {}
        self._agreed: dict[bool, tuple[Vector, Vector]] = {}

    def wish(self, owner: object, forward: Vector, central: Vector) -> None:
        self._wishes[owner, False], self._wishes[owner, True] = forward, central

    def forget(self) -> None:
        self._wishes, self._agreed = {}, {}

    def choose(self, x: Vector, own: Vector, central: bool) -> Vector:
        if len(self._wishes) <= 2:
            return own
        if central not in self._agreed or self._agreed[central][0] is not x:
            wishes = [w for (_, kind), w in self._wishes.items() if kind == central]
            self._agreed[central] = x, np.minimum.reduce(wishes)
        shortest = self._agreed[central][1]
        return np.where(
            (shortest > own / _SHARED) & (shortest < 3 * own), shortest, own
        )


class Differences:
    def __init__(
        self,
        callables: Callables,
        probe: Probe,
        noise: Noise,
        box: Box | None,
        scheme: str,
        sizes: Vector,
        relative_step: Vector | None,
        shared: SharedSteps,
    ) -> None:
        self._shared = shared
        self._evaluate = callables.values_at
        self._probe, self._noise, self._box = probe, noise, box
        self._sizes, self._relative_step = sizes, relative_step
        self._free = np.ones(sizes.size, dtype=bool) if box is None else ~box.fixed
        self.complex_step = scheme == "cs"
        self.central = scheme == "3-point"
        self._calibrated_at: Vector | None = None
        #: The error of entry (i, j) is about noise[i] * sensitivity[j].
        self.sensitivity = np.zeros(sizes.size)
        self._silent: Mask | None = None
        self._neglected: Mask | None = None
        self._has_bent = np.zeros(sizes.size, bool)
        self._bends: Matrix | None = None
        self._taken: Vector | None = None  # the last steps, if they were forward ones

    def jacobian(self, x: Vector, values: Vector, weights: Vector | None) -> Matrix:
        """`weights` say how much each row matters to the choice of steps."""
        if self.complex_step or self._relative_step is not None:
            return self._with_same_steps(x, values)
        if not self.central and not self._outdated(x, weights):
            steps = self._shared.choose(x, self._forward_steps, False)
            slopes = self._forward(x, values, steps)
            if not self._has_woken(slopes):
                return self._probe.matrix(slopes)
        return self._probe.matrix(self._calibrate(x, values, weights))

    def inherit(self, other: "Differences", rows: Indices) -> None:
        """Take over the steps of `other`. Each value is like one of its `rows`."""
        if other._calibrated_at is None or other._bends is None:
            return
        self._calibrated_at, self._bends = (
            other._calibrated_at.copy(),
            other._bends[rows],
        )
        self._neglected = None if other._neglected is None else other._neglected[rows]
        for name in _PER_VARIABLE:
            setattr(self, name, getattr(other, name))

    def _with_same_steps(self, x: Vector, values: Vector) -> Matrix:
        """Return the Jacobian without adapting the steps."""
        probe = self._probe
        if self.complex_step:
            steps = 1e-30 * self._sizes
            every = np.ones(x.size, dtype=bool)
            response = probe.respond(self._evaluate, x, values, x + 1j * steps, every)
            return probe.matrix(response.imag / probe.by_column(steps))
        if self._relative_step is not None:
            steps = self._relative_step * np.maximum(np.abs(x), self._sizes)
            self._forward_steps = self._central_steps = steps
        if not self.central:
            return probe.matrix(self._forward(x, values, self._forward_steps))
        return probe.matrix(
            self._parabola(x, values, self._central_steps, self._free)[0]
        )

    def near(self, x: Vector, values: Vector) -> Matrix:
        """Return the Jacobian close to the last one, as accurately as that."""
        if self._bends is None:
            return self._with_same_steps(x, values)
        if self._taken is not None:
            return self._probe.matrix(
                self._slopes(x, values, self._taken, self._free)[0]
            )
        # The known curvature stands in for the second side.
        slopes, taken = self._slopes(x, values, self._bend_steps, self._free)
        halves = self._probe.by_column(np.where(np.isfinite(taken), taken / 2, 0.0))
        return self._probe.matrix(slopes - entries(self._bends) * halves)

    def truncation(self, weights: Vector) -> Vector | float:
        """Return what curvature adds to the error of the last weighted slopes."""
        if self._taken is None or self._bends is None:
            return 0.0
        return np.abs(transposed_product(self._bends, weights)) * self._taken / 2

    def _outdated(self, x: Vector, weights: Vector | None) -> bool:
        if self._calibrated_at is None:
            return True
        if self._neglected is not None and weights is not None:
            loads = np.abs(weights)
            if loads[self._neglected].sum() > _HEEDED * loads.sum():
                return True
        size = np.abs(x)
        return bool(((size > self._too_large) | (size < self._too_small)).any())

    def _has_woken(self, slopes: Vector) -> bool:
        """Whether a variable that had no effect, and so no fitted step, has one now."""
        if self._silent is None:
            return False
        return bool((self._probe.by_column(self._silent) & (slopes != 0)).any())

    def lengthen(self, x: Vector, values: Vector) -> bool:
        """Try ever longer steps in the variables that have shown no effect.

        Say whether any has then changed the values in their last digits, and so only
        has a vast unit. A larger change comes from a hinge or a stair.
        """
        if self._silent is None:
            return False
        silent, has_woken, probe = self._silent, False, self._probe
        steps = _SILENT_STEP * np.maximum(np.maximum(np.abs(x), self._sizes), 1.0)
        faint = _STRIDE**2 * self._noise.level(x, values, None) + TINY
        # So far out, a function may fail in ways that nothing else would bring about.
        with suppress(ArithmeticError):
            for _ in range(_STRIDES):
                steps = _STRIDE * steps
                moved = inward(self._box, x, steps)
                response = probe.respond(self._evaluate, x, values, moved, silent)
                changes = probe.column_sums(np.abs(response), 1 / faint)
                changes /= probe.row_totals(np.ones(values.size))
                if (woken := silent & (changes > 0) & (changes < 1)).any():
                    self._central_steps = np.where(woken, steps, self._central_steps)
                    self._sizes = np.where(woken, steps / _SILENT_STEP, self._sizes)
                    has_woken = True
                if not (silent := silent & (changes == 0) & (moved == x + steps)).any():
                    break
        if has_woken:
            self._too_large = np.full(x.size, -1.0)  # to fit the steps again
        return has_woken

    def _broken_columns(self, response: Vector, values: Vector) -> Mask | None:
        if np.abs(response).max(initial=0.0) < FAR / 2:
            return None
        is_broken = ~(np.abs(response) < FAR / 2)
        return self._probe.column_sums(1.0 * is_broken, np.ones(values.size)) > 0

    def _slopes(
        self, x: Vector, values: Vector, steps: Vector, wanted: Mask
    ) -> tuple[Vector, Vector]:
        """Return difference quotients and their steps, avoiding values not finite."""
        probe, evaluate = self._probe, self._evaluate
        if (lost := np.abs(values) == FAR).any():  # such a value has no slope

            def evaluate(points: Iterator[Vector]) -> Iterator[Vector]:
                return (np.where(lost, values, v) for v in self._evaluate(points))

        moved = inward(self._box, x, steps)
        response = probe.respond(evaluate, x, values, moved, wanted)
        for attempt in range(_ROUNDS):
            broken = self._broken_columns(response, values)
            if broken is None:
                break
            steps = steps * (-0.01 if attempt % 2 else -0.5)
            moved = np.where(broken, inward(self._box, x, steps), moved)
            again = probe.respond(evaluate, x, values, moved, broken)
            response = np.where(probe.by_column(broken), again, response)
        taken = moved - x
        taken[taken == 0] = np.inf
        response /= probe.by_column(taken)
        return response, taken

    def _forward(self, x: Vector, values: Vector, steps: Vector) -> Vector:
        steps = np.maximum(steps, 4 * EPS * np.abs(x))
        slopes, taken = self._slopes(x, values, steps, self._free)
        self.sensitivity, self._taken = 2 / np.abs(taken), steps
        return slopes

    def _parabola(
        self, x: Vector, values: Vector, steps: Vector, wanted: Mask
    ) -> tuple[Vector, Vector, Vector]:
        """Return first and second derivatives through three points, and the steps."""
        by_column, self._taken = self._probe.by_column, None
        steps = np.maximum(steps, 16 * EPS * np.abs(x))
        ahead, first = self._slopes(x, values, steps, wanted)
        back = -np.where(np.isfinite(first), first, 0.0)
        if self._box is not None:
            back = np.where(self._box.clip(x + back) == x + back, back, -back / 2)
        behind, second = self._slopes(x, values, back, wanted)
        usable = np.isfinite(first - second) & (first != second)
        bend = ahead - behind
        bend *= by_column(np.where(usable, 2 / (first - second), 0.0))
        ahead -= bend * by_column(np.where(usable, first / 2, 0.0))
        one_sided = np.where(first * second > 0, 8.0, 1.0)
        self.sensitivity = np.where(wanted, one_sided / np.abs(first), self.sensitivity)
        return ahead, bend, np.where(np.isfinite(first), np.abs(first), steps)

    def restart(self, x: Vector, noise: float) -> None:
        """Guess the central steps afresh, for this relative noise."""
        sizes = np.maximum(np.abs(x), np.where(x == 0, 0.1, 1.0) * self._sizes)
        self._central_steps = (
            noise ** (1 / 3) * (0.5 if noise > _NOISY else 1 / 6) * sizes
        )

    def _calibrate(self, x: Vector, values: Vector, weights: Vector | None) -> Vector:
        """Return central slopes, measured again until each step is about right."""
        probe, starting = self._probe, self._calibrated_at is None
        even = np.ones(values.size)
        importance = even if weights is None else np.abs(weights) + 1e-30
        importance = np.where(np.abs(values) == FAR, 0.0, importance)
        if starting:
            self._noise.measure(x, values, self._sizes, importance, thorough=False)
        noise = self._noise.relative(values, importance)
        self.central |= noise > _NOISY
        if starting:
            self.restart(x, noise)
        # The a beyond which a step is not worth leaving the neighbourhood of x.
        self._plenty = min(100 * _FAINT, max(0.03 * noise ** (-2 / 3), 5.0))
        # The b at which noise and a third derivative of ordinary size do equal harm.
        self._clear = min(max((10 / noise) ** (1 / 3), 12.0), _CLEAR_CURVATURE)
        slack = 1.0 if self.central else 30.0  # a forward step can be extrapolated
        wanted, drift = self._free, np.zeros(x.size)
        first, second, steps = self._parabola(
            x, values, self._shared.choose(x, self._central_steps, True), wanted
        )
        for remaining in reversed(range(_ROUNDS)):
            a, b = self._signal(x, values, first, second, steps, importance)
            # An odd function shows no bend, only a slope that drifts with the step.
            b = np.maximum(b, a * np.sqrt(drift))
            factor = self._improvement(x, steps, a, b)
            if weights is not None and (factor > _UNTRIED).any():
                # A row of no weight may still overflow, or matter later.
                slope, bend = self._signal(x, values, first, second, steps, even)
                limit = np.where(bend > 100, 0.01 * slope / bend, np.inf)
                factor = np.minimum(factor, np.maximum(limit, 1.0))
            wanted = wanted & ((factor * min(slack, 3) < 0.1) | (factor > 30 * slack))
            if not remaining or not wanted.any():
                break
            asked = steps * np.clip(factor, 1e-4, 1e3)
            new_first, new_second, taken = self._parabola(x, values, asked, wanted)
            moved = probe.column_sums(np.abs(new_first - first), importance)
            moved /= probe.column_sums(np.abs(new_first), importance)
            grown = (taken > steps) & (moved > 10 / a) & (a > 100)
            scaled = drift * np.square(taken / steps)
            drift = np.where(wanted, np.where(grown, moved, scaled), drift)
            redone = probe.by_column(wanted)
            first = np.where(redone, new_first, first)
            second = np.where(redone, new_second, second)
            steps, previous = np.where(wanted, taken, steps), steps
            wanted = wanted & (np.abs(np.log(steps / previous)) > 1)
        if starting:  # a slope made of rounding would suggest an absurd length
            first *= probe.by_column(a > 1)
        self._remember(x, steps, a, b, factor)
        self._neglected = self._find_neglected(first, second, importance)
        self._bends = probe.matrix(second * probe.by_column(b > 10))
        self._bend_steps = steps
        return first

    def _find_neglected(
        self, first: Vector, second: Vector, importance: Vector
    ) -> Mask | None:
        """Mark the rows that had no say in the forward steps, and bend within them."""
        if not (is_ignored := importance < 1e-20 * importance.max()).any():
            return None
        matrix, steps = self._probe.matrix, self._forward_steps
        bends = abs_product(matrix(second), steps * steps)
        is_ignored &= bends > _BENT * abs_product(matrix(first), steps)
        return is_ignored if is_ignored.any() else None

    def second_derivatives(self, x: Vector) -> Matrix | None:
        """Return the matrix of ∂²f_i/∂x_j², if a central pass has run at this x."""
        return self._bends if self._calibrated_at is x else None

    def _signal(
        self,
        x: Vector,
        values: Vector,
        first: Vector,
        second: Vector,
        steps: Vector,
        importance: Vector,
    ) -> tuple[Vector, Vector]:
        """Return a and b for each variable."""
        probe = self._probe
        change = probe.column_sums(np.abs(first), importance) * steps
        bend = probe.column_sums(np.abs(second), importance) * steps * steps
        # A step that was far too long must not pass its slope off as rounding.
        sound = first * probe.by_column(10 * bend < change)
        level = self._noise.level(x, values, probe.matrix(sound))
        # The displaced values are rounded too, which matters where f(x) = 0.
        noise = probe.row_totals(importance * level) + EPS * (change + bend) + TINY
        return change / noise, bend / noise

    def _improvement(self, x: Vector, steps: Vector, a: Vector, b: Vector) -> Vector:
        """Return the factor that would make each central step ideal."""
        size = np.maximum(np.abs(x), self._sizes)
        clear = np.where(steps < 1e-3 * size, _CLEAR_CURVATURE, self._clear)
        # Curvature may vanish by chance, where the third derivative does not.
        self._has_bent = self._has_bent | (b > _CLEAR_CURVATURE)
        enough = np.where(self._has_bent, _ENOUGH_CURVED, _ENOUGH_CENTRAL)
        wished = np.maximum(np.sqrt(a), clear)
        factor = np.minimum(np.sqrt(wished / b), enough / a)
        # Noise can pass for curvature. And for x² at 0, every step is as good.
        boost = np.where(a < 10, 1e3, 100.0) * ((b < 10) & (a < _FAINT))
        if self._noise.is_measurable:  # then there is little room above the noise
            boost = np.minimum(boost, np.where((a < 4) & (b < 6), 40.0, 4.0))
        factor = np.maximum(factor, boost)
        factor[(b > 0.5 / EPS) & (a < 1e-6 * b) & (steps < 1e-5 * size)] = 1
        # No response at all says nothing of the scale, and far points may overflow.
        silent = a + b == 0
        reach = np.where(
            silent, _SILENT_STEP * np.maximum(size, 1) / steps, self._plenty / a
        )
        if silent[self._free].all() and self._calibrated_at is None:
            reach *= 1e6
        return np.minimum(factor, np.maximum(0.1 * size / steps * ~silent, reach))

    def _remember(
        self, x: Vector, steps: Vector, a: Vector, b: Vector, factor: Vector
    ) -> None:
        silent = a + b == 0
        factor = np.where(
            silent,
            np.minimum(1e-6 * np.maximum(self._sizes, np.abs(x)) / steps, 1),
            factor,
        )
        self._central_steps = steps * np.clip(factor, 1e-6, _UNTRIED)
        forward = np.minimum(2 / np.sqrt(b), np.minimum(_ENOUGH_FORWARD / a, factor))
        self._forward_steps = steps * np.minimum(forward, _UNTRIED)
        ignored = np.where(silent, np.inf, 0.0)
        self._shared.wish(
            self, self._forward_steps + ignored, self._central_steps + ignored
        )
        self._silent = silent & self._free if (silent & self._free).any() else None
        self._calibrated_at = x
        self._too_large = np.maximum(30 * np.abs(x), 1e10 * self._forward_steps)
        self._too_small = np.minimum(1e-3 * np.abs(x), 1e3 * self._forward_steps)
