"""The text of the interval functions that the loops over cells call."""

from collections.abc import Iterator, Sequence

from ..ir.graph import ZERO, Node, axes_of, var
from ..ir.layout import Layout
from ..ir.operations import INTERVAL
from ..ir.program import Program
from ..ir.schemes import Scheme
from ..lowering.flows import FlowPlan
from ..lowering.hoist import Stage
from ..lowering.passes import plan_cells
from .identifiers import Identifiers
from .printer import Function, Lookup, expression, interval_literal, straight_line
from .resources import Context

_LOCALS = ["cdef const double *p = s.setup.parameter_boxes"]
_LOCALS += ["cdef Interval *z = s.z", "cdef Interval *r = s.r"]


_OF_FLOW = {
    "start": "Bound the cell's states, the admissibility of the inputs, and the length of a step.",
    "rates": "Bound the rates, and whether they may switch.",
    "taylor": "Bound the Taylor polynomial of the flow.",
    "taylor_slopes": "Bound its Jacobian.",
    "remainder": "Bound its remainder.",
    "pushes": "Bound what the inputs add to the rates, and the Jacobian of the rates.",
    "frame": "Bound rho(x).",
    "frame_slopes": "Bound its Jacobian, and whether it may switch.",
    "truths": "Bound the truth of being in each set, at a box of reduced states.",
}


def _traits(program: Program, flow: FlowPlan, layout: Layout) -> Iterator[str]:
    """Yield the lines that tell flow.h what it must know of each state."""
    positions = {var("z", axis): position for position, axis in enumerate(layout.order)}
    lift = program.graphs.lift
    for i, rate in enumerate(program.graphs.rates):
        yield f"s.is_read[{i}] = {int(i in flow.read)}"
        yield f"s.is_still[{i}] = {int(rate is ZERO)}"
        yield f"s.axis_of[{i}] = {positions.get(lift[i], -1)}"
    read = axes_of(*(lift[i] for i in flow.read))
    yield f"s.has_frame = {int(program.free != program.state)}"
    yield f"s.shares_flows = {int(layout.order[-1] not in read)}"


def _by_depth(stages: list[tuple[list[str], list[str]]]) -> Iterator[str]:
    for depth, (steady, paired) in enumerate(stages):
        each = ["row = s.table + pair * s.slots", *paired]
        loop = ["for pair in range(s.pairs):", *(f"    {line}" for line in each)] * bool(paired)
        if steady or paired:
            yield from (f"if depth == {depth}:", *(f"    {line}" for line in steady + loop))


def cell_context(
    program: Program, scheme: Scheme, dtype: str, layout: Layout, identifiers: Identifiers
) -> Context:
    plan, axes = plan_cells(program, layout), len(layout.order)
    schedule, variables = plan.schedule, identifiers.variables
    # What is hoisted goes in the table if it depends on the inputs, and otherwise in a register.
    slots = [f"SLOT_{name.upper()}" for (kind, _), name in variables.items() if kind in ("u", "w")]
    registers: list[str] = []
    places: dict[Node, str] = {}

    def place(node: Node) -> str | None:
        if node.op != "var":
            return places.get(node) if node.args else interval_literal(node)
        kind, i = node.value
        if kind in ("u", "w"):
            return f"row[SLOT_{variables[node.value].upper()}]"
        if kind in ("turn", "period", "frequency"):
            axis = f"s.setup.axes[{layout.order.index(i)}]"
            return f"turn_of(&{axis})" if kind == "period" else f"point({axis}.{kind})"
        return {
            "x": f"point(x[{i}])",
            "z": f"z[{i}]",
            "k": "point(s.k)",
            "table": f"s.setup.tables + {i}",
            "p": f"span(p[{2 * i}], p[{2 * i + 1}])",
        }[kind]

    stages: list[tuple[list[str], list[str]]] = [([], []) for _ in range(axes + 1)]
    hoisted = [node for node in schedule.named if schedule.stages[node] != Stage(axes, True)]
    for node, name in identifiers.of(hoisted).items():
        depth, paired = schedule.stages[node]
        index = f"{'SLOT' if paired else 'KEPT'}_{name.upper()}"
        (slots if paired else registers).append(index)
        target = f"{'row' if paired else 'r'}[{index}]"
        stages[depth][paired].append(f"{target} = {expression(node, INTERVAL, place)}")
        places[node] = target

    def boxed(nodes: Sequence[Node], lookup: Lookup = place) -> list[str]:
        outputs = {f"box[{i}]": node for i, node in enumerate(nodes)}
        return straight_line(outputs, INTERVAL, lookup, identifiers)

    stage, final = ([place(node) for node in pair] for pair in (plan.sets[:2], plan.sets[2:]))
    choices = [
        f"{name}[0] = {last} if final else {during}"
        for name, during, last in zip(("allowed", "goal"), stage, final, strict=True)
    ]
    loops = [layout.order.index(i) for i in plan.loops]
    sizes = [f"s.slots = {len(slots)} + FLOW_SLOTS", f"s.registers = {len(registers)}"]

    def unhoisted(node: Node) -> str | None:
        if node.op == "var" and node.value[0] in ("x", "z"):
            return f"x[{node.value[1]}]"
        return None if node.args else place(node)

    if flow := plan.flow:
        sizes += _traits(program, flow, layout)
        arguments = "const Proof *s, const Interval *row, const Interval *x, Interval *box"
        steps = [
            Function(
                f"enclose_{name}({arguments})",
                purpose,
                _LOCALS[:1] + boxed(getattr(flow, name), unhoisted),
            )
            for name, purpose in _OF_FLOW.items()
        ]
    else:
        steps = [
            Function(
                "enclose(Proof *s, const Interval *row, Interval *box)",
                "Bound the cell's successors under one pair of inputs.",
                _LOCALS + boxed(plan.tight),
            ),
            Function(
                "enclose_loosely(Proof *s, const Interval *row, Interval *box)",
                "The same without the mean value form, so that a larger cell has a larger box.",
                _LOCALS + boxed(plan.loose),
            ),
        ]
    functions = [
        Function(
            "describe(Proof *s)",
            "Tell the sizes of the tables, and the order of the loops.",
            sizes + [f"s.loops[{depth}] = {axis}" for depth, axis in enumerate(loops)],
        ),
        Function(
            "enter(Proof *s, int depth)",
            "Bound what depends on the axes of the first `depth` loops, for the cell s.z.",
            [*_LOCALS, "cdef Interval *row", "cdef Py_ssize_t pair", *_by_depth(stages)],
        ),
        *steps,
        Function(
            "enclose_sets(Proof *s, bint final, Interval *allowed, Interval *goal)",
            "Bound the truth of being in each set.",
            _LOCALS + choices,
        ),
        Function(
            "enclose_reduced(const double *x, Interval *box)",
            "Bound rho(x).",
            boxed(plan.reduce, lambda node: None if node.args else place(node)),
        ),
    ]
    stages_of = [stage for node, stage in schedule.stages.items() if node.args]
    return {
        "slots": slots,
        "registers": registers,
        "counts": [stages_of.count(Stage(axes, paired)) for paired in (False, True)],
        "sizes": {},
        "functions": functions,
    }
