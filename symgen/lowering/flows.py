"""Pass: the formulas with which flow.h encloses the ODE's own flow.

They are in the original coordinates. The variable after the last state is the length of a substep.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from ..common.facts import SIGNS
from ..ir.derivative import derivative
from ..ir.graph import ONE, UNDEFINED, ZERO, Node, apply, holds, make, var, walk
from ..ir.operations import OPERATIONS
from ..ir.program import Program
from ..ir.turns import in_grid_turn

HIGHEST_ORDER = 5  # of the remainder; more would hardly lengthen the substeps
MOST_OPERATIONS = 1200  # of the polynomial's Jacobian; a lower order takes more substeps instead


@dataclass(frozen=True)
class FlowPlan:
    """Matrices are listed row by row."""

    start: Sequence[Node]  # rho_bar_inv(z), whether the inputs are admissible, and dt
    rates: Sequence[Node]  # and then a number that is proved to be 0 where they do not switch
    taylor: Sequence[Node]
    taylor_slopes: Sequence[Node]
    remainder: Sequence[Node]
    pushes: Sequence[Node]  # what the inputs add to the rates at their middle; then the Jacobian
    frame: Sequence[Node]  # rho(x)
    frame_slopes: Sequence[Node]  # and then a number like that after the rates
    truths: Sequence[Node]  # of the allowed set and the goal, at z
    read: frozenset[int]  # the states on which the flow depends


def plan_flow(program: Program) -> FlowPlan:
    graphs = program.graphs
    x = [var("x", i) for i in range(len(program.state))]
    taylor, remainder = _expansion(graphs.rates, x)
    rates = _within_signs(program, graphs.rates)
    z = [var("z", i) for i in range(len(program.reduced))]
    return FlowPlan(
        start=(*graphs.lift, graphs.admissible.truth, *graphs.duration),
        rates=(*rates, _switching(graphs.rates)),
        taylor=taylor,
        taylor_slopes=_jacobian(taylor, x),
        remainder=remainder,
        pushes=(*_pushes(graphs.rates), *_jacobian(graphs.rates, x)),
        frame=graphs.reduce,
        frame_slopes=(*_jacobian(graphs.reduce, x), _switching(graphs.reduce)),
        truths=in_grid_turn([graphs.allowed.truth, graphs.goal.truth], z),
        read=frozenset(i for rate in rates for kind, i in rate.uses if kind == "x"),
    )


def _jacobian(roots: Sequence[Node], x: Sequence[Node]) -> list[Node]:
    columns = [derivative(roots, {state: ONE}) for state in x]
    return [node for row in zip(*columns, strict=True) for node in row]


def _expansion(rates: Sequence[Node], x: Sequence[Node]) -> tuple[list[Node], list[Node]]:
    """Return the flow's Taylor polynomial of the highest order that is short, and its next term."""
    length, along = var("x", len(x)), dict(zip(x, rates, strict=True))
    terms = [list(x), list(rates)]

    def polynomial() -> list[Node]:
        values = terms[-1]
        for term in reversed(terms[:-1]):
            values = [low + length * high for low, high in zip(term, values, strict=True)]
        return values

    while True:
        taylor, order = polynomial(), len(terms)
        terms.append([Fraction(1, order) * rate for rate in derivative(terms[-1], along)])
        if order == HIGHEST_ORDER or len(walk(_jacobian(polynomial(), x))) > MOST_OPERATIONS:
            remainder = terms[-1]
            for _ in range(order):
                remainder = [length * term for term in remainder]
            return taylor, remainder


def _pushes(rates: Sequence[Node]) -> list[Node]:
    """Return the mean value form of the rates less those at the middle of the inputs."""
    inputs = [node for node in walk(rates) if node.op == "var" and node.value[0] in ("u", "w")]
    return derivative(rates, {u: u - make("mid", (u,)) for u in inputs})


def _switching(roots: Sequence[Node]) -> Node:
    """Return a formula whose bound on a box is 0 only if the roots are smooth there."""
    doubts = []
    for node in walk(roots):
        if not node.depends_on("x", "u", "w") or (node.is_smooth and node.op != "positive"):
            continue
        a, b = (*node.args, ZERO)[:2]
        if node.op in ("abs", "min", "max"):
            # Even to touch the tie counts, as the derivative may take the other branch there.
            node = apply("lt", a, b) + apply("le", a, b)
        elif node.op == "select":
            node = a
        elif node.op in ("unit_cos", "unit_sin"):  # their slopes have no bound at the origin
            continue
        elif node.op in ("atan2", "angle"):  # it jumps on the negative half of the first axis
            doubts.append(apply("le", b, 0) * apply("le", apply("abs", a), 0))
            continue
        elif OPERATIONS[node.op].reads_table:  # its slopes are not known
            return ONE
        doubts.append(apply("abs", make("sub", (node, node))))  # the width of a whole number
    return sum(dict.fromkeys(doubts), ZERO)


def _within_signs(program: Program, rates: Sequence[Node]) -> list[Node]:
    """Return the rates, made undefined where a state may have lost its declared sign."""
    moving = [i for i, rate in enumerate(rates) if rate is not ZERO]
    guarded = list(rates)
    for fact in program.facts:
        if fact.kind == "x" and fact.fact in SIGNS and fact.index in moving:
            is_kept = holds(fact.fact, var("x", fact.index))
            guarded[fact.index] = apply("select", is_kept, guarded[fact.index], UNDEFINED)
    return guarded
