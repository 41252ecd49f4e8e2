"""The verdict on one claim: proved, refuted at a point, or only checked numerically."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from ...common.concurrency import cached_property
from ...common.constants import COUNTEREXAMPLE_WORK, PROOF_WORK, SECOND, SIMPLIFY_SECONDS
from ...errors import NotInvariantError
from ...model.abbreviations import Glossary
from ...model.expressions import glossary_of
from ...model.system import System
from ..algebra.budgets import budgeted, within
from ..algebra.comparison import Comparison
from ..algebra.normal_form import Algebra
from ..algebra.numeric import Sampler, evaluate, format_point, rank
from ..groups.family import Family
from ..groups.group_law import known_group
from .claims import CHECKED, PROVED, REFUTED, Claim
from .counterexample import Search
from .domain import Domain, Sample
from .identities import Proof, prove, simplifies
from .lemmas import Lemmas


@dataclass(frozen=True)
class Prover:
    """A judge of claims about one system and one family of maps.

    If `is_strict`, the verdicts choose a group, so nothing that has a time limit is tried.
    """

    system: System
    family: Family
    is_strict: bool = False

    @cached_property
    def domain(self) -> Domain:
        return Domain(self.system, [u for u, f in self.family.images.items() if u != f])

    def compare(
        self, formula: sp.Basic, factor: sp.Expr = sp.S.One, turns: bool = False
    ) -> Comparison:
        still = formula if factor == 1 else factor * formula
        moved = formula.xreplace(self.family.images)
        return Comparison(moved, still, self.family.parameters, turns)

    def differs(self, comparison: Comparison) -> bool:
        return Search(comparison, self.domain).nearby() is not None

    def proves(self, comparison: Comparison) -> bool:
        return bool(budgeted(PROOF_WORK, lambda: self._proves(self._by_lemmas(comparison))))

    def _proves(self, comparison: Comparison) -> bool:
        self._proofs.append(prove(comparison, self.domain, self._is_generated))
        return bool(self._proofs[-1])

    @cached_property
    def _proofs(self) -> list[Proof]:
        return []

    def _by_lemmas(self, comparison: Comparison) -> Comparison:
        if (glossary := glossary_of([comparison.moved, comparison.still])) is None:
            return comparison
        if glossary not in self._lemmas:
            self._lemmas[glossary] = Lemmas(glossary, self.family, self.domain, self._proves)
        return self._lemmas[glossary].applied(comparison)

    @cached_property
    def _lemmas(self) -> dict[Glossary, Lemmas]:
        return {}

    @cached_property
    def _is_generated(self) -> bool:
        """Return whether the parameters' generators at the identity are linearly independent.

        They need not be: one of three Euler angles can be redundant there.
        """
        fields = known_group(self.family).generators if self.family.parameters else sp.Matrix()
        samples = Sampler().matrices(fields, fields.cols)
        return bool(samples) and rank(np.vstack(samples)) == fields.cols

    def decide(self, subject: str, comparison: Comparison, note: str = "") -> Claim:
        claim = self._decide(subject, comparison, note)
        between = replace(self.domain, between=True)
        fails = claim.verdict == CHECKED and Search(comparison, between).nearby() is not None
        return self.qualified(claim, fails)

    def qualified(self, claim: Claim, needs_listed: bool = False) -> Claim:
        """Return the claim, marked if a proof since the last claim needed the listed controls."""
        needs_listed |= Proof.LISTED_CONTROLS in self._proofs
        self._proofs.clear()
        if claim.verdict == REFUTED or not needs_listed:
            return claim
        detail = "; ".join(filter(None, [claim.detail, "for the listed controls only"]))
        return replace(claim, detail=detail, needs_listed=True)

    def _decide(self, subject: str, comparison: Comparison, note: str) -> Claim:
        if comparison.moved == comparison.still:
            return Claim(subject, PROVED, note)
        search = Search(comparison, self.domain)
        point, residual = search.nearby(), 0.0
        if point is None:
            residual = self._rounding(comparison, search)
            if not residual and self.proves(comparison):
                return Claim(subject, PROVED, note)
            point = budgeted(COUNTEREXAMPLE_WORK / (5 if self.is_strict else 1), search.everywhere)
        if point is not None:
            return Claim(subject, REFUTED, self._refutation(comparison, point), point=point)
        where = f"at {search.agreements} points"
        if residual:
            detail = (
                f"{where}; the rounding of its coefficients leaves a residual of {residual:.1e}"
            )
            return Claim(subject, CHECKED, detail, is_rounding=True)
        if self.is_strict:
            return Claim(subject, CHECKED, where)
        if is_simple := within(SIMPLIFY_SECONDS, lambda: simplifies(comparison)):
            return Claim(subject, PROVED, note)
        if search.agreements < 10:
            raise NotInvariantError(
                f"the invariance of {subject} could be neither proved nor checked: it is undefined "
                "at nearly every point that was tried"
            )
        where += "; a last try at a proof timed out" * (is_simple is None)
        return Claim(subject, CHECKED, where)

    def _rounding(self, comparison: Comparison, search: Search) -> float:
        """Return the residual that rounding explains at points of size 1, or 0.

        The residual of a set is that of the formulas in its inequalities.
        """
        if isinstance(comparison.still, sp.Expr):
            return search.residual
        gaps = (part.lhs - part.rhs for part in comparison.still.atoms(sp.Rel))
        searches = [Search(self.compare(gap), self.domain) for gap in gaps]
        long = [each for each in searches if each.comparison.has_rounding]
        return max((each.residual for each in long if each.nearby() is None), default=0.0)

    def _refutation(self, comparison: Comparison, point: Sample) -> str:
        moved, still, family = comparison.moved, comparison.still, self.family
        element = evaluate(family.original.values(), point) or []
        used = sp.Tuple(moved, still).free_symbols
        where = {x: point[x] for x in self.system.symbols if x in used}
        where |= dict(zip(family.original, element, strict=False))
        if isinstance(still, sp.Expr):
            size = (
                f"is {float(comparison.gap(point)):.6g} at {format_point(where) or 'every point'}"
            )
            return f"the residual {self._residual(moved - still)} {size}"
        side = "out of" if evaluate([still], point) == [True] else "into"
        mover = "group" if family.parameters else "mirror"
        text = f"the {mover} moves a point {side} it at {format_point(where)}"
        for part in sorted(still.atoms(sp.Rel), key=sp.default_sort_key):
            gap = part.lhs - part.rhs
            if len(set(evaluate([part, part.xreplace(family.images)], point) or [])) == 2:
                residual = self._residual(gap.xreplace(family.images) - gap)
                return f"{text}. Its part {part} has the residual {residual}"
        return text

    def _residual(self, residual: sp.Expr) -> str:
        """Return the residual as text in the user's parameters, tidied if that is quick."""
        with suppress(ZeroDivisionError):
            if not (self.is_strict or residual.has(sp.Piecewise, sp.Heaviside)):
                residual = budgeted(2 * SECOND, lambda: Algebra().tidy(residual)) or residual
        long = {c: sp.Float(c, 12) for c in residual.atoms(sp.Rational) if c.q > 10**6}
        text = str(self.family.in_original(residual.xreplace(long)))
        return text if len(text) <= 400 else text[:400] + " ..."
