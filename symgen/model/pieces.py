"""How finely an Interval that was given no pieces is tried, and the inside of a Ball."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import sympy as sp

from ..common.constants import (
    COMBINATIONS,
    CONTROL_SAG,
    CURVED_SPHERES,
    DISTURBANCE_SAG,
    LEAST_CURVED_PIECES,
    MOST_CURVED_PIECES,
    PIECES_IN_A_MAP,
    SPHERES_IN_A_MAP,
)
from .expressions import glossary_of, readers, subexpressions
from .infinite_costs import finite_part
from .inputs import Factor
from .objectives import Minimize, Objective, Peak
from .system import System


def with_pieces(system: System, objective: Objective, averages_noise: bool) -> System:
    formulas = list(system.equations.values())
    opposing = tuple(f for f in system.disturbances.factors if not (f.law and averages_noise))
    if isinstance(objective, Minimize):
        formulas.append(objective.stage)
        if objective.probabilities is not None:
            opposing = ()  # the probabilities are those of the ends
        weights = (objective.discount, *(objective.probabilities or ()))
        formulas += [p for p in weights if isinstance(p, sp.Expr)]
        formulas = [finite_part(formula, "the stage cost")[0] for formula in formulas]
    factors = [factor for factor in system.controls.factors + opposing if factor.is_chosen]
    balls = [factor for factor in system.controls.factors + opposing if factor.radius is not None]
    pieces = {factor: _pieces(factor, formulas, system, objective) for factor in factors}
    while math.prod(n + 1 for n in pieces.values()) > COMBINATIONS and max(pieces.values()) > 2:
        # An input whose effect is curved has more to lose than one that is affine.
        first = max(
            pieces, key=lambda f: pieces[f] * (1 if _bends(f, formulas) else 3) * (pieces[f] > 2)
        )
        pieces[first] //= 2
    system = copy.copy(system)
    for kind in ("controls", "disturbances"):
        inputs = getattr(system, kind)
        divided = (f.divided(pieces[f]) if f in pieces else f for f in inputs.factors)
        filled = (f.filled(_spheres(f, formulas, system)) if f in balls else f for f in divided)
        vars(system)[kind] = replace(inputs, factors=tuple(filled))
    return system


def _pieces(
    factor: Factor, formulas: Sequence[sp.Expr], system: System, objective: Objective
) -> int:
    is_cost = isinstance(objective, Minimize)
    # A constraint may hold the best control between the ends.
    is_cut = isinstance(objective, Minimize) and (objective.within, objective.final) != (None, None)
    is_control, is_limited = (
        factor in system.controls.factors,
        system.admissible.has(*factor.symbols),
    )
    if is_control and is_limited and is_cost:
        return MOST_CURVED_PIECES  # to miss the limit by a piece costs in proportion, at every step
    if is_control and isinstance(objective, Peak) and not system.method:
        return MOST_CURVED_PIECES  # the least peak grows by what a piece misses
    if curved := _bends(factor, formulas):
        return _enough_chords(factor, curved, system)
    if is_limited:
        return LEAST_CURVED_PIECES  # its ends may not be admissible
    if is_control and _meets_disturbance(factor, formulas, system):
        return LEAST_CURVED_PIECES
    if not system.method or (is_control and is_cut):
        return PIECES_IN_A_MAP
    # Over a short time, the best and the worst value of an affine input are at its ends. Chosen
    # steps are long, so they also get the middle, which the ends would reach only by switching.
    return 2 if system.is_continuous else 1


def _meets_disturbance(factor: Factor, formulas: Sequence[sp.Expr], system: System) -> bool:
    """Return whether the input multiplies a disturbance in some formula.

    The worst case of u w is abs(u), which is least inside the range.
    """
    both = factor.symbols + system.disturbances.symbols
    return any(
        _degree(part, both) > _degree(part, system.disturbances.symbols) > 0
        for part in subexpressions(formulas)
        if part.is_Mul and part.has(*factor.symbols)
    )


def _spheres(ball: Factor, formulas: Sequence[sp.Expr], system: System) -> int:
    is_met = ball in system.controls.factors and _meets_disturbance(ball, formulas, system)
    if is_met or _bends(ball, formulas) or system.admissible.has(*ball.symbols):
        return max(1, min(CURVED_SPHERES, COMBINATIONS // len(ball.rows)))
    return 1 if system.method else SPHERES_IN_A_MAP


def _bends(factor: Factor, formulas: Sequence[sp.Expr]) -> list[sp.Expr]:
    """Return the formulas that are not affine in the input."""
    return [f for f in formulas if any(_degree(f, [symbol]) > 1 for symbol in factor.symbols)]


def _degree(part: sp.Basic, symbols: Sequence[sp.Expr]) -> float:
    """Return the total degree in the symbols, which is infinite if it is no polynomial."""
    if part in symbols or not (symbols and part.has(*symbols)):
        return int(part in symbols)
    if part.is_Add or part.is_Mul:
        degrees = [_degree(argument, symbols) for argument in part.args]
        return max(degrees) if part.is_Add else sum(degrees)
    if part.is_Piecewise and not any(condition.has(*symbols) for _, condition in part.args):
        return max(_degree(branch, symbols) for branch, _ in part.args)
    return math.inf


def _on_arrays(
    symbols: list[sp.Symbol], formulas: list[sp.Expr]
) -> Callable[..., list[np.ndarray]]:
    modules = ["scipy", "numpy"]
    if (glossary := glossary_of(formulas)) is None:
        return sp.lambdify(symbols, formulas, modules, dummify=True)
    plain = {x: sp.Symbol(f"x{i}", real=True) for i, x in enumerate(symbols)}
    lines = [(entry.symbol, entry.body.xreplace(plain)) for entry in glossary.definitions]
    results = [glossary.with_symbols(formula).xreplace(plain) for formula in formulas]
    tables = {table.__name__: table.data.at for table in readers(formulas)}
    arguments = list(plain.values())
    return sp.lambdify(arguments, results, [tables, *modules], cse=lambda _: (lines, results))


def _enough_chords(factor: Factor, formulas: Sequence[sp.Expr], system: System) -> int:
    (symbol,), random = factor.symbols, np.random.default_rng(0)
    lo, hi = (float(sp.S(row[0]).xreplace(dict(system.parameters))) for row in factor.rows)
    point = {other: random.normal(0, 1, (32, 1)) for other in system.symbols}
    point |= {p: np.array(value) for p, value in system.parameters.items()}
    # Prime, so that no wave in the input is in step with the samples.
    fine = point[symbol] = np.linspace(lo, hi, 1010)
    # Calls that hold the input are looked at too, in case these states hide their effect.
    calls = [f for f in subexpressions(formulas) if isinstance(f, sp.Function) and f.has(symbol)]
    curves = _on_arrays(list(point), [*formulas, *calls])

    def table(values: np.ndarray) -> np.ndarray:
        # SymPy stacks the conditions of an And, so they must have one shape.
        arguments = np.broadcast_arrays(*(point | {symbol: values}).values())
        with np.errstate(all="ignore"):
            parts = curves(*arguments)
        return np.vstack([np.broadcast_to(part, (32, len(values))) for part in parts]).real

    exact, pieces = table(fine), LEAST_CURVED_PIECES
    sag = CONTROL_SAG if symbol in system.controls.symbols else DISTURBANCE_SAG
    while pieces < MOST_CURVED_PIECES and lo < hi:
        ends = np.linspace(lo, hi, pieces + 1)
        chords = np.array([np.interp(fine, ends, row) for row in table(ends)])
        with np.errstate(all="ignore"):
            room = sag * np.ptp(exact, axis=1) + 1e-12 * abs(exact).max(axis=1)
            if not (abs(chords - exact).max(axis=1) > room).any():
                break
        pieces *= 2
    return pieces
