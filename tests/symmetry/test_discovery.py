"""symmetry="auto": what it finds, what it leaves, and what it says."""

import random
import runpy

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm
from sympy import cos, exp, pi, sin

import symgen as sg
from symgen.cli import main

x, y, z, t, X, Y, Z, T, v, V, u, w = sp.symbols("x y z theta X Y Z Theta v V u w")
U, W = {u: [-1, 0, 1]}, {w: [-1, 0, 1]}
CARS = {x: cos(t), y: sin(t), t: u, X: 2 * cos(T), Y: 2 * sin(T), T: w}
CLOSE = (X - x) ** 2 + (Y - y) ** 2 <= 1
CUBE = (x**2 + y**2) ** sp.Rational(3, 2)
ORBIT = {x: v, y: V, v: u * v - x / CUBE, V: u * V - y / CUBE}
FOLLOWING = {x: v, v: u, X: V, V: w}
us, ws = sp.symbols("u_1:4"), sp.symbols("w_1:4")


def auto(rates, objective, controls=U, disturbances=W, **more):
    system = sg.System.from_ode(rates, 0.1, controls, disturbances, **more)
    return sg.Problem(system, objective, "auto")


def cars(changes=None, region=CLOSE, **more):
    rates = {state: rate + (changes or {}).get(state, 0) for state, rate in CARS.items()}
    return auto(rates, sg.Avoid(region), angles=[t, T], **more)


