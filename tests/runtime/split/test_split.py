"""Problems that split, against the same problems unsplit, closed forms and simulations."""

import pickle
import sys

import numpy as np
import pytest
import scipy.stats
import sympy as sp
import xarray
from api.test_exports import check_in_c
from support import a, beyond_grid, no_margin, run, tool, u, w, x, y

import symgen as sg
from symgen.model.parts import grouping
from symgen.runtime import part_solver

pytestmark = beyond_grid
p, q, v, far, spare = sp.symbols("p q v far spare")
LINE, PUSHES = sg.Axis(-2, 2, 41), [-1, 0, 1]
STATES = np.random.default_rng(0).uniform(-1.2, 1.2, (300, 5))
GRID = sg.Grid({x: LINE, p: LINE, y: LINE, q: LINE, far: LINE})


def carts(objective=None, wind=(-0.3, 0.3), **options):
    """Two equal ones that are declared in other orders; one wind; a state that nothing reads."""
    drag = sg.Table([[-2, 0.3, 2]], [0.2, 0, 0.1])
    rates = {x: p, p: u + w - a * drag(p), far: x + spare, q: v + w - a * drag(q), y: q}
    controls = {u: PUSHES, spare: [2, 3], v: PUSHES}
    system = sg.System.from_ode(rates, 0.2, controls, {w: wind}, {a: 1})
    return sg.Problem(
        system, objective or sg.Stay((abs(x) <= 1) & (abs(y) <= 1)), split=True, **options
    )


@pytest.fixture(scope="module")
def solution():
    return carts().solve(GRID, 8, audit=False)


def test_equal_parts_are_compiled_and_solved_once(monkeypatch):
    calls, solve = [], part_solver.run
    monkeypatch.setattr(part_solver, "run", lambda *given: calls.append(1) or solve(*given))
    problem = carts()
    first, second = problem.solve(GRID, 8, audit=False).parts
    assert len(calls) == 1 and first._solved.job.engine.module is second._solved.job.engine.module
    assert [part.system.state for part in problem.parts] == [(x, p), (y, q)]
    assert "Left out: far, spare" in str(problem) and problem.invariance.proved
    assert "the split into (x, p), (y, q): proved" in str(problem.invariance)
    assert second.value({y: 0.3, q: 0.5}) == first.value([0.3, 0.5])
    other = problem.solve(GRID, 8, outside={q: "unsafe", far: "safe"}, audit=False)
    assert len(calls) == 3 and other.outside == {"q": ("unsafe", "unsafe")}


@no_margin
def test_queries_and_plays_are_in_the_full_state(solution):
    part = solution.parts[0]
    own = np.array([part.value(STATES[:, columns]) for columns in ([0, 1], [4, 3])])
    assert (solution.value(STATES) == own.max(axis=0)).all()
    assert (solution.contains(STATES) != solution.excludes(STATES)).all()
    starts = STATES[solution.value(STATES) < -0.1]
    for opponent in ("worst", "random"):
        plays = solution.rollout(starts, opponent, seed=0)
        assert plays.won.all() and abs(plays.states[..., [0, 4]]).max() <= 1 and len(starts) > 30
    step = carts().system.to_casadi()
    after = step(starts.T, plays.controls[:, 0].T, plays.disturbances[:, 0].T).full().T
    assert np.allclose(plays.states[:, 1], after) and (plays.controls[..., 1] == 2).all()
    # The wind can beat only one cart, and picks the one that it can.
    assert not solution.rollout(STATES[solution.value(STATES) > 0.05]).won.any()
    slopes = solution.gradient(STATES)
    assert np.allclose(
        slopes[own[0] > own[1]],
        np.c_[part.gradient(STATES[:, :2]), 0 * STATES[:, 2:]][own[0] > own[1]],
    )
    assert solution.filter([0, 0, 0, 1.1, 0.25], [0.5, 2.5, 1], margin=0.05).tolist() == [
        0.5,
        2.5,
        -1,
    ]
    assert solution.filter([0] * 5, [0.5, 9, 1]).tolist() == [0.5, 2, 1]
    audit = solution.audit(200)
    assert audit.error < 0.1 and audit.states.shape[1] == 5 and "The part (y, q)" in str(audit)
    assert solution.grid.names == ("x", "p", "q", "y")
    with pytest.raises(sg.ModelError, match=r"solution.parts\[i\].values"):
        _ = solution.values


