"""The peers in JAX. Each is a function that returns J_0 on the grid."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba_tables import Peer, dubins_moves

import symgen as sg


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
            jnp.stack([outcome(closed, move) for move in row]).max(0) for row in dubins_moves()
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
