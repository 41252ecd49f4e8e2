"""Noise and Chance, against closed forms, fine cells and simulation."""

from functools import partial

import numpy as np
import pytest
import scipy.stats
import sympy as sp
from scipy.stats import norm
from support import a, k, u, w, x, y
from sympy import stats

import symgen as sg

x2, y2, w2, d = sp.symbols("x_2 y_2 w_2 d")
EDGES = np.linspace(-1, 1, 801)
MIDDLES = (EDGES[1:] + EDGES[:-1]) / 2
CORRIDOR, PUSHES = sg.Grid(sg.Axis(-1, 1, 101)), [-0.1, 0, 0.1]


def by_cells(law, steps, gain=lambda x: 1, replies=(0,)):
    """The chance of staying within 1, at the MIDDLES."""
    chance, gains = np.ones(800), np.broadcast_to(gain(MIDDLES), 800)[:, None]
    masses = [
        [np.diff(law.cdf((EDGES - (MIDDLES + push + reply)[:, None]) / gains)) for reply in replies]
        for push in PUSHES
    ]
    for _ in range(steps):
        chance = (masses @ chance).min(axis=1).max(axis=0)
    return chance


def walk(noise, gain=1, at_least=0.9, parameters=None, **more):
    following = x + u + gain * w + (d if more else 0)
    disturbances = {w: noise} | ({d: more["replies"]} if more else {})
    system = sg.System({x: following}, {u: PUSHES}, disturbances, parameters)
    return sg.Problem(system, sg.Chance(sg.Stay(abs(x) <= 1), at_least))


@pytest.mark.parametrize(
    ("noise", "twin"),
    [
        (stats.Normal("n", 0.05, 0.2), norm(0.05, 0.2)),
        (0.3 - stats.Exponential("n", 4), scipy.stats.weibull_max(1, 0.3, 0.25)),
        (stats.Triangular("n", -0.5, 0.4, 0.1), scipy.stats.triang(2 / 3, -0.5, 0.9)),
        (scipy.stats.cauchy(0, 0.05), None),
        (scipy.stats.rv_histogram(([1, 3, 2], [-0.4, -0.1, 0.1, 0.5]), density=False), None),
    ],
)
@pytest.mark.slow
def test_added_noise_of_any_law(noise, twin):
    solution = walk(noise).solve(CORRIDOR, 8)
    assert solution._solved.job.program.noisy_axes == [0]
    assert solution.probability(MIDDLES[:, None]) == pytest.approx(
        by_cells(twin or noise, 8), abs=0.008
    )


@pytest.mark.parametrize("is_added", [True, False])
@pytest.mark.slow
def test_an_opponent_chooses_before_the_noise(is_added):
    gain = (lambda x: 1) if is_added else (lambda x: 1 + x / 2)
    solution = walk(norm(0, 0.2), gain(x), replies=[-0.08, 0.05]).solve(CORRIDOR, 6)
    truth = by_cells(norm(0, 0.2), 6, gain, (-0.08, 0.05))
    assert solution.probability(MIDDLES[:, None]) == pytest.approx(truth, abs=0.005)
    play = solution.rollout(np.full((20_000, 1), 0.7), seed=1)
    assert set(np.unique(play.disturbances[..., 1])) == {-0.08, 0.05}
    assert play.disturbances[..., 0].std() == pytest.approx(0.2, rel=0.01)
    assert (abs(play.states) <= 1).all(axis=1).mean() == pytest.approx(truth[680], abs=0.012)


@pytest.mark.parametrize("gain", [lambda x: 1, lambda x: 1 + x**2 / 9])
@pytest.mark.slow
def test_a_small_risk_comes_out_within_a_tenth(gain):
    solution = walk(norm(0, 0.15), gain(x)).solve(CORRIDOR, 6)
    risks = 1 - by_cells(norm(0, 0.15), 6, gain)
    assert risks.min() < 2e-4
    assert 1 - solution.probability(MIDDLES[:, None]) == pytest.approx(risks, rel=0.1)


