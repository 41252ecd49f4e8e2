"""The normalization equations, solved one coordinate at a time.

Each move uses a family of group elements that keeps the earlier coordinates at their constants, as
Givens rotations do. The kernel runs these moves rather than the closed form of rho: a move stays
right where its angle is undetermined, and the closed form is 0/0 there.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import sympy as sp

from ..algebra.normal_form import Algebra
from ..algebra.numeric import Sampler
from ..groups.family import Family
from ..groups.generators import flow
from ..groups.group_law import LieGroup
from .equations import Equations, Root
from .section import Section


@dataclass(frozen=True)
class Move:
    """The member of `family` that `root` picks, which sets the coordinates in `reaches`."""

    family: Family
    root: Root
    starts: Section
    reaches: Section
    is_global: bool = True  # whether it exists for almost every state


def normalizing_moves(
    group: LieGroup, section: Section, dead_ends: set[frozenset[sp.Symbol]]
) -> Iterator[list[Move]]:
    """Yield sequences of moves that take any state to the section, the simplest first.

    `dead_ends` gathers the sets of fixed coordinates from which no sequence goes on.
    """

    def extend(moves: list[Move]) -> Iterator[list[Move]]:
        fixed = moves[-1].reaches if moves else {}
        if len(fixed) == len(section):
            yield moves
        elif frozenset(fixed) not in dead_ends:
            longer = None
            for longer in onward(moves, fixed):
                yield longer
            if longer is None:
                dead_ends.add(frozenset(fixed))

    def onward(moves: list[Move], fixed: Section) -> Iterator[list[Move]]:
        pending = [x for x in section if x not in fixed]
        known = sp.And(*(b.xreplace(fixed) >= 0 for move in moves for b in move.root.branches))
        # Moves that exist only for some states, such as a rotation to a nonzero value, come last.
        local = []
        for family, count in _families(group, fixed, len(pending)):
            movable = [x for x in pending if family.images[x] != x or fixed]
            choices = itertools.combinations(movable, count)
            targets = [{**fixed, **{x: section[x] for x in chosen}} for chosen in choices]
            for target in sorted(targets, key=lambda target: -_keepers(group.family, target)):
                if move := _solve_move(family, fixed, target):
                    values = move.root.closed_form()
                    needs = sp.And(*(sp.Ge(h.xreplace(values), 0) for h in move.root.requires))
                    if (share := Sampler().share(needs, known)) < 1:
                        local.append((share, replace(move, is_global=False)))
                    else:
                        yield from extend([*moves, move])
        for _, move in sorted(local, key=lambda pair: -round(4 * pair[0])):
            yield from extend([*moves, move])

    return itertools.chain(_by_inverse(group.family, section), extend([]))


def _by_inverse(family: Family, section: Section) -> Iterator[list[Move]]:
    """Yield the single move t = -x, if it reaches the section.

    It does where some states are a copy of a curved group, as Rodrigues parameters are.
    """
    images = sp.Matrix([family.images[x] for x in section])
    if len(section) == len(family.parameters) > 1 and images.jacobian(list(section)).has(*section):
        values = {t: -x for t, x in zip(family.parameters, section, strict=True)}
        misses = images.xreplace(values) - sp.Matrix(list(section.values()))
        with suppress(ZeroDivisionError):
            if all(map(Algebra().is_zero, misses)):
                yield [Move(family, Root(values), {}, section)]


def _keepers(family: Family, fixed: Section) -> int:
    """Return how many of the parameters, each on its own, leave the fixed coordinates alone."""
    alone = (family.restricted([t]).images for t in family.parameters)
    return sum(all(images[x].xreplace(fixed) == c for x, c in fixed.items()) for images in alone)


def _families(group: LieGroup, fixed: Section, pending: int) -> Iterator[tuple[Family, int]]:
    """Yield the families to try next, each with the number of new coordinates it is to fix."""
    whole = group.family
    shifts = whole.translations()
    others = [t for t in whole.parameters if t not in shifts]
    if shifts and not fixed:
        yield whole.restricted(shifts), len(shifts)
        return
    for size in range(1, pending + 1):
        for chosen in itertools.combinations(others, size):
            yield whole.restricted([*shifts, *chosen]), size
        if size == 1:
            yield from ((one, 1) for one in _stabilizer_flows(group, fixed))
    if fixed:
        yield whole, pending


def _solve_move(family: Family, fixed: Section, target: Section) -> Move | None:
    residuals = [family.images[x].xreplace(fixed) - value for x, value in target.items()]
    root = Equations(residuals, family.parameters, target, Algebra(family.images)).solve()
    # A second angle would be 0/0 wherever the first one is undetermined.
    if root is None or sum(value.has(sp.atan2) for value in root.values.values()) > 1:
        return None
    return Move(family, root, fixed, target)


def _stabilizer_flows(group: LieGroup, fixed: Section) -> Iterator[Family]:
    """Yield one-parameter subgroups that keep the fixed coordinates.

    They serve where no single parameter does so.
    """
    coordinates = list(group.family.images)
    rows = [sp.zeros(1, group.generators.cols)]
    for x in fixed:
        rates = group.generators[coordinates.index(x), :].xreplace(fixed)
        terms = [coefficients(rate, coordinates) for rate in rates]
        shapes = dict.fromkeys(shape for term in terms for shape in term)
        rows += [sp.Matrix([[term.get(shape, 0) for term in terms]]) for shape in shapes]
    for weights in sp.Matrix.vstack(*rows).nullspace():
        field = dict(zip(coordinates, (group.generators * weights).expand(), strict=True))
        if subgroup := _subgroup(field):
            yield subgroup


def _subgroup(field: Mapping[sp.Symbol, sp.Expr]) -> Family | None:
    """Return the flow of the vector field, or None if it is not of a simple kind.

    Each coordinate's Lie series must be that of a shear, a rotation or a scaling.
    """
    t = sp.Symbol("<flow>", real=True)

    def rate(f: sp.Expr) -> sp.Expr:
        return sp.expand(sum(f.diff(x) * speed for x, speed in field.items()))

    images, frequency = {}, sp.S.One
    for x, first in field.items():
        second = rate(first)
        square = sp.S.Zero if (third := rate(second)) == 0 else sp.cancel(third / first)
        if not square.is_number:
            return None
        frequency = sp.sqrt(abs(square)) or frequency
        # The coordinate and its two rates move linearly.
        step = flow(sp.ImmutableMatrix([[0, 1, 0], [0, 0, 1], [0, square, 0]]), t)
        if step is None:
            return None
        images[x] = step[0, :].dot([x, first, second])
        if square > 0 and not sp.cancel(second / first).is_number:
            images[x] = images[x].replace(
                sp.exp, lambda a: sp.cosh(a) + sp.sinh(a) if a.has(t) else sp.exp(a)
            )
    return Family((t,), {x: f.xreplace({t: t / frequency}).expand() for x, f in images.items()}, {})


def coefficients(expression: sp.Expr, symbols: Sequence[sp.Symbol]) -> dict[sp.Expr, sp.Expr]:
    """Return the expression as {function of the symbols: its coefficient}."""
    by_monomial: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand(expression)):
        size, shape = term.as_independent(*symbols, as_Add=False)
        by_monomial[shape] = by_monomial.get(shape, 0) + size
    return {shape: size for shape, size in by_monomial.items() if size != 0}
