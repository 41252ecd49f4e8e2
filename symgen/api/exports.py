"""A solution outside Python: in C, and as a function for JAX or CasADi."""

import itertools
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp

from ..codegen.plain_c import Solved, c_files
from ..common.constants import WALL_DEPTH
from ..common.files import saving
from ..common.machine import check_memory
from ..common.table_data import TableData
from ..errors import ModelError, SymgenError
from ..ir.interface import Question
from ..ir.libraries import Casadi, Jax, Library
from ..model.expressions import readers, replaced
from ..model.steps import bind
from ..model.translate import Translator
from ..runtime.core.outside import in_words
from ..runtime.queries.evaluator import Evaluator
from ..runtime.setup.job import Job
from .value_formula import reduced_formula

INFEASIBLE = 10**36  # stands for an infinite cost in the graph


def write_files(folder: Path, files: dict[str, str]) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            with saving(folder / name) as draft:
                draft.write_text(text, encoding="utf-8")
    except OSError as error:
        raise SymgenError(f"the export cannot be written to {folder}: {error}") from error


def in_c(queries: Evaluator, name: str) -> dict[str, str]:
    job, result, table = queries.job, queries.result, queries.policy_table()
    check_memory(
        12 * len(table) * job.mesh.nbytes, "the text of this export", "Solve with keep='first'."
    )
    queries.limit_controls()
    setup = dict(job.kernel.fields)
    if "padded" in setup:
        setup["padded"] = setup["padded"].fields
    shape = " x ".join(map(str, job.grid.shape))
    steps = "with no end, so any k will do" if job.horizon is None else f"for {job.horizon} steps"
    notes = [f"It was solved by the {job.scheme.name} scheme on {shape} nodes, {steps}."]
    notes.append(
        f"Beyond the grid, outside={in_words(job.program, job.rules)!r} holds, with no warning."
    )
    if values := ", ".join(
        f"{p} = {v:g}" for p, v in zip(job.program.parameters, job.parameters, strict=True)
    ):
        notes.append(f"The parameters are {values}.")
    if result.converged is False:
        notes.append("THE ITERATION DID NOT CONVERGE.")
    if result.error is not None and not job.scheme.proves:
        notes.append(f"Its estimated error is {result.error:.1%}.")
    last = 2**31 - 1 if job.horizon is None else job.horizon * (job.keep == "all")
    own = job.program, job.scheme, job.engine.dtype, job.engine.layout
    return c_files(Solved(*own, setup, table.fields(), last, notes), name)


def _check_slopes(job: Job, what: str) -> None:
    if not job.scheme.interpolates:
        raise ModelError(
            f"{what} needs the linear or the cubic scheme, as the {job.scheme.name} scheme's value "
            "is a step function. to_c takes it"
        )


def _reduced(job: Job, library: Library, x: Any) -> tuple[list[Any], Any]:
    """rho(x) with each angle in its axis's turn, and the value's scale."""
    roots = [*job.program.graphs.reduce, job.scheme.value_scale(job.program)]
    *z, scale = library.evaluate(roots, {"x": x}, job.probe.constants)
    geometry = job.probe.geometry
    for i, (start, period) in enumerate(zip(geometry["turn"], geometry["period"], strict=True)):
        z[i] = z[i] - period * library.apply("floor", (z[i] - start) / period) if period else z[i]
    return z, scale


def in_jax(queries: Evaluator, k: int) -> Callable[[Any], Any]:
    job, layer = queries.job, queries.result.layer(queries.to_go(k))
    _check_slopes(job, "to_jax")
    if job.program.is_constrained and job.scheme.stencil > 2:
        raise ModelError("to_jax cannot read a cost with constraints by the cubic scheme")
    z = sp.symbols(f"z:{len(job.grid)}", real=True)
    formula = reduced_formula(job, layer, int(k), list(z))
    exact = {number: sp.Rational(float(number)) for number in formula.atoms(sp.Float)}
    formula = replaced(formula, exact | {sp.oo: sp.Integer(INFEASIBLE)})
    tables = readers([formula])
    root = Translator(bind("z", z) | bind("table", tables))(formula)
    constants = {"table": [table.data for table in tables]}
    jax = Jax() if job.scheme.stencil == 2 else _CubicJax(job)

    def value(x: Any) -> Any:
        x = 1.0 * jax.np.atleast_1d(jax.np.asarray(x))
        if x.shape != (size := len(job.program.state),):
            raise ModelError(f"a state has the shape ({size},), not {x.shape}; use jax.vmap")
        reduced, scale = _reduced(job, jax, x)
        (found,) = jax.evaluate([root], {"z": reduced}, constants)
        found = jax.np.where(found > INFEASIBLE / 2, math.inf, scale * found)
        return jax.np.where(jax.np.isfinite(sum(reduced) + x.sum()), found, math.nan)

    return value


