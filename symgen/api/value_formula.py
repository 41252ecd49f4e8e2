"""One layer of a solution as a SymPy expression: a table, read at the invariants."""

import itertools
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np
import sympy as sp

from ..common.constants import NOT_PROVED, TIDY_WORK, WALL_DEPTH
from ..common.grid import Axis
from ..common.labels import by_name
from ..common.table_data import table_data
from ..errors import ModelError
from ..ir.graph import ONE, ZERO, Node, const, substitute, var
from ..ir.interface import Outside, Verdict
from ..ir.program import Program
from ..ir.risks import standing_of
from ..ir.rules import is_beyond
from ..ir.turns import in_grid_turn
from ..lowering.reverse import as_sympy
from ..model.expressions import as_list, as_scalar
from ..model.lookup import reader
from ..model.table import Table
from ..runtime.core.outside import faces_of
from ..runtime.queries.evaluator import Evaluator
from ..runtime.setup.job import Job
from ..symmetry.algebra.budgets import budgeted
from ..symmetry.algebra.normal_form import Algebra

FAR = sp.Float(1e30)

Branch = tuple[sp.Expr, sp.Basic]


def value_formula(queries: Evaluator, k: int, state: object) -> sp.Expr:
    """It follows read_state in queries.h, and beyond.h."""
    job, layer = queries.job, queries.result.layer(queries.to_go(k))
    if job.program.is_numeric:
        raise ModelError("expression() needs a moving frame in closed form, not a numerical one")
    *z, scale = _invariants(job, state)
    value = reduced_formula(job, layer, int(k), z)
    if scale == 1 or not value.is_Piecewise:
        return scale * value
    return sp.Piecewise(*((f if f == sp.oo else scale * f, holds) for f, holds in value.args))


def reduced_formula(job: Job, layer: np.ndarray, k: int, z: list[sp.Expr]) -> sp.Expr:
    form = _stopped if job.program.stops else _cost if job.program.is_constrained else _value
    return form(job, job.mesh.entries(layer), z, k)


def _stopped(job: Job, entries: np.ndarray, z: list[sp.Expr], k: int) -> sp.Expr:
    has_arrived, is_broken, _ = _standing(job, z, k)
    best = sp.Float(job.program.value_of(0.0))
    going_on = best + Table(job.grid, entries)(*z)
    return sp.Piecewise((best + 1, is_broken), (best, has_arrived), (going_on, True))


def _cost(job: Job, entries: np.ndarray, z: list[sp.Expr], k: int) -> sp.Expr:
    cost = _blended_cost(job, entries, z)
    margin = reader(table_data(job.grid, entries.imag.clip(-1e30, 1e30)), "", "margin")(*z)
    has_arrived, is_broken, _ = _standing(job, z, k)
    rises, falls = _walls(job, z, margin)
    is_lost = margin > (0 if job.scheme.interpolates else sp.S.Half)
    is_lost &= ~sp.Or(*(holds & (value <= 0) for value, holds in falls))
    is_lost |= sp.Or(*(holds & (value > 0) for value, holds in rises))
    is_lost = is_broken if k == job.horizon else is_lost | is_broken
    has_left = _beyond(job, z, Outside.UNSAFE)
    is_lost |= has_left | _past_dead_end(job, z, k)
    return sp.Piecewise((0, has_arrived & ~has_left), (sp.oo, is_lost), (cost, True))


