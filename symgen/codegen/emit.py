"""The Cython source of a program's kernel."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

from ..ir.graph import Node, apply
from ..ir.layout import Layout
from ..ir.operations import DOUBLE
from ..ir.program import Program
from ..ir.schemes import Scheme
from ..lowering.passage import has_passage
from ..lowering.passes import plan_pair, plan_standing
from .cells import cell_context
from .identifiers import Identifiers
from .nodes import node_context
from .printer import Function, setup_leaf, straight_line
from .resources import Context, render

_FAMILIES = {"nodes": node_context, "cells": cell_context}


class Source(NamedTuple):
    text: str
    family: str
    sizes: Mapping[str, int | str]  # the macros of its shared part


def emit(program: Program, scheme: Scheme, dtype: str, layout: Layout) -> Source:
    identifiers = Identifiers(program)
    context = _FAMILIES[scheme.family](program, scheme, dtype, layout, identifiers)
    context["sizes"] = shared_sizes(program, scheme, dtype, layout) | context["sizes"]
    context["functions"] += point_functions(program, scheme, layout, identifiers)
    text = render(
        "kernel/shared/kernel.pyx.j2",
        title=f"objective {program.objective.name}, scheme {scheme.name}, {dtype}",
        family=scheme.family,
        legend=_legend(identifiers)
        + [f"tables[{i}] = {table.name!a}" for i, table in enumerate(program.tables)],
        **context,
    )
    return Source(text, scheme.family, shared_sizes(program, scheme, dtype, layout))


def shared_sizes(program: Program, scheme: Scheme, dtype: str, layout: Layout) -> Context:
    """Return the macros of all the code but the formulas.

    Only a cubic read depends on which axes span a plane.
    """
    return {
        "DOUBLE": int(dtype == "float64"),
        "AXES": len(program.reduced),
        "REACH": int(program.objective.must_arrive),
        "SUBSTEPS": program.substeps,
        "CONTINUOUS": int(program.is_continuous),
        "FLOWS": int(program.is_exact and scheme.proves),
        "TESTS_STEP_END": int(program.tests_step_end),
        "HAS_PASSAGE": int(has_passage(program)),
        "LIMITS_INPUTS": int(program.limits_inputs),
        "CONSTRAINED": int(program.is_constrained),
        "HAS_SETS": int(bool(program.sets)),
        "HAS_GOAL": int(program.has_goal),
        "CHANCE": int(program.is_chance),
        "PEAK": int(program.is_peak),
        "STOPS": int(program.stops),
        "HAS_NOISE": int(program.averages_noise),
        "ADDS_NOISE": int(bool(program.noisy_axes)),
        "STATES": len(program.state),
        "CONTROLS": len(program.controls.names),
        "DISTURBANCES": len(program.disturbances.names),
        "STENCIL": scheme.stencil,
        "PLANE_AXES": layout.planes * (scheme.stencil == 4),
    }


def _legend(identifiers: Identifiers) -> list[str]:
    """Return the comment lines that give the user's name for each variable.

    The user's names appear in full in this comment alone, escaped.
    """
    return [
        f"{kind}[{index}] = {name!a}" + (", in the moving frame" if kind == "z" else "")
        for kind, names in identifiers.groups.items()
        for index, name in enumerate(names)
    ]


def point_functions(
    program: Program,
    scheme: Scheme,
    layout: Layout,
    identifiers: Identifiers,
) -> list[Function]:
    program = program.settled("float64")
    graphs, leaf = program.graphs, partial(setup_leaf, order=layout.order)
    types = dict.fromkeys(("k", "share", "reply", "is_last"), "double ")
    types["setup"] = "const Setup *"

    def function(
        name: str, arguments: str, purpose: str, targets: Mapping[str, Node], result: str
    ) -> Function:
        declared = [types.get(a, "const double *") + a for a in arguments.split()]
        signature = f"{name}({', '.join(declared)}, {result} *out)"
        return Function(signature, purpose, straight_line(targets, DOUBLE, leaf, identifiers))

    def array(name: str, arguments: str, purpose: str, *outputs: Node) -> Function:
        targets = {f"out[{i}]": node for i, node in enumerate(outputs or getattr(graphs, name))}
        return function(name, arguments, purpose, targets, "double")

    def struct(
        name: str, arguments: str, purpose: str, fields: Mapping[str, Node], result: str = "Pair"
    ) -> Function:
        targets = {f"out.{field}": node for field, node in fields.items()}
        return function(name, arguments, purpose, targets, result)

    margin = graphs.allowed.margin if scheme.interpolates else 1 - graphs.allowed.truth
    if scheme.interpolates and program.objective.must_arrive:
        margin = apply("max", margin, graphs.goal.margin)
    pair, of_pair = plan_pair(program, scheme), "setup z u w reply p k"
    standing = plan_standing(program)
    return [
        array("reduce", "x", "rho(x)."),
        array(
            "value_scale", "x p", "The value at x over that at rho(x).", scheme.value_scale(program)
        ),
        struct("successor", of_pair, "One step of the reduced dynamics.", pair),
        struct("stand", "setup z p k is_last", "How a play stands at z.", standing, "Standing"),
        array("own_margin", "setup z p k", "The margin of the sets at z, with no step.", margin),
        array("substep", "setup x u w p k share", "The dynamics in the original coordinates."),
        array("frame_control", "x u", "The control as the moving frame sees it."),
        array("world_control", "x u", "The control turned back from the moving frame."),
        array("world_disturbance", "x w", "The disturbance turned back from the moving frame."),
    ]
