"""method="exact": its enclosures against mpmath, and its verdicts against closed forms."""

import itertools
import subprocess

import mpmath
import numpy as np
import pytest
import sympy as sp
from support import a, beyond_grid, reference_table, tool, u, w, x, y

import symgen as sg

v, t = sp.symbols("v t")
# It reads cells, and prints the bounds of their successors, and then those within each quarter.
MAIN = r"""
#include <stdio.h>
#include "policy.c"
int main(void) {
    static Context c;
    static Interval row[CONTROLS + DISTURBANCES + FLOW_SLOTS], box[STEP_BOXES], part[STATES];
    double origin[STATES] = {0};
    Proof s = {0};
    enter_query(&c, origin, 0, 1);
    describe(&s);
    s.setup = &c.setup;
    for (;;) {
        for (int i = 0; i < AXES; i++)
            if (scanf("%lf %lf", &s.z[i].lo, &s.z[i].hi) < 2) return 0;
        begin_row(row, s.setup, 0);
        enclose(&s, row, box);
        for (int i = 0; i < AXES; i++) printf("%.17g %.17g ", box[i].lo, box[i].hi);
        for (int j = 0; j < 4; j++) {
            during(flow_in(row), j * TICKS / 4, (j + 1) * TICKS / 4, part);
            for (int i = 0; i < AXES; i++) {
                if (!s.is_read[i]) part[i] = i_add(part[i], s.z[i]);
                printf("%.17g %.17g ", part[i].lo, part[i].hi);
            }
        }
    }
}
"""


def exact(rates, dt, *inputs, **more):
    return sg.System.from_ode(rates, dt, *inputs, method="exact", **more)


def proved(system, objective, axes, horizon, symmetry=None, **options):
    problem = sg.Problem(system, objective, symmetry)
    return problem.solve(sg.Grid(*axes), horizon, scheme="certified", **options)


def enclosures(solution, cells, folder):
    """Return bounds by cell, part of the step, axis and end."""
    solution.to_c(folder)
    (folder / "main.c").write_text(MAIN)
    subprocess.run([tool("cc"), "-O1", "main.c", "-lm"], cwd=folder, check=True)
    text = " ".join(map(repr, np.ravel(cells).tolist()))
    printed = subprocess.check_output(folder / "a.out", input=text, text=True)
    return np.array(printed.split(), float).reshape(len(cells), 5, -1, 2)


def random_rates(random, state):
    def term():
        first, second = (state[i] for i in random.integers(len(state), size=2))
        forms = [
            first,
            first * second,
            first**2 * second,
            sp.sin(2 * first),
            first * sp.cos(second),
        ]
        return sp.Rational(int(random.integers(-10, 11)), 10) * forms[random.integers(len(forms))]

    pushes = [w, w * sp.cos(state[0]), sp.sin(w + state[1])]
    return {s: term() + term() + term() + pushes[random.integers(3)] / 2 for s in state}


@pytest.mark.parametrize("seed", [0, *(pytest.param(i, marks=pytest.mark.slow) for i in (1, 2, 4))])
def test_enclosures_hold_what_mpmath_finds(seed, tmp_path):
    random, state, dt = np.random.default_rng(seed), [x, y, v][: 2 + seed % 2], 0.4
    rates = random_rates(random, state)
    system = exact(rates, dt, {}, {w: sg.Interval(-0.1, 0.1 + 0.1 * seed)})
    axes = [sg.Axis(-1, 1, 41)] * len(state)
    solution = proved(system, sg.Stay(x <= 9), axes, 1, audit=False)
    corners = random.uniform(-1, 0.9, (3, len(state)))
    cells = np.stack([corners, corners + np.array([[0], [0.01], [0.05]])], axis=-1)
    field = sp.lambdify([state, w], list(rates.values()), "mpmath")
    for cell, bounds in zip(cells, enclosures(solution, cells, tmp_path), strict=True):
        ends = []
        for corner, switches in zip(itertools.product(*cell), range(4), strict=False):
            moments = [0, *np.sort(random.uniform(0, dt, switches)), dt]
            point, pushes = list(corner), random.permutation([-0.1, 0.1 + 0.1 * seed])
            for (start, stop), push in zip(itertools.pairwise(moments), itertools.cycle(pushes)):
                flow = mpmath.odefun(lambda _, z, push=push: field(z, push), start, point, 1e-8, 6)
                for moment in np.linspace(start, stop, 6):
                    lo, hi = bounds[1 + min(int(4 * moment / dt), 3)].T
                    point = np.array(flow(moment), float).tolist()
                    assert (lo <= point).all() and (point <= hi).all()
            ends.append(point)
        assert (bounds[0, :, 0] <= ends).all() and (ends <= bounds[0, :, 1]).all()
        assert np.ptp(bounds[0], axis=1).max() < 0.3  # and they say something


