"""The reduction as a whole, against the problem as it was stated.

Each claim is proved alone, and this tests what joins them. Short games are played from full states
off the cross-section: on the stated formulas, and on the reduced ones with their scale and mirrors.
Besides the problem's own game there is one whose last cost is an arbitrary symmetric function. That
is the induction step of the reduction, and it shows a wrong step even where the own value is flat.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...common.concurrency import cached_property, kept_on_first
from ...common.constants import (
    CHECK_COPIES,
    CHECK_LEAVES,
    CHECK_NUDGE,
    CHECK_STATES,
    CHECK_SUSPECTS,
    CHECK_TOLERANCE,
    NEWTON_TOLERANCE,
)
from ...common.facts import FACTS
from ...common.numbers import Numbers
from ...common.stages import stage
from ...errors import NotInvariantError
from ...ir.input_tables import all_rows, distinct_rows, drawn_noise, laws_of, with_noise
from ...ir.integration import with_substeps
from ...ir.interpret import interpret
from ...ir.objective_kinds import MINIMIZE
from ...ir.program import Original
from ...ir.reflection import MOST_PRODUCTS, Reflection, all_products
from ..core.probe import Point, Probe
from .game_tree import Rows, Tree


@kept_on_first
@stage("check the reduction")
@np.errstate(all="ignore")
def check_reduction(probe: Probe, original: Original) -> None:
    """Raise NotInvariantError at a state where the reduced and the stated problem disagree."""
    program, random = probe.program, np.random.default_rng(0)
    if program.substeps != len(original.graphs.between) + 1:
        graphs = with_substeps(original.graphs, program.objective, program.substeps)
        original = replace(original, graphs=graphs)
    check = _Check(probe, original, program.mirrors)
    x, k = check.draw(random)
    check.compare(x, k, 0, random)
    # A play that has ended takes no step. Those that only one side has ended come first.
    sides = check.stated.goes_on(x, k), check.reduction.goes_on(check.reduced(x)[0], k)
    order = np.lexsort((~sides[0], sides[0] == sides[1]))
    pairs = len(check.stated.rows.controls) * len(check.stated.rows.disturbances)
    depth = 2 if 16 * pairs**2 <= CHECK_LEAVES and not original.drift else 1
    chosen = order[: max(3, min(CHECK_LEAVES // pairs**depth, 64))]
    checks = [check]
    if program.mirrors and (any(check.balls) or program.averages_noise):
        has_centres = not any(law and law.is_discrete for law in program.disturbances.laws)
        checks = [replace(check, mirrors=()), *[replace(check, at_centres=True)] * has_centres]
    for variant in checks:
        variant.compare(x[:, chosen], k[chosen], depth, random)


@dataclass(frozen=True)
class _Check:
    """The points of a Ball or a noise need not be mirror images. `at_centres` keeps the centre."""

    probe: Probe
    original: Original
    mirrors: Sequence[Reflection]
    at_centres: bool = False

    def draw(self, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return random states of the grid's box, moved along their orbits, and a step for each."""
        probe, moved = self.probe, self.original.moved
        lifted = probe.at(probe.graphs.lift, probe.anywhere(random, CHECK_STATES), {})
        size = 1 + max((i for node in moved for kind, i in node.uses if kind == "g"), default=0)
        element = random.normal(size=(size, CHECK_STATES)) * np.resize([1, 0.3, 3], CHECK_STATES)
        x = np.array(np.broadcast_arrays(*interpret(moved, {"z": lifted, "g": element})))
        is_state = np.isfinite(x).all(axis=0) & np.isfinite(self.reduced(x)[0]).all(axis=0)
        for fact in (fact for fact in probe.program.facts if fact.kind == "x"):
            is_state &= FACTS[fact.fact](x[fact.index])
        steps = random.integers(0, probe.horizon or 1, CHECK_STATES).astype(float)
        return x[:, is_state], steps[is_state]

    def reduced(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return rho(x) and the value's scale."""
        roots = [*self.probe.graphs.reduce, self.probe.graphs.scale]
        _, *z, scale = np.broadcast_arrays(x[0], *interpret(roots, self.probe.constants | {"x": x}))
        return np.array(z), scale

    def compare(
        self, x: np.ndarray, k: np.ndarray, depth: int, random: np.random.Generator
    ) -> None:
        if not len(k):
            return
        stated, reduced = self._values(x, k, depth)
        size = abs(stated[np.isfinite(stated)]).max(initial=0)
        suspects = np.flatnonzero(self._differ(stated, reduced, 0).any(axis=(0, 1)))
        for i in suspects[:CHECK_SUSPECTS]:
            copies = self._nudged(x[:, i], k[i], random)
            stated, reduced = self._values(copies, np.full(CHECK_COPIES, k[i]), depth)
            room = 1e-12 * size + 10 * (_spread(stated) + _spread(reduced))
            for game, view in np.argwhere(self._differ(stated, reduced, room).all(axis=-1))[:1]:
                values = stated[game, 0, 0], reduced[game, view, 0]
                mirror = self.mirrors[view - 1] if view else None
                raise NotInvariantError(self._message(x[:, i], depth, game, mirror, values))

    def _values(self, x: np.ndarray, k: np.ndarray, depth: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the stated and the reduced problem's values, indexed by game, mirror and state."""
        z, scale = self.reduced(x)
        views = np.hstack([z, *(mirror(z) for mirror in self.mirrors)])
        reduced = self.reduction.values(views, np.resize(k, views.shape[1]), depth)
        return self.stated.values(x, k, depth)[:, None], scale * reduced.reshape(2, -1, len(k))

    def _differ(self, stated: np.ndarray, reduced: np.ndarray, room: object) -> np.ndarray:
        tolerance = NEWTON_TOLERANCE if self.probe.program.is_numeric else CHECK_TOLERANCE
        return abs(stated - reduced) > room + tolerance * np.minimum(abs(stated), abs(reduced))

    def _nudged(self, x: np.ndarray, k: float, random: np.random.Generator) -> np.ndarray:
        """Return copies of a state, all but the first perturbed at random.

        They also move by as much as an attitude drifts, which only the reduction takes out; and by
        whole turns, as a formula that is not periodic is read in the grid's turn alone.
        """
        u, w, _ = self.stated.rows
        point = self.probe.constants | {"z": x[:, None, None], "k": [k]}
        point = self._turned(point | {"u": u.T[..., None], "w": w.T})
        drifts = [np.nanmax(abs(h)) for h in interpret(self.original.drift, point)]
        sizes = max([CHECK_NUDGE, *(4 * h for h in drifts)]) * (abs(x) + 1e-3 * (abs(x).max() or 1))
        offsets = sizes * random.normal(size=(CHECK_COPIES, len(x)))
        offsets += math.tau * random.integers(-1, 2, offsets.shape) * self.original.angles
        offsets[0] = 0
        return (x + offsets).T

    @cached_property
    def balls(self) -> list[list[slice]]:
        """The columns of each Ball, among the controls and among the disturbances.

        One with probabilities is only a list of points.
        """
        program = self.probe.program
        columns = [
            [i.columns[b] for b in i.balls] for i in (program.controls, program.disturbances)
        ]
        return [columns[0], columns[1] * (program.probabilities is None)]

    def _rows(self, listing: Callable[..., np.ndarray]) -> Rows:
        program, tables = self.probe.program, []
        for inputs, balls in zip((program.controls, program.disturbances), self.balls, strict=True):
            inputs = replace(inputs, draws=None)
            rows = (all_rows if self.at_centres else listing)(inputs, self.probe.parameters)
            if inputs.noisy and program.averages_noise:
                laws = laws_of(inputs, self.probe.parameters).values()
                drawn = drawn_noise(inputs, self.probe.parameters, np.random.default_rng(0), (3,))
                centres = np.array([[law.centre for law in laws]])
                rows = with_noise(inputs, rows, centres if self.at_centres else drawn)
            for columns in balls * self.at_centres:
                rows = rows[~rows[:, columns].any(axis=1)]
            tables.append(rows)
        weights = None if program.probabilities is None else np.array(program.probabilities)
        return Rows(tables[0], tables[1], weights)

    @cached_property
    def reduction(self) -> Tree:
        probe, objective = self.probe, self.probe.program.objective
        last_cost = partial(_symmetric, self._waves)
        return Tree(probe.graphs, probe.constants, self._rows(distinct_rows), objective, last_cost)

    @cached_property
    def stated(self) -> Tree:
        def last_cost(x: np.ndarray) -> Numbers:
            z, scale = self.reduced(x) if self._waves else (x, 1)
            return scale * _symmetric(self._waves, z)

        changes = {
            "graphs": self.original.graphs,
            "rows": self._rows(all_rows),
            "last_cost": last_cost,
        }
        return replace(self.reduction, turned=self._turned, **changes)  # type: ignore[arg-type]

    def _turned(self, point: Point) -> Point:
        """Return the point with its inputs turned into the world's frame where they turn.

        An InFrame turns with the state, like noise. So does a Ball, at its own length.
        """
        in_world, names = dict(point), ("world_control", "world_disturbance")
        players = zip("uw", names, self.original.in_frame, self.balls, strict=True)
        for kind, name, in_frame, balls in players:
            program = self.probe.program
            noisy = program.disturbances.noisy * (kind == "w" and program.averages_noise)
            if in_frame or balls or noisy:
                world = interpret(getattr(self.probe.graphs, name), point | {"x": point["z"]})
                in_world[kind] = world if in_frame else list(point[kind])
                for column in noisy:
                    in_world[kind][column] = world[column]
                for ball in [] if in_frame else balls:
                    listed, turned = (sum(v**2 for v in u[ball]) for u in (point[kind], world))
                    ratio = np.sqrt(listed / np.where(turned == 0, 1, turned))
                    in_world[kind][ball] = [v * ratio for v in world[ball]]
        return in_world

    @cached_property
    def _waves(self) -> list[tuple[int, float, float]]:
        """The (axis, frequency, phase) of sines whose sum is invariant under each mirror.

        There are none for a numerical frame, which may meet an orbit in several places.
        """
        program = self.probe.program
        products = all_products(program.mirrors, program.angles)
        if program.is_numeric or len(products) >= MOST_PRODUCTS:
            return []
        return list(dict(self._terms(products)).values())

    def _terms(self, products: list[Reflection]) -> Iterator[tuple[Any, tuple[int, float, float]]]:
        for i, axis in enumerate(self.probe.grid):
            is_angle = self.probe.program.angles[i]
            rate = 1 if is_angle else (5 + i) / (axis.hi - axis.lo)
            for product in products:
                source, sign, phase = (
                    product.sources[i],
                    product.signs[i],
                    rate * product.offsets[i],
                )
                key = round(phase / math.tau, 7) % 1 if is_angle else round(phase, 7)
                yield (i, source, sign, round(key, 7)), (source, sign * rate, phase + 0.7 + i)

    def _message(
        self,
        x: np.ndarray,
        depth: int,
        game: int,
        mirror: Reflection | None,
        values: tuple[float, float],
    ) -> str:
        program = self.probe.program
        pairs = [
            *zip(program.state, x, strict=True),
            *program.by_name(self.probe.parameters).items(),
        ]
        where = ", ".join(f"{name} = {value:.9g}" for name, value in pairs)
        stated, reduced = map((MINIMIZE if game else program.objective).in_words, values)
        through = "the mirror " + mirror.name if mirror else "the reduction"
        return (
            f"the reduced problem is not the one that was stated. At {where}, a game of {depth} "
            f"step{'s' * (depth != 1)}{' with a test function as its last cost' * bool(game)} is "
            f"{stated} on the stated formulas, and {reduced} through {through}. Solve with "
            + ("mirrors=[]" if mirror else "a smaller group, or with no symmetry")
        )


def _symmetric(waves: Sequence[tuple[int, float, float]], z: np.ndarray) -> Numbers:
    return sum(1.5 + np.sin(rate * z[axis] + phase) for axis, rate, phase in waves)


def _spread(values: np.ndarray) -> np.ndarray:
    """Return the spread of the finite values along the last axis."""
    finite = np.where(np.isfinite(values), values, np.nan)
    return np.nan_to_num(np.fmax.reduce(finite, -1) - np.fmin.reduce(finite, -1))[..., None]
