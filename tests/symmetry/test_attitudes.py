"""Quaternions and rotation matrices, against SciPy's rotations."""

import numpy as np
import pytest
import spacecraft
import sympy as sp
from scipy.spatial.transform import Rotation
from support import small_grid, u

import symgen as sg
from symgen.ir.interpret import interpret

p, q = (sp.Quaternion(*sp.symbols(f"{name}0:4")) for name in "pq")
P, Q = (sp.Matrix(3, 3, sp.symbols(f"{name}1:4(1:4)")) for name in "PQ")
a, b, omega = (sp.Matrix(sp.symbols(f"{name}1:4")) for name in ("a", "b", "omega"))
# The second and third are at gimbal lock, and the last three are half turns.
AWKWARD = Rotation.from_euler(
    "ZYX", [[0, 0, 0], [30, 90, 10], [5, -90, 0], [180, 0, 0], [0, 180, 0], [0, 0, 180]], True
)
FIRST = Rotation.concatenate([AWKWARD, Rotation.random(20, random_state=0)])
SECOND = Rotation.random(26, random_state=1)


def entries(attitude):
    return list(attitude.args if isinstance(attitude, sp.Quaternion) else attitude)


def numbers(attitude, rotations):
    if isinstance(attitude, sp.Quaternion):
        return np.roll(rotations.as_quat(), 1, axis=-1)
    return rotations.as_matrix().reshape(-1, 9)


def turning(attitude, spin):
    is_quaternion = isinstance(attitude, sp.Quaternion)
    rate = attitude * sp.Quaternion(0, *spin) / 2 if is_quaternion else attitude * spin.hat()
    return dict(zip(entries(attitude), entries(rate), strict=True))


def reduced(problem, states):
    """As the kernel computes it."""
    return np.transpose(interpret(problem._derived.program.graphs.reduce, {"x": states.T}))


@pytest.mark.parametrize("first, second", [(p, q), (P, Q), (p, Q)])
@pytest.mark.slow
def test_two_bodies_have_their_relative_pose(first, second):
    state = [*a, *entries(first), *b, *entries(second)]
    se3 = sg.groups.se3([a, b], attitudes=[first, second])
    problem = sg.Problem(sg.System({s: s for s in state}), sg.Stay((a - b).dot(a - b) >= 1), se3)
    here, there = np.random.default_rng(0).normal(size=(2, 26, 3))
    states = np.c_[here, numbers(first, FIRST), there, numbers(second, SECOND)]
    pose = np.c_[FIRST.inv().apply(there - here), (FIRST.inv() * SECOND).as_mrp()]
    assert reduced(problem, states) == pytest.approx(pose, abs=1e-12)
    frame = problem.frame
    assert np.transpose(sp.lambdify(state, list(frame.rho))(*states.T)) == pytest.approx(
        pose, abs=1e-9
    )
    gamma = sp.lambdify(state, list(frame.gamma))(*states[6:].T)
    assert Rotation.from_euler("ZYX", np.transpose(gamma[3:])).approx_equal(FIRST[6:].inv()).all()
    lifted = np.transpose(
        np.broadcast_arrays(*sp.lambdify(frame.reduced_state, list(frame.rho_bar_inv))(*pose.T))
    )
    assert reduced(problem, lifted) == pytest.approx(pose, abs=1e-12)


@pytest.mark.parametrize("attitude", [q, Q])
def test_a_quadrotor_keeps_its_height_and_its_tilt(attitude):
    up = (
        attitude[:, 2]
        if attitude is Q
        else q.to_rotation_matrix(homogeneous=False)[:, 2].subs(q.norm() ** 2, 1)
    )
    rates = dict(zip(a, b, strict=True)) | dict(
        zip(b, u * up - sp.Matrix([0, 0, 9.81]), strict=True)
    )
    controls = {u: [5, 15]} | {spin: [-1, 1] for spin in omega}
    system = sg.System.from_ode(
        rates | turning(attitude, omega), 0.05, controls, attitudes=[attitude]
    )
    problem = sg.Problem(system, sg.Stay(a[2] >= 0), "auto", mirrors=[])
    states = np.c_[np.random.default_rng(0).normal(size=(26, 6)), numbers(attitude, SECOND)]
    z = reduced(problem, states)
    assert z.shape == (26, 4) and z[:, :2] == pytest.approx(states[:, [2, 5]])
    # Gravity, as the body feels it, does not depend on the yaw.
    felt = Rotation.from_mrp(np.c_[z[:, 2:], np.zeros(26)]).inv().apply([0, 0, 1])
    assert felt == pytest.approx(SECOND.inv().apply([0, 0, 1]))


