"""The closed forms of gamma, rho and their domain, composed from a sequence of moves."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from ..algebra.normal_form import Algebra
from ..groups.family import Family
from .equations import Equations
from .normalization import Move, coefficients


class ClosedForm(NamedTuple):
    """The formulas of a frame.

    `normal` has each state's image on the cross-section. The domain is where every quantity in
    `positive` is positive.
    """

    gamma: tuple[sp.Expr, ...]
    normal: Mapping[sp.Symbol, sp.Expr]
    positive: tuple[sp.Expr, ...]


def closed_form(
    family: Family, moves: Sequence[Move], state: Sequence[sp.Symbol]
) -> ClosedForm | None:
    algebra = Algebra(state)
    point = {x: x for x in state}
    # Differences such as x4 - x1 get a name, so that they come out unexpanded.
    differences: dict[sp.Symbol, sp.Expr] = {}
    elements, positive = [], []
    for move in moves:
        values = move.root.closed_form()
        for needed in move.root.requires:
            positive.append(algebra.tidy(needed.xreplace(values).xreplace(point)))
            algebra.assume_nonnegative(positive[-1])
        element = {t: _substitute(value, point, algebra) for t, value in values.items()}
        elements.append(element)
        images = {x: move.family.images[x].xreplace(point | element) for x in state}
        point = {
            x: move.reaches[x] if x in move.reaches else algebra.tidy(images[x]) for x in state
        }
        if move is moves[0] and all(image.is_polynomial() for image in point.values()):
            for x in (x for x in state if point[x].is_Add):
                name = sp.Dummy(x.name, real=True)
                offset, difference = point[x].as_independent(*state)
                differences[name], point[x] = difference, name + offset
    gamma = _read_parameters(family, moves, elements, algebra)
    if gamma is None:
        return None
    positive += [branch.xreplace(point) for move in moves for branch in move.root.branches]
    return ClosedForm(
        tuple(value.xreplace(differences) for value in gamma),
        {x: image.xreplace(differences) for x, image in point.items()},
        tuple(value.xreplace(differences) for value in positive if not value.is_number),
    )


def _substitute(value: sp.Expr, point: Mapping[sp.Symbol, sp.Expr], algebra: Algebra) -> sp.Expr:
    """Return the value at the point, with the arguments of its functions tidied."""

    def tidied(call: sp.Expr) -> sp.Expr:
        arguments = [algebra.tidy(argument) for argument in call.args]
        if not isinstance(call, sp.atan2):
            return call.func(*arguments)
        y, x = algebra.direction(*arguments)
        sign = -1 if y.could_extract_minus_sign() else 1
        if x.func is sp.cos and sign * y == sp.sin(x.args[0]):
            return sign * x.args[0]
        return sign * sp.atan2(sign * y, x)

    inverses = (sp.atan2, sp.log, sp.asinh)
    value = value.xreplace(point)
    if not value.has(*inverses):
        return algebra.tidy(value)
    return value.xreplace({call: tidied(call) for call in value.atoms(*inverses)})


def _read_parameters(
    family: Family,
    moves: Sequence[Move],
    elements: Sequence[Mapping[sp.Symbol, sp.Expr]],
    algebra: Algebra,
) -> list[sp.Expr] | None:
    """Return the user's parameters of the product of the moves, or None if none are found."""
    if len(moves) == 1 and set(elements[0]) == set(family.parameters):
        parameters = dict(elements[0])
    elif not (parameters := _shifts_and_one_more(family, moves, elements)):
        matched = _match_coefficients(family, moves, elements)
        if matched is None:
            return None
        values, known = matched
        needed = set().union(*(value.free_symbols for value in values.values()))
        known = {m: _substitute(value, {}, algebra) for m, value in known.items() if m in needed}
        parameters = {t: _substitute(value, known, algebra) for t, value in values.items()}
    return [value.xreplace(parameters) for value in family.original.values()]


