"""symgen against its peers. A ratio is the peer's time over symgen's."""

import os
from collections.abc import Iterable
from functools import partial
from unittest import mock

import dubins
import models
import numpy as np
import peers
from measure import EXAMPLES, THREADS, resized, row, seconds, side_by_side, table, timed
from numba_tables import PEERS, numba_solvers

import symgen as sg
from symgen.codegen.processor import available_paths

DATA = EXAMPLES.parent / "tests" / "data"


def check_agreement(ours: np.ndarray, theirs: np.ndarray) -> None:
    # A successor within rounding of the grid's edge may fall on either side of it.
    share = np.mean(~np.isclose(ours, theirs, rtol=1e-4, atol=1e-4))
    assert share < 1e-3, f"the solvers disagree at {share:.2%} of the nodes"


def first_layer(
    solver: sg.Solver, grid: sg.Grid, horizon: int | None, **options: object
) -> np.ndarray:
    bare = {"threads": THREADS, "keep": "first", "audit": False}
    return solver.solve(grid, horizon, **options | bare).values[0]


def paper() -> None:
    solvers = {}
    for path in available_paths():
        with mock.patch.dict(os.environ, SYMGEN_SIMD=path):
            solvers[path] = dubins.problem.compile()
    table(
        "The camera game, linear scheme, N = 10", "nodes", "vector path", "symgen", "Numba", "JAX"
    )
    for nodes, rounds in ((51, 9), (101, 5), (201, 3)):
        grid = resized(dubins.grid, nodes)
        h = first_layer(solvers["portable"], grid, 0)
        others = [strongest(numba_solvers("dubins", dubins, grid, h, 10))]
        others += [strongest([peers.jax_dubins(grid, h, 10)])] if nodes < 200 else []
        ours = [partial(first_layer, solver, grid, 10) for solver in solvers.values()]
        times, results = side_by_side(*ours, *others, rounds=rounds)
        for result in results[1:]:
            check_agreement(results[0], result)
        theirs = times[len(ours) :]
        for path, time in zip(solvers, times, strict=False):
            ratios = [f"{other / time:.1f}x" for other in theirs]
            row(f"{nodes}^3", path, seconds(time), *ratios, *["not run"] * (2 - len(theirs)))


def strongest(forms: list[peers.Peer]) -> peers.Peer:
    """The quickest of a peer's forms, once each is compiled."""
    return min(forms, key=lambda form: min(timed(form) for _ in range(1 + (len(forms) > 1))))


def examples(names: Iterable[str] = tuple(PEERS)[1:]) -> None:
    table("The other problems", "problem", "grid", "steps", "symgen", "Numba", "ratio")
    for name in names:
        model = models.model_named(name)
        solver, grid = model.problem.compile(), model.grid
        options = models.options_of(model)
        steps = model.horizon or solver.solve(grid, None, **options).steps
        peer = strongest(numba_solvers(name, model, grid, first_layer(solver, grid, 0), steps))
        ours = partial(first_layer, solver, grid, model.horizon, **options)
        times, results = side_by_side(ours, peer, rounds=3)
        check_agreement(*results)
        shape = " x ".join(map(str, grid.shape))
        row(name, shape, steps, *map(seconds, times), f"{times[1] / times[0]:.1f}x")


def reference(name: str) -> tuple[np.ndarray, np.ndarray]:
    with np.load(DATA / f"{name}.npz") as data:
        return np.pad(data["state"], ((0, 0), (3, 0))), data["safe"]


def accuracy() -> None:
    states, safe = reference("dubins_exact")
    table(
        "The camera game against its game tree, 4,000 states",
        "nodes",
        "nearest: wrong",
        "linear: wrong",
        "cubic: wrong",
        "certified: wrong",
        "certified: undecided",
    )
    for nodes in (51, 101, 201, 401):
        grid = sg.Grid(
            *resized(dubins.grid, nodes).axes[:2], *resized(dubins.grid, nodes - 1).axes[2:]
        )
        solve = partial(dubins.problem.solve, grid, 10, keep="first", threads=THREADS)
        wrong = [
            np.sum(solve(scheme=scheme).contains(states) != safe)
            for scheme in ("nearest", "linear", "cubic")
        ]
        proof = solve(scheme="certified", outside="safe")
        won, lost = proof.contains(states), proof.excludes(states)
        row(f"{nodes}^3", *wrong, np.sum(won & ~safe | lost & safe), f"{np.mean(~won & ~lost):.1%}")


def certified() -> None:
    grid, maze = resized(dubins.grid, 101), models.maze()
    solve = partial(
        maze.problem.compile("certified").solve, maze.grid, None, threads=1, **maze.options
    )
    game = partial(
        dubins.problem.compile("certified").solve, horizon=10, outside="safe", threads=THREADS
    )
    (time, audited, large), (solution, *_) = side_by_side(
        partial(solve, audit=False), solve, partial(game, resized(grid, 201), audit=False)
    )
    table("Certified sets", "quantity", "value")
    row("the maze, on one thread", f"{seconds(time)}, and {seconds(audited)} with its audit")
    row("its cells won", f"{np.sum(solution.values[0] == 0):,} of {solution.values[0].size:,}")
    row("the camera game, 201^3, N = 10", seconds(large))

    (states, safe), proof = reference("dubins_exact"), game(grid)
    table(
        "Searching ahead at 101^3, 4,000 states", "depth", "undecided", "wrong", "time of contains"
    )
    for depth in (0, 3, 10):
        (time,), (won,) = side_by_side(partial(proof.contains, states, depth=depth), rounds=1)
        lost = proof.excludes(states, depth=depth)
        row(depth, f"{np.mean(~won & ~lost):.2%}", np.sum(won & ~safe | lost & safe), seconds(time))
