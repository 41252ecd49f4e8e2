"""The peers, set up to solve the examples. Each is a function that returns J_0 on the grid."""

import itertools
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any

import numba_peers
import numpy as np

import symgen as sg

Peer = Callable[[], np.ndarray]
NOTHING = np.zeros((0, 0, 0))
# The examples that `numba_example` solves.
IN_NUMBA = (
    "air3d",
    "formation",
    "galilean",
    "mri",
    "pursuit_2d",
    "pursuit_3d",
    "solvency",
    "three_cars",
)


def _stepping(
    step: Any,
    grid: sg.Grid,
    order: Sequence[int],
    last: np.ndarray,
    h: np.ndarray,
    steps: int,
    *data: Any,
) -> Peer:
    axes = np.array([(a.lo, 1 / a.spacing, a.n) for a in grid])[list(order)]
    last, h = (np.ascontiguousarray(layer.transpose(order), float) for layer in (last, h))

    def solve() -> np.ndarray:
        old, new = last.copy(), np.empty_like(last)
        for _ in range(steps):
            step(old, new, h, axes, *data)
            old, new = new, old
        return old.transpose(np.argsort(order))

    return solve


def _moves(first: Sequence[Any], second: Sequence[Any], first_controls: bool) -> np.ndarray:
    table = np.array([[(*a, *b) for b in second] for a in first])
    return table if first_controls else np.ascontiguousarray(table.transpose(1, 0, 2))


def dubins_moves(distinct: bool) -> np.ndarray:
    steps = [(v, 0, v * np.sin(s)) for v in (0, 0.05) for s in (-1, 0, 1)][2 * distinct :]
    return _moves(steps, steps, first_controls=False)


def numba_dubins(grid: sg.Grid, h: np.ndarray, steps: int, distinct: bool) -> Peer:
    return _stepping(
        numba_peers.vehicles, grid, (2, 0, 1), h, h, steps, dubins_moves(distinct), NOTHING
    )


def numba_example(name: str, example: ModuleType, h: np.ndarray, steps: int) -> Peer:
    """`h` is symgen's terminal layer, so that both start from the same margin."""
    grid, order, last, data = example.grid, range(h.ndim), h, ()
    step = getattr(numba_peers, name, numba_peers.vehicles)
    if name == "air3d":
        arcs = [
            (0.5 * np.sinc(t / np.pi), 0.25 * t * np.sinc(t / 2 / np.pi) ** 2, t)
            for t in (-0.1, 0, 0.1)
        ]
        order, data = (2, 0, 1), (_moves(arcs, arcs, first_controls=True), NOTHING)
    elif name == "formation":
        arcs = [(0.2 * v, 0, 0.2 * v * kappa) for v in (0.5, 1) for kappa in (-1, 0, 1)]
        apart = sg.Problem(example.system, sg.Avoid(example.too_close), example.se2)
        h, order = apart.solve(grid, 0).values[0], (2, 0, 1)
        target = np.ascontiguousarray(last.transpose(order), float)
        data = (_moves(arcs, arcs, first_controls=True).reshape(36, 1, 6), target)
    elif name == "galilean":
        data = (np.arange(-1.0, 2) - np.arange(-2.0, 3)[:, None], 0.1)
    elif name == "solvency":
        markets = [((1 + g) / (1 + r), 1 / (1 + r)) for g in (-0.08, 0, 0.08) for r in (0, 0.01)]
        data = (np.linspace(0, 0.2, 5), np.array(markets))
    elif name == "pursuit_2d":
        data = (np.array(example.compass(0.1)), np.array(example.compass(0.12)))
    elif name == "pursuit_3d":
        chases = [(*a, *b) for a, b in itertools.product(example.chases[:2], example.chases)]
        data = (np.array(example.evasions, float), np.array(chases, float))
    elif name == "mri":
        data = (np.reshape(example.pulses, (-1, 3, 3)), example.e1, example.e2)
    elif name == "three_cars":
        order, data = (2, 5, 0, 1, 3, 4), (0.25, 0.2, 0.25)
    return _stepping(step, grid, order, last, h, steps, *data)


