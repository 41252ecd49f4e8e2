import pickle
import random
import sys
import threading
import time

import dubins
import numpy as np
import pytest
import sympy as sp

import symgen as sg
from symgen.symmetry.algebra import budgets as deadline
from symgen.symmetry.algebra.budgets import within

x = sp.symbols("x1:10")
g = sp.symbols("g1:8")
Rx, Ry, Rz = sp.rot_ccw_axis1, sp.rot_ccw_axis2, sp.rot_ccw_axis3


def rotation(angle):
    return Rz(angle)[:2, :2]


def on_points(matrix, count, shift=(), shift_first=False):
    size = matrix.rows
    offset = sp.Matrix(shift or [0] * size)
    points = [sp.Matrix(x[i * size : (i + 1) * size]) for i in range(count)]
    return [
        e for p in points for e in (matrix * (p + offset) if shift_first else matrix * p + offset)
    ]


def frame_of(images, section=None, **options):
    group = [p for p in g if sp.Tuple(*images).has(p)]
    action = sg.GroupAction(group, dict(zip(x, images, strict=False)))
    return sg.moving_frame(action, x[: len(images)], section, **options), action


def check_identities(frame, action):
    state = frame.state
    phi = sp.lambdify([state, action.parameters], [action.image(s) for s in state])
    gamma, rho = (sp.lambdify([state], list(column)) for column in (frame.gamma, frame.rho))
    lift = sp.lambdify([frame.reduced_state], list(frame.rho_bar_inv))
    in_domain = sp.lambdify([state], frame.domain)
    in_reduced_domain = sp.lambdify([frame.reduced_state], frame.reduced_domain)
    generator = np.random.default_rng(1)
    with np.errstate(invalid="ignore"):
        points = [p for p in generator.normal(size=(300, len(state))) if in_domain(p)][:30]
    assert len(points) >= 10
    for point in points:
        element = np.array(action.identity, float) + generator.uniform(
            -0.9, 0.9, len(action.parameters)
        )
        normal = lift(rho(point))
        assert phi(point, gamma(point)) == pytest.approx(normal, abs=1e-7)
        assert rho(phi(point, element)) == pytest.approx(rho(point), abs=1e-7)
        assert rho(normal) == pytest.approx(rho(point), abs=1e-7)
        assert in_reduced_domain(rho(point))
    for call in frame.rho.atoms(sp.sin, sp.cos, sp.sinh, sp.cosh):
        assert not call.has(sp.atan2, sp.asinh)


EULER = Rz(g[0]) * Ry(g[1]) * Rx(g[2])
BOOST = sp.Matrix([[sp.cosh(g[0]), sp.sinh(g[0])], [sp.sinh(g[0]), sp.cosh(g[0])]])
ACTIONS = {
    "galilean": [x[0] + g[0], x[1] + g[1], x[2] + g[0], x[3] + g[1]],
    "heisenberg": [
        e for p, q, r in (x[:3], x[3:6]) for e in (p + g[0], q + g[1], r + g[2] + g[0] * q)
    ],
    "scaling": [sp.exp(g[0]) * x[0], sp.exp(2 * g[0]) * x[1], sp.exp(-g[0]) * x[2]],
    "scale factor": [g[0] * x[0], g[0] ** 2 * x[1], x[2] / g[0]],
    "affine line": [g[0] * point + g[1] for point in x[:3]],
    "rotation": on_points(rotation(g[0]), 2),
    "clockwise degrees": on_points(rotation(-sp.pi * g[0] / 180), 2),
    "complex product": on_points(sp.Matrix([[g[0], -g[1]], [g[1], g[0]]]), 2),
    "half-angle tangent": on_points(rotation(2 * sp.atan(g[0])).applyfunc(sp.expand_trig), 2),
    "rigid plane": on_points(rotation(g[2]), 3, g[:2]),
    "shift, then turn": on_points(rotation(g[2]), 3, g[:2], shift_first=True),
    "similarity": on_points(g[3] * rotation(g[2]), 3, g[:2]),
    "boost": on_points(BOOST, 2),
    "space": on_points(EULER, 2),
    "space, zyz": on_points(Rz(g[0]) * Ry(g[1]) * Rz(g[2]), 2),
    "rigid space": on_points(EULER, 3, g[3:6]),
    "a point in space": on_points(EULER, 1),
    "two points in space": on_points(EULER, 2, g[3:6]),
    "Gibbs vectors": [
        e
        for r, k in ((sp.Matrix(x[i : i + 3]), sp.Matrix(g[:3])) for i in (0, 3))
        for e in (k + r + k.cross(r)) / (1 - k.dot(r))
    ],
}


