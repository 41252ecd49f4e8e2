"""A program as JSON, for files, generated packages and other processes."""

import copyreg
import json
from collections.abc import Iterable, Mapping
from dataclasses import fields
from fractions import Fraction
from functools import lru_cache
from typing import Any

from ..common.facts import FACTS
from ..common.laws import Law
from .graph import Node, const, make, var, walk
from .graphs import Cost, Graphs, Nodes, Region, flattened
from .objective_kinds import CHANCE, KINDS, MINIMIZE
from .operations import OPERATIONS
from .program import SHAPES, Added, Draws, Fact, Inputs, Original, Program, TableForm, needs_margin
from .reflection import Reflection

Json = dict[str, Any]
_FIELDS = {"offered": "admissible"}  # of Graphs, where files have another name


@lru_cache(maxsize=16)
def program_text(program: Program) -> str:
    sets = (program.controls, program.disturbances)
    values = (v for inputs in sets for factor in inputs.factors for row in factor for v in row)
    numbers = (v for law in program.disturbances.laws if law for v in law.numbers)
    graphs = _flat(program.graphs, _signatures(program))
    data = _plain(program) | {"objective": program.objective.name, "graphs": graphs}
    del data["is_constrained"]
    return _text(data, [v for v in (*values, *numbers) if isinstance(v, Node)])


def original_text(original: Original) -> str:
    graphs = _flat(original.graphs, original.graphs.parts())
    return _text(_plain(original) | {"graphs": graphs}, original.moved + original.drift)


def _plain(item: Any) -> Json:
    return {field.name: getattr(item, field.name) for field in fields(item)}


def _flat(graphs: Graphs, names: Iterable[str]) -> dict[str, Nodes]:
    return {name: tuple(flattened(getattr(graphs, _FIELDS.get(name, name)))) for name in names}


def _text(data: Json, more: Iterable[Node]) -> str:
    roots = [node for nodes in data["graphs"].values() for node in nodes]
    number = {node: i for i, node in enumerate(walk([*roots, *more]))}

    def row(node: Node) -> list[object]:
        if node.op == "const":
            return ["const", node.value.numerator, node.value.denominator]
        return [node.op, *(node.value or (number[a] for a in node.args))]

    def plain(item: object) -> Json:
        return {"node": number[item]} if isinstance(item, Node) else _plain(item)

    nodes = list(map(row, number))
    return json.dumps(data | {"nodes": nodes}, default=plain, separators=(",", ":"))


def parse_program(text: str) -> Program:
    """Return the program that `program_text` wrote. Raise ValueError for any other text.

    A kernel is generated from the result, so only numbers and known operations are let through.
    """
    try:
        return _parse(json.loads(text))
    except (KeyError, IndexError, TypeError, ArithmeticError, AttributeError) as error:
        raise ValueError(f"malformed program ({error!r})") from error


def parse_original(text: str) -> Original:
    data = json.loads(text)
    nodes, flat = _parse_nodes(data)
    moved, drift = (tuple(nodes[root["node"]] for root in data[key]) for key in ("moved", "drift"))
    return Original(_graphs(flat), moved, drift, tuple(data["angles"]), tuple(data["in_frame"]))


def _parse_nodes(data: Json) -> tuple[list[Node], dict[str, Nodes]]:
    nodes: list[Node] = []
    for op, *rest in data["nodes"]:
        if op == "const":
            nodes.append(const(Fraction(*map(_integer, rest))))
            float(nodes[-1].value)
        elif op == "var":
            nodes.append(var(rest[0], _integer(rest[1])))
        elif len(rest) == OPERATIONS[op].arity and not OPERATIONS[op].is_internal:
            nodes.append(make(op, tuple(nodes[_integer(index)] for index in rest)))
        else:
            raise ValueError(f"there is no operation {op} with {len(rest)} arguments")
    return nodes, {
        key: tuple(nodes[r["node"]] for r in references)
        for key, references in data["graphs"].items()
    }


