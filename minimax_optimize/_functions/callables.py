"""The user's callables as one counted function with real values.

Complex values are returned as their real parts followed by their imaginary parts.
Every callable gets its own copy of x, and what it returns is copied.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
from scipy.sparse import csr_array, issparse

from .._linalg.pattern import index_type
from .._linalg.products import as_sparse, compressed
from .._typing import EPS, Mask, Matrix, Vector
from .arrays import as_matrix, as_numbers
from .budget import Budget, LimitReached
from .stop import call_user
from .workers import Mapper, Skipped, Task, run_tasks

_BATCH_ENTRIES = 1 << 24  # numbers in flight to and from the workers
_REMEMBERED_ENTRIES = 1 << 20  # numbers kept, so that no point is evaluated twice
_FEWEST_REMEMBERED = 64  # points: a shorter memory is not worth its copies

#: The values, and the Jacobian if the functions give it as well.
Output: TypeAlias = tuple[Vector, Matrix | None]


def _stack_sparse(blocks: Sequence[Matrix]) -> Matrix:
    """Do as SciPy's vstack does with CSR arrays, without its checks."""
    starts = np.cumsum([0, *(block.nnz for block in blocks)])
    shape = sum(block.shape[0] for block in blocks), blocks[0].shape[1]
    kind = index_type(max(starts[-1], *shape))
    ends = (b.indptr[1:] + start for b, start in zip(blocks, starts, strict=False))
    return compressed(
        csr_array,
        shape,
        np.concatenate([block.data for block in blocks]),
        np.concatenate([block.indices for block in blocks], dtype=kind),
        np.concatenate([[0], *ends], dtype=kind),
    )


def stack_rows(blocks: Sequence[Matrix], sparse: bool) -> Matrix:
    if sparse:
        return _stack_sparse([as_sparse(block) for block in blocks])
    return np.concatenate([b.toarray() if issparse(b) else b for b in blocks])