TABLE = sg.Table([[0, 1, 2, 3]], [1, 2, 0, 1])
# Each with its axes, and its mirrors.
KNOWN = {
    "cars": (cars, 3, 1),
    "harder to the left": (lambda: cars(controls={u: [-1, 0, 2]}), 3, 0),
    "wind on one": (lambda: cars({X: 0.1}), 4, 1),
    "a wind of 1e-12": (lambda: cars({X: 1e-12}), 4, 1),
    "a far wind": (lambda: cars({x: sp.Piecewise((0.1, y > 500), (0, True))}), 5, 0),
    "a far gust": (lambda: cars({x: exp(-((y - 5000) ** 2))}), 5, 0),
    "corridor": (lambda: cars(region=CLOSE | (y**2 >= 400)), 5, 2),
    "a current from a table": (lambda: cars({x: TABLE(y)}), 5, 0),
    "compass degrees, shuffled": (
        lambda: auto(
            {
                T: w,
                y: cos(pi * t / 180),
                X: sin(pi * T / 180),
                t: u,
                Y: cos(pi * T / 180),
                x: sin(pi * t / 180),
            },
            sg.Avoid(sp.sqrt((X - x) ** 2 + (Y - y) ** 2) - 1),
        ),
        3,
        1,
    ),
    "off the centre": (
        lambda: auto(
            {x: cos(t), y: sin(t), t: u}, sg.Reach((x - 3) ** 2 + (y + 1.5) ** 2 <= 1), angles=[t]
        ),
        2,
        1,
    ),
    "ellipse": (
        lambda: auto({x: v + u * x, v: u * v - 2 * x}, sg.Stay(2 * x**2 + v**2 <= 1)),
        1,
        0,
    ),
    "orbit": (lambda: auto(ORBIT, sg.Stay(x**2 + y**2 >= 1)), 3, 1),
    "following": (lambda: auto(FOLLOWING, sg.Stay(X - x >= 2)), 2, 0),
    "with drag": (lambda: auto(FOLLOWING | {v: u - v**2 / 10}, sg.Stay(X - x >= 2)), 3, 0),
    "pendulum": (
        lambda: auto({t: v, v: u - 2 * sin(t)}, sg.Reach(cos(t) <= -0.9), angles=[t]),
        2,
        1,
    ),
    "room": (lambda: auto({x: u, y: w}, sg.Stay((x > 0) & (x < 10) & (y > 1) & (y < 4))), 2, 2),
    "Cobb-Douglas": (
        lambda: sg.Problem(
            sg.System({x: 0.9 * x + u * x**0.333 * y**0.667, y: 1.02 * y}, {u: [0, 0.3]}),
            sg.Stay(x >= y),
            "auto",
        ),
        1,
        0,
    ),
    "space": (
        lambda: auto(
            dict(zip((x, y, z, X, Y, Z), us + ws, strict=True)),
            sg.Avoid((X - x) ** 2 + (Y - y) ** 2 + (Z - z) ** 2 <= 1),
            {us: sg.Ball(1)},
            {ws: sg.Ball(1.5)},
        ),
        1,
        0,
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_the_symmetry_is_found_and_proved(name):
    make, axes, mirrors = KNOWN[name]
    problem = make()
    assert (len(problem.frame.rho), len(problem.mirrors)) == (axes, mirrors)
    assert problem.invariance.proved
    assert (problem.symmetry is None) == (axes == len(problem.system.state))


HIDDEN = [
    (CARS, sg.Avoid(CLOSE), 3, {X: sp.Rational(1, 10**9)}, 4),
    (ORBIT, sg.Stay(x**2 + y**2 >= 1), 3, {v: x / 10**7}, 4),
    (FOLLOWING, sg.Stay(X - x >= 2), 2, {v: -(v**2) / 10**8}, 3),
]


def disguised(rates, objective, draw):
    """The same problem after a random affine change, and the true states in the new ones."""
    state, change = sp.Matrix(list(rates)), sp.zeros(1)
    while change.det() == 0:
        change = sp.Matrix(len(state), len(state), lambda *_: draw.randint(-2, 2))
    true = change * state + sp.Matrix([draw.randint(-2, 2) for _ in state])
    old = dict(zip(state, true, strict=True))
    own = change.inv() * sp.Matrix(list(rates.values())).xreplace(old)
    return auto(
        dict(zip(state, own, strict=True)), type(objective)(objective.set.xreplace(old))
    ), true


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_a_hidden_group_is_found_again(seed):
    rates, objective, axes, _, _ = HIDDEN[seed % 3]
    problem, true = disguised(rates, objective, random.Random(seed))
    frame, state = problem.frame, list(rates)
    assert len(frame.rho) == axes and problem.invariance.proved
    # A state and its image on the cross-section have the same invariants in the true coordinates.
    plain = sp.lambdify([state], list(auto(rates, objective).frame.rho))
    seen = sp.lambdify([state], list(true))
    normal = sp.lambdify(
        [state], list(frame.rho_bar_inv.subs(zip(frame.reduced_state, frame.rho, strict=True)))
    )
    for point in np.random.default_rng(seed).normal(size=(20, len(state))):
        assert plain(seen(normal(point))) == pytest.approx(plain(seen(point)), abs=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_a_hidden_group_that_is_slightly_broken_is_found_smaller(seed):
    rates, objective, _, flaw, axes = HIDDEN[seed]
    broken = {state: rate + flaw.get(state, 0) for state, rate in rates.items()}
    problem, _ = disguised(broken, objective, random.Random(seed))
    assert len(problem.frame.rho) == axes and problem.invariance.proved


def test_the_parameters_are_those_of_a_textbook():
    action = cars().symmetry
    a, b, angle = action.parameters
    assert action.maps[X] == a + X * cos(angle) - Y * sin(angle)
    assert action.maps[Y] == b + X * sin(angle) + Y * cos(angle)
    assert action.maps[T] == T + angle


def test_it_says_what_it_found_and_what_stands_in_the_way():
    assert str(cars()).startswith("moving and turning the whole scene: 6 states on 3 axes")
    assert "y**2 >= 400 in the set stands in the way of 2 more" in str(KNOWN["corridor"][0]())
    pulled = auto({x: u, X: w}, sg.Minimize((X - x) ** 2 + x**2 / 100))
    assert "the term 0.01*x**2 in the stage cost stands in the way of 1 symmetry" in str(pulled)
    compass = auto({x: u, y: w}, sg.Stay(x**2 + y**2 <= 1), {(u, w): [(1, 0), (0, 1)]}, None)
    assert "the set of values of u, w stands in the way" in str(compass)


def test_a_symmetry_up_to_rounding_is_named_and_not_used():
    links = np.array([[0, 1.2, 0.9], [1.2, 0, 1.1], [0.9, 1.1, 0]])
    step = expm(0.1 * (links - np.diag(links.sum(1)))) @ sp.Matrix([x, y, z])
    problem = sg.Problem(sg.System({(x, y, z): step}), sg.Stay(abs(x - z) <= 1), "auto")
    assert problem.symmetry is None and "rounding of some coefficients" in str(problem)


def test_given_mirrors_and_a_given_section_are_kept():
    system = sg.System.from_ode(CARS, 0.1, U, W, angles=[t, T])
    problem = sg.Problem(system, sg.Avoid(CLOSE), "auto", {X: 0, Y: 0, T: 0}, mirrors=[])
    assert problem.frame.cross_section == {X: 0, Y: 0, T: 0} and problem.mirrors == []
    for fault, options in {
        "GroupAction or 'auto'": {"symmetry": "Auto"},
        "gamma=": {"symmetry": "auto", "gamma": [x]},
    }.items():
        with pytest.raises(sg.ModelError, match=fault):
            sg.Problem(system, sg.Avoid(CLOSE), **options)


def test_a_refusal_for_size_says_what_would_be_saved():
    grid = sg.Grid(*[sg.Axis(-1, 1, 200)] * 6)
    plain = sg.Problem(sg.System.from_ode(CARS, 0.1, U, W), sg.Avoid(CLOSE))
    with pytest.raises(sg.ModelError, match=r"needs .*'auto' would save 3 axes .* 8,000,000 times"):
        plain.solve(grid, 1)
    row = sp.symbols("r:9")
    with pytest.raises(sg.ModelError, match=r"9 reduced .*'auto' would save 8 axes"):
        sg.Problem(sg.System({r: r + u for r in row}, U), sg.Stay(row[0] > 0)).compile()


MODEL = """
import sympy as sp, symgen as sg
from sympy.physics.mechanics import dynamicsymbols
east, north, heading = dynamicsymbols("x y psi")
a, alpha = sp.symbols("lambda alpha")
rates = {east: sp.cos(heading), north: sp.sin(heading), heading: a * alpha}
system = sg.System.from_ode(rates, 0.1, {a: [-1, 1]}, parameters={alpha: 2})
problem = sg.Problem(system, sg.Reach((east - sp.Rational(1, 3)) ** 2 + north**2 <= 1))
"""


def test_the_code_that_discover_prints_is_a_symmetry(tmp_path, capsys):
    (path := tmp_path / "model.py").write_text(MODEL)
    assert main(["discover", str(path)]) == 0
    words, code = capsys.readouterr().out.split("\n\n")
    assert words.startswith("turning the whole scene: 3 states on 2 axes")
    path.write_text(MODEL + code)
    model = runpy.run_path(str(path))
    problem = sg.Problem(
        model["system"], model["problem"].objective, model["symmetry"], mirrors=model["mirrors"]
    )
    assert len(problem.frame.rho) == 2 and len(problem.mirrors) == 1 and problem.invariance.proved


def test_a_long_list_of_obstacles_is_cut_short():
    system = sg.System({x: x + u, y: y + w}, {u: [-1, 1], w: [-1, 1]})
    discs = (((x - i) ** 2 + (y - i * i / 7) ** 2 <= 0.3) for i in range(1, 15))
    text = str(sg.Problem(system, sg.Avoid(sp.Or(*discs)), "auto"))
    assert "more together stand in the way" in text and max(map(len, text.splitlines())) < 200
