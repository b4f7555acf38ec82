"""Multi-commodity flow on SNDlib's networks, from the package topohub."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint
from scipy.sparse import eye_array, kron

from minimax_optimize.problems import Problem

from .graphs import incidence


def _read(name):
    """Return the links' two ends, and the demand from each node to each other."""
    import topohub

    network = topohub.get(f"sndlib/{name}")
    ends = np.array([(link["source"], link["target"]) for link in network["edges"]])
    demands = np.zeros((len(network["nodes"]),) * 2)
    for source, row in network["graph"]["demands"].items():
        demands[source, list(row)] = list(row.values())
    return ends.T, demands


def least_congestion(name):
    """Route every demand so that the largest load of an arc is least.

    A link is an arc in each direction. The demands from one source are one commodity,
    and x holds each commodity's flow on each arc.
    """
    ends, demands = _read(name)
    # Constraints are checked to an absolute tolerance, and the networks' units differ.
    demands /= demands.max()
    sent = demands.sum(axis=1)
    supplies = (np.diag(sent) - demands)[sent > 0]
    outflow = incidence(ends.ravel(), ends[::-1].ravel(), sent.size)
    commodities, arcs = len(supplies), ends.size
    conservation = kron(eye_array(commodities), outflow, format="csr")
    loads = kron(np.ones((1, commodities)), eye_array(arcs), format="csr")
    zeros = np.zeros(commodities * arcs)
    return Problem(
        f"routing on {name}",
        fun=loads.dot,
        x0=zeros,
        jac=loads,
        bounds=Bounds(zeros, np.inf),
        constraints=LinearConstraint(conservation, supplies.ravel(), supplies.ravel()),
    )
