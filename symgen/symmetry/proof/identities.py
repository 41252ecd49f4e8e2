"""Proofs that two formulas are equal wherever they are defined."""

from collections.abc import Sequence
from contextlib import suppress
from enum import IntEnum

import sympy as sp
from sympy.logic.inference import satisfiable

from ...model.attitudes import Attitude, spelt_as
from ..algebra.comparison import Comparison
from ..algebra.normal_form import Algebra, without_turns
from .domain import Domain


class Proof(IntEnum):
    """The controls for which a proof holds. A filter may pass others than the listed ones."""

    NONE, LISTED_CONTROLS, ALL_CONTROLS = range(3)


def prove(comparison: Comparison, domain: Domain, one_by_one: bool = False) -> Proof:
    """Try to prove the comparison, and return for which controls that succeeded.

    `one_by_one` takes each parameter separately, which is valid if their curves through the
    identity generate the group.
    """
    used = [t for t in comparison.parameters if sp.Tuple(comparison.moved, comparison.still).has(t)]
    if one_by_one and len(used) > 1:
        proof = Proof.ALL_CONTROLS
        for t in used:
            curve = comparison.where({s: sp.S.Zero for s in used if s != t})
            proof = proof and min(proof, prove(curve, domain))
        return proof
    both = sp.Tuple(comparison.moved, comparison.still)
    attitudes = [attitude for attitude in domain.attitudes if both.has(*attitude)]
    if not attitudes:
        comparison = comparison.where(_phases_as_coordinates(comparison))
    if _holds(comparison, attitudes):
        return Proof.ALL_CONTROLS
    for proof in (Proof.ALL_CONTROLS, Proof.LISTED_CONTROLS):
        cases = list(domain.cases(both, proof == Proof.LISTED_CONTROLS))
        if cases and all(_holds(comparison.where(case), attitudes) for case in cases):
            return proof
    return Proof.NONE


def _holds(comparison: Comparison, attitudes: Sequence[Attitude]) -> bool:
    if comparison.moved == comparison.still:
        return True
    algebra = Algebra()
    for attitude in attitudes:
        q = sp.symbols("q:4", cls=sp.Dummy, real=True)
        algebra.assume_unit(q)
        comparison = comparison.where(spelt_as(attitude, q))
    moved, still = comparison.moved, comparison.still
    with suppress(ZeroDivisionError):
        if not isinstance(still, sp.Expr):
            differ = sp.Xor(algebra.condition(moved), algebra.condition(still))
            return not satisfiable(differ & algebra.exclusions())
        if not comparison.modulo_turns:
            return algebra.is_zero(moved - still)
        gap = algebra.normal(without_turns(moved - still))
        return algebra.is_zero(sp.sin(gap)) and algebra.is_zero(sp.cos(gap) - 1)
    return False


def _phases_as_coordinates(comparison: Comparison) -> dict[sp.Symbol, sp.Expr]:
    """Return an invertible substitution after which each long sum in a sine is one symbol.

    Multiplied out, the sine of a sum has exponentially many terms.
    """
    change: dict[sp.Symbol, sp.Expr] = {}
    taken = set(comparison.parameters)
    phases = sorted((wave.args[0] for wave in comparison.still.atoms(sp.sin, sp.cos)), key=str)
    slopes = [[phase.diff(x) for x in phase.free_symbols - taken] for phase in phases]
    if not any(len(row) > 3 or (len(row) > 1 and set(map(abs, row)) != {1}) for row in slopes):
        return {}
    for phase in phases:
        phase = sp.expand(phase.xreplace(change))
        pivots = (
            x for x in sorted(phase.free_symbols - taken, key=str) if phase.diff(x).is_Rational
        )
        if not phase.has(*comparison.parameters) and (x := next(pivots, None)) is not None:
            taken.add(name := sp.Dummy(real=True))
            value = x + (name - phase) / phase.diff(x)
            change = {y: f.xreplace({x: value}) for y, f in change.items()} | {x: value}
    return change


def simplifies(comparison: Comparison) -> bool:
    moved, still = comparison.moved, comparison.still
    # simplify has many ways to fail, and each of them just means that there is no proof.
    with suppress(Exception):
        if isinstance(still, sp.Expr):
            return bool(sp.simplify(moved - still) == 0)
        return bool(sp.simplify(moved) == sp.simplify(still))
    return False
