"""The values that controls and disturbances may take."""

import math
from collections.abc import Iterable, Mapping, Sized
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import sympy as sp

from ..common.data import Dimension
from ..common.documented import Documented
from ..common.labels import is_labelled, rows_by_name
from ..common.laws import Law
from ..common.machine import check_memory
from ..common.numbers import as_count, as_float, name_of
from ..common.spheres import directions, usual_count
from ..errors import ModelError, shown
from .distributions import as_law, is_bounded, spanning_values, spread_of
from .expressions import (
    Rewrite,
    as_list,
    as_mapping,
    as_scalar,
    as_variables,
    in_order_of,
    is_variable,
    names,
)
from .spellings import Distribution, Formula, Variables

# A value is a float, or an expression in the system's parameters.
Value: TypeAlias = float | sp.Expr


def _as_value(value: object, what: str) -> Value:
    if isinstance(value, sp.Basic) and not value.is_number:
        return as_scalar(value, what)
    return as_float(value, what)


@dataclass(frozen=True)
class Interval(metaclass=Documented):
    """An input that takes every value from `lo` to `hi`. Raises ModelError if lo > hi.

    The interval is cut into `pieces` equal pieces, whose number is chosen if it is not given. The
    certified scheme covers each piece, and the other schemes try the ends of the pieces.

    >>> from sympy.abc import u, x
    >>> system = sg.System({x: x + u}, controls={u: sg.Interval(-1, 1, pieces=4)})
    """

    lo: Value
    hi: Value
    pieces: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "lo", _as_value(self.lo, "the lower end of an Interval"))
        object.__setattr__(self, "hi", _as_value(self.hi, "the upper end of an Interval"))
        if self.pieces is not None:
            pieces = as_count(self.pieces, "the pieces of an Interval", 1)
            object.__setattr__(self, "pieces", pieces)
        if sp.S(self.hi - self.lo).is_negative:
            raise ModelError(f"an Interval needs lo <= hi, but has {self.lo} and {self.hi}")


@dataclass(frozen=True)
class Ball(metaclass=Documented):
    """An input vector of at most this length. Rotations leave it as it is, so it needs no InFrame.

    Args:
        radius: It may use parameters. A negative one raises a ModelError.
        points: How many directions are tried: by default 32 in the plane and 128 in space. So is
            the centre, and so are shorter vectors if the best input may lie inside. The certified
            scheme covers the whole ball.

    >>> from sympy.abc import u, v, x, y
    >>> system = sg.System({x: x + u, y: y + v}, controls={(u, v): sg.Ball(0.1)})
    """

    radius: Value
    points: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "radius", _as_value(self.radius, "the radius of a Ball"))
        if self.points is not None:
            object.__setattr__(self, "points", as_count(self.points, "the points of a Ball", 2))
        if sp.S(self.radius).is_negative:
            raise ModelError(f"the radius of a Ball must not be negative, but is {self.radius}")


# By a symbol, its values; by a tuple of symbols, rows of joint values.
Listed: TypeAlias = Mapping[
    Variables, Interval | Ball | Distribution | Iterable[Formula] | Iterable[Iterable[Formula]]
]


@dataclass(frozen=True)
class InFrame(metaclass=Documented):
    """Input values that are meant in the moving frame, and so turn with the state.

    `values` is the dict that would otherwise be given as the controls or the disturbances.

    >>> from sympy.abc import u, v, x, y
    >>> system = sg.System({x: x + u, y: y + v}, sg.InFrame({(u, v): [(1, 0), (-1, 0)]}))
    """

    values: Listed


@dataclass(frozen=True)
class Factor:
    """Joint values of some inputs. If `continuous`, also everything between adjacent rows.

    `is_chosen` says that the number of rows is symgen's to choose. A ball's rows are its centre and
    then its spheres, from the outermost on. The rows of a noise span the values of its `law`.
    """

    symbols: tuple[sp.Expr, ...]
    rows: tuple[tuple[Value, ...], ...]
    continuous: bool = False
    is_chosen: bool = False
    radius: Value | None = None  # if it is a ball
    directions: int = 0  # of each of its spheres
    index: Dimension = field(default=Dimension(), compare=False)  # the rows' labels, as given
    law: Law | None = None
    spread: sp.Expr | None = None  # of the law, which the parameters must not make negative

    def filled(self, spheres: int) -> "Factor":
        """Return the same ball with evenly spaced inner spheres added, for `spheres` in all."""
        sizes, outer = range(spheres - 1, 0, -1), self.rows[1:]
        inner = (tuple(value * i / spheres for value in row) for i in sizes for row in outer)
        return replace(self, rows=(*self.rows, *inner))

    def listed(self) -> "Factor":
        """Return the factor as the finite set of its rows."""
        return replace(self, continuous=False, radius=None)

    def divided(self, pieces: int) -> "Factor":
        """Return the same interval divided into equal pieces."""
        (lo,), (hi,) = self.rows[0], self.rows[-1]
        inner = ((lo * (pieces - i) + hi * i) / pieces for i in range(1, pieces))
        return replace(self, rows=tuple((end,) for end in (lo, *inner, hi)))


