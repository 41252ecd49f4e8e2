"""A solve warns of an error that its plays show, names the cause, and is otherwise silent."""

import re
from functools import cache, partial

import numpy as np
import pytest
import sympy as sp
from support import LINE, a, b, k, u, w, walker, x, y

import symgen as sg
from symgen.api import kernels
from symgen.api.problem import engine_of
from symgen.runtime.audit import evidence
from symgen.runtime.audit.features import usual_widths
from symgen.runtime.core.probe import Probe


def warning_of(solve):
    with pytest.warns(sg.SymgenWarning) as caught:
        solution = solve()
    assert len(caught) == 1
    return solution, str(caught[0].message)


@pytest.mark.parametrize("options", [{}, {"keep": "first"}, {"store": True}, {"horizon": None}])
def test_a_smeared_set_is_found_however_its_layers_are_kept(options, tmp_path):
    problem = sg.Problem(sg.System.from_ode({x: y, y: -x}, 0.1), sg.Stay(abs(x) <= 1))
    options = {"horizon": 400} | options | ({"store": tmp_path} if "store" in options else {})
    solution, text = warning_of(
        lambda: problem.solve(sg.Grid(*[sg.Axis(-2, 2, 41)] * 2), **options)
    )
    assert "scheme='cubic'" in text
    state = list(map(float, re.findall(r"[xy] = (-?[\d.]+\d)", text)))
    assert np.hypot(*state) < 1 and solution.excludes(state)
    audit = solution.audit(2000)
    lost = solution.values[0][:-1, :-1] > 0
    assert audit.false_losses == pytest.approx(1 - (1 - np.pi / 16) / lost.mean(), abs=0.03)
    assert audit.false_wins == 0 and (np.hypot(*audit.states.T) < 1.01).all()
    assert solution.excludes(audit.states).all() and "cubic" in str(audit)


@cache
def tank():
    system = sg.System({x: x + b * u}, {u: [0.1, 0.2]}, parameters={b: 1})
    return sg.Problem(system, sg.Stay(abs(x) <= 1.5)).compile()


@pytest.mark.parametrize(("way", "side"), [(1, "upper"), (-1.03, "lower")])
@pytest.mark.parametrize("options", [{"horizon": None}, {"horizon": 30, "keep": "first"}])
def test_clamping_that_misleads_is_found_on_its_side(way, side, options):
    grid = sg.Grid(sg.Axis(-1, 1, 101))
    solution, text = warning_of(lambda: tank().solve(grid, parameters={b: way}, **options))
    assert text.startswith(f"the grid may be too small on the {side} side of axis 0 (x)")
    assert solution.audit().false_wins == 1
    tank().solve(grid, parameters={b: way}, audit=False, **options)
    tank().solve(grid, parameters={b: way}, outside="safe", **options)


def test_a_cost_that_profits_from_the_edge():
    """A sale earns 1, and each unit that is owed at the end costs 100."""
    problem = sg.Problem(sg.System({x: x - u}, {u: [0, 1]}), sg.Minimize(-u, 100 * sp.Max(0, -x)))
    solution, text = warning_of(lambda: problem.solve(sg.Grid(sg.Axis(0, 5, 6)), 10))
    assert text.startswith("the grid may be too small on the lower side")
    assert solution.audit().cost_gap > 0.9 and solution.audit().false_wins is None
    right = problem.solve(sg.Grid(sg.Axis(-20, 5, 26)), 10, audit=False).audit()
    assert right.states.max() < -10


def test_an_expected_cost_is_compared_without_the_noise_of_its_draws():
    system = sg.System({x: sp.Max(-10, sp.Min(10, x + u + w))}, {u: [-1, 0, 1]}, {w: [-1, 2]})
    problem = sg.Problem(system, sg.Minimize(x**2, discount=0.9, probabilities=[0.7, 0.3]))
    for horizon in (20, None):
        audit = problem.solve(LINE, horizon).audit()
        assert audit.cost_gap < 1e-4 and not len(audit.states)


def test_a_set_that_runs_past_the_edge_and_is_right_gives_no_warning():
    problem = sg.Problem(sg.System.from_ode({x: -y, y: u}, 0.1, {u: [-3, 0, 3]}), sg.Stay(x >= 0))
    solution = problem.solve(sg.Grid(sg.Axis(-5, 60, 131), sg.Axis(-5, 20, 101)), 80)
    assert solution.contains([[39, 15], [36, 15]]).tolist() == [True, False]
    assert solution.audit().error < 0.01
    exact = walker().solve(LINE, 3).audit(seed=5)
    assert (exact.false_wins, exact.false_losses, exact.states.shape) == (0, 0, (0, 1))


@pytest.mark.parametrize("scheme", ["linear", "certified"])
def test_a_wall_that_is_jumped_but_not_a_corner_that_is_grazed(scheme):
    system = sg.System.from_ode({x: 1, y: u}, b, {u: [-0.01, 0.013]}, parameters={a: 9, b: 0.31})
    solver = sg.Problem(system, sg.Avoid((x >= 1) & (x <= 1.1) & (abs(y) <= a))).compile(scheme)
    grid = sg.Grid(sg.Axis(-1, 4, 251), sg.Axis(-1, 1, 41))
    _, text = warning_of(lambda: solver.solve(grid, 5, outside="safe"))
    assert "substeps" in text
    solver.solve(grid, 15, {a: 0.5, b: 0.09}, outside="safe")


