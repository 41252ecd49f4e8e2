"""Each way to an answer follows the rules of the first."""

import shutil

import numpy as np
import pytest
import saved
import sympy as sp
from support import DATA, beyond_grid, no_margin, small_grid, u, x, y

import symgen as sg

pytestmark = [small_grid, beyond_grid]
CART = sg.System.from_ode({x: y, y: u}, 0.1, {u: [-1, 0, 1]})
HALVING = sg.System({x: x / 2, y: y / 2 + u * x / 20}, {u: [-1, 0]})


def test_a_search_at_a_seam_gives_the_control_of_its_proof():
    turns = [0, -0.4, 0.4]
    car = sg.System({x: x + sp.cos(y) / 5, y: y + u}, {u: turns}, angles=[y])
    grid = sg.Grid(sg.Axis(-1.5, 1.5, 31), sg.Axis.periodic(-sp.pi, sp.pi, 32))
    solution = sg.Problem(car, sg.Stay(abs(x) <= 1)).solve(grid, 8, scheme="certified")

    def wins(place, heading, steps):
        later = (wins(place + np.cos(heading) / 5, heading + turn, steps - 1) for turn in turns)
        return abs(place) <= 1 and (steps == 0 or any(later))

    for heading in (np.pi, -np.pi, 3 * np.pi):
        for place in np.arange(-0.995, 1, 0.02):
            assert solution.contains([place, heading], depth=8) == wins(place, heading, 8)
            if wins(place, heading, 8):
                (turn,) = solution.control([place, heading], depth=8)
                assert wins(place + np.cos(heading) / 5, heading + turn, 7)


STOPPING = sg.System({x: x + y / 10, y: sp.Max(0, y + u / 7)}, {u: [-1, 1]})
LIMITED = sg.System({x: x + u / 7, y: y}, {u: [1, 2]}, admissible=x + u <= 2.3)
HILL = sg.Table([-1, 0, 1], [0.9, 0.2, 0.9])
BOXES = (abs(y - 1) <= 0.4) & (((x >= -0.5) & (x <= 0)) | ((x >= 0) & (x <= HILL(y - 1))))


@pytest.mark.parametrize(
    ("system", "objective", "outside"),
    [
        (CART, sg.Stay(abs(x) <= 1), "clamp"),
        (CART, sg.Avoid((abs(x) >= 1) & (y >= 1)), {x: "safe", y: ("unsafe", "clamp")}),
        (CART, sg.Reach(x >= 1, avoid=x <= -1), {y: "unsafe"}),
        (STOPPING, sg.Stay((x <= 0.8) & (y >= 0), final=(y <= 1) & (y >= 0)), "clamp"),
        (CART, sg.Avoid(BOXES), "clamp"),
        (
            CART,
            sg.Minimize(1 + x**2, within=abs(x) <= 1, until=x**2 + (y - 1) ** 2 <= 0.1),
            "clamp",
        ),
        (CART, sg.Minimize(u**2, x, within=~BOXES, final=y <= 2), {y: "unsafe"}),
        (LIMITED, sg.Avoid(y >= 2), "clamp"),
        (LIMITED, sg.Minimize(u**2 + x), "clamp"),
    ],
)
def test_an_expression_is_the_value(system, objective, outside):
    grid = sg.Grid(sg.Axis(-1, 1, 21), sg.Axis(0, 2.5, 26))
    solution = sg.Problem(system, objective).solve(grid, 4, outside=outside, audit=False)
    states = np.random.default_rng(0).uniform([-1.5, -0.5], [1.5, 3], (3000, 2))
    states[::10, 0] *= 3
    for k in (0, 4):
        formula = solution.expression(k)
        found = np.vectorize(sp.lambdify([x, y], formula, "math"), [float])(*states.T)
        assert sp.lambdify([x, y], formula)(*states[1]) == pytest.approx(found[1])
        values = solution.value(states, k)
        np.testing.assert_allclose(found, values, atol=1e-4)
        np.testing.assert_array_equal(found <= 0, values <= 0)


