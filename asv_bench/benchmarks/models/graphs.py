"""What routing and power flow share."""

import numpy as np
from scipy.sparse import csr_array


def placement(nodes, count):
    """Return the matrix that adds item k to the total of node ``nodes[k]``."""
    items = np.arange(len(nodes))
    return csr_array((np.ones(items.size), (nodes, items)), shape=(count, items.size))


def incidence(tails, heads, count):
    """Return the matrix that maps the flows on arcs to each node's net outflow."""
    return placement(tails, count) - placement(heads, count)
