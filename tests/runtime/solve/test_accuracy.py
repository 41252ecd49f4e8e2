"""Against the authors' script, exact game trees, a continuous-time solver and closed forms."""

import itertools

import air3d
import dubins
import galilean
import numpy as np
import pursuit_2d
import pursuit_3d
import pytest
import reference
import solvency
import sympy as sp
from support import DATA, beyond_grid, reference_table, resized, small_grid, u, w, x, y

import symgen as sg


def test_every_node_equals_the_authors_result():
    old = dubins.system
    dynamics = {
        s: f.replace(
            lambda e: e in (sp.sin(dubins.s), sp.sin(dubins.s2)), lambda e: sp.tan(*e.args)
        )
        for s, f in old.dynamics.items()
    }
    theirs = sg.System(dynamics, old.disturbances, old.controls, old.parameters, old.angles)
    problem = sg.Problem(theirs, sg.Avoid(dubins.seen), dubins.se2)
    values = problem.solve(dubins.grid, 10, scheme="nearest", dtype="float64", audit=False).values
    np.testing.assert_array_equal(values, np.load(DATA / "authors_dubins.npz")["J"])


def misjudged(problem, nodes):
    states, safe = reference_table("dubins_exact")
    solution = problem.solve(resized(dubins.grid, nodes, nodes, nodes - 1), 10, keep="first")
    return np.sum(solution.contains(states) != safe)


def test_the_error_against_the_exact_game_is_small_and_falls():
    coarse, usual, fine = (misjudged(dubins.problem, nodes) for nodes in (26, 51, 101))
    assert coarse > usual > fine
    assert usual <= 40


def test_the_error_with_a_signed_distance():
    z, y, th, z2, y2, _ = dubins.system.state
    aside = sp.Abs((y2 - y) * sp.cos(th) - (z2 - z) * sp.sin(th))
    half = sp.rad(15)
    cone = sp.Max(dubins.distance - 0.5, aside * sp.cos(half) - dubins.ahead * sp.sin(half))
    assert misjudged(sg.Problem(dubins.system, sg.Avoid(cone), dubins.se2), 51) <= 18


def test_air3d():
    states, safe = reference_table("air3d_reference")
    assert np.sum(air3d.problem.solve(air3d.grid, 28).contains(states) != safe) <= 42


def braking_distance(speed):
    return np.maximum(speed, 0) ** 2 / 2


def test_the_viability_kernel_of_the_double_integrator():
    system = sg.System.from_ode({x: y, y: u}, 0.05, {u: [-1, 0, 1]})
    grid = sg.Grid(sg.Axis(-1.2, 1.2, 241), sg.Axis(-2.5, 2.5, 101))
    solution = sg.Problem(system, sg.Stay(sp.Abs(x) <= 1)).solve(grid, None)
    p, v = reference.nodes(grid)
    margin = np.maximum(p + braking_distance(v), braking_distance(-v) - p) - 1
    clear = abs(margin) > 0.015
    assert solution.converged
    np.testing.assert_array_equal(solution.values[0][clear] <= 0, margin[clear] <= 0)


def test_the_discriminating_kernel_of_two_double_integrators():
    solution = galilean.problem.solve(galilean.grid, None)
    gap, speed = reference.nodes(galilean.grid)
    margin = np.maximum(gap + braking_distance(speed) - 5, 1 - gap + braking_distance(-speed))
    clear = abs(margin) > 0.05
    np.testing.assert_array_equal(solution.values[0][clear] <= 0, margin[clear] <= 0)
    with pytest.warns(sg.SymgenWarning, match="did not converge in max_steps=3"):
        assert (
            galilean.problem.solve(
                resized(galilean.grid, 40), None, max_steps=3, outside="unsafe"
            ).converged
            is False
        )


def test_a_noisy_linear_quadratic_problem_follows_its_riccati_recursion():
    A, B, discount, noise = np.array([[0.9, 0.2], [0, 0.8]]), np.array([[0], [0.3]]), 0.9, 0.1
    system = sg.System(
        {x: 0.9 * x + 0.2 * y, y: 0.8 * y + 0.3 * u + w},
        {u: np.linspace(-2, 2, 81)},
        {w: [-noise, 0, noise]},
    )
    cost = sg.Minimize(x**2 + y**2 + u**2 / 2, 2 * x**2, discount, probabilities=[0.25, 0.5, 0.25])
    solver = sg.Problem(system, cost).compile(dtype="float64")
    grid = sg.Grid(*[sg.Axis(-2, 2, 161)] * 2)
    states = np.random.default_rng(0).uniform(-1, 1, (200, 2))
    P, offset = np.diag([2.0, 0]), 0
    for steps in range(1, 201):
        gain = discount * B.T @ P @ A / (0.5 + discount * B.T @ P @ B)
        offset = discount * (offset + P[1, 1] * noise**2 / 2)
        P = np.eye(2) + discount * A.T @ P @ (A - B @ gain)
        if steps in (8, 200):
            solution = solver.solve(grid, 8 if steps == 8 else None, tolerance=1e-4)
            expected = np.einsum("ni,ij,nj->n", states, P, states) + offset
            np.testing.assert_allclose(solution.value(states), expected, atol=0.015)
            np.testing.assert_allclose(solution.control(states), -states @ gain.T, atol=0.06)