def _value(job: Job, entries: np.ndarray, z: list[sp.Expr], k: int) -> sp.Expr:
    lost, won = _beyond(job, z, Outside.UNSAFE), _beyond(job, z, Outside.SAFE)
    clamped = _beyond(job, z, Outside.CLAMP)
    if job.scheme.proves:
        entries, lost = _proved_won(job, entries), lost | clamped
    elif not (job.scheme.interpolates or job.program.is_cost):
        entries = np.minimum(entries, 1) - job.scheme.levels[0]
    edge = Table(job.grid, entries)(*z)
    size = sp.Abs(edge)
    if job.scheme.interpolates and abs(entries).max() > job.fit.diameter:
        size = sp.Min(size, job.fit.diameter)
    unit = min(axis.spacing for axis in job.grid)
    value = sp.Piecewise((sp.Max(size, unit), lost), (-size, won), (edge, True))
    branches, (rises, falls) = [], _walls(job, z, edge)
    if rises or falls:
        fallen = sp.Min(value, *(sp.Piecewise(wall, (FAR, True)) for wall in falls))
        risen = sp.Max(fallen, *(sp.Piecewise(wall, (-FAR, True)) for wall in rises))
        branches.append((risen, sp.Or(*(holds for _, holds in rises + falls))))
    if job.fit.margins.is_shaped:
        (has_arrived, is_broken, is_late), inside = _standing(job, z, k), ~(lost | won | clamped)
        branches.append((sp.Max(edge, 1 / FAR), inside & (is_broken | is_late)))
        branches.append((sp.Min(edge, 0), inside if k == job.horizon else inside & has_arrived))
    value = sp.Piecewise(*branches, (value, True))
    if (is_stuck := _past_dead_end(job, z, k)) == sp.false:
        return value
    stranded = sp.Piecewise(
        (value, value > 0), (sp.Max(sp.Min(-value, job.fit.diameter), unit), True)
    )
    return sp.Piecewise((stranded, is_stuck), (value, True))


def _standing(job: Job, z: list[sp.Expr], k: int) -> list[sp.Basic]:
    """Return the fields of a Standing, which have the last word on a value's sign."""
    rules = standing_of(job.program, ONE if k == job.horizon else ZERO)
    return _conditions(job, list(rules), z, k)


def _conditions(
    job: Job, truths: list[Node], z: list[sp.Expr], k: int, turns: bool = True
) -> list[sp.Basic]:
    """Return the truths at z. If it `turns`, each angle is first put in the grid's turn."""
    known = {var("k"): const(k)}
    known |= {var("p", i): _exact(value) for i, value in enumerate(job.parameters)}
    for kind, values in job.probe.geometry.items():
        known |= {var(kind, i): _exact(value) for i, value in enumerate(values)}
    coordinates = [var("x", i) for i in range(len(z))]
    plain = {var("z", i): x for i, x in enumerate(coordinates)}
    turned = in_grid_turn(truths, coordinates) if turns else substitute(truths, plain)
    symbols: dict[Node, sp.Basic] = dict(zip(coordinates, z, strict=True))
    for i, data in enumerate(job.tables):  # copies, which the next solve does not swap
        symbols[var("table", i)] = reader(replace(data), "", f"set_{i}")
    return as_sympy(substitute(turned, known), symbols, as_truths=True)


def _exact(number: float) -> Node:
    return const(Fraction(repr(float(number))))


def _walls(job: Job, z: list[sp.Expr], edge: sp.Expr) -> tuple[list[Branch], list[Branch]]:
    """Where the value rises behind a wall, and where it falls, as in past_walls of task.h."""
    rises: list[Branch] = []
    falls: list[Branch] = []
    for i, side in itertools.product(job.mesh.order, (0, 1)):
        axis, walls = job.grid.axes[i], job.fit.margins.walls
        past = z[i] - axis.hi if side else axis.lo - z[i]
        is_past, cells = z[i] > axis.hi if side else z[i] < axis.lo, past / axis.spacing
        if (i, side, "rises") in walls:
            level, slope = map(float, walls[i, side, "rises"])
            holds = is_past & (edge >= level - slope / 64)
            holds &= edge > 0 if (i, side, "falls") in walls else sp.true
            rises.append((sp.Min(edge + slope * cells, sp.Max(edge, WALL_DEPTH * slope)), holds))
        if (i, side, "falls") in walls:
            level, slope = map(float, walls[i, side, "falls"])
            ruled_out = sp.Or(_beyond(job, z, Outside.UNSAFE), *(holds for _, holds in rises))
            holds = is_past & (edge <= level - slope / 64) & ~ruled_out
            falls.append((sp.Max(edge + slope * cells, sp.Min(edge, WALL_DEPTH * slope)), holds))
    return rises, falls


