"""Every pass, in the order in which it runs.

`lower` makes the Program that is saved. The two plans take it on toward one family of kernels.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import sympy as sp

from ..ir.derivative import derivative
from ..ir.graph import ONE, ZERO, Node, axes_of, substitute, var, walk
from ..ir.influence import check_bounded_noise
from ..ir.jumps import guards_of, with_flips
from ..ir.layout import Layout
from ..ir.program import Program
from ..ir.risks import standing_of
from ..ir.schemes import Scheme
from ..model.statement import Statement
from ..symmetry.frames.cartan_frame import Frame
from ..symmetry.proof.claims import Invariance
from .affine import collect_linear, is_affine
from .compose import compose
from .distinct import with_distinct_rows
from .enclosure import tighten, tighten_comparisons, within_signs
from .flows import FlowPlan, plan_flow
from .hoist import Schedule, cheapest_loops, hoist
from .landings import Landings, shared_landings
from .passage import has_passage, only_on_the_grid, penalties_between, truths_between
from .recursion import Recursion, recursion, step_cost
from .tabulate import Memo, tabulate


def lower(
    statement: Statement, frame: Frame, invariance: Invariance, reduced: Sequence[sp.Symbol]
) -> Program:
    program = compose(statement, frame, invariance, reduced)  # with translate, margins and trust
    check_bounded_noise(program)
    return with_distinct_rows(program)


@dataclass(frozen=True)
class NodePlan:
    step: Recursion
    between: Sequence[Node]  # the passage, the arrival and whether the pair is admissible; or none
    gaps: Sequence[Node]  # the margin of each guard
    shift: Node | None  # in cells, if planes are rows that are only shifted
    landings: Landings
    has_stems: bool  # the last plane axis moves no other one
    memo: Memo
    backup: Schedule
    terminal: Schedule


def plan_nodes(program: Program, scheme: Scheme, dtype: str, layout: Layout) -> NodePlan:
    program = program.settled(dtype)
    guards = guards_of(program) if scheme.interpolates else ()
    program, gaps = with_flips(program, guards), [guard.margin for guard in guards]
    step = recursion(program, scheme, layout, dtype)
    step = replace(step, positions=collect_linear(step.positions, ("z", layout.order[-1])))
    bounds = [bound for bound in (step.floor, step.ceiling) if bound is not None]
    # `finish` uses the search's result, so only its other parts can be computed before the search.
    late = [node for node in walk([step.finish]) if node.depends_on("best")]
    early = [a for node in late for a in node.args if not a.depends_on("best")]
    is_admissible = program.graphs.admissible.truth
    between: tuple[Node, ...] = ()
    if has_passage(program):
        between = (*penalties_between(program, scheme, layout.averages), is_admissible)
    across, along = step.positions[: layout.planes], step.positions[layout.planes :]
    shift = _shift(program, layout) if scheme.stencil == 2 and not guards else None
    roots = [*across, *([shift] if shift else along), *between, step.cost, step.discount]
    roots += [*bounds, *early, *gaps, step.chance]
    memo = tabulate(roots, layout.order, along if scheme.stencil == 2 and not shift else ())
    last = ("z", layout.order[layout.planes - 1])
    has_stems = layout.planes > 1 and not any(last in node.uses for node in across[:-1])
    return NodePlan(
        step,
        between,
        gaps,
        shift,
        Landings() if shift or layout.averages else shared_landings(program, along),
        has_stems and scheme.stencil == 2 and not (shift or layout.averages),
        memo,
        hoist([*roots, *memo.values], layout.order),
        hoist([step.terminal, *step.last_sets], layout.order),
    )


def _shift(program: Program, layout: Layout) -> Node | None:
    i = layout.order[-1]
    z, successor = var("z", i), program.graphs.successor[i]
    if not 0 < layout.planes == len(layout.order) - 1 or not is_affine([successor], z.value):
        return None
    if derivative([successor], {z: ONE})[0] is not ONE or layout.averages:
        return None
    return substitute([successor], {z: ZERO})[0] * var("scale", i)


@dataclass(frozen=True)
class CellPlan:
    """`sets` are the truths of where to stay and of the goal: before the last step, then at it.

    If there are a passage and an arrival, `tight` and `loose` have them after the successor.
    Both are empty if a `flow` encloses the step.
    """

    reduce: Sequence[Node]
    tight: Sequence[Node]
    loose: Sequence[Node]
    sets: Sequence[Node]
    loops: Sequence[int]  # the coordinates from the outermost loop on
    schedule: Schedule
    flow: FlowPlan | None = None


def plan_cells(program: Program, layout: Layout) -> CellPlan:
    program = program.settled(None)
    successor, (allowed, other) = program.graphs.successor, (t for t, _ in program.sets.values())
    is_reach = program.objective.must_arrive
    sets = tighten_comparisons([allowed, other] * 2 if is_reach else [allowed, ZERO, other, ONE])
    *outer, inner = layout.order
    if program.is_exact:
        flow = plan_flow(program)
        # A flow is kept for the next cell, so the axes on which it depends go outermost.
        read = axes_of(*(program.graphs.lift[i] for i in flow.read))
        loops = (*sorted(outer, key=lambda axis: axis not in read), inner)
        return CellPlan(program.graphs.reduce, (), (), sets, loops, hoist(sets, loops), flow)
    tight = within_signs(program, [tighten(node) for node in successor])
    loose = within_signs(program, list(successor))
    if has_passage(program):
        between = truths_between(program)
        tight, loose = [*tight, *tighten_comparisons(between)], [*loose, *between]
    roots = [*tight, *loose, *sets]
    loops = (*cheapest_loops(roots, outer, inner), inner)
    return CellPlan(program.graphs.reduce, tight, loose, sets, loops, hoist(roots, loops))


def plan_pair(program: Program, scheme: Scheme) -> dict[str, Node]:
    """Return the fields of the struct Pair."""
    fields = {f"z[{i}]": z for i, z in enumerate(program.graphs.successor)}
    fields |= zip(("stage", "discount", "chance"), step_cost(program, scheme), strict=True)
    fields |= zip(("passage", "arrival"), penalties_between(program, scheme), strict=True)
    return fields | {"is_admissible": program.graphs.admissible.truth}


def plan_standing(program: Program) -> dict[str, Node]:
    """Return the fields of the struct Standing, given the variable "is_last"."""
    graphs = program.graphs
    goal = graphs.goal._replace(truth=only_on_the_grid(program, graphs.goal.truth, ZERO))
    program = replace(program, graphs=replace(graphs, goal=goal))
    return standing_of(program, var("is_last"))._asdict() | {"terminal": graphs.cost.terminal}
