"""A basis of a Lie algebra of affine fields in which each generator is one plain kind of motion."""

import itertools
from collections.abc import Sequence
from enum import IntEnum

import sympy as sp

from .generators import (
    bracket,
    combined,
    eigenvalues,
    independent,
    is_translation,
    minimal_polynomial,
    stacked,
    translations_of,
)


class Motion(IntEnum):
    """The kinds of motion that a generator can be, in order of preference."""

    TRANSLATION, ROTATION, SCALING, SHEAR, SPIRAL, OTHER = range(6)


def motion_of(generator: sp.Matrix) -> Motion:
    if is_translation(generator):
        return Motion.TRANSLATION
    if (roots := eigenvalues(minimal_polynomial(generator)[0])) is None:
        return Motion.OTHER
    grows, turns = (any(part(root) != 0 for root in roots) for part in (sp.re, sp.im))
    if turns:
        return Motion.SPIRAL if grows else Motion.ROTATION
    return Motion.SCALING if grows else Motion.SHEAR


def plain_basis(generators: Sequence[sp.Matrix]) -> list[sp.Matrix]:
    """Return a basis of the same span in which each generator is one kind of motion, if it can.

    Translations come first. Rotations are orthogonal to each other, and turn by 1 radian per unit.
    """
    if not generators:
        return []
    shifts = _in_echelon(translations_of(generators))
    others = [_less(generator, shifts) for generator in independent([*shifts, *generators])]
    others = others[len(shifts) :]
    # A mixture of a rotation and a scaling, say, is split if both are symmetries on their own.
    size = len(shifts) + len(others)
    parts = [part for generator in others for part in _jordan_parts(generator)]
    parts = [part for part in parts if len(independent([*shifts, *others, part])) == size]
    commutators = [bracket(a, b) for a, b in itertools.combinations(others[:7], 2)]
    commutators = [c for c in commutators if len(independent([*shifts, *others, c])) == size]
    candidates = [_less(g, shifts) for g in [*parts, *commutators, *_from_the_end(others), *others]]
    kinds = {id(generator): motion_of(generator) for generator in candidates}
    candidates.sort(key=lambda g: (kinds[id(g)], _has_roots(g), len(g.values())))
    basis = independent([*shifts, *candidates])[len(shifts) :]
    turns = [generator for generator in basis if kinds[id(generator)] == Motion.ROTATION]
    rest = [generator for generator in basis if kinds[id(generator)] != Motion.ROTATION]
    return [*shifts, *map(_normalized, [*_at_right_angles(turns), *rest])]


def closure(generators: Sequence[sp.Matrix]) -> list[sp.Matrix]:
    """Return a basis of the Lie algebra that the generators and their brackets span."""
    basis = list(generators)
    while True:
        brackets = (bracket(a, b) for a, b in itertools.combinations(basis, 2))
        larger = independent([*basis, *brackets])
        if len(larger) == len(basis):
            return basis
        basis = larger


def _in_echelon(shifts: Sequence[sp.Matrix]) -> list[sp.Matrix]:
    if not shifts:
        return []
    rows = sp.Matrix.hstack(*(shift[:, -1] for shift in shifts)).T.rref()[0]
    blank = sp.zeros(rows.cols, rows.cols - 1)
    return [blank.row_join(rows[i, :].T) for i in range(rows.rows)]


def _from_the_end(generators: Sequence[sp.Matrix]) -> list[sp.Matrix]:
    """Return the echelon basis with pivots taken from the last entries.

    Those belong to the inputs, and are often the simplest.
    """
    if len(generators) < 2:
        return []
    table = stacked(generators)[::-1, :].T
    weights = table.row_join(sp.eye(table.rows)).rref()[0][:, table.cols :]
    return [combined(weights[i, :], generators) for i in range(weights.rows)]


def _has_roots(generator: sp.Matrix) -> bool:
    return any(root.has(sp.Pow) for root in eigenvalues(minimal_polynomial(generator)[0]) or ())


def _less(generator: sp.Matrix, shifts: Sequence[sp.Matrix]) -> sp.Matrix:
    """Return the generator minus its components along the translations `shifts`."""
    for shift in shifts:
        generator = generator - generator[min(shift.todok())] * shift
    return generator.expand()


def _jordan_parts(generator: sp.Matrix) -> list[sp.Matrix]:
    """Return the generator split into its scaling part and the rest, if it has both."""
    polynomial, powers = minimal_polynomial(generator)
    roots, z = eigenvalues(polynomial) or {}, polynomial.gen
    if not any(map(sp.re, roots)) or not (any(map(sp.im, roots)) or max(roots.values()) > 1):
        return [generator]
    monomials = sp.Matrix([[z**i for i in range(len(powers))]])
    places = [(root, j) for root, count in roots.items() for j in range(count)]
    table = sp.Matrix.vstack(*(monomials.diff(z, j).subs(z, root) for root, j in places)).expand()
    wanted = sp.Matrix([sp.re(root) * (j == 0) for root, j in places])
    scaling = combined((table.inv() * wanted).applyfunc(sp.simplify), powers)
    return [scaling, generator - scaling]


def _at_right_angles(turns: Sequence[sp.Matrix]) -> list[sp.Matrix]:
    """Return the rotations with those that do not commute made orthogonal, by Gram-Schmidt.

    The rotation about the last axis comes first.
    """
    done: list[sp.Matrix] = []
    for turn in sorted(turns, key=lambda turn: sorted(turn.todok())):
        for earlier in done:
            if stacked([bracket(turn, earlier)]).rows:
                turn = turn - (turn * earlier).trace() / (earlier * earlier).trace() * earlier
        done.append(turn.expand())
    return done


def _normalized(generator: sp.Matrix) -> sp.Matrix:
    roots, kind = eigenvalues(minimal_polynomial(generator)[0]) or {}, motion_of(generator)
    first = generator[min(generator.todok())]
    if kind in (Motion.ROTATION, Motion.SPIRAL):
        rates = {abs(sp.im(root)) for root in roots} - {0}
        # So that a heading grows; or else so that the first state turns toward the second.
        headings = [row[-1] for row in generator.tolist() if row[-1] and not any(row[:-1])]
        sense = headings[0] if headings else -generator[min(generator[:, :-1].todok())]
        return (generator / max(rates) * sp.sign(sense)).expand()
    if kind == Motion.SCALING:
        rates = {root for root in roots if root != 0}
        return (generator / (first if first in rates else max(rates, key=abs))).expand()
    return (generator / first).expand()
