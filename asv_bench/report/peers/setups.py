"""The peers of each workload, with their settings."""

from functools import partial

from . import clarabel, daqp, highs, ipopt, lbfgsb, quantreg, slsqp
from .rivals import Rival, Setup


def _ipopt(model, margin, barriers=("adaptive", "monotone")):
    return [
        Setup(
            f"Ipopt, {barrier}, z + {margin:g}",
            partial(ipopt.prepare, model, barrier, margin),
        )
        for barrier in barriers
    ]


def _highs(**models):
    return [
        Setup(f"HiGHS, {form} {solver}", partial(highs.prepare, model, solver))
        for form, model in models.items()
        for solver in ("ipm", "simplex")
    ]


def _clarabel(model, steps=(0.99,)):
    return [
        Setup(f"Clarabel, step {step}", partial(clarabel.prepare, model, step))
        for step in steps
    ]


def _daqp(**models):
    return [
        Setup(f"DAQP, {form}", partial(daqp.prepare, model))
        for form, model in models.items()
    ]


def _quantreg(*methods):
    setups = [Setup(f"quantreg, {m}", partial(quantreg.prepare, m)) for m in methods]
    return Rival(setups, needs_r=True)


def _lbfgsb(*smoothings):
    return [
        Setup(f"L-BFGS-B, mu {mu:g}", partial(lbfgsb.prepare, mu)) for mu in smoothings
    ]


def slsqp_setups(*tolerances, derivatives=True):
    return [
        Setup(f"SLSQP, ftol {ftol:.0e}", partial(slsqp.prepare, ftol, derivatives))
        for ftol in tolerances
    ]


# On nonconvex problems Ipopt does better from a strictly feasible start.
IPOPT_ON_CALLBACKS = _ipopt(ipopt.callbacks, margin=1.0)

# The winner changes with the seed. Clarabel goes first because it stalls quickly,
# whereas Ipopt can wander until its cap, above all from a low z.
_GRAPH = Rival(
    [
        *_clarabel(clarabel.graph, (0.9, 0.99, 0.8)),
        *_ipopt(ipopt.graph, 10.0, ["adaptive"]),
    ],
    _ipopt(ipopt.graph, 10.0, ["monotone"]),
)
_L1_CHAIN = Rival(
    [s for z in (10.0, 0.1) for s in _ipopt(ipopt.l1_chain, z, ["monotone"])],
    [s for z in (10.0, 0.1) for s in _ipopt(ipopt.l1_chain, z, ["adaptive"])],
)
_DAQP_EPIGRAPH = _daqp(epigraph=daqp.epigraph)
_DAQP_HOMOGENEOUS = _daqp(homogeneous=daqp.homogeneous)
_OTHER_UNIFORM_FITS = [
    *_highs(epigraph=highs.epigraph, dual=highs.uniform_dual),
    *slsqp_setups(1e-6, 1e-9),
    *_clarabel(clarabel.fit),
]
_L1_DUAL = _highs(dual=highs.l1_dual)
_OTHER_L1_FITS = _highs(epigraph=highs.epigraph) + _clarabel(clarabel.fit)
_BALL = Rival(_daqp(QP=daqp.ball), _clarabel(clarabel.ball) + slsqp_setups(1e-6, 1e-9))
_LINPROG = Setup("linprog, whole call", highs.prepare_linprog)

RIVALS = {
    "chain": [_GRAPH],
    "grid": [_GRAPH],
    "l1-chain": [_L1_CHAIN],
    "constrained-chain": [_GRAPH],
    "uniform-fit": [
        Rival(_DAQP_HOMOGENEOUS),
        Rival(_DAQP_EPIGRAPH, _OTHER_UNIFORM_FITS),
    ],
    "chebyshev-fit": [Rival(_DAQP_EPIGRAPH, _DAQP_HOMOGENEOUS + _OTHER_UNIFORM_FITS)],
    "enclosing-ball": [_BALL],
    "l1-regression": [
        _quantreg("pfn"),
        _quantreg("fn"),
        Rival(_L1_DUAL[:1], _L1_DUAL[1:] + _OTHER_L1_FITS),
    ],
    "quadratic": [
        Rival(slsqp_setups(1e-8), slsqp_setups(1e-9, 1e-10) + IPOPT_ON_CALLBACKS)
    ],
    "worst-group-logistic": [Rival(_lbfgsb(0.1), _lbfgsb(0.03, 0.01))],
    "tiny-fit": [
        Rival(_DAQP_EPIGRAPH + _DAQP_HOMOGENEOUS, _OTHER_UNIFORM_FITS),
        Rival([_LINPROG]),
    ],
    "tiny-l1-regression": [_quantreg("br", "fn"), Rival(_L1_DUAL, _OTHER_L1_FITS)],
    "tiny-ball": [_BALL],
}
