"""Where the claims of a reduction meet, and the check of the whole that stands behind them."""

import itertools
import pickle

import numpy as np
import pytest
import sympy as sp
from support import a, no_margin, small_grid, u, w, x, y

import symgen as sg
from symgen.model.statement import Statement
from symgen.symmetry.frames import scales
from symgen.symmetry.mirrors import mirror_claims, reflections
from symgen.symmetry.proof import equivariance

pytestmark = small_grid
z, r, v, wx, wy = sp.symbols("z r v w_x w_y")
GROWTH = sg.GroupAction([r], {x: (1 + r) * x, y: (1 + r) * y})
SHEAR = sg.System({x: x, y: y + u * x / 10}, {u: [0, 1]})
LINE = sg.Grid(sg.Axis(-4, 4, 257))


def with_negative_factor(objective=None, scheme="certified"):
    problem = sg.Problem(SHEAR, objective or sg.Stay(y - 2 * x), GROWTH)
    return problem.solve(sg.Grid(sg.Axis(-4, 4, 81)), 3, scheme=scheme)


def test_a_frame_holds_only_where_the_values_factor_is_positive():
    proof, cost = with_negative_factor(), with_negative_factor(sg.Minimize(0, -y), "linear")
    assert proof.contains([2, 3]) and proof.excludes([2, 5])
    assert cost.value([2, 1]) == pytest.approx(-1.6)
    for solution in (proof, cost):
        with pytest.raises(sg.ModelError, match="outside the domain"):
            solution.value([-1, 0])
    assert sg.Problem(SHEAR, sg.Stay(y - 2 * x), GROWTH).frame.domain.subs(x, -1) == sp.false


def test_an_even_factor_holds_on_both_sides():
    solution = with_negative_factor(sg.Minimize(0, y**2), "linear")
    assert solution.value([-2, 2]) == pytest.approx(1.4**2, rel=1e-5)


INCOME = sg.System({x: x + y + z / 10, y: y, z: z / 2 + u}, {u: [-1, 0, 1]})


def with_income(objective=None):
    problem = sg.Problem(INCOME, objective or sg.Minimize(0, sp.exp(-x) * (1 + z**2)), "auto")
    axes = {x: sg.Axis(-6, 6, 121), y: sg.Axis(-1, 1, 5), z: sg.Axis(-2, 2, 65)}
    grid = sg.Grid({s: axis for s, axis in axes.items() if s not in problem.frame.cross_section})
    return problem.solve(grid, 3)


def test_a_boost_does_not_go_with_a_shift_that_scales_the_cost():
    def cost(wealth, income, bonus, plan):
        for control in plan:
            wealth, bonus = wealth + income + bonus / 10, bonus / 2 + control
        return np.exp(-wealth) * (1 + bonus**2)

    solution, plans = with_income(), list(itertools.product([-1, 0, 1], repeat=3))
    for state in ([1, 0.5, 0], [-2, -0.5, 1]):
        assert solution.value(state) == pytest.approx(min(cost(*state, p) for p in plans), rel=0.01)
    with pytest.raises(sg.NotInvariantError, match="factor under the drift"):
        sg.Problem(INCOME, sg.Minimize(sp.exp(-x)), sg.groups.translations([(x, y)]))


def test_a_set_keeps_the_boost_and_gives_up_its_factor():
    problem = sg.Problem(INCOME, sg.Stay(sp.exp(-x) * (z**2 - 1)), sg.groups.translations([(x, y)]))
    assert "its sign alone" in problem.invariance[-1].detail and len(problem.frame.rho) == 1


def with_samples(signs=(-1, 1, 1, 1), chances=(0.25,) * 4, unit=a):
    system = sg.System({x: x / 2 + w}, {}, {w: [sign * unit for sign in signs]}, {a: 0.25})
    problem = sg.Problem(system, sg.Minimize(terminal=x**2, probabilities=chances), "auto")
    return problem, problem.solve(LINE, 2)


@pytest.mark.parametrize("unit", [a, 0.25])
@pytest.mark.parametrize(
    ("signs", "chances", "mirrors"),
    [
        ((-1, 1, 1, 1), (0.25,) * 4, 0),
        ((-1, 1, 1, 1), (0.5, 0.1, 0.2, 0.2), 1),
        ((-1, 1, -1, 1), (0.1, 0.4, 0.4, 0.1), 1),
        ((-1, 1, -1, 1), (0.4, 0.2, 0.2, 0.2), 0),
    ],
)
def test_a_mirror_keeps_the_total_probability_of_each_value(signs, chances, mirrors, unit):
    problem, solution = with_samples(signs, chances, unit)
    noise, weights = np.divide(signs, 4), np.outer(chances, chances)
    assert len(problem.mirrors) == mirrors
    for start in (-1, 1):
        truth = (weights * (start / 4 + noise[:, None] / 2 + noise) ** 2).sum()
        assert solution.value([start]) == pytest.approx(truth, rel=0.01)