def test_a_rotation_wraps_nothing(tmp_path):
    """After five turns a cell is itself again. A push of 0.01 adds at most 0.01 * 4 in each."""
    system = exact({x: y, y: -x + w}, 10 * sp.pi, {}, {w: [-0.01, 0.01]})
    solution = proved(system, sg.Stay(x <= 9), [sg.Axis(-1, 1, 21)] * 2, 1, audit=False)
    (bounds,) = enclosures(solution, [[[0.5, 0.6], [0.2, 0.3]]], tmp_path)
    radii = np.ptp(bounds[0], axis=1) / 2
    assert (radii >= 0.05 + 0.2).all() and (radii < 0.05 + 0.2 * 1.7).all()


def test_a_post_between_two_samples_is_met_by_every_scheme(tmp_path):
    problem = sg.Problem(exact({x: 1, y: 0}, 0.5), sg.Avoid(x**2 + y**2 <= 0.01))
    grid, states = (
        sg.Grid(*[sg.Axis(-1, 1, 201)] * 2),
        [[-0.253, 0.003], [-0.253, 0.093], [-0.253, 0.153]],
    )
    for scheme in ("linear", "certified"):
        solution = problem.solve(grid, 2, scheme=scheme, outside="safe")
        solution.save(tmp_path / "post.nc")
        assert sg.load(tmp_path / "post.nc").contains(states).tolist() == [False, False, True]
        assert solution.excludes(states[0]) and not solution.rollout(states[0]).won
    assert solution.contains([-0.253, 0.1004], depth=2) and not solution.contains(
        [-0.253, 0.0999], depth=2
    )
    with pytest.raises(sg.ModelError, match="between the steps"):
        solution.contains(states, t=0.2)
    assert "Theorem" in problem.latex()


@pytest.mark.slow
def test_a_disturbance_may_switch_within_a_step():
    """A push that is held for a period does nothing. One that follows v adds 0.152 in each."""
    rates = {x: 2 * sp.pi * v, v: -2 * sp.pi * x + w / (2 * sp.pi)}
    problem = sg.Problem(exact(rates, 1, {}, {w: sg.Interval(-1.5, 1.5)}), sg.Stay(abs(x) <= 1))
    grid = sg.Grid(*[sg.Axis(-1.2, 1.2, 61)] * 2)
    solution = problem.solve(grid, 7, scheme="certified", outside="unsafe")
    assert not solution.contains([0.001, 0.001]) and solution.contains([0.001, 0.001], k=5)
    with pytest.warns(sg.SymgenWarning, match="switches within a step"):
        problem.solve(grid, 7, outside="unsafe")


@pytest.mark.slow
def test_braking_with_parameters_parts_and_mirrors():
    rates = {x: v, v: u + w, y: a, t: sp.cos(t)}
    system = exact(rates, 0.25, {u: [-1, 0, 1]}, {w: sg.Interval(-0.2, 0.2)}, {a: 1})
    problem = sg.Problem(system, sg.Stay((abs(x) <= 1) & (y <= 1)), mirrors="auto", split=True)
    grid = sg.Grid(sg.Axis(-1.2, 1.2, 241), sg.Axis(-2.5, 2.5, 241), sg.Axis(-1, 2, 31))
    solution = problem.solve(grid, None, scheme="certified", outside="unsafe", parameters={a: 0})
    z = np.random.default_rng(0).uniform([-1.2, -2.5, 0, 0], [1.2, 2.5, 0.9, 1], (50_000, 4))
    truth = (abs(z[:, 0]) <= 1) & (abs(z[:, 0] + z[:, 1] * abs(z[:, 1]) / 1.6) <= 1)
    won, lost = solution.contains(z), solution.excludes(z)
    assert not won[~truth].any() and won[truth].mean() > 0.92 and lost[~truth].mean() > 0.92
    z = z[won][:300]
    for _ in range(40):  # the worst disturbance turns with the velocity
        push = solution.control(z)[:, 0]
        for _ in range(25):
            z[:, 1] += (gain := 0.01 * (push + 0.2 * np.sign(z[:, 1])))
            z[:, 0] += 0.01 * (z[:, 1] - gain / 2)
            assert (abs(z[:, 0]) <= 1).all()


