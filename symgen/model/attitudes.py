"""States that are orientations in space: unit quaternions and rotation matrices."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

import sympy as sp

from ..errors import ModelError
from .expressions import as_list, as_variables, is_variable, names

# Four symbols with the scalar part first, or nine, row by row.
Attitude: TypeAlias = tuple[sp.Expr, ...]


def as_attitudes(given: object) -> tuple[Attitude, ...]:
    is_one = isinstance(given, sp.Quaternion | sp.MatrixBase | sp.MatrixExpr)
    entries = [given] if is_one else as_list(() if given is None else given, "attitudes")
    if entries and all(map(is_variable, entries)):
        entries = [entries]
    attitudes = tuple(map(_as_attitude, entries))
    as_variables([x for attitude in attitudes for x in attitude], "attitudes")
    return attitudes


def _as_attitude(given: object) -> Attitude:
    if isinstance(given, list | tuple) and all(isinstance(row, list | tuple) for row in given):
        given = sp.flatten(given)
    symbols = as_variables(given.args if isinstance(given, sp.Quaternion) else given, "an attitude")
    if len(symbols) not in (4, 9):
        raise ModelError(
            "an attitude is a quaternion of 4 symbols, the scalar part first, or a 3 x 3 rotation "
            f"matrix of them, unlike ({names(symbols)})"
        )
    return symbols


def joined(*lists: Iterable[Attitude]) -> tuple[Attitude, ...]:
    """Return each attitude once, or raise ModelError if two share only some of their states."""
    return as_attitudes(list(dict.fromkeys(attitude for some in lists for attitude in some)))


def freedoms(state: Sequence[sp.Expr], attitudes: Iterable[Attitude]) -> int:
    """Return the dimension of the state space, to which each attitude contributes three."""
    return len(state) - sum(len(attitude) - 3 for attitude in attitudes)


def rotation_entries(q: Sequence[sp.Expr]) -> list[sp.Expr]:
    """Return the rotation matrix of a unit quaternion, row by row, in any arithmetic."""
    w, x, y, z = q
    return [
        *(w * w + x * x - y * y - z * z, 2 * (x * y - w * z), 2 * (x * z + w * y)),
        *(2 * (x * y + w * z), w * w - x * x + y * y - z * z, 2 * (y * z - w * x)),
        *(2 * (x * z - w * y), 2 * (y * z + w * x), w * w - x * x - y * y + z * z),
    ]


def spelt_as(attitude: Attitude, q: Sequence[sp.Expr]) -> dict[sp.Expr, sp.Expr]:
    """Return the values of the attitude's entries at the unit quaternion `q`."""
    return dict(zip(attitude, q if len(attitude) == 4 else rotation_entries(q), strict=True))


def products(attitude: Attitude) -> sp.Matrix:
    """Return q q^T for the attitude's quaternion q. It is affine in a rotation matrix's entries."""
    if len(attitude) == 4:
        return sp.Matrix(attitude) * sp.Matrix(attitude).T
    R = sp.Matrix(3, 3, attitude)
    axis = sp.Matrix([R[2, 1] - R[1, 2], R[0, 2] - R[2, 0], R[1, 0] - R[0, 1]])
    rest = R + R.T + (1 - R.trace()) * sp.eye(3)
    return sp.Matrix([[1 + R.trace(), *axis]]).col_join(axis.row_join(rest)) / 4


def constraints(attitude: Attitude) -> list[sp.Expr]:
    """Return the expressions that are zero for every valid attitude."""
    if len(attitude) == 4:
        return [sum(q**2 for q in attitude) - 1]
    R = sp.Matrix(3, 3, attitude)
    return [*dict.fromkeys(R.T * R - sp.eye(3)), R.det() - 1]
