"""The text of the loops over nodes, for the schemes of that family."""

import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from ..ir.graph import ONE, Node, var
from ..ir.layout import Layout
from ..ir.operations import DOUBLE, VECTOR
from ..ir.program import Program
from ..ir.schemes import Scheme
from ..lowering.affine import is_affine
from ..lowering.hoist import Schedule, Stage
from ..lowering.passes import plan_nodes
from ..lowering.tabulate import Kept, Memo, memo_stages
from .identifiers import Identifiers
from .printer import expression, setup_leaf
from .resources import Context

CONSTANT = Stage(0, False)
BETWEEN = ("passage", "arrival", "admissible")


@dataclass
class Loop:
    """What runs inside some of the loops over axes: once, and then for each pair of inputs."""

    coordinate: str  # of the next axis in
    steady: list[str] = field(default_factory=list)
    paired: list[str] = field(default_factory=list)


class Nest:
    """The lines of one loop nest.

    Constants are computed in double precision. What depends on the inputs is computed for LANES
    pairs at a time and kept in a table, from which the innermost loop picks one pair's values.
    """

    def __init__(
        self,
        schedule: Schedule,
        layout: Layout,
        identifiers: Identifiers,
        roles: Mapping[Node, str],
        memo: Memo,
    ) -> None:
        self.order, self.schedule, self.variables = layout.order, schedule, identifiers.variables
        self.innermost = Stage(len(layout.order), True)
        self.names = identifiers.of(schedule.named, roles)
        tabled = (node for node in schedule.kept if schedule.stages[node].paired)
        self.tabled = [node for node in tabled if schedule.stages[node] != self.innermost]
        # A strip may have several rows. What changes within one is held for each row or vector.
        self.strip_depth = max(layout.planes, len(layout.order) - 2)
        self.tabled.sort(key=self._is_of_rows)
        self.constants: list[str] = []
        self.carried: dict[str, str] = {}  # the number of each variable that a vector keeps
        self.loops = [Loop(self.variables["z", axis]) for axis in layout.order] + [Loop("")]
        for stage in dict.fromkeys(schedule.stages[node] for node in self.names):
            computed = [node for node in self.names if schedule.stages[node] == stage]
            self._emit(stage, computed, memo)

    def _is_of_rows(self, node: Node) -> bool:
        return self.schedule.stages[node].depth > self.strip_depth

    def _place(self, node: Node) -> str:
        return f"{'own_row' if self._is_of_rows(node) else 'row'}, {_slot(self.names[node])}"

    def _emit(self, stage: Stage, nodes: list[Node], memo: Memo) -> None:
        if stage == CONSTANT:
            self.constants += [
                f"{self.names[n]} = {expression(n, DOUBLE, self._scalar)}" for n in nodes
            ]
            return
        loop = self.loops[stage.depth]
        lines = loop.paired if stage.paired else loop.steady
        saved = [node for node in nodes if node in memo.saved]
        if stage not in memo.kept:
            lines += self._lines(node for node in nodes if node not in saved)
            lines += _under("if s.computes:", self._lines(saved))
            return
        where = "pair_memo(&s, &search)" if stage == self.innermost else "row_memo(&s, block)"
        where = f"({where}" if stage.paired else "_at(&s, &place"
        places = {node: f"{where}, {i}" for i, node in enumerate(memo.kept[stage].values)}
        keeping = [f"remember{place}, {self.names[node]})" for node, place in places.items()]
        lines += _under("if s.computes:", self._lines(saved) + _under("if s.fills:", keeping))
        lines += _under("else:", self._lines(places, lambda node: f"recall{places[node]})"))
        lines += self._lines(node for node in nodes if node not in saved)

    def _lines(
        self, nodes: Iterable[Node], value: Callable[[Node], str] | None = None
    ) -> list[str]:
        lines = []
        for node in nodes:
            name, stage = self.names[node], self.schedule.stages[node]
            lines.append(f"{name} = {value(node) if value else self._operation(node, stage)}")
            lines += [f"put({self._place(node)}, {name})"] * (node in self.tabled)
        return lines

    def _operation(self, node: Node, stage: Stage) -> str:
        return expression(node, VECTOR, lambda part: self._vector(part, stage))

    def text(self, node: Node, stage: Stage) -> str:
        return self._vector(node, stage) or self._operation(node, stage)

    def _scalar(self, node: Node) -> str | None:
        return self.names.get(node) or setup_leaf(node, self.order)

    def _vector(self, node: Node, stage: Stage) -> str | None:
        text, home = self._variable(node, stage), self.schedule.stages.get(node, stage)
        if text and stage == self.innermost and not home.paired and home.depth > self.strip_depth:
            return f"nodes.carried[{self.carried.setdefault(text, f'CARRIED_{text.upper()}')}]"
        return text

    def _variable(self, node: Node, stage: Stage) -> str | None:
        kind = node.value[0] if node.op == "var" else None
        read = "pick" if stage == self.innermost else "get"
        if kind in ("u", "w"):
            return f"{read}(row, {_slot(self.variables[node.value])})"
        if kind == "reply":
            return f"{read}(row, SLOT_REPLY)"
        if kind == "cell":
            return f"{read}(row, SLOT_CELL_{node.value[1]})"
        if kind == "table":
            return self._scalar(node)
        if kind == "z":
            return self.variables[node.value]
        if kind in ("own", "best"):
            return "own_value(&s, &place)" if kind == "own" else "best"
        if not node.args or self.schedule.stages.get(node) == CONSTANT:
            return f"splat({self._scalar(node)})"
        if node in self.tabled and self.schedule.stages[node] != stage:
            return f"{read}({self._place(node)})"
        return self.names.get(node)

    @property
    def numbers_replies(self) -> bool:
        return var("reply") in self.schedule.stages

    @property
    def draw_columns(self) -> int:
        return max(
            (i + 1 for n in self.schedule.stages for kind, i in n.uses if kind == "cell"), default=0
        )

    @property
    def slots(self) -> list[str]:
        """The columns of the table: the inputs, the reply's number and cells, and the rest."""
        inputs = [name for (kind, _), name in self.variables.items() if kind in ("u", "w")]
        inputs += ["reply"] * self.numbers_replies + [f"cell_{i}" for i in range(self.draw_columns)]
        return [_slot(name) for name in inputs + [self.names[node] for node in self.tabled]]

    @property
    def row_slots(self) -> int:
        """How many of the last slots each row of a strip has for itself."""
        return sum(map(self._is_of_rows, self.tabled))

    @property
    def declarations(self) -> list[str]:
        stages = self.schedule.stages
        groups = {
            "double": [name for node, name in self.names.items() if stages[node] == CONSTANT],
            "vec": [loop.coordinate for loop in self.loops[:-1]]
            + [name for node, name in self.names.items() if stages[node] != CONSTANT],
            "Py_ssize_t": [f"i{depth}" for depth in range(len(self.order) - 1)],
        }
        return [
            f"cdef {kind} {line.rstrip(',')}"
            for kind, names in groups.items()
            for line in textwrap.wrap(", ".join(names), 80)
        ]

    def operations(self, stage: Stage) -> int:
        return sum(bool(node.args) for node, home in self.schedule.stages.items() if home == stage)