def with_wind_rose(symmetry="auto"):
    system = sg.System({x: x / 2 + wx, y: y / 2 + wy}, disturbances={(wx, wy): sg.Ball(0.5, 4)})
    cost = sg.Minimize(terminal=x**2 + y**2, probabilities=[0.2, 0.5, 0.1, 0.1, 0.1])
    problem = sg.Problem(system, cost, symmetry)
    axes = [sg.Axis(-3, 3, 97)] * 2 if len(problem.frame.rho) > 1 else [sg.Axis(0, 3, 49)]
    return problem.solve(sg.Grid(*axes), 1)


def test_a_ball_with_probabilities_is_its_points():
    # E|x/2 + w|^2 = |x|^2 / 4 + x . E w + E|w|^2
    assert with_wind_rose().value([[2, 0], [-2, 0], [0, 2]]) == pytest.approx([1.6, 0.8, 1.2])
    with pytest.raises(sg.NotInvariantError, match="just its sample points"):
        with_wind_rose(sg.groups.so2([(x, y)], [(wx, wy)]))


def with_framed_gusts(chances=(0.9, 0.1)):
    """The swap turns the frame around, and with it each gust."""
    x2, y2 = sp.symbols("x_2 y_2")
    dot = (x2 - x) * wx + (y2 - y) * wy
    moves = {x: x, y: y, x2: x2, y2: y2, z: z / 2 + dot}
    gusts = sg.InFrame({(wx, wy): [(0.5, 0), (-0.5, 0)]})
    system = sg.System(moves, disturbances=gusts)
    cost = sg.Minimize(terminal=z**2, probabilities=chances)
    group = sg.groups.se2([(x, y), (x2, y2)], [(wx, wy)])
    swap = {x: x2, y: y2, x2: x, y2: y, z: -z}
    problem = sg.Problem(system, cost, group, mirrors=[swap])
    return problem.solve(sg.Grid(sg.Axis(0, 2, 21), sg.Axis(-4, 4, 161)), 1)


def test_a_mirror_keeps_the_probabilities_in_a_frame():
    assert with_framed_gusts((0.5, 0.5)).value([1, 1, 1, 2, -1]) == pytest.approx(0.5)
    with pytest.raises(sg.NotInvariantError, match="other probabilities"):
        with_framed_gusts()


def with_like_agents():
    moves = [-0.25, 0, 0.25]
    system = sg.System({x: x + u, y: y + v}, {u: moves, v: moves}, parameters={a: 0})
    cost = sg.Minimize(sp.exp(-a * (x + y)) * ((y - x) ** 2 + u**2 + v**2 + 1))
    problem = sg.Problem(system, cost, sg.groups.translations([x, y]), mirrors="auto")
    return problem.compile().sweep(sg.Grid(sg.Axis(-4, 4, 33)), 1, {a: [0, 1]})


def test_a_mirror_holds_for_every_parameter():
    plain, changed = with_like_agents()
    assert plain.value([[0, 1], [1, 0]]) == pytest.approx([2, 2])
    assert changed.value([[0, 1], [1, 0]]) == pytest.approx([2 / np.e] * 2)


def by_first_row(chances, own, moved):
    return [[sp.S(chances[own.index(b)]), sp.S(p)] for p, b in zip(chances, moved, strict=True)]


@pytest.mark.parametrize(
    ("owner", "name", "stand_in", "solve"),
    [
        (scales, "_where_positive", lambda frame: frame, with_negative_factor),
        (equivariance, "drifted_factor", lambda *_: None, with_income),
        (mirror_claims, "summed", by_first_row, with_samples),
        (Statement, "as_played", property(lambda self: self), with_wind_rose),
        (reflections, "summed", lambda *_: [], with_framed_gusts),
        (reflections.ReducedMirrors, "_keeps_scale", lambda *_: True, with_like_agents),
    ],
    ids=["factor", "drift", "samples", "ball", "frame", "parameter"],
)
def test_without_its_mend_a_fault_is_caught_end_to_end(owner, name, stand_in, solve, monkeypatch):
    monkeypatch.setattr("symgen.api.analysis._code_digest", lambda: f"without {owner} {name}")
    monkeypatch.setattr(owner, name, stand_in)
    with pytest.raises(sg.NotInvariantError, match=r"not the one that was stated\. At x = -?\d"):
        solve()


