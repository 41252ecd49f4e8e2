"""ODEs with no dt, against closed forms."""

import pickle
import subprocess

import numpy as np
import pytest
import scipy.stats
import sympy as sp
from support import DATA, a, beyond_grid, reference_table, tool, u, w, x, y

import symgen as sg
from symgen.api.problem import derivation_of
from symgen.runtime.setup.request import Request

v, t = sp.symbols("v t")
ode, ONE = sg.System.from_ode, sg.Interval(-1, 1)
BRAKING = sg.Problem(ode({x: a * v, v: a * u}, None, {u: ONE}, None, {a: 1}), sg.Stay(abs(x) <= 1))
PLANE = sg.Grid(sg.Axis(-1.5, 1.5, 61), sg.Axis(-3, 3, 61))
STATES = np.random.default_rng(0).uniform([-1.2, -2.5], [1.2, 2.5], (20_000, 2))
CAN_STOP = (abs(STATES[:, 0]) <= 1) & (
    abs(STATES @ [1, 0] + STATES[:, 1] * abs(STATES[:, 1]) / 2) <= 1
)
LINE = sg.Grid(sg.Axis(-2, 2, 401))


def with_step(problem, grid, horizon, step, scheme="cubic"):
    solver = derivation_of(problem).solver(scheme, "float64")
    return sg.Solution(solver.solve(Request(grid, horizon, audit=False, step=step)))


def orders(errors):
    return np.log2(abs(np.divide(errors[:-1], errors[1:])))


def test_neither_the_unit_of_time_nor_the_grid_needs_another_kernel():
    solver, steps, kernels = BRAKING.compile("cubic"), set(), set()
    for rate in (1, 1e-3, 3600):
        solution = solver.solve(PLANE, 4 / rate, {a: rate})
        assert (solution.contains(STATES) != CAN_STOP).sum() <= 15
        assert solution.horizon == 4 / rate and solution.parameters == {"a": rate}
        assert solution.dt * solution.steps == pytest.approx(4 / rate)
        steps.add(solution.steps), kernels.add(solution._job.engine.module)
    finer = solver.solve(sg.Grid(sg.Axis(-1.5, 1.5, 201), sg.Axis(-3, 3, 201)), 4)
    assert len(steps) == 1 and finer.steps > max(steps) and kernels == {finer._job.engine.module}
    endless = solver.solve(PLANE, None)
    assert endless.converged and (endless.contains(STATES) != CAN_STOP).sum() <= 40


def test_a_running_cost_and_its_discount_are_of_second_order():
    """The Riccati equation is -P' = 1 - P^2 - 0.5 P, with P(1) = 0."""
    system = ode({x: u}, controls={u: sg.Interval(-1, 0, 1000)})
    problem = sg.Problem(system, sg.Minimize(x**2 + u**2, discount=sp.exp(-0.5)))
    root = np.sqrt(1 + 0.25**2)
    exact = np.tanh(root) / (root + 0.25 * np.tanh(root))
    errors = [with_step(problem, LINE, 1, 1 / n).value([1]) - exact for n in (2, 4, 8, 16)]
    assert (orders(errors) > 1.9).all() and abs(errors[-1]) < 2e-4


def test_a_cost_and_a_discount_that_vary_along_a_step_are_integrated():
    """From x = 1, the weight at the time t is exp(exp(-t) - 1)."""
    cost = sg.Minimize(x * sp.cos(5 * t), terminal=x, discount=sp.exp(-((x**2) ** 0.5)))
    problem, times = sg.Problem(ode({x: -x}, time=t), cost), np.linspace(0, 2, 400_001)
    weighted = np.exp(np.exp(-times) - 1 - times)
    exact = np.trapezoid(weighted * np.cos(5 * times), times) + weighted[-1]
    solutions = [with_step(problem, LINE, 2, 2 / n) for n in (2, 4, 8)]
    assert (orders([solution.value([1]) - exact for solution in solutions]) > 3).all()
    assert solutions[-1].rollout([1]).cost == pytest.approx(exact, abs=1e-5)


@pytest.mark.parametrize("objective", [sg.Reach(x <= 0.1), sg.Minimize(1, until=x <= 0.1)])
def test_the_time_of_an_arrival_is_of_second_order(objective):
    problem, starts = sg.Problem(ode({x: -x}), objective), np.linspace(0.3, 1.9, 200)[:, None]
    errors = []
    for step in (0.8, 0.4, 0.2):
        solution = with_step(problem, sg.Grid(sg.Axis(0, 2, 8001)), 3.2, step)
        is_cost = isinstance(objective, sg.Minimize)
        times = solution.value(starts) if is_cost else solution.time_to_reach(starts)
        errors.append(abs(times - np.log(10 * starts[:, 0])).mean())
    assert (orders(errors) > 1.8).all() and errors[-1] < 0.004
    assert not is_cost or solution.rollout([1.0]).cost == pytest.approx(np.log(10), abs=1e-3)


