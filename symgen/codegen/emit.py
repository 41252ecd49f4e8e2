"""The Cython source of a program's kernel."""

from collections.abc import Sequence
from functools import partial

from ..ir.graph import ONE, Node
from ..ir.layout import Layout
from ..ir.operations import DOUBLE
from ..ir.program import Program
from ..ir.schemes import Scheme
from ..lowering.passes import plan_pair
from ..lowering.substeps import looks_between
from ..resources import render
from .cells import cell_context
from .identifiers import Identifiers
from .nodes import node_context
from .printer import Function, setup_leaf, straight_line

_FAMILIES = {"nodes": node_context, "cells": cell_context}


def emit(program: Program, scheme: Scheme, dtype: str, layout: Layout) -> str:
    identifiers = Identifiers(program)
    context = _FAMILIES[scheme.family](program, scheme, dtype, layout, identifiers)
    context["sizes"] = {
        "DOUBLE": int(dtype == "float64"),
        "AXES": len(program.reduced),
        "REACH": int(program.objective == "reach"),
        "SUBSTEPS": len(program.between) + 1,
        "LOOKS_BETWEEN": int(looks_between(program)),
        "STATES": len(program.state),
        "CONTROLS": len(program.controls.names),
        "DISTURBANCES": len(program.disturbances.names),
    } | context["sizes"]
    context["functions"] += _point_functions(
        program.settled("float64"), scheme, layout, identifiers
    )
    return render(
        "kernel/shared/kernel.pyx.j2",
        title=f"objective {program.objective}, scheme {scheme.name}, {dtype}",
        family=scheme.family,
        legend=_legend(identifiers),
        **context,
    )


def _legend(identifiers: Identifiers) -> list[str]:
    """The user's names appear in full in this comment alone, escaped."""
    return [
        f"{kind}[{index}] = {name!a}" + (", in the moving frame" if kind == "z" else "")
        for kind, names in identifiers.groups.items()
        for index, name in enumerate(names)
    ]


def _point_functions(
    program: Program, scheme: Scheme, layout: Layout, identifiers: Identifiers
) -> list[Function]:
    graphs, leaf = program.graphs, partial(setup_leaf, order=layout.order)
    types = {"setup": "const Setup *", "k": "double ", "share": "double "}

    def function(name: str, arguments: str, purpose: str, outputs: Sequence[Node] = ()) -> Function:
        declared = [types.get(a, "const double *") + a for a in arguments.split()]
        targets = {f"out[{i}]": node for i, node in enumerate(outputs or graphs[name])}
        signature = f"{name}({', '.join(declared)}, double *out)"
        return Function(signature, purpose, straight_line(targets, DOUBLE, leaf, identifiers))

    truths = [truth for truth, _ in program.sets.values()] or [ONE, graphs["cost"][1]]
    return [
        function("reduce", "x", "rho(x)."),
        function(
            "successor",
            "setup z u w p k",
            "The reduced dynamics, the stage cost, the discount, the passage and the arrival.",
            plan_pair(program, scheme),
        ),
        function(
            "truths", "z p k", "Where to stay; the goal, or else the last set or cost.", truths
        ),
        function("substep", "x u w p k share", "The dynamics in the original coordinates."),
        function("frame_control", "x u", "The control as the moving frame sees it."),
        function("world_control", "x u", "The control turned back from the moving frame."),
        function("world_disturbance", "x w", "The disturbance turned back from the moving frame."),
    ]
