"""Discrete axes, axes by name, and a rule for each side of the grid."""

import numpy as np
import pytest
import sympy as sp
from support import a, u, x, y

import symgen as sg

GEARS = [0.5, 2, 7]


@pytest.fixture(scope="module")
def gearbox():
    """The top gear is taken only above a speed, so the next gear depends on both axes."""
    shift = sp.Piecewise((u, (u < 7) | (x >= 3)), (a, True))
    system = sg.System({x: x + 0.1 * y, y: shift}, {u: GEARS}, parameters={a: 2})
    return sg.Problem(system, sg.Reach(sp.Eq(y, 0.5) & (x >= 6)))


def least_steps(speed, gear):
    for steps in range(1, 11):
        speed, gear = speed + 0.1 * gear, np.where(speed >= 3, 7, 2)
        yield np.where(speed >= 6, steps, np.inf)


@pytest.mark.parametrize("scheme", ["linear", "cubic", "certified"])
def test_uneven_modes_are_never_blended(gearbox, scheme, tmp_path):
    grid = sg.Grid({y: sg.Axis.discrete([7, 0.5, 2]), x: sg.Axis(0, 9, 1777)})
    solver = gearbox.compile(scheme)
    solver.solve(grid, 10, outside={x: "clamp"}).save(tmp_path / "a.nc")
    solution, random = sg.load(tmp_path / "a.nc"), np.random.default_rng(0)
    assert solution.values.shape[2] == 3 and solution.grid.axes[1].nodes.tolist() == GEARS
    states = np.c_[random.uniform(0, 5.9, 3000), random.choice(GEARS, 3000)]
    exact, found = np.min([*least_steps(*states.T)], axis=0), solution.time_to_reach(states)
    assert (found == exact).mean() > 0.93 and np.isinf(exact).any()
    if scheme == "certified":
        assert (found >= exact).all() and np.isinf(exact[solution.excludes(states)]).all()
    with pytest.raises(sg.ModelError, match="not at one of the values of a discrete axis"):
        solution.value([1, 3])
    with pytest.raises(sg.ModelError, match=r"takes axis 1 \(y\) to 2.1, which is not one"):
        solver.solve(grid, 10, {a: 2.1})


def test_a_step_off_the_modes_at_one_node_is_found():
    system = sg.System({x: x, y: y + sp.Piecewise((0.25, sp.Abs(x - 7) < 1e-3), (0, True))})
    grid = sg.Grid(sg.Axis(0, 1e4, 10_001), sg.Axis.discrete([0, 1]))
    with pytest.raises(sg.ModelError, match=r"to 0.25, which is not one of its values"):
        sg.Problem(system, sg.Stay(x <= 9)).solve(grid, 1)


@pytest.mark.parametrize("scheme", ["linear", "certified"])
def test_each_side_has_its_rule(scheme, tmp_path):
    system = sg.System({x: 2 * x, y: 2 * y})
    solver = sg.Problem(system, sg.Stay(x**2 + y**2 <= 100)).compile(scheme)
    grid, rules = (
        sg.Grid(*[sg.Axis(-1, 1, 41)] * 2),
        {y: ("unsafe", "safe"), "x": ("safe", "clamp")},
    )
    solver.solve(grid, 1, outside=rules, store=tmp_path)
    solution = sg.load(tmp_path)
    assert solution.outside == {"x": ("safe", "clamp"), "y": ("unsafe", "safe")}
    states = [
        [0.1, 0.1],
        [0.1, 0.8],
        [-0.8, 0.1],
        [0.1, -0.8],
        [-0.8, -0.8],
        [0.8, 0.8],
        [0.8, 0.1],
    ]
    assert solution.excludes(states).tolist() == [False] * 3 + [True] * 2 + [False] * 2
    assert solution.contains(states).tolist() == [True] * 3 + [False] * 2 + [
        True,
        scheme == "linear",
    ]


def test_a_mistake_is_named(gearbox):
    speeds, gears = sg.Axis(0, 9, 10), sg.Axis.discrete(GEARS)
    for message, (grid, outside) in {
        r"no entry for axis 1 \(y\)": ({x: speeds}, "clamp"),
        "u is not a coordinate": ({x: speeds, u: gears}, "clamp"),
        "one rule or .lower, upper.": ([speeds, gears], {x: ("safe",)}),
        "outside must be": ([speeds, gears], {x: "open"}),
        "is periodic": ([sg.Axis.periodic(0, 9, 9), gears], {x: "safe"}),
    }.items():
        with pytest.raises(sg.ModelError, match=message):
            gearbox.solve(sg.Grid(grid), 1, outside=outside)
    with pytest.raises(sg.ModelError, match="values that all differ"):
        sg.Axis.discrete([1, 2, 1])