@pytest.mark.slow
def test_noise_narrower_than_a_cell_keeps_its_mean_and_variance():
    system = sg.System({x: x + w}, disturbances={w: scipy.stats.gamma(2, -0.02, 0.01)})
    solution = sg.Problem(system, sg.Minimize(terminal=x**2)).solve(
        sg.Grid(sg.Axis(-2, 2, 41)), 50, audit=False
    )
    assert solution.value([0.5]) == pytest.approx(0.25 + 50 * 2e-4, rel=1e-3)


def test_discrete_noise_is_summed_exactly():
    system = sg.System({x: x + w}, disturbances={w: stats.Poisson("n", a)}, parameters={a: 1})
    solver = sg.Problem(system, sg.Chance(sg.Reach(x >= 12))).compile(dtype="float64")
    for rate in (1, 4):
        solution = solver.solve(sg.Grid(sg.Axis(0, 12, 13)), 3, {a: rate})
        assert solution.probability([2]) == pytest.approx(
            scipy.stats.poisson(3 * rate).sf(9), abs=1e-8
        )


@pytest.mark.parametrize("gain", [1, sp.sqrt(1 + 1e-9 * x**2)])
@pytest.mark.slow
def test_rules_of_the_faces_and_sets_that_change(gain):
    system = sg.System({x: x + gain * w}, disturbances={w: norm(0, 0.3)}, time=k)
    problem = sg.Problem(system, sg.Chance(sg.Stay(x <= 3 - k, final=x <= 0.5)))
    solution = problem.solve(CORRIDOR, 2, outside={x: ("safe", "unsafe")})
    first = np.diff(norm(0.4, 0.3).cdf(EDGES))
    truth = norm(0.4, 0.3).cdf(-1) + first @ norm(MIDDLES, 0.3).cdf(0.5)
    assert solution.probability([0.4]) == pytest.approx(truth, abs=0.003)
    assert solution.probability([[0.6], [0.4]], k=2).tolist() == [0, 1]
    assert solution.values[2][[60, 80]].tolist() == [-0.5, 0.5]


@pytest.mark.slow
def test_a_wall_along_an_axis_with_no_noise_stays_sharp():
    system = sg.System({x: x, y: y + w}, disturbances={w: norm(0, 0.2)})
    problem = sg.Problem(system, sg.Chance(sg.Stay((x <= 0.52) & (abs(y) <= 1))))
    solution = problem.solve(sg.Grid(sg.Axis(-1, 0.5, 4), sg.Axis(-1, 1, 81)), 1)
    assert solution.probability([0.5, 0.8]) == pytest.approx(norm.cdf(1), abs=0.003)


@pytest.mark.slow
def test_noise_goes_round_an_angle():
    system = sg.System({x: x + w}, disturbances={w: norm(0.5, 1.5)}, angles=[x])
    problem = sg.Problem(system, sg.Minimize(terminal=sp.cos(x)))
    solution = problem.solve(sg.Grid(sg.Axis.periodic(0, 2 * np.pi, 100)), 2)
    assert solution.value([0.3]) == pytest.approx(np.cos(1.3) * np.exp(-2.25), abs=2e-4)


@pytest.mark.slow
def test_brownian_motion_in_an_ode():
    """dx = -x dt + dW, whose variance tends to 1/2."""
    system = sg.System.from_ode({x: -x + w}, 0.05, disturbances={w: norm(0, 0.05**-0.5)})
    solution = sg.Problem(system, sg.Minimize(terminal=x**2)).solve(
        sg.Grid(sg.Axis(-5, 5, 401)), 100
    )
    assert solution.value([0]) == pytest.approx(0.5, rel=0.005)


