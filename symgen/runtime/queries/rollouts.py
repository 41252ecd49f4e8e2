"""Plays of a policy against a disturbance, in the original coordinates."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...common.concurrency import cached_property
from ...common.documented import Documented
from ...common.machine import check_memory
from ...errors import ModelError, shown
from ...ir.input_tables import drawn_noise, factor_tables
from ...ir.interface import Question
from ..timing.clock import Clock
from .batches import spread
from .plant import Plant, Scores

Reply: TypeAlias = Callable[[np.ndarray, np.ndarray, int], ArrayLike]
Opponent: TypeAlias = Literal["worst", "random"] | Reply | ArrayLike


@dataclass(frozen=True)
class Rollout(metaclass=Documented):
    """What `Solution.rollout` returns: N + 1 rows of states, and N rows of each kind of input.

    A simulation that comes to a state with no admissible control is NaN from there on.

    Attributes:
        times: The time of each row of states. For a map, those are the numbers of the steps.
        cost: For Minimize, what each play paid; `inf` if it broke a constraint. One that stops
            before the horizon has paid no terminal cost. For Peak it is the largest h of the play,
            and for a set it is None.
        won: Whether each play has met its objective, or kept its constraints, as far as it went.

    >>> from sympy.abc import u, x
    >>> problem = sg.Problem(sg.System({x: 2 * x + u}, {u: [-1, 0, 1]}), sg.Stay(abs(x) <= 2))
    >>> problem.solve(sg.Grid(sg.Axis(-3, 3, 61)), 10).rollout([0.75], steps=1).states.tolist()
    [[0.75], [0.5]]
    """

    states: np.ndarray
    controls: np.ndarray
    disturbances: np.ndarray
    times: np.ndarray | None = None

    @cached_property
    def _scores(self) -> Scores:
        if (score := vars(self).get("_score")) is None:
            raise ModelError("only a Rollout from Solution.rollout knows its objective")
        return score(self.states, self.controls, self.disturbances)

    @property
    def cost(self) -> float | np.ndarray | None:
        return self._scores[0]

    @property
    def won(self) -> bool | np.ndarray:
        return self._scores[1]

    def __getstate__(self) -> dict[str, object]:
        """Return the state to pickle, with the scores in place of the problem."""
        scored = {"_scores": self._scores} if "_score" in vars(self) else {}
        return {name: part for name, part in vars(self).items() if name != "_score"} | scored


def roll_out(
    plant: Plant,
    x: np.ndarray,
    control: Callable[[np.ndarray, int], ArrayLike],
    reply: Reply,
    steps: int,
    clock: Clock,
) -> Rollout:
    program, batch = plant.program, x.shape[:-1]
    nu, nw = len(program.controls.names), len(program.disturbances.names)
    size = 8 * math.prod(batch) * (steps + 1) * (x.shape[-1] + nu + nw)
    what = f"a rollout of {steps:,} steps"
    check_memory(size, what, "Take fewer steps, or fewer states at once.")
    states = np.full((*batch, steps + 1, x.shape[-1]), np.nan)
    inputs = np.full((*batch, steps, nu + nw), np.nan)
    states[..., 0, :] = x
    goes_on = np.ones(batch, bool)
    for k in range(steps):
        u = spread(plant.controls(control(x, k)), batch)
        if program.limits_inputs:
            goes_on &= ~np.isnan(u).any(axis=-1)
        if not goes_on.any():
            break
        if not goes_on.all():
            # The functions are given whole batches, in which a play that goes on stands in for
            # those that have ended.
            x, u = (np.where(goes_on[..., None], rows, rows[goes_on][0]) for rows in (x, u))
        w = spread(plant.disturbances(reply(x, u, k)), batch)
        both, x = np.concatenate([u, w], axis=-1)[goes_on], x.copy()
        x[goes_on] = plant.ask(Question.STEP, k, x[goes_on], x.shape[-1], both)
        inputs[..., k, :][goes_on], states[..., k + 1, :][goes_on] = both, x[goes_on]
    rollout = Rollout(states, inputs[..., :nu], inputs[..., nu:], clock.times(steps))
    vars(rollout)["_score"] = plant.scorer
    return rollout


def as_reply(
    plant: Plant,
    given: object,
    worst: Reply,
    steps: int,
    seed: int | np.random.Generator | None,
) -> Reply:
    if callable(given):
        if plant.program.averages_noise:
            return _filled_in(plant, given, _at_random(plant, np.random.default_rng(seed)))
        return given
    if given is None or (isinstance(given, str) and given == "worst"):
        if plant.program.averages_noise:
            return _with_noise(plant, worst, _at_random(plant, np.random.default_rng(seed)))
        return worst if plant.program.disturbances.names else lambda x, u, k: ()
    if isinstance(given, str):
        if given != "random":
            raise ModelError(
                f"disturbance must be 'worst', 'random', a function or an array, not {shown(given)}"
            )
        return _at_random(plant, np.random.default_rng(seed))
    table = plant.disturbances(given, bare=True)
    if table.ndim > 1 and table.shape[-2] != steps:
        raise ModelError(f"there are {table.shape[-2]} disturbances for {steps} steps")
    return lambda x, u, k: table[..., k, :] if table.ndim > 1 else table


def _with_noise(plant: Plant, worst: Reply, at_random: Reply) -> Reply:
    program = plant.program
    is_noise = np.isin(range(len(program.disturbances.names)), program.disturbances.noisy)
    if program.opponents == 1:
        return at_random
    return lambda x, u, k: np.where(is_noise, at_random(x, u, k), worst(x, u, k))


def _filled_in(plant: Plant, given: Reply, at_random: Reply) -> Reply:
    """Return the given reply, with random draws where it leaves the noise NaN.

    Solution.disturbance does so.
    """
    noisy = plant.program.disturbances.noisy

    def reply(x: np.ndarray, u: np.ndarray, k: int) -> np.ndarray:
        w, drawn = plant.disturbances(given(x, u, k)), np.asarray(at_random(x, u, k))
        return np.where(np.isnan(w) & np.isin(range(w.shape[-1]), noisy), drawn, w)

    return reply


def _at_random(plant: Plant, random: np.random.Generator) -> Reply:
    program = plant.program
    inputs, parameters = replace(program.disturbances, draws=None), plant.parameters
    tables, weights = factor_tables(inputs, parameters), program.probabilities
    counts = [len(table) for table in tables]

    def rows(x: np.ndarray, u: np.ndarray, k: int) -> Sequence[np.ndarray]:
        """Return the rows that are drawn from each factor."""
        if not counts or inputs.size >= 2**62:
            return [random.choice(count, x.shape[:-1]) for count in counts]
        if program.graphs.chances:
            sums = plant.ask(Question.CHANCES, k, x, inputs.size, u).cumsum(axis=-1)
            draws = random.random((*x.shape[:-1], 1)) * sums[..., -1:]
            numbers = (sums[..., :-1] <= draws).sum(axis=-1)
        else:
            chances = None if weights is None else np.array(weights) / sum(weights)
            numbers = random.choice(inputs.size, x.shape[:-1], p=chances)
        return np.unravel_index(numbers, counts)

    def draw(x: np.ndarray, u: np.ndarray, k: int) -> np.ndarray:
        w = np.empty((*x.shape[:-1], len(inputs.names)))
        for columns, table, number in zip(inputs.columns, tables, rows(x, u, k), strict=True):
            w[..., columns] = table[number]
        if inputs.noisy:
            w[..., inputs.noisy] = drawn_noise(inputs, parameters, random, x.shape[:-1])
        return plant.ask(Question.TURN_DISTURBANCE, k, x, w.shape[-1], w)

    return draw
