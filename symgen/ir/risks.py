"""Pass: a Chance as a cost. A play that is lost pays 1, and one that is won pays nothing.
A cost that stops at a goal under noise has the same form, with no way to lose.

A layer holds the risk of a play that goes on from each node, whether or not the sets allow it
there. That is smooth across their boundaries. The sets are tested at the successors, or, where
noise is added to the axes that they use, by the convolution of the layer.

A draw of a quadrature stands for the values around it. For its ith smooth noise, ("cell", 2 i + 1)
is the width of those, and ("cell", 2 i) an offset that makes up for the variance that they add.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ..common.concurrency import kept_on_first
from ..common.constants import HASTE
from .derivative import derivative
from .distance import norm
from .graph import FAR, ONE, ZERO, Node, apply, axes_of, const, substitute, var, walk
from .graphs import Region
from .interface import Outside
from .program import Program
from .rules import Standing, all_of, any_of, is_beyond, negated, standing
from .turns import in_grid_turn

_CASES = ("min", "max", "select", "floor")


class Fates(NamedTuple):
    """Truths of z and k. A play is lost outside the first set, and else won inside the second."""

    allowed: Node = ONE
    goal: Node = ZERO


@kept_on_first
def fates(program: Program, before_last: bool = False) -> Fates:
    """Return where a play is allowed and where it has arrived, given the grid's faces too.

    Only the faces that have a rule count. What is undefined counts against the player.
    """
    graphs = program.graphs
    allowed, goal = graphs.allowed.truth, graphs.goal.truth
    if graphs.final != graphs.allowed and not before_last:
        is_last = apply("le", var("horizon"), var("k"))
        allowed = apply("select", is_last, graphs.final.truth, allowed)
    unsafe, safe = (is_beyond(program.faces, rule) for rule in (Outside.UNSAFE, Outside.SAFE))
    return Fates(all_of([allowed, negated(unsafe)]), any_of([goal, safe]))


def standing_of(program: Program, is_last: Node) -> Standing:
    """Return how a play stands. Where the sets stop it, the faces that have a rule do so too."""
    graphs = program.graphs
    if program.stops:
        allowed, goal = (Region(truth, FAR) for truth in fates(program))
        graphs = replace(graphs, allowed=allowed, goal=goal, final=allowed)
    return standing(program.objective, graphs, is_last)


def _conjuncts(truth: Node, holds: bool = True) -> list[Node]:
    if truth.op == "sub" and truth.args[0] is ONE:
        return _conjuncts(truth.args[1], not holds)
    if truth.op == ("min" if holds else "max"):
        return [part for argument in truth.args for part in _conjuncts(argument, holds)]
    return [truth if holds else 1 - truth]


@kept_on_first
def shared_out(program: Program) -> tuple[Fates, Fates]:
    """Return the fates that are tested at the successor, and those left to the convolution."""
    (allowed, goal), blurred = fates(program), set(program.noisy_axes)
    if not blurred:
        return Fates(allowed, goal), Fates()
    parts = _conjuncts(allowed)
    later = all_of(part for part in parts if blurred.intersection(axes_of(part)))
    now = all_of(part for part in parts if not blurred.intersection(axes_of(part)))
    if later is ONE and not blurred.intersection(axes_of(goal)):
        return Fates(now, goal), Fates()
    return Fates(now), Fates(later, goal)


def softened(truth: Node, share: Callable[[Node], Node]) -> Node:
    """Return the truth with each comparison replaced by the `share` for which it holds.

    Only the comparisons of its And, Or and Not are replaced.
    """
    known: dict[Node, Node] = {}

    def soft(node: Node) -> Node:
        if node not in known:
            kept = int(node.op == "select")
            if node.op in ("min", "max", "select") or (node.op == "sub" and node.args[0] is ONE):
                known[node] = apply(node.op, *node.args[:kept], *map(soft, node.args[kept:]))
            else:
                known[node] = share(node) if node.op in ("lt", "le") else node
        return known[node]

    shares = soft(truth)
    return apply("select", apply("positive", shares), shares, 0) if shares.uses else shares


def _share_of_cell(smooth: tuple[int, ...], comparison: Node) -> Node:
    """Return the share of a draw's cell in which the comparison holds.

    The gap is taken as linear in the noise, and the cell as a quadratic B-spline.
    """
    gap = comparison.args[0] - comparison.args[1]
    slopes = [derivative([gap], {var("w", column): ONE})[0] for column in smooth]
    if all(slope is ZERO for slope in slopes):
        return comparison
    middle = sum((slope * var("cell", 2 * i) for i, slope in enumerate(slopes)), gap)
    widths = [s * var("cell", 2 * i + 1) for i, s in enumerate(slopes) if s is not ZERO]
    width = norm(widths) if widths[1:] else apply("abs", widths[0])
    outer = apply("max", const(3) / 2 - apply("abs", middle) / width, 0)
    inner = apply("max", outer - 1, 0)
    tail = (outer * outer * outer - 3 * (inner * inner * inner)) * (ONE / 6)
    share = apply("select", apply("le", middle, 0), 1 - tail, tail)
    is_soft = apply("positive", width)
    noises = [var("w", column) for column in smooth]
    if any(n.op in _CASES and any(w.uses <= n.uses for w in noises) for n in walk([gap])):
        # A state that saturates on the boundary never crosses it, whatever its slope says.
        reach = (2 * comparison - 1) * const(2) / width
        widths = [var("cell", 2 * i + 1) for i in range(len(smooth))]
        edge = {w: w + reach * s * h * h for w, s, h in zip(noises, slopes, widths, strict=True)}
        is_soft = apply(
            "positive", apply("abs", substitute([comparison], edge)[0] - comparison) * width
        )
    return apply("select", is_soft, share, comparison)


@kept_on_first
def step_risk(program: Program) -> tuple[Node, Node]:
    """Return the shares of one pair of inputs that are lost within the step, and that go on."""
    graphs, draws = program.graphs, program.disturbances.draws
    share = partial(_share_of_cell, draws.smooth if draws else ())
    looks = [in_grid_turn(fates(program, True), z) for z in graphs.between]
    last = substitute(shared_out(program)[0], {var("k"): var("k") + 1})
    is_kept, has_won = ONE, ZERO
    for allowed, goal in [*looks, in_grid_turn(last, graphs.successor)]:
        is_kept = all_of([is_kept, softened(allowed, share)])
        has_won = any_of([has_won, all_of([is_kept, softened(goal, share)])])
    lost, goes_on = all_of([1 - is_kept, 1 - has_won]), all_of([is_kept, 1 - has_won])
    if program.has_goal and program.is_chance:
        lost += apply("select", apply("lt", var("horizon"), 10**29), 0, const(HASTE))
    if not program.limits_inputs:
        return lost, goes_on
    is_admissible = graphs.admissible.truth
    return apply("select", is_admissible, lost, FAR), apply("select", is_admissible, goes_on, 0)