@dataclass(frozen=True)
class InputSet:
    """The product of its factors. With no factors it has one element, the empty row."""

    factors: tuple[Factor, ...] = ()
    in_frame: bool = False

    @property
    def symbols(self) -> tuple[sp.Expr, ...]:
        return tuple(symbol for factor in self.factors for symbol in factor.symbols)

    @property
    def size(self) -> int:
        return math.prod(len(factor.rows) for factor in self.factors)

    @property
    def formulas(self) -> list[sp.Expr]:
        values = (value for factor in self.factors for row in factor.rows for value in row)
        numbers = (value for law in self.laws.values() for value in law.numbers)
        return [value for value in (*values, *numbers) if not isinstance(value, float)]

    @property
    def laws(self) -> dict[sp.Expr, Law]:
        return {factor.symbols[0]: factor.law for factor in self.factors if factor.law}

    def rewritten(self, rewrite: Rewrite) -> "InputSet":
        def row_of(row: tuple[Value, ...]) -> tuple[Value, ...]:
            return tuple(value if isinstance(value, float) else rewrite(value) for value in row)

        def rewritten(factor: Factor) -> Factor:
            radius = None if factor.radius is None else row_of((factor.radius,))[0]
            symbols, rows = tuple(map(rewrite, factor.symbols)), tuple(map(row_of, factor.rows))
            law = factor.law and factor.law.mapped(rewrite)
            spread = None if factor.spread is None else rewrite(factor.spread)
            return replace(
                factor, symbols=symbols, rows=rows, radius=radius, law=law, spread=spread
            )

        return replace(self, factors=tuple(map(rewritten, self.factors)))


InputValues: TypeAlias = Listed | InFrame | InputSet


def as_input_set(given: Any, what: str) -> InputSet:
    if isinstance(given, InputSet):
        return given
    in_frame = isinstance(given, InFrame)
    mapping = as_mapping(given.values if in_frame else given, what)
    factors = tuple(_as_factor(key, values, what) for key, values in mapping.items())
    inputs = InputSet(factors, in_frame)
    as_variables(inputs.symbols, what)
    return inputs


def _as_factor(key: object, values: object, what: str) -> Factor:
    symbols = as_variables([key] if isinstance(key, str) else key, f"the keys of {what}")
    if law := as_law(values, f"the distribution of {names(symbols)}"):
        if what != "disturbances" or len(symbols) != 1:
            raise ModelError(f"a distribution is for one disturbance, not for {names(symbols)}")
        ends = tuple((_as_value(value, "its range"),) for value in spanning_values(law))
        is_range = not (law.is_discrete and is_bounded(law))
        return Factor(symbols, ends, is_range, is_range, law=law, spread=spread_of(values))
    what = f"the values of {names(symbols)}"
    if isinstance(values, sp.Interval):
        raise ModelError(f"{what} are a SymPy Interval; write symgen.Interval(lo, hi, pieces)")
    if isinstance(values, InFrame):
        raise ModelError(f"InFrame goes around the whole dict, not around {what}")
    if isinstance(values, Ball):
        count, radius = values.points or usual_count(len(symbols)), values.radius
        _check_count(count * len(symbols), what)
        exact = float if isinstance(radius, float) else sp.Rational
        sphere = (tuple(radius * exact(x) for x in way) for way in directions(len(symbols), count))
        return Factor(symbols, ((0.0,) * len(symbols), *sphere), radius=radius, directions=count)
    if isinstance(values, Interval):
        if len(symbols) != 1:
            raise ModelError(f"an Interval is for one symbol, not for {names(symbols)}")
        _check_count(values.pieces or 1, what)
        whole = Factor(symbols, ((values.lo,), (values.hi,)), True, values.pieces is None)
        return whole.divided(values.pieces or 1)
    if isinstance(values, Sized) and getattr(values, "shape", None) != ():
        _check_count(len(values) * len(symbols), what)
    index = Dimension()
    if is_labelled(values):
        table = rows_by_name(values, [name_of(symbol) for symbol in symbols], what, ())
        index, values = table.dimensions[0] if table.dimensions else index, table.values
    values = in_order_of(symbols, values, what)
    is_row = isinstance(values, sp.MatrixBase) and values.shape == (1, len(symbols))
    rows = []
    for entry in values.tolist() if is_row else as_list(values, what):
        joint = isinstance(entry, Iterable | sp.MatrixBase) and not isinstance(entry, str)
        row = as_list(entry, what) if joint else [entry]
        if len(row) != len(symbols):
            unit = "one number" if is_variable(key) else f"{len(symbols)} numbers"
            raise ModelError(f"each of {what} must be {unit}, and {shown(entry)} is not")
        rows.append(tuple(_as_value(value, f"each of {what}") for value in row))
    if not rows:
        raise ModelError(f"the input set of {names(symbols)} is empty")
    return Factor(symbols, tuple(rows), index=index)


def _check_count(count: int, what: str) -> None:
    check_memory(100 * count, f"listing {what} ({count:,} numbers)", "Use fewer values.")
