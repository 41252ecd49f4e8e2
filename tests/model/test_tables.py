"""Data in formulas: read as SciPy reads them, swapped, proved invariant, saved and shown."""

import pickle

import numpy as np
import pytest
import sympy as sp
from scipy.interpolate import RegularGridInterpolator
from support import LINE, a, u, x, y

import symgen as sg
from symgen.api.kernels import kernel_source
from symgen.api.problem import engine_of

RANDOM = np.random.default_rng(0)
UNEVEN, TURN = np.cumsum(RANDOM.uniform(0.05, 1, 11)) - 3, sg.Axis.periodic(1, 3.5, 7)
EVEN = np.linspace(-2, 2, 9)
VALUES = RANDOM.normal(size=(11, 7, 9))
TABLE = sg.Table([UNEVEN, TURN, EVEN], VALUES, name="height")
PLANE = sg.Grid(sg.Axis(-4, 4, 53), sg.Axis(-4, 4, 47))


def by_scipy(p, q, values=VALUES):
    read = RegularGridInterpolator((UNEVEN, TURN.edges, EVEN), values[:, [*range(7), 0]])
    return read((p.clip(UNEVEN[0], UNEVEN[-1]), 1 + (q - 1) % 2.5, (p * q).clip(-2, 2)))


@pytest.fixture(scope="module")
def solver():
    height = TABLE(x, y, x * y)
    return sg.Problem(sg.System({x: x / 2, y: y + height}), sg.Minimize(height)).compile()


def test_vectors_and_doubles_read_as_scipy_does(solver):
    solution = solver.solve(PLANE, 1, audit=False)
    p, q = np.meshgrid(*(axis.nodes for axis in PLANE), indexing="ij")
    np.testing.assert_allclose(solution.values[0], by_scipy(p, q), atol=2e-5)
    states = RANDOM.uniform(-4, 4, (500, 2))
    after = solution.rollout(states).states[:, 1, 1]
    np.testing.assert_allclose(after, states[:, 1] + by_scipy(*states.T), atol=1e-12)
    assert float(TABLE(0.3, 9, 2.7)) == pytest.approx(by_scipy(np.array(0.3), np.array(9.0)))


def test_swapped_data_are_solved_saved_and_stored(solver, tmp_path):
    p, q = np.meshgrid(*(axis.nodes for axis in PLANE), indexing="ij")
    other, options = VALUES[::-1], {"audit": False, "store": tmp_path / "store"}
    solver.solve(PLANE, 1, {TABLE: other}, **options).save(tmp_path / "a.nc")
    by_name = solver.solve(PLANE, 1, {"height": sg.Table([UNEVEN, TURN, EVEN], other)}, **options)
    copy = pickle.loads(pickle.dumps(by_name))
    for found in (sg.load(tmp_path / "a.nc"), sg.load(tmp_path / "store"), copy):
        np.testing.assert_allclose(found.values[0], by_scipy(p, q, other), atol=2e-5)
        assert found.rollout([1, 1]).states[1, 1] == pytest.approx(1 + by_scipy(*np.ones(2), other))
    with pytest.raises(sg.SymgenError, match="another tables"):
        solver.solve(PLANE, 1, **options)
    for wrong, message in {
        "have the shape": {TABLE: VALUES[1:]},
        "same periodic": {TABLE: sg.Table([UNEVEN, range(7), EVEN], VALUES)},
        "not one of the problem's tables": {sg.Table([0, 1], [0, 1]): [1, 2]},
        "from_occupancy": {TABLE: VALUES > 0},
    }.items():
        with pytest.raises(sg.ModelError, match=wrong):
            solver.solve(PLANE, 1, message)


