"""Which of a program's mirrors, and of their products, take the nodes of one grid to its nodes."""

from dataclasses import dataclass

import numpy as np

from ...common.concurrency import kept_on_first
from ...common.grid import Axis
from ...ir.interpret import interpret
from ...ir.reflection import Reflection, all_products
from ..core.mesh import TURN
from ..core.outside import Rules
from ..core.probe import Probe


@dataclass(frozen=True, eq=False)
class NodeMap:
    """Along axis i, a node's image has the index `tables[i][its index along sources[i]]`."""

    sources: tuple[int, ...]
    tables: tuple[np.ndarray, ...]


@kept_on_first
def node_maps(probe: Probe, rules: Rules) -> tuple[list[NodeMap], list[str]]:
    """Return the node maps that fit the grid, identity first, and why any mirror does not fit."""
    program = probe.program
    elements = all_products(program.mirrors, program.angles)
    fits = [_fit(element, probe, rules) for element in elements]
    faults = ((mirror, _fit(mirror, probe, rules)) for mirror in program.mirrors)
    return [fit for fit in fits if isinstance(fit, NodeMap)], [
        f"the mirror {mirror.name} does not map this grid to itself, so the nodes that it "
        f"would save are solved too: {fault}"
        for mirror, fault in faults
        if isinstance(fault, str) and fault
    ]


def _fit(mirror: Reflection, probe: Probe, rules: Rules) -> NodeMap | str:
    program, axes, tables = probe.program, probe.grid.axes, []
    terms = zip(mirror.sources, mirror.signs, mirror.offsets, strict=True)
    for i, (j, sign, offset) in enumerate(terms):
        name, other = program.describe_axis(i), program.describe_axis(j)
        table = _indices(sign * axes[j].edges + offset, axes[i], axes[j], program.angles[i])
        if table is None and axes[i].is_discrete and i == j:
            return ""  # it needs a mode that the problem does not have
        if table is None and i != j:
            return f"make {name} the {'mirror image of' if sign < 0 else 'same as'} {other}"
        if table is None:
            if sign > 0:
                return f"give {name} an even number of nodes"
            return f"make the nodes of {name} symmetric about {offset / 2:g}"
        if not axes[i].is_periodic and tuple(rules[i]) != tuple(rules[j])[::sign]:
            both = name + f" and {other}" * (i != j)
            return f"give outside= the same rule for the sides of {both} that it swaps"
        tables.append(table)
    node_map = NodeMap(mirror.sources, tuple(tables))
    wraps = any(axis.is_periodic for axis in axes) or any(program.angles)
    if wraps and not _wraps_alike(mirror, node_map, probe):
        return "along a periodic axis, a formula is not periodic or has a jump exactly on a node"
    return node_map


def _indices(images: np.ndarray, axis: Axis, source: Axis, is_angle: bool) -> np.ndarray | None:
    if len({(a.n, a.is_periodic, a.is_discrete) for a in (axis, source)}) > 1:
        return None
    if axis.is_discrete:
        nearest = abs(images[:, None] - axis.edges).argmin(axis=1)
        return nearest if (abs(axis.edges[nearest] - images) <= 1e-9 * axis.spacing).all() else None
    if is_angle and not axis.is_periodic:
        images = images - TURN * round((images.mean() - (axis.lo + axis.hi) / 2) / TURN)
    places = (images - axis.lo) / axis.spacing
    nearest = np.rint(places).astype(np.intp)
    if abs(places - nearest).max() > 1e-7 or abs(nearest[-1] - nearest[0]) != axis.cells:
        return None
    if axis.is_periodic:
        return nearest % axis.n
    return nearest if nearest.min() == 0 else None


def _wraps_alike(mirror: Reflection, fit: NodeMap, probe: Probe) -> bool:
    """Return whether the formulas agree at a node's image and at the node that it wraps to."""
    moves, graphs, axes = probe.moves, probe.graphs, probe.grid.axes
    nodes = moves.places.astype(np.intp)
    image = mirror(probe.states(moves.places))
    images = [table[nodes[j]] for j, table in zip(fit.sources, fit.tables, strict=True)]
    wrapped = probe.states(images)
    # Both then have the same rounding, apart from that of whole turns.
    gap = image - wrapped
    image = wrapped + np.where(abs(gap) > 1e-6 * probe.spacing[:, None], gap, 0)
    scalars = [*graphs.cost, *graphs.chances, graphs.admissible.truth]
    scalars += [gap for _, gap in probe.graphs.comparisons]
    periods = [
        TURN if is_angle else (axis.hi - axis.lo) * axis.is_periodic
        for axis, is_angle in zip(axes, probe.program.angles, strict=True)
    ]
    roots = [*graphs.successor, *scalars]
    first, second = (interpret(roots, moves.point | {"z": z}) for z in (image, wrapped))
    with np.errstate(all="ignore"):
        for a, b, period in zip(first, second, periods + [0] * len(scalars), strict=True):
            gap = (a - b + period / 2) % period - period / 2 if period else a - b
            if np.any(abs(gap) > 1e-6 * (1 + abs(a))):
                return False
    return True
