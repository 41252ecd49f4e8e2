"""An objective on the cross-section, and the inputs that are offered there, as graphs."""

from collections.abc import Sequence

import sympy as sp

from ..ir.encoding import graph_digest
from ..ir.graph import EVERYWHERE, NOWHERE, Node, apply
from ..model.expressions import as_condition
from ..model.infinite_costs import finite_part
from ..model.objectives import Avoid, Minimize, Objective, Reach, Stay, Tube
from ..model.system import System
from .margins import Region, Regions, Truths, barrier
from .translate import Translator
from .tubes import by_step, merged

Graphs = dict[str, Sequence[Node]]


def objective_graphs(system: System, objective: Objective, region: Regions) -> Graphs:
    translate = region.translate
    offered: sp.Basic = system.admissible
    graphs: Graphs = {}
    if isinstance(objective, Minimize):
        graphs, offered = _cost(system, objective, translate, region)
    else:
        graphs = _sets(objective, region)
    if "allowed" in graphs:
        graphs["comparisons"] = [node for found in region.comparisons for node in found]
    return graphs if offered == sp.true else graphs | {"offered": barrier(offered, translate)}


def _sets(objective: Objective, region: Regions) -> Graphs:
    if isinstance(objective, Reach):
        avoid = objective.avoid
        free = EVERYWHERE if avoid is None else _tube(avoid, region, complement=True)
        return {"allowed": free, "goal": _tube(objective.target, region)}
    assert isinstance(objective, Stay | Avoid)
    allowed = _tube(objective.set, region, complement=isinstance(objective, Avoid))
    final = getattr(objective, "final", None)
    return {"allowed": allowed, "final": allowed if final is None else region(final)}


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
    sets = merged(tube, region.translate) if region.merges else tube
    regions = {formula: region(formula, complement) for formula in dict.fromkeys(sets)}
    truths, margins = zip(*map(regions.get, sets), strict=True)
    return Region(by_step(dict(enumerate(truths))), by_step(dict(enumerate(margins))))


class _Unmerged(Truths):
    merges = False


def listed_digest(objective: Objective, translate: Translator) -> str:
    """Of lists of sets before they are merged, as a store of format version 1 has them."""
    if objective.horizon is None or isinstance(objective, Minimize):
        return ""
    return graph_digest(truth for truth, _ in _sets(objective, _Unmerged(translate)).values())
