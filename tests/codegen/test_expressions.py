"""Compiled expressions against SymPy's own values. One kernel holds many, chosen by a parameter."""

import random
import warnings

import numpy as np
import pytest
import sympy as sp
from support import small_grid, u

import symgen as sg
from symgen.codegen.processor import available_paths

x, y, which = sp.symbols("x y which", real=True)
GRID = sg.Grid(sg.Axis(-3, 3, 9), sg.Axis(-2.25, 2.5, 20))

TOTAL = [
    sp.Mod(x, 2) + sp.Mod(y, -sp.Rational(3, 2)) + sp.Mod(196 * y, 49),
    x / 3 + sp.pi + sp.E * y + sp.EulerGamma,
    (10**25 * x + 3 * 10**24) / (10**25 * y**2 + 7**30),
    sp.sinc(x * y) + sp.sign(y) + sp.Heaviside(x) + sp.Heaviside(y, 0),
    sp.floor(y) + sp.ceiling(x) + sp.frac(y),
    sp.Max(sp.Abs(x - sp.Max(y, 1)), sp.Min(x, y, -1) + 2, y),
    sp.Piecewise((sp.sqrt(x), x > 0), (y, sp.Xor(y < 0, x < -1)), (sp.log(1 - x), True)),
    x**3
    - (y - 9) ** -3
    + x**2.0
    + sp.Abs(x) ** sp.Rational(1, 3)
    + 2**y
    + (x / 4) ** 31
    + sp.cos(y) ** 71,
    sp.sin(64 * x * y) + sp.cos(4096 * y) + sp.tan(y) + sp.sin(2**21 * x),
    sp.atan2(y + 0.125, x) + sp.atan(x * y) + sp.acot(y) + sp.asin(x / 3) + sp.acos(y / 4),
    sp.exp(-40 * x**2) + sp.log(1 + sp.exp(8 * y)) + sp.tanh(x * y / 8) + sp.tanh(9 * y),
    sp.sinh(x)
    - sp.cosh(y)
    + sp.asinh(x)
    + sp.acosh(y**2 + 1)
    + sp.atanh(x / 4)
    + sp.erf(y)
    + sp.erfc(x),
]
PARTIAL = [
    sp.Piecewise((x, x > 1), (y, y < 0)),
    sp.Max(sp.sqrt(x), y) + sp.Min(1, sp.log(y)),
    x ** sp.Rational(1, 3),
    y ** sp.floor(x),
    sp.asin(x) + 1 / y,
    sp.sign(sp.sqrt(y)) + sp.atan2(y, x),
]


def random_expression(draw, depth):
    if depth == 0:
        return draw.choice([x, y, x, y, sp.Rational(draw.randint(-9, 9), 4), sp.pi])
    p, q, r = (random_expression(draw, draw.randrange(depth)) for _ in range(3))
    forms = [
        lambda: p + q - r,
        lambda: p * q,
        lambda: p / (2 + q**2),
        lambda: sp.sin(p) - sp.cos(q),
        lambda: sp.exp(-(p**2)),
        lambda: sp.Max(p, q) - sp.Abs(r),
        lambda: sp.sqrt(1 + p**2),
        lambda: sp.atan2(p, 1 + q**2),
        lambda: sp.Piecewise((p, x + y > 0.3), (q, True)),
    ]
    return draw.choice(forms)()


RANDOM = [random_expression(random.Random(seed), 5) for seed in range(24)]


def chosen_from(formulas):
    return sp.Piecewise(*((f, sp.Eq(which, i)) for i, f in enumerate(formulas)), evaluate=False)


def sympy_values(formula):
    def value(point):
        try:
            exact = formula.xreplace(dict(zip((x, y), map(sp.Rational, point), strict=True)))
            return float(sp.N(exact, 20))
        except (TypeError, ValueError):
            return np.nan

    return np.array([[value((i, j)) for j in GRID.axes[1].nodes] for i in GRID.axes[0].nodes])


@pytest.mark.parametrize(
    ("path", "dtype"),
    [(available_paths()[0], "float64"), *((p, "float32") for p in available_paths())],
)
@pytest.mark.slow
def test_vector_code(path, dtype, monkeypatch):
    monkeypatch.setenv("SYMGEN_SIMD", path)
    # A user's own flags must not cost the handling of NaN.
    monkeypatch.setenv("CFLAGS", "-ffast-math")
    formulas = TOTAL + PARTIAL + RANDOM
    system = sg.System({x: x, y: y}, parameters={which: 0})
    solver = sg.Problem(system, sg.Stay(True, final=chosen_from(formulas))).compile(dtype=dtype)
    tolerance = 1e-13 if dtype == "float64" else 1e-5
    for i, formula in enumerate(formulas):
        expected = sympy_values(formula)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = solver.solve(GRID, 0, parameters={which: i}).values[0]
        undefined = np.isnan(expected)
        np.testing.assert_allclose(
            found[~undefined], expected[~undefined], tolerance, tolerance, err_msg=str(formula)
        )
        assert (found[undefined] > 0).all()
        assert [f"undefined at {undefined.sum()} node" in str(w.message) for w in caught] == [
            True
        ] * int(undefined.any())


@pytest.mark.slow
def test_scalar_code():
    formulas = TOTAL + RANDOM
    system = sg.System({x: chosen_from(formulas), y: y}, parameters={which: 0})
    solver = sg.Problem(system, sg.Minimize()).compile(dtype="float64")
    states = np.stack(np.meshgrid(*(axis.nodes for axis in GRID), indexing="ij"), axis=-1)
    for i, formula in enumerate(formulas):
        following = solver.solve(GRID, 1, parameters={which: i}).rollout(states).states[..., 1, 0]
        np.testing.assert_allclose(
            following, sympy_values(formula), 1e-13, 1e-13, err_msg=str(formula)
        )


NAMES = [
    "I",
    "E",
    "in",
    "lambda",
    "gamma",
    "x_{1}",
    r"\theta",
    "θ_2",
    "it's",
    'a"b',
    "a\nb",
    "*/",
    "p",
    "</b>$%",
    "名",
]


def awkward_problem():
    first, second, third, *constants = map(sp.Symbol, NAMES)
    system = sg.System(
        {
            constants[-2]: constants[-2] + sum(constants[:-2]) * u,
            constants[-1]: constants[-1],
            first: first,
        },
        {u: [-1, 1], second: [0]},
        {third: [0]},
        dict.fromkeys(constants[:-2], 0.1),
    )
    shift = sg.groups.translations([constants[-1], first])
    return sg.Problem(system, sg.Stay(constants[-2] + first - constants[-1]), shift)


@small_grid
def test_names_stay_text(tmp_path):
    solution = awkward_problem().solve(sg.Grid(*[sg.Axis(-4, 4, 9)] * 2), 2, dtype="float64")
    solution.save(tmp_path / "named.nc")
    loaded = sg.load(tmp_path / "named.nc")
    assert loaded.value([1, 5, 7]) == pytest.approx(3)
    assert loaded.value([1, 5, 7], 2) == 3
    assert loaded.control([1, 5, 7]).tolist() == [-1, 0]
    assert list(loaded.parameters) == NAMES[3:-2]
    assert loaded.plot(tmp_path / "named.png").axes[0].get_xlabel().startswith(r"$\bar{x}_{1}$")
    loaded.plot_html(tmp_path / "named.html")
    page = (tmp_path / "named.html").read_text().rpartition("Plotly.newPlot")[2]
    assert "&lt;" in page.replace("\\u0026", "&") and "</b>" not in page