def _graphs(flat: Mapping[str, Nodes]) -> Graphs:
    def cut(nodes: Nodes, size: int) -> list[Nodes]:
        return [nodes[start : start + size] for start in range(0, len(nodes), size)]

    shapes: dict[str, Any] = dict.fromkeys(("allowed", "goal", "final", "admissible"), Region._make)
    shapes |= {"cost": Cost._make, "scale": lambda nodes: nodes[0]}
    shapes["comparisons"] = lambda nodes: tuple(map(Region._make, cut(nodes, 2)))
    shapes["between"] = lambda nodes: tuple(cut(nodes, len(flat["successor"]) or 1))
    named = ((_FIELDS.get(name, name), nodes) for name, nodes in flat.items())
    return Graphs(**{name: shapes.get(name, tuple)(nodes) for name, nodes in named})


def _parse(data: Json) -> Program:
    (nodes, flat), kind = _parse_nodes(data), KINDS[data["objective"]]

    def value(item: Any) -> float | Node:
        return nodes[item["node"]] if isinstance(item, dict) else float(item)

    def inputs(item: Json) -> Inputs:
        factors = tuple(tuple(tuple(map(value, row)) for row in rows) for rows in item["factors"])
        distinct = item["distinct"] and tuple(map(_integer, item["distinct"]))
        names, balls = tuple(map(str, item["names"])), tuple(map(_integer, item["balls"]))
        noise = (
            tuple(entry and law(entry) for entry in item["laws"]),
            item["draws"] and draws(item["draws"]),
        )
        return Inputs(names, factors, tuple(item["continuous"]), distinct, balls, *noise)

    def law(item: Json) -> Law:
        shapes = tuple(map(value, item["shapes"]))
        return Law(str(item["family"]), shapes, value(item["loc"]), value(item["scale"]))

    def added(item: Json) -> Added:
        bound = None if item.get("bound") is None else float(item["bound"])
        return Added(_integer(item["axis"]), law(item["law"]), bound)

    def draws(item: Json) -> Draws:
        rows, cells = (tuple(tuple(map(float, row)) for row in item[k]) for k in ("rows", "cells"))
        weights, smooth = tuple(map(float, item["weights"])), tuple(map(_integer, item["smooth"]))
        return Draws(
            rows, weights, smooth, cells, tuple(map(added, item["added"])), float(item["error"])
        )

    texts = ("state", "reduced", "free", "parameters", "bounds", "checks", "doubts")
    flags = ("needs_horizon", "is_numeric", "needs_listed", "wants_mirrors")
    plain: Json = {key: tuple(map(str, data[key])) for key in texts}
    plain |= {key: bool(data[key]) for key in flags}
    program = Program(
        objective=kind,
        angles=tuple(map(bool, data["angles"])),
        controls=inputs(data["controls"]),
        disturbances=inputs(data["disturbances"]),
        defaults=tuple(map(float, data["defaults"])),
        graphs=_graphs(flat),
        probabilities=data["probabilities"] and tuple(map(float, data["probabilities"])),
        horizon=None if data["horizon"] is None else _integer(data["horizon"]),
        uncertifiable=str(data["uncertifiable"]),
        facts=tuple(Fact(**fact) for fact in data["facts"]),
        tables=tuple(
            TableForm(str(t["name"]), tuple(map(float, t["periods"]))) for t in data["tables"]
        ),
        mirrors=tuple(map(_reflection, data["mirrors"])),
        at_least=float(data["at_least"]) if kind is CHANCE else None,
        faces=tuple(tuple(map(_integer, rules)) for rules in data["faces"]),
        **plain,
    )
    if kind is MINIMIZE and "allowed" in flat and needs_margin(program):
        program = program.constrained
    _check_shapes(program, flat)
    return program


def _reflection(item: Json) -> Reflection:
    sources, signs = (tuple(map(_integer, item[key])) for key in ("sources", "signs"))
    return Reflection(sources, signs, tuple(map(float, item["offsets"])), str(item["name"]))


def _integer(item: object) -> int:
    if type(item) is not int:
        raise ValueError(f"{item!r} is not an integer")
    return item


