"""Textbook problems with noise, against Markov chains that are solved with NumPy."""

import numpy as np
import pytest
import scipy.stats
import sympy as sp
from scipy.stats import norm, poisson
from support import u, w, x, y

import symgen as sg
from symgen.model.distributions import as_law

v, w2, d1, d2 = sp.symbols("v w_2 d_1 d_2")


def test_a_gap_in_a_density_gets_no_mass():
    law = scipy.stats.rv_histogram(([1, 0, 0, 0, 3], np.linspace(-1, 1, 6)), density=False)()
    for gain in (1, 1 + x**2):  # a convolution, and a quadrature
        system = sg.System({x: x + gain * w}, {}, {w: law})
        grid = sg.Grid(sg.Axis(-2, 2, 401))
        hit = sg.Problem(system, sg.Chance(sg.Avoid(abs(x - 0.3) <= 0.2))).solve(grid, 1)
        assert hit.probability([0]) > 1 - 1e-6
        left = sg.Problem(system, sg.Chance(sg.Stay(x <= 0.3))).solve(grid, 1)
        assert left.probability([0]) == pytest.approx(0.25, abs=1e-3)


@pytest.mark.parametrize("is_cost", [False, True])
def test_noise_on_a_speed_meets_a_set_of_places_a_step_later(is_cost):
    system = sg.System({x: x + v, v: (1 + 0.1 * x**2) * w}, {}, {w: norm(0, 0.3)})
    missed = sg.Minimize(terminal=sp.Piecewise((0, abs(x) <= 1), (1, True)))
    problem = sg.Problem(system, missed if is_cost else sg.Chance(sg.Stay(abs(x) <= 1), 1))
    grid = sg.Grid(sg.Axis(-1.505, 1.505, 302), sg.Axis(-2, 2, 401))
    places = np.linspace(-0.95, 0.95, 191)
    law = norm(0, 0.3 * (1 + 0.1 * places**2))
    risks = problem.solve(grid, 2, audit=False).value(np.c_[places, 0 * places])
    assert risks == pytest.approx(law.sf(1 - places) + law.cdf(-1 - places), abs=0.004)


@pytest.mark.parametrize("is_limited", [False, True])
def test_the_car_rental_takes_its_noises_one_at_a_time(is_limited):
    def site(asked, returned):
        n, chain, rented = np.arange(40), np.zeros((11, 11)), np.zeros(11)
        both = np.outer(poisson(asked).pmf(n), poisson(returned).pmf(n))
        for cars in range(11):
            out = np.minimum(cars, n)
            np.add.at(chain[cars], np.minimum(cars - out[:, None] + n, 10), both)
            rented[cars] = poisson(asked).pmf(n) @ out
        return chain, rented

    (first, a), (second, b), right = site(3, 3), site(4, 2), np.zeros((11, 11))
    i, j, moved = np.meshgrid(range(11), range(11), range(-3, 4), indexing="ij")
    moved = np.clip(moved, -j, i)
    for _ in range(200):
        morning = 10 * (a[:, None] + b) + 0.9 * first @ right @ second.T
        after = morning[np.minimum(i - moved, 10), np.minimum(j + moved, 10)]
        right = (after - 2 * abs(moved)).max(axis=2)

    move = u if is_limited else sp.Max(sp.Min(u, x), -y)
    cars = sp.Min(x - move, 10), sp.Min(y + move, 10)
    out = sp.Min(cars[0], d1), sp.Min(cars[1], d2)
    system = sg.System(
        {x: sp.Min(cars[0] - out[0] + w, 10), y: sp.Min(cars[1] - out[1] + w2, 10)},
        {u: range(-3, 4)},
        {d1: poisson(3), d2: poisson(4), w: poisson(3), w2: poisson(2)},
        **({"admissible": (u <= x) & (-u <= y)} if is_limited else {}),
    )
    problem = sg.Problem(system, sg.Minimize(2 * abs(move) - 10 * sum(out), discount=0.9))
    solution = problem.solve(sg.Grid(*[sg.Axis.discrete(range(11))] * 2), None)
    assert -solution.value(np.stack([i[..., 0], j[..., 0]], -1)) == pytest.approx(right, 1e-3)