def test_a_disturbance_between_the_listed_ones():
    system = sg.System({x: x + sp.sin(w) + 0.001}, None, {w: sg.Interval(0, sp.pi, 1)})
    problem = sg.Problem(system, sg.Stay(x <= 5))
    assert "more pieces" in warning_of(lambda: problem.solve(sg.Grid(sg.Axis(-10, 10, 201)), 5))[1]


def test_without_its_layers_a_policy_in_time_is_not_blamed():
    system = sg.System({x: x + 0.45 * u}, {u: [-1, 0, 1]}, time=k)
    problem = sg.Problem(system, sg.Stay(abs(x - 3 * sp.sin(k / 8)) <= 2))
    grid = sg.Grid(sg.Axis(-10, 10, 201))
    audit = problem.solve(grid, 40, keep="first").audit()
    assert audit.false_wins == 0 and "not all at hand" in str(audit)
    assert problem.solve(grid, 40).audit().false_wins == 0


def test_a_better_optimum_beyond_the_grid_is_witnessed_and_the_advice_works():
    """No play of the policy leaves the shallow well."""
    stage = 1 + 0.1 * x**2 / (1 + x**2) - sp.exp(-((x - 4) ** 2))
    solver = sg.Problem(sg.System({x: x + u}, {u: [-0.25, 0, 0.25]}), sg.Minimize(stage)).compile()
    _, text = warning_of(lambda: solver.solve(sg.Grid(sg.Axis(-1, 1, 9)), 60))
    assert "upper side" in text and "too high" in text
    wider = solver.solve(eval(re.search(r"Grid\(.*\)\)", text)[0], vars(sg)), 60)
    walk = sp.lambdify(x, stage)(np.minimum(0.25 * np.arange(60), 4)).sum()
    assert wider.value([0]) == pytest.approx(walk, rel=1e-5)


def test_the_audit_of_a_solve_builds_no_kernel(monkeypatch):
    solver = sg.Problem(sg.System.from_ode({x: y, y: -x}, 0.1), sg.Stay(abs(x) <= 1)).compile()
    monkeypatch.setattr(kernels, "load_kernel", lambda source: pytest.fail("it compiles"))
    assert "cubic" in warning_of(lambda: solver.solve(sg.Grid(*[sg.Axis(-2, 2, 41)] * 2), 400))[1]


def test_with_no_evidence_there_is_no_number(tmp_path):
    doomed = walker().solve(LINE, 30, store=tmp_path / "store")
    doomed.save(tmp_path / "a.nc")
    for own in (doomed, sg.load(tmp_path / "a.nc"), sg.load(tmp_path / "store")):
        assert own.error is None and "error unknown, as no node wins" in repr(own)
    assert doomed.audit().error is None
    empty, text = warning_of(lambda: walker().solve(LINE, 3, parameters={b: -1}))
    assert empty.error is None and "is in the set to stay in" in text


def test_the_first_layers_alone_do_not_hide_an_error(monkeypatch):
    problem = sg.Problem(sg.System({x: 0.93 * x + u}, {u: [-0.01, 0.01]}), sg.Minimize(-(x**2)))
    grid = sg.Grid(sg.Axis(-1, 1, 13))
    whole, first = (
        warning_of(partial(problem.solve, grid, 40, keep=keep))[0] for keep in ("all", "first")
    )
    assert first.error == whole.error > 0.1
    monkeypatch.setattr(evidence, "SPARE_BYTES", 0)  # as for a large solve
    first, text = warning_of(partial(problem.solve, grid, 40, keep="first"))
    assert first.error is None and "keep='all'" in text


def test_a_query_beyond_the_grid_names_the_axis_and_the_value():
    solution = walker().solve(LINE, 1)
    assert (
        "(x) runs from -10 to 10, and the state is at 12.5"
        in warning_of(lambda: solution.value([[0], [12.5], [-11]]))[1]
    )


def test_a_discount_that_rounding_changes_is_warned_of():
    problem = sg.Problem(sg.System({x: x / 2}), sg.Minimize(1 + x**2, discount=1 - 1e-7))
    with pytest.warns(sg.SymgenWarning) as caught:
        problem.solve(LINE, None, max_steps=5, audit=False)
    assert re.search("discount of 1 - 1e-07.*float64", str(caught[0].message))


def test_a_small_round_target_is_not_taken_for_a_thin_one():
    p, q, r = sp.symbols("p q r")
    system = sg.System({p: 0.9 * p, q: 0.9 * q, r: 0.9 * r})
    program = engine_of(sg.Problem(system, sg.Reach(p**2 + q**2 + r**2 <= 0.09**2))).program
    for nodes in range(29, 41):
        probe = Probe(program, sg.Grid([sg.Axis(-0.5, 0.5, nodes)] * 3), (), 5, ())
        assert usual_widths(probe).min() > 1.5
