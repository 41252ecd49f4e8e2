"""An objective on the cross-section, and the inputs that are offered there, as graphs."""

from collections.abc import Sequence

import sympy as sp

from ..ir.graph import EVERYWHERE, NOWHERE, Node, apply, var
from ..model.expressions import as_condition
from ..model.infinite_costs import finite_part
from ..model.objectives import Avoid, Minimize, Objective, Reach, Stay, Tube
from ..model.system import System
from .margins import Region, Regions, barrier
from .translate import Translator

Graphs = dict[str, Sequence[Node]]


def objective_graphs(system: System, objective: Objective, translate: Translator) -> Graphs:
    region = Regions(translate)
    offered: sp.Basic = system.admissible
    graphs: Graphs = {}
    if isinstance(objective, Minimize):
        graphs, offered = _cost(system, objective, translate, region)
    elif isinstance(objective, Reach):
        avoid = objective.avoid
        graphs["allowed"] = EVERYWHERE if avoid is None else _tube(avoid, region, complement=True)
        graphs["goal"] = _tube(objective.target, region)
    else:
        assert isinstance(objective, Stay | Avoid)
        allowed = _tube(objective.set, region, complement=isinstance(objective, Avoid))
        final = getattr(objective, "final", None)
        graphs = {"allowed": allowed, "final": allowed if final is None else region(final)}
    if "allowed" in graphs:
        graphs["comparisons"] = [node for found in region.comparisons for node in found]
    return graphs if offered == sp.true else graphs | {"offered": barrier(offered, translate)}


def _cost(
    system: System, objective: Minimize, translate: Translator, region: Regions
) -> tuple[Graphs, sp.Basic]:
    """The graphs, and the inputs that are offered. An infinite cost becomes a constraint."""
    stage, may_go_on = finite_part(objective.stage, "the stage cost")
    terminal, may_end = finite_part(objective.terminal, "the terminal cost")
    graphs: Graphs = {"cost": [translate(part) for part in (stage, terminal, objective.discount)]}
    if any(isinstance(chance, sp.Basic) for chance in objective.probabilities or ()):
        graphs["chances"] = [translate(chance) for chance in objective.probabilities or ()]
    parts = sp.And.make_args(may_go_on)
    of_inputs = [part for part in parts if part.has(*system.inputs)]
    offered = sp.And(as_condition(system.admissible), *of_inputs)
    sets = (objective.within, objective.final, objective.until)
    if sets == (None,) * 3 and sp.And(offered, may_go_on, may_end) == sp.true:
        return graphs, offered
    within = Region(*EVERYWHERE) if objective.within is None else _tube(objective.within, region)
    goal = Region(*NOWHERE) if objective.until is None else _tube(objective.until, region)
    allowed, final = within, within
    if (of_state := sp.And(*(part for part in parts if part not in of_inputs))) != sp.true:
        allowed = _both(within, _either(region(of_state), goal))
    for formula in (objective.final, may_end):
        final = final if formula in (None, sp.true) else _both(final, region(formula))
    return graphs | {"allowed": allowed, "goal": goal, "final": final}, offered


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
    regions = [region(formula, complement) for formula in tube]
    result = regions[-1]
    for k in reversed(range(len(regions) - 1)):
        if regions[k] != regions[k + 1]:
            early = apply("le", var("k"), k)
            result = Region(
                apply("select", early, regions[k].truth, result.truth),
                apply("select", early, regions[k].margin, result.margin),
            )
    return result