def test_sets_move_with_the_time_and_queries_take_it():
    problem = sg.Problem(ode({x: u}, controls={u: ONE}, time=t), sg.Stay(x >= t**2 - 1))
    solution = problem.solve(sg.Grid(sg.Axis(-2, 5, 141)), 2)
    for time in (0, 0.33, 1, 1.97, 2):
        edge = [[0.98 + time], [1.02 + time]]
        assert solution.contains(edge, t=time).tolist() == [False, True]
        assert solution.excludes(edge, t=time).tolist() == [True, False]
    assert solution.value([2.5], t=0.33) == pytest.approx(-1.17, abs=1e-4)
    formula = sp.lambdify(x, solution.expression(t=0.33))
    assert formula(2.5) == pytest.approx(-1.17, abs=1e-4)
    assert solution.control([1.4], t=0.33) == 1 == solution.filter([1.335], [-1], t=0.33)
    rollout = solution.rollout([[0.97], [1.03]])
    assert rollout.won.tolist() == [False, True]
    np.testing.assert_allclose(rollout.states[1, :, 0], 1.03 + rollout.times)
    for wrong, cause in (
        ({"t": 2.1}, "beyond"),
        ({"t": -1}, "negative"),
        ({"t": 1, "k": 1}, "both"),
    ):
        with pytest.raises(sg.ModelError, match=cause):
            solution.value([2], **wrong)


def test_a_fast_obstacle_does_not_jump_over_a_state():
    problem = sg.Problem(ode({x: 0}, time=t), sg.Avoid(abs(x + 3 - 200 * t) <= 0.05))
    assert not problem.solve(LINE, 0.1).contains(np.linspace(-2, 2, 999)[:, None]).any()


def test_a_fast_state_does_not_jump_over_a_wall():
    problem = sg.Problem(ode({x: v, v: 0}), sg.Avoid(abs(x) <= 0.06))
    solution = problem.solve(sg.Grid(sg.Axis(-3, 3, 201), sg.Axis(0, 50, 11)), 1)
    assert not solution.contains(
        np.random.default_rng(0).uniform([-2.5, 5], [-0.1, 50], (9999, 2))
    ).any()


@pytest.mark.slow
def test_a_stiff_mode_takes_substeps_and_not_steps():
    system = ode({x: v, v: y, y: 200 * (u - y)}, controls={u: ONE})
    solution = sg.Problem(system, sg.Stay(abs(x) <= 1)).solve(sg.Grid(*PLANE, sg.Axis(-1, 1, 5)), 3)
    assert solution.steps < 60 and solution._job.program.substeps > 4
    assert (solution.contains(np.c_[STATES, 0 * STATES[:, 0]]) != CAN_STOP).mean() < 0.01


def test_the_error_includes_what_holding_a_control_costs():
    """The optimum goes to 0, and chatters there. A held control leaves 0 in each step."""
    problem = sg.Problem(ode({x: u - x}, controls={u: [-1, 1]}), sg.Minimize(abs(x)))
    grid, starts = sg.Grid(sg.Axis(-1, 1, 101)), np.linspace(-1, 1, 999)[:, None]
    exact = (abs(starts) - np.log(1 + abs(starts)))[:, 0]

    def error(solution):
        return abs(solution.value(starts) - exact).sum() / exact.sum()

    with pytest.warns(sg.SymgenWarning, match="steps are too long"):
        solution = problem.solve(grid, 2)
    assert error(solution) / 2 < solution.error < 2 * error(solution)
    assert error(problem.solve(grid, 2, accuracy=0.02, scheme="linear")) < 0.04


@pytest.mark.slow
def test_two_aircraft():
    psi, x2, y2, psi2 = sp.symbols("psi x_2 y_2 psi_2")
    rates = {x: 5 * sp.cos(psi), y: 5 * sp.sin(psi), psi: u}
    rates |= {x2: 5 * sp.cos(psi2), y2: 5 * sp.sin(psi2), psi2: w}
    system = ode(rates, controls={u: ONE}, disturbances={w: ONE}, angles=[psi, psi2])
    problem = sg.Problem(system, sg.Avoid((x2 - x) ** 2 + (y2 - y) ** 2 <= 25), "auto")
    grid = sg.Grid(sg.Axis(-6, 20, 101), sg.Axis(-10, 10, 80), sg.Axis.periodic(0, 2 * np.pi, 100))
    states, safe = reference_table("air3d_reference")
    assert (problem.solve(grid, 2.8, scheme="cubic").contains(states) != safe).sum() <= 8
    assert "Time is continuous" in problem.latex()
    assert problem.reduced_dynamics[2] == w - u


