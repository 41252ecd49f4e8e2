"""A lowered problem: all that a kernel or a saved solution needs, and no SymPy."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

from ..common.concurrency import cached_property
from ..common.numbers import name_of
from ..errors import ModelError
from .graph import EVERYWHERE, NOWHERE, Node, substitute, var
from .reflection import Reflection
from .ties import settle_ties

# The variables by which a solve shapes each comparison's part in a margin.
SHAPES = ("gain", "sink", "lift")


@dataclass(frozen=True)
class Inputs:
    """The product of `factors`, each a table of values that may depend on the parameters.

    A factor that is `continuous` also holds everything between its rows. `distinct` lists the
    product's rows that differ in their effect, or is None for all of them. One of the `balls`
    holds everything around its first row, as far as its second.
    """

    names: tuple[str, ...]
    factors: tuple[tuple[tuple[float | Node, ...], ...], ...]
    continuous: tuple[bool, ...]
    distinct: tuple[int, ...] | None = None
    balls: tuple[int, ...] = ()

    @property
    def is_finite(self) -> bool:
        return not (any(self.continuous) or self.balls)

    @property
    def columns(self) -> list[slice]:
        """Of each factor, in a row of the product."""
        ends = [0, *itertools.accumulate(len(rows[0]) for rows in self.factors)]
        return [slice(*pair) for pair in itertools.pairwise(ends)]

    @property
    def size(self) -> int:
        return math.prod(map(len, self.factors))

    @property
    def count(self) -> int:
        """The rows that a kernel tries."""
        return self.size if self.distinct is None else len(self.distinct)


@dataclass(frozen=True)
class Fact:
    """The variable (`kind`, `index`) was declared `fact`. The dynamics are known to keep it so if
    `is_kept`."""

    kind: str
    index: int
    name: str
    fact: str
    is_kept: bool


@dataclass(frozen=True)
class TableForm:
    """What a program knows of a table. Its numbers are a solve's."""

    name: str
    periods: tuple[float, ...]  # of each axis, or 0


