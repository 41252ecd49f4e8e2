"""The rotation that takes an attitude to the identity, or takes its twist about one axis away.

It is written in the attitude's own entries. No angle is taken, so there is no gimbal lock.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from ...model.attitudes import Attitude, products, spelt_as
from ..algebra.normal_form import Algebra
from ..groups.family import Family
from ..groups.generators import as_images, as_matrices, combined, is_zero
from ..groups.group_law import known_group
from .steps import Step, inverse_maps

IDENTITY = (sp.S.One, sp.S.Zero, sp.S.Zero, sp.S.Zero)


class Turn(NamedTuple):
    """The rotation that normalizes an attitude.

    `normal` has each state's image, and `elements` are guesses at the family's parameters.
    """

    step: Step
    normal: Mapping[sp.Symbol, sp.Expr]
    elements: Sequence[Mapping[sp.Symbol, sp.Expr]]
    twist: int | None = None  # the axis, if the group turns the attitude only about one


def spinors(generators: Sequence[sp.Matrix], state: Sequence[sp.Symbol]) -> Iterator[Attitude]:
    """Yield each set of four states that the group rotates as it would a quaternion."""
    turns = [g[: len(state), : len(state)] for g in generators]
    pattern = sum((g.applyfunc(abs) for g in turns), sp.zeros(len(state)))
    for block in (sorted(b) for b in pattern.connected_components() if len(b) == 4):
        parts = [g[block, block] for g in turns if not g[block, block].is_diagonal()]
        if len(parts) == 3 and all(
            is_zero(p + p.T) and (p * p).is_diagonal() and p.det() for p in parts
        ):
            yield tuple(state[i] for i in block)


def turn_of(
    family: Family, attitude: Attitude, state: Sequence[sp.Symbol], is_unit: bool
) -> Turn | None:
    """Return the rotation that normalizes the attitude, or None if none is found.

    `family` has only the parameters that move the attitude.
    """
    coordinates = list(family.images)
    fields = known_group(family).generators
    # Twice the rate of the quaternion's vector part is the angular velocity.
    spins = 2 * products(attitude)[1:, 0].jacobian(coordinates) * fields
    spins = spins.xreplace(spelt_as(attitude, IDENTITY))
    generators = as_matrices(fields, coordinates)
    if generators is None or spins.rank() < spins.cols or spins.cols == 2:
        return None
    if spins.cols == 1:
        return _twist(family, attitude, state, spins)
    about_axes = [combined(spins.inv()[:, i], generators) for i in range(3)]
    q = sp.symbols("q:4", cls=sp.Dummy, real=True)
    if (matrix := _representation(about_axes, [q[0], -q[1], -q[2], -q[3]])) is None:
        return None
    back = matrix.xreplace({entry: -entry for entry in q[1:]})
    images, undo = (as_images(m, coordinates) for m in (matrix, back))
    length = sp.sqrt(sum(x**2 for x in attitude))
    if len(attitude) == 4:
        values = {entry: x / length for entry, x in zip(q, attitude, strict=True)}
        shown = dict(zip(q, attitude, strict=True)) if is_unit else values
        normal = {x: sp.factor_terms(images[x].xreplace(shown)) for x in state}
    else:
        pairs = {
            a * b: entry
            for (a, b), entry in zip(itertools.product(q, q), products(attitude), strict=True)
        }
        values = {}
        images, undo = (as_images(m.subs(pairs).expand(), coordinates) for m in (matrix, back))
        normal = {x: images[x] for x in state}
    fixed = spelt_as(attitude, IDENTITY) | ({} if is_unit else {attitude[0]: length})
    undo = {u: f for u, f in undo.items() if u not in state}
    step = Step(values, (), images | fixed, undo)
    return Turn(step, normal | fixed, list(_euler_angles(family, attitude, spins)))


def _representation(about_axes: Sequence[sp.Matrix], q: Sequence[sp.Expr]) -> sp.Matrix | None:
    """Return the matrix of the group element at the unit quaternion `q`.

    Return None unless the group acts only on scalars, spinors and vectors.
    """
    one = sp.eye(about_axes[0].rows)
    casimir = -sum((x * x for x in about_axes[1:]), about_axes[0] ** 2)
    spins = (sp.S.Zero, sp.Rational(3, 4), sp.Integer(2))
    scalars, spinors, vectors = (
        sp.prod((casimir - other * one) / (spin - other) for other in spins if other != spin)
        for spin in spins
    )
    if not is_zero(scalars * casimir):
        return None
    w, v = q[0], combined(sp.Matrix(q[1:]), about_axes)
    square = sum(entry**2 for entry in q)
    turned = square * one + 2 * w * v + 2 * v * v
    return (scalars + spinors * (w * one + 2 * v) + vectors * turned).expand()


def _euler_angles(
    family: Family, attitude: Attitude, spins: sp.Matrix
) -> Iterator[dict[sp.Symbol, sp.Expr]]:
    """Yield the Euler angles of the attitude's inverse, for each order of the three axes."""
    if len(places := spins.todok()) != 3:
        return
    about = {axis + 1: (family.parameters[j], rate) for (axis, j), rate in places.items()}
    q = attitude if len(attitude) == 4 else products(attitude)[0, :] * 4
    for i, j, k in itertools.permutations((1, 2, 3)):
        hand = sp.LeviCivita(i, j, k)
        w, x, y, z = q[0], -q[i], -q[j], -hand * q[k]
        mean, half_gap = sp.atan2(x + z, w + y), sp.atan2(x - z, w - y)
        sides = (sp.sqrt((w + s * y) ** 2 + (x + s * z) ** 2) for s in (1, -1))
        tilt = 2 * sp.atan2(*sides) - sp.pi / 2
        angles = {i: mean + half_gap, j: tilt, k: hand * (mean - half_gap)}
        yield {t: angles[axis] / rate for axis, (t, rate) in about.items()}


def _twist(
    family: Family, attitude: Attitude, state: Sequence[sp.Symbol], spin: sp.Matrix
) -> Turn | None:
    if len(places := spin.todok()) != 1:
        return None
    (((axis, _), rate),), (t,) = places.items(), family.parameters
    k, table = axis + 1, products(attitude)
    if len(attitude) == 4:
        value = -2 * sp.atan2(attitude[k], attitude[0]) / rate
    else:
        value = -sp.atan2(4 * table[0, k], 2 * (table[0, 0] - table[k, k])) / rate
    images = {x: sp.expand_trig(f) for x, f in family.images.items()}
    algebra = Algebra(state)
    normal = {x: algebra.tidy(images[x].xreplace({t: value})) for x in state}
    undo = inverse_maps({u: f for u, f in images.items() if u not in state}, [t])
    return Turn(Step({t: value}, (), images, undo), normal, [{t: value}], k)