@pytest.mark.slow
def test_a_blow_up_is_undecided_and_a_jump_in_the_rates_is_sound():
    solution = proved(
        exact({x: x**2}, 1), sg.Reach(x <= -1), [sg.Axis(-0.5, 2, 251)], 1, audit=False
    )
    assert not solution.excludes([[1.05], [1.9]]).any() and solution.excludes([0.5])
    axes = [sg.Axis(-2, 2, 101)] * 2
    slider = proved(exact({x: v, v: -sp.sign(v)}, 0.3), sg.Stay(x <= 1), axes, 8, outside="unsafe")
    states = np.random.default_rng(0).uniform([-1, 0], [1.5, 1.9], (20_000, 2))
    truth = states[:, 0] + states[:, 1] ** 2 / 2 <= 1
    assert not slider.contains(states)[~truth].any() and not slider.excludes(states)[truth].any()
    assert slider.contains(states)[truth].mean() > 0.4


@pytest.mark.slow
def test_two_aircraft_with_their_symmetry():
    psi, x2, y2, psi2 = sp.symbols("psi x_2 y_2 psi_2")
    rates = {x: 5 * sp.cos(psi), y: 5 * sp.sin(psi), psi: u}
    rates |= {x2: 5 * sp.cos(psi2), y2: 5 * sp.sin(psi2), psi2: w}
    system = exact(rates, 0.4, {u: [-1, 0, 1]}, {w: sg.Interval(-1, 1)}, angles=[psi, psi2])
    axes = sg.Axis(-6, 24, 61), sg.Axis(-12, 12, 49), sg.Axis.periodic(0, 2 * np.pi, 48)
    crash = sg.Avoid((x2 - x) ** 2 + (y2 - y) ** 2 <= 25)
    solution = proved(system, crash, axes, 7, "auto", outside="safe")
    states, safe = reference_table("air3d_reference")
    assert (
        not solution.contains(states)[~safe].any() and solution.contains(states)[safe].mean() > 0.6
    )


@beyond_grid
@pytest.mark.parametrize("dt", [0.1, None])
def test_forward_lets_both_players_push(dt):
    system = sg.System.from_ode({x: u + w}, dt, {u: [0, 1]}, {w: sg.Interval(-0.5, 0.5)})
    problem = sg.Problem(system, sg.Forward(abs(x) <= 0.5))
    tube = problem.solve(sg.Grid(sg.Axis(-3, 3, 121)), 10 if dt else 1)
    assert tube.contains([[-1.05], [-0.95], [1.95], [2.05]]).tolist() == [False, True, True, False]
    assert tube.time_to_reach([1.22]) == (5 if dt else pytest.approx(0.48, 0.01))
    assert problem.system is system and "Forward" in repr(problem)


