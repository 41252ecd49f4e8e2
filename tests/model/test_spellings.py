"""Models as SymPy users write them give the kernel of the plain spelling."""

import numpy as np
import pytest
import sympy as sp
from support import u, x, y

import symgen as sg
from symgen.api.problem import engine_of


def graphs(dynamics, cost):
    return engine_of(sg.Problem(sg.System(dynamics, {u: [0, 1]}), sg.Minimize(cost))).program.graphs


def test_entries_and_whole_matrices_are_states():
    plain = graphs({x: x + 2 * y, y: y + u}, x**2)
    base, column = sp.IndexedBase("q"), sp.MatrixSymbol("X", 2, 1)
    shear, push = sp.Matrix([[1, 2], [0, 1]]), sp.Matrix([0, u])
    assert graphs({base[0]: base[0] + 2 * base[1], base[1]: base[1] + u}, base[0] ** 2) == plain
    assert graphs({column: shear * column + push}, column.T * sp.diag(1, 0) * column) == plain
    system = sg.System({column: shear * column})
    assert "X_{1, 0}" in sg.Problem(system, sg.Stay(column[0, 0])).latex()


def test_a_matrix_of_rates_is_read_row_by_row():
    turn = sp.Matrix(2, 2, sp.symbols("R:2:2"))
    rates = turn * sp.Matrix([[0, -u], [u, 0]])
    for key in (tuple(turn), sp.ImmutableMatrix(turn)):
        assert dict(sg.System.from_ode({key: rates}, 0.1, {u: [1]}).equations) == dict(
            zip(turn, rates, strict=True)
        )


@pytest.mark.parametrize("facts", [{}, {"real": True}])
def test_a_real_formula_may_be_written_with_i(facts):
    p, q = sp.symbols("p q", **facts)
    z = sp.exp(sp.I * p) + q * sp.exp(2 * sp.I * q)
    for formula in (sp.Abs(z), sp.re(z**2), sp.im(z), sp.arg(z), z * z.subs(sp.I, -sp.I)):
        real = sg.Minimize(formula).stage
        for point in np.random.default_rng(0).uniform(-3, 3, (3, 2)):
            at = dict(zip((p, q), point, strict=True))
            assert float(real.subs(at)) == pytest.approx(complex(formula.subs(at)))
    with pytest.raises(sg.ModelError, match="not a finite real number"):
        sg.Minimize(z)
