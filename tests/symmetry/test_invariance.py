import re

import dubins
import numpy as np
import pytest
import sympy as sp
from dubins import ahead, distance, se2, seen, th, th2, y, y2, z, z2
from scipy.linalg import expm
from support import LINE, a, b, k, u, w

import symgen as sg

wall = sg.Avoid(seen)


def with_dynamics(changes):
    dynamics = {x: f + changes.get(x, 0) for x, f in dubins.system.dynamics.items()}
    old = dubins.system
    return sg.System(dynamics, old.controls, old.disturbances, old.parameters, old.angles)


def test_each_claim_of_the_paper_is_proved():
    claims = dubins.problem.invariance
    assert [claim.verdict for claim in claims] == ["proved"] * 8
    assert "the dynamics of theta_2: proved" in str(claims)


@pytest.mark.parametrize(
    "wind",
    [
        1e-9,
        sp.Rational(1, 10**40),
        sp.Piecewise((0.1, y > 500), (0, True)),
        sp.Max(y - 1e7, 0),
        sp.Piecewise((1, (y > 500) & (y < 500.01) & (z > -800) & (z < -799.9)), (0, True)),
        sp.exp(-((y - 5000) ** 2)),
        sp.Heaviside(1 - (z - 300) ** 2 - (y + 700) ** 2),
    ],
)
def test_a_wind_is_refuted(wind):
    with pytest.raises(sg.NotInvariantError, match=r"dynamics of z\b.*residual.* at .*c = "):
        sg.Problem(with_dynamics({z: wind, z2: wind}), wall, se2)


def test_the_point_of_a_refutation_is_one():
    with pytest.raises(sg.NotInvariantError) as error:
        sg.Problem(with_dynamics({y2: z / 10}), wall, se2)
    residual, size, where = re.search(r"residual (.*) is (\S+) at (.*)", str(error.value)).groups()
    point = {name: float(value) for name, value in re.findall(r"(\w+) = ([^,]+)", where)}
    assert float(sp.sympify(residual).subs(point)) == pytest.approx(float(size), rel=1e-5)
    assert abs(float(size)) > 1e-6


@pytest.mark.parametrize(
    "region",
    [
        seen | (z2 > 1e6),
        seen | ((z2 - 4000) ** 2 + (y2 - 900) ** 2 <= 0.01),
        sp.Min(distance - 0.5, 1e5 - y2),
        (distance <= 0.5) & (((z2 - z) * sp.cos(th) - (y2 - y) * sp.sin(th)) / distance >= 0.96),
        (distance <= 1e-4) & (z2 > z),
    ],
)
def test_a_set_that_moves_is_refuted(region):
    with pytest.raises(sg.NotInvariantError, match="Refuted for the set"):
        sg.Problem(dubins.system, sg.Avoid(region), se2)


@pytest.mark.parametrize(
    "region",
    [
        ((distance <= 1) & (z > 0)) | ((distance <= 1) & (z <= 0)),
        sp.Max(distance - 0.5, sp.Abs(sp.Mod(th2 - th + sp.pi, 2 * sp.pi) - sp.pi) - 1),
        sp.Piecewise((distance - 1, ahead > 0), (distance - 0.5, True)),
        0.1 * 0.1 * (z2 - z) ** 2 + 0.01 * (y2 - y) ** 2 < 1,
    ],
)
def test_an_invariant_set_is_proved(region):
    assert sg.Problem(dubins.system, sg.Avoid(region), se2).invariance.proved


def test_angles_count_modulo_a_turn():
    wrapped = {
        x: sp.Mod(f, 2 * sp.pi) - f for x, f in dubins.system.dynamics.items() if x in (th, th2)
    }
    assert sg.Problem(with_dynamics(wrapped), wall, se2).invariance.proved


def test_what_is_only_checked_is_said_aloud_and_is_not_certified():
    region = (distance <= 1) & ((z < 5) | (z > 3))
    with pytest.warns(sg.SymgenWarning, match="the set could not be proved"):
        problem = sg.Problem(dubins.system, sg.Avoid(region), se2)
    assert problem.invariance[-1].verdict == "checked numerically"
    with pytest.raises(sg.ModelError, match="proved invariance"):
        problem.compile("certified")


def test_a_cost_must_be_homogeneous_where_a_set_need_only_keep_its_sign():
    system, scaling = sg.System({z: 2 * z, y: y + z}), sg.groups.scaling([z, y])
    signed = sg.Problem(system, sg.Stay((y - z) * (1 + z**2)), scaling).invariance
    assert signed.proved and "its sign alone" in str(signed)
    for cost in (sg.Minimize(y - z**2), sg.Minimize(y - z, terminal=z**2), sg.Minimize(1, z)):
        with pytest.raises(sg.NotInvariantError, match=r"(stage|terminal) cost"):
            sg.Problem(system, cost, scaling)


def test_invariance_must_hold_for_every_parameter_value_and_step():
    shift = sg.groups.translations([z, y])
    for system in (
        sg.System({z: z + a * z, y: y}, parameters={a: 0}),
        sg.System({z: sp.Piecewise((z / 2, sp.Eq(k, 70)), (z, True)), y: y}, time=k),
    ):
        with pytest.raises(sg.NotInvariantError, match="dynamics of z"):
            sg.Problem(system, sg.Stay(z < y), shift)