def test_files_stores_pickles_and_sweeps(solution, tmp_path):
    solution.save(tmp_path / "s.nc", policy=True)
    for _ in range(2):
        carts().solve(GRID, 8, store=tmp_path / "store", audit=False)
    copies = [
        sg.load(tmp_path / "s.nc"),
        sg.load(tmp_path / "store"),
        pickle.loads(pickle.dumps(solution)),
    ]
    swept = carts().compile().sweep(solution.grid, 8, {a: [1, 3]}, audit=False)
    for own in [*copies, swept[0]]:
        assert (own.rollout(STATES).states == solution.rollout(STATES).states).all()
    assert (
        swept[1].parameters == {"a": 3} and (swept[1].value(STATES) != solution.value(STATES)).any()
    )
    assert sorted(path.name for path in (tmp_path / "store").glob("part*")) == [
        "part_0",
        "parts.json",
    ]
    with pytest.raises(sg.SymgenError, match="other parameters, and was left untouched"):
        carts().solve(GRID, 8, parameters={a: 2}, store=tmp_path / "store")


@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
def test_xarray_opens_the_file_as_a_tree(engine, tmp_path):
    """Each part calls its own table the first, and has its own grid."""
    tolls = sg.Table([-2, 0, 2], [1, 0, 3]), sg.Table([-2, -1, 1, 2], [2, 0, 1, 5])
    system = sg.System({x: x + u, y: y + v}, {u: [0, 0.1], v: [0, 0.1]})
    problem = sg.Problem(system, sg.Minimize(terminal=tolls[0](x) + tolls[1](y)), split=True)
    solution = problem.solve(sg.Grid(LINE, sg.Axis(-2, 2, 21)), 3, audit=False)
    solution.save(tmp_path / "s.nc", policy=True)
    with xarray.open_datatree(tmp_path / "s.nc", engine=engine) as tree:
        assert set(tree.children) == {"whole", "part_0", "part_1"}
        first, second = tree["part_0"]["value"], tree["part_1"]["value"]
        assert np.allclose(first.sel(k=3), np.interp(first.x, [-2, 0, 2], [1, 0, 3]))
        assert np.allclose(second.sel(k=3), np.interp(second.y, [-2, -1, 1, 2], [2, 0, 1, 5]))
        tree.to_netcdf(tmp_path / "copy.nc", engine=engine)
    for name in ("s.nc", "copy.nc"):
        assert (
            sg.load(tmp_path / name).value(STATES[:, :2]) == solution.value(STATES[:, :2])
        ).all()


@pytest.mark.slow
@no_margin
def test_exports_and_pictures(solution, tmp_path):
    import jax

    values = solution.value(STATES)
    assert np.allclose(jax.vmap(solution.to_jax())(STATES), values, atol=1e-5)
    smooth = solution.to_casadi()
    assert abs(smooth(STATES.T).full()[0] - values).max() <= smooth.distance < 0.3
    formula = sp.lambdify([x, p, far, q, y], solution.expression())
    assert np.allclose(formula(*STATES.T), values, atol=1e-5)
    wide = sg.Grid({x: LINE, p: LINE, y: sg.Axis(-3, 3, 31), q: LINE})
    for scheme in ("linear", "certified"):
        own = carts().solve(wide, 6, scheme=scheme, audit=False)
        check_in_c(own, STATES, tmp_path, ["cc", "-std=c99"], [tool("g++"), "-std=c++11"])
    (legend,) = solution.plot(tmp_path / "a.png", axes=[y, q]).legends
    assert "the part ($y$, $q$)" in legend.get_title().get_text()
    solution.plot_rollout(solution.rollout(STATES[0]), [(x, y)], tmp_path / "b.png")
    solution.save(tmp_path / "s.nc")
    run(sys.executable, "-m", "symgen", "plot", "s.nc", cwd=tmp_path)


