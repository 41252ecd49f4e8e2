"""What a group does to each abbreviation, proved from what it does to the earlier ones."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import sympy as sp

from ...model.abbreviations import Abbreviation, Glossary
from ..algebra.comparison import Comparison
from ..algebra.numeric import Sampler, ordered_symbols
from ..groups.family import Family
from .domain import Domain

LONGEST = 5000  # operations, of a part that is written out again


class Lemmas:
    """The image of each abbreviation under a family of maps.

    A part that is invariant, or only changes its sign, stays a symbol. Others are written out. One
    that is too long for that becomes two unrelated symbols, of which nothing can be proved.
    """

    def __init__(
        self,
        glossary: Glossary,
        family: Family,
        domain: Domain,
        proves: Callable[[Comparison], bool],
    ) -> None:
        self.glossary, self.family = glossary, family
        self.domain, self.proves = domain, proves
        self._moved: dict[sp.Symbol, sp.Expr] = {}
        self._still: dict[sp.Symbol, sp.Expr] = {}
        self._sums: dict[sp.Expr, sp.Dummy] = {}

    def applied(self, comparison: Comparison) -> Comparison:
        calls = sp.Tuple(comparison.moved, comparison.still).atoms(Abbreviation)
        forms = {}
        for call in sorted(calls, key=sp.default_sort_key):
            self._extend(call.number + 1)
            definition = self.glossary.definitions[call.number]
            if call.args == definition.variables:
                forms[call] = self._still[definition.symbol]
            elif call.args == tuple(x.xreplace(self.family.images) for x in definition.variables):
                forms[call] = self._moved[definition.symbol]
        return comparison.where(forms)

    def _extend(self, count: int) -> None:
        images: Mapping[sp.Symbol, sp.Expr] = self.family.images
        for symbol, body, variables, _ in self.glossary.definitions[len(self._still) : count]:
            moved = still = symbol
            if any(images.get(x, x) != x for x in variables):
                body = self._with_still_sums(body)
                moved_parts = {s: self._moved[s] for s in body.free_symbols if s in self._moved}
                sides = body.xreplace({**images, **moved_parts}), body.xreplace(self._still)
                if sign := self._sign(Comparison(*sides, self.family.parameters)):
                    moved = sign * symbol
                elif sp.count_ops(sides[0]) <= LONGEST:
                    moved, still = sides
                else:
                    moved = sp.Dummy(real=True)
            self._moved[symbol], self._still[symbol] = moved, still

    def _with_still_sums(self, body: sp.Expr) -> sp.Expr:
        """Return the body with the invariant terms of each long sum replaced by one symbol.

        The sine of a long sum would swell when it is expanded.
        """

        def stays(term: sp.Expr) -> bool:
            images = self.family.images
            return all(self._moved.get(s, images.get(s, s)) == s for s in term.free_symbols)

        def joined(*terms: sp.Expr) -> sp.Expr:
            still, moving = sp.sift(terms, stays, binary=True)
            if len(still) > 2:
                still = [self._sums.setdefault(sp.Add(*still), sp.Dummy(real=True))]
            return sp.Add(*moving, *still)

        return body.replace(sp.Add, joined)

    def _sign(self, comparison: Comparison) -> int:
        sampler = Sampler()
        point = sampler.point(ordered_symbols([comparison.moved, comparison.still]))
        point |= self.domain.draw(sampler)
        for sign in (1,) if self.family.parameters else (1, -1):
            claim = replace(comparison, still=sign * comparison.still)
            if claim.moved == claim.still or (not claim.gap(point) and self.proves(claim)):
                return sign
        return 0
