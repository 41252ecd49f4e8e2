"""Cross-sections, by the rank of the infinitesimal generators."""

from collections.abc import Iterator, Mapping, Sequence

import sympy as sp

from ..algebra.numeric import Sampler
from ..groups.group_law import LieGroup

Section = Mapping[sp.Symbol, sp.Expr]


def _generators(group: LieGroup, rows: Sequence[sp.Symbol]) -> sp.Matrix:
    coordinates = list(group.family.images)
    return group.generators[[coordinates.index(x) for x in rows], :]


def orbit_dimension(group: LieGroup, state: Sequence[sp.Symbol]) -> int:
    """Return the dimension of a generic orbit.

    It is less than the group's if some motions leave a generic state where it is.
    """
    return Sampler().generic_rank(_generators(group, state))


def is_transversal(group: LieGroup, section: Section) -> bool:
    rows = _generators(group, list(section)).xreplace(section)
    return Sampler().generic_rank(rows) == len(section)


def candidate_sections(group: LieGroup, state: Sequence[sp.Symbol]) -> Iterator[Section]:
    """Yield transversal cross-sections, the most promising first.

    States that the group shifts at a constant rate come first, as they give a global frame. Of two
    states that rotate into each other, the earlier one is left to be the radius.
    """
    seen, dimension = set(), orbit_dimension(group, state)

    def extend(section: Section) -> Iterator[Section]:
        if len(section) == dimension:
            yield {x: section[x] for x in state if x in section}
            return
        rates = _rates(group, state, section)
        options = [
            (x, sp.Integer(c)) for x in rates for c in (0, 1) if not (x.is_nonzero and c == 0)
        ]
        for x, value in sorted(options, key=lambda o: _preference(state, o[0], o[1], rates[o[0]])):
            longer = {**section, x: -value if x.is_nonpositive else value}
            if (key := frozenset(longer.items())) not in seen and is_transversal(group, longer):
                seen.add(key)
                yield from extend(longer)

    yield from extend({})


def _preference(
    state: Sequence[sp.Symbol], x: sp.Symbol, value: sp.Expr, rate: sp.Matrix
) -> tuple[int, ...]:
    if any(entry.is_number and entry != 0 for entry in rate):
        return 0, int(value), state.index(x)
    first = min(state.index(y) for y in rate.free_symbols | {x})
    return 1, first, int(value), state[first] == x, state.index(x)


def _rates(
    group: LieGroup, state: Sequence[sp.Symbol], section: Section
) -> dict[sp.Symbol, sp.Matrix]:
    """Return the other states' rates under the generators that fix the section's states."""
    fixed = _generators(group, list(section)).xreplace(section)
    keeping = sp.Matrix.hstack(*fixed.nullspace(simplify=sp.cancel))
    rows = {x: _generators(group, [x]).xreplace(section) for x in state if x not in section}
    return {x: (row * keeping).applyfunc(sp.cancel) for x, row in rows.items()}
