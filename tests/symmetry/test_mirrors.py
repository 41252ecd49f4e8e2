"""Mirrors and swaps save work, and change no result."""

import dubins
import numpy as np
import pytest
import sympy as sp
from support import resized, small_grid, u, w, x, y

import symgen as sg
from symgen.runtime.core.mesh import volume
from symgen.runtime.solve.backends.mirror_copies import boxes_and_copies

pytestmark = small_grid
z, v = sp.symbols("z v")
FLIP = {s: -s for s in (dubins.y, dubins.th, dubins.y2, dubins.th2, dubins.s, dubins.s2)}


def share_solved(solution):
    job = solution._solved.job
    return sum(map(volume, boxes_and_copies(job.mesh, job.node_maps)[0])) / volume(job.mesh.whole)


def game_with(mirrors):
    return sg.Problem(dubins.system, dubins.problem.objective, dubins.se2, mirrors=mirrors)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("nodes", [(51, 51, 50), (30, 34, 21)])
def test_the_game_has_the_same_values(nodes, threads):
    grid = resized(dubins.grid, *nodes)
    mirrored = game_with([FLIP]).solve(grid, 10, threads=threads, audit=False)
    plain = dubins.problem.solve(grid, 10, audit=False)
    assert mirrored.values == pytest.approx(plain.values, abs=1e-5)
    assert share_solved(mirrored) < 0.52


def herd(objective, mirrors):
    """Two like sheep and a gate that turns."""
    system = sg.System(
        {x: 0.9 * x + u + 0.1 * sp.sin(z), y: 0.9 * y + w + 0.1 * sp.sin(z), z: z + v},
        dict.fromkeys((u, w), np.linspace(-0.1, 0.1, 3)),
        {v: [-0.3, 0.3]},
        angles=[z],
    )
    return sg.Problem(system, objective, mirrors=mirrors)


NEAR = ((x - y) ** 2 <= 1) & (x**2 + y**2 <= 3)
PEN = sg.Grid(sg.Axis(-2, 2, 37), sg.Axis(-2, 2, 37), sg.Axis.periodic(-sp.pi, sp.pi, 18))


@pytest.mark.parametrize(
    "objective, options",
    [
        (sg.Stay(NEAR), {"horizon": None, "outside": "unsafe"}),
        (
            sg.Minimize(x**2 + y**2 + u**2 + w**2, probabilities=[0.5, 0.5], within=NEAR),
            {"horizon": 5, "dtype": "float64"},
        ),
    ],
)
def test_a_swap_and_a_flip_give_the_same_values(objective, options, tmp_path):
    problem = herd(objective, "auto")
    assert len(problem.mirrors) == 3
    mirrored, plain = (p.solve(PEN, audit=False, **options) for p in (problem, herd(objective, [])))
    assert (
        mirrored.values == pytest.approx(plain.values, abs=1e-4) and share_solved(mirrored) < 0.15
    )
    mirrored.save(tmp_path / "herd.nc")
    assert (sg.load(tmp_path / "herd.nc").values == mirrored.values).all()
    stored = problem.solve(PEN, audit=False, store=tmp_path / "store", **options)
    assert (np.asarray(stored.values) == mirrored.values).all()


def test_a_grid_that_is_not_mirrored_is_solved_whole_and_says_so():
    grid = sg.Grid(dubins.grid.axes[0], sg.Axis(-0.5, 0.6, 51), dubins.grid.axes[2])
    for own, options, remedy in (
        (grid, {}, "symmetric about 0"),
        (dubins.grid, {"outside": {dubins.y2: ("safe", "unsafe")}}, "same rule"),
    ):
        with pytest.warns(sg.SymgenWarning, match=f"does not map this grid to itself.*{remedy}"):
            solution = game_with("auto").solve(own, 3, audit=False, **options)
        plain = dubins.problem.solve(own, 3, audit=False, **options)
        assert (solution.values == plain.values).all()
    unasked = sg.Problem(dubins.system, dubins.problem.objective, "auto").solve(
        grid, 1, audit=False
    )
    assert "does not map this grid" in repr(unasked)


@pytest.mark.filterwarnings("ignore:.*not periodic in it")
def test_a_formula_that_is_not_periodic_is_not_mirrored_around_its_axis():
    system, cost = sg.System({z: z + u}, {u: [-0.2, 0.2]}, angles=[z]), sg.Minimize(terminal=z**2)
    grid = sg.Grid(sg.Axis.periodic(0, 2 * sp.pi, 40))
    with pytest.warns(sg.SymgenWarning, match="does not map this grid"):
        solution = sg.Problem(system, cost, mirrors="auto").solve(grid, 0, audit=False)
    assert solution.values[0] == pytest.approx(grid.axes[0].nodes ** 2)


def test_the_certified_scheme_solves_every_cell():
    grid = resized(dubins.grid, 21)
    first, second = (
        p.solve(grid, 3, scheme="certified") for p in (game_with([FLIP]), dubins.problem)
    )
    assert (first.values == second.values).all()


SWAP = {x: y, y: x, u: w, w: u}
FAULTS = {
    "not its own inverse": lambda: herd(sg.Stay(NEAR), [{x: y, y: -x}]),
    "must be 'auto' or a list": lambda: herd(sg.Stay(NEAR), "all"),
    "may only use controls": lambda: herd(sg.Stay(NEAR), [{u: v, v: u}]),
    "Refuted for the dynamics of x": lambda: herd(sg.Stay(NEAR), [{x: -x, u: -u}]),
    "mirror moves a point": lambda: herd(sg.Stay(x <= 1), [SWAP]),
    "Refuted for the stage cost": lambda: herd(sg.Minimize(u), [SWAP]),
    "Refuted for the probabilities": lambda: herd(
        sg.Minimize(x**2, probabilities=[0.4, 0.6]), [{s: -s for s in (x, y, z, u, w, v)}]
    ),
    "one that is not listed": lambda: sg.Problem(
        sg.System({x: x + u}, {u: [-1, 2]}), sg.Stay(x**2 <= 1), mirrors=[{x: -x, u: -u}]
    ),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_false_mirror_is_refused(message):
    with pytest.raises(sg.SymgenError, match=message):
        FAULTS[message]()


def test_a_mirror_that_mixes_the_axes_is_proved_and_said_to_save_nothing():
    system, near = sg.System({x: x / 2, y: y / 2, z: z / 2}), sg.Stay((x + y - 2 * z) ** 2 <= 1)
    with pytest.warns(sg.SymgenWarning, match="more than swap and flip"):
        problem = sg.Problem(system, near, mirrors=[{z: x + y - z}])
    assert problem.invariance.proved


def test_a_mirror_with_cases_is_not_judged_by_those_near_the_origin():
    cost = sg.Minimize(sp.Piecewise((x**2, x <= 50), (0, True)))
    near = {x: sp.Piecewise((-x, abs(x) <= 50), (x, True))}
    with pytest.warns(sg.SymgenWarning, match="more than swap and flip"):
        problem = sg.Problem(sg.System({x: x}), cost, mirrors=[near])
    solution = problem.solve(sg.Grid(sg.Axis(-60, 60, 121)), 1)
    assert solution.value([[-55], [55]]).tolist() == [55**2, 0]