def test_the_certified_scheme_encloses_a_table():
    system = sg.System({x: x, y: y}, parameters={a: 0})
    solver = sg.Problem(system, sg.Stay(TABLE(x, y, x * y) <= a)).compile("certified")
    states = RANDOM.uniform(-4, 4, (200_000, 2))
    heights = by_scipy(*states.T)
    for nodes, level, decided in ((9, 2, 0.1), (60, -0.5, 0.4), (500, 0.3, 0.9)):
        solution = solver.solve(sg.Grid(*[sg.Axis(-4, 4, nodes)] * 2), 0, {a: level})
        won, lost = solution.contains(states), solution.excludes(states)
        assert (heights[won] <= level).all() and (heights[lost] > level).all()
        assert (won | lost).mean() > decided


def test_the_size_of_a_table_is_no_part_of_the_kernel():
    def source(n):
        table = sg.Table([np.linspace(0, 1, n)] * 2, np.zeros((n, n)))
        problem = sg.Problem(sg.System({x: x, y: y}), sg.Avoid(table(x, y)))
        return kernel_source(engine_of(problem))

    assert source(2) == source(2000)


@pytest.mark.parametrize("power", [1, 1.3])
def test_an_occupancy_map_is_a_signed_distance(power):
    nodes = np.linspace(0, 4 ** (1 / power), 161) ** power
    radius = np.hypot(*np.meshgrid(nodes - 2, nodes[:130] - 1.5, indexing="ij"))
    table = sg.Table.from_occupancy([nodes, nodes[:130]], radius <= 1)
    assert ((table.values <= 0) == (radius <= 1)).all()
    np.testing.assert_allclose(table.values, radius - 1, atol=0.04)


def test_a_periodic_map_measures_around_the_seam():
    table = sg.Table.from_occupancy(sg.Axis.periodic(0, 8, 8), np.arange(8) == 0)
    assert table.values.tolist() == [-0.5, 0.5, 1.5, 2.5, 3.5, 2.5, 1.5, 0.5]


def test_a_table_is_invariant_when_its_arguments_are():
    flat, heading = sg.Table([0, 1], [0, 0]), sp.Symbol("theta")
    around = sg.Table(sg.Axis.periodic(-np.pi, np.pi, 5), range(5), name="gain")
    system = sg.System({x: x, y: y, heading: heading + u}, {u: [0, 1]}, angles=[heading])
    turn = sg.groups.so2([(x, y)], headings=[heading])
    cost = flat(x**2 + y**2) + around(heading - sp.atan2(y, x))
    problem = sg.Problem(system, sg.Minimize(cost), turn)
    assert problem.invariance.proved
    assert r"\mathrm{gain}\left(" in problem.latex() and r"The table $T$ has $2$" in problem.latex()
    assert pickle.loads(pickle.dumps(problem)).latex() == problem.latex()
    # These data are flat, but others need not be.
    with pytest.raises(sg.NotInvariantError, match="the arguments of the table T"):
        sg.Problem(system, sg.Minimize(flat(x)), turn)


MISTAKES = {
    "NaN at the index .1.": lambda: sg.Table([0, 1], [0, np.nan]),
    "must be increasing, but 2 is followed by 1": lambda: sg.Table([[0, 2, 1]], [0, 0, 0]),
    "Transpose": lambda: sg.Table([range(2), range(3)], np.zeros((3, 2))),
    "rectangular": lambda: sg.Table([range(2)] * 2, [[0, 1], [0]]),
    "has 3 axes": lambda: TABLE(x),
    "must be Boolean": lambda: sg.Table.from_occupancy([0, 1], [0, 100]),
    "array of numbers.*Table": lambda: sg.Avoid(np.zeros((4, 4), bool)),
    "say where it is read": lambda: sg.Avoid(TABLE),
    "two different tables are named": lambda: sg.Problem(
        sg.System({x: sg.Table([0, 1], [0, 1], "f")(x)}), sg.Stay(sg.Table([0, 1], [0, 1], "f")(x))
    ).solve(LINE, 1),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_named(message):
    with pytest.raises(sg.ModelError, match=message):
        MISTAKES[message]()
