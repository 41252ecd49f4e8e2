"""The groups in `symgen.groups`."""

from collections.abc import Mapping, Sequence

import sympy as sp

from ...errors import ModelError, shown
from ...model.action import GroupAction
from ...model.attitudes import Attitude, as_attitudes, joined
from ...model.expressions import as_list, as_scalar, as_variables, is_variable
from ...model.spellings import Attitudes, Formula, Points, Variable, Variables


def translations(points: Points) -> GroupAction:
    """Return one shift for each coordinate of the points. Plain symbols are points on a line.

    >>> from sympy.abc import a, b, x, y
    >>> group = sg.groups.translations([(x, y), (a, b)])
    """
    entries = [(p,) if is_variable(p) else p for p in as_list(points, "points")]
    if not entries:
        raise ModelError("translations need at least one point")
    size = len(as_variables(entries[0], "a point"))
    shift = _parameters("a", size)
    return _rigid(shift, sp.eye(size), shift, entries, ())


def so2(points: Points = (), vectors: Points = (), headings: Variables = ()) -> GroupAction:
    """Return the rotations of the plane about the origin. `vectors` turn, and `headings` add.

    >>> from sympy.abc import u, v, x, y
    >>> group = sg.groups.so2(points=[(x, y)], vectors=[(u, v)])
    """
    (angle,) = _parameters("alpha", 1)
    return _rigid([angle], _turn(angle, 0, 1, 2), [0, 0], points, vectors, headings)


def se2(points: Points, vectors: Points = (), headings: Variables = ()) -> GroupAction:
    """Return the rigid motions of the plane. `vectors` only turn, and `headings` add.

    >>> from sympy.abc import a, b, theta, x, y
    >>> group = sg.groups.se2(points=[(x, y), (a, b)], headings=[theta])
    """
    shift, (angle,) = _parameters("a", 2), _parameters("alpha", 1)
    return _rigid([*shift, angle], _turn(angle, 0, 1, 2), shift, points, vectors, headings)


def so3(points: Points = (), vectors: Points = (), attitudes: Attitudes = ()) -> GroupAction:
    """Return the rotations of space about the origin, as Rz(alpha_1) Ry(alpha_2) Rx(alpha_3).

    >>> from sympy.abc import u, v, w, x, y, z
    >>> group = sg.groups.so3(points=[(x, y, z)], vectors=[(u, v, w)])
    """
    angles = _parameters("alpha", 3)
    return _rigid(angles, _euler(angles), [0, 0, 0], points, vectors, (), as_attitudes(attitudes))


def se3(points: Points, vectors: Points = (), attitudes: Attitudes = ()) -> GroupAction:
    """Return the rigid motions of space: a shift, and the angles of `so3`. `vectors` only turn.

    >>> from sympy.abc import a, b, c, x, y, z
    >>> group = sg.groups.se3(points=[(x, y, z), (a, b, c)])
    """
    shift, angles = _parameters("a", 3), _parameters("alpha", 3)
    turned = as_attitudes(attitudes)
    return _rigid([*shift, *angles], _euler(angles), shift, points, vectors, (), turned)


def scaling(weights: Mapping[Variable, Formula] | Variables) -> GroupAction:
    """Return x -> exp(weight sigma) x, from `{x: weight}` or a list of symbols of weight 1.

    >>> from sympy.abc import v, x
    >>> group = sg.groups.scaling({x: 1, v: 2})
    """
    if not isinstance(weights, Mapping):
        weights = dict.fromkeys(as_variables(weights, "the symbols to scale"), 1)
    (sigma,) = _parameters("sigma", 1)
    maps = {x: sp.exp(as_scalar(w, f"the weight of {x}") * sigma) * x for x, w in weights.items()}
    return GroupAction([sigma], maps, [0])


def product(*actions: GroupAction) -> GroupAction:
    """Return all the actions together, the last one applied first. They must again form a group.

    >>> from sympy.abc import x, y
    >>> group = sg.groups.product(sg.groups.translations([x, y]), sg.groups.scaling([x, y]))
    """
    maps: dict[sp.Expr, sp.Expr] = {}
    for action in reversed(actions):
        if not isinstance(action, GroupAction):
            raise ModelError(f"a product is made of group actions, not of {shown(action)}")
        maps |= {x: image.xreplace(maps) for x, image in action.maps.items()}
    parameters = [g for action in actions for g in action.parameters]
    identity = [e for action in actions for e in action.identity]
    return GroupAction(parameters, maps, identity, joined(*(a.attitudes for a in actions)))


def _parameters(name: str, count: int) -> list[sp.Dummy]:
    # Dummies cannot clash with the user's symbols.
    return [sp.Dummy(f"{name}_{i + 1}" if count > 1 else name, real=True) for i in range(count)]


def _turn(angle: sp.Expr, i: int, j: int, size: int) -> sp.Matrix:
    return sp.rot_givens(j, i, angle, dim=size)


def _euler(angles: Sequence[sp.Expr]) -> sp.Matrix:
    return _turn(angles[0], 0, 1, 3) * _turn(angles[1], 2, 0, 3) * _turn(angles[2], 1, 2, 3)


def _rigid(
    parameters: Sequence[sp.Dummy],
    rotation: sp.Matrix,
    shift: Sequence[Formula],
    points: Points,
    vectors: Points,
    headings: Variables = (),
    attitudes: Sequence[Attitude] = (),
) -> GroupAction:
    size = rotation.rows
    pairs: list[tuple[sp.Expr, sp.Expr]] = []
    for given, offset, what in ((points, shift, "point"), (vectors, [0] * size, "vector")):
        entries = as_list(given, f"{what}s")
        for entry in [entries] if entries and all(map(is_variable, entries)) else entries:
            symbols = as_variables(entry, f"a {what}")
            if len(symbols) != size:
                raise ModelError(f"a {what} of this group has {size} coordinates, unlike {entry}")
            pairs += zip(symbols, rotation * sp.Matrix(symbols) + sp.Matrix(offset), strict=True)
    pairs += [(x, x + parameters[-1]) for x in as_variables(headings, "headings")]
    for attitude in attitudes:
        if len(attitude) == 9:
            turned = rotation * sp.Matrix(3, 3, attitude)
        else:
            turn = sp.Quaternion.from_euler(parameters[-3:], "ZYX")
            turned = turn.product_matrix_left * sp.Matrix(attitude)
        pairs += zip(attitude, turned, strict=True)
    as_variables([x for x, _ in pairs], "the points, vectors, headings and attitudes")
    return GroupAction(parameters, dict(pairs), [0] * len(parameters), attitudes)
