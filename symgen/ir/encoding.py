"""A program as JSON, for files, generated packages and other processes."""

import copyreg
import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import fields
from fractions import Fraction
from functools import lru_cache
from typing import Any

from ..common.facts import FACTS
from .graph import Node, const, make, var, walk
from .operations import OPERATIONS
from .original import Original
from .program import SHAPES, Fact, Inputs, Program, TableForm
from .reflection import Reflection


@lru_cache(maxsize=16)
def program_text(program: Program) -> str:
    sets = (program.controls, program.disturbances)
    values = (v for inputs in sets for factor in inputs.factors for row in factor for v in row)
    return text_of(program, [v for v in values if isinstance(v, Node)])


def text_of(program: Program | Original, more: Iterable[Node] = ()) -> str:
    roots = [node for nodes in program.graphs.values() for node in nodes]
    number = {n: i for i, n in enumerate(walk([*roots, *more]))}

    def plain(item: Any) -> Any:
        if isinstance(item, Node):
            return {"node": number[item]}
        return {field.name: getattr(item, field.name) for field in fields(item)}

    nodes = [_describe(node, number) for node in number]
    return json.dumps(plain(program) | {"nodes": nodes}, default=plain, separators=(",", ":"))


def _describe(node: Node, number: Mapping[Node, int]) -> list[Any]:
    if node.op == "const":
        return ["const", node.value.numerator, node.value.denominator]
    return [node.op, *(node.value or (number[a] for a in node.args))]


def graph_digest(roots: Iterable[Node]) -> str:
    roots = list(roots)
    number = {node: i for i, node in enumerate(walk(roots))}
    text = json.dumps([[_describe(node, number) for node in number], [number[r] for r in roots]])
    return hashlib.sha256(text.encode()).hexdigest()


def parse_program(text: str) -> Program:
    """The inverse of `program_text`. Raises ValueError for anything else.

    A kernel is generated from the result, so only numbers and known operations are let through.
    """
    try:
        return _parse(json.loads(text))
    except (KeyError, IndexError, TypeError, ArithmeticError, AttributeError) as error:
        raise ValueError(f"malformed program ({error!r})") from error


def _parse_nodes(rows: list[list[Any]]) -> list[Node]:
    nodes: list[Node] = []
    for op, *rest in rows:
        if op == "const":
            nodes.append(const(Fraction(*map(_integer, rest))))
            float(nodes[-1].value)
        elif op == "var":
            nodes.append(var(rest[0], _integer(rest[1])))
        elif len(rest) == OPERATIONS[op].arity and not OPERATIONS[op].is_internal:
            nodes.append(make(op, tuple(nodes[_integer(index)] for index in rest)))
        else:
            raise ValueError(f"there is no operation {op} with {len(rest)} arguments")
    return nodes


def parse_original(text: str) -> Original:
    data = json.loads(text)
    graphs = _parse_graphs(data, _parse_nodes(data["nodes"]))
    return Original(graphs, tuple(data["angles"]), tuple(data["in_frame"]))


def _parse_graphs(data: dict[str, Any], nodes: list[Node]) -> dict[str, tuple[Node, ...]]:
    return {key: tuple(nodes[r["node"]] for r in roots) for key, roots in data["graphs"].items()}


def _parse(data: dict[str, Any]) -> Program:
    nodes = _parse_nodes(data["nodes"])

    def value(item: Any) -> Any:
        return nodes[item["node"]] if isinstance(item, dict) else float(item)

    def inputs(item: dict[str, Any]) -> Inputs:
        factors = tuple(tuple(tuple(map(value, row)) for row in rows) for rows in item["factors"])
        distinct = item["distinct"] and tuple(map(_integer, item["distinct"]))
        names, balls = tuple(map(str, item["names"])), tuple(map(_integer, item.get("balls", ())))
        return Inputs(names, factors, tuple(item["continuous"]), distinct, balls)

    graphs = _parse_graphs(data, nodes)
    # Format version 1 has none of these.
    graphs = {"substep": graphs["step"], "between": ()} | graphs
    if "allowed" in graphs:
        graphs.setdefault("comparisons", ())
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
        tables=tuple(
            TableForm(str(table["name"]), tuple(map(float, table["periods"])))
            for table in data.get("tables", ())
        ),
        needs_horizon=bool(data.get("needs_horizon")),
        listed=str(data.get("listed", "")),
        is_numeric=bool(data.get("is_numeric")),
        mirrors=tuple(map(_reflection, data.get("mirrors", ()))),
        needs_listed=bool(data.get("needs_listed")),
        wants_mirrors=bool(data.get("wants_mirrors")),
        **{key: tuple(map(str, data[key])) for key in texts},
    )
    _check_shapes(program)
    return program


