"""The Cython source of a program's kernel."""

from collections.abc import Sequence

from ..ir.graph import ONE, ZERO, Node
from ..ir.layout import Layout
from ..ir.operations import DOUBLE
from ..ir.program import Program
from ..ir.schemes import Scheme
from ..resources import render
from .cells import cell_context
from .identifiers import Identifiers
from .nodes import node_context
from .printer import Function, scalar_leaf, straight_line

_FAMILIES = {"nodes": node_context, "cells": cell_context}


def emit(program: Program, scheme: Scheme, dtype: str, layout: Layout) -> str:
    identifiers = Identifiers(program)
    context = _FAMILIES[scheme.family](program, scheme, dtype, layout, identifiers)
    context["sizes"] = {
        "DOUBLE": int(dtype == "float64"),
        "AXES": len(program.reduced),
        "REACH": int(program.objective == "reach"),
        "STATES": len(program.state),
        "CONTROLS": len(program.controls.names),
        "DISTURBANCES": len(program.disturbances.names),
    } | context["sizes"]
    context["functions"] += _point_functions(program.settled("float64"), identifiers)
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


def _point_functions(program: Program, identifiers: Identifiers) -> list[Function]:
    graphs = program.graphs
    stage, _, discount = graphs.get("cost", (ZERO, ZERO, ONE))

    def function(name: str, arguments: str, purpose: str, outputs: Sequence[Node] = ()) -> Function:
        declared = ["double k" if a == "k" else f"const double *{a}" for a in arguments]
        targets = {f"out[{i}]": node for i, node in enumerate(outputs or graphs[name])}
        signature = f"{name}({', '.join(declared)}, double *out)"
        return Function(
            signature, purpose, straight_line(targets, DOUBLE, scalar_leaf, identifiers)
        )

    landing = (*graphs["successor"], stage, discount)
    truths = [truth for truth, _ in program.sets.values()] or [ONE, ONE]
    return [
        function("reduce", "x", "rho(x)."),
        function("successor", "zuwpk", "The reduced dynamics, stage cost and discount.", landing),
        function("truths", "zpk", "Where to stay, and what to reach or where to end.", truths),
        function("step", "xuwpk", "The dynamics in the original coordinates."),
        function("frame_control", "xu", "The control as the moving frame sees it."),
        function("world_control", "xu", "The control turned back from the moving frame."),
        function("world_disturbance", "xw", "The disturbance turned back from the moving frame."),
    ]
