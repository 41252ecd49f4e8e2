"""One layer of a solution as a SymPy expression: a table, read at the invariants."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial, reduce

import numpy as np
import sympy as sp

from ..common.constants import MISSED_PLANS, NOT_PROVED, TIDY_WORK
from ..common.grid import Axis
from ..common.labels import by_name
from ..common.table_data import table_data
from ..errors import ModelError, warn
from ..ir.graph import FAR, ONE, TINY, ZERO, Node, apply, const, substitute, var
from ..ir.interface import Outside, Question, Verdict
from ..ir.interpret import interpret
from ..ir.program import Program
from ..ir.reading import (
    fallen_value,
    fitted_cost,
    meets_falling_wall,
    meets_rising_wall,
    risen_value,
    signed_value,
    stated_value,
    stopped_value,
    stranded_value,
    walled_value,
)
from ..ir.risks import standing_of
from ..ir.rules import Standing, all_of, any_of, is_beyond, negated
from ..ir.turns import in_grid_turn
from ..lowering.reverse import as_sympy
from ..model.expressions import as_list, as_scalar, readers, replaced
from ..model.lookup import reader
from ..model.step_graphs import bind
from ..model.table import Table
from ..model.translate import Translator
from ..runtime.audit.samples import draw_samples, reduced
from ..runtime.core.outside import faces_of
from ..runtime.core.probe import Point
from ..runtime.queries.evaluator import Evaluator
from ..runtime.setup.job import Job
from ..symmetry.algebra.budgets import budgeted
from ..symmetry.algebra.normal_form import Algebra

INFEASIBLE = 10**36  # stands for an infinite cost in a graph
PLAN_SAMPLES = 400  # states at which an export is compared with `value`


def value_formula(queries: Evaluator, k: int, state: object) -> sp.Expr:
    job, layer = queries.job, queries.result.layer(queries.to_go(k))
    if job.program.is_numeric:
        raise ModelError("expression() needs a moving frame in closed form, not a numerical one")
    *z, scale = _invariants(job, state)
    warn_of_missed_plans(queries, k, "expression()")
    # SymPy allows no gaps in a condition, so the frame's domain goes around the whole.
    gaps = {part for each in z for part in each.atoms(sp.Piecewise) if len(part.args) == 1}
    inside = {part: part.args[0].expr for part in gaps}
    value = reduced_formula(job, layer, int(k), [each.xreplace(inside) for each in z])
    domain = sp.And(*(part.args[0].cond for part in gaps))
    cases = value.args if value.is_Piecewise else [(value, sp.true)]
    return sp.Piecewise(*((f if f == sp.oo else scale * f, holds & domain) for f, holds in cases))


def reduced_formula(job: Job, layer: np.ndarray, k: int, z: list[sp.Expr]) -> sp.Expr:
    form = _stopped if job.program.stops else _cost if job.program.is_constrained else _value
    return form(_Reader(job, k, z), job.mesh.entries(layer))


def reduced_graph(job: Job, layer: np.ndarray, k: int) -> tuple[Node, Point]:
    """Return the same as a graph of "z", and the data of its tables."""
    z = sp.symbols(f"z:{len(job.grid)}", real=True)
    formula = reduced_formula(job, layer, k, list(z))
    exact = {number: sp.Rational(float(number)) for number in formula.atoms(sp.Float)}
    formula = replaced(formula, exact | {sp.oo: sp.Integer(INFEASIBLE)})
    tables = readers([formula])
    root = Translator(bind("z", z) | bind("table", tables))(formula)
    return root, {"table": [table.data for table in tables]}


def with_distinct_tables(formulas: Sequence[sp.Expr]) -> list[sp.Expr]:
    """Return the formulas with their tables named apart, as lambdify knows a table by its name."""
    return [
        replaced(
            formula,
            {f: reader(f.data, f.label, f"_{i}_{j}") for j, f in enumerate(readers([formula]))},
        )
        for i, formula in enumerate(formulas)
    ]


def warn_of_missed_plans(queries: Evaluator, k: int, export: str) -> None:
    """Say where the nodes are infeasible although `value` finds a plan, which no formula can."""
    job = queries.job
    if not job.program.is_constrained or job.horizon is None:
        return
    root, tables = reduced_graph(job, layer := queries.result.layer(queries.to_go(k)), int(k))
    x = draw_samples(job.probe, PLAN_SAMPLES, 0)
    (read,) = interpret([root], tables | {"z": reduced(job.probe, x)})
    lost = x[np.broadcast_to(read > INFEASIBLE / 2, len(x))]
    missed = lost[np.isfinite(queries.read(Question.VALUE, k, lost, 1)[:, 0])]
    # A small feasible set may be missed for the most part, or lie wholly between the nodes.
    if len(missed) > min(MISSED_PLANS * len(x), len(x) - len(lost)):
        where = (
            f"at {len(missed) / len(x):.0%} of the states, such as {missed[0].round(4).tolist()}, "
            "from which `value` finds a feasible plan that the nodes miss"
        )
    elif not np.isfinite(job.mesh.values(layer)).any():
        where = "everywhere, as no node is feasible, though `value` may find plans between them"
    else:
        return
    warn(f"{export} is infinite {where}. Use a finer grid, or to_c, which finds those plans too")


class _Reader:
    """The rules of ir/reading.py for one layer, as graphs of the variables "at" and "read"."""

    def __init__(self, job: Job, k: int, z: list[sp.Expr]) -> None:
        self.job, self.k, self.z = job, k, z
        self.at = [var("at", i) for i in range(len(z))]
        self.symbols: dict[Node, sp.Basic] = dict(zip(self.at, z, strict=True))
        for i, data in enumerate(job.tables):  # copies, which the next solve does not swap
            self.symbols[var("table", i)] = reader(replace(data), "", f"set_{i}")
        # NumPy cannot take such integers.
        self.symbols |= {node: sp.Float(float(node.value)) for node in (FAR, -FAR, TINY)}
        self.is_last = ONE if k == job.horizon else ZERO
        self.standing = Standing(*self.placed(standing_of(job.program, self.is_last)))
        self.unit = self.named(sp.Float(min(axis.spacing for axis in job.grid)))
        self.diameter = self.named(sp.Float(job.fit.diameter if job.scheme.interpolates else 1))

    def named(self, formula: sp.Expr) -> Node:
        """Return a variable that stands for the formula."""
        node = var("read", len(self.symbols))
        self.symbols[node] = formula
        return node

    def placed(self, nodes: Sequence[Node]) -> tuple[Node, ...]:
        """Return graphs of z at the state, with each angle in the grid's turn."""
        return substitute(in_grid_turn(nodes, self.at), self._known)

    @property
    def _known(self) -> dict[Node, Node]:
        known = {var("k"): const(self.k)}
        known |= {var("p", i): _exact(value) for i, value in enumerate(self.job.parameters)}
        for kind, values in self.job.probe.geometry.items():
            known |= {var(kind, i): _exact(value) for i, value in enumerate(values)}
        return known

    def formula(self, node: Node) -> sp.Expr:
        return as_sympy([node], self.symbols, undefined_is_zero=True)[0]

    def is_beyond(self, rule: Outside) -> Node:
        truth = is_beyond(faces_of(self.job.grid, self.job.rules), rule)
        plain = {var("z", i): z for i, z in enumerate(self.at)}
        return substitute([truth], self._known | plain)[0]

    def walls(self, edge: Node, way: str) -> list[tuple[Node, Node]]:
        """Return for each wall that "rises" or "falls" whether the state is behind it, and the
        value there."""
        walls, behind = self.job.fit.margins.walls, []
        for i, side, _ in (key for key in walls if key[2] == way):
            level, slope = (self.named(sp.Float(number)) for number in walls[i, side, way])
            axis = self.job.grid.axes[i]
            end = self.named(sp.Float(axis.hi if side else axis.lo))
            inner, outer = (end, self.at[i]) if side else (self.at[i], end)
            cells = (outer - inner) / self.named(sp.Float(axis.spacing))
            if way == "rises":
                also_falls = const((i, side, "falls") in walls)
                meets = meets_rising_wall(edge, level, slope, also_falls)
            else:
                meets = meets_falling_wall(edge, level, slope)
            value = (risen_value if way == "rises" else fallen_value)(edge, slope, cells)
            behind.append((all_of([apply("lt", inner, outer), meets]), value))
        return behind

    def past_walls(self, edge: Node, value: Node) -> Node:
        if not self.job.fit.margins.walls:
            return value
        rises, falls = self.walls(edge, "rises"), self.walls(edge, "falls")
        rise = reduce(partial(apply, "max"), (apply("select", *r, -FAR) for r in rises), -FAR)
        fall = reduce(partial(apply, "min"), (apply("select", *f, FAR) for f in falls), FAR)
        has_risen = any_of(is_behind for is_behind, _ in rises)
        return walled_value(value, self.is_beyond(Outside.UNSAFE), has_risen, rise, fall)

    @property
    def is_stranded(self) -> Node:
        """Whether the state is beyond a clamped face, with no admissible control."""
        job, truth = self.job, self.job.program.graphs.admissible.truth
        if self.is_last is ONE or job.scheme.proves or not truth.depends_on("z"):
            return ZERO

        def at(kind: str, row: np.ndarray) -> dict[Node, Node]:
            return {var(kind, i): _exact(number) for i, number in enumerate(row)}

        def is_admissible(u: np.ndarray) -> Node:
            truths = [substitute([truth], at("u", u) | at("w", w))[0] for w in job.disturbances]
            return all_of(self.placed(truths))

        ways_out = [*map(is_admissible, job.controls), self.standing.has_arrived]
        ways_out.append(self.is_beyond(Outside.SAFE))
        return all_of([self.is_beyond(Outside.CLAMP), negated(any_of(ways_out))])