def jax_dubins(grid: sg.Grid, h: np.ndarray, steps: int) -> Peer:
    """Jitted, float32, on the distinct input pairs."""
    import jax
    import jax.numpy as jnp
    from jax.scipy.ndimage import map_coordinates

    x, y, heading = jnp.meshgrid(
        *(jnp.asarray(axis.nodes) for axis in grid), indexing="ij", sparse=True
    )

    def outcome(closed: Any, move: Sequence[float]) -> Any:
        a, b = x + move[3] * jnp.cos(heading) - move[0], y + move[3] * jnp.sin(heading)
        cos, sin = np.cos(move[2]), np.sin(move[2])
        z = cos * a + sin * b, cos * b - sin * a, (heading + move[5] - move[2]) % (2 * np.pi)
        cells = [(zi - axis.lo) / axis.spacing for zi, axis in zip(z, grid, strict=True)]
        return map_coordinates(closed, jnp.broadcast_arrays(*cells), order=1, mode="nearest")

    @jax.jit
    def step(last: Any, margin: Any) -> Any:
        closed = jnp.concatenate([last, last[..., :1]], axis=-1)
        worst = [
            jnp.stack([outcome(closed, move) for move in row]).max(0) for row in dubins_moves(True)
        ]
        return jnp.maximum(margin, jnp.stack(worst).min(0))

    def solve() -> np.ndarray:
        last = margin = jnp.asarray(h, jnp.float32)
        for _ in range(steps):
            last = step(last, margin)
        return np.asarray(last)

    return solve


def _hj(grid: sg.Grid, accuracy: str, model: Any, margin: Any, duration: float) -> Peer:
    """In its default float32. Its values are positive where symgen's are negative."""
    import hj_reachability as hj

    box = hj.sets.Box(*(np.array([getattr(axis, end) for axis in grid]) for end in ("lo", "hi")))
    periodic = tuple(i for i, axis in enumerate(grid) if axis.is_periodic)
    lattice = hj.Grid.from_lattice_parameters_and_boundary_conditions(
        box, grid.shape, periodic_dims=periodic
    )
    last = margin(lattice.states)
    settings = hj.SolverSettings.with_accuracy(
        accuracy, hamiltonian_postprocessor=hj.solver.backwards_reachable_tube
    )
    return lambda: (
        -np.asarray(hj.step(settings, model, lattice, 0.0, last, -duration, progress_bar=False))
    )


def hj_air3d(grid: sg.Grid, accuracy: str) -> Peer:
    """hj_reachability's own Air3d model."""
    import hj_reachability as hj

    return _hj(
        grid, accuracy, hj.systems.Air3d(), lambda x: np.linalg.norm(x[..., :2], axis=-1) - 5, 2.8
    )


def hj_in_band(grid: sg.Grid, accuracy: str, spring: float, thrust: float, duration: float) -> Peer:
    """p'' = thrust u - spring p, with |u| <= 1, is to keep |p| <= 1."""
    import hj_reachability as hj
    import jax.numpy as jnp

    class Mass(hj.ControlAndDisturbanceAffineDynamics):
        def open_loop_dynamics(self, state: Any, time: Any) -> Any:
            return jnp.array([state[1], -spring * state[0]])

        def control_jacobian(self, state: Any, time: Any) -> Any:
            return jnp.array([[0.0], [thrust]])

        def disturbance_jacobian(self, state: Any, time: Any) -> Any:
            return jnp.zeros((2, 1))

    unit = hj.sets.Box(-jnp.ones(1), jnp.ones(1))
    model = Mass("max", "min", unit, unit)
    return _hj(grid, accuracy, model, lambda x: 1 - abs(x[..., 0]), duration)