def test_an_inventory_with_a_capacity_and_unbounded_demand():
    stock, order, demand = np.ix_(range(11), range(11), range(40))
    left, right = np.clip(stock + order - demand, 0, 10), np.zeros(11)
    stage = order + 0.2 * left + 5 * np.maximum(demand - stock - order, 0)
    for _ in range(400):
        costs = (stage + 0.95 * right[left]) @ poisson(3).pmf(range(40))
        right = np.where((stock + order <= 10)[..., 0], costs, np.inf).min(axis=1)

    after = sp.Max(x + u - w, 0)
    system = sg.System({x: after}, {u: range(11)}, {w: poisson(3)}, admissible=x + u <= 10)
    cost = sg.Minimize(u + 0.2 * after + 5 * sp.Max(w - x - u, 0), discount=0.95)
    solution = sg.Problem(system, cost).solve(sg.Grid(sg.Axis(0, 10, 11)), None)
    assert solution.value(stock[:, 0]) == pytest.approx(right, 1e-3)


def test_savings_with_a_lognormal_return_have_the_closed_form():
    """With log utility and the income y^a xi, the share 1 - a b of it is consumed."""
    a, b = 0.4, 0.9
    system = sg.System(
        {x: sp.Max(x - u, 1e-3) ** a * w},
        {u: np.linspace(0.02, 1.5, 149)},
        {w: scipy.stats.lognorm(0.1)},
        admissible=u <= x - 0.005,
    )
    problem = sg.Problem(system, sg.Minimize(-sp.log(u), discount=b))
    solution = problem.solve(sg.Grid(sg.Axis(0.05, 2, 196)), None)
    constant = (np.log(1 - a * b) + a * b / (1 - a * b) * np.log(a * b)) / (1 - b)
    assert -solution.value([1.0]) == pytest.approx(constant, 2e-3)
    assert solution.control([1.0]) == pytest.approx(1 - a * b, abs=0.02)


@pytest.mark.parametrize("is_cost", [False, True])
def test_a_gambler_does_not_stake_nothing_for_ever(is_cost):
    after = x + u * (2 * w - 1)
    coin = {w: scipy.stats.bernoulli(0.55)}
    system = sg.System({x: after}, {u: range(16)}, coin, admissible=u <= sp.Min(x, 30 - x))
    reward = sg.Minimize(-sp.Piecewise((1, after >= 30), (0, True)), until=(x >= 30) | (x <= 0))
    objective = reward if is_cost else sg.Chance(sg.Reach(x >= 30, avoid=x <= 0))
    solution = sg.Problem(system, objective).solve(sg.Grid(sg.Axis(0, 30, 31)), None)

    capitals, chain = np.arange(1, 30), np.diag(np.r_[1.0, np.zeros(29), 1])
    stakes = np.rint(solution.control(capitals[:, None])[:, 0]).astype(int)
    np.add.at(chain, (capitals, capitals + stakes), 0.55)
    np.add.at(chain, (capitals, capitals - stakes), 0.45)
    right = (1 - (9 / 11) ** capitals) / (1 - (9 / 11) ** 30)
    promised = solution.value(capitals[:, None])
    assert (-promised if is_cost else 0.5 - promised) == pytest.approx(right, abs=1e-3)
    assert np.linalg.matrix_power(chain, 2**20)[1:30, 30] == pytest.approx(right, abs=1e-3)


def test_long_plays_converge_with_the_defaults():
    system = sg.System({x: x + 2 * w - 1}, {}, {w: scipy.stats.bernoulli(0.5)})
    grid, starts = sg.Grid(sg.Axis(0, 200, 201)), np.arange(10, 200, 20)
    ruin = sg.Problem(system, sg.Chance(sg.Reach(x >= 200, avoid=x <= 0))).solve(grid, None)
    assert ruin.converged
    assert ruin.probability(starts[:, None]) == pytest.approx(starts / 200, abs=0.01)
    time = sg.Problem(system, sg.Minimize(1, until=(x >= 200) | (x <= 0))).solve(grid, None)
    assert time.converged
    assert time.value(starts[:, None]) == pytest.approx(starts * (200 - starts), 0.01)


