"""The Cython source of a program's kernel."""

from collections.abc import Sequence

from ..lowering.graph import ONE, ZERO, Node
from ..lowering.layout import Layout
from ..lowering.program import Program
from ..resources import render
from .cells import cell_context
from .nodes import node_context
from .printer import Function, scalar_leaf, straight_line


def emit(program: Program, scheme: str, dtype: str, layout: Layout) -> str:
    if scheme == "certified":
        context = cell_context(program.settled(None), layout)
    else:
        context = node_context(program.settled(dtype), scheme, layout)
    context["sizes"] = {
        "DOUBLE": int(dtype == "float64"),
        "AXES": len(program.reduced),
        "REACH": int(program.objective == "reach"),
        "STATES": len(program.state),
        "CONTROLS": len(program.controls.names),
        "DISTURBANCES": len(program.disturbances.names),
    } | context["sizes"]
    context["functions"] += _point_functions(program.settled("float64"))
    title = f"objective {program.objective}, scheme {scheme}, {dtype}"
    return render("kernel.pyx.j2", title=title, legend=_legend(program), **context)


def _legend(program: Program) -> list[str]:
    """The user's names appear in this comment alone, escaped."""
    groups = {
        "x": program.state,
        "z": program.free,
        "u": program.controls.names,
        "w": program.disturbances.names,
        "p": program.parameters,
    }
    return [
        f"{kind}{index} = {name!a}" + (", in the moving frame" if kind == "z" else "")
        for kind, names in groups.items()
        for index, name in enumerate(names)
    ]


def _point_functions(program: Program) -> list[Function]:
    graphs = program.graphs
    stage, _, discount = graphs.get("cost", (ZERO, ZERO, ONE))

    def function(name: str, arguments: str, purpose: str, outputs: Sequence[Node] = ()) -> Function:
        declared = ["double k" if a == "k" else f"const double *{a}" for a in arguments]
        targets = {f"out[{i}]": node for i, node in enumerate(outputs or graphs[name])}
        signature = f"{name}({', '.join(declared)}, double *out)"
        return Function(signature, purpose, straight_line(targets, "double", scalar_leaf))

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
