"""The search for plays, and what a first grid takes from it. Nothing here needs a kernel."""

import numpy as np
import pytest
import sympy as sp
from scipy.stats import norm
from support import a, u, w, x, y

import symgen as sg
from symgen.api.problem import engine_of
from symgen.runtime.refinement.first_grids import start_around, start_on
from symgen.runtime.refinement.survey import gridless, survey
from symgen.runtime.setup.settings import make_job

Axis = sg.Axis


def probe_of(problem, horizon):
    engine = engine_of(problem)
    return gridless(engine.program, engine.program.defaults, horizon, engine.tables)


def first_job(problem, where, horizon, outside="clamp"):
    def job_on(grid):
        return make_job(engine_of(problem), grid, horizon, None, outside, "all", None, 100)

    if isinstance(where, sg.Grid):
        return start_on(where, job_on).job
    return start_around(probe_of(problem, horizon), np.array(where, float), True, job_on).job


def has_node(axis, *places):
    return all(abs(axis.nodes - place).min() < 1e-8 * axis.spacing for place in places)


def test_a_play_that_is_found_is_a_true_one():
    """Its cost is that of its states, and near the least: to walk to the well and to rest there."""
    stage = 1 + 0.1 * x**2 / (1 + x**2) - sp.exp(-((x - 6) ** 2))
    problem = sg.Problem(sg.System({x: x + u}, {u: [-0.1, 0, 0.1]}), sg.Minimize(stage))
    best, paid = survey(probe_of(problem, 200), np.zeros((1, 1))).best, sp.lambdify(x, stage)
    path = best.z[:, 0, 0]
    assert set(np.diff(path).round(9)) <= {-0.1, 0, 0.1}
    assert best.cost[0] == pytest.approx(paid(path[:-1]).sum())
    assert best.cost[0] == pytest.approx(paid(np.minimum(0.1 * np.arange(200), 6)).sum(), rel=0.03)


def test_a_play_keeps_to_admissible_controls_and_out_of_obstacles():
    system = sg.System({x: x + u, y: y + w}, {u: [-1, 0, 3], w: [-1, 0, 1]}, admissible=u <= y)
    reach = sg.Reach((x >= 20) & sp.Eq(y, 0), avoid=(abs(x - 10) <= 2) & (y <= 5))
    best = survey(probe_of(sg.Problem(system, reach), 40), np.zeros((2, 1))).best
    px, py = best.z[: best.end[0] + 1, :, 0].T
    assert best.has_arrived[0] and px[-1] >= 20 and py[-1] == 0
    assert (np.diff(px) <= py[:-1]).all() and not ((abs(px - 10) <= 2) & (py <= 5)).any()


@pytest.mark.parametrize("horizon", [100, None])
def test_the_box_holds_an_obstacle_at_the_end_of_the_horizon(horizon):
    problem = sg.Problem(sg.System({x: x + w}, {}, {w: [-0.2, 0]}), sg.Stay((x >= -19) & (x <= 1)))
    (axis,) = first_job(problem, [[0]], horizon).grid
    assert -30 < axis.lo < -19 and axis.hi < 10


def test_the_box_of_a_growing_price_ends_near_its_barrier():
    price = sg.System({x: x * (1.0015 + w)}, disturbances={w: norm(0, 0.03)})
    (axis,) = first_job(sg.Problem(price, sg.Chance(sg.Reach(x >= 12))), [[1]], 1000).grid
    assert -4 < axis.lo < 0.5 and 12 < axis.hi < 17 and has_node(axis, 12)


@pytest.mark.parametrize(("start", "torque", "is_whole"), [(0.1, 1, 0), (3.1, 1, 0), (0.1, 30, 1)])
def test_an_angle_gets_the_part_of_a_turn_that_it_uses(start, torque, is_whole):
    rates = {x: torque * u, y: 1}
    system = sg.System.from_ode(rates, 0.02, {u: [-1, 0, 1]}, angles=[x])
    _, axis = first_job(sg.Problem(system, sg.Stay(y <= 0.5)), [[start, 0]], 30).grid.axes[::-1]
    assert axis.is_periodic == is_whole
    assert is_whole or (axis.lo < start < axis.hi and axis.hi - axis.lo < 2)


def test_whole_numbers_bounds_and_resting_points_have_nodes():
    shelf = sg.System({x: sp.Max(x + u - w, 0)}, {u: range(9)}, {w: range(4)})
    cost = sg.Minimize(x + sp.Min(u, 1) + 9 * sp.Max(w - x - u, 0), probabilities=[0.25] * 4)
    (axis,) = first_job(sg.Problem(shelf, cost), [[70]], 30).grid
    assert axis.spacing == 1 and has_node(axis, 70)

    tank = sg.System({x: 0.97 * x + u}, {u: sg.Interval(-1, 1)})
    cost = sg.Minimize(sp.sin(x) * u, within=(x >= 0.37) & (x <= 2.9))
    assert has_node(*first_job(sg.Problem(tank, cost), [[0.37], [2.9]], 9).grid, 0.37, 2.9)

    cart = sg.System.from_ode({x: y - 0.3, y: u}, 0.01, {u: [-1, 0, 1]}, parameters={a: 1.234})
    problem = sg.Problem(cart, sg.Minimize(abs(x - a) + u**2))
    for where in ([[2, 1]], sg.Grid(Axis(-3, 3), Axis(-4, 4))):
        first, second = first_job(problem, where, None).grid
        assert has_node(first, 1.234) and has_node(second, 0.3)


def test_no_node_lies_where_a_formula_is_undefined():
    system = sg.System({x: x * (1 - u)}, {u: [0.1, 0.5]})
    (axis,) = first_job(sg.Problem(system, sg.Minimize(-sp.log(u * x))), [[5]], 10).grid
    assert 0 < axis.lo < 2.5 and axis.hi > 5


def test_a_side_with_a_rule_stays_where_the_user_put_it():
    cost = sg.Minimize((x - 1.234) ** 2)
    problem, box = sg.Problem(sg.System({x: x + u}, {u: [-0.1, 0, 0.1]}), cost), Axis(-0.7, np.pi)
    (axis,) = first_job(problem, sg.Grid(box), None, "unsafe").grid
    assert (axis.lo, axis.hi) == (box.lo, box.hi)


def test_the_box_fits_a_flip_and_a_swap():
    system = sg.System({x: x + u, y: y + w}, {u: [-0.13, 0.13], w: [-0.13, 0.13]})
    problem = sg.Problem(system, sg.Reach((x - 1) ** 2 + (y - 1) ** 2 <= 0.1), mirrors="auto")
    job = first_job(problem, [[0.2, 1.7], [1.6, 0.1]], 20)
    assert len(job.node_maps) == 8 and not job.mirror_faults


def test_a_grid_can_be_pasted():
    axes = Axis(-1e-7, 2.5, 7), Axis.periodic(0, 2 * np.pi, 8), Axis.discrete([1, 4]), Axis(0, 1)
    for grid in (sg.Grid(*axes), sg.Grid({x: axes[0], y: axes[1]})):
        assert eval(repr(grid), vars(sg)) == grid