@pytest.mark.slow
def test_substeps_and_admissible_controls():
    system = sg.System.from_ode(
        {x: u + w}, 1, {u: [-1, 1]}, {w: norm(0, 0.2)}, substeps=2, admissible=(u > 0) & (x < 0.5)
    )
    solution = sg.Problem(system, sg.Chance(sg.Avoid(abs(x - 0.5) <= 0.1))).solve(
        sg.Grid(sg.Axis(-1, 2, 151)), 1, audit=False
    )
    draws = 1 + norm(0, 0.2).ppf(np.arange(0.5, 9999) / 9999)
    truth = ((abs(draws / 2 - 0.5) > 0.1) & (abs(draws - 0.5) > 0.1)).mean()
    assert solution.probability([[0], [0.8]]) == pytest.approx([truth, 0], abs=0.005)
    assert np.isnan(solution.control([0.8])).all()


@pytest.mark.slow
def test_the_policy_at_a_fixed_point_does_not_dawdle():
    system = sg.System({x: x + u + w}, {u: [0, 0.3]}, {w: scipy.stats.uniform(-0.05, 0.1)})
    solution = sg.Problem(system, sg.Chance(sg.Reach(x >= 0.8))).solve(CORRIDOR, None)
    assert solution.converged and solution.probability([-0.5]) == pytest.approx(1, abs=1e-6)
    assert solution.rollout([-0.5], steps=6, seed=0).states.max() >= 0.8


@pytest.mark.slow
def test_a_state_that_saturates_on_the_boundary_stays_inside():
    system = sg.System({x: sp.Min(1, x + w)}, disturbances={w: norm(0, 0.22)})
    problem = sg.Problem(system, sg.Chance(sg.Stay((x >= 0) & (x <= 1))))
    risk = 1 - problem.solve(sg.Grid(sg.Axis(0, 1, 101)), 1).probability([0.9])
    assert risk == pytest.approx(norm.cdf(-0.9 / 0.22), rel=0.15)


@pytest.mark.slow
def test_the_draws_are_refined_for_a_thin_target_and_a_rare_event():
    system = sg.System({x: x + (1 + x / 4) * w}, disturbances={w: norm(0, 0.2)})
    solution = sg.Problem(system, sg.Chance(sg.Reach(abs(x - 0.3) <= 0.004))).solve(CORRIDOR, 1)
    assert solution.probability([0]) == pytest.approx(0.008 * norm(0, 0.2).pdf(0.3), rel=0.15)
    system = sg.System(
        {x: x / 2 + sp.Piecewise((3, w < 1e-4), (0, True))}, None, {w: scipy.stats.uniform()}
    )
    solution = sg.Problem(system, sg.Chance(sg.Stay(abs(x) <= 1))).solve(CORRIDOR, 10)
    assert 1 - solution.probability([0]) == pytest.approx(1e-3, rel=0.2)


@pytest.mark.parametrize("gain", [1, sp.sqrt(1 + 1e-9 * x**2)])
@pytest.mark.slow
def test_the_expected_time_to_a_small_goal(gain, tmp_path):
    system = sg.System({x: gain * w}, disturbances={w: norm(0, 0.2)})
    problem = sg.Problem(system, sg.Minimize(1, until=abs(x) <= 0.03))
    problem.solve(CORRIDOR, None).save(tmp_path / "time.nc")
    solution = sg.load(tmp_path / "time.nc")
    wanted = 1 / (2 * norm.cdf(0.15) - 1)
    assert solution.value([[0.5], [0.031], [0.029]]) == pytest.approx([wanted, wanted, 0], rel=0.02)
    assert solution.values[0][[50, 60]] == pytest.approx([0, wanted], rel=0.02)


@pytest.mark.slow
def test_the_audit_sees_an_error_that_long_plays_gather():
    system = sg.System({x: x + 0.013 + w}, disturbances={w: norm(0, 0.02)})
    with pytest.warns(sg.SymgenWarning, match="probability is off"):
        solution = sg.Problem(system, sg.Chance(sg.Stay(abs(x) <= 1))).solve(
            sg.Grid(sg.Axis(-1, 1, 21)), 100
        )
    assert solution.error == pytest.approx(0.27, rel=0.6)  # by 1,000 cells


