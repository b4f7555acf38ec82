"""Sparse problems whose constraints tie all variables together, as keywords."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint


def affine(matrix, **keywords):
    start = np.zeros(matrix.shape[1])
    return {"fun_list": lambda x: matrix @ x, "x0": start, "jac": matrix} | keywords


def least_force(steps):
    """Move a unit mass by 1 in time 1, from rest to rest. For even steps F is 4."""
    here, ahead = (
        sparse.eye_array(steps, steps + 1),
        sparse.eye_array(steps, steps + 1, k=1),
    )
    push, h = sparse.eye_array(steps), 1 / steps
    dynamics = sparse.block_array(
        [[ahead - here, -h * here, -h * h / 2 * push], [None, ahead - here, -h * push]]
    )
    n = dynamics.shape[1]
    lower, upper = np.full((2, n), [[-np.inf], [np.inf]])
    ends = [0, steps, steps + 1, 2 * steps + 1]
    lower[ends] = upper[ends] = 0, 1, 0, 0
    return affine(
        sparse.eye_array(steps, n, k=n - steps, format="csr"),
        absolute=True,
        bounds=Bounds(lower, upper),
        constraints=[LinearConstraint(sparse.csr_array(dynamics), 0, 0)],
    )


def routing(nodes, seed):
    """The least largest load on a ring with chords. Each flow has a redundant row."""
    rng, ring = np.random.default_rng(seed), np.arange(nodes)
    tails = np.r_[ring, ring]
    heads = np.r_[ring + 1, ring + rng.integers(2, nodes - 1, nodes)] % nodes
    tails, heads = np.r_[tails, heads], np.r_[heads, tails]
    arcs = np.eye(nodes)[:, tails] - np.eye(nodes)[:, heads]
    demands = 10 ** rng.uniform(2, 5, (nodes, nodes))
    supply = (np.diag(demands.sum(axis=1)) - demands).ravel()
    conservation = sparse.csr_array(sparse.block_diag([sparse.csr_array(arcs)] * nodes))
    return affine(
        sparse.hstack([sparse.eye_array(tails.size)] * nodes, format="csr"),
        bounds=Bounds(np.zeros(nodes * tails.size), np.inf),
        constraints=[LinearConstraint(conservation, supply, supply)],
    )


def planted_program(seed, n=120, k=70, hessian=None):
    """Return a degenerate LP or QP in mixed units, and its minimum."""
    rng = np.random.default_rng([4, seed])
    units, row_units = 10 ** rng.uniform(-3, 3, n), 10 ** rng.uniform(-3, 3, k + 1)
    rows = sparse.csr_array(rng.normal(size=(k, n)) * (rng.random((k, n)) < 6 / n))
    rows = sparse.vstack([rows, rows[[0]] - rows[[1]]], format="csr")
    x = np.maximum(rng.normal(size=n), 0)
    is_equality, is_active = np.arange(k + 1) % k < k / 2, rng.random(k + 1) < 0.5
    y = rng.normal(size=k + 1)
    y = np.where(is_equality, y, np.maximum(y, 0) * is_active)
    upper = rows @ x + ~(is_equality | is_active) * rng.random(k + 1)
    bend = sparse.csr_array((n, n)) if hessian is None else hessian
    slopes = (x == 0) * np.maximum(rng.normal(size=n), 0) - rows.T @ y - bend @ x
    to_plain = sparse.diags_array(1 / units)
    rows = sparse.csr_array(sparse.diags_array(row_units) @ rows @ to_plain)
    upper *= row_units
    call = affine(
        sparse.csr_array((slopes / units)[None]),
        bounds=Bounds(np.zeros(n), np.inf),
        constraints=[
            LinearConstraint(rows, np.where(is_equality, upper, -np.inf), upper)
        ],
    )
    if hessian is not None:
        q, scaled = slopes / units, to_plain @ bend @ to_plain
        call["fun_list"] = lambda z: q @ z + z @ (scaled @ z) / 2
        call["jac"] = lambda z: sparse.csr_array((q + scaled @ z)[None])
        call["hess"] = lambda z, v: v[0] * scaled
    return call, slopes @ x + x @ (bend @ x) / 2


def hanging_chain(links, order):
    """A chain of length 2 and unit mass hangs between two points, 1 apart.

    `order` counts the derivatives given; at 0 there is only the pattern.
    """
    ends = sparse.eye_array(links, links + 1, k=1) - sparse.eye_array(links, links + 1)
    ends, h = sparse.csr_array(ends), 2 / links

    def lengths(x):
        return np.sum((ends @ x.reshape(2, -1).T) ** 2, axis=1)

    def jac(x):
        blocks = [sparse.diags_array(2 * (ends @ z)) @ ends for z in x.reshape(2, -1)]
        return sparse.hstack(blocks, format="csr")

    def hess(x, v):
        return sparse.block_diag([2 * ends.T @ sparse.diags_array(v) @ ends] * 2)

    given = [
        {"finite_diff_jac_sparsity": sparse.hstack([ends, ends])},
        {"jac": jac},
        {"jac": jac, "hess": hess},
    ][order]
    t = np.linspace(0, 1, links + 1)
    x0 = np.r_[t, 3 * t * (t - 1)]
    is_end = np.tile((t == 0) | (t == 1), 2)
    weights = np.r_[0 * t, np.full(links + 1, 1 / links)]
    return affine(
        weights[None],
        x0=x0,
        bounds=Bounds(np.where(is_end, x0, -np.inf), np.where(is_end, x0, np.inf)),
        constraints=[NonlinearConstraint(lengths, h * h, h * h, **given)],
    )
