"""Other coordinates, in which a frame is easier to find or holds more widely."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from ...model.action import GroupAction
from ...model.statement import Symmetry
from ..algebra.normal_form import Algebra
from ..groups.generators import bracket, is_zero, minimal_polynomial, translations_of
from .cartan_frame import Frame
from .steps import Step


@dataclass(frozen=True)
class Chart:
    """A change of coordinates.

    `to` gives each new coordinate in terms of the state, and `back` is its inverse.
    """

    to: Mapping[sp.Symbol, sp.Expr]
    back: Mapping[sp.Symbol, sp.Expr]
    angles: tuple[sp.Symbol, ...] = ()

    def view_of(self, symmetry: Symmetry) -> Symmetry:
        """Return the same group with the same parameters, acting on the chart's coordinates."""
        action = symmetry.action
        moved = {x: action.image(x).xreplace(self.back) for x in symmetry.state}
        maps = {y: f.xreplace(moved).expand(power_exp=False) for y, f in self.to.items()}
        if self.angles:
            algebra = Algebra(self.to)
            maps = {y: y if y in self.angles else algebra.normal(f) for y, f in maps.items()}
        maps |= {u: action.image(u) for u in symmetry.moved_inputs}
        action = GroupAction(action.parameters, maps, action.identity)
        return Symmetry(action, tuple(self.to), symmetry.angles + self.angles)

    def pulled_back(self, frame: Frame) -> Frame:
        """Return a frame on the chart's coordinates as a frame on the state."""
        changed = {y: f for y, f in self.to.items() if y != f}
        return replace(
            frame,
            state=tuple(self.back),
            cross_section={y.xreplace(changed): c for y, c in frame.cross_section.items()},
            gamma=tuple(value.xreplace(changed) for value in frame.gamma),
            rho=tuple(value.xreplace(changed) for value in frame.rho),
            domain=frame.domain.xreplace(changed),
            steps=(Step({}, (), changed, {}), *frame.steps),
            lift={x: f.xreplace(frame.lift) for x, f in self.back.items()},
            angles=frame.angles + self.angles,
        )


def chart_coordinate(symbol: sp.Symbol, **facts: bool) -> sp.Dummy:
    """Return a new coordinate with the symbol's name, by which a user finds its axis."""
    return sp.Dummy(symbol.name, real=True, **facts)


def polar_chart(symmetry: Symmetry) -> Chart | None:
    """Return polar coordinates for the first two states that are only scaled, and by one factor.

    The cross-section is then a whole circle. Return None if there is no such pair.
    """
    algebra, group = Algebra(symmetry.state), set(symmetry.action.parameters)
    factors = {x: algebra.normal(symmetry.action.image(x) / x) for x in symmetry.state}
    scaled = [x for x, factor in factors.items() if factor != 1 and factor.free_symbols <= group]
    for x, y in itertools.combinations(scaled, 2):
        if factors[x] == factors[y]:
            radius, angle = chart_coordinate(x, positive=True), chart_coordinate(y)
            coordinates = {x: (radius, sp.sqrt(x**2 + y**2)), y: (angle, sp.atan2(y, x))}
            back = {x: radius * sp.cos(angle), y: radius * sp.sin(angle)}
            to = dict(coordinates.get(z, (z, z)) for z in symmetry.state)
            return Chart(to, {z: back.get(z, z) for z in symmetry.state}, (angle,))
    return None


def adapted_chart(
    symmetry: Symmetry, generators: Sequence[sp.Matrix], always: bool = False
) -> Chart | None:
    """Return affine coordinates that the group rotates in pairs or triples, or scales singly.

    Return None if the states already are such coordinates, up to translations. With `always`,
    return None only if there are no translations to remove either.
    """
    state = symmetry.state
    plain = [i for i, x in enumerate(state) if x not in symmetry.angles]
    generators = [generator[[*plain, -1], [*plain, -1]] for generator in generators]
    shifts = [shift[:, -1].T for shift in translations_of(generators)]
    echelon, pivots = sp.Matrix.vstack(sp.zeros(0, len(plain) + 1), *shifts).rref()
    kept = [j for j in range(len(plain) + 1) if j not in pivots]
    # The affine functions that no translation changes, and how the group mixes them.
    differences = sp.eye(len(plain) + 1)[kept, :]
    for row, pivot in enumerate(pivots):
        differences[:, pivot] = -echelon[row, kept].T
    mixing = [(differences * generator)[:, kept] for generator in generators]
    basis = _adapted_basis([matrix for matrix in mixing if not is_zero(matrix)], len(kept))
    if basis == sp.eye(len(kept)) and not (always and pivots):
        return None
    point = sp.Matrix([*(state[i] for i in plain), 1])
    change = sp.eye(len(point))
    for row, j in enumerate(kept):
        change[j, :] = basis[row, :] * differences
    values = dict(zip(point[:-1], change * point, strict=False))
    coordinates = {x: x if values.get(x, x) == x else chart_coordinate(x) for x in state}
    back = dict(zip(point[:-1], change.inv() * point.xreplace(coordinates), strict=False))
    return Chart(
        {coordinates[x]: values.get(x, x) for x in state}, {x: back.get(x, x) for x in state}
    )


def _adapted_basis(mixing: Sequence[sp.Matrix], size: int) -> sp.Matrix:
    """Return the adapted coordinates as the rows of a matrix.

    Row j has a 1 in column j if it can. The last row is the constant function.
    """
    rows = sp.eye(size)[-1, :]
    for seed in _seeds(mixing, size):
        queue = [seed]
        while queue:
            if (longer := rows.col_join(queue.pop(0))).rank() > rows.rows:
                rows = longer
                queue += [(rows[-1, :] * matrix).expand() for matrix in mixing]
    basis, left = sp.eye(size), rows[1:, :-1]
    for i in range(left.rows):
        j = next(j for j in range(left.cols) if left[i, j] != 0)
        basis[j, :] = (rows[i + 1, :] / (rows[i + 1, j] or 1)).expand()
        left = (left - left[:, j] * left[i, :] / left[i, j]).applyfunc(sp.simplify)
    return basis


def _seeds(mixing: Sequence[sp.Matrix], size: int) -> Iterator[sp.Matrix]:
    """Yield affine functions that each lie in one primary component of commuting generators."""
    commuting: list[sp.Matrix] = []
    casimir = sum((m * m for m in mixing if (m * m).trace() < 0), sp.zeros(size))
    for matrix in [*mixing, casimir]:
        if all(is_zero(bracket(matrix, other)) for other in commuting):
            commuting.append(matrix)
    conditions = [sp.zeros(0, size)]
    for matrix in commuting:
        polynomial, _ = minimal_polynomial(matrix)
        # An axis of rotation comes first, as the other rotations make the rest of its triple.
        factors = sorted(polynomial.factor_list()[1], key=lambda pair: pair[0].degree())
        kernels = [(_at(factor, matrix) ** count).T for factor, count in factors]
        both = (old.col_join(new) for old in conditions for new in kernels)
        conditions = [rows for rows in both if rows.rank() < size]
    for rows in conditions:
        space = sp.Matrix.hstack(*rows.nullspace()).T.rref()[0] if rows.rows else sp.eye(size)
        yield from (space[i, :] for i in range(space.rows))


def _at(polynomial: sp.Poly, matrix: sp.Matrix) -> sp.Matrix:
    value = sp.zeros(*matrix.shape)
    for coefficient in polynomial.all_coeffs():
        value = (value * matrix + coefficient * sp.eye(matrix.rows)).expand()
    return value
