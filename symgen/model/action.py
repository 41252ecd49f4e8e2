"""Transformation groups."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import sympy as sp

from ..common.concurrency import cached_property
from ..common.documented import Documented
from ..errors import ModelError, NotAGroupError
from .attitudes import Attitude, as_attitudes
from .expressions import (
    RealForm,
    Rewrite,
    as_assignments,
    as_list,
    as_scalar,
    as_variables,
    check_distinct_names,
    in_order_of,
    names,
    variables,
)
from .spellings import Assignments, Attitudes, GroupElement, Variables


@dataclass(frozen=True, init=False, eq=False)
class GroupAction(metaclass=Documented):
    """The maps phi, chi and psi of a Lie group, in terms of the group's `parameters`.

    Args:
        parameters: The symbols that name one element of the group.
        maps: The image of each state, control and disturbance. One that is left out stays fixed.
        identity: The parameters' values that move nothing. It is found if it is not given.
        attitudes: The states that are unit quaternions or rotation matrices, as for System.

    Raises:
        ModelError: If a parameter is unused or is moved. The group law is checked by Problem.

    >>> from sympy.abc import s, v, x
    >>> sg.GroupAction([s], {x: s * x, v: s**2 * v}).identity
    (1,)
    """

    _internal = "image rewritten"
    parameters: tuple[sp.Expr, ...]
    maps: Mapping[sp.Expr, sp.Expr]
    attitudes: tuple[Attitude, ...]
    _given_identity: tuple[sp.Expr, ...] | None

    def __init__(
        self,
        parameters: Variables,
        maps: Assignments,
        identity: GroupElement | None = None,
        attitudes: Attitudes = (),
    ) -> None:
        group = as_variables(parameters, "the group's parameters")
        images = as_assignments(maps, "the group action")
        used = variables(images.values())
        check_distinct_names([*group, *images, *used])
        if not group:
            raise ModelError("a group action needs a parameter; for no symmetry, leave it out")
        if moved := [symbol for symbol in group if symbol in images]:
            raise ModelError(f"{names(moved)} is a parameter of the group and is also moved by it")
        if unused := [symbol for symbol in group if symbol not in used]:
            raise ModelError(f"the group's parameter {names(unused)} appears in none of its maps")
        given = None if identity is None else as_group_element(identity, group, "identity")
        if given and not all(value.is_number for value in given):
            raise ModelError(f"identity must be numbers, not {names(given)}")
        vars(self).update(
            parameters=group, maps=images, attitudes=as_attitudes(attitudes), _given_identity=given
        )

    @cached_property
    def identity(self) -> tuple[sp.Expr, ...]:
        real = RealForm([*self.parameters, *self.maps, *variables(self.maps.values())])
        group = [real(symbol) for symbol in self.parameters]
        motion = sp.Matrix([real(image - symbol) for symbol, image in self.maps.items()])
        others = sorted(motion.free_symbols - set(group), key=str)
        points = [
            {x: sp.Rational(17 + (29 * i + shift) ** 2 % 83, 101) for i, x in enumerate(others)}
            for shift in (1, 5, 11)
        ]
        motion = sp.Matrix.vstack(*(motion.xreplace(point) for point in points))
        given = self._given_identity
        for candidate in [tuple(map(real, given))] if given else _candidates(motion, group):
            element = dict(zip(group, candidate, strict=True))
            gaps = (entry.xreplace(element).n(30) for entry in motion)
            if all(gap.is_finite and abs(gap) < 1e-25 for gap in gaps):
                return candidate
        if given:
            raise NotAGroupError(
                f"not a group action: at the given identity ({names(given)}) the maps move points"
            )
        raise NotAGroupError(
            f"not a group action: no value of {names(self.parameters)} was found that leaves every "
            "point fixed. Check the maps' signs, or give that value as identity="
        )

    def image(self, symbol: sp.Expr) -> sp.Expr:
        return self.maps.get(symbol, symbol)

    def rewritten(self, rewrite: Rewrite) -> "GroupAction":
        maps = {rewrite(symbol): rewrite(image) for symbol, image in self.maps.items()}
        identity = self._given_identity and [rewrite(value) for value in self._given_identity]
        attitudes = [list(map(rewrite, attitude)) for attitude in self.attitudes]
        return GroupAction(list(map(rewrite, self.parameters)), maps, identity, attitudes)


def as_group_element(given: object, group: tuple[sp.Expr, ...], what: str) -> tuple[sp.Expr, ...]:
    """Return one expression for each of the group's parameters, from a list or a dict."""
    if isinstance(given, Mapping):
        if set(given) != set(group):
            raise ModelError(f"{what} must have the keys {names(group)}, not {names(given)}")
        given = [given[symbol] for symbol in group]
    given = in_order_of(group, given, what)
    values = [given] if isinstance(given, int | float | sp.Expr) else as_list(given, what)
    if isinstance(given, sp.MatrixBase):
        values = list(given)
    if len(values) != len(group):
        raise ModelError(f"{what} needs one entry for each of {names(group)}, not {len(values)}")
    return tuple(as_scalar(value, what) for value in values)


def _candidates(motion: sp.Matrix, group: list[sp.Symbol]) -> Iterator[tuple[sp.Expr, ...]]:
    """Yield guesses at the identity: zeros and ones, fewest ones first, then Newton's roots."""
    for count in range(min(len(group), 4) + 1):
        for ones in itertools.combinations(group, count):
            yield tuple(sp.Integer(symbol in ones) for symbol in group)
    yield (sp.S.One,) * len(group)
    for start in (0.3, 1.3):
        try:
            root = sp.nsolve(list(motion), group, [start] * len(group), prec=30)
        except (ValueError, TypeError, ArithmeticError, NotImplementedError):
            continue
        yield tuple(sp.nsimplify(sp.re(x), [sp.pi], tolerance=1e-12) for x in root)
