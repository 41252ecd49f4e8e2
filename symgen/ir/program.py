"""A lowered problem: all that a kernel or a saved solution needs, and no SymPy."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

from ..common.concurrency import cached_property, kept_on_first
from ..common.laws import Law
from ..common.numbers import name_of
from ..errors import ModelError
from .graph import ONE, Node, substitute, var
from .graphs import EVERYWHERE, NOWHERE, Cost, Graphs, Region
from .objective_kinds import ObjectiveKind
from .reflection import Reflection
from .ties import settle_ties

# The variables by which a solve shapes each comparison's part in a margin.
SHAPES = ("gain", "sink", "lift")
# In continuous time, the last parameter: the length of a step, which is 0 until a solve chooses it.
STEP = "(step)"


@dataclass(frozen=True)
class Added:
    """Noise that a convolution adds to one axis. The sum saturates at the `bound`, if any."""

    axis: int
    law: Law
    bound: float | None = None


@dataclass(frozen=True)
class Draws:
    """How one solve takes the expectation over the noise.

    Each of the `rows` has a value for each noise, and the `cells` of risks.py for those in the
    `smooth` columns. A noise that is `added` stays at one value. `error` is that of one step, if
    the quadrature could not be made fine enough.
    """

    rows: tuple[tuple[float, ...], ...]
    weights: tuple[float, ...]
    smooth: tuple[int, ...]
    cells: tuple[tuple[float, ...], ...]
    added: tuple[Added, ...] = ()
    error: float = 0.0


@dataclass(frozen=True)
class Inputs:
    """The product of `factors`, each a table of values that may depend on the parameters.

    A factor that is `continuous` also holds everything between its rows. `distinct` lists the
    product's rows that differ in their effect, or is None for all of them. One of the `balls`
    holds everything around its first row, as far as its second.

    `laws` has the distribution of each column that is noise. Where that is averaged over, its
    factor is one placeholder, and each row of the product is repeated for each of the `draws`.
    """

    names: tuple[str, ...]
    factors: tuple[tuple[tuple[float | Node, ...], ...], ...]
    continuous: tuple[bool, ...]
    distinct: tuple[int, ...] | None = None
    balls: tuple[int, ...] = ()
    laws: tuple[Law | None, ...] = ()
    draws: Draws | None = None

    @property
    def noisy(self) -> list[int]:
        return [column for column, law in enumerate(self.laws) if law]

    @property
    def draw_count(self) -> int:
        return len(self.draws.rows) if self.draws else 1

    @property
    def is_finite(self) -> bool:
        return not (any(self.continuous) or self.balls)

    @property
    def columns(self) -> list[slice]:
        """The columns of each factor, in a row of the product."""
        ends = [0, *itertools.accumulate(len(rows[0]) for rows in self.factors)]
        return [slice(*pair) for pair in itertools.pairwise(ends)]

    @property
    def size(self) -> int:
        return math.prod(map(len, self.factors)) * self.draw_count

    @property
    def count(self) -> int:
        """The number of rows that a kernel tries."""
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
    """The reduced problem. Its names are those of the user's symbols."""

    objective: ObjectiveKind
    state: tuple[str, ...]
    reduced: tuple[str, ...]
    free: tuple[str, ...]  # the state that each reduced coordinate is, on the cross-section
    angles: tuple[bool, ...]
    controls: Inputs
    disturbances: Inputs
    parameters: tuple[str, ...]
    defaults: tuple[float, ...]
    graphs: Graphs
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
    is_constrained: bool = False  # a cost under constraints, with a margin beside each value
    needs_listed: bool = False  # the reduction may be wrong between the listed controls
    at_least: float | None = None  # of a Chance
    faces: tuple[tuple[int, ...], ...] = ()  # of a Chance: the rules beyond each axis, or none

    @property
    def is_cost(self) -> bool:
        return self.objective.is_cost

    @property
    def is_chance(self) -> bool:
        return self.at_least is not None

    @property
    def is_peak(self) -> bool:
        return self.objective.joins == "max"

    @property
    def paid(self) -> Cost | None:
        """The cost that a play pays. It is None if a play only wins or loses, as under Chance."""
        return None if self.objective.decides else self.settled("float64").graphs.cost

    @property
    def discount(self) -> Node:
        """The factor by which a step toward a fixed point multiplies the next value."""
        return self.graphs.step_discount if self.is_cost else ONE

    @property
    def averages_noise(self) -> bool:
        return self.objective.averages and bool(self.disturbances.noisy)

    def value_of(self, held: Any) -> Any:
        """Return the value that users see for the entries of a layer.

        A Chance's layer holds a risk.
        """
        return held if self.at_least is None else self.at_least - (1 - held)

    @property
    def stops(self) -> bool:
        """Whether sets end its plays, though its layers have no margins: see risks.py."""
        return self.is_chance or (self.is_cost and self.has_goal and not self.is_constrained)

    @property
    def is_random(self) -> bool:
        return self.averages_noise or self.probabilities is not None

    @cached_property
    def noisy_axes(self) -> list[int]:
        """The axes along which a layer is convolved."""
        draws = self.disturbances.draws
        return sorted({noise.axis for noise in draws.added}) if draws else []

    @cached_property
    def weights(self) -> tuple[float, ...] | None:
        """The weights of the disturbances' rows, if a step averages over some of them."""
        inputs = self.disturbances
        if inputs.draws is None or inputs.draw_count == 1:
            return self.probabilities
        return inputs.draws.weights * (inputs.size // inputs.draw_count)

    @property
    def opponents(self) -> int:
        """The number of replies to a control. Each is a run of rows, over which a step averages."""
        inputs = self.disturbances
        return 1 if self.probabilities else inputs.count // inputs.draw_count

    @cached_property
    def names(self) -> frozenset[str]:
        """The names of the states, the inputs and the parameters."""
        inputs = self.controls.names + self.disturbances.names
        return frozenset(self.state + inputs + self.parameters)

    @cached_property
    def constrained(self) -> "Program":
        """The same cost, with constraints that hold everywhere if it has none."""
        return self if self.is_constrained else replace(self, is_constrained=True)

    def under_rules(self, faces: tuple[tuple[int, ...], ...]) -> dict[str, object]:
        """Return the fields that change if some faces of the grid have these rules."""
        if self.is_chance:
            return {"faces": faces * any(map(any, faces))}
        return {"is_constrained": True} if self.is_cost else {}

    @property
    def has_goal(self) -> bool:
        return self.graphs.goal != NOWHERE

    @property
    def has_limits(self) -> bool:
        """Whether a play can break a set, or run out of admissible controls."""
        return {self.graphs.allowed, self.graphs.final, self.graphs.admissible} != {EVERYWHERE}

    @property
    def comes_back(self) -> bool:
        """Whether the play of an infeasible node may go on among feasible ones: see fitted_cost."""
        return not self.needs_horizon

    @property
    def limits_inputs(self) -> bool:
        return self.graphs.admissible != EVERYWHERE

    @cached_property
    def depends_on_time(self) -> bool:
        return any(node.depends_on("k") for node in self.graphs.roots())

    @cached_property
    def is_monotone(self) -> bool:
        """Whether each step can only shrink (Stay) or only grow (Reach) the winning set."""
        return not self.depends_on_time and self.objective.is_monotone(self.graphs)

    @cached_property
    def following(self) -> tuple[Node, ...]:
        """The successor f(rho_bar_inv(z), u, w), before the frame takes it back."""
        lifted = {var("x", i): node for i, node in enumerate(self.graphs.lift)}
        return substitute(self.graphs.step, lifted)

    @cached_property
    def sets(self) -> dict[str, Region]:
        """The regions that have margins in the layers."""
        return {} if self.stops else self.regions

    @cached_property
    def regions(self) -> dict[str, Region]:
        """The set to stay in, and then the set to reach or to end in, by name."""
        names = self.objective.sets * (self.is_constrained or self.stops or not self.is_cost)
        return {name: getattr(self.graphs, name) for name in names}

    @property
    def is_ode(self) -> bool:
        return any(node.depends_on("share") for node in self.graphs.substep)

    @property
    def is_continuous(self) -> bool:
        return self.graphs.is_continuous

    @property
    def follows_flow(self) -> bool:
        """Whether its steps stand for the ODE's own flow, with a given length or a chosen one."""
        return bool(self.graphs.rates)

    @property
    def is_exact(self) -> bool:
        """Whether its steps have a given length, and stand for the ODE's own flow."""
        return self.follows_flow and not self.is_continuous

    @property
    def substeps(self) -> int:
        return len(self.graphs.between) + 1

    @property
    def tests_step_end(self) -> bool:
        """Whether a step's allowed set holds up to its end, where the next one may be larger."""
        allowed, final = self.graphs.allowed, self.graphs.final
        has_final = "final" in self.objective.sets and final != allowed
        return self.is_exact and (has_final or allowed.truth.depends_on("k"))

    def by_name(self, values: Iterable[float]) -> dict[str, float]:
        """Return the values of the user's parameters, by their names."""
        return {p: value for p, value in zip(self.parameters, values, strict=True) if p != STEP}

    @kept_on_first
    def settled(self, precision: str | None) -> "Program":
        """Return the program with its ties settled, as kernels and probes evaluate it."""
        return replace(self, graphs=settle_ties(self.graphs, precision))

    def axis_of(self, key: object) -> int:
        """Return the axis given by its index, its reduced symbol, or the state it comes from."""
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


@dataclass(frozen=True, eq=False)
class Original:
    """The problem as it was stated, against which a solve checks its reduction."""

    graphs: Graphs  # those that a game tree needs, with z for the full state
    moved: tuple[Node, ...]  # z, moved by the element g of the group, whose identity is 0
    drift: tuple[Node, ...]  # how far a step takes each attitude from being one
    angles: tuple[bool, ...]  # of each state
    in_frame: tuple[bool, bool]  # whether the controls, and the disturbances, are an InFrame


def needs_margin(program: Program) -> bool:
    """Return whether a cost that has sets needs a margin. Under noise, a goal alone needs none."""
    return program.has_limits or not (program.averages_noise and program.has_goal)