@pytest.mark.slow
def test_a_risk_that_is_taken_for_ever_does_not_settle():
    with pytest.warns(sg.SymgenWarning, match="adds up to 1"):
        walk(norm(0, 0.12)).solve(CORRIDOR, None, max_steps=300, audit=False)


@pytest.mark.slow
def test_a_cost_keeps_its_constraint_for_all_bounded_noise():
    noise = {w: scipy.stats.beta(3, 3, -0.2, 0.4)}
    system = sg.System({x: x + u + w}, {u: np.linspace(-1, 1, 41)}, noise)
    solution = sg.Problem(system, sg.Minimize(0, x**2, within=x >= 0)).solve(
        sg.Grid(sg.Axis(-1, 2, 301)), 1
    )
    assert solution.control([0.51]) == pytest.approx([-0.3])
    assert solution.value([0.51]) == pytest.approx(0.21**2 + noise[w].var(), rel=0.01)


def test_a_set_takes_bounded_noise_as_its_range():
    def solved(values, scheme):
        system = sg.System({x: 1.5 * x + u + w}, {u: [-0.4, 0, 0.4]}, {w: values})
        return sg.Problem(system, sg.Stay(abs(x) <= 1), "auto").solve(
            CORRIDOR, 3, scheme=scheme, audit=False
        )

    for scheme in ("linear", "certified"):
        noisy = solved(stats.Triangular("n", -0.1, 0.1, 0.05), scheme)
        assert np.allclose(noisy.values, solved(sg.Interval(-0.1, 0.1), scheme).values)
    drawn = noisy.rollout(np.zeros((5000, 1)), "random", seed=0).disturbances
    assert drawn.mean() == pytest.approx(0.05 / 3, abs=0.002)


def drifters(first, second, **options):
    system = sg.System(
        {x: x, y: y, x2: x2 + w, y2: y2 + w2}, None, {w: first, w2: second}, {a: 0.2}
    )
    return sg.Problem(system, sg.Chance(sg.Stay((x2 - x) ** 2 + (y2 - y) ** 2 <= 1)), **options)


def test_the_proof_covers_the_distribution():
    round_, flat = stats.Normal("n", 0, a), scipy.stats.uniform(-0.2, 0.4)
    for noise, axes, mirrors in [
        ((round_, round_), 1, 0),
        ((round_, norm(0, 0.2)), 2, 2),
        ((norm(0.1, 0.2), norm(0, 0.2)), 2, 1),
        ((flat, flat), 2, 2),
        ((scipy.stats.expon(), scipy.stats.gumbel_r()), 2, 0),
    ]:
        problem = drifters(*noise, symmetry="auto")
        assert len(problem.frame.rho) == axes and problem.invariance.proved
        assert axes == 1 or len(problem.mirrors) in (mirrors, 3 * (noise[0] is flat))
    with pytest.raises(sg.NotInvariantError, match="changes the distribution of w"):
        drifters(flat, flat, symmetry=sg.groups.so2([(x, y), (x2, y2)], vectors=[(w, w2)]))
    with pytest.raises(sg.NotInvariantError, match="changes the distribution of w"):
        drifters(scipy.stats.expon(), flat, mirrors=[{x: -x, x2: -x2, w: -w}])


@pytest.mark.slow
def test_a_reduced_chance_is_the_rice_distribution():
    solution = drifters(norm(0, 0.2), norm(0, 0.2), symmetry="auto").solve(
        sg.Grid(sg.Axis(0, 1, 101)), 1
    )
    radii = np.linspace(0.2, 0.99, 40)
    found = 1 - solution.probability(np.c_[0 * radii, 0 * radii, 0.6 * radii, 0.8 * radii])
    assert found == pytest.approx(scipy.stats.rice(radii / 0.2, scale=0.2).sf(1), rel=0.08)


