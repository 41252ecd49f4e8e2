"""An objective as the terms of its conjunctions and sums, and the objective of some of those."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple

import sympy as sp

from ..objectives import Avoid, Minimize, Objective, Stay
from ..system import System

_DUAL = {sp.And: sp.Or, sp.Or: sp.And, sp.Max: sp.Min, sp.Min: sp.Max}
_EXTREME = {sp.And: sp.Max, sp.Or: sp.Min}  # the same join of scalars h, which stand for h <= 0
_JOINS: dict[type, dict[str, Any]] = {
    Stay: {"set": sp.And, "final": sp.And},
    Avoid: {"set": sp.Or},
    Minimize: {"stage": sp.Add, "terminal": sp.Add, "within": sp.And, "final": sp.And},
}

_OPTIONAL = {(Minimize, "within"), (Minimize, "final")}  # None means the same as true


class Term(NamedTuple):
    """`role` and `step` say which formula it is from."""

    role: str
    step: int | None
    formula: sp.Basic


def terms_of(system: System, objective: Objective) -> list[Term]:
    """Return the terms of the objective and of `admissible`.

    A state with no admissible control is lost, so `admissible` has terms too.
    """
    joins = _JOINS.get(type(objective), {}) | {"admissible": sp.And}
    parts = [p for p in objective.parts() if p.role not in ("discount", "probabilities")]
    return [
        Term(role, step, term)
        for role, formula, step in [*parts, ("admissible", system.admissible, None)]
        for term in _operands(formula, joins.get(role))
    ]


def _operands(formula: sp.Basic, join: Any) -> list[sp.Basic]:
    if join is None:
        return [formula]
    if isinstance(formula, join):
        return [term for argument in formula.args for term in _operands(argument, join)]
    if join is sp.Add:
        sums = [a for a in formula.args if a.is_Add] if formula.is_Mul else []
        if len(sums) != 1:
            return [formula]
        factor = sp.Mul(*(a for a in formula.args if a is not sums[0]))
        return [factor * term for term in _operands(sums[0], join)]
    if isinstance(formula, sp.Not) and isinstance(formula.args[0], _DUAL[join]):
        return [sp.Not(term) for term in _operands(formula.args[0], _DUAL[join])]
    if isinstance(formula, sp.Expr):
        return _branches(formula, _EXTREME[join])
    if (
        hasattr(formula, "lts")
        and (gaps := _branches(formula.lts - formula.gts, _EXTREME[join]))[1:]
    ):
        return [(sp.Le if "=" in formula.rel_op else sp.Lt)(gap, 0) for gap in gaps]
    return [formula]


def _branches(h: sp.Expr, extreme: Any) -> list[sp.Expr]:
    """Return the formulas of which h is the Max, or the Min."""
    if isinstance(h, extreme):
        return [branch for argument in h.args for branch in _branches(argument, extreme)]
    if h.is_Mul and (pair := h.as_coeff_Mul())[0] != 1:
        inner = extreme if pair[0] > 0 else _DUAL[extreme]
        return [pair[0] * branch for branch in _branches(pair[1], inner)]
    by_argument = (
        {a: inner for a in h.args if (inner := _branches(a, extreme))[1:]} if h.is_Add else {}
    )
    return (
        [h - a + b for a, inner in by_argument.items() for b in inner]
        if len(by_argument) == 1
        else [h]
    )


def of_terms(
    system: System, objective: Objective, everything: Collection[Term], chosen: Collection[Term]
) -> tuple[Any, sp.Basic]:
    """Return the objective and the admissible inputs that the chosen terms make.

    A formula that is kept whole stays as written.
    """

    def kept(role: str, step: int | None, formula: sp.Basic, join: Any) -> sp.Basic:
        ours, all_terms = (
            [t.formula for t in ts if t[:2] == (role, step)] for ts in (chosen, everything)
        )
        if len(ours) == len(all_terms):
            return formula
        is_scalar = join is not sp.Add and ours and isinstance(formula, sp.Expr)
        return (_EXTREME[join] if is_scalar else join)(*ours)

    changes: dict[str, Any] = {}
    for role, join in _JOINS.get(type(objective), {}).items():
        if isinstance(given := getattr(objective, role), tuple):
            changes[role] = tuple(kept(role, k, entry, join) for k, entry in enumerate(given))
        elif given is not None:
            changes[role] = kept(role, None, given, join)
            if changes[role] == sp.true != given and (type(objective), role) in _OPTIONAL:
                changes[role] = None
    return replace(objective, **changes), kept("admissible", None, system.admissible, sp.And)  # type: ignore[type-var]
