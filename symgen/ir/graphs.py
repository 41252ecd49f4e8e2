"""The functions of a problem, as nodes of the graph."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from fractions import Fraction
from typing import Any, NamedTuple

from .graph import FAR, ONE, ZERO, Node

Nodes = tuple[Node, ...]


class Region(NamedTuple):
    """A set. Its truth is 1 inside, and its margin is at most 0 there."""

    truth: Node
    margin: Node


class Cost(NamedTuple):
    stage: Node = ZERO
    terminal: Node = ZERO
    discount: Node = ONE


EVERYWHERE, NOWHERE = Region(ONE, -FAR), Region(ZERO, FAR)


@dataclass(frozen=True)
class Graphs:
    """x is the state and z the reduced one. Unless said otherwise, u and w are in the frame."""

    successor: Nodes  # rho(f(rho_bar_inv(z), u, w))
    between: tuple[Nodes, ...] = ()  # z after each substep but the last
    step: Nodes = ()  # f(x, u, w), all in the original coordinates
    substep: Nodes = ()  # the same over a "share" of one substep, if the system is an ODE
    reduce: Nodes = ()  # rho(x)
    lift: Nodes = ()  # rho_bar_inv(z)
    frame_control: Nodes = ()  # the original control u, seen from the frame at x
    world_control: Nodes = ()  # u turned back to the original coordinates
    world_disturbance: Nodes = ()
    allowed: Region = EVERYWHERE  # of z: where to stay
    goal: Region = NOWHERE  # what to reach
    final: Region = EVERYWHERE  # where to end
    comparisons: tuple[Region, ...] = ()  # those in the margins of these three
    admissible: Region = EVERYWHERE  # of z, u and w: the pairs of inputs that may be played
    cost: Cost = Cost()  # noqa: RUF009
    chances: Nodes = ()  # the probability of each disturbance, if those are formulas
    scale: Node = ONE  # the value at x over that at rho(x)
    growth: Nodes = ()  # if that is not 1: the scale of the state after each substep, from z
    bounds: Nodes = ()  # z is in the reduced domain where these are at least 0
    checks: Nodes = ()  # the truths that the parameters must have
    duration: Nodes = ()  # of an ODE: the length of a step
    rates: Nodes = ()  # of x, if the steps are made from them in integration.py
    running: Nodes = ()  # in continuous time: the stage cost's rate at x, and the discount's log
    accrued: Nodes = ()  # and what a cost has paid after each substep but the last

    def parts(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def mapped(self, new: Callable[[Node], Node]) -> "Graphs":
        def copy(part: Any) -> Any:
            if isinstance(part, Node):
                return new(part)
            return getattr(part, "_make", tuple)(map(copy, part))

        return Graphs(**{name: copy(part) for name, part in self.parts().items()})

    def roots(self, margins: bool = True) -> list[Node]:
        return list(flattened(tuple(self.parts().values()), margins))

    @property
    def is_continuous(self) -> bool:
        return bool(self.running)

    @property
    def phases(self) -> list[Fraction]:
        """What is added to k at each state of `between`. Only continuous time passes in a step."""
        count = len(self.between) + 1
        return [Fraction(done * self.is_continuous, count) for done in range(1, count)]

    @property
    def step_discount(self) -> Node:
        """The factor by which a step multiplies the next value."""
        return self.cost.discount * (self.growth or (ONE,))[-1]


def flattened(part: Any, margins: bool = True) -> Iterator[Node]:
    if isinstance(part, Node):
        yield part
        return
    for entry in part[:1] if isinstance(part, Region) and not margins else part:
        yield from flattened(entry, margins)
