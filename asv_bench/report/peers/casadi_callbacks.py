"""Let CasADi call NumPy functions, and read the sparse matrices that they return."""

import casadi as ca
import numpy as np
from scipy.sparse import csc_array, csr_array


class Callback(ca.Callback):
    """Lets CasADi call `function`, which returns the entries of `sparsity`."""

    def __init__(self, name, function, input_sizes, sparsity):
        super().__init__()
        self._function, self._sizes, self._sparsity = function, input_sizes, sparsity
        self.construct(name, {})

    def get_n_in(self):
        return len(self._sizes)

    def get_sparsity_in(self, index):
        return ca.Sparsity.dense(self._sizes[index])

    def get_sparsity_out(self, index):
        return self._sparsity

    def has_eval_buffer(self):
        return True

    def eval_buffer(self, inputs, outputs):
        if outputs[0] is not None:
            with np.errstate(all="ignore"):
                entries = self._function(*map(np.frombuffer, inputs))
            np.frombuffer(outputs[0])[:] = entries
        return 0


def stored_entries(matrix):
    return matrix.ravel() if isinstance(matrix, np.ndarray) else matrix.data


def numbered_pattern(matrix):
    """Return the matrix's pattern, holding each place in `stored_entries`, from 1."""
    places = np.arange(1.0, stored_entries(matrix).size + 1)
    if isinstance(matrix, np.ndarray):
        return csr_array(places.reshape(matrix.shape))
    return csr_array((places, matrix.indices, matrix.indptr), shape=matrix.shape)


def by_columns(numbered):
    """Return CasADi's pattern, and the places in CasADi's order, from 0."""
    matrix = csc_array(numbered).sorted_indices()
    layout = matrix.indptr.tolist(), matrix.indices.tolist()
    return ca.Sparsity(*matrix.shape, *layout), matrix.data.astype(int) - 1