@pytest.mark.slow
def test_forward_excludes_no_state_that_switching_inputs_reach():
    """A held push takes the oscillator at most 0.2 from rest, and one in resonance takes it 0.4."""
    system = exact({x: v, v: u - x}, 2 * sp.pi, {u: [-0.1, 0.1]})
    axes = [sg.Axis(-1.5, 1.5, 61)] * 2
    tube = proved(system, sg.Forward(x**2 + v**2 <= 0.01), axes, 1, outside="unsafe")
    ring = np.exp(1j * np.linspace(0, 2 * np.pi, 50)).view(float).reshape(-1, 2)
    assert not tube.excludes(0.49 * ring).any() and tube.excludes(1.1 * ring).all()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: exact({x: 1}, 1, substeps=2), "chooses its own substeps"),
        (lambda: exact({x: 1}, None), "needs a dt"),
        (lambda: sg.Problem(sg.System({x: x}), sg.Forward(x <= 0)), "a map"),
        (lambda: sg.Problem(exact({x: t}, 1, time=t), sg.Forward(x <= 0)), "depend on the time"),
        (lambda: sg.Problem(exact({x: 1}, 1, admissible=x > 0), sg.Forward(x <= 0)), "admissible"),
        (lambda: sg.Chance(sg.Forward(x <= 0)), "Chance is of a"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(sg.ModelError, match=cause):
        make()


@pytest.mark.slow
def test_a_rate_that_touches_a_tie_keeps_its_branch():
    """x' = exp(-x^2) takes 0 to 0.4639 in half a second, and the rate 1 would take it to 0.5."""
    system = exact({x: sp.Min(1, sp.exp(-(x**2)))}, 0.5)
    solution = proved(system, sg.Stay(sp.true, final=x >= 0.4645), [sg.Axis(-1, 1, 202)], 1)
    assert not solution.contains([0], depth=1) and solution.contains([0.1])


@pytest.mark.slow
def test_a_set_holds_to_the_end_of_its_step():
    problem = sg.Problem(exact({x: 1}, 1), sg.Stay(x <= 1.5, final=x >= 0))
    for scheme in ("linear", "certified"):
        solution = problem.solve(sg.Grid(sg.Axis(-1, 4, 501)), 1, scheme=scheme)
        assert solution.contains([[0.45], [0.55]]).tolist() == [True, False]
        assert solution.rollout([[0.45], [0.55]]).won.tolist() == [True, False]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "objective", "scheme", "cause"),
    [
        (exact({x: sp.sin(t), v: 0}, 1, time=t), sg.Stay(x <= 1), "linear", "stands still"),
        (exact({x: u, v: 0}, 1, {u: [-1, 1]}), sg.Forward(sp.Eq(x, 0)), "linear", "no thickness"),
        (sg.System.from_ode({x: -x, v: 0}, 0.5), sg.Forward(x >= 1), "certified", "do not undo"),
    ],
)
def test_steps_that_are_not_the_flow_warn(system, objective, scheme, cause):
    with pytest.warns(sg.SymgenWarning, match=cause):
        grid = sg.Grid(*[sg.Axis(-2, 2, 101)] * 2)
        sg.Problem(system, objective).solve(grid, 1, scheme=scheme, audit=False)


def test_what_holds_only_at_the_steps_is_not_certified():
    n = sp.Symbol("n", integer=True)
    causes = {
        "declared integer": exact({n: 1, x: 1}, 1),
        "periodic": exact({v: 1, x: v}, 1, angles=[v]),
    }
    for cause, system in causes.items():
        with pytest.raises(sg.ModelError, match=cause):
            sg.Problem(system, sg.Stay(x <= 1)).compile("certified")


@pytest.mark.slow
def test_paths_from_the_start_show_what_a_forward_misses():
    start = sg.Forward((x - 1) ** 2 + v**2 <= 0.04)
    with pytest.warns(sg.SymgenWarning, match="holds the whole tube"):
        axes = sg.Axis(-1.5, 1.5, 91), sg.Axis(-0.6, 0.6, 41)
        proved(exact({x: -v, v: x}, 0.25), start, axes, 14, outside="unsafe")
    problem = sg.Problem(exact({x: 1, y: -(y**2)}, 1), sg.Forward(x <= 0), split=True)
    with pytest.raises(sg.ModelError, match="may blow up"):
        problem.compile("certified")


@pytest.mark.slow
def test_a_wall_that_the_substeps_may_miss_warns():
    problem = sg.Problem(exact({x: 1}, 1), sg.Avoid(abs(x - 1.2345) <= 0.001))
    with pytest.warns(sg.SymgenWarning, match="between the nodes"):
        problem.solve(sg.Grid(sg.Axis(-1, 4, 51)), 2)
