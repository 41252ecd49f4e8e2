"""Which terms of an objective must be solved together, and why."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import sympy as sp

from ...errors import shown
from ...ir.joins import Join
from ..action import GroupAction
from ..expressions import names, variables
from ..objectives import Objective
from ..system import System
from .terms import Term, terms_of

MOST_OBSTACLES = 4  # that are named


@dataclass
class Bundle:
    """Some terms, with all the states and inputs that can affect them."""

    terms: list[Term]
    symbols: set[sp.Expr]

    def __add__(self, other: "Bundle") -> "Bundle":
        return Bundle(self.terms + other.terms, self.symbols | other.symbols)


class Grouping:
    def __init__(self, system: System, objective: Objective, join: Join, symmetry: object) -> None:
        self.system, self.objective, self.symmetry = system, objective, symmetry
        self.terms, self.known = terms_of(system, objective), {*system.state, *system.inputs}
        self.needs = self._needs()
        # What two parts cannot share, and why.
        self.owned = {u: f"the control {u} acts on both %s" for u in system.controls.symbols}
        for w in system.disturbances.symbols:
            is_random = w in system.disturbances.laws or objective.probabilities is not None
            if is_random and not join.shares_noise:
                self.owned[w] = f"the noise {w} acts on both %s, so they are not independent"
            elif not (is_random or join.shares_opponent):
                self.owned[w] = f"the opponent {w} acts on both %s, and must choose between them"

    def _needs(self) -> dict[sp.Expr, set[sp.Expr]]:
        """Return for each symbol the symbols that a part must have along with it."""
        system, needs = self.system, defaultdict(set)
        formulas = [*system.equations.items()]
        if isinstance(self.symmetry, GroupAction):
            formulas += self.symmetry.maps.items()
        chances = (p.formula for p in self.objective.parts() if p.role == "probabilities")
        formulas += itertools.product(system.disturbances.symbols, chances)
        for symbol, formula in formulas:
            needs[symbol].update(variables([formula]))
        factors = system.controls.factors + system.disturbances.factors
        turned = getattr(self.symmetry, "attitudes", ())
        for joint in (*(factor.symbols for factor in factors), *system.attitudes, *turned):
            for symbol in joint:
                needs[symbol].update(joint)
        return needs

    def _closure(self, formulas: Iterable[sp.Basic]) -> set[sp.Expr]:
        closure, waiting = set(), variables(formulas)
        while waiting:
            if (symbol := waiting.pop()) in self.known and symbol not in closure:
                closure.add(symbol)
                waiting += self.needs[symbol]
        return closure

    @property
    def _single_end(self) -> str:
        if self.objective._kind.must_arrive:
            return "Reach does not split, as the parts must arrive at one time"
        has_end = getattr(self.objective, "until", None) is not None
        return "until= does not split, as the parts must stop at one time" * has_end

    @property
    def _one_frame(self) -> bool:
        inputs = self.system.controls, self.system.disturbances
        return self.symmetry is not None and any(kind.in_frame for kind in inputs)

    def _alone(self) -> list[Bundle]:
        discount = getattr(self.objective, "discount", sp.S.One)
        return [Bundle([t], self._closure([t.formula, discount])) for t in self.terms]

    def _merged(self, bundles: Iterable[Bundle]) -> list[Bundle]:
        merged: list[Bundle] = []
        for new in bundles:
            owned = new.symbols & self.owned.keys()
            met = [old for old in merged if old.symbols & owned]
            merged = [old for old in merged if not old.symbols & owned] + [sum(met, new)]
        return merged

    def bundles(self) -> list[Bundle]:
        """Return the groups of terms and symbols that make the parts, in the order of their states.

        One that has every symbol means that nothing splits.
        """
        state, alone = self.system.state, self._alone()
        if self._one_frame or not any(member.symbols & set(state) for member in alone):
            return [Bundle(self.terms, self.known)]
        groups = [sum(alone[1:], alone[0])] if self._single_end else self._merged(alone)
        groups.sort(key=lambda member: [x not in member.symbols for x in state])
        # One with no state, or with nothing of its own, is not worth a solve. Its host comes first.
        kept: list[Bundle] = []
        for member in groups:
            states = member.symbols & set(state)
            host = next((i for i, other in enumerate(kept) if states <= other.symbols), None)
            if host is None or (states and member.symbols & self.owned.keys()):
                kept.append(member)
            else:
                kept[host] += member
        return kept

    def obstacles(self, bundles: list[Bundle]) -> list[str]:
        """Return sentences that say what keeps the bundles from splitting further."""
        if self._one_frame:
            return ["InFrame values turn with the frame of the whole problem, so it is not split."]
        texts = dict.fromkeys(text for bundle in bundles for text in self._obstacles(bundle))
        return [
            f"{text[0].upper()}{text[1:]}." if text[0] == "t" else f"{text}." for text in texts
        ][:MOST_OBSTACLES]

    def _obstacles(self, bundle: Bundle) -> Iterator[str]:
        state = [x for x in self.system.state if x in bundle.symbols]
        moving = [Bundle([], self._closure([x])) for x in state]
        moving = [member for member in self._merged(moving) if member.symbols & self.owned.keys()]
        if moving[1:] and self._single_end:
            yield self._single_end
            return
        terms = [member for member in self._alone() if member.terms[0] in bundle.terms]
        for member in terms:
            (term,), owned = member.terms, member.symbols & self.owned.keys()
            if (met := [c for c in moving if c.symbols & owned])[1:]:
                joined = " with ".join(
                    f"({names(x for x in state if x in c.symbols)})" for c in met[:2]
                )
                where = "the admissible condition" if term.role == "admissible" else "the term"
                by = ", or the discount," * bool(
                    variables([getattr(self.objective, "discount", sp.S.One)])
                )
                yield f"{where} {shown(term.formula)}{by} joins {joined}"
        for symbol, reason in self.owned.items():
            read = (self._reads(member) for member in terms if symbol in member.symbols)
            pairs = itertools.combinations(filter(None, dict.fromkeys(read)), 2)
            if pair := next(((a, b) for a, b in pairs if not set(a) & set(b)), None):
                yield " and ".join(map(names, pair)).join(reason.rsplit("%s", 1))

    def _reads(self, bundle: Bundle) -> tuple[sp.Expr, ...]:
        read = variables([bundle.terms[0].formula])
        return tuple(x for x in self.system.state if x in read)
