"""The search for a cross-section on which the normalization equations have a closed form.

The order of the search is fixed and its limits count work, so every machine ends at the same frame.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator

import sympy as sp

from ...common.constants import GLOBAL_WORK, SECTION_WORK
from ...model.statement import Symmetry
from ..algebra.budgets import budgeted
from ..groups.group_law import LieGroup
from .cartan_frame import Frame, coordinate_frame
from .composition import closed_form
from .normalization import normalizing_moves
from .section import Section, candidate_sections
from .steps import move_step
from .verification import find_flaw


def frames_in_closed_form(symmetry: Symmetry, group: LieGroup) -> Iterator[Frame]:
    """Yield frames in closed form, starting with one that exists almost everywhere if found."""

    dead_ends: dict[str, set[frozenset[sp.Symbol]]] = defaultdict(set)

    def is_global(section: Section) -> bool:
        moves = next(normalizing_moves(group, section, dead_ends[str(section)]), None)
        return moves is not None and all(move.is_global for move in moves)

    def first_global() -> Section | None:
        return next(filter(is_global, candidates(4)), None)

    def candidates(count: int) -> Iterator[Section]:
        return itertools.islice(candidate_sections(group, symmetry.state), count)

    preferred = budgeted(GLOBAL_WORK, first_global)
    others = (section for section in candidates(24) if section != preferred)
    sections = itertools.chain([preferred] if preferred else [], others)
    return filter(None, (frame_on(symmetry, group, s, dead_ends[str(s)]) for s in sections))


def frame_on(
    symmetry: Symmetry, group: LieGroup, section: Section, dead_ends: set[frozenset[sp.Symbol]]
) -> Frame | None:
    def first_sound_frame() -> Frame | None:
        for moves in itertools.islice(normalizing_moves(group, section, dead_ends), 12):
            try:
                form = closed_form(group.family, moves, symmetry.state)
            except ZeroDivisionError:
                continue
            if form is not None:
                bounds = [branch for move in moves for branch in move.root.branches]
                steps = [move_step(move, symmetry.state) for move in moves]
                frame = coordinate_frame(symmetry.state, section, *form, bounds, steps)
                if find_flaw(frame, symmetry, group.family) is None:
                    return frame
        return None

    return budgeted(SECTION_WORK, first_sound_frame)