def _reflection(item: dict[str, Any]) -> Reflection:
    sources, signs = (tuple(map(_integer, item[key])) for key in ("sources", "signs"))
    return Reflection(sources, signs, tuple(map(float, item["offsets"])), str(item["name"]))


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
    counts |= dict.fromkeys(SHAPES, compared) | {"share": 1, "extent": d, "unit": 1, "diameter": 1}
    on_grid = ("z", "span", "p", "k")
    pair, comparisons = (2, on_grid + SHAPES), (2 * compared, on_grid)
    objectives: dict[str, dict[str, tuple[int, tuple[str, ...]]]] = {
        "stay": {"allowed": pair, "final": pair, "comparisons": comparisons},
        "reach": {"allowed": pair, "goal": pair, "comparisons": comparisons},
        "minimize": {"cost": (3, ("z", "u", "w", "p", "k"))},
    }
    if program.is_guarded:
        objectives["minimize"] |= objectives["stay"] | objectives["reach"]
    optional = {
        "offered": (2, ("z", "u", "w", "p", "k", "extent", "unit", "diameter")),
        "chances": (len(program.probabilities or ()), ("z", "u", "p", "k")),
        "scale": (1, ("x", "p")),
        "growth": (len(program.between) + 1, ("z", "u", "w", "p", "k")),
    }
    signatures = {name: optional[name] for name in optional if name in program.graphs}
    signatures |= objectives[program.objective] | {
        "step": (n, ("x", "u", "w", "p", "k")),
        "substep": (n, ("x", "u", "w", "p", "k", "share")),
        "between": (d * len(program.between), ("z", "u", "w", "p", "k")),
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
    fits.append(("scale" in program.graphs) == ("growth" in program.graphs))
    for mirror in program.mirrors:
        fits.append(sorted(mirror.sources) == list(range(d)) and set(mirror.signs) <= {-1, 1})
        fits.append(len(mirror.signs) == len(mirror.offsets) == d)
    for name, (size, kinds) in signatures.items():
        uses = [use for node in program.graphs[name] for use in node.uses if use[0] != "table"]
        fits.append(len(program.graphs[name]) == size)
        fits += [kind in kinds and 0 <= index < counts[kind] for kind, index in uses]
    for node in walk(node for nodes in program.graphs.values() for node in nodes):
        tables = [a.value[1] for a in node.args if a.op == "var" and a.value[0] == "table"]
        if tables or (node.args and OPERATIONS[node.op].reads_table):
            fits.append(tables[0] >= 0 and node.args[0] is var("table", *tables))
            fits.append(node.op == f"table{len(program.tables[tables[0]].periods)}")
    for inputs in (program.controls, program.disturbances):
        fits += [len(inputs.factors[ball]) > 1 for ball in inputs.balls]
        widths = [{len(row) for row in rows} for rows in inputs.factors]
        fits.append(all(len(width) == 1 for width in widths))
        fits.append(sum(map(sum, widths)) == len(inputs.names))
        fits.append(
            inputs.distinct is None
            or 0 <= min(inputs.distinct) <= max(inputs.distinct) < inputs.size
        )
    if not all(fits):
        raise ValueError("the program's parts do not fit together")


# Nodes are interned, so a copy has to be built anew.
copyreg.pickle(Program, lambda program: (parse_program, (program_text(program),)))
copyreg.pickle(Original, lambda original: (parse_original, (text_of(original),)))
