"""How a layer is read at a state, given its interpolated value: each rule is a small graph.

`edge` is the value at the nearest point of the grid, and `cells` is the distance from there. The
rules are printed as reading.h for the kernel and the C export, and are composed for the other
exports. Only the vector code repeats some by hand, and says which.
"""

from fractions import Fraction

from ..common.constants import INNER_PARTS, WALL_DEPTH, WALL_ROOM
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


def _positive(divisor: Node) -> Node:
    """Keep it so far from 0 that its square, which a gradient divides by, fits in float32."""
    return apply("max", divisor, Fraction(1, 10**18))


def linear_factor(
    linear: Node, outer: Node, margin: Node, share: Node, outer_margin: Node, comes_back: Node
) -> Node:
    """Return the weight of the linear cost in fitted_cost. The `outer` cost has the rest."""
    inner_alone = 1 / apply("max", 1 - share, Fraction(1, INNER_PARTS))
    fitted = -margin / _positive(outer_margin - margin)
    factor = apply("select", apply("lt", outer, linear), inner_alone, fitted)
    return apply("select", apply("le", margin, 0), factor, comes_back)


def fitted_cost(
    linear: Node, margin: Node, outer_cost: Node, share: Node, outer_margin: Node, comes_back: Node
) -> Node:
    """Return a constrained cost at a point, from the linear reads of its cell.

    The outer corners are the infeasible ones. Their `share` of the weight carries `outer_cost` and
    `outer_margin`. They stand for the boundary, as in Shortley and Weller's finite differences:
    weight moves to them until the feasible corners alone give the margin. So no play gains by
    keeping next to the boundary. If the outer corners are the cheaper ones, they are left out.
    Every weight is at least 0, so a dearer layer never reads cheaper.

    An infeasible point reads all corners, so that its play `comes_back`. But one that is late for
    a final set cannot catch up, and reads only the outer ones.
    """
    outer = outer_cost / _positive(share)
    factor = linear_factor(linear, outer, margin, share, outer_margin, comes_back)
    return apply("select", apply("lt", 0, outer_margin), outer + factor * (linear - outer), linear)


def lasting_share(margin: Node, hopeless: Node) -> Node:
    """Return what is left of a node's cost, so that an infeasible play without end has a sum.

    Nothing is lost near the boundary, along which feasible plays may run for long.
    """
    lost = apply("min", apply("max", 2 * margin / hopeless - 1, 0), 1)
    return 1 - lost * lost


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
    linear_factor,
    fitted_cost,
    lasting_share,
)