def assert_converges(errors, last):
    assert errors[0] > errors[-1] and errors[-1] <= last, errors


@small_grid
@pytest.mark.slow
def test_rotation_agrees_with_the_unreduced_problem_also_at_the_origin():
    """The controls are radial and tangential, which the full problem can say without a frame."""
    states = np.random.default_rng(0).uniform(-0.6, 0.6, (500, 4))
    states[:50, :2] = 0
    p, q, speed, turn = sp.symbols("p q speed turn")
    dynamics = {
        x: speed * x - turn * y + p / 4,
        y: turn * x + speed * y + q / 4,
        p: 0.9 * p - 0.2 * x,
        q: 0.9 * q - 0.2 * y,
    }
    system = sg.System(dynamics, {speed: [0, 0.9], turn: [0, 0.3]})
    cost = sg.Minimize(terminal=(x - p) ** 2 + (y - q) ** 2 + p**2 + q**2 + x * q - y * p)
    reduced = sg.Problem(system, cost, sg.groups.so2([(x, y), (p, q)])).compile()
    full = sg.Problem(system, cost).compile()
    errors = []
    for nodes in (9, 17, 33):
        side = sg.Axis(-1, 1, nodes)
        small = reduced.solve(sg.Grid(sg.Axis(0, 1, nodes), side, side), 2, audit=False)
        errors.append(
            abs(
                small.value(states) - full.solve(sg.Grid(*[side] * 4), 2, audit=False).value(states)
            ).max()
        )
    assert_converges(errors, 0.01)


@small_grid
@pytest.mark.slow
def test_scaling_agrees_with_the_unreduced_problem():
    states = np.random.default_rng(0).uniform([0.9, 0.2, 0], [1.1, 1.2, 0.6], (2000, 3))
    full = sg.Problem(solvency.system, solvency.problem.objective).compile()
    errors = []
    for nodes in (7, 81):
        small = solvency.problem.solve(resized(solvency.grid, nodes), 5)
        large = full.solve(sg.Grid(sg.Axis(0.8, 1.3, nodes), *[sg.Axis(0, 2, nodes)] * 2), 5)
        errors.append(np.mean(small.contains(1000 * states) != large.contains(states)))
    assert 0.2 < large.contains(states).mean() < 0.8
    assert errors[-1] <= min(errors[0], 0.003)
    with pytest.raises(sg.ModelError, match="domain of the moving frame"):
        small.value([-1, 1, 1])


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


@small_grid
@beyond_grid
@pytest.mark.slow
def test_rigid_motions_of_space_agree_with_the_game_tree():
    def step(states, evasion, chase):
        e, p, q = np.split(states, 3, axis=1)
        first = unit(p - e)
        third = unit(np.cross(first, q - e))
        frame = np.stack([first, np.cross(third, first), third], axis=2)
        return states + np.concatenate([frame @ move for move in (evasion, *chase)], axis=1)

    def free(states):
        e, p, q = np.split(states, 3, axis=1)
        return np.minimum(*(np.linalg.norm(other - e, axis=1) for other in (p, q))) > 0.5

    random = np.random.default_rng(0)
    states = random.normal(0, 0.4, (3000, 9)) + np.tile(random.normal(0, 9, (3000, 3)), 3)
    chases = list(itertools.product(pursuit_3d.chases[:2], pursuit_3d.chases))
    safe = reference.game_tree(states, step, pursuit_3d.evasions, chases, 3, free)
    solutions = [
        pursuit_3d.problem.solve(resized(pursuit_3d.grid, n, 2 * n + 1, n), 3) for n in (11, 81)
    ]
    assert_converges([np.mean(s.contains(states) != safe) for s in solutions], 0.005)
    assert 0.2 < safe.mean() < 0.8
    # On a line, and where points coincide, the frame is undetermined but the value is not.
    singular = np.array([[0, 0, 0, 0.6, 0.6, 0.6, -0.7, -0.7, -0.7], [1, 1, 1, 1, 1, 1, 1, 2, 1]])
    nearby = singular + random.normal(0, 1e-4, singular.shape)
    np.testing.assert_allclose(solutions[1].value(singular), solutions[1].value(nearby), atol=2e-3)


@small_grid
@pytest.mark.slow
def test_rotated_inputs_agree_with_the_game_tree():
    def step(states, *moves):
        points = states[:, ::2] + 1j * states[:, 1::2]
        radial = points[:, :1] / abs(points[:, :1])
        return (points + radial * [complex(*move) for move in moves]).view(float)

    def allowed(states):
        return (np.hypot(*states[:, :2].T) <= 2) & (
            np.hypot(*(states[:, 2:] - states[:, :2]).T) > 0.4
        )

    random = np.random.default_rng(0)
    states = np.tile(random.uniform(-1.4, 1.4, (2000, 2)), 2) + np.pad(
        random.normal(0, 0.4, (2000, 2)), ((0, 0), (2, 0))
    )
    safe = reference.game_tree(
        states, step, pursuit_2d.compass(0.1), pursuit_2d.compass(0.12), 3, allowed
    )
    solutions = [
        pursuit_2d.problem.solve(resized(pursuit_2d.grid, n, 3 * n, 3 * n), 3) for n in (12, 67)
    ]
    assert_converges([np.mean(s.contains(states) != safe) for s in solutions], 0.01)
