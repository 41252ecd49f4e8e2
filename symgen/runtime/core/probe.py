"""A problem's formulas at seeded samples of its grid, in double precision.

Places are arrays with a row for each axis, in cells from the grid's corner.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common.concurrency import cached_property
from ...common.constants import MOST_POINTS, STEP_SAMPLES
from ...common.grid import Grid
from ...common.places import place_of, state_at
from ...common.table_data import TableData
from ...ir.graph import Node, axes_of
from ...ir.graphs import Graphs, Region
from ...ir.input_tables import distinct_rows, drawn_noise
from ...ir.interpret import interpret
from ...ir.program import Program
from .mesh import NodeMesh

Point = dict[str, Any]


@dataclass(frozen=True)
class Moves:
    """Samples of one step: from the nodes at `places`, `by` so many cells."""

    places: np.ndarray
    point: Point
    by: np.ndarray


@dataclass(frozen=True)
class Probe:
    program: Program
    grid: Grid
    parameters: tuple[float, ...]
    horizon: int | None
    tables: tuple[TableData, ...]

    @cached_property
    def constants(self) -> Point:
        return {"p": np.array(self.parameters), "table": self.tables}

    @property
    def graphs(self) -> Graphs:
        return self.program.settled("float64").graphs

    @property
    def sets(self) -> dict[str, Region]:
        return self.program.settled("float64").regions

    @cached_property
    def geometry(self) -> Point:
        """The variables that describe the grid and the horizon."""
        mesh = NodeMesh(self.grid, tuple(range(len(self.grid))), self.program.angles, "float64")
        axes = [mesh.axis_fields(i) for i in mesh.order]
        fields = {
            name: [a[name] for a in axes] for name in ("lo", "span", "turn", "period", "frequency")
        }
        return fields | {"horizon": [1e30 if self.horizon is None else self.horizon]}

    @cached_property
    def plain_shapes(self) -> Point:
        """The variables that leave the margins as they are."""
        ones = np.ones(len(self.graphs.comparisons))
        return {"gain": ones, "sink": 0 * ones, "lift": 0 * ones}

    @cached_property
    def cells(self) -> np.ndarray:
        return np.array([axis.cells for axis in self.grid])

    @cached_property
    def spacing(self) -> np.ndarray:
        return np.array([axis.spacing for axis in self.grid])

    @property
    def yardstick(self) -> np.ndarray:
        """The cells along each axis across which margins are compared."""
        return np.ones_like(self.cells)

    @property
    def discount(self) -> Node:
        """The factor by which a cost fades.

        A cost on a state that shrinks dies away, like a discounted one.
        """
        return self.graphs.step_discount

    def nodes(self, random: np.random.Generator, count: int = STEP_SAMPLES) -> np.ndarray:
        return np.array([random.integers(0, axis.n, count) for axis in self.grid], float)

    def anywhere(self, random: np.random.Generator, count: int = STEP_SAMPLES) -> np.ndarray:
        """Return random places, between the nodes too along the axes where steps land there."""
        places = self.nodes(random, count)
        for i in self.interpolated:
            places[i] = random.uniform(0, self.cells[i], count)
        return places

    def states(self, places: Any) -> list[Any]:
        return [state_at(axis, place) for axis, place in zip(self.grid, places, strict=True)]

    def into_turn(self, z: np.ndarray) -> np.ndarray:
        """Put each angle in the grid's turn, in place."""
        for i, start, period in self._turns:
            z[i] -= period * np.floor((z[i] - start) / period)
        return z

    @cached_property
    def _turns(self) -> list[tuple[int, float, float]]:
        pairs = zip(self.geometry["turn"], self.geometry["period"], strict=True)
        return [(i, start, period) for i, (start, period) in enumerate(pairs) if period]

    def places(self, states: Iterable[Any]) -> np.ndarray:
        return np.array([place_of(axis, z) for axis, z in zip(self.grid, states, strict=True)])

    def point(self, random: np.random.Generator, count: int = STEP_SAMPLES) -> Point:
        """Return all variables but the state: random inputs and steps, and unshaped margins."""
        program = self.program
        u, w = (distinct_rows(i, self.parameters) for i in (program.controls, program.disturbances))
        pair = random.integers(0, len(u) * len(w), count)
        replies = w[pair % len(w)]
        if program.averages_noise:
            inputs = program.disturbances
            replies[:, inputs.noisy] = drawn_noise(inputs, self.parameters, random, (count,))
        drawn = {
            "pair": pair,
            "reply": [pair % len(w)],
            "u": u[pair // len(w)].T,
            "w": replies.T,
            "k": [random.integers(0, (self.horizon or 0) + 1, count).astype(float)],
            "span": self.cells * self.spacing,
        }
        return self.constants | self.plain_shapes | drawn

    def before_last(self, point: Point) -> Point:
        """Return the point with k kept below the horizon, at which no step is taken."""
        return point | {"k": [np.minimum(point["k"][0], max((self.horizon or 0) - 1, 0))]}

    def at(self, roots: Iterable[Node], places: np.ndarray, point: Point) -> np.ndarray:
        """Return the roots' values, with a row for each."""
        values = interpret(roots, point | {"z": self.states(places)})
        out = np.empty((len(values), *places.shape[1:]))
        for row, value in zip(out, values, strict=True):
            row[...] = value
        return out

    def everywhere(self, *formulas: Node) -> list[np.ndarray] | None:
        """Return the formulas' values at all the nodes and inputs that they use.

        Return None if those are too many.
        """
        used, program = axes_of(*formulas), self.program
        sizes = [axis.n if i in used else 1 for i, axis in enumerate(self.grid)]
        u, w = (
            distinct_rows(inputs, self.parameters)[
                : None if any(f.depends_on(kind) for f in formulas) else 1
            ]
            for kind, inputs in (("u", program.controls), ("w", program.disturbances))
        )
        varies = any(f.depends_on("k") for f in formulas)
        steps = np.arange(float(self.horizon or 1) if varies else 1.0)
        if math.prod(sizes) * len(u) * len(w) * len(steps) > MOST_POINTS:
            return None
        nodes = (axis.nodes[:size] for axis, size in zip(self.grid, sizes, strict=True))
        *z, k = (axis[..., None, None] for axis in np.ix_(*nodes, steps))
        point = {"z": z, "k": [k], "u": u.T[..., None], "w": w.T}
        return [np.asarray(values) for values in interpret(formulas, self.constants | point)]

    def successors(self, places: np.ndarray, point: Point) -> np.ndarray:
        """Return the places after one step. Where a pair is not admissible, the state stays."""
        after = self.places(self.at(self.graphs.successor, places, point))
        is_admissible = self.at([self.graphs.admissible.truth], places, point)[0] > 0
        return np.where(is_admissible, after, places)

    def goes_on(self, places: np.ndarray, point: Point) -> np.ndarray:
        """Return where a step is taken: its pair is admissible, and no set has ended the play."""
        regions = (self.graphs.admissible, self.graphs.allowed, self.graphs.goal)
        admissible, allowed, goal = self.at([region.truth for region in regions], places, point)
        return (admissible > 0) & (allowed == 1) & (goal == 0)

    @cached_property
    def moves(self) -> Moves:
        random = np.random.default_rng(0)
        places, point = self.nodes(random), self.point(random)
        # Much happens at the ends of an axis, which even samples seldom meet.
        for row, axis in zip(places, self.grid, strict=True):
            at_end = random.random(STEP_SAMPLES) < 0.1
            row[at_end] = random.choice([0, axis.n - 1], at_end.sum())
        point = self.before_last(point)
        return Moves(places, point, self.successors(places, point) - places)

    @cached_property
    def interpolated(self) -> list[int]:
        """The axes along which some step lands between nodes. The others hold modes or counts."""
        # Along a flow a state moves through all that is between, wherever a step ends.
        whole = 0 if self.program.follows_flow else np.rint(self.moves.by)
        with np.errstate(invalid="ignore"):
            between = abs(self.moves.by - whole) > self.noise[:, None]
        axes = (i for i, axis in enumerate(self.grid) if not axis.is_discrete)
        return [i for i in axes if between[i].any() or self._rarely_lands_between(i)]

    @np.errstate(invalid="ignore")
    def _rarely_lands_between(self, i: int) -> bool:
        """Return whether any step lands between the nodes of axis i.

        Samples can miss that, so all steps are tried, if they are few enough.
        """
        steps = self.everywhere(self.graphs.successor[i], self.graphs.admissible.truth)
        if steps is None or self.horizon == 0:
            return False
        places = place_of(self.grid.axes[i], steps[0])
        return bool(((abs(places - np.rint(places)) > self.noise[i]) & (steps[1] > 0)).any())

    @cached_property
    def noise(self) -> np.ndarray:
        """For each axis, a distance in cells that is only the rounding of doubles."""
        reach = np.array([max(abs(axis.lo), abs(axis.hi)) for axis in self.grid])
        return 1e-10 + 1e-14 * reach / self.spacing
