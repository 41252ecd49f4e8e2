"""Proofs for one state, by a search from it."""

import dubins
import numpy as np
import pytest
import sympy as sp
from support import beyond_grid, reference_table, resized, small_grid, u, w, x

import symgen as sg


@pytest.fixture(scope="module")
def proof():
    return dubins.problem.solve(resized(dubins.grid, 101), 10, scheme="certified", outside="safe")


def test_a_search_decides_nearly_all_of_the_game_tree_and_none_wrongly(proof):
    states, safe = (part[:300] for part in reference_table("dubins_exact"))
    shares = []
    for depth in (0, 2, 10):
        won, lost = proof.contains(states, depth=depth), proof.excludes(states, depth=depth)
        assert safe[won].all() and not safe[lost].any()
        shares.append(np.mean(~won & ~lost))
    assert shares[0] > shares[1] > 0.01 > shares[2]


@beyond_grid
def test_its_controls_keep_the_promise(proof):
    states = reference_table("dubins_exact")[0][:300]
    states = states[proof.contains(states, depth=10) & ~proof.contains(states)]
    seen = sp.lambdify(dubins.system.state, dubins.seen)
    for reply in ("worst", "random"):
        played = proof.rollout(
            states, reply, control=lambda at, k: proof.control(at, k, depth=10), seed=0
        )
        assert len(states) > 10 and not seen(*played.states.T).any()


@small_grid
@pytest.mark.filterwarnings("ignore:the certified scheme proves next to nothing")
def test_a_target_that_no_cell_proves_is_reached_with_no_delay():
    system = sg.System({x: x + u + w}, {u: [0, -0.25, 0.25]}, {w: sg.Interval(-0.01, 0.01)})
    problem = sg.Problem(system, sg.Reach(abs(x) <= 0.06))
    solution = problem.solve(sg.Grid(sg.Axis(-2, 2, 11)), None, scheme="certified")
    # The disturbance adds up in a box, as the search does not see it.
    assert list(solution.contains([[0.75], [0.76], [1.5]], depth=3)) == [True, True, False]
    assert not solution.contains([0.75], depth=2)
    assert solution.control([0.5], depth=5) == [-0.25]


@pytest.mark.filterwarnings("ignore:the certified scheme proves next to nothing")
def test_it_is_refused_where_it_cannot_work(proof, game):
    state, grid = [0, 0, 0, 0.7, 0.1, 3], resized(dubins.grid, 11)
    first = dubins.problem.solve(grid, 10, scheme="certified", outside="safe", keep="first")
    for solution, depth, fault in (
        (game, 1, "certified"),
        (proof, -1, "whole number"),
        (first, 2, "keep='all'"),
    ):
        with pytest.raises(sg.ModelError, match=fault):
            solution.contains(state, depth=depth)