@pytest.mark.slow
def test_the_check_is_quiet_at_ties_seams_and_drifting_attitudes():
    lattice = sg.System({x: x + u, y: y + w}, {u: [-0.1, 0.1]}, {w: [-0.1, 0.1]})
    on_ties = sg.Stay(sp.Ne(y - x, 0.3) & sp.Ne(x - y, 0.3) & (sp.floor(10 * abs(y - x)) <= 6))
    problem = sg.Problem(lattice, on_ties, sg.groups.translations([x, y]), mirrors="auto")
    copy = pickle.loads(pickle.dumps(problem))
    assert copy.solve(sg.Grid(sg.Axis(-1, 1, 21)), 2, audit=False).contains([5, 5])

    wrapped = {x: sp.Mod(x + u, 2 * sp.pi), y: sp.Mod(y, 2 * sp.pi)}
    dials = sg.System(wrapped, {u: [-0.1, 0.1]}, angles=[x, y])
    problem = sg.Problem(dials, sg.Stay(abs(y - x) <= 1), sg.groups.so2(headings=[x, y]))
    turn = sg.Grid(sg.Axis.periodic(-sp.pi, sp.pi, 60))
    assert problem.solve(turn, 3, audit=False).contains([1, 1.5])

    R = sp.Matrix(3, 3, sp.symbols("R:9"))
    spin = sp.Matrix([[0, -u, 0.1], [u, 0, 0], [-0.1, 0, 0]])
    body = sg.System.from_ode(
        {tuple(R): R * spin}, 1, {u: [-0.2, 0.2]}, method="euler", attitudes=R
    )
    problem = sg.Problem(body, sg.Minimize(0, -R[2, 2]), "auto")
    solution = problem.solve(sg.Grid(*[sg.Axis(-0.5, 0.5, 41)] * 2), 1, audit=False)
    assert solution.value(np.eye(3).ravel()) == pytest.approx(-1, abs=0.02)


c, s, p, q = sp.symbols("c s p q")
AHEAD, LEFT = c * x + s * y + 0.25, c * y - s * x
MOVES = {x: c * AHEAD - s * LEFT, y: s * AHEAD + c * LEFT, p: p, q: q}
HEADINGS = {(c, s): [(1, 0), (0, 1), (-1, 0), (0, -1)]}


@pytest.mark.parametrize("scheme", ["linear", "certified"])
@pytest.mark.slow
@no_margin
def test_a_filter_keeps_only_controls_that_the_proof_covers(scheme, tmp_path):
    near, shifts = (x - p) ** 2 + (y - q) ** 2 <= 1, sg.groups.translations([(x, y), (p, q)])
    problem = sg.Problem(sg.System(MOVES, HEADINGS), sg.Stay(near), shifts)
    assert problem.invariance.proved and "listed controls only" in str(problem.invariance)
    grid, start = sg.Grid(*[sg.Axis(-1.5, 1.5, 49)] * 2), [10, 10, 10, 10]
    problem.solve(grid, 3, scheme=scheme).save(tmp_path / "a.nc")
    solution = sg.load(tmp_path / "a.nc")
    for nearest in (False, True):
        assert tuple(solution.filter(start, [0.5, 0.5], nearest=nearest)) in HEADINGS[c, s]
    assert solution.filter(start, [0, -1]).tolist() == [0, -1]

    # The listed values of a disturbance say nothing against a control between its own.
    pushed = sg.System(MOVES | {p: p + u}, {u: [-0.1, 0.1]}, HEADINGS)
    solution = sg.Problem(pushed, sg.Stay(near), shifts).solve(grid, 1, scheme=scheme)
    assert solution.filter(start, [0.03]).tolist() == [0.03]


def test_the_report_shows_the_distribution():
    nodes, weights = np.polynomial.hermite_e.hermegauss(9)
    system = sg.System({x: x + u + w}, {u: [-1, 0, 1]}, {w: nodes})
    worst = sg.Problem(system, sg.Minimize(x**2))
    expected = sg.Problem(system, sg.Minimize(x**2, probabilities=weights / weights.sum()))
    assert "worst-case total cost" in worst.latex() and "expected" not in worst._repr_latex_()
    assert "$0$ with probability $0.4063$" in expected.latex()
    assert "expected" in expected._repr_latex_()


@pytest.mark.parametrize("points", [5, 6, 8])
def test_the_search_takes_only_mirrors_that_the_points_of_a_circle_have(points):
    system = sg.System({x: x + u, y: y + v}, {(u, v): sg.Ball(1, points)})
    cost, grid = sg.Minimize(0, x**4 + y**4), sg.Grid(*[sg.Axis(-4, 4, 33)] * 2)
    mirrored = sg.Problem(system, cost, "auto")
    assert len(mirrored.mirrors) >= 1 + (points != 5)
    # So few points are far from the whole circle, as the audit would say.
    found, plain = (p.solve(grid, 1, audit=False) for p in (mirrored, sg.Problem(system, cost)))
    np.testing.assert_allclose(found.values[0], plain.values[0], 1e-4, 1e-4)
