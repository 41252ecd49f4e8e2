"""What each part of a problem demands of a symmetry's generator v."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy as sp
from sympy.core.relational import Relational

from ...model.attitudes import constraints
from ...model.expressions import subexpressions
from ...model.infinite_costs import finite_part
from ...model.lookup import Lookup
from ...model.objectives import Objective
from ...model.system import System
from ..algebra.normal_form import without_positive_factors


@dataclass(frozen=True)
class Demand:
    """The condition v . grad h = c h on a generator v.

    Demands with the same `rate` share the number c, which is 0 if there is no `rate`. `source`
    names the term for the user. It is empty for a part of the dynamics.
    """

    h: sp.Expr
    rate: object
    source: str


def demands(system: System, objective: Objective) -> list[Demand]:
    needs = [Demand(h, None, "") for attitude in system.attitudes for h in constraints(attitude)]
    needs += _of_switches(list(system.equations.values()), "")
    needs += _of_set(system.admissible, "the admissible inputs")
    for part in objective.parts():
        title = part._replace(step=None).title if part.is_set else part.title
        if part.is_set:
            needs += _of_set(part.formula, title)
            continue
        cost, is_finite = finite_part(part.formula, title)
        rate = "value" if part.is_paid else None
        needs += [Demand(cost, rate, title), *_of_switches([cost, is_finite], title)]
    return [
        d
        for d in dict.fromkeys(needs)
        if d.h.has(*system.state, *system.inputs) or (d.rate == "value" and d.h != 0)
    ]


def _of_set(formula: sp.Basic, title: str) -> Iterator[Demand]:
    if isinstance(formula, sp.Expr):
        h = without_positive_factors(formula)
        yield Demand(h, h, f"{short(formula)} in {title}")
    yield from _of_switches([formula], title)


def _of_switches(formulas: Sequence[sp.Basic], title: str) -> Iterator[Demand]:
    """Yield the demands of the formulas' discontinuities and table lookups.

    Derivatives show neither where a formula jumps, nor that a table's data can be replaced.
    """

    def source(part: sp.Basic) -> str:
        return title and f"{short(part)} in {title}"

    for part in subexpressions(formulas):
        if isinstance(part, Relational):
            h = without_positive_factors(part.lhs - part.rhs)
            yield Demand(h, None if part.rel_op in ("==", "!=") else h, source(part))
        elif isinstance(part, sp.sign | sp.Heaviside):
            yield Demand(part.args[0], part.args[0], source(part))
        elif isinstance(part, sp.floor | sp.ceiling | Lookup):
            yield from (Demand(argument, None, source(part)) for argument in part.args)


def short(term: sp.Basic) -> str:
    decimals = {c: sp.Float(c, 6) for c in term.atoms(sp.Rational) if c.q > 12}
    text = sp.sstr(term.xreplace(decimals), full_prec=False)
    return text if len(text) <= 120 else text[:120] + " ..."


def with_free_branches(formulas: Sequence[sp.Expr]) -> tuple[list[sp.Expr], list[sp.Symbol]]:
    """Return the formulas with new symbols that pick each branch and stand for each lookup.

    The new symbols are returned too.

    A group moves no point from one branch to another, so each must have the symmetry by itself.
    Random values of the new symbols then show all branches, however far out they begin.
    """
    coins: dict[sp.Basic, sp.Symbol] = {}

    def coin(key: sp.Basic) -> sp.Symbol:
        return coins.setdefault(key, sp.Dummy(real=True))

    known: dict[sp.Basic, sp.Basic] = {}

    def opened(part: sp.Basic) -> sp.Basic:
        if part not in known:
            known[part] = anew(part) if part.args else part
        return known[part]

    def anew(part: sp.Basic) -> sp.Basic:
        if isinstance(part, Relational):
            return coin(part.canonical) > 0
        if isinstance(part, Lookup):
            return coin(part)
        if isinstance(part, sp.Heaviside):
            return sp.Heaviside(coin(part))
        if isinstance(part, sp.Min | sp.Max):
            picks = itertools.chain((coin(sp.Tuple(part, a)) > 0 for a in part.args[1:]), [sp.true])
            return sp.Piecewise(*zip(map(opened, part.args), picks, strict=True))
        args = tuple(map(opened, part.args))
        return part if args == part.args else part.func(*args)

    return list(map(opened, formulas)), list(coins.values())
