"""An objective on the cross-section, and the inputs that are admissible there, as graphs."""

from typing import Any

import sympy as sp

from ..ir.graph import ONE, apply
from ..ir.graphs import EVERYWHERE, NOWHERE, Cost, Region
from ..model.expressions import as_condition
from ..model.infinite_costs import finite_part
from ..model.objectives import Avoid, Minimize, Objective, Peak, Reach, Stay, Tube
from ..model.statement import Statement
from ..model.system import System
from ..model.translate import Translator
from .margins import Regions, barrier
from .tubes import by_step, merged

Parts = dict[str, Any]  # fields of Graphs


def objective_graphs(statement: Statement, region: Regions) -> Parts:
    system, objective = statement.system, statement.objective
    if isinstance(objective, Peak):
        return {"cost": Cost(terminal=region.translate(objective.h))}
    if isinstance(objective, Minimize):
        parts, admissible = _cost(system, objective, region.translate, region)
    else:
        parts, admissible = _sets(objective, region, system.is_continuous), system.admissible
    if statement.at_least is not None and isinstance(objective, Reach):
        parts |= {"final": parts["allowed"], "cost": Cost(terminal=ONE)}
    parts["comparisons"] = tuple(region.comparisons)
    if admissible == sp.true:
        return parts
    return parts | {"admissible": barrier(admissible, region.translate)}


def running_cost(objective: Objective) -> tuple[sp.Expr, sp.Expr]:
    """Return what is integrated in continuous time: the stage cost, and the log of the discount."""
    if not isinstance(objective, Minimize):
        return sp.S.Zero, sp.S.Zero
    return finite_part(objective.stage, "the stage cost")[0], sp.log(objective.discount)


def _sets(objective: Objective, region: Regions, is_continuous: bool) -> Parts:
    if isinstance(objective, Reach):
        avoid = objective.avoid
        free = EVERYWHERE if avoid is None else _tube(avoid, region, complement=True)
        return {"allowed": free, "goal": _tube(objective.target, region)}
    assert isinstance(objective, Stay | Avoid)
    allowed = _tube(objective.set, region, complement=isinstance(objective, Avoid))
    if (final := getattr(objective, "final", None)) is None:
        return {"allowed": allowed, "final": allowed}
    # A path that has kept to a set until the horizon ends in that set, too.
    return {
        "allowed": allowed,
        "final": _both(allowed if is_continuous else EVERYWHERE, region(final)),
    }


def _cost(
    system: System, objective: Minimize, translate: Translator, region: Regions
) -> tuple[Parts, sp.Basic]:
    """Return the graphs of a cost, and the condition for an input to be admissible.

    An infinite cost becomes a constraint.
    """
    stage, may_go_on = finite_part(objective.stage, "the stage cost")
    terminal, may_end = finite_part(objective.terminal, "the terminal cost")
    graphs: Parts = {"cost": Cost(*map(translate, (stage, terminal, objective.discount)))}
    if any(isinstance(chance, sp.Basic) for chance in objective.probabilities or ()):
        graphs["chances"] = tuple(map(translate, objective.probabilities or ()))
    parts = sp.And.make_args(may_go_on)
    of_inputs = [part for part in parts if part.has(*system.inputs)]
    admissible = sp.And(as_condition(system.admissible), *of_inputs)
    sets = (objective.within, objective.final, objective.until)
    if sets == (None,) * 3 and sp.And(admissible, may_go_on, may_end) == sp.true:
        return graphs, admissible
    within = EVERYWHERE if objective.within is None else _tube(objective.within, region)
    goal = NOWHERE if objective.until is None else _tube(objective.until, region)
    allowed, final = within, within
    if (of_state := sp.And(*(part for part in parts if part not in of_inputs))) != sp.true:
        allowed = _both(within, _either(region(of_state), goal))
    for formula in (objective.final, may_end):
        final = final if formula in (None, sp.true) else _both(final, region(formula))
    return graphs | {"allowed": allowed, "goal": goal, "final": final}, admissible


def _both(a: Region, b: Region) -> Region:
    if a == EVERYWHERE:
        return b
    return Region(apply("min", a.truth, b.truth), apply("max", a.margin, b.margin))


def _either(a: Region, b: Region) -> Region:
    if b == NOWHERE:
        return a
    return Region(apply("max", a.truth, b.truth), apply("min", a.margin, b.margin))


def _tube(tube: Tube, region: Regions, complement: bool = False) -> Region:
    if not isinstance(tube, tuple):
        return region(tube, complement)
    sets = merged(tube, region.translate)
    regions = {formula: region(formula, complement) for formula in dict.fromkeys(sets)}
    truths, margins = zip(*map(regions.get, sets), strict=True)
    return Region(by_step(dict(enumerate(truths))), by_step(dict(enumerate(margins))))
