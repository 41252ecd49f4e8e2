"""Tubes, Reach, costs, and what happens at the edge of the grid."""

import warnings

import numpy as np
import pytest
import reference
import sympy as sp
from support import LINE, a, b, beyond_grid, k, small_grid, u, w, walker, x, y

import symgen as sg

WHOLE = np.arange(-10, 11)


def winners(solution, k=0):
    return WHOLE[solution.values[k] <= 0].tolist()


@pytest.mark.parametrize("scheme", ["nearest", "linear"])
def test_a_tube_and_dynamics_that_depend_on_the_step(scheme):
    system = sg.System({x: x + k + u}, {u: [0, 1]}, time=k)
    tube = [x >= -4, sp.true, (x > -3) & (x < 5), sp.Abs(x - k) - 1]
    solution = sg.Problem(system, sg.Stay(tube)).solve(LINE, 3, scheme=scheme, outside="unsafe")
    spans = [(-4, 1), (-3, 1), (-1, 2), (2, 4)]
    assert [winners(solution, k) for k in range(4)] == [list(range(lo, hi + 1)) for lo, hi in spans]
    assert solution.rollout([-4]).states[:, 0].tolist() == [-4, -3, -1, 2]


def test_a_backward_reachable_set_with_no_control():
    system = sg.System({x: x + w}, disturbances={w: [1, 2]})
    solution = sg.Problem(system, sg.Stay(sp.true, final=sp.Abs(x) <= 3)).solve(LINE, 3)
    assert winners(solution) == [-6, -5, -4, -3]
    assert solution.control([0]).shape == (0,)
    assert solution.disturbance([-3], []).tolist() == [2]


def reach():
    system = sg.System({x: x + u}, {u: [0, -1, 2]})
    return sg.Problem(system, sg.Reach(sp.Abs(x) <= 0.5, avoid=(x >= 3.5) & (x <= 4.5)))


@small_grid
@pytest.mark.parametrize("scheme", ["nearest", "linear"])
def test_reach_with_avoid(scheme):
    solver = reach().compile(scheme)
    assert winners(solver.solve(LINE, 2)) == [-4, -2, -1, 0, 1, 2]
    forever = solver.solve(LINE, None)
    assert winners(forever) == list(range(-10, 4))
    assert (forever.rollout(np.arange(-10, 4)[:, None], steps=7).states == 0).any(axis=1).all()
    assert winners(solver.solve(sg.Grid(sg.Axis(-10, 10, 21)), None, outside="safe")) == [
        *range(-10, 4),
        *range(5, 11),
    ]


def test_a_worst_case_cost_that_depends_on_inputs_step_and_parameters():
    system = sg.System(
        {x: 0.8 * x + u * sp.cos(y), y: y + w},
        {u: [-a, 0, a]},
        {w: [-0.3, 0.1]},
        {a: 1, b: 1},
        [y],
        k,
    )
    cost = sg.Minimize((x - k / 4) ** 2 + u * w, sp.sin(y) * x, discount=b)
    grid = sg.Grid(sg.Axis(-2, 2, 31), sg.Axis.periodic(-sp.pi, sp.pi, 20))
    solution = sg.Problem(system, cost).solve(grid, 4, dtype="float64", parameters={a: 0.4, b: 0.5})

    def step(z, u, w, k):
        return (0.8 * z[0] + u * np.cos(z[1]), z[1] + w), ((z[0] - k / 4) ** 2 + u * w) / 0.5

    expected = reference.backward(
        grid,
        step,
        [-0.4, 0, 0.4],
        [-0.3, 0.1],
        4,
        lambda z: np.sin(z[1]) * z[0],
        lambda z, k, best: 0.5 * best,
    )
    np.testing.assert_allclose(solution.values, expected, atol=1e-12)
    with pytest.raises(sg.ModelError, match="for Minimize"):
        solution.contains([0, 0])


def test_the_margin_of_a_boolean_set_is_a_distance_whatever_its_scale():
    region = (1e6 * (x**2 + y**2) <= 1e6) & ~(1e-4 * x > 0.5e-4)
    grid = sg.Grid(*[sg.Axis(-2, 2, 9)] * 2)
    values = sg.Problem(sg.System({x: x, y: y}), sg.Stay(region)).solve(grid, 0).values[0]
    p, q = reference.nodes(grid)
    np.testing.assert_allclose(values, np.maximum(np.hypot(p, q) - 1, p - 0.5), atol=1e-6)


@pytest.mark.parametrize("scheme", ["nearest", "linear"])
def test_the_rule_for_what_lies_outside(scheme):
    solver = walker().compile(scheme)
    wide = {b: 20}
    assert winners(solver.solve(LINE, 3, wide, outside="unsafe")) == list(range(-7, 8))
    drifting = solver.solve(LINE, 1, {a: 30, b: 4}, outside="safe")
    assert winners(drifting) == list(range(-4, 5))
    with pytest.warns(sg.SymgenWarning, match="beyond the grid") as caught:
        assert drifting.contains([11]) and drifting.contains([[-50], [0]]).all()
    assert len(caught) == 1
    with pytest.warns(sg.SymgenWarning, match="taken to be unsafe"):
        assert solver.solve(LINE, 0, wide, outside="unsafe").excludes([10.5])


@small_grid
def test_undefined_nodes_count_against_the_controller_with_one_warning():
    problem = sg.Problem(sg.System({x: x, y: y}, angles=[y]), sg.Avoid(sp.sqrt(x + 8) / x > 1))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solution = problem.solve(sg.Grid(*LINE, sg.Axis.periodic(0, 2 * sp.pi, 4)), 3)
    assert ["undefined at 12 nodes, such as x = -10, y = 0" in str(w.message) for w in caught] == [
        True
    ]
    assert WHOLE[solution.values[0][:, 0] > 0].tolist() == [-10, -9, 0, 1, 2, 3]


@beyond_grid
def test_an_angle_is_read_in_any_turn_and_a_seam_is_warned_of():
    problem = sg.Problem(
        sg.System({x: x + u}, {u: [-0.1, 0.1]}, angles=[x]), sg.Stay(sp.Abs(x) <= 1)
    )
    for axis in (sg.Axis.periodic(-sp.pi, sp.pi, 64), sg.Axis(-2, 2, 41)):
        solution = problem.solve(sg.Grid(axis), 2)
        assert solution.contains([[0.5 + 2 * np.pi * turn] for turn in (-9, 0, 1, 1000)]).all()
        assert not solution.contains([1.5 - 4 * np.pi])
    with pytest.warns(sg.SymgenWarning, match="not periodic"):
        problem.solve(sg.Grid(sg.Axis.periodic(0, 2 * sp.pi, 64)), 2)


def test_a_grid_that_float32_cannot_resolve_is_warned_of():
    with pytest.warns(sg.SymgenWarning, match="float64"):
        walker().solve(sg.Grid(sg.Axis(1e6, 1e6 + 1, 101)), 0)
