"""What a proof rests on is checked: the step itself, the frame's domain, signs, angles and ties."""

import warnings

import numpy as np
import pytest
import sympy as sp
from support import LINE, a, b, beyond_grid, k, small_grid, u, w, x, y

import symgen as sg
from symgen.api.problem import engine_of
from symgen.ir.interpret import interpret
from symgen.runtime.checks.grid_warnings import grid_warnings
from symgen.runtime.setup.settings import make_job

pytestmark = [small_grid, beyond_grid]
z, v = sp.symbols("z v")


def warnings_of(problem, grid, horizon=5, scheme="linear", dtype="float32"):
    """Those that a solve would give before its first step, which need no kernel."""
    engine = engine_of(problem, scheme, dtype)
    return " ".join(grid_warnings(make_job(engine, grid, horizon, None, "clamp", "all", 0, 1)))


def follower(method):
    system = sg.System.from_ode(
        {x: v, v: u - x, y: z, z: 0}, 0.25, sg.InFrame({u: [-1, 0, 1]}), method=method
    )
    boost = sg.GroupAction([a, b], {x: x + a, y: y + a, u: u + a, v: v + b, z: z + b})
    return sg.Problem(system, sg.Stay(y - x >= 1), boost)


def test_a_held_input_that_drifts_is_no_symmetry_of_a_runge_kutta_step():
    with pytest.raises(sg.NotInvariantError, match=r"step of x.*held over the step"):
        follower("rk4")
    assert follower("euler").invariance.proved


def test_a_curved_action_is_proved_only_if_the_step_has_it():
    def cubic(method):
        system = sg.System.from_ode({x: 1, y: 3 * x**2 + u}, 0.1, {u: [0, 1]}, method=method)
        curved = sg.GroupAction([a], {x: x + a, y: y + (x + a) ** 3 - x**3})
        return sg.Problem(system, sg.Stay(y < x**3), curved)

    assert cubic("rk4").invariance.proved
    with pytest.raises(sg.NotInvariantError):
        sg.Problem(
            cubic("euler").system.stepped(), cubic("euler").objective, cubic("euler").symmetry
        )
    assert cubic("euler").invariance[-2].verdict == "approximate"
    assert "rollout far from it may differ" in warnings_of(cubic("euler"), LINE)


@pytest.mark.parametrize(
    ("action", "options", "edge", "inside"),
    [
        (sg.groups.scaling([x]), {}, [0, 5, 3], [1e-200, 5, 3]),
        (sg.groups.scaling([x]), {"gamma": [-sp.log(x)]}, [0, 5, 3], [2, 5, 3]),
        (sg.groups.scaling([x]), {"gamma": [-sp.log(x)]}, [-1, 5, 3], [2, 5, 3]),
        (
            sg.groups.product(sg.groups.so2([(x, y)]), sg.groups.scaling([x, y])),
            {},
            [0, 0, 3],
            [0, -1, 3],
        ),
        (
            sg.GroupAction(
                [a], {x: x * sp.cosh(a) + y * sp.sinh(a), y: y * sp.cosh(a) + x * sp.sinh(a)}
            ),
            {"cross_section": {y: 0}},
            [2, 2, 3],
            [2, 1, 3],
        ),
    ],
)
def test_the_edge_of_the_domain_is_outside_it(action, options, edge, inside):
    problem = sg.Problem(sg.System({x: x, y: y, z: z + 1}), sg.Stay(z < 5), action, **options)
    reduce = problem._derived.program.graphs.reduce
    assert np.isnan(interpret(reduce, {"x": np.array(edge, float)})).any()
    assert np.isfinite(interpret(reduce, {"x": np.array(inside, float)})).all()


@pytest.mark.slow
def test_ruin_is_not_a_win():
    system = sg.System(
        {x: x * (1 + u * w / a), z: z + u}, {u: [0, 1]}, {w: [-0.3, 1]}, {a: 0.1 * 3}
    )
    problem = sg.Problem(system, sg.Reach(z >= 2, avoid=x <= 0), sg.groups.scaling([x]))
    grid = sg.Grid(sg.Axis(-1, 8, 37))
    proof = problem.solve(grid, 3, scheme="certified", outside="safe")
    assert proof.contains([[100, 0.1], [100, 3]]).tolist() == [False, True]
    with pytest.raises(sg.ModelError, match="domain of the moving frame"):
        proof.contains([0, 3])
    with pytest.raises(sg.ModelError, match="leaves the domain"):
        problem.solve(grid, 3)