@pytest.mark.parametrize("name", ACTIONS)
def test_a_frame_is_found(name):
    check_identities(*frame_of(ACTIONS[name]))


@pytest.mark.parametrize("seed", range(16))
def test_a_frame_is_found_after_a_random_change_of_coordinates(seed):
    draw = random.Random(seed)
    images = ACTIONS[
        [
            "rotation",
            "rigid plane",
            "boost",
            "heisenberg",
            "scale factor",
            "space",
            "similarity",
            "galilean",
        ][seed % 8]
    ]
    state = sp.Matrix(x[: len(images)])
    change = sp.diag(*(draw.choice([-2, -1, 1, 3]) for _ in images))[
        draw.sample(range(len(images)), len(images)), :
    ]
    if len(images) == 4:
        for _ in range(2):
            i, j = draw.sample(range(4), 2)
            change[i, :] += draw.choice([-1, 2]) * change[j, :]
    moved = sp.Matrix(images).xreplace(dict(zip(state, change * state, strict=True)))
    check_identities(*frame_of(list((change.inv() * moved).expand())))


def test_a_frame_is_found_in_curved_coordinates():
    first = x[0] + g[0]
    check_identities(*frame_of([first, x[1] + first**2 - x[0] ** 2 + g[0], x[2] * sp.exp(g[0])]))


def test_the_frame_of_the_paper():
    x1, x2, x3, x4, x5, x6 = dubins.system.state
    frame, cos, sin = dubins.problem.frame, sp.cos(x3), sp.sin(x3)
    assert list(frame.gamma) == [-x1 * cos - x2 * sin, x1 * sin - x2 * cos, -x3]
    rho = [(x4 - x1) * cos + (x5 - x2) * sin, -(x4 - x1) * sin + (x5 - x2) * cos, x6 - x3]
    assert (frame.rho - sp.Matrix(rho)).expand().is_zero_matrix
    assert list(frame.rho_bar_inv) == [0, 0, 0, *frame.reduced_state]
    assert frame.cross_section == {x1: 0, x2: 0, x3: 0}
    assert frame.domain == frame.reduced_domain == sp.true


def test_rotation_invariants_read_as_in_a_textbook():
    frame, _ = frame_of(ACTIONS["rotation"])
    r = sp.sqrt(x[0] ** 2 + x[1] ** 2)
    assert list(frame.rho) == [r, (x[0] * x[2] + x[1] * x[3]) / r, (x[0] * x[3] - x[1] * x[2]) / r]
    assert frame.reduced_domain == (frame.reduced_state[0] >= 0)


def test_a_heading_is_preferred_as_it_gives_a_global_frame():
    action = sg.groups.se2([x[:2], x[2:4]], headings=x[4:6])
    frame = sg.moving_frame(action, x[:6], angles=x[4:6])
    assert set(frame.cross_section) == {x[0], x[1], x[4]}


def test_a_given_section_and_a_given_gamma_agree():
    by_section, action = frame_of(ACTIONS["rotation"], {x[0]: 0})
    by_hand, _ = frame_of(ACTIONS["rotation"], gamma=[sp.atan2(x[0], x[1])])
    check_identities(by_hand, action)
    assert (by_hand.cross_section, by_hand.rho) == (by_section.cross_section, by_section.rho)
    assert by_hand.reduced_domain == by_section.reduced_domain