def _shifts_and_one_more(
    family: Family, moves: Sequence[Move], elements: Sequence[Mapping[sp.Symbol, sp.Expr]]
) -> dict[sp.Symbol, sp.Expr]:
    """Return the parameters of a group of translations and one more motion, or else {}.

    This applies if a heading gives that last parameter, which matching coefficients would determine
    only modulo a turn.
    """
    shifts, first = family.translations(), moves[0].reaches
    others = [t for t in family.parameters if t not in shifts]
    if len(others) != 1 or len(moves) != 2 or len(first) != len(shifts):
        return {}
    turn = elements[1].get(others[0])
    misses = sp.Matrix([family.images[x] - value for x, value in first.items()])
    slopes = misses.jacobian(shifts)
    if turn is None or not turn.is_polynomial() or slopes.free_symbols or slopes.det() == 0:
        return {}
    values = -slopes.inv() * misses.xreplace(dict.fromkeys(shifts, sp.S.Zero) | {others[0]: turn})
    return dict(zip(shifts, values, strict=True)) | {others[0]: turn}


def _match_coefficients(
    family: Family, moves: Sequence[Move], elements: Sequence[Mapping[sp.Symbol, sp.Expr]]
) -> tuple[dict[sp.Symbol, sp.Expr], dict[sp.Symbol, sp.Expr]] | None:
    """Solve phi_t = the product of the moves for t, in terms of the product's coefficients."""
    coordinates, unknowns = list(family.images), family.parameters
    product = {x: x for x in coordinates}
    chosen: dict[sp.Symbol, sp.Expr] = {}
    for move, element in zip(moves, elements, strict=True):
        stand_ins = {
            t: sp.Dummy(real=True) if value != 0 else value for t, value in element.items()
        }
        chosen |= {stand_ins[t]: value for t, value in element.items()}
        product = {x: move.family.images[x].xreplace(product | stand_ins) for x in coordinates}
    algebra = Algebra(coordinates)
    equations: dict[sp.Expr, sp.Expr] = {}
    for x in coordinates:
        for left, right in _paired_coefficients(family.images[x], product[x], coordinates, algebra):
            if left.has(*unknowns):
                equations.setdefault(left, right)
    # Row reduction isolates entries such as cos(a) cos(b), in whatever basis the user wrote them.
    terms = [coefficients(left, unknowns) for left in equations]
    shapes = sorted({s for term in terms for s in term} - {sp.S.One}, key=sp.default_sort_key)
    table = sp.Matrix([[term.get(shape, 0) for shape in shapes] for term in terms])
    rights = sp.Matrix(
        [r - t.get(sp.S.One, 0) for r, t in zip(equations.values(), terms, strict=True)]
    )
    rows = list(table.T.rref()[1])
    reduced = table[rows, :].row_join(sp.eye(len(rows))).rref()[0]
    lefts, mixing = reduced[:, : len(shapes)] * sp.Matrix(shapes), reduced[:, len(shapes) :]
    entries = sp.symbols(f"m:{len(rows)}", cls=sp.Dummy, real=True)
    residuals = [left - entry for left, entry in zip(lefts, entries, strict=True)]
    root = Equations(residuals, unknowns, {}, Algebra()).read_off()
    if root is None:
        return None
    known = (mixing * rights[rows, :]).applyfunc(algebra.normal).xreplace(chosen)
    return root.closed_form(), dict(zip(entries, known, strict=True))


def _paired_coefficients(
    left: sp.Expr, right: sp.Expr, coordinates: Sequence[sp.Symbol], algebra: Algebra
) -> list[tuple[sp.Expr, sp.Expr]]:
    """Return pairs of quantities that are equal if left = right at all points."""
    pairs: list[tuple[sp.Expr, sp.Expr]] = []
    for _ in range(3):
        sides = [coefficients(algebra.normal(side), coordinates) for side in (left, right)]
        shapes = list(dict.fromkeys([*sides[0], *sides[1]]))
        if all(shape.free_symbols <= set(coordinates) for shape in shapes):
            return pairs + [
                (sides[0].get(s, sp.S.Zero), sides[1].get(s, sp.S.Zero)) for s in shapes
            ]
        # The parameters do not separate from the point: compare Taylor coefficients instead.
        origin = dict.fromkeys(coordinates, sp.S.Zero)
        pair = left.xreplace(origin), right.xreplace(origin)
        if not sp.Tuple(*pair).has(sp.nan, sp.zoo):
            pairs.append(pair)
        x = next(x for x in coordinates if left.has(x) or right.has(x) or x == coordinates[-1])
        left, right = left.diff(x), right.diff(x)
    return pairs
