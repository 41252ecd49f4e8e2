"""The parts of a problem, checked against each other and put in real, exact form."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from ..common.concurrency import cached_property
from ..common.facts import declared
from ..errors import ModelError, shown
from ..ir.objective_kinds import CHANCE, ObjectiveKind
from .action import GroupAction, as_group_element
from .attitudes import Attitude, as_attitudes, joined
from .distributions import is_bounded
from .expressions import (
    RealForm,
    as_assignments,
    as_condition,
    as_variables,
    check_bound,
    check_distinct_names,
    names,
    readers,
    variables,
)
from .inputs import Factor
from .lookup import Lookup
from .mirror_maps import Mirror, as_mirrors
from .objectives import Chance, Minimize, Objective, Peak
from .pieces import with_pieces
from .probabilities import as_probabilities, by_value
from .shortening import shortening
from .system import System


@dataclass(frozen=True)
class Symmetry:
    """Everything that a moving frame depends on."""

    action: GroupAction
    state: tuple[sp.Symbol, ...]
    angles: tuple[sp.Symbol, ...]
    cross_section: Mapping[sp.Symbol, sp.Expr] | None = None
    gamma: tuple[sp.Expr, ...] | None = None
    attitudes: tuple[Attitude, ...] = ()

    @property
    def moved_inputs(self) -> tuple[sp.Symbol, ...]:
        maps = self.action.maps
        return tuple(u for u in maps if u not in self.state and maps[u] != u)


@dataclass(frozen=True)
class Statement:
    system: System
    objective: Objective
    symmetry: Symmetry | None
    facts: tuple[tuple[sp.Symbol, str], ...]  # what the symbols were declared to be
    cross_section: Mapping[sp.Symbol, sp.Expr] | None = None
    seeks_group: bool = False
    mirrors: tuple[Mirror, ...] | None = ()  # None if they are to be searched for
    at_least: float | None = None  # of a Chance, within which the objective was

    @property
    def formulas(self) -> list[sp.Basic]:
        return [*self.system.formulas, *self.objective.formulas().values()]

    @cached_property
    def tables(self) -> list[type[Lookup]]:
        return readers(self.formulas)

    def __getstate__(self) -> dict[str, object]:
        return {name: part for name, part in vars(self).items() if name != "tables"}

    @property
    def as_played(self) -> "Statement":
        """The statement with its disturbances as the game uses them.

        Probabilities belong to points, so a Ball or an Interval that has them is a list. And where
        a set must hold for all the noise, only its range counts.
        """
        if self.objective.probabilities is not None:
            return replace(self, system=self.system.with_disturbances(Factor.listed))
        if self.averages_noise or not self.system.disturbances.laws:
            return self
        return replace(self, system=self.system.with_disturbances(lambda f: replace(f, law=None)))

    @property
    def kind(self) -> ObjectiveKind:
        return self.objective._kind if self.at_least is None else CHANCE

    @property
    def averages_noise(self) -> bool:
        return self.kind.averages and bool(self.system.disturbances.laws)


def state_symmetry(
    action: Any, state: Any, cross_section: Any, angles: Any, gamma: Any, attitudes: Any
) -> tuple[Symmetry, RealForm]:
    _check_type(action, GroupAction, "the action")
    state = as_variables(state, "the state")
    real = RealForm([*state, *action.maps, *action.parameters])
    angles = as_variables(() if angles is None else angles, "angles")
    check_bound(angles, state, "angles", "states")
    attitudes = as_attitudes(attitudes)
    return _symmetry(action, state, cross_section, angles, gamma, attitudes, real), real


def state_problem(
    system: Any, objective: Any, action: Any, cross_section: Any, gamma: Any, mirrors: Any
) -> tuple[Statement, RealForm]:
    _check_type(system, System, "the system")
    at_least = None
    if isinstance(objective, Chance):
        at_least, objective = objective.at_least, objective.objective.rewritten(as_condition)
    if not isinstance(objective, Objective):
        raise ModelError(
            "the objective must be Stay, Avoid, Reach, Forward, Minimize, Peak or Chance, not "
            + shown(objective)
        )
    _check_objective(system, objective)
    if system.is_continuous:
        _check_continuous(objective, at_least is not None)
    _check_noise(system, objective, at_least is not None)
    if isinstance(objective, Minimize) and objective.probabilities is not None:
        ordered = by_value(as_probabilities(objective.probabilities), system.disturbances)
        objective = replace(objective, probabilities=ordered)
    symmetry, tables = None, readers([*system.formulas, *objective.formulas().values()])
    seeks_group = isinstance(action, str) and action == "auto"
    if not (seeks_group or isinstance(action, GroupAction | None)):
        raise ModelError(f"the symmetry must be None, a GroupAction or 'auto', not {shown(action)}")
    if seeks_group and gamma is not None:
        raise ModelError("gamma= is in a group's own parameters, so it cannot go with 'auto'")
    if action is None and (cross_section is not None or gamma is not None):
        raise ModelError("cross_section= and gamma= need a symmetry=")
    if action is None or seeks_group:
        real = RealForm(system.symbols, tables)
    else:
        _check_roles(system, action)
        real = RealForm([*system.symbols, *action.parameters], tables)
        if system.time in variables(action.maps.values()):
            # The orbits at step 0 serve for all steps, if the invariance check agrees.
            action = action.rewritten(lambda part: part.xreplace({system.time: sp.S.Zero}))
        symmetry = _symmetry(
            action, system.state, cross_section, system.angles, gamma, system.attitudes, real
        )
        system = system.with_attitudes(joined(system.attitudes, action.attitudes))
    facts = tuple((real(symbol), fact) for symbol in system.symbols for fact in declared(symbol))
    section = _section(cross_section, system.state, real)
    if (mirrors is None and seeks_group) or (isinstance(mirrors, str) and mirrors == "auto"):
        mirrors = None
    else:
        given = as_mirrors(() if mirrors is None else mirrors, system)
        mirrors = tuple({real(x): real(image) for x, image in maps.items()} for maps in given)
    formulas = [*system.equations.values(), system.admissible, *objective.formulas().values()]
    short = shortening(formulas, real)
    system, objective = system.rewritten(short), objective.rewritten(short)
    statement = Statement(
        system, objective, symmetry, facts, section, seeks_group, mirrors, at_least
    )
    return replace(statement, system=with_pieces(system, objective, statement.averages_noise)), real


def _check_type(value: object, kind: type, what: str) -> None:
    if not isinstance(value, kind):
        raise ModelError(f"{what} must be a {kind.__name__}, not {shown(value)}")


def _check_objective(system: System, objective: Objective) -> None:
    for part in objective.parts():
        known, allowed = system.state + system.constants, "states, parameters and the time"
        if part.role in ("stage", "discount"):
            known, allowed = system.symbols, f"inputs, {allowed}"
        elif part.role == "probabilities":
            known, allowed = known + system.controls.symbols, f"controls, {allowed}"
        check_bound([part.formula], known, part.title, allowed)
    if isinstance(objective, Peak) and system.admissible != sp.true:
        raise ModelError(
            "Peak cannot go with admissible=. Limit the control in the dynamics, with Min and Max, "
            "or solve Stay(h <= bound) for each bound"
        )


def _check_continuous(objective: Objective, is_chance: bool) -> None:
    if is_chance or objective.probabilities is not None:
        raise ModelError(
            f"{'Chance' if is_chance else 'probabilities='} needs a dt. A random disturbance is "
            "drawn once in each step, so it would average out as the steps get shorter. Give "
            "from_ode the time between two draws"
        )
    if objective.horizon is not None:
        raise ModelError(
            "a list has one set for each step, and so needs a dt. In continuous time, write a set "
            "with the symbol of time=. If all the sets are meant at once, join them with & or |"
        )
    if isinstance(objective, Minimize) and objective.discount.is_zero:
        raise ModelError("in continuous time the discount must be above 0, or nothing is paid")


def _check_noise(system: System, objective: Objective, is_chance: bool) -> None:
    laws = system.disturbances.laws
    if is_chance and not laws:
        raise ModelError(
            "Chance needs noise: give a disturbance a distribution, as in "
            "{w: scipy.stats.norm(0, 0.1)}. One with listed values is an opponent"
        )
    if laws and objective.probabilities is not None:
        raise ModelError(
            f"probabilities= cannot go with the noise {names(laws)}. Give the listed disturbance a "
            "distribution too, such as sympy.stats.FiniteRV"
        )


def check_noise_bounds(statement: Statement) -> None:
    objective, laws = statement.objective, statement.system.disturbances.laws
    endless = [w for w, law in laws.items() if not is_bounded(law)]
    if endless and not statement.averages_noise:
        name = "Stay" if isinstance(objective, Peak) else type(objective).__name__
        raise ModelError(
            f"{statement.kind.noun} must hold for all the noise, and {names(endless)} has no "
            f"bound. Ask for the probability with Chance({name}(...), at_least=0.99), or give "
            "the noise a bounded distribution"
        )


def _check_roles(system: System, action: GroupAction) -> None:
    check_distinct_names([*system.symbols, *action.parameters])
    if shared := [symbol for symbol in action.parameters if symbol in system.symbols]:
        raise ModelError(f"{names(shared)} is a parameter of the group and a symbol of the system")
    movable = system.state + system.inputs
    check_bound(action.maps, movable, "the group action", "states, controls and disturbances")
    for kind, inputs in (("controls", system.controls), ("disturbances", system.disturbances)):
        for symbol in inputs.symbols:
            known, allowed = inputs.symbols + action.parameters, f"{kind} and group parameters"
            check_bound([action.image(symbol)], known, f"the image of {symbol}", allowed)


def _symmetry(
    action: GroupAction,
    state: tuple[sp.Expr, ...],
    cross_section: object,
    angles: tuple[sp.Expr, ...],
    gamma: object,
    attitudes: tuple[Attitude, ...],
    real: RealForm,
) -> Symmetry:
    group, attitudes = action.parameters, joined(attitudes, action.attitudes)
    check_bound(sp.flatten(attitudes), state, "attitudes", "states")
    if readers(action.maps.values()):
        raise ModelError("a group action cannot read a Table")
    if shared := [symbol for symbol in group if symbol in state]:
        raise ModelError(f"{names(shared)} is a parameter of the group and a state")
    for symbol, image in action.maps.items():
        kind = state if symbol in state else tuple(u for u in real.real if u not in state)
        allowed = f"{'states' if symbol in state else 'inputs'} and the group's parameters"
        check_bound([image], kind + group, f"the image of {symbol}", allowed)
    section = _section(cross_section, state, real)
    if gamma is not None:
        element = as_group_element(gamma, group, "gamma")
        check_bound(element, state, "gamma", "states")
        if readers(element):
            raise ModelError("gamma cannot read a Table")
        gamma = tuple(map(real, element))
    state, angles, *turned = (tuple(map(real, some)) for some in (state, angles, *attitudes))
    return Symmetry(action.rewritten(real), state, angles, section, gamma, tuple(turned))


def _section(
    cross_section: object, state: tuple[sp.Expr, ...], real: RealForm
) -> dict[sp.Symbol, sp.Expr] | None:
    if cross_section is None:
        return None
    given = as_assignments(cross_section, "cross_section")
    check_bound(given, state, "cross_section", "states")
    check_bound(given.values(), (), "cross_section", "numbers as its values")
    return {real(symbol): real(given[symbol]) for symbol in state if symbol in given}