@pytest.mark.slow
def test_mirrors_and_threads_change_nothing():
    system = sg.System(
        {x: x + y / 4 + w, y: y + u + w2}, {u: PUSHES}, {w: norm(0, 0.1), w2: norm(0, 0.1)}
    )
    objective, grid = sg.Chance(sg.Stay(x**2 + y**2 <= 1)), sg.Grid(*[sg.Axis(-1, 1, 301)] * 2)
    plain, mirrored = (sg.Problem(system, objective, mirrors=m) for m in (None, "auto"))
    one, two = (np.asarray(plain.solve(grid, 3, threads=n, audit=False).values) for n in (1, 2))
    assert mirrored.mirrors and (one == two).all()
    inside = np.hypot(*np.meshgrid(*[np.linspace(-1, 1, 301)] * 2)) < 0.999
    assert np.allclose(mirrored.solve(grid, 3).values[0][inside], one[0][inside], atol=1e-5)


@pytest.mark.slow
def test_the_filter_keeps_the_chance():
    solution = walk(norm(0, 0.2), at_least=0.8).solve(CORRIDOR, 5)
    states, later = MIDDLES[::8, None], by_cells(norm(0, 0.2), 4)
    kept = solution.filter(states, [0.07])[:, 0] == 0.07
    chances = np.diff(norm(states + 0.07, 0.2).cdf(EDGES)) @ later
    assert kept.any() and (kept == (chances >= 0.8))[abs(chances - 0.8) > 0.003].all()


@pytest.mark.slow
def test_the_audit_tells_error_from_luck_and_accuracy_mends_it():
    problem, truth = (
        walk(norm(0, 0.1), replies=[-0.1, 0.1]),
        by_cells(norm(0, 0.1), 25, replies=(-0.1, 0.1)),
    )
    fine = problem.solve(CORRIDOR, 25)
    assert fine.error < 0.02 and "for luck" in str(fine.audit())
    with pytest.warns(sg.SymgenWarning, match="the probability is off"):
        coarse = problem.solve(sg.Grid(sg.Axis(-1, 1, 7)), 25)
    mended = problem.solve(coarse.grid, 25, accuracy=0.02)
    errors = [
        abs(s.probability(MIDDLES[:, None]) - truth).sum() / min(truth.sum(), (1 - truth).sum())
        for s in (coarse, mended)
    ]
    assert coarse.error == pytest.approx(errors[0], rel=0.6) and errors[1] < 0.03


def test_files_stores_formulas_pictures_and_the_report(tmp_path):
    problem = walk(stats.Normal("n", 0, a), parameters={a: 0.2})
    solution = problem.solve(
        CORRIDOR, 4, parameters={a: 0.3}, outside="unsafe", store=tmp_path / "store"
    )
    solution.save(tmp_path / "chance.nc")
    states = MIDDLES[::40, None]
    for loaded in (sg.load(tmp_path / "chance.nc"), sg.load(tmp_path / "store")):
        assert (loaded.probability(states, 1) == solution.probability(states, 1)).all()
        assert (loaded.control(states) == solution.control(states)).all()
    formula = sp.lambdify(x, solution.expression())
    assert formula(np.array([0.33, 1.2])) == pytest.approx(
        solution.value([[0.33], [1.2]]), abs=1e-6
    )
    drawn = solution.plot(tmp_path / "chance.png").axes[0].lines[0].get_ydata()
    assert drawn == pytest.approx(solution.probability(CORRIDOR.axes[0].nodes[:, None]), abs=1e-6)
    assert "standard deviation $a$" in problem.latex() and r"\mathrm{E}_{w}" in problem.latex()


