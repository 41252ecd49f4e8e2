"""The text of the sweep over nodes, for the schemes "nearest" and "linear"."""

import textwrap
from collections.abc import Sequence
from typing import Any

from ..lowering.affine import is_affine
from ..lowering.graph import Node, walk
from ..lowering.hoist import Stage, hoist
from ..lowering.layout import Layout
from ..lowering.program import SHAPES, Program
from ..lowering.recursion import recursion
from .printer import expression, scalar_leaf

CONSTANT = Stage(0, False)


class Nest:
    """The lines of one loop nest, by their stage.

    Constants are computed in double precision. What depends on the inputs is computed for LANES
    pairs at a time and kept in a table, from which the innermost loop picks one pair's values.
    """

    def __init__(self, roots: Sequence[Node], layout: Layout, program: Program) -> None:
        self.order, self.axes = layout.order, len(layout.order)
        self.schedule = schedule = hoist(roots, layout.order)
        self.innermost = Stage(self.axes, True)
        self.names = {node: f"t{i}" for i, node in enumerate(schedule.named)}
        self.controls = len(program.controls.names)
        inputs = self.controls + len(program.disturbances.names)
        tabled = (n for n in schedule.kept if schedule.stages[n].paired)
        tabled = (n for n in tabled if schedule.stages[n] != self.innermost)
        self.slots = {node: inputs + i for i, node in enumerate(tabled)}
        self.slot_count = inputs + len(self.slots)
        self.looks_up = False
        self.aims: list[str] = []
        self.constants: list[str] = []
        self.steady: list[list[str]] = [[] for _ in range(self.axes + 1)]
        self.paired: list[list[str]] = [[] for _ in range(self.axes + 1)]
        for node, name in self.names.items():
            self._emit(node, name)

    def _emit(self, node: Node, name: str) -> None:
        stage = self.schedule.stages[node]
        if stage == CONSTANT:
            self.constants.append(f"{name} = {expression(node, 'double', self._scalar)}")
            return
        lines = (self.paired if stage.paired else self.steady)[stage.depth]
        lines.append(f"{name} = {self._operation(node, stage)}")
        if node in self.slots:
            lines.append(f"put(row, {self.slots[node]}, {name})")

    def _operation(self, node: Node, stage: Stage) -> str:
        return expression(node, "vec", lambda part: self._vector(part, stage))

    def text(self, node: Node, stage: Stage) -> str:
        return self._vector(node, stage) or self._operation(node, stage)

    def _scalar(self, node: Node) -> str | None:
        kind, index = node.value if node.op == "var" else (None, 0)
        if kind in ("lo", "scale", "span"):
            return f"setup.axes[{self.order.index(index)}].{kind}"
        if kind in SHAPES:
            return f"setup.shapes[{index}].{kind}"
        return "setup.cap" if kind == "cap" else self.names.get(node) or scalar_leaf(node)

    def _vector(self, node: Node, stage: Stage) -> str | None:
        kind, index = node.value if node.op == "var" else (None, 0)
        read = "pick" if stage == self.innermost else "get"
        if kind in ("u", "w"):
            return f"{read}(row, {index + self.controls * (kind == 'w')})"
        if kind in ("z", "own", "best"):
            return {"z": f"z{index}", "own": "s.own", "best": "best"}[kind]
        if not node.args or self.schedule.stages.get(node) == CONSTANT:
            return f"splat({self._scalar(node)})"
        if node in self.slots:
            same = self.schedule.stages[node] == stage
            return self.names[node] if same else f"{read}(row, {self.slots[node]})"
        return self.names.get(node)

    @property
    def declarations(self) -> list[str]:
        stages = self.schedule.stages
        groups = {
            "double": [name for node, name in self.names.items() if stages[node] == CONSTANT],
            "vec": [f"z{axis}" for axis in self.order]
            + [name for node, name in self.names.items() if stages[node] != CONSTANT],
            "Py_ssize_t": ["vector", *(f"i{depth}" for depth in range(self.axes - 1))],
        }
        if self.looks_up:
            groups["Py_ssize_t"] += ["block"]
            groups["vec"] += ["best"]
            groups["int"] = ["i", "count"]
        lines = [
            f"cdef {kind} {line.rstrip(',')}"
            for kind, names in groups.items()
            for line in textwrap.wrap(", ".join(names), 80)
        ]
        return lines + ["cdef real *row", "cdef vec position[AXES]"] * self.looks_up


def node_context(program: Program, scheme: str, layout: Layout) -> dict[str, Any]:
    step = recursion(program, scheme, layout)
    bounds = [bound for bound in (step.floor, step.ceiling) if bound is not None]
    # `finish` uses the search's result, so only its other parts can be computed before the search.
    parts = [a for node in _using_best(step.finish) for a in node.args if not a.depends_on("best")]
    sweep = Nest([*step.positions, step.cost, step.discount, *bounds, *parts], layout, program)
    terminal = Nest([step.terminal], layout, program)
    planes, lanes, innermost = layout.planes, Stage(sweep.axes, False), sweep.innermost
    sweep.looks_up = True
    sweep.aims = [
        f"aim(&s, block, {axis}, {sweep.text(position, Stage(planes, True))})"
        for axis, position in enumerate(step.positions[:planes])
    ]
    landing = [
        f"position[{axis}] = {sweep.text(position, innermost)}"
        for axis, position in enumerate(step.positions[planes:])
    ]
    landing.append(f"land(&s, i, position, {sweep.text(step.cost, innermost)})")
    costs = program.objective == "minimize"
    sweep.constants += [f"s.discount = {sweep.text(step.discount, lanes)}"] * costs
    watched = [*program.graphs["successor"], step.cost]
    affine = [depth for depth, i in enumerate(layout.order) if is_affine(watched, ("z", i))]
    return {
        "family": "nodes",
        "order": layout.order,
        "planes": planes,
        "sweep": sweep,
        "terminal": terminal,
        "landing": landing,
        "floor": sweep.text(step.floor, lanes) if step.floor else "splat(-INFINITY)",
        "ceiling": sweep.text(step.ceiling, lanes) if step.ceiling else "splat(INFINITY)",
        "finish": sweep.text(step.finish, lanes),
        "last": terminal.text(step.terminal, lanes),
        "sizes": {
            "PLANE_AXES": planes,
            "CONTROL_ROWS": program.controls.count,
            "DISTURBANCE_ROWS": program.disturbances.count,
            "SLOTS": sweep.slot_count,
            "LINEAR": int(scheme == "linear"),
            "AFFINE_AXES": bin(sum(1 << depth for depth in affine)),
            "COSTS": int(costs),
            "EXPECTATION": int(program.probabilities is not None),
        },
        "functions": [],
    }


def _using_best(root: Node) -> list[Node]:
    return [node for node in walk([root]) if node.depends_on("best")]