@pytest.mark.parametrize("horizon", [6, None])
@pytest.mark.parametrize("kind", ["noise", "probabilities", "opponent"])
def test_a_discount_may_depend_on_the_disturbance(kind, horizon):
    states, pushes, shocks = np.ix_(range(-5, 6), (-1, 0, 1), (0, 1))
    after, right = np.clip(states + pushes + 2 * shocks - 1, -5, 5) + 5, np.zeros(11)
    for _ in range(horizon or 400):
        costs = (states - 1) ** 2 + abs(pushes) + (0.95 - 0.5 * shocks) * right[after]
        right = (costs.max(axis=2) if kind == "opponent" else costs @ [0.7, 0.3]).min(axis=1)

    values = scipy.stats.bernoulli(0.3) if kind == "noise" else [0, 1]
    step = sp.Max(-5, sp.Min(5, x + u + 2 * w - 1))
    chances = [0.7, 0.3] if kind == "probabilities" else None
    cost = sg.Minimize((x - 1) ** 2 + abs(u), 0, 0.95 - 0.5 * w, chances)
    problem = sg.Problem(sg.System({x: step}, {u: [-1, 0, 1]}, {w: values}), cost)
    solution = problem.solve(sg.Grid(sg.Axis(-5, 5, 11)), horizon)
    assert solution.value(states[:, 0]) == pytest.approx(right, 1e-4)
    assert solution.error < 0.05


def test_a_discount_that_noise_takes_out_of_range_is_refused():
    system = sg.System({x: x / 2 + w}, {}, {w: norm(0, 0.1)})
    with pytest.raises(sg.ModelError, match="discount must be between 0 and 1"):
        sg.Problem(system, sg.Minimize(x**2, discount=0.9 + w)).solve(
            sg.Grid(sg.Axis(-1, 1, 21)), 3
        )


def test_no_leap_passes_what_an_opponent_can_force():
    """At 0 the controller may wait. At 1 the opponent picks a slow lottery, or a chance of 0.3."""
    a, b, c = sp.symbols("a b c")
    lottery = (1 + a * (2 - c), (x < 1.5) & (w < 0.5))
    step = sp.Piecewise((u, x < 0.5), lottery, (3 - b, x < 1.5), (x, True))
    coins = {coin: scipy.stats.bernoulli(p) for coin, p in {a: 0.0005, b: 0.3, c: 0.95}.items()}
    system = sg.System({x: step}, {u: [0, 1]}, {w: [0, 1]} | coins)
    problem = sg.Problem(system, sg.Chance(sg.Reach(sp.Eq(x, 2), avoid=x > 2.5)))
    solution = problem.solve(sg.Grid(sg.Axis.discrete(range(4))), None, dtype="float64")
    assert solution.probability([0]) == pytest.approx(0.3, 1e-4)


def test_the_draws_resolve_a_discount_with_cases():
    cost = sg.Minimize(1, discount=sp.Piecewise((1, w < 1.8), (0, True)))
    problem = sg.Problem(sg.System({x: x / 2}, {}, {w: norm()}), cost)
    solution = problem.solve(sg.Grid(sg.Axis(-1, 1, 11)), None)
    assert solution.value([0]) == pytest.approx(1 / norm.sf(1.8), 0.01)


def test_a_noise_that_is_wider_than_the_grid_meets_the_sets_beyond_it():
    problem = sg.Problem(
        sg.System({x: x + w}, {}, {w: norm(0, 3)}), sg.Chance(sg.Stay(abs(x) <= 6))
    )
    solution = problem.solve(sg.Grid(sg.Axis(-1, 1, 41)), 1)
    assert solution.probability([0]) == pytest.approx(1 - 2 * norm.sf(2), abs=1e-3)


def test_arrivals_up_to_a_capacity_with_a_gain_of_zero_or_an_unsafe_face():
    arrivals = dict.fromkeys((w, w2, d1), scipy.stats.binom(20, 0.5))
    step = {x: sp.Min(x + w + w2 + v * d1, 50), y: y / 2}
    system, grid = (
        sg.System(step, {}, arrivals, {v: 0}),
        sg.Grid(sg.Axis(0, 50, 51), sg.Axis(-1, 1, 5)),
    )
    mean = sg.Problem(system, sg.Minimize(terminal=x)).solve(grid, 1)
    assert mean.value([0, 0]) == pytest.approx(20)
    kept = sg.Problem(system, sg.Chance(sg.Stay(y <= 0.9))).solve(grid, 3, outside="unsafe")
    assert kept.probability([45, 0]) == pytest.approx(1)