def _under(head: str, lines: list[str]) -> list[str]:
    return [head, *(f"    {line}" for line in lines)] if lines else []


def _slot(name: str) -> str:
    return f"SLOT_{name.upper()}"


def _memo_sizes(memo: Memo, axes: int) -> dict[str, int]:
    sizes = {"MEMO_LANDS": int(memo.lands)}
    for kind, stage in memo_stages(axes).items():
        values, saving = memo.kept.get(stage, Kept())
        sizes |= {f"MEMO_OF_{kind}S": len(values), f"{kind}_SAVING": saving}
    return sizes


def node_context(
    program: Program, scheme: Scheme, dtype: str, layout: Layout, identifiers: Identifiers
) -> Context:
    plan = plan_nodes(program, scheme, dtype, layout)
    step, planes = plan.step, layout.planes
    roles = {
        position: f"position_{identifiers.variables['z', axis]}"
        for axis, position in zip(layout.order, step.positions, strict=True)
    }
    roles |= {step.cost: "stage_cost", step.terminal: "last_value"}
    roles |= {
        node: name for node, name in ((step.floor, "allowed"), (step.ceiling, "goal")) if node
    }
    roles |= dict(zip(plan.between, BETWEEN, strict=False))
    backup = Nest(plan.backup, layout, identifiers, roles, plan.memo)
    terminal = Nest(plan.terminal, layout, identifiers, roles, Memo())
    lanes, innermost = Stage(len(layout.order), False), backup.innermost
    backup.loops[planes].paired += [
        f"place_plane(&s, block, {axis}, {backup.text(position, Stage(planes, True))})"
        for axis, position in enumerate(step.positions[:planes])
    ]
    if layout.averages:
        chance = backup.text(step.chance, Stage(planes, True))
        backup.loops[planes].paired.append(f"place_chance(&s, block, {chance})")
    along = [] if plan.shift else step.positions[planes:]
    if plan.shift:
        cells = backup.text(plan.shift, Stage(planes, True))
        backup.loops[planes].paired.append(f"shift_by(&s, block, {cells})")
    told = {f"position[{axis}]": position for axis, position in enumerate(along)}
    told |= {"search.step.stage": step.cost} if step.has_stage else {}
    if step.has_stage or step.discount is not ONE:
        told["search.step.discount"] = step.discount
    told |= {f"search.step.{name}": node for name, node in zip(BETWEEN, plan.between, strict=False)}
    backup.loops[-1].paired += [f"{to} = {backup.text(n, innermost)}" for to, n in told.items()]
    finish = backup.text(step.finish, innermost)
    if step.last_sets:
        margins = ", ".join(terminal.text(node, lanes) for node in step.last_sets)
        terminal.loops[-1].steady.append(f"end_at(&s, nodes, {margins})")
    watched = [*program.settled(dtype).graphs.successor, step.cost, *plan.between[2:]]
    axes = enumerate(() if program.is_constrained or plan.gaps else layout.order)
    affine = [depth for depth, i in axes if is_affine(watched, ("z", i))]
    return {
        "planes": planes,
        "backup": backup,
        "terminal": terminal,
        "guards": [backup.text(gap, lanes) for gap in plan.gaps],
        "floor": backup.text(step.floor, lanes) if step.floor else "splat(-INFINITY)",
        "ceiling": backup.text(step.ceiling, lanes) if step.ceiling else "splat(INFINITY)",
        "finish": finish,
        "last": terminal.text(step.terminal, lanes),
        "counts": (backup.operations(lanes), backup.operations(innermost)),
        "sizes": {
            "PLANE_AXES": planes,
            "CONTROL_ROWS": program.controls.count,
            "DISTURBANCE_ROWS": program.disturbances.count,
            "GUARDS": len(plan.gaps),
            "SLOTS": len(backup.slots) - backup.row_slots,
            "ROW_SLOTS": backup.row_slots,
            "AVERAGES": int(layout.averages),
            "SHIFTS": int(plan.shift is not None),
            "CARRIED": len(backup.carried),
            "LANDINGS": plan.landings.most,
            "LANDING_INPUTS": bin(plan.landings.inputs),
            "HAS_STEMS": int(plan.has_stems),
            **_memo_sizes(plan.memo, len(layout.order)),
            "AFFINE_AXES": bin(sum(1 << depth for depth in affine)),
            "SCALED_SETS": int(not step.has_stage and step.discount is not ONE),
            "DISCOUNT_VARIES": int(step.discount.depends_on("z", "u", "w", "reply", "cell")),
            "NUMBERS_REPLIES": int(backup.numbers_replies),
            "EXPECTATION": int(program.weights is not None),
            "OPPONENTS": program.opponents,
            "DRAW_COLUMNS": backup.draw_columns,
        },
        "functions": [],
    }
