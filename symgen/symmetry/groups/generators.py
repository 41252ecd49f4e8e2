"""Affine vector fields as matrices, and their flows.

On n coordinates the field A x + b is the matrix [[A, b], [0, 0]] of size n + 1.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import sympy as sp


def as_matrices(fields: sp.Matrix, coordinates: Sequence[sp.Symbol]) -> list[sp.Matrix] | None:
    """Return the matrix of each column of `fields`, or None if one of them is not affine."""
    matrices, origin = [], dict.fromkeys(coordinates, sp.S.Zero)
    for column in range(fields.cols):
        field = fields[:, column].expand()
        if (slopes := field.jacobian(coordinates)).free_symbols:
            return None
        top = slopes.row_join(field.xreplace(origin))
        matrices.append(top.col_join(sp.zeros(1, top.cols)))
    return matrices


def as_images(matrix: sp.Matrix, coordinates: Sequence[sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
    return dict(zip(coordinates, matrix[:-1, :] * sp.Matrix([*coordinates, 1]), strict=True))


def is_zero(matrix: sp.Matrix) -> bool:
    return all(sp.expand(entry) == 0 for entry in matrix.values())


def bracket(a: sp.Matrix, b: sp.Matrix) -> sp.Matrix:
    return (a * b - b * a).expand()


def is_translation(generator: sp.Matrix) -> bool:
    return is_zero(generator[:, :-1])


def stacked(matrices: Sequence[sp.Matrix]) -> sp.Matrix:
    """Return the matrices flattened into columns, without the entries that are zero in all."""
    places = sorted({place for matrix in matrices for place in matrix.todok()})
    return sp.Matrix(len(places), len(matrices), lambda i, j: matrices[j][places[i]])


def independent(matrices: Sequence[sp.Matrix]) -> list[sp.Matrix]:
    """Return the matrices that are not linear combinations of those before them."""
    return [matrices[j] for j in stacked(matrices).rref()[1]]


def combined(weights: sp.Matrix, matrices: Sequence[sp.Matrix]) -> sp.Matrix:
    terms = (weight * matrix for weight, matrix in zip(weights, matrices, strict=True) if weight)
    return sum(terms, sp.zeros(*matrices[0].shape)).expand()


def translations_of(generators: Sequence[sp.Matrix]) -> list[sp.Matrix]:
    """Return a basis of the linear combinations that are translations."""
    linear = stacked([generator[:, :-1] for generator in generators])
    weights = linear.nullspace() if linear.rows else sp.eye(len(generators)).columnspace()
    shifts = [combined(weight, generators) for weight in weights]
    return independent([shift for shift in shifts if not is_zero(shift)])


def minimal_polynomial(matrix: sp.Matrix) -> tuple[sp.Poly, list[sp.Matrix]]:
    """Return the matrix's minimal polynomial, and its powers below that degree."""
    return _minimal_polynomial(sp.ImmutableMatrix(matrix))


@lru_cache(maxsize=256)
def _minimal_polynomial(matrix: sp.ImmutableMatrix) -> tuple[sp.Poly, list[sp.Matrix]]:
    powers = [sp.eye(matrix.rows)]
    while True:
        powers.append((powers[-1] * matrix).expand())
        if relation := stacked(powers).nullspace():
            return sp.Poly(list(relation[0])[::-1], sp.Dummy()), powers[:-1]


def eigenvalues(polynomial: sp.Poly) -> Mapping[sp.Expr, int] | None:
    """Return the roots with their multiplicities, or None if one needs more than square roots."""
    roots = sp.roots(polynomial, cubics=False, quartics=False)
    is_simple = all(part.exp.q <= 2 for root in roots for part in root.atoms(sp.Pow))
    return roots if is_simple and sum(roots.values()) == polynomial.degree() else None


@lru_cache(maxsize=256)
def flow(generator: sp.ImmutableMatrix, t: sp.Symbol) -> sp.Matrix | None:
    """Return exp(t generator) in real functions, or None if an eigenvalue has no simple form."""
    polynomial, powers = minimal_polynomial(generator)
    if (roots := eigenvalues(polynomial)) is None:
        return None
    modes = []
    for root, count in roots.items():
        growth, turn = root.as_real_imag()
        wave = sp.cos(turn * t) if turn >= 0 else sp.sin(-turn * t)
        modes += [t**j * sp.exp(growth * t) * wave for j in range(count)]
    # The derivatives of the flow at 0 are the powers.
    wronskian = sp.Matrix([[f.diff(t, i).subs(t, 0) for f in modes] for i in range(len(modes))])
    parts = (combined(wronskian.inv()[j, :], powers) * mode for j, mode in enumerate(modes))
    return sp.Matrix(sum(parts, sp.zeros(*generator.shape)))


def product_of_flows(
    generators: Sequence[sp.Matrix], parameters: Sequence[sp.Symbol]
) -> sp.Matrix | None:
    """Return the product of the generators' flows, or None if one has no closed form.

    The first generator's flow is applied last.
    """
    product = sp.eye(generators[0].rows)
    for generator, t in zip(generators, parameters, strict=True):
        if (one := flow(sp.ImmutableMatrix(generator), t)) is None:
            return None
        product *= one
    return product.expand(power_exp=False)
