"""The Newton system and its factorisers. Nothing here knows of minimax methods."""

from .factorizers import choose_solver
from .partition import Partition, make_partition
from .shift import Shift, Shiftable
from .solver import LinearSolver, make_system
from .system import NewtonMatrix, NewtonStep, NewtonSystem

__all__ = [
    "LinearSolver",
    "NewtonMatrix",
    "NewtonStep",
    "NewtonSystem",
    "Partition",
    "Shift",
    "Shiftable",
    "choose_solver",
    "make_partition",
    "make_system",
]
