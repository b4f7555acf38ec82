"""How far F may fall from a point: first by the balance, and then by the curvature."""

import numpy as np

from .._linalg.products import dot, irregular
from .._typing import Vector
from .balance import Balance, dual_bound
from .curvature import Curvature
from .neighbourhood import Neighbourhood
from .plateau import are_unused

_SETTLED = 4.0  # tolerances: a bound within these needs no better multipliers
_HELD = 1e-3  # of a direction's stiffness: what curvature may have at a vertex
_CREDIBLE = 1e4  # a reach, beside the guessed scale
_BEST_DIFFERENCES = 1e-7  # their error, beside the terms
_USELESS_DIFFERENCES = 1e-5  # the same, when it can no longer count as noise
_NEARLY = 1e3  # clear falls: a bound within these is worth better multipliers
_FIRM = 1e-11  # D, beside the rows' own diagonal
_STEPS = 2  # that refine the multipliers
_PASSES = 4


class Examination:
    """`run` raises if it finds a lower point or a plateau."""

    def __init__(self, here: Neighbourhood) -> None:
        self._here = here
        #: How far F may fall, and the iterate with the multipliers that show it.
        self.error, self.iterate = np.inf, here.iterate
        #: The same, if the slopes that differences leave open count as noise.
        self.error_at_best = np.inf
        #: Whether a kink is either ruled out, or would not matter.
        self.is_smooth = here.function.affine
        #: Whether the estimate of the Hessian has hidden a slope.
        self.is_misled = self._is_blurred = False

    def run(self, enough: float) -> None:
        """An error of `enough` will do for affine rows, whatever the tolerance."""
        here, function = self._here, self._here.function
        silent = (here.slopes == 0) & ~here.fixed
        unused = silent & are_unused(here, silent)
        if function.affine or here.doubt is not None:
            bound, iterate = dual_bound(here, here.duals, here.weights)
            self._allow_for_differences(bound)
            if function.affine:
                self.error, self.iterate = bound, iterate
            if self.error <= max(_SETTLED * here.tolerance, enough):
                return
        hessian = function.known_hessian(here.point, here.weights)
        diagonal = here.tolerance / self._credible_reach() ** 2
        for remaining in reversed(range(_PASSES)):
            is_known = hessian is not None and bool(hessian.diagonal().any())
            if not (balance := Balance(here, hessian, diagonal, unused)).exists:
                if not is_known:
                    return
                hessian, self.is_misled = None, True
                continue
            is_linear = function.affine or self._is_vertex(balance)
            bound = self._bound(balance, is_linear)
            if is_linear and self._is_blurred:
                return  # only better differences can help
            if bound == np.inf and not is_known:
                # Dependent rows leave M singular to rounding, unless D is larger.
                balance.refactor(diagonal + _FIRM * balance.row_diagonal())
                if (
                    not balance.exists
                    or (bound := self._bound(balance, True)) == np.inf
                ):
                    balance.refactor(diagonal)
            if bound < np.inf and is_linear:
                self.error, self.is_smooth = bound, True
                return
            exact = hessian if function.has_exact_hessian else None
            curvature = Curvature(here, balance, exact)
            try:
                self.error = curvature.error(bound, remaining > 0 and not is_known)
            finally:
                self.is_misled |= is_known and curvature.is_overrated
            self.is_smooth = function.affine or curvature.is_parabolic
            if curvature.may_have_left_a_valley and self._has_coarse_differences():
                self._allow_for_a_valley()
                return
            if self.error < np.inf or (self.error_at_best < np.inf and is_known):
                if (curvature.silent != silent & ~unused).any():
                    are_unused(here, curvature.silent)
                return
            last, diagonal = diagonal, curvature.measured_diagonal()
            if not is_known and np.allclose(diagonal, last, rtol=0.9, atol=0.0):
                return
            hessian = None

    def _bound(self, balance: Balance, is_linear: bool) -> float:
        """Return what the slopes can gain, if the multipliers alone keep that small."""
        here, (bound, iterate), is_pure = self._here, balance.bound(), False
        is_worthwhile = is_linear or bound < _NEARLY * here.clear
        for choice in (False, True):
            if not is_worthwhile or bound <= _SETTLED * here.tolerance:
                break
            if (refined := balance.bound(0.0, _STEPS, choice))[0] < bound:
                (bound, iterate), is_pure = refined, choice
        self._allow_for_differences(bound)
        if self.error <= min(bound, here.clear):
            return self.error
        self.iterate = iterate
        if here.doubt is not None and bound <= here.clear:
            tilt = here.doubt * irregular(here.x.size, 4)  # the rows must hold that too
            tilt *= here.slopes > 0
            tilted = (balance.bound(t, _STEPS, is_pure)[0] for t in (tilt, -tilt))
            bound = max(bound, *tilted)
            self._is_blurred = bound > here.clear and not here.function.is_noisy
        return bound if bound <= here.clear else np.inf

    def _is_vertex(self, balance: Balance) -> bool:
        """Whether the rows hold every direction, against any credible curvature."""
        here = self._here
        tilt = balance.free * irregular(here.x.size) * np.sqrt(balance.diagonal)
        dx = balance.step(tilt).dx * balance.free
        credible = dot(here.loads, here.sizes) * np.abs(dx / here.lengths).max() ** 2
        return bool(dot(dx * dx, balance.diagonal) + credible <= -_HELD * dot(dx, tilt))

    def _credible_reach(self) -> Vector:
        return np.minimum(self._here.reach, _CREDIBLE * self._here.lengths)

    def _hidden(self, reach: Vector) -> float:
        """Return what the errors of differences can gain within this reach."""
        here = self._here
        if here.doubt is None or here.function.is_noisy:
            return 0.0
        return dot(here.doubt, np.where(here.fixed, 0.0, reach))

    def _has_coarse_differences(self) -> bool:
        here = self._here
        terms = dot(here.loads, here.sizes)
        return not self._hidden(here.reach) <= _BEST_DIFFERENCES * terms

    def _allow_for_a_valley(self) -> None:
        """Grant the error only at best, and add what the floor may still fall."""
        here, hidden = self._here, self._hidden(self._credible_reach())
        if hidden <= _USELESS_DIFFERENCES * dot(here.loads, here.sizes):
            left_open = min(self.error + hidden, here.ceiling)
            self.error_at_best = min(self.error_at_best, left_open)
        self.error = np.inf

    def _allow_for_differences(self, bound: float) -> None:
        here = self._here
        if here.doubt is None or here.function.is_noisy:
            return
        bound, hidden = min(bound, here.ceiling), self._hidden(here.reach)
        if bound <= here.clear + hidden and not self._has_coarse_differences():
            self.error_at_best = min(self.error_at_best, bound + hidden, here.ceiling)
