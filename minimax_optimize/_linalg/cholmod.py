"""CHOLMOD, through either of scikit-sparse's two interfaces (0.4 and 0.5)."""

import warnings
from contextlib import suppress
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array, csc_matrix

from .._typing import Matrix, Vector
from .capacity import memory_limit
from .cholmod_settings import NO_OPENMP, NO_PRINTING, ONE_BLAS_THREAD, applied
from .inertia import has_inertia
from .limits import Limits, Rates
from .pattern import Pattern
from .symbolic import Fill, column_counts, envelope, narrow_order

_RATES = Rates(bytes_per_entry=16, operations_per_second=5e10)
# An indefinite matrix has no supernodal factor.
_SIMPLICIAL_RATES = Rates(bytes_per_entry=16, operations_per_second=4e9)
# Operations for each entry of the factor. CHOLMOD's own switch, at 40, leaves out the
# solves, which supernodes slow down. This one suits four solves to a factorisation.
_SUPERNODAL_FROM = 110
_DISSECT_FROM = 2000  # operations for each entry of the matrix, to repay METIS's time
_THREADS_FROM = 2e10  # operations
_TOO_LARGE = ("CholmodOutOfMemoryError", "CholmodTooLargeError", "CholmodOverflowError")


def import_cholmod() -> ModuleType | Exception:
    """Return the module, or what its import has raised."""
    try:
        from sksparse import cholmod
    except Exception as error:  # a build for another NumPy raises ValueError
        return error
    return cholmod


def load_cholmod() -> ModuleType | None:
    found = import_cholmod()
    return None if isinstance(found, Exception) else found


def broken_installation() -> str | None:
    """Say why a scikit-sparse that is there cannot be used, if that is so."""
    found = import_cholmod()
    is_absent = isinstance(found, ModuleNotFoundError) and found.name == "sksparse"
    if is_absent or not isinstance(found, Exception):
        return None
    return (
        f"scikit-sparse is installed, but its import raised {found!r}. Build it again: "
        "pip install --force-reinstall --no-cache-dir --no-deps scikit-sparse."
    )


class _Analysis(NamedTuple):
    ordering: str
    fill: Fill  # exact, or a bound where that is small
    simplicial: Any = None  # the symbolic factor, if one was made


def _wants_supernodes(fill: Fill) -> bool:
    return fill.operations > _SUPERNODAL_FROM * fill.entries


class Cholmod:
    def __init__(
        self, pattern: Pattern, limits: Limits | None = None, negatives: int = 0
    ) -> None:
        library = load_cholmod()
        assert library is not None
        self._library, limits = library, limits or Limits()
        self._modern = hasattr(library, "CholeskyFactor")
        self._too_large = tuple(
            getattr(library, name) for name in _TOO_LARGE if hasattr(library, name)
        )
        self._lower, self._negatives = self._matrix(pattern), negatives
        self._rates = _SIMPLICIAL_RATES if negatives else _RATES
        self.ordering, fill, factor = self._choose_ordering(pattern, limits)
        limits.require(fill, self._rates, pattern.shape[0])
        self.supernodal = _wants_supernodes(fill) and not negatives
        rates = _RATES if self.supernodal else _SIMPLICIAL_RATES
        self.expected_seconds = rates.seconds(fill) if _wants_supernodes(fill) else 0.0
        if self.supernodal or factor is None:
            factor = self._analyse(self._lower, self.ordering, self.supernodal)
        self._factor = factor
        self._symbolic = factor.copy() if self._modern and self.supernodal else None
        self._quiet = (NO_PRINTING,) if self._modern else ()
        self._serial = (NO_OPENMP, ONE_BLAS_THREAD) if self.supernodal else ()
        self._threaded = fill.operations > _THREADS_FROM

    def _matrix(self, pattern: Pattern) -> Matrix:
        layout = (np.ones(pattern.nnz), pattern.indices, pattern.indptr)
        return (csc_array if self._modern else csc_matrix)(layout, shape=pattern.shape)

    def _analyse(self, lower: Matrix, ordering: str, supernodal: bool = False) -> Any:
        mode = "supernodal" if supernodal else "simplicial"
        try:
            if not self._modern:
                return self._library.analyze(lower, mode=mode, ordering_method=ordering)
            with applied(self._library, (NO_PRINTING,)):
                return self._library.CholeskyFactor(
                    lower, lower=True, order=ordering, supernodal_mode=mode
                )
        except self._too_large as error:
            raise MemoryError(str(error)) from error

    def _try_ordering(self, pattern: Pattern, ordering: str) -> _Analysis:
        factor = self._analyse(self._matrix(pattern), ordering)
        counts = factor.colcount if self._modern else column_counts(pattern, factor.P())
        return _Analysis(ordering, Fill.of(counts), factor)

    def _best_ordering(self, pattern: Pattern) -> _Analysis:
        best = self._try_ordering(pattern, "amd")
        if best.fill.operations > _DISSECT_FROM * pattern.nnz:
            with suppress(self._library.CholmodError):  # a build without METIS
                other = self._try_ordering(pattern, "metis")
                best = min(best, other, key=lambda option: option.fill.operations)
        return best

    def _choose_ordering(self, pattern: Pattern, limits: Limits) -> _Analysis:
        bound = envelope(pattern, None)
        if bound.entries <= 1.1 * pattern.nnz:
            return _Analysis("natural", bound)
        if _wants_supernodes(bound):
            bound = envelope(pattern, narrow_order(pattern))
        fits = bound.entries * _RATES.bytes_per_entry < memory_limit()
        if fits and not _wants_supernodes(bound):  # no need for exact counts
            return _Analysis("amd", bound)
        limits.screen(
            pattern, bound, lambda p: self._best_ordering(p).fill, self._rates
        )
        return self._best_ordering(pattern)

    def _factor_modern(self) -> bool:
        # 0.5.0 leaves its factor simplicial, and would go on in that slower mode.
        if self._symbolic is not None and not self._factor.is_super:
            self._factor = self._symbolic.copy()
        self._factor.factorize(self._lower, ldl=bool(self._negatives))
        if self._negatives:  # its attribute D would copy the whole factor
            inverses = self._solve_modern(np.ones(self._lower.shape[0]), system="D")
            return has_inertia(inverses, self._negatives)
        # A NaN pivot raises nothing here, but makes the estimate 0.
        return bool(self._factor.rcond > 0)

    def factor(self, entries: Vector) -> bool:
        self._lower.data = entries
        threads = (NO_OPENMP,) if self._threaded else self._serial
        try:
            with applied(self._library, (*self._quiet, *threads)):
                if self._modern:
                    return self._factor_modern()
                self._factor.cholesky_inplace(self._lower)
        except self._library.CholmodNotPositiveDefiniteError:
            return False
        except self._too_large as error:
            raise MemoryError(str(error)) from error
        # The simplicial LDLᵀ factors an indefinite matrix without complaint.
        return has_inertia(self._factor.D(), self._negatives)

    def solve(self, rhs: Vector) -> Vector:
        with applied(self._library, self._serial):
            return (
                self._solve_modern(rhs) if self._modern else self._factor.solve_A(rhs)
            )

    def _solve_modern(self, rhs: Vector, **options: str) -> Vector:
        # 0.5 warns of widely spread pivots, which every barrier method ends with.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", self._library.CholmodWarning)
            return self._factor.solve(rhs, **options)
