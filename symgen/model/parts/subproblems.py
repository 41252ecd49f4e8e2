"""The arguments of a Problem for each part."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from ..action import GroupAction
from ..expressions import as_assignments, replaced, variables
from ..inputs import InputSet
from ..mirror_maps import as_mirrors
from ..objectives import Chance
from ..probabilities import as_probabilities, by_value
from ..system import System
from .grouping import Bundle, Grouping
from .terms import of_terms


@dataclass(frozen=True)
class Subproblem:
    """`symmetry` and `mirrors` may be "auto"."""

    system: System
    objective: Any
    at_least: float | None
    symmetry: Any
    cross_section: Mapping[sp.Expr, sp.Expr]
    mirrors: Any

    @property
    def arguments(self) -> tuple[Any, ...]:
        """The arguments of the part's Problem. Under a Chance, one with no noise is won or lost."""
        objective = self.objective
        if self.at_least is not None and self.system.disturbances.laws:
            objective = Chance(objective, self.at_least)
        return self.system, objective, self.symmetry, self.cross_section or None, None, self.mirrors

    @property
    def symbols(self) -> tuple[sp.Expr, ...]:
        return self.system.symbols + getattr(self.symmetry, "parameters", ())

    def renamed(self, symbols: Mapping[sp.Expr, sp.Expr]) -> "Subproblem":
        def rename(formula: sp.Basic) -> sp.Basic:
            return replaced(formula, symbols)

        def maps(images: Mapping[sp.Expr, sp.Expr]) -> dict[sp.Expr, sp.Expr]:
            return {rename(x): rename(image) for x, image in images.items()}

        symmetry, mirrors = self.symmetry, self.mirrors
        return Subproblem(
            self.system.rewritten(rename),
            self.objective.rewritten(rename),
            self.at_least,
            symmetry.rewritten(rename) if isinstance(symmetry, GroupAction) else symmetry,
            maps(self.cross_section),
            list(map(maps, mirrors)) if isinstance(mirrors, list) else mirrors,
        )


@dataclass(frozen=True)
class Split:
    """It has no `parts` if nothing splits and no state or input can be left out."""

    parts: list[Subproblem]
    obstacles: list[str]


def split_of(
    system: System,
    objective: Any,
    symmetry: Any = None,
    cross_section: Any = None,
    mirrors: Any = None,
) -> Split:
    """Return the independent parts of a problem, and the obstacles to splitting it further.

    The arguments are those of a Problem, and have been checked.
    """
    at_least = getattr(objective, "at_least", None)
    join = objective._kind.split
    objective = objective if at_least is None else objective.objective
    grouping = Grouping(system, objective, join, symmetry)
    bundles = grouping.bundles()
    section = {} if cross_section is None else as_assignments(cross_section, "cross_section")

    def part(bundle: Bundle) -> Subproblem:
        symbols = bundle.symbols
        goal, admissible = of_terms(system, objective, grouping.terms, bundle.terms)
        if goal.probabilities is not None:
            goal = replace(
                goal, probabilities=_marginal(goal.probabilities, system.disturbances, symbols)
            )
        reflections = mirrors
        if not isinstance(mirrors, str | None):
            maps = (_within(mirror, symbols) for mirror in as_mirrors(mirrors, system))
            reflections = [m for m in maps if m and set(variables(m.values())) <= symbols]
        return Subproblem(
            system.restricted(symbols, admissible, goal.formulas().values()),
            goal,
            at_least,
            _restricted(symmetry, symbols) if isinstance(symmetry, GroupAction) else symmetry,
            {x: value for x, value in section.items() if x in symbols},
            reflections,
        )

    is_whole = len(bundles) == 1 and bundles[0].symbols == grouping.known
    return Split([] if is_whole else list(map(part, bundles)), grouping.obstacles(bundles))


def _within(maps: Mapping[sp.Expr, sp.Expr], symbols: set[sp.Expr]) -> dict[sp.Expr, sp.Expr]:
    return {x: image for x, image in maps.items() if x in symbols and image != x}


def _restricted(action: GroupAction, symbols: set[sp.Expr]) -> GroupAction | None:
    used = variables((maps := _within(action.maps, symbols)).values())
    identity = {g: e for g, e in zip(action.parameters, action.identity, strict=True) if g in used}
    attitudes = [attitude for attitude in action.attitudes if attitude[0] in symbols]
    return GroupAction(list(identity), maps, identity, attitudes) if identity else None


def _marginal(given: Any, inputs: InputSet, symbols: set[sp.Expr]) -> list[Any] | None:
    """Return the marginal probabilities of the disturbances in `symbols`, if it has any."""
    table = np.array(by_value(as_probabilities(given), inputs), object)
    others = tuple(i for i, factor in enumerate(inputs.factors) if factor.symbols[0] not in symbols)
    if len(others) == len(inputs.factors):
        return None
    return list(table.reshape([len(factor.rows) for factor in inputs.factors]).sum(others).ravel())