def _signatures(program: Program) -> dict[str, tuple[int, str]]:
    """Return the size of each of the program's graphs, and the kinds of variable it may use."""
    n, d, graphs = len(program.state), len(program.reduced), program.graphs
    nu, nw = len(program.controls.names), len(program.disturbances.names)
    signatures = dict.fromkeys(program.regions, (2, "z span p k gain sink lift"))
    optional = {
        "comparisons": (program.regions, 2 * len(graphs.comparisons), "z span p k"),
        "cost": (program.objective.costs, 3, "z u w p k"),
        "offered": (program.limits_inputs, 2, "z u w p k extent unit diameter"),
        "chances": (graphs.chances, len(program.probabilities or ()), "z u p k"),
        "scale": (graphs.growth, 1, "x p"),
        "growth": (graphs.growth, len(graphs.between) + 1, "z u w p k"),
        "duration": (graphs.duration or graphs.rates, 1, "p k"),
        "rates": (graphs.rates or graphs.running, n, "x u w p k"),
        "running": (graphs.running, 2, "x u w p k"),
        "accrued": (graphs.accrued, len(graphs.between), "z u w p k"),
    }
    signatures |= {name: (size, kinds) for name, (has, size, kinds) in optional.items() if has}
    return signatures | {
        "step": (n, "x u w p k"),
        "substep": (n, "x u w p k share"),
        "between": (d * len(graphs.between), "z u w p k"),
        "reduce": (d, "x"),
        "lift": (n, "z"),
        "successor": (d, "z u w p k"),
        "frame_control": (nu, "x u"),
        "world_control": (nu, "x u"),
        "world_disturbance": (nw, "x w"),
        "bounds": (len(program.bounds), "z"),
        "checks": (len(program.checks), "p"),
    }


def _check_shapes(program: Program, flat: Mapping[str, Nodes]) -> None:
    """Raise ValueError unless every index that a kernel would use is within its array."""
    d, signatures = len(program.reduced), _signatures(program)
    counts = {"x": len(program.state), "z": d, "span": d, "extent": d, "p": len(program.parameters)}
    counts |= {"u": len(program.controls.names), "w": len(program.disturbances.names)}
    counts |= dict.fromkeys(SHAPES, len(program.graphs.comparisons))
    counts |= dict.fromkeys(("k", "share", "unit", "diameter"), 1)
    fits = [
        set(flat) == set(signatures),
        len(program.defaults) == counts["p"] and len(program.angles) == len(program.free) == d,
        program.probabilities is None or len(program.probabilities) == program.disturbances.size,
    ]
    fits += [f.fact in FACTS and 0 <= _integer(f.index) < counts[f.kind] for f in program.facts]
    for mirror in program.mirrors:
        fits.append(sorted(mirror.sources) == list(range(d)) and set(mirror.signs) <= {-1, 1})
        fits.append(len(mirror.signs) == len(mirror.offsets) == d)
    for name, (size, kinds) in signatures.items():
        uses = [use for node in flat[name] for use in node.uses if use[0] != "table"]
        fits.append(len(flat[name]) == size)
        fits += [kind in kinds.split() and 0 <= index < counts[kind] for kind, index in uses]
    for node in walk(program.graphs.roots()):
        tables = [a.value[1] for a in node.args if a.op == "var" and a.value[0] == "table"]
        if tables or (node.args and OPERATIONS[node.op].reads_table):
            fits.append(tables[0] >= 0 and node.args[0] is var("table", *tables))
            fits.append(node.op == f"table{len(program.tables[tables[0]].periods)}")
    for inputs in (program.controls, program.disturbances):
        fits += [len(inputs.factors[ball]) > 1 for ball in inputs.balls]
        widths = [{len(row) for row in rows} for rows in inputs.factors]
        fits.append(all(len(width) == 1 for width in widths))
        fits.append(sum(map(sum, widths)) == len(inputs.names))
        distinct = (0,) if inputs.distinct is None else inputs.distinct
        fits.append(0 <= min(distinct) <= max(distinct) < inputs.size)
        fits.append(len(inputs.laws) in (0, len(inputs.names)))
        if draws := inputs.draws:
            fits.append(len(draws.rows) == len(draws.weights) == len(draws.cells) > 0)
            fits += [len(row) == len(inputs.noisy) for row in draws.rows]
            fits += [len(row) == 2 * len(draws.smooth) for row in draws.cells]
            fits += [0 <= noise.axis < d for noise in draws.added]
            fits.append(set(draws.smooth) <= set(inputs.noisy) and inputs.distinct is None)
    fits.append(len(program.faces) in (0, d))
    if not all(fits):
        raise ValueError("the program's parts do not fit together")


# Nodes are interned, so a copy has to be built anew.
copyreg.pickle(Program, lambda program: (parse_program, (program_text(program),)))
copyreg.pickle(Original, lambda original: (parse_original, (original_text(original),)))
