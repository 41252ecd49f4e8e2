"""The sets are tested after each substep, in every scheme."""

import numpy as np
import pytest
import sympy as sp
from support import a, b, beyond_grid, u, w, x, y

import symgen as sg

pytestmark = beyond_grid


@pytest.mark.parametrize("scheme", ["nearest", "linear", "cubic", "certified"])
def test_a_thin_wall_stops_and_a_thin_target_is_met(scheme):
    """Both are 0.1 thick, and a step is 0.3 long. Only the gap between x and y matters."""
    system = sg.System.from_ode({x: w, y: u}, 0.3, {u: [1.5]}, {w: [0.5]}, {a: 1, b: 2}, substeps=6)
    wall, target = ((y - x >= start) & (y - x <= start + 0.1) for start in (a, b))
    problem = sg.Problem(system, sg.Reach(target, avoid=wall), sg.groups.translations([x, y]))
    solver, grid = problem.compile(scheme), sg.Grid(sg.Axis(-1, 4, 487))
    gaps = np.linspace(-0.9, 3, 400)
    states = np.c_[np.full(400, 7), 7 + gaps]
    for start, end, first, last in ((1, 2, 1.1, 2.1), (2.15, 2, 0.5, 2.1), (1.88, 2, 1.98, 2.1)):
        solution = solver.solve(grid, 5, {a: start, b: end}, outside="unsafe", audit=False)
        clear = np.minimum(abs(gaps - first), abs(gaps - last)) > 0.07
        wins = (gaps > first) & (gaps < last)
        np.testing.assert_array_equal(solution.contains(states)[clear], wins[clear])
        np.testing.assert_array_equal(solution.excludes(states)[clear], ~wins[clear])


@pytest.mark.parametrize("scheme", ["linear", "certified"])
def test_the_policy_does_not_cross_a_sector_just_past_the_seam(scheme):
    """Forward is the way to be farthest from the sector, were it not for passing through it."""
    system = sg.System.from_ode({x: u}, 1, {u: [1.5, -0.2]}, angles=[x], substeps=10)
    problem = sg.Problem(system, sg.Avoid((x >= 0.05) & (x <= 0.25)))
    solution = problem.solve(sg.Grid(sg.Axis.periodic(0, 2 * sp.pi, 400)), 1, scheme=scheme)
    assert solution.contains([[6], [0.35]]).all()
    assert solution.control([[6], [0.35]]).tolist() == [[-0.2], [1.5]]
    assert solution.filter([6], [1.5]).tolist() == [-0.2]


def test_substeps_are_steps_of_the_integrator(tmp_path):
    system = sg.System.from_ode({x: -x + u}, 1, {u: [0]}, method="euler", substeps=4)
    assert system.dynamics[x].subs({x: 1, u: 0}) == sp.Rational(3, 4) ** 4
    problem = sg.Problem(system, sg.Minimize(x, x))
    assert "in 4 substeps" in problem.latex()
    problem.solve(sg.Grid(sg.Axis(0, 1, 11)), 1).save(tmp_path / "decay.nc")
    loaded = sg.load(tmp_path / "decay.nc")
    assert loaded.rollout([1]).states[1] == pytest.approx(0.75**4)
    assert loaded.value([1]) == pytest.approx(1 + 0.75**4)
    for count in (0, 1.5, 1000):
        with pytest.raises(sg.ModelError, match="substeps"):
            sg.System.from_ode({x: u}, 1, {u: [0]}, substeps=count)
