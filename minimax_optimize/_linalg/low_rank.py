"""A symmetric matrix that is never formed: a diagonal plus a few outer products."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from .._typing import Matrix, Vector
from .products import add

Product: TypeAlias = Callable[[Vector], Vector]


class Update(NamedTuple):
    """Vᵀ C⁻¹ V, for a few `rows` V and a small symmetric `core` C."""

    rows: Vector
    core: Vector


@dataclass(frozen=True)
class LowRank:
    """diag(base) + Σ terms + sparse + Σ remainders, which are known by products."""

    base: Vector
    terms: tuple[Update, ...] = ()
    remainders: tuple[Product, ...] = ()
    #: Only beside sparse constraints, whose Hessian it is.
    sparse: Matrix | None = None

    __array_ufunc__ = None  # so that a NumPy scalar leaves its product to __rmul__

    @classmethod
    def gram(cls, rows: Vector) -> "LowRank":
        """Return ``rows.T @ rows``."""
        return cls(np.zeros(rows.shape[1]), (Update(rows, np.eye(len(rows))),))

    def diagonal(self) -> Vector:
        """Return only the diagonal part, which is enough to set scales by."""
        return self.base if self.sparse is None else self.base + self.sparse.diagonal()

    def remainder(self, p: Vector) -> Vector:
        return sum((product(p) for product in self.remainders), np.zeros(p.size))

    def __matmul__(self, p: Vector) -> Vector:
        product = self.base * p
        if self.sparse is not None:
            product += self.sparse @ p
        for rows, core in self.terms:
            product += np.linalg.solve(core, rows @ p) @ rows
        return product + self.remainder(p) if self.remainders else product

    def __add__(self, other: "LowRank | Matrix") -> "LowRank":
        if not isinstance(other, LowRank):
            return replace(self, sparse=add(self.sparse, other))
        return LowRank(
            self.base + other.base,
            self.terms + other.terms,
            self.remainders + other.remainders,
            add(self.sparse, other.sparse),
        )

    __radd__ = __add__

    def __mul__(self, factor: float) -> "LowRank":
        terms = tuple(Update(rows, core / factor) for rows, core in self.terms)
        scaled = (lambda p: factor * self.remainder(p),) if self.remainders else ()
        sparse = None if self.sparse is None else factor * self.sparse
        return LowRank(factor * self.base, terms, scaled, sparse)

    __rmul__ = __mul__

    def completed_to(self, product: Product) -> "LowRank":
        """Return the matrix that has these products, with this one as its estimate."""
        return LowRank(self.base, self.terms, (lambda p: product(p) - self @ p,))