class _CubicJax(Jax):
    """It reads a layer as stencil.h does: along the plane axes first, and then along the others."""

    def __init__(self, job: Job) -> None:
        super().__init__()
        self.job = job

    def read(self, table: TableData, *point: Any) -> Any:
        if table in self.job.tables:
            return super().read(table, *point)
        (cells, weights), layout = self.located(table, point), self.job.engine.layout
        groups = layout.order[: layout.planes], layout.order[layout.planes :]
        terms = [self._terms(axes, cells, weights) for axes in groups]
        index = {i: nodes[:, None] for i, nodes in terms[0][0].items()} | terms[1][0]
        found = self.np.asarray(table.values)[tuple(index[i] for i in range(len(cells)))]
        for axes, (_, factors, shares) in zip(groups, terms, strict=True):
            if axes:
                counts = (shares > 0).reshape(-1, *[1] * (found.ndim - 1))
                least, most = (
                    self.np.where(counts, found[: len(shares)], end)
                    for end in (math.inf, -math.inf)
                )
                total = (factors * found.T).sum(axis=-1)
                found = self.clipped(total, least.min(axis=0), most.max(axis=0))
        return found

    def _terms(
        self, axes: Sequence[int], cells: list[Any], t: list[Any]
    ) -> tuple[dict[int, Any], Any, Any]:
        """Each term's node along each axis, its weight, and the corners' multilinear weights."""
        corners = list(itertools.product((0, 1), repeat=len(axes)))
        offsets, shares = (
            list(corners),
            {
                c: math.prod(t[i] if s else 1 - t[i] for i, s in zip(axes, c, strict=True))
                for c in corners
            },
        )
        weights = dict(shares)
        for b, i in enumerate(axes):
            axis, sag = self.job.grid.axes[i], t[i] * (t[i] - 1) / 6
            first, last = (
                (cells[i] == end) & (not axis.is_periodic) for end in (0, axis.cells - 1)
            )
            lower = self.np.where(first, 0, self.np.where(last, 3 * sag, sag * (2 - t[i])))
            upper = self.np.where(last, 0, self.np.where(first, 3 * sag, sag * (1 + t[i])))
            for corner in (c for c in corners if not c[b]):
                before, lo, hi, after = ((*corner[:b], s, *corner[b + 1 :]) for s in range(-1, 3))
                line = shares[lo] + shares[hi]
                weights |= {before: line * lower, after: line * upper}
                weights[lo] += line * (upper - 2 * lower)
                weights[hi] += line * (lower - 2 * upper)
                offsets += [before, after]
        nodes = {}
        for i, own in zip(axes, np.transpose(offsets), strict=True):
            axis = self.job.grid.axes[i]
            nodes[i] = (
                (cells[i] + own) % axis.cells
                if axis.is_periodic
                else self.np.clip(cells[i] + own, 0, axis.cells)
            )
        return (
            nodes,
            self.np.array([weights[o] for o in offsets]),
            self.np.array(list(shares.values())),
        )


def in_casadi(queries: Evaluator, k: int) -> Any:
    """A cubic B-spline whose coefficients are the values at the nodes, and some cells beyond."""
    job = queries.job
    _check_slopes(job, "to_casadi")
    if job.program.is_constrained:
        raise ModelError(
            "to_casadi needs a finite value, and a cost with constraints is infinite where they "
            "cannot be kept. Export the cost without them, and a Stay or a Reach for them"
        )
    library = Casadi()
    casadi, places = (
        library.module,
        list(map(_spline_nodes, [job] * len(job.grid), range(len(job.grid)))),
    )
    values = queries.at_nodes(Question.VALUE_IN_FRAME, k, places, 1)[..., 0]
    values = job.program.value_of(values)
    x = casadi.SX.sym("x", len(job.program.state))
    (z, scale), knots, degrees, bound = _reduced(job, library, x), [], [], 0.0
    for i, (axis, own) in enumerate(zip(job.grid, places, strict=True)):
        if axis.is_discrete:
            knots.append(np.r_[2 * own[0] - own[1], own, 2 * own[-1] - own[-2]].tolist())
            z[i] = library.clipped(z[i], own[0], own[-1] - 1e-12 * axis.spacing)
        else:
            # The end is repeated, so that the spline levels off before it is clamped.
            values = np.pad(values, [(3 * (j == i),) * 2 for j in range(values.ndim)], mode="edge")
            knots.append((own[0] + axis.spacing * np.arange(-5, len(own) + 5)).tolist())
            z[i] = library.clipped(z[i], own[0] - 1.5 * axis.spacing, own[-1] + 1.5 * axis.spacing)
            bends = abs(np.diff(values, 2, axis=i))
            bound += bends.take(range(4, bends.shape[i] - 4), i).max(initial=0) / 6
        degrees.append(1 if axis.is_discrete else 3)
    state = casadi.MX.sym("x", len(job.program.state))
    point, factor = casadi.Function("frame", [x], [casadi.vertcat(*z), casadi.SX(scale)])(state)
    spline = casadi.Function.bspline("layer", knots, values.ravel("F").tolist(), degrees, 1, {})
    function = casadi.Function("value", [state], [factor * spline(point)], ["x"], ["value"])
    function.distance = float(bound)
    return function


def _spline_nodes(job: Job, index: int) -> np.ndarray:
    axis = job.grid.axes[index]
    if axis.is_discrete:
        return axis.nodes
    walls = {side for i, side, _ in job.margins.walls if i == index}
    below, above = (3 + WALL_DEPTH * (side in walls) for side in (0, 1))
    return axis.lo + axis.spacing * np.arange(-below, axis.cells + above + 1)
