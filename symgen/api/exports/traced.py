"""What the values for JAX and for CasADi have in common."""

import math
from collections.abc import Sequence

from ...common.places import mode_tolerance
from ...errors import ModelError
from ...ir.interface import Outside
from ...ir.libraries import Library, Traced
from ...runtime.setup.job import Job


def check_slopes(job: Job, what: str) -> None:
    if not job.scheme.interpolates:
        raise ModelError(
            f"{what} needs the linear or the cubic scheme, as the {job.scheme.name} scheme's value "
            "is a step function. to_c takes it"
        )


def reduced_state(job: Job, library: Library, x: Traced) -> tuple[list[Traced], Traced]:
    """Return rho(x) with each angle in its axis's turn, and the value's scale."""
    roots = [*job.program.graphs.reduce, job.scheme.value_scale(job.program)]
    *z, scale = library.evaluate(roots, {"x": x}, job.probe.constants)
    geometry = job.probe.geometry
    for i, (start, period) in enumerate(zip(geometry["turn"], geometry["period"], strict=True)):
        z[i] = z[i] - period * library.apply("floor", (z[i] - start) / period) if period else z[i]
    return z, scale


def unless_invalid(
    job: Job, library: Library, x: Sequence[Traced], z: Sequence[Traced], value: Traced
) -> Traced:
    """Return the value, or NaN where Python's queries raise an error.

    That is outside the frame's domain, or at no mode.
    """
    is_valid = library.apply(
        "lt", sum(library.apply("abs", coordinate) for coordinate in (*x, *z)), math.inf
    )
    for axis, coordinate, (lower, upper) in zip(job.grid, z, job.rules, strict=True):
        if axis.is_discrete:
            gaps = (library.apply("abs", coordinate - mode) for mode in axis.nodes.tolist())
            ways = [library.apply("le", gap, mode_tolerance(axis)) for gap in gaps]
            ways += [library.apply("lt", coordinate, axis.lo)] * (lower != Outside.CLAMP)
            ways += [library.apply("lt", axis.hi, coordinate)] * (upper != Outside.CLAMP)
            is_valid = is_valid * sum(ways)
    return library.apply("select", is_valid, value, math.nan)