def test_a_symmetry_of_the_flow_is_enough_and_a_cost_may_scale():
    """With a cost of x^2 + u^2 x^2 and x' = u x, the value is tanh(T) x^2."""
    size = sp.Symbol("size", positive=True)
    system = ode({size: u * size, y: 0}, controls={u: sg.Interval(-1, 0, 50)})
    problem = sg.Problem(system, sg.Minimize((1 + u**2) * size**2), sg.groups.scaling([size]))
    solution = problem.solve(sg.Grid(sg.Axis(0, 1, 101)), 1)
    assert solution.value([3, 0]) == pytest.approx(9 * np.tanh(1), 0.002)


@beyond_grid
def test_around_chooses_the_step_with_the_grid_in_any_unit():
    states = [[0, 1.35], [0, 1.48]]
    for rate, horizon in ((1, 4), (1000, 0.004), (1000, None)):
        solution = BRAKING.solve(sg.Around(states), horizon, parameters={a: rate}, scheme="cubic")
        assert solution.contains(states).tolist() == [True, False] and solution.error < 0.02


def test_files_and_stores_keep_the_step(tmp_path):
    solution = BRAKING.solve(PLANE, np.pi, scheme="cubic", store=tmp_path / "store")
    solution.save(tmp_path / "braking.nc")
    resumed = BRAKING.solve(PLANE, np.pi, scheme="cubic", store=tmp_path / "store")
    loaded = map(sg.load, (tmp_path / "braking.nc", tmp_path / "store"))
    for other in (resumed, pickle.loads(pickle.dumps(solution)), *loaded):
        assert (other.dt, other.horizon, other.error) == (solution.dt, np.pi, solution.error)
        assert (other.value(STATES, t=1) == solution.value(STATES, t=1)).all()


@pytest.mark.slow
def test_exports_and_pictures(tmp_path):
    solution, state = BRAKING.solve(PLANE, 1), np.array([0.3, 1.1])
    value = solution.value(state, t=0.51)
    assert solution.to_jax(t=0.51)(state) == pytest.approx(value, abs=1e-5)
    smooth = solution.to_casadi(t=0.51)
    assert abs(float(smooth(state)) - value) <= smooth.distance
    solution.to_c(tmp_path)
    ask = 'printf("%.9f", policy_value(x, 0.51 / POLICY_DT));'
    main = "int main(void) { double x[] = {0.3, 1.1}; " + ask + " }"
    (tmp_path / "main.c").write_text(f'#include <stdio.h>\n#include "policy.h"\n{main}\n')
    subprocess.run([tool("cc"), "main.c", "policy.c", "-lm"], cwd=tmp_path, check=True)
    printed = subprocess.check_output(tmp_path / "a.out")
    assert float(printed) == pytest.approx(solution.value(state, int(0.51 / solution.dt)), abs=1e-6)
    assert (
        "from time 0.5"
        in solution.plot(tmp_path / "set.png", t=0.51).legends[0].get_title().get_text()
    )
    history = solution.plot_history(solution.rollout(state), tmp_path / "history.png")
    assert history.axes[0].lines[0].get_xdata()[-1] == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.parametrize("is_chosen", [False, True])
def test_parts_take_one_step(is_chosen, tmp_path):
    system = ode({x: v, v: u, y: 0.1 + 0.05 * w, a: y}, controls={u: ONE, w: ONE})
    problem = sg.Problem(system, sg.Stay((abs(x) <= 1) & (y <= 1)), split=True)
    states = np.array([[0, 1.3, 0.7, 0], [0, 1.5, 0.7, 0], [0, 1.3, 0.9, 0]])
    grid = sg.Around(states) if is_chosen else sg.Grid(*PLANE, sg.Axis(0, 1.5, 31))
    problem.solve(grid, 4, store=tmp_path)
    solution = sg.load(tmp_path)
    assert [part.dt for part in solution.parts] == [solution.dt] * 2
    rollout = solution.rollout(states[0])
    assert solution.contains(states).tolist() == [True, False, False] and rollout.won
    assert rollout.states[-1, 3] == pytest.approx(np.trapezoid(rollout.states[:, 2], rollout.times))