@pytest.mark.slow
def test_forty_pumps_build_no_product_of_the_inputs():
    levels, pumps = sp.symbols("x:40"), sp.symbols("u:40")
    dynamics = {level: level + pump for level, pump in zip(levels, pumps, strict=True)}
    system = sg.System(dynamics, dict.fromkeys(pumps, np.linspace(-2, 2, 81)))
    cost = sg.Minimize(sum(s**2 for s in levels + pumps) / 2, sum(s**2 for s in levels) / 2)
    found = sg.Problem(system, cost, split=True).solve(
        sg.Grid(dict.fromkeys(levels, sg.Axis(-3, 3, 121))), 1
    )
    start = np.linspace(-2, 2, 40)
    for value in (found.value(start), found.rollout(start, "random").cost):
        assert np.isclose(value, 0.75 * start @ start, rtol=2e-3)
    with pytest.raises(sg.ModelError, match=r"split=True would solve it as 40 parts of 1, 1"):
        sg.Problem(system, cost)


@pytest.mark.slow
def test_chances_multiply_and_share_one_budget():
    noise = scipy.stats.norm(0, 0.5)
    system = sg.System(
        {x: x + u + p, y: y + v + q, far: 2 * far}, {u: [0, 0.4], v: [0, 0.4]}, {p: noise, q: noise}
    )
    chance = sg.Chance(sg.Stay((x <= 1) & (y <= 1) & (far <= 1)), 0.85)
    found = sg.Problem(system, chance, split=True).solve(sg.Grid([sg.Axis(-3, 3, 241)] * 3), 1)
    wanted = noise.cdf(0.8) * noise.cdf(0.5)
    assert np.allclose(found.probability([[0.2, 0.5, 0], [0.2, 0.5, 0.7]]), [wanted, 0], atol=2e-3)
    assert abs(found.rollout([[0.2, 0.5, 0]] * 4000, seed=0).won.mean() - wanted) < 0.02
    # Either push alone leaves 0.86, and both leave 0.78.
    assert found.filter([0, 0, 0], [[0.4, 0], [0.4, 0.4]]).tolist() == [[0.4, 0], [0, 0]]
    assert not found.contains([0.4, 0.4, 0]) and found.parts[0].contains([0.4])


@pytest.mark.slow
def test_each_part_has_its_own_symmetry_and_accuracy():
    system = sg.System(
        {x: x + u, p: p + w, y: y + v, q: 0.9 * q}, {u: [-1, 1], v: PUSHES}, {w: [-1.2, 1.2]}
    )
    stay = sg.Stay((abs(p - x) <= 3) & (abs(y - q) <= 2))
    for symmetry in ("auto", sg.groups.translations([[x], [p]])):
        problem = sg.Problem(system, stay, symmetry, split=True)
        assert [len(part.frame.rho) for part in problem.parts] == [1, 2]
    found = problem.solve(sg.Around([[9, 10, 0, 0], [9, 11.8, 0, 0]]), 5)
    assert found.contains([[9, 10, 0, 0], [9, 11.8, 0, 0]]).tolist() == [True, False]
    assert found.error <= 0.02
    with pytest.raises(sg.ModelError, match="names x, which has no axis, as a symmetry removes it"):
        problem.solve(sg.Grid([LINE] * 4), 5)


BOX, APART = (abs(x) <= 1) & (abs(y) <= 1), {x: x + u + w, y: y + v - w}
OBSTACLES = {
    "The control u acts on both x and y": ({x: x + u, y: y - u}, sg.Stay(BOX), None),
    "must arrive at one time": (APART, sg.Reach(BOX), None),
    "must stop at one time": ({x: x + u, y: y + v}, sg.Minimize(1, until=BOX), None),
    "The opponent w acts on both x and y": (APART, sg.Minimize(x**2 + y**2), None),
    "The admissible condition u + v <= 1 joins (x) with (y)": (APART, sg.Stay(BOX), u + v <= 1),
    "joins (x) with (y)": (APART, sg.Avoid(BOX), None),
}


@pytest.mark.parametrize("words", OBSTACLES)
def test_what_stands_in_the_way_is_named(words):
    dynamics, objective, admissible = OBSTACLES[words]
    system = sg.System(dynamics, {u: PUSHES, v: PUSHES}, {w: PUSHES}, admissible=admissible)
    problem = sg.Problem(system, objective, split=True)
    assert len(problem.parts) == 1 and words in str(problem)