def state_symbols(program: Program, given: object) -> list[sp.Basic]:
    names = program.state
    given = list(map(sp.Symbol, names)) if given is None else by_name(given, names, "state")
    state = as_list(given, "state")
    if len(state) != len(names):
        raise ModelError(f"state needs one entry for each of {', '.join(names)}, not {len(state)}")
    return state


def _invariants(job: Job, given: object) -> list[sp.Expr]:
    """rho of the state, with each angle in the turn that its axis has; then the value's scale."""
    state = state_symbols(job.program, given)
    real = [sp.Dummy(real=True) for _ in state]
    symbols = {var("x", i): x for i, x in enumerate(real)}
    symbols |= {var("p", i): sp.Float(value) for i, value in enumerate(job.parameters)}
    roots = [*job.program.graphs.reduce, job.scheme.value_scale(job.program)]
    *rho, scale = as_sympy(roots, symbols)
    entries = {
        x: as_scalar(entry, "each entry of state") for x, entry in zip(real, state, strict=True)
    }
    z = [_tidied(invariant, real).xreplace(entries) for invariant in rho]
    for i, axis in enumerate(job.grid):
        if job.program.angles[i] and not axis.is_periodic:
            start = (axis.lo + axis.hi) / 2 - sp.pi
            z[i] = sp.Mod(z[i] - start, 2 * sp.pi, evaluate=False) + start
    return [*z, scale.xreplace(entries)]


def _tidied(formula: sp.Expr, symbols: list[sp.Dummy]) -> sp.Expr:
    """The frame's steps divide by lengths that cancel, and that would be 0 at its centre."""
    if formula.is_Piecewise:
        return sp.Piecewise(*((_tidied(branch, symbols), holds) for branch, holds in formula.args))
    with suppress(ZeroDivisionError):
        if formula.has(sp.Pow) and not formula.has(sp.Piecewise):
            return budgeted(TIDY_WORK, lambda: Algebra(symbols).tidy(formula)) or formula
    return formula


def _beyond(job: Job, z: list[sp.Expr], rule: Outside) -> sp.Basic:
    return _conditions(job, [is_beyond(faces_of(job.grid, job.rules), rule)], z, 0, False)[0]


def _blended_cost(job: Job, entries: np.ndarray, z: list[sp.Expr]) -> sp.Expr:
    """Return the cost as constrained_cost in point_lookup.h reads it."""
    is_feasible, cost = entries.imag <= 0, Table(job.grid, entries.real)(*z)
    if is_feasible.all() or not job.scheme.interpolates:
        return cost
    part, share = (
        reader(table_data(job.grid, values), "", role)(*z)
        for role, values in (("feasible", entries.real * is_feasible), ("share", 1.0 * is_feasible))
    )
    blend = part / sp.Max(share, 1 / FAR)
    if job.fit.undiscounted.is_undiscounted:
        return blend
    return sp.Piecewise((sp.Max(cost, blend), share > 0), (cost, True))


def _past_dead_end(job: Job, z: list[sp.Expr], k: int) -> sp.Basic:
    """As in formulas.h."""
    truth = job.program.graphs.admissible.truth
    if k == job.horizon or job.scheme.proves or not truth.depends_on("z"):
        return sp.false

    def at(kind: str, row: np.ndarray) -> dict[Node, Node]:
        return {var(kind, i): _exact(number) for i, number in enumerate(row)}

    pairs = [at("u", u) | at("w", w) for u in job.controls for w in job.disturbances]
    truths = _conditions(job, [substitute([truth], pair)[0] for pair in pairs], z, k)
    count = len(job.disturbances)
    is_stuck = ~sp.Or(*(sp.And(*truths[i : i + count]) for i in range(0, len(truths), count)))
    has_arrived, _, _ = _standing(job, z, k)
    return _beyond(job, z, Outside.CLAMP) & ~_beyond(job, z, Outside.SAFE) & is_stuck & ~has_arrived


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