FAULTS = {
    "not a group action": lambda: frame_of([x[0] + g[0], x[1] + g[0] ** 2]),
    "leaves every point fixed": lambda: frame_of([x[0] + g[0], x[1] + 1]),
    "not free.*redundant": lambda: frame_of([x[0] + g[0] + g[1], x[1]]),
    "not transversal.*Try cross_section": lambda: frame_of(ACTIONS["galilean"], {x[0]: 0, x[2]: 0}),
    "must fix 2": lambda: frame_of(ACTIONS["galilean"], {x[0]: 0}),
    "makes 0 states constant": lambda: frame_of(ACTIONS["rotation"], gamma=[sp.atan2(x[1], x[0])]),
    "rho is not invariant": lambda: frame_of(ACTIONS["rotation"], gamma=[-sp.atan(x[1] / x[0])]),
    "onto the cross-section": lambda: frame_of(ACTIONS["rotation"], {x[1]: 0}, gamma=[x[0]]),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_explained(message):
    with pytest.raises(sg.FrameError, match=message):
        FAULTS[message]()


def test_ready_made_groups_and_their_product():
    points = [x[:2], x[2:4], x[4:6]]
    similarity = sg.groups.product(sg.groups.se2(points), sg.groups.scaling(x[:6]))
    frame = sg.moving_frame(similarity, x[:6])
    check_identities(frame, similarity)
    third = (complex(5, 4) - complex(1, 2)) / (complex(2, -1) - complex(1, 2))
    found = frame.rho.subs(dict(zip(x, (1, 2, 2, -1, 5, 4), strict=False)))
    assert list(map(float, found)) == pytest.approx([third.real, third.imag])
    turn = sg.groups.so3([x[:3]])
    quarter = dict(zip(turn.parameters, (sp.pi / 2, 0, 0), strict=True))
    assert [image.subs(quarter) for image in turn.maps.values()] == [-x[1], x[0], x[2]]


def test_the_time_limit_works_off_the_main_thread_and_when_nested():
    def forever():
        while True:
            sp.expand((x[0] + x[1] + random.random()) ** 6)

    results = []
    worker = threading.Thread(
        target=lambda: results.append(within(0.2, lambda: [within(600, forever)]))
    )
    worker.start()
    worker.join(120)
    assert results == [None]
    assert within(600, lambda: [within(0.1, forever)]) == [None]


def test_a_time_limit_that_was_met_raises_nothing_later():
    for _ in range(200):
        assert within(0.002, lambda: time.sleep(0.0018) or 7) in (7, None)
    time.sleep(0.05)


def test_waiting_is_not_counted_and_a_debugger_keeps_its_hook(monkeypatch):
    assert within(0.1, lambda: time.sleep(0.3) or 7) == 7
    monkeypatch.setattr(deadline, "TRACING", 1)

    def hook(frame, event, argument):
        sum(range(1000))  # so that the time runs out in here
        return hook

    def forever():
        while True:
            pass

    before = sys.gettrace()
    sys.settrace(hook)
    try:
        assert within(0.05, forever) is None and sys.gettrace() is hook
    finally:
        sys.settrace(before)


def test_a_time_out_is_called_one(monkeypatch):
    monkeypatch.setattr(deadline, "LAST_RESORT_SECONDS", 0.01)
    with pytest.raises(sg.FrameError, match="time-out") as error:
        frame_of(ACTIONS["rigid space"])
    assert "no closed form" not in str(error.value)


@pytest.mark.parametrize(
    "name, fixed",
    [("rotation", [1]), ("similarity", [0, 1, 2, 3]), ("boost", [1]), ("space", [1, 2, 5])],
)
def test_the_first_release_chose_the_same_section(name, fixed):
    assert list(frame_of(ACTIONS[name])[0].cross_section) == [x[i] for i in fixed]


def test_a_gamma_with_no_closed_form_is_evaluated_numerically():
    spiral = on_points(sp.exp(g[0] / 3) * rotation(g[0]), 2)
    frame = pickle.loads(pickle.dumps(frame_of(spiral)[0]))
    assert "numerically" in str(frame) and "numerically" in frame.latex()
    for z in (1 + 2j, -3 + 0.1j, 0.2 - 5j):
        at = dict(zip(x, (z.real, z.imag, 1, 0), strict=False))
        back = np.exp(-np.angle(z) * (1 / 3 + 1j))
        assert list(frame.rho.subs(at).n()) == pytest.approx(
            [(z * back).real, back.real, back.imag]
        )


@pytest.mark.filterwarnings("ignore:the grid may be too small")
@pytest.mark.slow
def test_a_kernel_solves_the_normalization_equations_of_a_spiral():
    u, (first, second), spin = sp.Symbol("u"), x[:2], sp.exp(g[0] / 3) * rotation(g[0])
    spiral = sg.GroupAction(g[:1], {x[:2]: spin * sp.Matrix(x[:2])})
    system = sg.System({x[:2]: sp.Matrix([[1, -u], [u, 1]]) * sp.Matrix(x[:2])}, {u: [-0.3, 0.2]})
    phase = 3 * sp.log(first**2 + second**2) / 2
    cost = sg.Minimize(terminal=first * sp.cos(phase) + second * sp.sin(phase))
    problem = sg.Problem(system, cost, spiral)
    solution = problem.solve(sg.Grid(sg.Axis(0.05, 12, 6000)), 3)
    points = np.exp(
        np.random.default_rng(0).uniform(-0.5, 0.5, 40) + np.linspace(0, 2j * np.pi, 40)
    )
    points[0] = -1  # on the cross-section's far side
    ends = points[:, None] * [(1 - 0.3j) ** k * (1 + 0.2j) ** (3 - k) for k in range(4)]
    exact = (ends * np.exp(-3j * np.log(abs(ends)))).real.min(axis=1)
    assert solution.value(np.c_[points.real, points.imag]) == pytest.approx(exact, abs=2e-3)
    region = sg.Problem(system, sg.Stay(cost.terminal <= 0), spiral)
    for refused in (lambda: region.compile("certified"), solution.expression):
        with pytest.raises(sg.ModelError, match="numerical"):
            refused()