positive, whole = sp.Symbol("h", positive=True), sp.Symbol("n", integer=True)


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (sg.System({x: x + positive}, {positive: [-0.3, 1]}), "positive, but takes the value -0.3"),
        (sg.System({x: x + positive}, None, {positive: [a, 1]}, {a: 0}), "takes the value 0"),
        (
            sg.System({x: x + whole}, {whole: sg.Interval(0, 2, 2)}),
            "integer, but takes the value 0.5",
        ),
        (sg.System({x: x + positive}, time=positive), "takes the value 0"),
    ],
)
def test_inputs_and_the_time_must_be_as_declared(system, message):
    problem = sg.Problem(system, sg.Stay(x <= 1))
    assert message in warnings_of(problem, LINE)
    with pytest.raises(sg.ModelError, match=message):
        problem.solve(LINE, 2, scheme="certified")


def test_states_must_stay_as_declared():
    def found(state, following, symmetry=None):
        system = sg.System({state: following, y: y}, {u: [-0.1, -0.2]})
        grid = sg.Grid(*[sg.Axis(0, 2, 21)] * (1 if symmetry else 2))
        return warnings_of(sg.Problem(system, sg.Stay(state < y), symmetry), grid)

    assert "h was declared positive, but a step takes it" in found(positive, positive + u)
    assert "n was declared integer, but a step" in found(whole, whole + u)
    assert "the group does not preserve" in found(
        positive, positive, sg.groups.translations([positive, y])
    )
    assert not found(positive, positive * (1 + u)) + found(whole, whole + 10 * u)


def test_a_proof_does_not_go_through_a_lost_sign():
    tank = sg.Problem(sg.System({positive: positive + u}, {u: [-0.25]}), sg.Stay(positive > 0))
    with pytest.warns(sg.SymgenWarning, match="declared positive"):
        proof = tank.solve(sg.Grid(sg.Axis(0, 2, 9)), 2, scheme="certified", outside="safe")
    assert proof.contains([[0.3], [0.5], [0.8]]).tolist() == [False, False, True]
    with pytest.warns(sg.SymgenWarning, match="is -1 in a query"):
        proof.contains([-1])


def test_all_queries_put_a_state_in_the_same_cell():
    """u = 0 is safe only at the ends of w's interval, and u = 1 only just below a half turn."""
    following = (1 - u) * 2 * sp.sin(sp.pi * w) ** 2 + u * (0.9 - 2 * sp.sin(x))
    system = sg.System({x: x, y: following}, {u: [0, 1]}, {w: sg.Interval(0, 1, 1)}, angles=[x])
    grid = sg.Grid(sg.Axis.periodic(-sp.pi, sp.pi, 40), sg.Axis(-3, 3, 121))
    proof = sg.Problem(system, sg.Stay(abs(y) <= 1)).solve(
        grid, 1, scheme="certified", outside="unsafe"
    )
    edges = np.add.outer(grid.axes[0].edges, 2 * np.pi * np.arange(-2, 3)).ravel()
    angles = np.r_[edges, np.nextafter(edges, 99), np.nextafter(edges, -99)]
    states = np.c_[angles, np.resize([0, 1, -1, 0.3], len(angles))]
    states = states[proof.contains(states)]
    assert proof.contains([np.pi, 0])
    assert (abs(proof.rollout(states, [0.5]).states[:, 1, 1]) <= 1).all()
    assert (proof.filter(states, [0]) == 1).all()


def test_a_state_on_the_edge_of_a_won_cell_is_won_but_not_across_a_seam():
    problem = sg.Problem(sg.System({x: a * x + b}, parameters={a: -1, b: 0}), sg.Stay(x >= -3))
    solver = problem.compile("certified")
    proof = solver.solve(LINE, 2)
    assert proof.contains([[3], [-3], [3.001]]).tolist() == [True, True, False]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ring = solver.solve(sg.Grid(sg.Axis.periodic(-4, 6, 10)), 1, {a: 1, b: 1})
    assert ring.contains([[3.5], [5], [6]]).tolist() == [True, False, False]


FROM_ZERO, CENTRED = sg.Axis.periodic(0, 2 * sp.pi, 64), sg.Axis.periodic(-sp.pi, sp.pi, 64)
SECTOR = abs(x + sp.pi / 2) <= 0.5