@pytest.mark.parametrize("outside", ["clamp", "safe", "unsafe", {x: "safe", y: "unsafe"}])
@pytest.mark.parametrize("allowed", [abs(x) <= 1, x**2 + (y - 1) ** 2 <= 1.5, abs(x) >= 1])
def test_the_vector_code_reads_beyond_the_grid_as_the_graphs_do(allowed, outside):
    step = {x: 1.37 * x + 0.01, y: 1.29 * y - 0.33}
    grid = sg.Grid(sg.Axis(-1, 1, 21), sg.Axis(0, 2.5, 26))
    solution = sg.Problem(sg.System(step), sg.Stay(allowed)).solve(
        grid, 2, outside=outside, audit=False
    )
    after = sp.lambdify([x, y], solution.expression(1, list(step.values())), "math")
    read = np.vectorize(after, [float])(*np.meshgrid(*(a.nodes for a in grid), indexing="ij"))
    np.testing.assert_allclose(solution.values[0], np.maximum(solution.values[1], read), atol=1e-4)


def test_an_expression_has_the_domain_of_its_frame_around_it():
    problem = sg.Problem(HALVING, sg.Stay(y <= 2 * x), sg.groups.scaling([x, y]))
    solution = problem.solve(sg.Grid(sg.Axis(-3, 3, 23)), 3, outside="unsafe", audit=False)
    formula = sp.lambdify([x, y], solution.expression())
    assert formula(1.0, 0.5) == pytest.approx(solution.value([1, 0.5]), abs=1e-5)


@pytest.mark.slow
def test_the_next_problem_knows_of_a_wall_and_keeps_the_symmetry():
    x2 = sp.Symbol("x_2")
    pair = sg.System.from_ode({x: y, x2: 0, y: u}, 0.1, {u: [-1, 0, 1]})
    shift, box = (
        sg.groups.translations([x, x2]),
        sg.Grid(sg.Axis(-1, 1, 41), sg.Axis(-2.5, 2.5, 51)),
    )
    kernel = sg.Problem(pair, sg.Stay(abs(x2 - x) <= 1), shift).solve(box, None)
    problem = sg.Problem(pair, sg.Reach(kernel.expression()), shift)
    back = problem.solve(sg.Grid(sg.Axis(-6, 6, 121), sg.Axis(-3, 3, 61)), 5, audit=False)
    assert problem.invariance.proved
    assert back.contains([[5, 0, -0.5], [1.1, 0, -0.5]]).tolist() == [False, True]


@pytest.mark.parametrize(("dtype", "steps"), [("float32", 200), ("float64", 1200)])
def test_a_scaled_margin_does_not_underflow_to_a_win(dtype, steps):
    problem = sg.Problem(HALVING, sg.Reach(2 * x - y), sg.groups.scaling([x, y]))
    solution = problem.solve(sg.Grid(sg.Axis(-3, 3, 61)), steps, dtype=dtype, keep="first")
    assert solution.contains([[1, 0], [1e-300, 0], [1, 2.5]]).tolist() == [False, False, True]


def test_a_scaled_cost_is_finite_just_if_it_dies_away():
    cost, group = sg.Minimize(x**2 + y**2, until=y >= 2 * x), sg.groups.scaling([x, y])
    grid = sg.Grid(sg.Axis(-3, 3, 61))
    assert sg.Problem(HALVING, cost, group).solve(grid, None).value([3, 0]) == pytest.approx(12)
    doubling = sg.System({x: 2 * x, y: 2 * y + u * x / 5}, {u: [-1, 0]})
    discounted = sg.Minimize(x**2 + y**2, discount=0.9, until=y >= 2 * x)
    assert sg.Problem(doubling, discounted, group).solve(grid, None).value([3, 0]) == np.inf


@pytest.mark.parametrize("power", [1, 1.4])
def test_an_occupancy_map_is_the_distance_to_its_cells(power):
    axes = [np.linspace(0, 1, 17) ** power, np.linspace(0, 9, 8), np.linspace(0, 2, 5)]
    occupied = np.random.default_rng(0).random((17, 8, 5)) < 0.05
    faces = [np.r_[-np.inf, (nodes[1:] + nodes[:-1]) / 2, np.inf] for nodes in axes]
    nodes, lo, hi = (
        np.stack(np.meshgrid(*some, indexing="ij"), -1).reshape(-1, 3)
        for some in (axes, [f[:-1] for f in faces], [f[1:] for f in faces])
    )
    gaps = np.linalg.norm(nodes[:, None] - nodes[:, None].clip(lo, hi), axis=-1)
    flags = occupied.ravel()
    exact = np.where(flags, -gaps[:, ~flags].min(axis=1), gaps[:, flags].min(axis=1))
    np.testing.assert_allclose(sg.Table.from_occupancy(axes, occupied).values.ravel(), exact)


