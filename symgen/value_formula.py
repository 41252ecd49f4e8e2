"""One layer of a solution as a SymPy expression: a table, read at the invariants."""

from contextlib import suppress
from typing import Any

import numpy as np
import sympy as sp

from .common.grid import Axis
from .common.labels import by_name
from .errors import ModelError
from .ir.graph import var
from .ir.interface import Outside, Verdict
from .lowering.reverse import as_sympy
from .model.expressions import as_list, as_scalar
from .model.table import Table
from .runtime.job import Job
from .symmetry.algebra import Algebra
from .symmetry.work import SECOND, budgeted

TIDY_WORK = 5 * SECOND
# At the corners of a cell that is not proved won. Being small, it takes little of the won ones.
NOT_PROVED = 0.01


def value_formula(job: Job, layer: np.ndarray, state: Any) -> sp.Expr:
    if job.program.is_numeric:
        raise ModelError(
            "expression() needs a moving frame in closed form, and this one is numerical"
        )
    *z, scale = _invariants(job, state)
    value = _on_section(job, layer, z)
    if scale == 1 or not value.is_Piecewise:
        return scale * value
    return sp.Piecewise(*((f if f == sp.oo else scale * f, holds) for f, holds in value.args))


def _on_section(job: Job, layer: np.ndarray, z: list[sp.Expr]) -> sp.Expr:
    entries = job.mesh.entries(layer)
    lost = _beyond(job, z, Outside.UNSAFE)
    if job.program.is_guarded:
        cost, margin = (
            Table(job.grid, part)(*z)
            for part in (_finite_costs(job, entries), entries.imag.clip(-1e30, 1e30))
        )
        level = 0 if job.scheme.interpolates else sp.S.Half
        return sp.Piecewise((sp.oo, (margin > level) | lost), (cost, True))
    if job.scheme.proves:
        entries, lost = _proved_won(job, entries), lost | _beyond(job, z, Outside.CLAMP)
    elif not (job.scheme.interpolates or job.program.is_cost):
        entries = np.minimum(entries, 1) - job.scheme.levels[0]
    value = Table(job.grid, entries)(*z)
    unit, won = min(axis.spacing for axis in job.grid), _beyond(job, z, Outside.SAFE)
    return sp.Piecewise((sp.Max(sp.Abs(value), unit), lost), (-sp.Abs(value), won), (value, True))


def _invariants(job: Job, given: Any) -> list[sp.Expr]:
    """rho of the state, with each angle in the turn that its axis has; then the value's scale."""
    names = job.program.state
    state = (
        list(map(sp.Symbol, names))
        if given is None
        else as_list(by_name(given, names, "state"), "state")
    )
    if len(state) != len(names):
        raise ModelError(f"state needs one entry for each of {', '.join(names)}, not {len(state)}")
    real = [sp.Dummy(real=True) for _ in names]
    symbols = {var("x", i): x for i, x in enumerate(real)}
    symbols |= {var("p", i): sp.Float(value) for i, value in enumerate(job.parameters)}
    *rho, scale = as_sympy(
        [*job.program.graphs["reduce"], job.scheme.value_scale(job.program)], symbols
    )
    own = {x: as_scalar(entry, "each entry of state") for x, entry in zip(real, state, strict=True)}
    z = [_tidied(invariant, real).xreplace(own) for invariant in rho]
    for i, axis in enumerate(job.grid):
        if job.program.angles[i] and not axis.is_periodic:
            start = (axis.lo + axis.hi) / 2 - sp.pi
            z[i] = sp.Mod(z[i] - start, 2 * sp.pi, evaluate=False) + start
    return [*z, scale.xreplace(own)]


def _tidied(formula: sp.Expr, symbols: list[sp.Dummy]) -> sp.Expr:
    """The frame's steps divide by lengths that cancel, and that would be 0 at its centre."""
    if formula.is_Piecewise:
        return sp.Piecewise(*((_tidied(branch, symbols), holds) for branch, holds in formula.args))
    with suppress(ZeroDivisionError):
        if formula.has(sp.Pow) and not formula.has(sp.Piecewise):
            return budgeted(TIDY_WORK, lambda: Algebra(symbols).tidy(formula)) or formula
    return formula


def _beyond(job: Job, z: list[sp.Expr], rule: Outside) -> sp.Basic:
    parts = []
    for x, axis, (lower, upper) in zip(z, job.grid, job.rules, strict=True):
        if not axis.is_periodic:
            parts += [x < axis.lo] * (lower == rule) + [x > axis.hi] * (upper == rule)
    return sp.Or(*parts)


def _finite_costs(job: Job, entries: np.ndarray) -> np.ndarray:
    """An endless sum keeps no cost at an infeasible node, so the nearest feasible one stands in."""
    is_infeasible = entries.imag > 0
    if not job.endless.is_endless or is_infeasible.all():
        return entries.real
    from scipy.ndimage import distance_transform_edt

    lengths = [1e3 if axis.is_discrete else 1 for axis in job.grid]
    nearest = distance_transform_edt(is_infeasible, lengths, False, True)
    return entries.real[tuple(nearest)]


def _proved_won(job: Job, verdicts: np.ndarray) -> np.ndarray:
    """Values at the nodes, which interpolate to at most 0 only in cells that are proved won."""
    won = verdicts == Verdict.WON
    for i, axis in enumerate(job.grid):
        won = won if axis.is_discrete else _at_nodes(won, i, axis)
    return np.where(won, -1, NOT_PROVED)


def _at_nodes(cells: np.ndarray, index: int, axis: Axis) -> np.ndarray:
    """Whether the cells on both sides of each node hold."""
    if axis.is_periodic:
        return cells & np.roll(cells, 1, index)
    nodes = np.arange(axis.n)
    return cells.take(nodes - 1, index, mode="clip") & cells.take(nodes, index, mode="clip")
