"""A lowered problem: all that a kernel or a saved solution needs, and no SymPy."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from ..model.facts import FACTS
from .graph import ARITY, Node, const, make, substitute, var, walk
from .ties import settle_ties

# The variables by which a solve shapes each comparison's part in a margin.
SHAPES = ("gain", "sink", "lift")


@dataclass(frozen=True)
class Inputs:
    """The product of `factors`, each a table of values that may depend on the parameters.

    A factor that is `continuous` also holds everything between its rows. `distinct` lists the
    product's rows that differ in their effect, or is None for all of them.
    """

    names: tuple[str, ...]
    factors: tuple[tuple[tuple[float | Node, ...], ...], ...]
    continuous: tuple[bool, ...]
    distinct: tuple[int, ...] | None = None

    @property
    def size(self) -> int:
        return math.prod(map(len, self.factors))

    @property
    def count(self) -> int:
        """The rows that a kernel tries."""
        return self.size if self.distinct is None else len(self.distinct)


@dataclass(frozen=True)
class Fact:
    """The variable (`kind`, `index`) was declared `fact`. The dynamics are known to keep it so if
    `is_kept`."""

    kind: str
    index: int
    name: str
    fact: str
    is_kept: bool


@dataclass(frozen=True, eq=False)
class Program:
    """`graphs` holds these functions; u and w are in the moving frame unless said otherwise.

    step                 f(x, u, w), all in the original coordinates
    reduce, lift         rho(x) and rho_bar_inv(z)
    successor            rho(f(rho_bar_inv(z), u, w))
    frame_control        the original control u, seen from the frame at x
    world_control, world_disturbance    u and w turned back to the original coordinates
    allowed, goal, final (truth, margin) of z: where to stay, what to reach, where to end
    comparisons          (truth, gap) of each comparison in their margins, one after the other
    cost                 (stage, terminal, discount)
    bounds, checks       z and the parameters are admissible where bounds >= 0 and checks hold
    """

    objective: str  # "stay", "reach" or "minimize"
    state: tuple[str, ...]
    reduced: tuple[str, ...]
    free: tuple[str, ...]  # the state that each reduced coordinate is, on the cross-section
    angles: tuple[bool, ...]
    controls: Inputs
    disturbances: Inputs
    parameters: tuple[str, ...]
    defaults: tuple[float, ...]
    graphs: Mapping[str, tuple[Node, ...]]
    bounds: tuple[str, ...]
    checks: tuple[str, ...]
    probabilities: tuple[float, ...] | None
    horizon: int | None
    uncertifiable: str  # why the certified scheme does not apply, if it does not
    facts: tuple[Fact, ...]
    doubts: tuple[str, ...]  # each is a warning, and rules the certified scheme out

    @cached_property
    def depends_on_time(self) -> bool:
        return any(node.depends_on("k") for nodes in self.graphs.values() for node in nodes)

    @cached_property
    def is_monotone(self) -> bool:
        """Whether each step can only shrink (Stay) or only grow (Reach) the winning set."""
        if self.objective == "minimize" or self.depends_on_time:
            return False
        return self.objective == "reach" or self.graphs["final"] == self.graphs["allowed"]

    @cached_property
    def following(self) -> tuple[Node, ...]:
        """f(rho_bar_inv(z), u, w): the successor before the frame takes it back."""
        lifted = {var("x", i): node for i, node in enumerate(self.graphs["lift"])}
        return substitute(self.graphs["step"], lifted)

    @property
    def sets(self) -> dict[str, tuple[Node, ...]]:
        """(truth, margin) of where to stay, and then of what to reach or where to end."""
        return {key: self.graphs[key] for key in ("allowed", "goal", "final") if key in self.graphs}

    @property
    def comparisons(self) -> list[tuple[Node, Node]]:
        parts = self.graphs.get("comparisons", ())
        return list(zip(parts[::2], parts[1::2], strict=False))

    def settled(self, precision: str | None) -> "Program":
        """The program with ties in its comparisons settled, as kernels and probes evaluate it."""
        if precision not in self._settled:
            self._settled[precision] = replace(self, graphs=settle_ties(self.graphs, precision))
        return self._settled[precision]

    @cached_property
    def _settled(self) -> dict[str | None, "Program"]:
        return {}

    @cached_property
    def text(self) -> str:
        """The program as JSON."""
        sets = (self.controls, self.disturbances)
        values = (v for inputs in sets for factor in inputs.factors for row in factor for v in row)
        roots = [node for nodes in self.graphs.values() for node in nodes]
        number = {
            n: i for i, n in enumerate(walk(roots + [v for v in values if isinstance(v, Node)]))
        }

        def plain(item: Any) -> Any:
            if isinstance(item, Node):
                return {"node": number[item]}
            return {field.name: getattr(item, field.name) for field in fields(item)}

        nodes = [_describe(node, number) for node in number]
        return json.dumps(plain(self) | {"nodes": nodes}, default=plain, separators=(",", ":"))

    def __reduce__(self) -> tuple[Any, ...]:
        return parse_program, (self.text,)


def _describe(node: Node, number: Mapping[Node, int]) -> list[Any]:
    if node.op == "const":
        return ["const", node.value.numerator, node.value.denominator]
    return [node.op, *(node.value or (number[a] for a in node.args))]


def parse_program(text: str) -> Program:
    """The inverse of `Program.text`. Raises ValueError for anything else.

    A kernel is generated from the result, so only numbers and known operations are let through.
    """
    try:
        return _parse(json.loads(text))
    except (KeyError, IndexError, TypeError, ArithmeticError, AttributeError) as error:
        raise ValueError(f"malformed program ({error!r})") from error


def _parse(data: dict[str, Any]) -> Program:
    nodes: list[Node] = []
    for op, *rest in data["nodes"]:
        if op == "const":
            nodes.append(const(Fraction(*map(_integer, rest))))
            float(nodes[-1].value)
        elif op == "var":
            nodes.append(var(rest[0], _integer(rest[1])))
        elif len(rest) == ARITY[op]:
            nodes.append(make(op, tuple(nodes[_integer(index)] for index in rest)))
        else:
            raise ValueError(f"{op} has {len(rest)} arguments")

    def value(item: Any) -> Any:
        return nodes[item["node"]] if isinstance(item, dict) else float(item)

    def inputs(item: dict[str, Any]) -> Inputs:
        factors = tuple(tuple(tuple(map(value, row)) for row in rows) for rows in item["factors"])
        distinct = item["distinct"] and tuple(map(_integer, item["distinct"]))
        return Inputs(tuple(map(str, item["names"])), factors, tuple(item["continuous"]), distinct)

    graphs = {key: tuple(nodes[r["node"]] for r in roots) for key, roots in data["graphs"].items()}
    if "allowed" in graphs:
        graphs.setdefault("comparisons", ())  # format version 1 has none
    texts = ("state", "reduced", "free", "parameters", "bounds", "checks")
    program = Program(
        objective=data["objective"],
        angles=tuple(map(bool, data["angles"])),
        controls=inputs(data["controls"]),
        disturbances=inputs(data["disturbances"]),
        defaults=tuple(map(float, data["defaults"])),
        graphs=graphs,
        probabilities=data["probabilities"] and tuple(map(float, data["probabilities"])),
        horizon=None if data["horizon"] is None else _integer(data["horizon"]),
        uncertifiable=str(data["uncertifiable"]),
        facts=tuple(Fact(**fact) for fact in data.get("facts", ())),
        doubts=tuple(map(str, data.get("doubts", ()))),
        **{key: tuple(map(str, data[key])) for key in texts},
    )
    _check_shapes(program)
    return program


def _integer(item: Any) -> int:
    if type(item) is not int:
        raise ValueError(f"{item!r} is not an integer")
    return item


def _check_shapes(program: Program) -> None:
    """Every index that a kernel would use is within its array."""
    n, d = len(program.state), len(program.reduced)
    nu, nw = len(program.controls.names), len(program.disturbances.names)
    counts = {"x": n, "z": d, "span": d, "u": nu, "w": nw, "p": len(program.parameters), "k": 1}
    compared = len(program.comparisons)
    counts |= dict.fromkeys(SHAPES, compared)
    on_grid = ("z", "span", "p", "k")
    pair, comparisons = (2, on_grid + SHAPES), (2 * compared, on_grid)
    objectives: dict[str, dict[str, tuple[int, tuple[str, ...]]]] = {
        "stay": {"allowed": pair, "final": pair, "comparisons": comparisons},
        "reach": {"allowed": pair, "goal": pair, "comparisons": comparisons},
        "minimize": {"cost": (3, ("z", "u", "w", "p", "k"))},
    }
    signatures = objectives[program.objective] | {
        "step": (n, ("x", "u", "w", "p", "k")),
        "reduce": (d, ("x",)),
        "lift": (n, ("z",)),
        "successor": (d, ("z", "u", "w", "p", "k")),
        "frame_control": (nu, ("x", "u")),
        "world_control": (nu, ("x", "u")),
        "world_disturbance": (nw, ("x", "w")),
        "bounds": (len(program.bounds), ("z",)),
        "checks": (len(program.checks), ("p",)),
    }
    fits = [
        set(program.graphs) == set(signatures),
        len(program.defaults) == counts["p"] and len(program.angles) == len(program.free) == d,
        program.probabilities is None or len(program.probabilities) == program.disturbances.size,
    ]
    fits += [f.fact in FACTS and 0 <= _integer(f.index) < counts[f.kind] for f in program.facts]
    for name, (size, kinds) in signatures.items():
        uses = [use for node in program.graphs[name] for use in node.uses]
        fits.append(len(program.graphs[name]) == size)
        fits += [kind in kinds and 0 <= index < counts[kind] for kind, index in uses]
    for inputs in (program.controls, program.disturbances):
        widths = [{len(row) for row in rows} for rows in inputs.factors]
        fits.append(all(len(width) == 1 for width in widths))
        fits.append(sum(map(sum, widths)) == len(inputs.names))
        fits.append(
            inputs.distinct is None
            or 0 <= min(inputs.distinct) <= max(inputs.distinct) < inputs.size
        )
    if not all(fits):
        raise ValueError("the program's parts do not fit together")
