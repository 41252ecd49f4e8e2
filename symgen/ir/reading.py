"""How a layer is read at a state, given its interpolated value: each rule is a small graph.

`edge` is the value at the nearest point of the grid, and `cells` is the distance from there. The
rules are printed as reading.h for the kernel and the C export, and are composed for the other
exports. Only `beyond_grid` in lookup.h repeats one by hand, for vectors.
"""

from ..common.constants import WALL_DEPTH, WALL_ROOM
from .graph import TINY, Node, apply
from .rules import all_of, any_of, negated


def stated_value(
    edge: Node, is_unsafe: Node, is_safe: Node, interpolates: Node, unit: Node, diameter: Node
) -> Node:
    """Return the value beyond the grid. Mirroring the edge puts the boundary half way there."""
    size = apply("min", apply("abs", edge), diameter)
    won = apply("select", interpolates, -size, 0)
    return apply("select", is_unsafe, apply("max", size, unit), apply("select", is_safe, won, edge))


def meets_rising_wall(edge: Node, level: Node, slope: Node, also_falls: Node) -> Node:
    """Return whether the edge lies on a wall behind which the controller loses."""
    is_on_wall = apply("le", level - slope / WALL_ROOM, edge)
    return all_of([is_on_wall, any_of([apply("lt", 0, edge), negated(also_falls)])])


def meets_falling_wall(edge: Node, level: Node, slope: Node) -> Node:
    """Return whether the edge lies on a wall behind which the controller wins."""
    return apply("le", edge, level - slope / WALL_ROOM)


def risen_value(edge: Node, slope: Node, cells: Node) -> Node:
    """Return the value behind a rising wall. It goes on as the margin does, for a few cells."""
    return apply("min", edge + slope * cells, apply("max", edge, WALL_DEPTH * slope))


def fallen_value(edge: Node, slope: Node, cells: Node) -> Node:
    """Return the value behind a falling wall, whose slope is negative."""
    return apply("max", edge + slope * cells, apply("min", edge, WALL_DEPTH * slope))


def walled_value(value: Node, is_unsafe: Node, has_risen: Node, rise: Node, fall: Node) -> Node:
    """Return the value behind all the walls, of which a loss counts before a win."""
    unless_risen = apply("select", is_unsafe, value, apply("min", value, fall))
    return apply("select", has_risen, apply("max", value, rise), unless_risen)


def stranded_value(value: Node, unit: Node, diameter: Node) -> Node:
    """Return a margin as a loss, for a state at which no control is admissible."""
    lost = apply("max", apply("min", -value, diameter), unit)
    return apply("select", apply("lt", 0, value), value, lost)


def stopped_value(value: Node, has_arrived: Node, is_broken: Node) -> Node:
    """Return the risk or the cost of a play that the sets may have ended."""
    return apply("select", is_broken, 1, apply("select", has_arrived, 0, value))


def signed_value(
    value: Node, has_arrived: Node, is_broken: Node, is_late: Node, is_last: Node
) -> Node:
    """Return a margin with the sign that the sets give it, where they decide the play."""
    unless_lost = apply("select", any_of([has_arrived, is_last]), apply("min", value, 0), value)
    return apply("select", any_of([is_broken, is_late]), apply("max", value, TINY), unless_lost)


READING_RULES = (
    stated_value,
    meets_rising_wall,
    meets_falling_wall,
    risen_value,
    fallen_value,
    walled_value,
    stranded_value,
    stopped_value,
    signed_value,
)