def noisy(objective, noise=None):
    return sg.Problem(sg.System({x: x + w}, disturbances={w: noise or norm()}), objective)


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: noisy(sg.Stay(x > 0)), "Chance"),
        (lambda: noisy(sg.Minimize(1, within=x > 0)), "has no bound"),
        (lambda: noisy(sg.Minimize(1)).solve(CORRIDOR, 1, outside="unsafe"), "has no bound"),
        (lambda: noisy(sg.Minimize(1, probabilities=[1])), "FiniteRV"),
        (lambda: noisy(sg.Chance(sg.Stay(x > 0)), [0, 1]), "needs noise"),
        (lambda: noisy(sg.Chance(sg.Stay(x > 0))).compile("certified"), "not a Chance"),
        (lambda: noisy(sg.Minimize(1), norm), "needs its numbers"),
        (lambda: noisy(sg.Minimize(1), norm(0, -1)), "not valid"),
        (lambda: noisy(sg.Minimize(1), stats.Normal("n", 0, 1) ** 2), "one random variable"),
        (lambda: noisy(sg.Minimize(1), stats.Normal("n", 0, x)), "only use parameters"),
        (lambda: noisy(sg.Minimize(1), scipy.stats.multivariate_normal([0, 0])), "one number"),
        (lambda: sg.System({x: x + u}, {u: norm()}), "for one disturbance"),
        (lambda: sg.Chance(sg.Minimize(1)), "of a Stay"),
        (lambda: sg.Chance(sg.Stay(x > 0), 95), "probability"),
    ],
)
def test_what_is_refused(attempt, words):
    with pytest.raises(sg.ModelError, match=words):
        attempt()


@pytest.mark.slow
def test_the_audit_finds_an_opponent_between_its_pieces():
    """It can put the mean on the obstacle, but not with any of its listed values."""
    system = sg.System({x: x + d + w}, {}, {d: sg.Interval(-1, 1, 8), w: norm(0, 0.03)})
    problem = sg.Problem(system, sg.Chance(sg.Avoid(abs(x) <= 0.05)))
    with pytest.warns(sg.SymgenWarning, match="between the listed values.*more pieces"):
        problem.solve(sg.Grid(sg.Axis(-2, 2, 801)), 1)
    found = problem.solve(sg.Grid(sg.Axis(-2, 2, 801)), 1, accuracy=0.02)
    assert found.probability([0.375]) == pytest.approx(2 * norm.sf(5 / 3), abs=0.03)


@pytest.mark.parametrize(
    "wall",
    [
        abs(x - 0.31) <= a,
        pytest.param((x >= 0.31 - a) & (x <= 0.31 + a), marks=pytest.mark.slow),
        pytest.param(sp.Piecewise((-1, abs(x - 0.31) <= a), (1, True)), marks=pytest.mark.slow),
    ],
)
def test_a_wall_about_one_cell_wide_has_its_own_risk(wall):
    system, law = sg.System({x: x + w}, {}, {w: norm(0, 0.2)}, {a: 1}), norm(0, 0.2)
    solver = sg.Problem(system, sg.Chance(sg.Avoid(wall))).compile()
    for half in (0.011, 0.0125, 0.019) if wall.is_Piecewise else (0.004, 0.009, 0.01, 0.013):
        found = solver.solve(sg.Grid(sg.Axis(-2, 2, 201)), 1, {a: half}, audit=False)
        risk = law.cdf(0.31 + half) - law.cdf(0.31 - half)
        assert 1 - found.probability([0]) == pytest.approx(risk, rel=0.07)


@pytest.mark.slow
def test_a_cost_that_is_made_in_the_tails_warns():
    def solve(law):
        problem = sg.Problem(sg.System({x: x / 2}, {}, {w: law}), sg.Minimize(sp.exp(x + w)))
        return problem.solve(sg.Grid(sg.Axis(-1, 1, 21)), 1, audit=False).value([0])

    with pytest.warns(sg.SymgenWarning, match="made in the tails"):
        solve(norm(0, 4))
    bounded = scipy.stats.truncnorm(-3, 3, 0, 4)
    assert solve(bounded) == pytest.approx(bounded.expect(np.exp), rel=0.005)


