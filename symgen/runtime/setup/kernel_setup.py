"""What the kernel of a solve is told: the fields of its struct Setup."""

import math
from dataclasses import replace

import numpy as np

from ...common.concurrency import kept_on_first
from ...common.constants import INNER_MARGIN_WEIGHT, OUTER_COST_WEIGHT
from ...ir.input_tables import enclose, games
from ...ir.interface import MOST_LANES, Fields, Outside, Verdict
from ...ir.program import SHAPES
from ..core.kernel import Kernel, table_fields
from ..core.outside import as_rules, common_rule
from .job import Job


@kept_on_first
def kernel_of(job: Job) -> Kernel:
    """Return the kernel that answers the job's queries."""
    padded = {"padded": backup_kernel_of(job)} if job.lattice else {}
    return Kernel(job.engine.module, _setup(job) | padded)


@kept_on_first
def backup_kernel_of(job: Job) -> Kernel:
    """Return the kernel for the job's backups.

    With added noise, it computes the grid's nodes from an expectation on a padded grid.
    """
    if job.lattice is None:
        return kernel_of(job)
    setup, mesh = _setup(job), replace(job.mesh, grid=job.lattice.padded)
    for position, axis in enumerate(setup["axes"]):
        padding = {"edges": axis["edges"], "pad": job.lattice.pads[axis["coordinate"]]}
        axis |= mesh.axis_fields(position) | padding
    return Kernel(job.engine.module, setup)


def _setup(job: Job) -> Fields:
    program, draws = job.program, job.program.disturbances.draws
    rules = job.rules
    if program.faces:
        # The rules are in its formulas. A discrete axis needs them to know what may leave it.
        pairs = zip(job.grid, rules, as_rules(program, job.grid, "clamp"), strict=True)
        rules = tuple(given if axis.is_discrete else clamp for axis, given, clamp in pairs)
    axes = [job.mesh.axis_fields(position) for position in range(len(job.grid))]
    for axis in axes:
        axis["faces"] = [{"rule": rule} for rule in rules[axis["coordinate"]]]
    common = {
        "axes": axes,
        "tables": [table_fields(table, job.engine.dtype) for table in job.tables],
        "horizon": 1e30 if job.horizon is None else job.horizon,
        "parameters": np.array(job.parameters, float),
        "numbers": np.array(job.engine.compiled.numbers, float),
        "control_values": job.controls,
        "disturbance_values": job.disturbances,
        "probabilities": program.weights and np.array(program.weights),
        "controls": len(job.controls),
        "disturbances": len(job.disturbances),
        "draws": len(job.disturbances) // program.opponents,
        "outside": common_rule(rules),
        "at_least": program.at_least or 0,
    }
    if draws:
        common |= {"draw_cells": np.array(draws.cells), "draw_columns": 2 * len(draws.smooth)}
    return {"nodes": _for_nodes, "cells": _for_cells}[job.scheme.family](job, common)


def _safe_range(axis: Fields) -> dict[str, float]:
    room = max(max(axis["slack"], 1e-6) / axis["scale"], axis["tolerance"])
    lower, upper = (
        room if face["rule"] == Outside.UNSAFE and not axis["periodic"] else 1e30
        for face in axis["faces"]
    )
    return {"safe_from": axis["lo"] - lower, "safe_to": axis["lo"] + axis["span"] + upper}


def _for_nodes(job: Job, setup: Fields) -> dict[str, object]:
    margins, order = job.fit.margins, job.mesh.order
    sizes = [1 if margins.distances is None else margins.distances.shape[i] for i in order]
    for position, axis in enumerate(setup["axes"]):
        axis["margin_stride"] = math.prod(sizes[position + 1 :]) * (sizes[position] > 1)
        if job.program.is_constrained:
            axis |= _safe_range(axis)
        if job.program.sets:
            axis["extent"] = job.fit.extents[order[position]]
    for (i, side, way), (level, slope) in margins.walls.items():
        setup["axes"][order.index(i)]["faces"][side][way] = {"level": level, "slope": slope}
    row = setup["axes"][-1]["edges"]
    setup |= dict(zip(SHAPES, np.ascontiguousarray(margins.shapes.T), strict=True)) | {
        "row": np.r_[row, [row[-1]] * MOST_LANES].astype(job.engine.dtype),
        "margin_size": math.prod(sizes),
        "jumps": job.fit.jumps,
        "has_walls": bool(margins.walls),
        "is_shaped": margins.is_shaped,
        "unit": 1,
        "diameter": 1,
        "cap": math.inf,
    }
    if job.scheme.interpolates:
        setup["unit"] = min(axis.spacing for axis in job.grid)
        setup["diameter"] = job.fit.diameter
    if job.program.is_constrained:
        setup |= vars(job.fit.undiscounted) | {"face_slope": job.fit.face_slope}
        setup["comes_back"] = job.program.comes_back
        setup["outer_cost_weight"] = 0 if job.must_arrive else OUTER_COST_WEIGHT
        setup["inner_margin_weight"] = INNER_MARGIN_WEIGHT if job.must_arrive else 1
    if job.horizon is None:
        least, most = job.fit.change_scales
        setup |= {"cap": 1, "least": least, "most": most}
    return setup


def _for_cells(job: Job, setup: Fields) -> dict[str, object]:
    boxes, to_win, to_lose = games(job.program, job.parameters)
    setup |= {"unit": Verdict.LOST, "parameter_boxes": enclose(setup["parameters"])}
    return setup | {"boxes": boxes, "pairs": len(boxes), "to_win": to_win, "to_lose": to_lose}
