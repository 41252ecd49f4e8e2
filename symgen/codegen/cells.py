"""The text of the interval functions that the certified sweep calls."""

from typing import Any

from ..lowering.enclosure import tighten, tighten_comparisons
from ..lowering.graph import ONE, UNDEFINED, ZERO, Node, apply, holds
from ..lowering.hoist import Stage, hoist
from ..lowering.layout import Layout
from ..lowering.program import Program
from ..model.facts import SIGNS
from .printer import Function, expression, interval_literal, straight_line

_LOCALS = [
    "cdef const double *p = s.setup.parameter_boxes",
    "cdef Interval *z = s.z",
    "cdef Interval *r = s.r",
]


def _within_signs(program: Program, successor: list[Node]) -> list[Node]:
    """Undefined where a state may lose its declared sign, as the formulas then say nothing."""
    for fact in program.facts:
        if fact.kind == "x" and fact.fact in SIGNS and not fact.is_kept:
            is_kept = holds(fact.fact, program.following[fact.index])
            successor = [apply("select", is_kept, successor[0], UNDEFINED), *successor[1:]]
    return successor


def cell_context(program: Program, layout: Layout) -> dict[str, Any]:
    graphs, axes = program.graphs, len(layout.order)
    tight = _within_signs(program, [tighten(node) for node in graphs["successor"]])
    loose = _within_signs(program, list(graphs["successor"]))
    allowed = graphs["allowed"][0]
    if program.objective == "reach":
        sets = tighten_comparisons([allowed, graphs["goal"][0]] * 2)
    else:
        sets = tighten_comparisons([allowed, ZERO, graphs["final"][0], ONE])
    schedule = hoist([*tight, *loose, *sets], layout.order)
    controls = len(program.controls.names)
    counts = {False: 0, True: controls + len(program.disturbances.names)}
    places: dict[Node, str] = {}

    def place(node: Node) -> str | None:
        if node.op != "var":
            return places.get(node) if node.args else interval_literal(node)
        kind, i = node.value
        return {
            "x": f"point(x[{i}])",
            "z": f"z[{i}]",
            "u": f"row[{i}]",
            "w": f"row[{controls + i}]",
            "k": "point(s.k)",
            "p": f"span(p[{2 * i}], p[{2 * i + 1}])",
        }[kind]

    stages: list[tuple[list[str], list[str]]] = [([], []) for _ in range(axes + 1)]
    for node in schedule.named:
        depth, paired = schedule.stages[node]
        if (depth, paired) != Stage(axes, True):
            target = f"{'row' if paired else 'r'}[{counts[paired]}]"
            stages[depth][paired].append(f"{target} = {expression(node, 'Interval', place)}")
            places[node] = target
            counts[paired] += 1

    def boxed(nodes: Any, lookup: Any = place) -> list[str]:
        return straight_line(
            {f"box[{i}]": node for i, node in enumerate(nodes)}, "Interval", lookup
        )

    stage, final = ([place(node) for node in pair] for pair in (sets[:2], sets[2:]))
    choices = [
        f"{name}[0] = {last} if final else {during}"
        for name, during, last in zip(("allowed", "goal"), stage, final, strict=True)
    ]
    functions = [
        Function(
            "enclose(Proof *s, const Interval *row, Interval *box)",
            "Bound the cell's successors under one pair of inputs.",
            _LOCALS + boxed(tight),
        ),
        Function(
            "enclose_loosely(Proof *s, const Interval *row, Interval *box)",
            "The same without the mean value form, so that a larger cell has a larger box.",
            _LOCALS + boxed(loose),
        ),
        Function(
            "enclose_sets(Proof *s, bint final, Interval *allowed, Interval *goal)",
            "Bound the truth of being in each set.",
            _LOCALS + choices,
        ),
        Function(
            "enclose_reduced(const double *x, Interval *box)",
            "Bound rho(x).",
            boxed(graphs["reduce"], lambda node: None if node.args else place(node)),
        ),
    ]
    sizes = {"SLOTS": counts[True], "REGISTERS": counts[False] + 1}
    return {"family": "cells", "stages": stages, "sizes": sizes, "functions": functions}
