"""The value as a smooth function for CasADi."""

from collections.abc import Sequence

import numpy as np

from ...common.constants import WALL_DEPTH
from ...common.table_data import table_data
from ...errors import ModelError
from ...ir.graph import FAR, ZERO, var
from ...ir.interface import Question
from ...ir.libraries import Casadi, Traced
from ...ir.reading import stopped_value
from ...ir.risks import standing_of
from ...runtime.queries.evaluator import Evaluator
from ...runtime.setup.job import Job
from .traced import check_slopes, reduced_state, unless_invalid


def in_casadi(queries: Evaluator, k: int) -> Traced:
    """Return the value at step k as a CasADi function.

    It is a cubic B-spline whose coefficients are the values at the nodes, and some cells beyond.
    """
    job = queries.job
    check_slopes(job, "to_casadi")
    if job.program.is_constrained:
        raise ModelError(
            "to_casadi needs a smooth value, and that of a cost with constraints or with until= "
            "jumps. Export the cost without them, and a Stay or a Reach for their sets"
        )
    library = Casadi()
    casadi, places = library.module, [_spline_nodes(job, i) for i in range(len(job.grid))]
    values = job.program.value_of(_coefficients(queries, k, places))
    if abs(values).max() > FAR.value / 10:
        raise ModelError(
            f"to_casadi needs a finite value, and no set limits that of "
            f"({', '.join(job.program.state)}). Give those states a set to stay in, however wide"
        )
    x = casadi.SX.sym("x", len(job.program.state))
    (reduced, scale), knots, degrees, bound = reduced_state(job, library, x), [], [], 0.0
    z = list(reduced)
    for i, (axis, nodes) in enumerate(zip(job.grid, places, strict=True)):
        if axis.is_discrete:
            # With a linear axis, CasADi before 3.8 gives a Hessian of 0. So this one is quadratic,
            # and is read between two copies of a mode. The ends get a third, as CasADi misreads a
            # spline at the very ends of its range.
            values = values.take(np.r_[0, np.arange(len(nodes)).repeat(2), -1], i)
            knots.append(np.arange(-3.0, 2 * len(nodes) + 2).tolist())
            z[i] = 2 * sum(z[i] > middle for middle in ((nodes[:-1] + nodes[1:]) / 2).tolist())
        else:
            # The end is repeated, so that the spline levels off before it is clamped.
            values = np.pad(values, [(3 * (j == i),) * 2 for j in range(values.ndim)], mode="edge")
            knots.append((nodes[0] + axis.spacing * np.arange(-5, len(nodes) + 5)).tolist())
            z[i] = library.clipped(
                z[i], nodes[0] - 1.5 * axis.spacing, nodes[-1] + 1.5 * axis.spacing
            )
            bends = abs(np.diff(values, 2, axis=i))
            bound += bends.take(range(4, bends.shape[i] - 4), i).max(initial=0) / 6
        degrees.append(2 if axis.is_discrete else 3)
    state = casadi.MX.sym("x", len(job.program.state))
    outputs = [casadi.SX(casadi.vertcat(*z)), casadi.vertcat(*reduced), casadi.SX(scale)]
    point, rho, factor = casadi.Function("frame", [x], outputs)(state)
    spline = casadi.Function.bspline("layer", knots, values.ravel("F").tolist(), degrees, 1, {})
    value, rho = spline(point), casadi.vertsplit(rho)
    if job.program.stops:
        constants, best = job.probe.constants | job.probe.geometry, job.program.value_of(0.0)
        has_arrived, is_broken, _ = standing_of(job.program, ZERO)
        root = stopped_value(var("held"), has_arrived, is_broken)
        point = {"z": rho, "held": [value - best]}
        value = best + library.evaluate([root], point, constants | {"k": [float(k)]})[0]
    value = unless_invalid(job, library, casadi.vertsplit(state), rho, factor * value)
    function = casadi.Function("value", [state], [value], ["x"], ["value"])
    function.distance = float(bound)
    return function


def interpolated(before: Traced, after: Traced, share: float) -> Traced:
    """Return the function that lies by this share on the way from one export to another."""
    casadi = Casadi().module
    x = casadi.MX.sym("x", before.size1_in(0))
    value = (1 - share) * before(x) + share * after(x)
    function = casadi.Function("value", [x], [value], ["x"], ["value"])
    function.distance = max(before.distance, after.distance)
    return function


def _coefficients(queries: Evaluator, k: int, places: Sequence[np.ndarray]) -> np.ndarray:
    """Return the coefficients of the spline at step k.

    Where sets end the plays, the value jumps. So the spline is that of a play that goes on.
    """
    job = queries.job
    if not job.program.stops:
        return queries.at_nodes(Question.VALUE_IN_FRAME, k, places, 1)[..., 0]
    entries = job.mesh.entries(queries.result.layer(queries.to_go(k)))
    points = np.meshgrid(*places, indexing="ij")
    return table_data(job.grid, entries).at(*points)


def _spline_nodes(job: Job, index: int) -> np.ndarray:
    axis = job.grid.axes[index]
    if axis.is_discrete:
        return axis.nodes
    walls = {side for i, side, _ in job.fit.margins.walls if i == index}
    below, above = (3 + WALL_DEPTH * (side in walls) for side in (0, 1))
    return axis.lo + axis.spacing * np.arange(-below, axis.cells + above + 1)
