"""The noise that is only added to an axis of the reduced state."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...common.laws import NORMAL, Law
from ...ir.derivative import derivative
from ...ir.graph import ONE, ZERO, Node, var, walk
from ...ir.graphs import flattened
from ...ir.program import Added
from ..core.probe import Probe

# What a moving frame turns the noise by has no cases, so samples show whether it is constant.
_OF_FRAMES = ("angle", "unit_cos", "unit_sin")


def added_noise(probe: Probe, laws: Mapping[int, Law]) -> tuple[list[int], tuple[Added, ...]]:
    """Its columns, and what it adds to each axis about its centre.

    Gaussian noises may be mixed and turned, if the sum is the same everywhere and its axes are
    independent. Any other must go to one axis, with a constant gain.
    """
    slopes = _affine(probe, laws)
    random = np.random.default_rng(0)
    places, point = probe.anywhere(random), probe.point(random)
    gains = {column: probe.at(own, places, point) for column, own in slopes.items()}
    normal = [column for column in slopes if laws[column].family == NORMAL]
    if not _are_apart([gains[column] * laws[column].scale for column in normal]):
        normal = []
    alone = [
        column
        for column, own in slopes.items()
        if column not in normal
        and sum(slope is not ZERO for slope in own) <= 1
        and all(kind == "p" for slope in own for kind, _ in slope.uses)
    ]
    added = []
    for i in range(len(probe.grid)):
        parts = [(laws[column], float(_usual(gains[column][i]))) for column in alone]
        variance = sum(_usual((gains[c][i] * laws[c].scale) ** 2) for c in normal)
        parts.append((Law(NORMAL), float(np.sqrt(variance))))
        for law, gain in (part for part in parts if part[1] * part[0].scale):
            centred = replace(law, loc=gain * (law.loc - law.centre), scale=gain * law.scale)
            added.append(Added(i, centred))
    return sorted(normal + alone), tuple(added)


def _usual(samples: np.ndarray) -> float:
    return float(f"{np.nanmedian(samples):.12g}")


def _affine(probe: Probe, laws: Mapping[int, Law]) -> dict[int, list[Node]]:
    """The successor's slopes in each noise that enters it linearly, and enters nothing else."""
    program, graphs = probe.program, probe.program.graphs
    others = [graphs.cost, graphs.admissible, graphs.growth, graphs.between * program.stops]
    used = {use for node in flattened(tuple(others)) for use in node.uses}
    nodes, found = walk(graphs.successor), {}
    for column, law in laws.items():
        own = "w", column
        if program.is_constrained or law.is_discrete or own in used:
            continue
        slopes = derivative(graphs.successor, {var(*own): ONE})
        moved = (a for a, slope in zip(probe.grid, slopes, strict=True) if slope is not ZERO)
        if (
            all(node.is_smooth for node in nodes if own in node.uses)
            and all(node.is_smooth or node.op in _OF_FRAMES for node in walk(slopes))
            and not any(own in slope.uses for slope in slopes)
            and not any(axis.is_discrete for axis in moved)
        ):
            found[column] = slopes
    rivals = {("w", column) for column in found}
    return {c: own for c, own in found.items() if not any(rivals & slope.uses for slope in own)}


def _are_apart(gains: list[np.ndarray]) -> bool:
    """Whether the covariance is diagonal, and the same at all samples."""
    if not gains:
        return True
    covariances = np.einsum("nis,njs->sij", gains, gains)
    covariances = covariances[np.isfinite(covariances).all(axis=(1, 2))]
    if not len(covariances):
        return False
    variances = covariances[0].diagonal()
    room = 1e-9 * np.sqrt(np.outer(variances, variances))
    return bool((abs(covariances - np.diag(variances)) <= room).all())
