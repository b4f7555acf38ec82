"""The two-sided search for a step, conditions (10) and (13).

With D = t × slope, the fall that the gradient predicts, a step is accepted if

    F − m₁ D + ν / 4  ≤  F(x + t d)  ≤  F − m₂ D + ν,

where ν is the noise of F. With ν = 0 these are the paper's conditions. With ν > 0 the
left one fails for small t, so such a step exists even where no fall can be measured.
It then ends just uphill, at a gradient that serves for a null step.
"""

from typing import NamedTuple

import numpy as np

from ..._functions.function import Point
from ..._problem.problem import Problem
from ..._typing import Vector

_TRIALS = 60
_GROWTH = 3.0
_NOISE_WINDOW = (0.25, 1.0)
_MARGIN = 0.1  # of the bracket, kept between a trial and either end
_EDGE_TRIALS = 3  # beyond the domain, before a shorter step will do


class Trial(NamedTuple):
    step: float
    point: Point
    pieces: Vector
    #: Infinite outside the functions' domain.
    fun: float


class Line:
    def __init__(
        self,
        problem: Problem,
        point: Point,
        direction: Vector,
        slope: float,
        noise: float,
        shares: tuple[float, float],
    ) -> None:
        """`shares` are m₁ and m₂."""
        self._problem, self._direction = problem, direction
        self._slope, self._noise, self._shares = slope, noise, shares
        self._origin = self._trial(0.0, point)

    def _trial(self, step: float, point: Point) -> Trial:
        pieces = self._problem.pieces.expand(point.values)
        fun = float(pieces.max()) if np.isfinite(pieces).all() else np.inf
        return Trial(step, point, pieces, fun)

    def _evaluate(self, step: float) -> Trial:
        x = self._origin.point.x + step * self._direction
        if not np.isfinite(x).all():
            return self._origin._replace(step=step, fun=np.inf)
        return self._trial(step, self._problem.function.evaluate(x))

    def _window(self, step: float) -> tuple[float, float]:
        """Return the least and the greatest change in F that this step may give."""
        (m1, m2), (least, most) = self._shares, _NOISE_WINDOW
        fall = step * self._slope
        return least * self._noise - m1 * fall, most * self._noise - m2 * fall

    def _excess(self, trial: Trial) -> Vector:
        """Return the height of each piece above the middle of the window."""
        return trial.pieces - self._origin.fun - sum(self._window(trial.step)) / 2

    def _between(self, short: Trial, long: Trial) -> float:
        """Return where the first piece is expected to rise into the window."""
        width = long.step - short.step
        if long.fun == np.inf:
            return short.step + width * (0.5 if short.step else _MARGIN)
        below, above = self._excess(short), self._excess(long)
        shares = np.where(above > 0, below / (below - above), 1.0)
        if short.step > 0:
            return short.step + width * float(np.clip(shares.min(), _MARGIN, 0.9))
        # The top piece starts inside the window, so its chord says nothing. Its slope
        # is known, which gives the parabola below − dip s + bend s² in the share s.
        top = int(np.argmax(below))
        dip = (1 - sum(self._shares) / 2) * self._slope * width
        bend = above[top] - below[top] + dip
        if above[top] > 0:
            half = dip / (2 * bend)
            shares[top] = half + np.sqrt(half * half - below[top] / bend)
        return width * float(np.clip(np.nan_to_num(shares.min()), 1e-3, 0.9))

    def search(self, step: float) -> Trial:
        """Return an accepted trial, or else the most useful one."""
        short = lowest = self._origin
        long, outside = None, 0
        for _ in range(_TRIALS):
            trial = self._evaluate(step)
            least, most = self._window(step)
            change = trial.fun - self._origin.fun
            if least <= change <= most:
                return trial
            short, long = (trial, long) if change < least else (short, trial)
            lowest = trial if trial.fun < lowest.fun else lowest
            outside += trial.fun == np.inf
            if long is None:
                step *= _GROWTH
                continue
            at_edge = long.fun == np.inf and outside >= _EDGE_TRIALS and lowest.step > 0
            if at_edge or long.step - short.step <= 1e-3 * long.step:
                break
            step = self._between(short, long)
        if long is None or long.fun == np.inf:
            return lowest
        # The window is too narrow to hit, as on a steep wall. Its far side has the
        # gradient that matters.
        return long if lowest.step == 0 or long.fun < self._origin.fun else lowest