def test_q_and_minus_q_count_as_one_only_if_the_problem_agrees():
    system = sg.System.from_ode(
        turning(q, omega), 0.1, {spin: [-1, 1] for spin in omega}, attitudes=q
    )
    both = np.array([[0.8, 0.6, 0, 0], [-0.8, -0.6, 0, 0]])
    even, signed = (sg.Problem(system, sg.Reach(h >= 0.9)) for h in (q.a**2, q.a))
    assert reduced(even, both)[:, 0] == pytest.approx([1 / 3, 1 / 3])
    assert reduced(signed, both)[:, 0] == pytest.approx([1 / 3, -3]) and "-q" in str(signed.frame)


@small_grid
def test_the_policy_aligns_from_any_pose_even_across_a_half_turn():
    solution = spacecraft.problem.solve(sg.Grid(*[sg.Axis(-1.1, 1.1, 33)] * 3), 40, audit=False)
    states = np.c_[
        numbers(p, FIRST), numbers(q, FIRST * Rotation.concatenate([AWKWARD, SECOND[6:]]))
    ]
    angles = Rotation.concatenate([AWKWARD, SECOND[6:]]).magnitude()
    steps = np.maximum(angles - np.radians(20), 0) / 0.1
    assert solution.time_to_reach(states) == pytest.approx(steps, abs=6)
    path = solution.rollout(states, soonest=True).states
    first, second = (
        part / np.linalg.norm(part, axis=-1, keepdims=True) for part in np.split(path, 2, -1)
    )
    assert (abs((first * second).sum(-1)).max(-1) >= np.cos(np.radians(10))).all()
    with pytest.raises(sg.ModelError, match="attitude"):
        spacecraft.problem.compile("certified")


@pytest.mark.parametrize("order", ["ZYX", "ZYZ"])
def test_quaternions_that_were_not_declared_keep_their_length_on_an_axis(order):
    g = sp.Quaternion.from_euler(angles := sp.symbols("g1:4"), order)
    state = entries(p) + entries(q)
    action = sg.GroupAction(angles, dict(zip(state, entries(g * p) + entries(g * q), strict=True)))
    frame, point = sg.moving_frame(action, state), [1, 2, -2, 4, 3, 1, 0, -1]
    relative = sp.Quaternion(1, -2, 2, -4) * sp.Quaternion(3, 1, 0, -1) / 5
    assert list(frame.rho.subs(zip(state, point, strict=True))) == [5, *relative.args]
    gamma = sp.lambdify(state, list(frame.gamma))(*point)
    moved = sp.lambdify([*angles, *state], entries(g * p))(*gamma, *point)
    assert moved == pytest.approx([5, 0, 0, 0], abs=1e-8)


FAULTS = {
    "4 symbols": lambda: sg.System({s: s for s in a}, attitudes=[a]),
    "may only use states": lambda: sg.System({s: s for s in a}, attitudes=q),
    "do not keep it a unit quaternion": lambda: sg.Problem(
        sg.System.from_ode(dict(zip(q.args, (0, q.c, q.b, 0), strict=True)), 0.1, attitudes=q),
        sg.Stay(q.a),
    ),
    "only at": lambda: sg.moving_frame(sg.groups.so3(attitudes=[p, q]), p.args + q.args, {p.a: 0}),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_explained(message):
    with pytest.raises(sg.SymgenError, match=message):
        FAULTS[message]()