@pytest.mark.slow
def test_an_angle_of_several_turns_is_not_folded_in_silence():
    winch, grid = sg.System({x: x + u}, {u: [0.1, 0.2]}, angles=[x]), sg.Grid(sg.Axis(-10, 10, 201))
    for objective in (sg.Stay(abs(x) <= 8), sg.Minimize(x**2)):
        with pytest.warns(sg.SymgenWarning, match="leave x out of angles="):
            sg.Problem(winch, objective).solve(grid, 2, audit=False)
    with pytest.raises(sg.ModelError, match="tells its turns apart"):
        sg.Problem(winch, sg.Stay(abs(x) <= 8)).solve(grid, 2, scheme="certified")
    assert sg.Problem(winch, sg.Stay(sp.cos(x) >= 0)).solve(grid, 2).contains([6.5])


@pytest.mark.parametrize(
    ("system", "region", "value"),
    [
        (CART, (x <= 1) & (x >= -1) & (y <= 2) & (y >= -2), -0.2),
        (CART, sp.Max(x**2 - 1, y**2 - 4), -0.36),
        (sg.System.from_ode({x: y, y: u}, 0.1, {u: [-1, 0, 1]}, admissible=x <= 1), x >= -1, -0.25),
    ],
)
def test_a_longer_axis_leaves_the_value_as_it_is(system, region, value):
    solver = sg.Problem(system, sg.Stay(region)).compile()
    for top in (3, 25, 400):
        grid = sg.Grid(sg.Axis(-1.5, 1.5, 61), sg.Axis(-top, top, 16 * top + 1))
        solution = solver.solve(grid, 20)
        assert solution.value([0.8, 0]) == pytest.approx(value, abs=0.02)
        assert solution.filter([0.8, 0], [1], margin=0.4)[0] != 1 and "margin" not in repr(solution)


@no_margin
def test_a_changed_margin_is_told():
    system = sg.System({x: x + u, y: 0.99 * y}, {u: [-3, 6]})
    problem = sg.Problem(system, sg.Stay((abs(x - 700) <= 150) & (abs(y) <= 0.3)))
    solution = problem.solve(sg.Grid(sg.Axis(0, 1000, 101), sg.Axis(-1, 1, 41)), 3)
    assert "multiplied by 200" in repr(solution) and solution.filter([700, 0], [6]) == 6
    with pytest.warns(sg.SymgenWarning, match="multiplied by 200"):
        solution.filter([700, 0], [6], margin=1)


@pytest.mark.slow
@pytest.mark.parametrize("solve", saved.SOLVES_3)
def test_version_3_gives_the_answers_that_it_gave(solve):
    name, folder = solve.__name__, DATA / "version_3"
    for path in (folder / f"{name}.nc", folder / f"{name}.store"):
        expected = np.load(folder / "answers.npz")[name]
        if solve is saved.chance:
            expected[[5, 134], 1] = -0.3  # both controls are sure to lose there, so they tie
        np.testing.assert_allclose(saved.answers(solve, sg.load(path)), expected, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("solve", saved.SOLVES_4)
def test_version_4_gives_the_answers_that_it_gave(solve):
    name, folder = solve.__name__, DATA / "version_4"
    expected = np.load(folder / "answers.npz")[name]
    for path in (folder / f"{name}.nc", folder / f"{name}.store"):
        answers = saved.answers(solve, sg.load(path))
        np.testing.assert_allclose(answers[:, 0], expected[:, 0], 1e-6, 1e-6)
        assert (answers[:, 1:] == expected[:, 1:]).mean() > 0.95  # rounding decides a tie


@pytest.mark.parametrize("solve", saved.SOLVES)
def test_version_2_gives_the_answers_that_it_gave(solve, tmp_path):
    name, folder = solve.__name__, DATA / "version_2"
    sg.load(folder / f"{name}.store").save(tmp_path / "again.nc")
    for path in (folder / f"{name}.nc", folder / f"{name}.store", tmp_path / "again.nc"):
        answers = saved.answers(solve, sg.load(path))
        expected = np.load(folder / "answers.npz")[name]
        if solve is saved.certified:
            expected[134, 1] = 1  # the saved -1 steps off the grid, which is sure to lose
        np.testing.assert_allclose(answers, expected, rtol=1e-12)
    store = shutil.copytree(folder / f"{name}.store", tmp_path / "store")
    if solve in (saved.long_axis, saved.scaled_fixed_point):
        with pytest.raises(sg.SymgenError, match="still loads"):
            saved.solved(solve, store=store)
        return
    (store / "to_go_000002.npy").unlink()
    resumed = saved.solved(solve, store=store)
    np.testing.assert_allclose(resumed.values, sg.load(folder / f"{name}.nc").values, atol=1e-5)
