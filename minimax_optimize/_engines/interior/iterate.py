"""What a state tells the lineariser and the driver."""

from ..._linalg.products import dot
from ..._problem.iterate import Iterate
from ..._problem.pieces import Pieces
from ..._steps.equations import Equations, State
from .lineariser import Weights
from .model import Model


def weights_at(pieces: Pieces, state: State) -> Weights:
    duals, gap = state.duals[: pieces.count], dot(state.slacks, state.duals)
    return Weights(pieces.fold(duals), pieces.total(duals), gap)


def iterate_at(equations: Equations, state: State, model: Model, mu: float) -> Iterate:
    iterate = Iterate(state.point, model.fun, model.weights, mu=mu)
    if (bounds := equations.bounds) is not None:
        duals = state.duals[state.duals.size - bounds.variables.size :]
        iterate.bound_multipliers = bounds.transpose(duals)
    return iterate