class Callables:
    """`name` is the argument that the functions came from, for error messages."""

    def __init__(
        self,
        functions: Sequence[Callable[..., Any]],
        args: tuple[Any, ...],
        name: str,
        *,
        first: int | None = None,
        with_derivative: bool = False,
        allow_complex: bool = False,
        budget: Budget | None = None,
        mapper: Mapper | None = None,
    ) -> None:
        """`first` is the index of the first function, if the user has given a list."""
        self.functions, self.args, self.name = functions, args, name
        self.budget = budget or Budget()
        self.with_derivative = with_derivative
        self.sizes: list[int] = []  # of each function's output
        self.is_complex = False
        self.precision = EPS  # of the narrowest type returned
        self._first, self._allow_complex = first, allow_complex
        self._mapper = mapper
        self._recent: dict[bytes, Output] = {}
        self._real_rows: Mask | None = None
        #: Sees the real x, values and Jacobian of each call, and may edit the values.
        self.monitor: Callable[[Vector, Vector, Matrix | None], None] | None = None

    def label(self, k: int) -> str:
        return self.name if self._first is None else f"{self.name}[{self._first + k}]"

    def label_of_value(self, index: int) -> str:
        index %= sum(self.sizes)
        return self.label(int(np.searchsorted(np.cumsum(self.sizes), index, "right")))

    def keep_real(self, rows: Mask, values: Vector) -> None:
        """Refuse an imaginary part in these rows, in `values` and from now on."""
        if self.is_complex and rows.any():
            self._real_rows = rows
            self._require_real(values)

    def _require_real(self, values: Vector) -> None:
        if self._real_rows is None:
            return
        wrong = self._real_rows & (np.abs(values[self._real_rows.size :]) > 0)
        if wrong.any():
            index = int(np.argmax(wrong))
            raise TypeError(
                f"{self.label_of_value(index)} must return real values where absolute "
                f"is False, but value {index} is complex."
            )

    def _room(self, n: int) -> int:
        """Return how many points' outputs may be remembered."""
        m = sum(self.sizes)
        room = _REMEMBERED_ENTRIES // (n + m + 32 + m * n * self.with_derivative)
        return room if room >= _FEWEST_REMEMBERED else 0

    def knows(self, x: Vector) -> bool:
        return bool(self._recent) and x.tobytes() in self._recent

    def evaluate(self, x: Vector) -> Output:
        if self._recent and (known := self._recent.get(x.tobytes())) is not None:
            return known
        if self._mapper is not None and len(self.functions) > 1:
            return self._in_parallel([x])[0]
        self.budget.spend(1)
        if (
            len(self.functions) == 1
            and self.sizes
            and not (self.with_derivative or self.is_complex)
        ):
            output = call_user(self.functions[0], x.copy(), *self.args)
            return self._seen(x, self._checked(output, 0, False, x.dtype.kind == "c"))
        outputs = (call_user(f, x.copy(), *self.args) for f in self.functions)
        return self._collect(outputs, x)

    def values_at(self, points: Iterator[Vector]) -> Iterator[Vector]:
        """Yield the values at many points, in parallel if there are workers."""
        for first in points:
            if self._mapper is None:
                yield self.evaluate(first)[0]
                continue
            room = _BATCH_ENTRIES // (
                first.size * len(self.functions) + sum(self.sizes)
            )
            batch = [first, *islice(points, room)]
            fresh = [x for x in batch if not self.knows(x)]
            outputs = dict(zip(map(id, fresh), self._in_parallel(fresh), strict=True))
            yield from ((outputs.get(id(x)) or self.evaluate(x))[0] for x in batch)

    def prefetch(self, points: Sequence[Vector]) -> None:
        if self._mapper is not None and self._room(points[0].size):
            self._in_parallel([x for x in points if not self.knows(x)])

    def _in_parallel(self, points: list[Vector]) -> list[Output]:
        if self._mapper is None or not points:
            return [self.evaluate(x) for x in points]
        self.budget.spend(len(points))
        seconds, count = self.budget.seconds_left(), len(self.functions)
        tasks = [
            Task(f, x.copy(), self.args, seconds)
            for x in points
            for f in self.functions
        ]
        outputs = run_tasks(self._mapper, tasks)
        done = []
        for k, x in enumerate(points):
            own = outputs[k * count : (k + 1) * count]
            if any(isinstance(output, Skipped) for output in own):
                self.budget.nfev -= 1
            else:
                done.append(self._collect(iter(own), x))
        if len(done) < len(points):
            raise LimitReached("maxtime")
        return done

    def _collect(
        self, outputs: Iterator[Any], x: Vector
    ) -> tuple[Vector, Matrix | None]:
        first_call = not self.sizes
        parts, blocks = [], []
        for k, output in enumerate(outputs):
            if self.with_derivative:
                output, derivative = self._unpack(output, k)
            parts.append(self._checked(output, k, first_call, x.dtype.kind == "c"))
            if self.with_derivative:
                name = f"The derivative from {self.label(k)}"
                blocks.append(as_matrix(derivative, (self.sizes[k], x.size), name))
        self.budget.njev += bool(blocks)
        values = parts[0] if len(parts) == 1 else np.concatenate(parts)
        if self.is_complex:
            values = np.concatenate((values.real, values.imag))
            self._require_real(values)
        return self._seen(x, values, self.join_jacobian(blocks) if blocks else None)

    def _seen(
        self, x: Vector, values: Vector, jacobian: Matrix | None = None
    ) -> tuple[Vector, Matrix | None]:
        if self.monitor is not None and x.dtype.kind != "c":
            self.monitor(x, values, jacobian)
        if room := self._room(x.size):
            if len(self._recent) >= room:
                self._recent = dict(islice(self._recent.items(), room // 2, None))
            self._recent[x.tobytes()] = values, jacobian
        return values, jacobian

    def _unpack(self, output: Any, k: int) -> tuple[Any, Any]:
        if not isinstance(output, tuple | list) or len(output) != 2:
            got = type(output).__name__
            if isinstance(output, tuple | list):
                got = f"{len(output)} items"
            raise ValueError(
                f"With jac=True, {self.label(k)} must return (value, derivative), but "
                f"got {got}."
            )
        return output[0], output[1]

    def _checked(
        self, output: Any, k: int, first_call: bool, complex_step: bool
    ) -> Vector:
        if type(output) is np.ndarray and output.dtype == np.float64:
            values = output.flatten()
        else:
            values = self._converted(output, k, first_call, complex_step)
        if first_call:
            self.sizes.append(values.size)
        elif values.size != self.sizes[k]:
            raise ValueError(
                f"{self.label(k)} must always return the same number of values, but "
                f"gave {self.sizes[k]} and then {values.size}."
            )
        return values

    def _converted(
        self, output: Any, k: int, first_call: bool, complex_step: bool
    ) -> Vector:
        array = as_numbers(output, f"The value of {self.label(k)}")
        if array.dtype.kind in "fc":
            self.precision = max(self.precision, float(np.finfo(array.dtype).eps))
        if array.dtype.kind != "c":
            return array.astype(float, order="C").ravel()
        self.is_complex |= first_call and self._allow_complex
        if self.is_complex or complex_step:
            return array.astype(complex, order="C").ravel()
        if self._allow_complex:
            advice = "Return a complex type at x0 as well."
        else:
            advice = "Only values under absolute=True count by their modulus."
        raise TypeError(
            f"{self.label(k)} must return real values, but gave complex ones. {advice}"
        )

    def join_jacobian(self, blocks: Sequence[Matrix]) -> Matrix:
        """Stack the functions' derivatives in the order of the values."""
        sparse = any(issparse(block) for block in blocks)
        jacobian = blocks[0] if len(blocks) == 1 else stack_rows(blocks, sparse)
        if self.is_complex:
            return stack_rows((jacobian.real, jacobian.imag), sparse)
        if jacobian.dtype.kind == "c":
            raise TypeError(
                f"The Jacobian of {self.name} must be real like its values, but it is "
                "complex."
            )
        return jacobian