@dataclass(frozen=True, eq=False)
class Program:
    """`graphs` holds these functions; u and w are in the moving frame unless said otherwise.

    step                 f(x, u, w), all in the original coordinates
    substep              the same over a "share" of one substep, if the system is an ODE
    between              the reduced state after each substep but the last, one after the other
    reduce, lift         rho(x) and rho_bar_inv(z)
    successor            rho(f(rho_bar_inv(z), u, w))
    frame_control        the original control u, seen from the frame at x
    world_control, world_disturbance    u and w turned back to the original coordinates
    allowed, goal, final (truth, margin) of z: where to stay, what to reach, where to end
    comparisons          (truth, gap) of each comparison in their margins, one after the other
    cost                 (stage, terminal, discount); with the three sets, it is `guarded` by them
    offered              (truth, margin) of z, u and w: that the pair may be played, if not all may
    chances              the probability of each disturbance, if those are formulas
    scale                of x, if the group scales the value: that at x over that at rho(x)
    growth               with it: the scale of the state after each substep, from z
    bounds, checks       z and the parameters are admissible where bounds >= 0 and checks hold
    """

    objective: str  # "stay", "reach" or "minimize"
    state: tuple[str, ...]
    reduced: tuple[str, ...]
    free: tuple[str, ...]  # the state that each reduced coordinate is, on the cross-section
    angles: tuple[bool, ...]
    controls: Inputs
    disturbances: Inputs
    parameters: tuple[str, ...]
    defaults: tuple[float, ...]
    graphs: Mapping[str, tuple[Node, ...]]
    bounds: tuple[str, ...]
    checks: tuple[str, ...]
    probabilities: tuple[float, ...] | None
    horizon: int | None
    uncertifiable: str  # why the certified scheme does not apply, if it does not
    facts: tuple[Fact, ...]
    doubts: tuple[str, ...]  # each is a warning, and rules the certified scheme out
    tables: tuple[TableForm, ...] = ()
    needs_horizon: bool = False  # a cost's final= has a last step to apply to
    is_numeric: bool = False  # its frame is an iteration, which is too long to be a formula
    mirrors: tuple[Reflection, ...] = ()
    wants_mirrors: bool = False  # they were asked for, so a grid that they do not fit is warned of
    listed: str = ""  # the digest of its lists of sets as they were given, if it has any
    needs_listed: bool = False  # the reduction may be wrong between the listed controls

    @property
    def is_cost(self) -> bool:
        return self.objective == "minimize"

    @property
    def is_guarded(self) -> bool:
        """Whether it is a cost under constraints, whose layers hold a margin beside each cost."""
        return self.is_cost and "allowed" in self.graphs

    @cached_property
    def names(self) -> frozenset[str]:
        """Of the states, the inputs and the parameters."""
        inputs = self.controls.names + self.disturbances.names
        return frozenset(self.state + inputs + self.parameters)

    @cached_property
    def guarded(self) -> "Program":
        """The same cost, with constraints that hold everywhere if it has none."""
        sets = {"allowed": EVERYWHERE, "goal": NOWHERE, "final": EVERYWHERE, "comparisons": ()}
        return self if self.is_guarded else replace(self, graphs={**self.graphs, **sets})

    @property
    def has_goal(self) -> bool:
        return self.graphs.get("goal", NOWHERE) != NOWHERE

    @cached_property
    def depends_on_time(self) -> bool:
        return any(node.depends_on("k") for nodes in self.graphs.values() for node in nodes)

    @cached_property
    def is_monotone(self) -> bool:
        """Whether each step can only shrink (Stay) or only grow (Reach) the winning set."""
        if self.is_cost or self.depends_on_time:
            return False
        return self.objective == "reach" or self.graphs["final"] == self.graphs["allowed"]

    @cached_property
    def following(self) -> tuple[Node, ...]:
        """f(rho_bar_inv(z), u, w): the successor before the frame takes it back."""
        lifted = {var("x", i): node for i, node in enumerate(self.graphs["lift"])}
        return substitute(self.graphs["step"], lifted)

    @property
    def sets(self) -> dict[str, tuple[Node, ...]]:
        """(truth, margin) of where to stay, and then of what to reach or where to end."""
        return {key: self.graphs[key] for key in ("allowed", "goal", "final") if key in self.graphs}

    @property
    def between(self) -> list[tuple[Node, ...]]:
        parts, axes = self.graphs["between"], len(self.reduced)
        return [parts[start : start + axes] for start in range(0, len(parts), axes or 1)]

    @property
    def is_ode(self) -> bool:
        return any(node.depends_on("share") for node in self.graphs["substep"])

    @property
    def comparisons(self) -> list[tuple[Node, Node]]:
        parts = self.graphs.get("comparisons", ())
        return list(zip(parts[::2], parts[1::2], strict=False))

    def settled(self, precision: str | None) -> "Program":
        """The program with ties in its comparisons settled, as kernels and probes evaluate it."""
        if precision not in self._settled:
            self._settled[precision] = replace(self, graphs=settle_ties(self.graphs, precision))
        return self._settled[precision]

    @cached_property
    def _settled(self) -> dict[str | None, "Program"]:
        return {}

    def axis_of(self, key: Any) -> int:
        """From its index, its reduced symbol, or the state that it comes from."""
        if isinstance(key, Integral) and 0 <= int(key) < len(self.reduced):
            return int(key)
        for names in (self.reduced, self.free):
            if name_of(key) in names:
                return names.index(name_of(key))
        axes = ", ".join(map(self.describe_axis, range(len(self.reduced))))
        raise ModelError(f"{key} is not a coordinate of the grid, which has {axes}")

    def describe_axis(self, index: int) -> str:
        reduced, free = self.reduced[index], self.free[index]
        return f"axis {index} ({free if reduced == free else f'{reduced}, from {free}'})"
