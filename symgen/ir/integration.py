"""The steps of an ODE, built from its rates. A solve can so choose their number of substeps.

In continuous time, the length of a step is the last parameter, and the time is k times that. So k
has a fraction within a step. The stage cost and the discount are integrated along with the state.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, TypeVar

from .graph import ONE, ZERO, Node, apply, substitute, var
from .graphs import Graphs, Nodes
from .objective_kinds import ObjectiveKind
from .turns import in_grid_turn

T = TypeVar("T", bound=Any)


def runge_kutta(
    x: Sequence[T], rates_at: Callable[[Sequence[T], Fraction], list[T]], length: T
) -> list[T]:
    """Return the state after one classical Runge-Kutta step, in any arithmetic.

    `rates_at` takes a state, and the share of the step that has passed.
    """

    def along(rates: Sequence[T], time: T) -> list[T]:
        return [start + time * rate for start, rate in zip(x, rates, strict=True)]

    half, sixth = Fraction(1, 2), Fraction(1, 6)
    k1 = rates_at(x, Fraction(0))
    k2 = rates_at(along(k1, half * length), half)
    k3 = rates_at(along(k2, half * length), half)
    k4 = rates_at(along(k3, length), Fraction(1))
    stages = zip(k1, k2, k3, k4, strict=True)
    mean = [a if a == b == c == d else sixth * (a + d + 2 * (b + c)) for a, b, c, d in stages]
    return along(mean, length)


def with_substeps(graphs: Graphs, objective: ObjectiveKind, count: int) -> Graphs:
    """Return the graphs with steps that consist of so many substeps along their rates."""
    full = [var("x", i) for i in range(len(graphs.rates))]
    path = _path(graphs, graphs.lift, count)
    places = [dict(zip(full, point, strict=False)) for point in path]
    *between, successor = (substitute(graphs.reduce, place) for place in places)
    graphs = replace(
        graphs,
        step=_path(graphs, full, count)[-1][: len(full)],
        substep=substep(graphs, [*full, ZERO, ZERO], count, 0, var("share"))[: len(full)],
        between=tuple(between),
        successor=successor,
    )
    if graphs.scale is not ONE:
        growth = (substitute([graphs.scale], place)[0] for place in places)
        graphs = replace(graphs, growth=tuple(growth))
    if graphs.is_continuous and objective.costs:
        *_, paid, log_weight = path[-1]
        cost = graphs.cost._replace(stage=paid, discount=apply("exp", log_weight))
        graphs = replace(graphs, cost=cost, accrued=tuple(point[-2] for point in path[:-1]))
    return objective.completed(graphs)


def _path(graphs: Graphs, start: Sequence[Node], count: int) -> list[Nodes]:
    """Return after each substep the full state, what was paid, and the log of the discount."""
    points = [(*start, ZERO, ZERO)]
    for done in range(count):
        points.append(substep(graphs, points[-1], count, done, ONE))
    return points[1:]


def substep(graphs: Graphs, start: Sequence[Node], count: int, done: int, share: Node) -> Nodes:
    """Return a point of `_path` after a share of one substep. So many of the `count` are `done`."""

    def rates_at(point: Sequence[Node], passed: Fraction) -> list[Node]:
        *x, _, log_weight = point
        here = {var("x", i): node for i, node in enumerate(x)}
        if graphs.is_continuous:
            here[var("k")] = var("k") + Fraction(1, count) * (passed * share + done)
        running = graphs.running or (ZERO, ZERO)
        *rates, stage, log_discount = substitute([*graphs.rates, *running], here)
        return [*rates, apply("exp", log_weight) * stage, log_discount]

    return tuple(runge_kutta(start, rates_at, share * (Fraction(1, count) * graphs.duration[0])))


def stage_paid(graphs: Graphs) -> Node:
    """Return what a step pays. In continuous time, that ends at the moment of arrival.

    Within a substep, that moment is where a line through the goal's margins crosses zero.
    """
    paid = graphs.cost.stage
    if not (graphs.accrued and graphs.goal.truth.uses):
        return paid
    margins = [graphs.goal.margin]
    phases = *graphs.phases, Fraction(1)
    for z, phase in zip((*graphs.between, graphs.successor), phases, strict=True):
        margins += in_grid_turn(substitute(margins[:1], {var("k"): var("k") + phase}), z)
    totals = ZERO, *graphs.accrued, paid
    for j in reversed(range(len(margins) - 1)):
        before, after = margins[j : j + 2]
        share = apply("select", apply("positive", before), before / (before - after), 1)
        part = totals[j] + share * (totals[j + 1] - totals[j])
        paid = apply("select", apply("positive", apply("le", after, 0)), part, paid)
    return paid