@pytest.mark.parametrize(
    ("push", "objective", "lost_on", "kept_on"),
    [
        (0, sg.Avoid(SECTOR), FROM_ZERO, CENTRED),
        (0, sg.Avoid(abs(x - 5) <= 0.01), sg.Axis(-2, 2, 41), FROM_ZERO),
        (0, sg.Avoid(SECTOR & sp.Eq(k, 4) & (abs(y - 3) <= 0.001)), FROM_ZERO, CENTRED),
        (0, sg.Stay([sp.true] * 5 + [~SECTOR]), FROM_ZERO, CENTRED),
        (0, sg.Reach(y > 0, avoid=sp.Max(abs(x + 1) - 0.2, y)), FROM_ZERO, sg.Axis(-2, 2, 41)),
        (0, sg.Stay(x >= -1), FROM_ZERO, sg.Axis(-2, 2, 41)),
        (0, sg.Avoid((x >= 0) & (x <= 4)), CENTRED, FROM_ZERO),
        (0, sg.Minimize(sp.exp(-50 * (x + 1.5) ** 2)), FROM_ZERO, CENTRED),
        (0, sg.Minimize(x**2 + sp.cos(x)), FROM_ZERO, CENTRED),
        (sp.Piecewise((1, SECTOR), (0, True)), sg.Stay(y < 1), FROM_ZERO, CENTRED),
        (x * k, sg.Stay(y < 1), CENTRED, sg.Axis(-1, 1, 21)),
    ],
)
def test_a_formula_that_loses_a_part_in_the_turn_of_its_axis(push, objective, lost_on, kept_on):
    system = sg.System({x: x + u, y: y + push}, {u: [0.1, 0.2]}, angles=[x], time=k)
    problem = sg.Problem(system, objective)
    assert "cos(x - c) >= cos(w)" in warnings_of(problem, sg.Grid(lost_on, *LINE))
    assert not warnings_of(problem, sg.Grid(kept_on, *LINE))


def test_a_step_that_rounding_would_lose_is_warned_of():
    problem = sg.Problem(sg.System.from_ode({x: u}, 0.2, {u: [0.4, 50]}), sg.Avoid(x >= 905))
    far, near = (sg.Grid(sg.Axis(start, start + 1000, 101)) for start in (4e6, 0))
    assert "dtype='float64'" in warnings_of(problem, far, 3000)
    assert not warnings_of(problem, far, 3000, dtype="float64") + warnings_of(problem, near, 3000)
    slow = sg.Problem(sg.System({x: x + 0.1}), sg.Avoid(x >= 5))
    assert "seems to stand still" in warnings_of(slow, LINE, None, "nearest")


@pytest.mark.parametrize(
    ("switch", "steps"),
    [
        (0.1 * k <= 0.3, [0, 1, 2, 3]),
        (a * k < b, [0, 1, 2]),
        (sp.Eq(a * k, 0.7), [7]),
        (sp.floor(k * a / b) >= 3, [9]),
        (sp.Mod(0.1 * k, 0.3) < 0.05, [0, 3, 6, 9]),
        (sp.sin(sp.pi * k / 4) > 0, [1, 2, 3, 9]),
    ],
)
def test_a_switch_in_time_falls_on_its_step(switch, steps):
    system = sg.System({x: x}, parameters={a: 0.1, b: 0.1 * 3}, time=k)
    program = sg.Problem(system, sg.Stay(switch))._derived.program.settled("float32")
    (truth, _) = interpret(program.graphs.allowed, {"k": [np.arange(10.0)], "p": program.defaults})
    assert np.flatnonzero(truth).tolist() == steps


@pytest.mark.parametrize("scheme", ["linear", "certified"])
def test_a_gate_is_shut_at_its_last_step_and_holds_its_boundary(scheme):
    gate = (abs(x - 0.1) <= 0.2) & (0.1 * k <= 0.3)
    problem = sg.Problem(sg.System({x: x + 0.5}, time=k), sg.Avoid(gate))
    solution = problem.solve(sg.Grid(sg.Axis(-3, 5, 81)), 6, scheme=scheme, outside="safe")
    assert solution.excludes([-1.45]) and solution.contains([-1.95])
    assert not solution.contains([[0.3], [-0.1], [-1.2]]).any()