@pytest.mark.slow
def test_the_check_catches_a_split_that_is_not_exact(monkeypatch):
    monkeypatch.setattr(grouping.Grouping, "_merged", lambda self, clusters: list(clusters))
    system = sg.System(APART, {u: PUSHES, v: PUSHES}, {w: PUSHES})
    problem = sg.Problem(system, sg.Minimize(terminal=x**2 + y**2), split=True)
    with pytest.raises(sg.NotInvariantError, match="the parts are not the problem that was stated"):
        problem.solve(sg.Grid(LINE, LINE), 1, audit=False)


def test_each_term_goes_into_one_part():
    dynamics = {x: x + u, p: -p, q: p, y: y + v + q, far: far / 2}
    system = sg.System(dynamics, dict.fromkeys((u, v, spare), PUSHES))
    cost = x**2 + y**2 + p * q + q + far**2 + far + spare**2 + 3
    parts = sg.Problem(system, sg.Minimize(cost), split=True).parts
    assert [part.system.state for part in parts] == [(x,), (p, q, y), (far,)]
    assert sum(part.objective.stage for part in parts) == cost


def test_noise_with_no_bound_is_left_out_with_its_state():
    system = sg.System({x: x + u, y: y + w}, {u: PUSHES}, {w: scipy.stats.norm()})
    assert sg.Problem(system, sg.Stay(x <= 1), split=True).parts[0].system.inputs == (u,)
    with pytest.raises(sg.ModelError, match="w has no bound"):
        sg.Problem(system, sg.Stay(BOX), split=True)


def test_a_refusal_for_size_says_what_a_split_would_save():
    whole = carts()
    problem, fine = sg.Problem(whole.system, whole.objective), sg.Axis(-2, 2, 2001)
    with pytest.raises(sg.ModelError, match="split=True would solve it as 2 parts of 2, 2 states"):
        problem.solve(sg.Grid([fine] * 5), 8)


def drifting(stage):
    system = sg.System({x: 0.9 * x + u / 10, y: 0.9 * y + v / 10}, {u: PUSHES, v: PUSHES})
    return sg.Problem(system, sg.Minimize(stage), split=True)


def true_error(found):
    states = np.random.default_rng(0).uniform(-2, 2, (500, 2))
    paid = found.rollout(states).cost
    return abs(found.value(states) - paid).sum() / abs(paid).sum()


@pytest.mark.slow
def test_the_error_of_a_sum_weighs_each_part_by_its_size():
    coarse = sg.Axis(-2, 2, 9)
    cancelling = drifting(x**2 + 100 * sp.exp(x / 100) + y**2 - 100 * sp.exp(y / 100))
    with pytest.warns(sg.SymgenWarning, match="add up"):
        found = cancelling.solve(sg.Grid(coarse, coarse), 8)
    assert found.error == pytest.approx(true_error(found), rel=0.3) and found.error > 0.1
    assert true_error(cancelling.solve(sg.Grid(coarse, coarse), 8, accuracy=0.01)) < 0.015
    with pytest.warns(sg.SymgenWarning, match="as at y ="):
        found = drifting(x**2 + y**2 / 10**6).solve(sg.Grid(sg.Axis(-2, 2, 201), coarse), 8)
    assert max(found.error, found.audit(100).error, true_error(found)) < 0.002


def test_a_control_that_was_left_out_keeps_its_column_and_its_checks():
    found = carts(sg.Stay(abs(x) <= 1)).solve(GRID, 8, audit=False)
    state = [LINE.nodes[27], LINE.nodes[25], 0, 0, 0]
    assert found.policy()[27, 25].tolist() == found.control(state).tolist() == [-1, 2, 0]
    with pytest.raises(sg.ModelError, match="NaN or infinity"):
        found.filter(state, [0, np.inf, 0])
    with pytest.raises(sg.ModelError, match="no plays"):
        found.plot_history(found.rollout(np.zeros((0, 5))))


def test_nan_in_a_state_that_was_left_out_is_refused():
    solution = carts().solve(GRID, 8, audit=False)
    for i in range(5):
        with pytest.raises(sg.ModelError, match="NaN"):
            solution.contains(np.where(np.arange(5) == i, np.nan, 0))
