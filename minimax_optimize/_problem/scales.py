"""The sizes that a problem sets for itself, so that no method depends on its units.

The size of x_j says little: 1e-14 may be a zero with dust on it, and 1e8 an offset. So
scales come from slopes, curvatures and bounds. Where those are silent, the guess is
`Problem.sizes`, which later steps correct.
"""

import numpy as np

from .._functions.function import Point
from .._linalg.products import (
    abs_product,
    column_sums,
    dot,
    entries,
    is_dense,
    transposed_product,
    with_entries,
)
from .._typing import FAR, Mask, Matrix, Vector
from .problem import Problem

_CHANCE = 10.0  # the factor by which scales may differ without a difference in units
_CREDIBLE = 100.0  # the most that one slope, small by chance, may enlarge a scale
_OUTLYING = 1e3  # beside the median
_STEEP = 30.0  # likewise
_SWEEPS = 6
_FEW, _RARE = 3, 0.1  # a number of rows, and a share of them


def middle(values: Vector) -> float:
    """Return a median of an even sample."""
    sample = np.sort(values[:: values.size // 500 | 1])
    return float(sample[(sample.size - 1) // 2])


def spread(problem: Problem, values: Vector) -> float:
    """Return how far the pieces lie below their groups' maxima, on average, in F."""
    pieces = problem.pieces
    levels = pieces.maxima(values)
    below, weights = pieces.slacks(levels, values), problem.outer.gradient(levels)
    mean = dot(weights, pieces.groups.sum(below) / pieces.groups.sizes)
    size = dot(weights, np.abs(levels))
    if mean <= _OUTLYING * size:
        return mean
    ordinary = below[(below > 0) & (below < FAR / 2)]  # a few may lie absurdly far down
    typical = middle(ordinary) * weights.sum() if ordinary.size else 0.0
    return min(mean, max(_OUTLYING * typical, size))


def total_weight(problem: Problem) -> float:
    """Return Σ h′ at the start, which turns a change in every value into one in F."""
    levels = problem.pieces.maxima(problem.start.values)
    return float(problem.outer.gradient(levels).sum())


def start_weights(problem: Problem) -> Vector:
    """Return weights that leave out the values far below the others at the start."""
    pieces, values = problem.pieces, problem.start.values
    below = pieces.slacks(pieces.maxima(values), values)[: pieces.m]
    if pieces.mirrored.all():
        return np.ones(pieces.m)
    usual = middle(below[~pieces.mirrored])
    limit = 3 * usual or _OUTLYING * np.abs(values).min()
    return (pieces.mirrored | (below <= limit)).astype(float)


def steep_inactive_rows(problem: Problem, point: Point, x_scale: Vector) -> Mask:
    """Mark the few low values whose slopes dwarf those of the high ones."""
    pieces = problem.pieces
    plain = ~pieces.mirrored
    if problem.function.affine or not plain.any():
        return np.zeros(pieces.m, bool)
    below = pieces.slacks(pieces.maxima(point.values), point.values)[: pieces.m]
    low = plain & (below > middle(below[plain]))
    slopes = abs_product(problem.function.jacobian(point), x_scale)
    steep = low & (slopes > _STEEP * middle(slopes[plain & ~low]))
    # Nulls are rare. In a sum, many such rows are the steep side of a loss.
    are_many = np.count_nonzero(steep) > max(_FEW, _RARE * np.count_nonzero(plain))
    if are_many and pieces.groups.count > 1:
        steep &= slopes > _STEEP * middle(slopes[steep])
    return steep


def typical_slopes(problem: Problem, point: Point, ignored: Mask | None) -> Vector:
    """Return the size of F's gradient, if the rows of a group had equal weights."""
    pieces = problem.pieces
    weights = problem.outer.gradient(pieces.maxima(point.values))
    shares = pieces.rows.spread(weights / pieces.rows.sizes) * np.ones(pieces.m)
    if ignored is not None:
        shares[ignored] = 0.0
    return column_sums(problem.function.jacobian(point), shares, np.abs)


def value_scale(
    problem: Problem, point: Point, slopes: Vector, suspect: float = _CREDIBLE**-2
) -> float:
    """Return how much F may be expected to change, given its `typical_slopes`.

    A change below the share `suspect` of the terms is put to the test, by long steps.
    """
    levels = problem.pieces.maxima(point.values)
    size = dot(problem.outer.gradient(levels), np.abs(levels))
    scale = spread(problem, point.values)
    reach = dot(slopes, problem.sizes(point.x))
    if scale <= 1e-3 * size:  # the values are all alike, or there is only one
        scale = max(scale, min(size or np.inf, reach)) or size or 1.0
    # F may be near zero by chance. Believe its slopes for as far as it follows them.
    while scale < suspect * reach:
        if not _falls(problem, point, slopes, _CREDIBLE * scale):
            break
        scale *= _CREDIBLE
    return scale


def _falls(problem: Problem, point: Point, slopes: Vector, amount: float) -> bool:
    """Whether a step downhill that should lower F by about `amount` does so."""
    pieces, function = problem.pieces, problem.function
    highest = pieces.slacks(pieces.maxima(point.values), point.values) <= amount
    gradient = pieces.fold(highest.astype(float)) @ function.jacobian(point)
    sizes = problem.sizes(point.x)
    x = point.x - np.sign(gradient) * sizes * (amount / dot(slopes, sizes))
    if problem.box is not None:
        x = np.where(problem.box.clip(x) == x, x, 2 * point.x - x)
        moved = function.evaluate(problem.box.clip(x))
    else:
        moved = function.evaluate(x)
    change = problem.objective(moved.values) - problem.objective(point.values)
    if problem.box is None:
        return 0.1 * amount < -change < np.inf
    return 0.1 * amount < abs(change) < 10 * amount


def equilibrated_columns(jacobian: Matrix, guess: Vector) -> Vector:
    """Return scales of x in which, with scaled rows, the entries are about 1 in size.

    The rows and the columns take turns to get a mean entry of 1 (Sinkhorn and Knopp,
    1967). The limit depends on no unit. The scales keep the overall size of `guess`.
    """
    sizes = with_entries(jacobian, np.abs(entries(jacobian)))
    present = with_entries(jacobian, np.sign(entries(sizes)))
    in_row = present @ np.ones(guess.size)
    in_column = transposed_product(present, np.ones(in_row.size))
    scales, is_used = guess, in_column > 0
    for _ in range(_SWEEPS if is_used.any() else 0):
        rows = np.where(in_row > 0, in_row / (sizes @ scales), 0.0)
        scales = np.where(is_used, in_column / transposed_product(sizes, rows), guess)
    ratio = middle((scales / guess)[is_used]) if is_used.any() else 1.0
    return np.where(is_used, scales / ratio, guess)


class XScale:
    """For each variable, the distance over which a value changes by a typical amount.

    Slopes and curvatures suggest a scale for each variable, but they vary by chance as
    well as with units. So each is drawn towards the middle one, by a bounded factor.
    The first fit sets the overall size, and later ones only the proportions.
    """

    def __init__(self, problem: Problem, x: Vector) -> None:
        self._is_given = problem.x_scale is not None
        self._units = problem.units
        self._is_affine = problem.function.affine
        self._widths: Vector | float = np.inf
        if (box := problem.box) is not None:
            self._widths = np.where(box.fixed, np.inf, box.upper - box.lower)
        self.values: Vector = np.minimum(problem.sizes(x), self._widths)
        if problem.x_scale is not None:
            self.values = np.array(problem.x_scale)
        #: The variables whose scale is more than a guess.
        self.known = np.full(x.size, self._is_given)

    def fit(
        self,
        jacobian: Matrix,
        hessian: Matrix | None,
        change: float,
        row_weights: Vector,
        resize: bool = False,
    ) -> None:
        """Fit the scales to a typical `change` in one value, times its row's weight."""
        if self._is_given:
            return
        m, n = jacobian.shape
        counts = m if is_dense(jacobian) else np.bincount(jacobian.indices, minlength=n)
        rates = column_sums(jacobian, row_weights, np.abs) / (counts * change)
        if hessian is not None:
            rates += np.sqrt(np.abs(hessian.diagonal()) / change)
        natural = 1 / rates
        known = (natural > 0) & (natural < np.inf)
        natural = np.fmin(natural, self._widths)
        if not known.any():
            return
        ratios = natural / (centre := middle(natural[known]))
        ratios = np.minimum(np.maximum(1.0, ratios / _CHANCE), ratios * _CHANCE)
        if not resize and (both := known & self.known).any():
            centre = middle(self.values[both] / ratios[both])
        fitted = np.where(known, centre * ratios, self.values)
        if not self._is_affine:
            ceiling = _CREDIBLE * np.maximum(self.values, self._units)
            known &= fitted <= ceiling
            fitted = np.where(
                fitted <= ceiling,
                fitted,
                ceiling / (_CHANCE if self.known.any() else _CREDIBLE),
            )
        self.values, self.known = fitted, self.known | known

    def adopt(self, values: Vector) -> None:
        """Take scales that were found in another way, unless the user gave some."""
        if not self._is_given:
            self.values, self.known = values, np.ones(values.size, bool)

    def norm(self, step: Vector) -> float:
        """Return the largest move of a variable, in its own scale."""
        return float(np.abs(step / self.values).max())