def test_a_rollout_draws_the_noise_that_its_opponent_leaves_open():
    solution = walk(norm(0, 0.2), replies=[-0.1, 0.1]).solve(CORRIDOR, 3, audit=False)
    own, usual = (solution.rollout([0.1], given, seed=1) for given in (solution.disturbance, None))
    assert np.array_equal(own.states, usual.states)


def test_noise_that_cannot_be_used_says_why():
    with pytest.raises(sg.ModelError, match="more than 10,000 values"):
        walk(scipy.stats.zipf(2))
    with pytest.raises(sg.ModelError, match="disturbances="):
        sg.System({x: x + stats.Normal("n", 0, 1)})


@pytest.mark.parametrize(
    ("noise", "middle", "is_even"),
    [
        (scipy.stats.bernoulli(0.505), 0.5, False),
        (scipy.stats.bernoulli(0.5), 0.5, True),
        (scipy.stats.bernoulli(1e-6), 0, False),
        (scipy.stats.truncnorm(-5, 9), 0, False),
        (scipy.stats.truncnorm(-2, 2), 0, True),
        (scipy.stats.triang(0.5, -1, 2), 0, True),
        (scipy.stats.binom(6, 0.5), 3, True),
    ],
)
def test_a_mirror_needs_a_distribution_that_is_symmetric_to_its_tails(noise, middle, is_even):
    system = sg.System({x: x + w - middle}, {}, {w: noise})
    attempt = partial(
        sg.Problem, system, sg.Chance(sg.Stay(abs(x) <= 9)), mirrors=[{x: -x, w: 2 * middle - w}]
    )
    if is_even:
        assert attempt().invariance.proved
    else:
        with pytest.raises(sg.NotInvariantError, match="distribution of w"):
            attempt()


@pytest.mark.slow
def test_a_gust_at_one_place_of_a_long_road_counts():
    gain = 0.05 * (1 + 20 * sp.exp(-9 * (d - 777) ** 2))
    car = sg.System({x: x / 2 + gain * w, d: d + 1}, {}, {w: norm()})
    grid = sg.Grid(sg.Axis(-0.5, 0.5, 51), sg.Axis(0, 2000, 2001))
    solution = sg.Problem(car, sg.Chance(sg.Stay(abs(x) <= 0.5))).solve(grid, 3)
    assert solution.probability([0, 776]) == pytest.approx(2 * norm.cdf(0.5 / 1.05) - 1, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("length", [6, 1000])
def test_a_rare_jump_far_beyond_the_grid_meets_the_sets_there(length):
    noise = {w: norm(0, 0.1), d: scipy.stats.bernoulli(2e-4)}
    system = sg.System({x: x / 2 + w + a * d}, {}, noise, {a: length})
    solution = sg.Problem(system, sg.Chance(sg.Stay(x <= 5))).solve(CORRIDOR, 100, audit=False)
    assert 1 - solution.probability([0]) == pytest.approx(1 - (1 - 2e-4) ** 100, rel=0.01)


@pytest.mark.parametrize(
    ("noise", "words"),
    [
        (sp.Piecewise((1, stats.Normal("n", 0, 1) > 0), (-1, True)), "one random variable"),
        (sp.floor(stats.Normal("n", 0, 1)), "one random variable"),
        (norm(0, a), "use sympy.stats"),
        (stats.Exponential("n", a), "scale 1/a .* must not be negative"),
    ],
)
def test_a_distribution_is_not_misread(noise, words):
    with pytest.raises(sg.ModelError, match=words):
        system = sg.System({x: x + w}, {}, {w: noise}, {a: 5})
        sg.Problem(system, sg.Chance(sg.Stay(x <= 1))).solve(CORRIDOR, 1, parameters={a: -5})