def test_moved_inputs_must_be_given_in_the_frame():
    compass = {(u, w): [(1, 0), (0, 1), (-1, 0), (0, -1)]}
    turn, disc = sg.groups.so2([(z, y)], vectors=[(u, w)]), sg.Stay(z**2 + y**2 <= 4)
    with pytest.raises(sg.NotInvariantError, match="InFrame"):
        sg.Problem(sg.System({z: z + u, y: y + w}, compass), disc, turn)
    for controls in ({(u, w): [(0, 0)]}, sg.InFrame(compass)):
        problem = sg.Problem(sg.System({z: z + u, y: y + w}, controls), disc, turn)
        assert problem.invariance.proved
    with pytest.raises(sg.ModelError, match="reduced domain xbar_1 >= 0"):
        problem.solve(LINE, 1)


def test_a_galilean_boost_is_a_symmetry_unless_there_is_drag():
    def problem(drag, lag):
        system = sg.System(
            {z: z + y / 2, y: (1 - drag) * y + u, z2: z2 + y2 / 2, y2: (1 - drag) * y2},
            {u: [0, 1]},
            time=k,
        )
        boost = sg.GroupAction([a, b], {z: z + a + lag, y: y + b, z2: z2 + a + lag, y2: y2 + b})
        return sg.Problem(system, sg.Stay(z < z2), boost)

    for lag in (0, b * k / 2):
        reduced = problem(0, lag)
        gap, speed = reduced.frame.reduced_state
        assert (
            (reduced.reduced_dynamics - sp.Matrix([gap + speed / 2, speed - u]))
            .expand()
            .is_zero_matrix
        )
    with pytest.raises(sg.NotInvariantError):
        problem(0.1, 0)


def test_maps_that_are_no_group_are_not_a_symmetry():
    with pytest.raises(sg.NotInvariantError, match="group law"):
        sg.Problem(
            sg.System({z: z, y: y}), sg.Stay(True), sg.GroupAction([a], {z: z + a, y: y + a**2})
        )


def test_a_vector_field_is_checked_in_place_of_its_steps():
    curved = sg.GroupAction([a], {z: z + a, y: y + (z + a) ** 3 - z**3})
    problem = sg.Problem(
        sg.System.from_ode({z: 1, y: 3 * z**2 + u}, 0.1, {u: [0, 1]}, method="euler"),
        sg.Stay(y < z**3),
        curved,
    )
    assert "the rate of y: proved" in str(problem.invariance)
    with pytest.raises(sg.ModelError, match="affine"):
        problem.compile("certified")
    with pytest.raises(sg.NotInvariantError, match="rate of y"):
        sg.Problem(sg.System.from_ode({z: 1, y: z}, 0.1), sg.Stay(True), curved)


def consensus(flaw=0):
    links = np.array([[0, 1.2, 0.9], [1.2, 0, 1.1], [0.9, 1.1, 0]])
    step = expm(0.1 * (links - np.diag(links.sum(1))))
    step[0, 1] += flaw
    system = sg.System({(z, y, z2): step @ sp.Matrix([z, y, z2])})
    return sg.Problem(system, sg.Stay(abs(z - z2) <= 1), sg.groups.translations([z, y, z2]))


def test_a_symmetry_up_to_rounding_is_checked_with_its_residual():
    problem = consensus()
    sizes = re.findall(r"checked numerically .* residual of (\S+)\)", str(problem.invariance))
    assert sizes and all(0 < float(size) < 1e-14 for size in sizes)
    with pytest.raises(sg.ModelError, match="proved invariance"):
        problem.compile("certified")
    with pytest.raises(sg.NotInvariantError, match="dynamics of z"):
        consensus(1e-11)


def test_a_set_and_a_boost_may_have_rounding_too():
    mixing, point = np.random.default_rng(3).normal(size=(2, 2)), sp.Matrix([z, y])
    disc = sg.Stay(point.dot(np.linalg.inv(mixing) @ mixing @ point * np.e) <= 1)
    disc = sg.Problem(sg.System({z: z / 2, y: y / 2}), disc, sg.groups.so2([(z, y)]))
    assert "residual of" in disc.invariance[-1].detail
    platoon = np.array([[0, 1, 0, 0], [-1.3, -0.7, 1.3, 0.7], [0, 0, 0, 1], [0.9, 0.4, -0.9, -0.4]])
    system = sg.System({(z, y, z2, y2): expm(0.3 * platoon) @ sp.Matrix([z, y, z2, y2])})
    boost = sg.GroupAction([a, b], {z: z + a, y: y + b, z2: z2 + a, y2: y2 + b})
    assert len(sg.Problem(system, sg.Stay(z < z2), boost).frame.rho) == 2


def test_only_inputs_that_can_occur_count():
    shift = sg.groups.translations([z, y])

    def problem(values, **more):
        system = sg.System({z: z + (u**2 - 49) * y, y: y}, {u: values}, **more)
        return sg.Problem(system, sg.Stay(z < y), shift)

    assert problem([-7, 7]).invariance.proved
    with pytest.raises(sg.NotInvariantError, match=r"u = 300\b"):
        problem([7, 200, 300], admissible=sp.Ne(u, 200))
    with pytest.raises(sg.NotInvariantError, match=r"u = 10\.\d"):
        problem(sg.Interval(10, 11))
