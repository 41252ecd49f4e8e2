"""The affine fields that meet the conditions: a Lie algebra, with its translations' boosts."""

from collections.abc import Collection, Iterator

import numpy as np
import sympy as sp

from ..algebra.numeric import Sampler, rank
from .linear_conditions import Conditions
from .null_space import BITS, EXACTLY, ONE, Row, echelon, null_space, recognized


def fields(
    conditions: Conditions, without: Collection[str] = (), tolerance: float = EXACTLY
) -> np.ndarray:
    """Return a basis of the affine vector fields that meet the conditions.

    Each row has one field's coefficients, in the order of the conditions' `entries`.
    """
    entries, state = conditions.entries, conditions.system.state
    fixed = [row for key, rows in conditions.rows.items() if key not in without for row in rows]
    # Short rows first, and each state's together, keep the elimination sparse.
    motions = sorted(conditions.motions, key=lambda m: (len(m.row), state.index(m.state)))
    rows = [*(row for row in fixed if len(row) <= 2), *(m.row for m in motions), *fixed]
    basis = null_space(rows, [*entries, *conditions.rates], tolerance)[: len(entries)].T
    offsets = [(y, x) for y, x in entries if x == 1 and y in state]
    shifts = np.zeros((0, len(offsets)), object)
    while True:
        drifts = [
            ("drift", i, draw) for i in range(len(shifts)) for draw in range(conditions.draws)
        ]
        rows = [*_drifting(conditions, offsets, shifts), *fixed]
        space = null_space(rows, [*offsets, *drifts, *conditions.rates], tolerance)
        more = echelon(space[: len(offsets)].T, tolerance)
        if len(more) <= len(shifts):
            break
        shifts = more
    boosts = np.zeros((len(shifts), len(entries)), object)
    boosts[:, [entries.index(offset) for offset in offsets]] = shifts
    return echelon(np.vstack([basis, boosts]), tolerance)


def _drifting(conditions: Conditions, offsets: list[sp.Expr], shifts: np.ndarray) -> Iterator[Row]:
    """Yield the dynamics' rows for a translation that may drift by the `shifts` in a step."""
    for row, y, draw, unit in conditions.motions:
        sizes = shifts[:, offsets.index((y, 1))] if (y, 1) in offsets else ()
        terms = {key: row[key] for key in offsets if key in row}
        terms |= {("drift", i, draw): -size * unit >> BITS for i, size in enumerate(sizes)}
        largest = max(ONE, *map(abs, terms.values()), 0)
        yield {key: value * ONE // largest for key, value in terms.items()}


def exact_generators(conditions: Conditions) -> list[sp.Matrix]:
    """Return the generators as exact matrices, acting on the states and then the inputs.

    A generator whose coefficients have no short closed form is left out.
    """
    coordinates: list[sp.Expr] = [*conditions.system.state, *conditions.system.inputs, 1]
    generators = []
    for field in fields(conditions):
        if None not in (exact := list(map(recognized, field))):
            generators.append(sp.zeros(len(coordinates)))
            for (y, x), value in zip(conditions.entries, exact, strict=True):
                generators[-1][coordinates.index(y), coordinates.index(x)] = value
    return generators


def dimension(
    conditions: Conditions, without: Collection[str] = (), tolerance: float = EXACTLY
) -> int:
    """Return the dimension of the orbits of the fields."""
    state, point = conditions.system.state, conditions.domain.draw(Sampler())
    values = np.zeros((len(conditions.entries), len(state)))
    for row, (y, x) in zip(values, conditions.entries, strict=True):
        if y in state:
            row[state.index(y)] = point.get(x, 1)
    return rank((fields(conditions, without, tolerance) / ONE).astype(float) @ values)