def _stopped(read: _Reader, entries: np.ndarray) -> sp.Expr:
    has_arrived, is_broken, _ = read.standing
    going_on = read.named(Table(read.job.grid, entries)(*read.z))
    best = read.named(sp.Float(read.job.program.value_of(0.0)))
    return read.formula(best + stopped_value(going_on, has_arrived, is_broken))


def _cost(read: _Reader, entries: np.ndarray) -> sp.Expr:
    job, (has_arrived, is_broken, _) = read.job, read.standing
    margins = table_data(job.grid, entries.imag.clip(-1e30, 1e30))
    margin = read.named(reader(margins, "", "margin")(*read.z))
    is_saved = any_of(
        all_of([is_behind, apply("le", value, 0)])
        for is_behind, value in read.walls(margin, "falls")
    )
    is_walled_off = any_of(
        all_of([is_behind, apply("lt", 0, value)])
        for is_behind, value in read.walls(margin, "rises")
    )
    is_infeasible = apply("lt", 0 if job.scheme.interpolates else Fraction(1, 2), margin)
    is_lost = any_of([all_of([is_infeasible, negated(is_saved)]), is_walled_off])
    has_left = read.is_beyond(Outside.UNSAFE)
    is_lost = all_of([is_lost, negated(read.is_last)])
    is_lost = any_of([is_lost, is_broken, has_left, read.is_stranded])
    going_on = apply("select", is_lost, read.named(sp.oo), _fitted_cost(read, entries, margin))
    return read.formula(apply("select", all_of([has_arrived, negated(has_left)]), 0, going_on))