@pytest.mark.parametrize(("outside", "chance"), [("unsafe", 0.25), ("safe", 1)])
def test_a_chance_may_leave_a_discrete_axis(outside, chance):
    system = sg.System({x: x - w}, {}, {w: scipy.stats.bernoulli(0.5)})
    problem = sg.Problem(system, sg.Chance(sg.Stay(x <= 5)))
    solution = problem.solve(sg.Grid(sg.Axis.discrete([0, 1, 2])), 2, outside=outside)
    assert solution.probability([0]) == pytest.approx(chance)


def test_the_gaps_of_uneven_histograms_get_next_to_no_mass():
    random = np.random.default_rng(0)
    for _ in range(6):
        heights = random.random(100) ** 4 * (random.random(100) < 0.5) + 1e-3 * np.eye(100)[0]
        edges = np.arange(101) + 0.1
        law = as_law(scipy.stats.rv_histogram((heights, edges), density=False)(), "w")
        assert np.diff(law.share_below(edges))[heights == 0].sum() < 1e-5


def test_a_free_wait_keeps_no_reward_whose_costs_would_come_later():
    """At 0 one may wait, or take 10 and go to 1. That costs 1 for 5 steps on average."""
    step = sp.Piecewise((u, x < 0.5), (1 + w, x < 1.5), (2, True))
    system = sg.System({x: step}, {u: [0, 1]}, {w: scipy.stats.bernoulli(0.2)})
    cost = sg.Minimize(sp.Piecewise((-10 * u, x < 0.5), (1, True)), until=x >= 1.5)
    solution = sg.Problem(system, cost).solve(sg.Grid(sg.Axis(0, 2, 3)), None)
    assert solution.value([0]) == pytest.approx(-5, 1e-4) and solution.control([0]) == 1


def test_a_gambler_with_absorbing_ends_and_no_target_plays_on():
    after = x + u * (2 * w - 1)
    coin = {w: scipy.stats.bernoulli(0.4)}
    system = sg.System({x: after}, {u: range(26)}, coin, admissible=u <= sp.Min(x, 50 - x))
    reward = sg.Minimize(-sp.Piecewise((1, (x < 50) & (after >= 50)), (0, True)))
    solution = sg.Problem(system, reward).solve(sg.Grid(sg.Axis(0, 50, 51)), None)
    assert solution.value([25]) == pytest.approx(-0.4, 1e-4)
    assert (solution.control(np.arange(1, 50)[:, None]) > 0).all()


def test_rounding_that_swings_does_not_keep_a_chance_from_converging():
    coin = {w: scipy.stats.bernoulli(0.55)}
    limit = u <= sp.Min(x, 50 - x)
    system = sg.System({x: x + u * (2 * w - 1)}, {u: range(26)}, coin, admissible=limit)
    problem = sg.Problem(system, sg.Chance(sg.Reach(x >= 50, avoid=x <= 0)))
    solution = problem.solve(sg.Grid(sg.Axis(0, 50, 51)), None)
    assert solution.converged
    assert solution.probability([5]) == pytest.approx(
        (1 - (9 / 11) ** 5) / (1 - (9 / 11) ** 50), 1e-4
    )


def test_a_random_sojourn_discounts_by_its_mean():
    system = sg.System({x: x / 2}, {}, {w: scipy.stats.expon(scale=2)})
    problem = sg.Problem(system, sg.Minimize(1, discount=sp.exp(-0.02 * w)))
    solution = problem.solve(sg.Grid(sg.Axis(-1, 1, 11)), None)
    assert solution.value([0]) == pytest.approx(1 / (1 - 1 / 1.04), 3e-3)


def test_a_surplus_that_drifts_to_a_safe_side_survives_for_ever():
    system = sg.System({x: x + 2 * w - 1}, {}, {w: scipy.stats.bernoulli(0.6)})
    problem, grid = sg.Problem(system, sg.Chance(sg.Stay(x > 0))), sg.Grid(sg.Axis(0, 40, 41))
    solution = problem.solve(grid, None, outside={x: ("clamp", "safe")})
    assert solution.probability([3]) == pytest.approx(1 - (2 / 3) ** 3, 1e-3)
