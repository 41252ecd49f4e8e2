"""symgen against its peers. A ratio is the peer's time over symgen's."""

import importlib
import os
from functools import partial
from unittest import mock

import dubins
import numpy as np
import peers
from measure import EXAMPLES, THREADS, resized, row, seconds, side_by_side, table, timed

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
    peer_names = ("Numba, 36 pairs", "Numba, 16 pairs", "JAX")
    table("The paper's game, linear scheme, N = 10", "nodes", "vector path", "symgen", *peer_names)
    for nodes, rounds in ((51, 15), (101, 5), (201, 3)):
        grid = resized(dubins.grid, nodes)
        h = first_layer(solvers["portable"], grid, 0)
        others = [peers.numba_dubins(grid, h, 10, distinct) for distinct in (False, True)]
        others += [peers.jax_dubins(grid, h, 10)] * (nodes < 200)
        for peer in others if nodes < 200 else ():
            peer()  # compiles it
        ours = [partial(first_layer, solver, grid, 10) for solver in solvers.values()]
        times, results = side_by_side(*ours, *others, rounds=rounds)
        for result in results[1:]:
            check_agreement(results[0], result)
        theirs = times[len(ours) :]
        for path, time in zip(solvers, times, strict=False):
            ratios = [f"{other / time:.1f}x" for other in theirs]
            row(f"{nodes}^3", path, seconds(time), *ratios, *["not run"] * (3 - len(theirs)))
        row(f"{nodes}^3", "the peers' times", "", *map(seconds, theirs), *[""] * (3 - len(theirs)))


def examples() -> None:
    table(
        "The other examples",
        "example",
        "grid",
        "steps",
        "symgen",
        "Numba",
        "ratio",
        "Numba's compile",
    )
    for name in peers.IN_NUMBA:
        example = importlib.import_module(name)
        solver, grid, options = (
            example.problem.compile(),
            example.grid,
            {key: v for key, v in getattr(example, "options", {}).items() if key != "scheme"},
        )
        steps = solver.solve(grid, example.horizon, **options).steps
        h = first_layer(solver, grid, 0)
        first, second = (timed(peers.numba_example(name, example, h, 1)) for _ in range(2))
        compile_time = first - second
        ours = partial(first_layer, solver, grid, example.horizon, **options)
        times, results = side_by_side(ours, peers.numba_example(name, example, h, steps), rounds=3)
        check_agreement(*results)
        shape, compiling = " x ".join(map(str, grid.shape)), f"{compile_time:.1f} s"
        row(
            name,
            shape,
            steps,
            *map(seconds, times),
            f"{times[1] / times[0]:.1f}x",
            compiling if compile_time > 0.5 else "shared",
        )


def reference(name: str) -> tuple[np.ndarray, np.ndarray]:
    with np.load(DATA / f"{name}.npz") as data:
        return np.pad(data["state"], ((0, 0), (3, 0))), data["safe"]


def accuracy() -> None:
    states, safe = reference("dubins_exact")
    table(
        "The paper's game against its game tree, 4,000 states",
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
    grid, solver = resized(dubins.grid, 201), dubins.problem.compile("certified")
    h = first_layer(dubins.problem.compile(), grid, 0)
    peers.numba_dubins(grid, h, 1, False)()
    ours = partial(solver.solve, grid, 10, outside="safe", threads=THREADS, audit=False)
    times, _ = side_by_side(ours, peers.numba_dubins(grid, h, 10, False), rounds=1)
    table(
        "Proof against estimate, 201^3, N = 10",
        "symgen, certified",
        "Numba, 36 pairs, uncertified",
        "ratio",
    )
    row(*map(seconds, times), f"{times[1] / times[0]:.1f}x")
