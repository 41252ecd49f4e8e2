"""The problem as it was stated, with no frame, against which a solve checks its reduction."""

from collections.abc import Mapping
from dataclasses import dataclass

from .graph import Node


@dataclass(frozen=True, eq=False)
class Original:
    """`graphs` has those of a Program that a game tree needs, with z for the full state, and:

    moved    the state z, moved by the element g of the group, whose identity is 0
    drift    how far a step takes each attitude from being one
    """

    graphs: Mapping[str, tuple[Node, ...]]
    angles: tuple[bool, ...]  # of each state
    in_frame: tuple[bool, bool]  # whether the controls, and the disturbances, are an InFrame
