"""Formulas that share their parts or nest deeply, and long lists of sets, against plain Python."""

import math
import pickle

import numpy as np
import pytest
import reference
import sympy as sp
from support import LINE, k, small_grid, u, w, x, y

import symgen as sg
from symgen.lowering import tubes

pytestmark = small_grid


def substeps(x, u, f, count=40):
    for _ in range(count):
        x = x + (u - f.sin(x)) / 10
    return x


def nested(x, u, f):
    for i in range(300):
        x = f.sin(x) + u if i % 2 else f.cos(x) / 2 + x
    return x


def step_of(solution, state, control):
    return solution.rollout(state, control=lambda *_: control, steps=1).states[1]


@pytest.mark.parametrize("step", [substeps, nested])
@pytest.mark.slow
def test_a_long_formula_has_its_own_values(step):
    problem = sg.Problem(sg.System({x: step(x, u, sp)}, {u: [-1, 0.5]}), sg.Minimize(terminal=x))
    solution = pickle.loads(pickle.dumps(problem.solve(LINE, 1, audit=False)))
    following = np.clip([step(LINE.axes[0].nodes, own, np) for own in (-1, 0.5)], -10, 10)
    np.testing.assert_allclose(solution.values[0], following.min(axis=0), atol=1e-4)
    assert "Abbreviations" in problem.latex()
    with pytest.raises(sg.ModelError, match="too long to be written out"):
        _ = problem.reduced_dynamics


def test_what_can_be_written_out_is():
    problem = sg.Problem(sg.System({x: substeps(x, u, sp, 12)}, {u: [0, 1]}), sg.Stay(x <= 1))
    assert "Abbreviations" in problem.latex()
    found = problem.reduced_dynamics[0].xreplace(
        {problem.frame.reduced_state[0]: sp.Float(0.3), u: 1}
    )
    assert float(found) == pytest.approx(substeps(0.3, 1, math, 12))


@pytest.mark.slow
def test_tables_branches_and_intervals_within_a_long_formula():
    drag, e, expected = sg.Table([-9, 0, 9], [-3, 0, 1], name="drag"), x, -2.5
    for _ in range(16):
        e = e + (sp.sin(u) - drag(e)) / 10
        expected += (math.sin(0.5) - np.interp(expected, [-9, 0, 9], [-1, 0, 2])) / 10
    step = sp.Piecewise((sp.sqrt(e + 1), x > 5), (e, True))
    problem = sg.Problem(sg.System({x: step}, {u: sg.Interval(-1, 1)}), sg.Stay(abs(x) <= 6))
    solution = problem.solve(LINE, 1, parameters={drag: [-1, 0, 2]})
    assert step_of(solution, [-2.5], [0.5]) == pytest.approx([expected])


def coupled(x, y, u, w, f):
    for _ in range(20):
        pull = f.sin(y - x)
        x, y = x + (u + pull) / 20, y + (w - pull) / 20
    return x, y


@pytest.mark.slow
def test_a_symmetry_and_a_mirror_are_found_and_proved_through_the_substeps():
    first, second = coupled(x, y, u, w, sp)
    inputs, near = ({u: [-1, 1]}, {w: [-0.5, 0.5]}), sg.Stay(abs(x - y) <= 1)
    problem = sg.Problem(sg.System({x: first, y: second}, *inputs), near, "auto")
    assert len(problem.frame.rho) == len(problem.mirrors) == 1
    assert {claim.verdict for claim in problem.invariance} == {"proved"}
    broken = sg.System({x: first + sp.sin(first) / 100, y: second}, *inputs)
    with pytest.raises(sg.NotInvariantError, match="dynamics of x"):
        sg.Problem(broken, near, problem.symmetry)


@pytest.mark.slow
def test_a_car_with_substeps_is_proved_invariant_under_turning():
    state = theta, v = sp.symbols("theta v")
    now = (x, y, *state)
    for _ in range(25):
        speed = now[3] / 50
        rates = (speed * sp.cos(now[2]), speed * sp.sin(now[2]), speed * u, (w - now[3] ** 2) / 50)
        now = tuple(old + rate for old, rate in zip(now, rates, strict=True))
    system = sg.System(
        dict(zip((x, y, *state), now, strict=True)), {u: [-1, 1], w: [0, 1]}, angles=[theta]
    )
    problem = sg.Problem(system, sg.Stay(v <= 2), sg.groups.se2([(x, y)], headings=[theta]))
    assert {claim.verdict for claim in problem.invariance} == {"proved"}


@pytest.mark.slow
def test_the_limits_are_refusals():
    wide = sp.Add(*(sp.sin(x + i) * sp.cos(u + i) for i in range(1, 60)))
    with pytest.raises(sg.ModelError, match="at most 50,000"):
        sg.Problem(sg.System.from_ode({x: wide}, 0.1, {u: [0, 1]}, substeps=100), sg.Stay(x <= 1))
    maze = x <= 0
    for i in range(200):
        maze = (sp.And if i % 2 else sp.Or)(maze, x <= i, evaluate=False)
    with pytest.raises(sg.ModelError, match="more than 150 deep"):
        sg.Problem(sg.System({x: x}), sg.Stay(maze))


def moving(k, x, f):
    centre = round(3 * math.sin(k / 5), 2)
    return f.Abs(x - centre) - 2 - k / 40 if k % 7 else (x - centre) ** 2 - 5


def test_a_long_list_of_sets_is_compiled_once_for_each_kind():
    system = sg.System({x: x + u}, {u: [-0.3, 0, 0.3]})
    sets, grid = [moving(j, x, sp) for j in range(61)], sg.Grid(sg.Axis(-8, 8, 161))
    solver = sg.Problem(system, sg.Stay(sets)).compile()
    assert solver.source.count("v_abs(") < 10

    class Plain:
        Abs = abs

    expected = reference.backward(
        *(grid, lambda z, u, w, k: ([z[0] + u], 0), [-0.3, 0, 0.3], [0], 60),
        lambda z: moving(60, z[0], Plain),
        lambda z, k, best: np.maximum(moving(k, z[0], Plain), best),
    )
    np.testing.assert_allclose(solver.solve(grid, 60, audit=False).values, expected, atol=1e-4)


@pytest.mark.slow
def test_merged_sets_are_proved_as_they_are_apart(monkeypatch):
    def verdicts():
        walls = [(x >= j / 10 - 3) & (x <= j / 7) for j in range(20)]
        system = sg.System({x: x + u + k / 100}, {u: [-0.3, 0.3]}, time=k)
        problem = sg.Problem(system, sg.Reach([x >= 5 - j / 9 for j in range(20)], avoid=walls))
        return np.array(
            problem.solve(
                sg.Grid(sg.Axis(-8, 8, 150)), 19, scheme="certified", outside="unsafe"
            ).values
        )

    together = verdicts()
    monkeypatch.setattr(tubes, "MOST_APART", 100)
    assert (verdicts() == together).all() and len(np.unique(together)) == 3
