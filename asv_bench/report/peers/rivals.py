"""A peer and the set-ups in which it competes."""

from collections.abc import Callable, Sequence
from typing import NamedTuple


class Setup(NamedTuple):
    name: str
    prepare: Callable


class Rival(NamedTuple):
    """One entry of a table, which shows the fastest of these set-ups.

    The likely winner comes first, since its time caps the others. The reserves are
    known to be slower, and run only on request or if every favourite fails.
    """

    favourites: Sequence[Setup]
    reserves: Sequence[Setup] = ()
    needs_r: bool = False
