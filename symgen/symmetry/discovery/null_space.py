"""Null spaces in fixed point to about 60 digits, and recognition of their exact entries.

Doubles could not tell a symmetry from one that a term of 1e-12 breaks.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import TypeAlias

import numpy as np
import sympy as sp

from ..algebra.budgets import spend

BITS = 220
ONE = 1 << BITS
EXACTLY, NEARLY = 1e-45, 1e-11

# The coefficients of one equation, times ONE. Before they cancelled, the largest was about 1.
Row: TypeAlias = Mapping[Hashable, int]


def null_space(rows: Iterable[Row], unknowns: Sequence[Hashable], tolerance: float) -> np.ndarray:
    """Return a basis of the rows' null space, as columns.

    A key that is not among the unknowns counts as zero.
    """
    place = {unknown: i for i, unknown in enumerate(unknowns)}
    basis, least = np.eye(len(unknowns), dtype=object) * ONE, int(tolerance * ONE)
    for row in rows:
        if not (known := [key for key in row if key in place]) or not basis.shape[1]:
            continue
        entries = np.array([row[key] for key in known], object)
        misses = entries @ basis[[place[k] for k in known]] >> BITS
        pivot = int(np.argmax(abs(misses)))
        spend(len(known) * len(misses) / 10)
        if abs(misses[pivot]) > least:
            rest, down = np.flatnonzero(abs(misses) > least >> 50), np.flatnonzero(basis[:, pivot])
            change = np.outer(basis[down, pivot], misses[rest]) // misses[pivot]
            block = basis[np.ix_(down, rest)] - change
            basis[np.ix_(down, rest)] = np.where(abs(block) > least >> 50, block, 0)
            basis = np.delete(basis, pivot, axis=1)
    return basis


def echelon(vectors: np.ndarray, tolerance: float) -> np.ndarray:
    """Return the reduced row echelon form, which is the same for any basis of the rows' span."""
    rows, done, least = vectors.copy(), 0, int(tolerance**0.75 * ONE)
    for column in range(rows.shape[1]):
        if done == len(rows):
            break
        pivot = done + int(np.argmax(abs(rows[done:, column])))
        if abs(rows[pivot, column]) > least:
            rows[[done, pivot]] = rows[[pivot, done]]
            lead = rows[done] * ONE // rows[done, column]
            rows -= np.outer(rows[:, column], lead) >> BITS
            rows[done], done = lead, done + 1
    return np.where(abs(rows[:done]) > least, rows[:done], 0)


def recognized(entry: int) -> sp.Expr | None:
    """Return the exact number that a fixed-point entry stands for, or None.

    It may be a fraction, a fraction times or over pi, or a signed square root of a fraction.
    """
    if entry == 0:
        return sp.S.Zero
    for unit in (sp.S.One, sp.pi, 1 / sp.pi):
        scaled = Fraction(entry, int((unit * ONE).n(90)))
        if (ratio := _fraction(scaled)) is not None:
            return ratio * unit
    square = _fraction(Fraction(entry, ONE) ** 2)
    return None if square is None else sp.sqrt(square) * sp.sign(entry)


def _fraction(value: Fraction) -> sp.Rational | None:
    near = value.limit_denominator(10**20)
    return sp.Rational(near) if abs(near - value) < 1e-48 * max(1, abs(float(value))) else None
