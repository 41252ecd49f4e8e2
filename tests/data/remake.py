"""Decides the states of a reference table anew, with no code of symgen's solvers."""

import argparse
import sys
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parent


def dubins_exact(states):
    """The whole game tree, in the camera's frame. Steering at rest does nothing."""
    from numba import njit

    moves = np.array([(0, 0), *((0.05, 0.05 * np.sin(s)) for s in (-1, 0, 1))])

    @njit("boolean(float64, float64, float64, int64)")
    def escapes(x, y, heading, steps):
        distance = np.hypot(x, y)
        if distance <= 0.5 and x >= distance * np.cos(np.pi / 12):
            return False
        if steps == 0 or distance > 0.5 + 0.1 * steps:
            return True
        for own in moves:
            for camera in moves:
                ahead, left = x + own[0] * np.cos(heading) - camera[0], y + own[0] * np.sin(heading)
                c, s, turned = np.cos(camera[1]), np.sin(camera[1]), heading + own[1] - camera[1]
                if not escapes(c * ahead + s * left, c * left - s * ahead, turned, steps - 1):
                    break
            else:
                return True
        return False

    return np.array([escapes(*state, 10) for state in states])


def air3d_reference(states):
    sys.path.insert(0, str(FOLDER.parent.parent / "benchmarks"))
    from peers import hj_air3d
    from scipy.ndimage import map_coordinates

    from symgen import Axis, Grid

    grid = Grid(Axis(-6, 20, 126), Axis(-10, 10, 101), Axis.periodic(0, 2 * np.pi, 125))
    values = np.pad(hj_air3d(grid, "very_high")(), [(0, 0), (0, 0), (0, 1)], mode="wrap")
    cells = [(z - axis.lo) / axis.spacing for z, axis in zip(states.T, grid, strict=True)]
    return map_coordinates(values, cells, order=1, mode="nearest") <= 0


if __name__ == "__main__":
    makers = {maker.__name__: maker for maker in (dubins_exact, air3d_reference)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=makers)
    parser.add_argument("--write", action="store_true")
    arguments = parser.parse_args()
    path = FOLDER / f"{arguments.table}.npz"
    with np.load(path) as table:
        states, before = table["state"], table["safe"]
    safe = makers[arguments.table](states)
    print(f"{np.sum(safe != before)} of {len(safe)} verdicts differ")
    if arguments.write:
        np.savez_compressed(path, state=states, safe=safe)