def test_a_sampled_ode_takes_times_too():
    system = ode({x: 1}, 0.1 * (1 + t), time=t)
    solution = sg.Problem(system, sg.Minimize(terminal=x)).solve(LINE, 3, audit=False)
    np.testing.assert_allclose(solution.rollout([0]).times, [0, 0.1, 0.3, 0.6])
    assert solution.dt is None and solution.value([0], t=0.45) == pytest.approx(0.15, abs=1e-6)
    with pytest.raises(sg.ModelError, match="use k="):
        sg.load(DATA / "version_1.nc").value([0], t=0)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ode({x: w}, disturbances={w: scipy.stats.norm()}), "noise w needs a dt"),
        (lambda: ode({x: 1}, method="euler"), "method='euler' needs a dt"),
        (lambda: ode({x: 1}, substeps=2), "substeps=2 needs a dt"),
        (lambda: ode({x: 1}, time=sp.Symbol("k", integer=True)), "it is the time"),
        (lambda: ode({x: 1}).to_jax(), "own flow has none"),
        (lambda: sg.Problem(ode({x: 1}), sg.Stay([x <= 1, x <= 2])), "list .* needs a dt"),
        (lambda: sg.Problem(ode({x: 1}), sg.Minimize(x, discount=0)), "above 0"),
        (lambda: sg.Problem(ode({x: 1}), sg.Minimize(x, probabilities=[1])), "needs a dt"),
        (lambda: BRAKING.compile("certified"), "holds its control .* as dt"),
        (lambda: BRAKING.solve(PLANE, -1), "at least 0"),
        (lambda: BRAKING.solve(PLANE, 1e9), "needs steps of"),
    ],
)
def test_what_needs_a_step_is_refused(make, cause):
    with pytest.raises(sg.ModelError, match=cause):
        make()


@pytest.mark.parametrize(
    ("stage", "horizon", "exact"),
    [
        (1 + sp.cos(2 * sp.pi * (t - x)), 384, 384),
        (1 + 100 * sp.exp(-(((t - 7.3) / 0.01) ** 2)), 24, 24 + np.sqrt(np.pi)),
    ],
)
def test_no_step_passes_over_a_wave_or_a_pulse(stage, horizon, exact):
    problem = sg.Problem(ode({x: 0}, time=t), sg.Minimize(stage))
    assert problem.solve(LINE, horizon, audit=False).value([0]) == pytest.approx(exact, 1e-3)


def test_a_condition_of_an_instant_is_refused():
    with pytest.raises(sg.ModelError, match="only an instant, near 1"):
        sg.Problem(ode({x: 0}, time=t), sg.Avoid(sp.Eq(t, 1) & (x <= 0))).solve(LINE, 3)


def test_a_narrow_jet_does_not_jump_over_a_wall():
    rates = {x: 1 + 30 * sp.exp(-400 * (y**2 + v**2)), y: 0, v: 0}
    grid = sg.Grid(sg.Axis(-1, 1, 101), *[sg.Axis(-1, 1, 41)] * 2)
    solution = sg.Problem(ode(rates), sg.Avoid(abs(x) <= 0.06)).solve(grid, 1, keep="first")
    assert not solution.contains(np.linspace([-0.9, 0, 0], [-0.1, 0, 0], 200)).any()


def test_a_corridor_is_won_by_the_stronger_player():
    system = ode({x: u + a * w}, None, {u: ONE}, {w: ONE}, {a: 0.5})
    solver, grid = (
        sg.Problem(system, sg.Stay(abs(x) <= 0.1)).compile(),
        sg.Grid(sg.Axis(-2, 2, 101)),
    )
    assert solver.solve(grid, 5).contains([0]) and not solver.solve(grid, 5, {a: 1.1}).contains([0])


@pytest.mark.slow
def test_a_fast_mode_counts_if_its_swing_does():
    """A push in resonance with the oscillator makes x rise, and no held one does."""
    system = ode(
        {x: y**2 - 1.5, y: 1000 * v, v: 1000 * (0.2 * w - y - 0.1 * v)}, None, {}, {w: ONE}
    )
    grid = sg.Grid(sg.Axis(-1, 1.5, 26), *[sg.Axis(-3.5, 3.5, 29)] * 2)
    solution = sg.Problem(system, sg.Stay(x <= 1)).solve(grid, 1, scheme="cubic", audit=False)
    assert not solution.contains([0, 0, 0])


@pytest.mark.slow
def test_a_pulse_between_two_conditions_is_met():
    """It multiplies x by e."""
    rate = sp.Piecewise((0, t < 0.51), (x / 0.003, t < 0.513), (0, True))
    problem = sg.Problem(sg.System.from_ode({x: rate}, time=t), sg.Stay(x <= 2))
    solution = problem.solve(sg.Grid(sg.Axis(0, 3, 61)), 1, audit=False)
    assert solution.contains([[0.6], [0.9]]).tolist() == [True, False]
