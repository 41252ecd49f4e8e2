"""States to start a box from, if the user has given none."""

import numpy as np

from ...common.grid import Around
from ...ir.derivative import derivative
from ...ir.graph import ONE, var
from ...ir.interpret import interpret
from ...ir.layout import is_mode
from ..audit.samples import lifted
from ..core.engine import Engine
from ..setup.parameters import checked_parameters
from .survey import gridless


class Boundaries(Around):
    """States that only place the box. No grid could settle their verdicts."""


@np.errstate(all="ignore")
def near_boundaries(engine: Engine) -> np.ndarray:
    """Return full states on the boundaries of the sets.

    They are found by Newton's method from near the origin.
    """
    program, random = engine.program, np.random.default_rng(0)
    graphs, count = program.graphs, len(program.reduced)
    values, tables = checked_parameters(engine, None)
    point = {"p": np.array(values), "table": tables, "k": [0.0], "span": np.full(count, 1e12)}
    points = [np.zeros((count, 0))]
    for _, gap in graphs.comparisons:
        roots = [gap, *(derivative([gap], {var("z", i): ONE})[0] for i in range(count))]
        z = random.uniform(-1, 1, (count, 64))
        for _ in range(20):
            residual, *slopes = np.broadcast_arrays(z[0], *interpret(roots, point | {"z": z}))[1:]
            z = z - residual * np.array(slopes) / np.square(slopes).sum(axis=0)
        points.append(z[:, abs(residual) < 1e-6 * (1 + abs(z).max(axis=0))])
    z = np.hstack(points)
    for i, successor in enumerate(graphs.successor):
        z[i] = np.rint(z[i]).clip(0) if is_mode(successor, i) else z[i]
    if not z.size:
        return np.zeros((0, len(program.state)))
    x, is_state = lifted(gridless(program, values, None, tables), z)
    return x[is_state]
