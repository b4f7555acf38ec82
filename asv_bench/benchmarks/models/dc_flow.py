"""The DC approximation of a power grid: no losses, and flows linear in the angles."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint
from scipy.sparse import csr_array, diags_array, hstack

from minimax_optimize.problems import Problem

from . import pglib
from .graphs import incidence, placement


def least_loading(case):
    """Dispatch the generators so that the largest |flow| / rating is least.

    x holds the buses' angles and the generators' outputs. Taps are ignored.
    """
    buses, generators, branches = pglib.read(case)
    demand = buses.demand.real + buses.shunt.real
    outflow = incidence(*branches.ends, demand.size)
    flows = diags_array(-branches.admittance.imag) @ outflow.T
    balance = hstack((-outflow @ flows, placement(generators.bus, demand.size)))
    loadings = csr_array(diags_array(1 / branches.rating) @ flows)
    loadings.resize((branches.rating.size, balance.shape[1]))
    limits = np.hstack((pglib.angle_bounds(buses), generators.active_limits))
    return Problem(
        f"DC loading of {case}",
        fun=loadings.dot,
        x0=np.clip(0, *limits),
        jac=loadings,
        absolute=True,
        bounds=Bounds(*limits),
        constraints=LinearConstraint(csr_array(balance), demand, demand),
    )
