"""The noise that is only added to an axis of the reduced state."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...common.constants import FARTHEST_SCORE, LONGEST_STENCIL, MOST_OVERSHOOT
from ...common.laws import NORMAL, Law
from ...ir.constancy import constant_of
from ...ir.derivative import derivative
from ...ir.graph import ONE, ZERO, Node, const, var, walk
from ...ir.graphs import flattened
from ...ir.interpret import interpret
from ...ir.program import Added, Program
from ..core.probe import Probe
from .overshoot import overshoot, useful_reach


class Convolved(NamedTuple):
    """The noises that a convolution adds.

    `held` has, by column, the one value at which the search holds each. `added` is what they add to
    the axes from there.
    """

    held: Mapping[int, float] = {}
    added: tuple[Added, ...] = ()


def added_noise(probe: Probe, laws: Mapping[int, Law]) -> Convolved:
    """Find the continuous noises that a convolution can add. They are held at their centres.

    Gaussian noises may be mixed and turned, if the sum is the same everywhere and its axes are
    independent. Any other must go to one axis, with a constant gain.
    """
    slopes = _affine(probe, laws)
    normal = [column for column in slopes if laws[column].family == NORMAL]
    variances = _variances(probe, [(slopes[column], laws[column].scale) for column in normal])
    alone = [
        column
        for column, entry in slopes.items()
        if (variances is None or column not in normal)
        and sum(slope is not ZERO for slope in entry) <= 1
        and all(kind == "p" for slope in entry for kind, _ in slope.uses)
    ]
    held = {column: laws[column].centre for column in alone + normal * (variances is not None)}
    added = []
    for i in range(len(probe.grid)):
        gains = interpret([slopes[column][i] for column in alone], probe.constants)
        parts = [(laws[column], _rounded(gain)) for column, gain in zip(alone, gains, strict=True)]
        parts.append((Law(NORMAL), math.sqrt(_rounded(variances[i] if variances else 0))))
        for law, gain in (part for part in parts if part[1] * part[0].scale):
            centred = replace(law, loc=gain * (law.loc - law.centre), scale=gain * law.scale)
            added.append(Added(i, centred))
    # The convolution tests the sets wherever a step lands, and so must reach that far.
    tested = {entry.axis for entry in added if not probe.grid.axes[entry.axis].is_periodic}
    for i in tested if probe.program.stops else ():
        ends = (
            noise.law.at([-FARTHEST_SCORE, FARTHEST_SCORE]) for noise in added if noise.axis == i
        )
        reach = min(np.abs(list(ends)).max() / probe.spacing[i], useful_reach(probe, i, held))
        is_wide = reach > LONGEST_STENCIL * probe.cells[i]
        if is_wide or overshoot(probe, i, held) > MOST_OVERSHOOT * probe.cells[i]:
            return Convolved()
    return Convolved(held, tuple(added))


def only_moves(program: Program, column: int) -> bool:
    """Return whether the noise in `column` enters nothing but the successor."""
    graphs = program.graphs
    between = graphs.between * bool(program.regions)
    others = flattened((graphs.cost, graphs.admissible, graphs.growth, between))
    return not any(("w", column) in node.uses for node in others)


def _rounded(number: float | Fraction) -> float:
    return float(f"{float(number):.12g}")


def _affine(probe: Probe, laws: Mapping[int, Law]) -> dict[int, list[Node]]:
    """Return the successor's slopes in each continuous noise that enters only it, and linearly."""
    program, graphs = probe.program, probe.program.graphs
    nodes, linear = walk(graphs.successor), {}
    for column, law in laws.items():
        noise = "w", column
        if program.is_constrained or law.is_discrete or not only_moves(program, column):
            continue
        slopes = derivative(graphs.successor, {var(*noise): ONE})
        moved = (a for a, slope in zip(probe.grid, slopes, strict=True) if slope is not ZERO)
        if (
            all(node.is_smooth for node in nodes if noise in node.uses)
            and not any(noise in slope.uses for slope in slopes)
            and not any(axis.is_discrete for axis in moved)
        ):
            linear[column] = slopes
    rivals = {("w", column) for column in linear}
    return {
        c: gains for c, gains in linear.items() if not any(rivals & slope.uses for slope in gains)
    }


def _variances(probe: Probe, noises: list[tuple[list[Node], float]]) -> list[Fraction] | None:
    """Return the variance along each axis, from the slopes and the scale of each noise.

    Return None unless the covariance is proved to be the same everywhere, and is diagonal.
    """
    axes, nodes = range(len(probe.grid)), walk(slope for slopes, _ in noises for slope in slopes)
    fixed = [node for node in nodes if all(kind == "p" for kind, _ in node.uses)]
    fixed = [node for node in fixed if node.op != "const"]
    numbers = dict(zip(fixed, interpret(fixed, probe.constants), strict=True))
    if not np.isfinite(list(numbers.values())).all():
        return None
    covariance = {}
    for i, j in itertools.combinations_with_replacement(axes, 2):
        terms = (const(scale) * const(scale) * (gains[i] * gains[j]) for gains, scale in noises)
        if (entry := constant_of(sum(terms, ZERO), numbers)) is None:
            return None
        covariance[i, j] = entry
    # The rounding of the numbers may leave a trace off the diagonal.
    pairs = itertools.combinations(axes, 2)
    if any(covariance[i, j] ** 2 > 1e-18 * covariance[i, i] * covariance[j, j] for i, j in pairs):
        return None
    return [covariance[i, i] for i in axes]
