"""The paper's definition 1, and the group's infinitesimal generators.

Pull each velocity d(phi_t)/dt_i back to x. An r-parameter family through the identity is a Lie
group just when all these fields, for all t, lie in one r-dimensional space (Lie's first theorem).
That needs no formula for the product of two elements.
"""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import sympy as sp

from ...common.constants import GROUP_LAW_WORK
from ...errors import FrameError, NotAGroupError
from ..algebra.budgets import budgeted, spend
from ..algebra.normal_form import Algebra
from ..algebra.numeric import Sampler, evaluate, evaluate_matrix, format_point, rank
from .family import Family


@dataclass(frozen=True)
class LieGroup:
    """A family of maps that is a Lie group, with its infinitesimal generators.

    `generators` has a row for each coordinate of `family` and a column for each generator.
    """

    family: Family
    generators: sp.Matrix
    is_proved: bool = True  # if not, the group law was only checked numerically


def lie_group(family: Family) -> LieGroup:
    images = sp.Matrix(list(family.images.values()))
    velocities = images.jacobian(family.parameters)
    jacobian = images.jacobian(list(family.images))
    _check_dimension(family, velocities, jacobian)
    if jacobian.has(*family.images) and budgeted(
        GROUP_LAW_WORK / 2, lambda: _follows(family, velocities)
    ):
        return known_group(family)
    basis = budgeted(GROUP_LAW_WORK, lambda: _span(family, velocities, jacobian))
    if basis is not None and basis.cols == len(family.parameters):
        return LieGroup(family, basis)
    return known_group(family, False)


def known_group(family: Family, is_proved: bool = True) -> LieGroup:
    """Return the group of a family that is one by construction, and has no idle parameter."""
    velocities = sp.Matrix(list(family.images.values())).jacobian(family.parameters)
    at_identity = velocities.xreplace(dict.fromkeys(family.parameters, sp.S.Zero))
    return LieGroup(family, at_identity, is_proved)


def _check_dimension(family: Family, velocities: sp.Matrix, jacobian: sp.Matrix) -> None:
    sampler, count = Sampler(), len(family.parameters)
    both = jacobian.row_join(velocities)
    near = sampler.point(family.parameters, 0.1)
    points = [sampler.point(family.images) for _ in range(400)]
    defined = (point for point in points if evaluate(both, point | near, 15) is not None)
    points = [point for point, _ in zip(defined, range(count + 2), strict=False)]
    fields = []
    elements = [near, *(sampler.point(family.parameters, size) for size in (0.3, 0.3, 1, 2))]
    for element in elements if points else []:
        values = [evaluate_matrix(both, point | element) for point in points]
        blocks = [np.split(value, [jacobian.cols], axis=1) for value in values if value is not None]
        if len(blocks) == len(points) and all(rank(j) == len(j) for j, _ in blocks):
            fields.append(np.vstack([np.linalg.solve(j, v) for j, v in blocks]))
            if rank(np.hstack(fields)) > count:
                raise NotAGroupError(_closure_failure(family, element))
    if not fields:
        raise NotAGroupError("not a group action: the maps are undefined or cannot be inverted")
    if (motions := rank(np.hstack(fields))) < count:
        raise FrameError(
            f"the action is not free: its {count} parameters move points in only {motions} "
            "independent ways. Drop the redundant parameters"
        )


def _closure_failure(family: Family, element: dict[sp.Symbol, float]) -> str:
    values = evaluate(family.original.values(), element) or []
    where = format_point(dict(zip(family.original, values, strict=False)))
    return (
        "not a group action: the group law is refuted. Two of the maps, one after the other, are "
        f"not again one of the maps (seen near {where}). Check the signs in the maps, and that the "
        "group has all its parameters"
    )


def _follows(family: Family, velocities: sp.Matrix) -> bool:
    """Return whether the velocities are the generators at the image, mixed as at the origin.

    This is Lie's first theorem seen from the other end, and needs no inverse of a curved map.
    """
    algebra = Algebra([*family.images, *family.parameters])
    origin = dict.fromkeys(family.images, sp.S.Zero)
    generators = known_group(family).generators
    with suppress(ZeroDivisionError):
        generators = generators.applyfunc(algebra.normal)
        start = {x: algebra.normal(f.xreplace(origin)) for x, f in family.images.items()}
        if not (at_origin := generators.xreplace(origin)).has(sp.nan, sp.zoo):
            rows = list(at_origin.T.rref()[1])
            if len(rows) == generators.cols:
                there = generators[rows, :].xreplace(start).applyfunc(algebra.normal)
                mixing = _solved(there, velocities[rows, :].xreplace(origin)).applyfunc(
                    algebra.normal
                )
                residual = generators.xreplace(family.images) * mixing - velocities
                return all(map(algebra.is_zero, residual))
    return False


def _solved(matrix: sp.Matrix, right: sp.Matrix) -> sp.Matrix:
    """Return the solution X of matrix X = right, by Cramer's rule.

    Fractions are replaced by symbols meanwhile, as SymPy would take too long to simplify them.
    """
    has_fractions = any(part.exp < 0 for part in matrix.atoms(sp.Pow) if part.exp.is_number)
    names = {entry: sp.Dummy() for entry in matrix if has_fractions and not entry.is_Atom}
    named = matrix.applyfunc(lambda entry: names.get(entry, entry))
    spend(300 * math.factorial(min(len(names), matrix.rows)) * matrix.rows**2)
    inverse = named.adjugate("berkowitz") / named.det("berkowitz")
    return inverse.xreplace({name: entry for entry, name in names.items()}) * right


def _span(family: Family, velocities: sp.Matrix, jacobian: sp.Matrix) -> sp.Matrix | None:
    """Return a basis of the pulled-back vector fields.

    Return None unless each is a sum of terms (function of t) (field in x).
    """
    algebra = Algebra([*family.images, *family.parameters])
    pulled = sp.zeros(*velocities.shape)
    for block in jacobian.connected_components():
        back = _solved(jacobian[block, block], velocities[block, :])
        for row, index in enumerate(block):
            pulled[index, :] = back[row, :].applyfunc(algebra.normal)
    fields: dict[tuple[int, sp.Expr], dict[tuple[int, sp.Expr], sp.Expr]] = {}
    for column in range(pulled.cols):
        below = [sp.factor(sp.denom(entry)) for entry in pulled[:, column]]
        common = sp.lcm_list([p.as_independent(*family.images, as_Add=False)[0] for p in below])
        for row, entry in enumerate(pulled[:, column]):
            above, denominator = sp.fraction(algebra.normal(entry * common))
            for term in sp.Add.make_args(sp.expand(above)) if above != 0 else ():
                of_x, of_t = (term / denominator).as_independent(*family.parameters, as_Add=False)
                if of_t.has(*family.images):
                    return None
                size, shape = of_x.as_independent(*family.images, as_Add=False)
                field = fields.setdefault((column, of_t), {})
                field[row, shape] = field.get((row, shape), 0) + size
    keys = list(dict.fromkeys(key for field in fields.values() for key in field))
    table = sp.Matrix([[field.get(key, 0) for key in keys] for field in fields.values()])
    reduced, pivots = table.rref()
    basis = sp.zeros(pulled.rows, len(pivots))
    for column in range(len(pivots)):
        for size, (row, shape) in zip(reduced[column, :], keys, strict=True):
            basis[row, column] += size * shape
    return basis