def _value(read: _Reader, entries: np.ndarray) -> sp.Expr:
    job = read.job
    is_unsafe, is_safe, is_clamped = map(
        read.is_beyond, (Outside.UNSAFE, Outside.SAFE, Outside.CLAMP)
    )
    if job.scheme.proves:
        entries, is_unsafe = _proved_won(job, entries), any_of([is_unsafe, is_clamped])
    elif job.program.sets and not job.scheme.interpolates:
        entries = np.minimum(entries, 1) - job.scheme.levels[0]  # which makes them signed
    edge = read.named(Table(job.grid, entries)(*read.z))
    value = stated_value(edge, is_unsafe, is_safe, ONE, read.unit, read.diameter)
    value = read.past_walls(edge, value)
    value = apply(
        "select", read.is_stranded, stranded_value(value, read.unit, read.diameter), value
    )
    if job.fit.margins.is_shaped:
        within = signed_value(edge, *read.standing, read.is_last)
        value = apply("select", any_of([is_unsafe, is_safe, is_clamped]), value, within)
    return read.formula(value)


def _exact(number: float) -> Node:
    return const(Fraction(repr(float(number))))


def state_symbols(program: Program, given: object) -> list[sp.Basic]:
    names = program.state
    given = list(map(sp.Symbol, names)) if given is None else by_name(given, names, "state")
    state = as_list(given, "state")
    if len(state) != len(names):
        raise ModelError(f"state needs one entry for each of {', '.join(names)}, not {len(state)}")
    return state


def _invariants(job: Job, given: object) -> list[sp.Expr]:
    """Return rho of the state, with each angle in its axis's turn, and then the value's scale."""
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
    """Return the formula simplified, if that can be done within a budget.

    The frame's steps divide by lengths that cancel, and that would be 0 at its centre.
    """
    if formula.is_Piecewise:
        return sp.Piecewise(*((_tidied(branch, symbols), holds) for branch, holds in formula.args))
    with suppress(ZeroDivisionError):
        if formula.has(sp.Pow) and not formula.has(sp.Piecewise):
            return budgeted(TIDY_WORK, lambda: Algebra(symbols).tidy(formula)) or formula
    return formula


def _fitted_cost(read: _Reader, entries: np.ndarray, margin: Node) -> Node:
    job, is_outer = read.job, entries.imag > 0
    linear = read.named(Table(job.grid, entries.real)(*read.z))
    if not (is_outer.any() and job.scheme.interpolates):
        return linear
    channels = {"cost": entries.real, "share": 1.0 * is_outer, "margin": entries.imag.clip(0, 1e30)}
    cost, share, outer_margin = (
        read.named(reader(table_data(job.grid, is_outer * values), "", f"outer_{name}")(*read.z))
        for name, values in channels.items()
    )
    comes_back = const(job.program.comes_back)
    return fitted_cost(linear, margin, cost, share, outer_margin, comes_back)


def _proved_won(job: Job, verdicts: np.ndarray) -> np.ndarray:
    """Return node values that interpolate to at most 0 only in cells that are proved won."""
    won = verdicts == Verdict.WON
    for i, axis in enumerate(job.grid):
        won = won if axis.is_discrete else _at_nodes(won, i, axis)
    return np.where(won, -1, NOT_PROVED)


def _at_nodes(cells: np.ndarray, index: int, axis: Axis) -> np.ndarray:
    """Return whether `cells` is true on both sides of each node along the axis."""
    if axis.is_periodic:
        return cells & np.roll(cells, 1, index)
    nodes = np.arange(axis.n)
    return cells.take(nodes - 1, index, mode="clip") & cells.take(nodes, index, mode="clip")
