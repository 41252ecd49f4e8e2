"""Values, sets and policies, asked in the original coordinates."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..common.documented import Documented
from ..common.grid import Grid
from ..common.numbers import as_count
from ..common.options import ParameterValues
from ..errors import ModelError, shown
from .audit.evidence import Audit
from .core.layers import LazyValues
from .queries.rollouts import Opponent, Rollout, as_reply, roll_out
from .queries.solved_part import SolvedPart, as_verdicts
from .setup.job import Job
from .split.joined_parts import JoinedParts
from .updates import updated

T = TypeVar("T", bound=Any)
# Either has a list of `parts`, and most often that is one.
Solved: TypeAlias = SolvedPart | JoinedParts


class BaseSolution(metaclass=Documented):
    """Values, sets and policies, from `solve` or `load`. Queries use the original coordinates.

    Each query takes `x`, one full state or an array (..., n) of them, and returns one answer for
    each. `k` is the step. For an ODE, a time `t` may take its place. Values are then interpolated
    between two steps, and inputs are those of the step in which t lies.

    Inputs are in the order of their declaration. A dict or a labelled array is read by the symbols'
    names. A query raises ModelError if a state has the wrong size or is outside the frame's domain,
    or if the layer of step k was not kept. So do `contains`, `excludes` and `filter` for a cost,
    and `time_to_reach` for anything but Reach.

    >>> from sympy.abc import u, x
    >>> problem = sg.Problem(sg.System({x: 2 * x + u}, {u: [-1, 0, 1]}), sg.Stay(abs(x) <= 2))
    >>> solution = problem.solve(sg.Grid(sg.Axis(-3, 3, 61)), horizon=10)
    >>> solution.contains([[0.8], [1.2]]), solution.control([0.8])
    (array([ True, False]), array([-1.]))
    """

    _internal = "__init__"

    def __init__(self, solved: Solved) -> None:
        self._solved = solved

    @property
    def grid(self) -> Grid:
        return self._solved.grid

    @property
    def horizon(self) -> float | None:
        return self._solved.horizon

    @property
    def dt(self) -> float | None:
        """The length of a step, as given or chosen. None for a map, or if it varies."""
        return self._job.clock.dt

    @property
    def _job(self) -> Job:
        """That of the first part. All parts have the same steps."""
        return self._solved.parts[0].job

    def _step_at(self, k: int, t: float | None) -> tuple[int, float]:
        """Return the step that is meant, and the share of it that has passed."""
        if t is None:
            return k, 0
        if k != 0:
            raise ModelError(f"give the step k or the time t, not both (k = {k} and t = {t})")
        k, share = self._job.clock.step_at(t)
        if share and self._job.scheme.proves:
            raise ModelError(
                f"the certified scheme proves its verdicts at the steps, and t = {t:g} lies "
                f"between the steps {k} and {k + 1}"
            )
        return k, share

    def _interpolated(self, at_step: Callable[[int], T], k: int, t: float | None) -> T:
        k, share = self._step_at(k, t)
        now: Any = at_step(k)
        return (1 - share) * now + share * at_step(k + 1) if share else now

    @property
    def scheme(self) -> str:
        return self._solved.scheme

    @property
    def outside(self) -> str | dict[str, tuple[str, ...]]:
        """What was assumed beyond the grid."""
        return self._solved.outside

    @property
    def parameters(self) -> dict[str, float]:
        return self._solved.parameters

    @property
    def steps(self) -> int:
        """The steps that were computed: the horizon, or the iterations toward the fixed point."""
        return self._solved.steps

    @property
    def converged(self) -> bool | None:
        """Whether the fixed point was reached. None for a finite horizon."""
        return self._solved.converged

    @property
    def error(self) -> float | None:
        """What the solve's own small audit found for `Audit.error`.

        It is None if there was no audit, or too little evidence. The `repr` then says why.
        """
        return self._solved.error

    @property
    def values(self) -> np.ndarray | LazyValues:
        """The values on the grid: `values[k]` is J_k.

        For the certified scheme, 0 is won, 1 undecided and 2 lost.
        """
        return self._solved.values

    def reduce(self, x: ArrayLike) -> np.ndarray:
        """Return rho(x), the state's coordinates on the grid."""
        return self._solved.reduce(x)

    def value(self, x: ArrayLike, k: int = 0, *, t: float | None = None) -> float | np.ndarray:
        """Return J_k(x). For sets, a value of at most 0 means that the controller wins.

        A cost is `inf` where its constraints cannot be kept. For a Chance it is `at_least` less
        the probability.
        """
        return self._interpolated(partial(self._solved.value, x), k, t)

    def probability(
        self, x: ArrayLike, k: int = 0, *, t: float | None = None
    ) -> float | np.ndarray:
        """Return the probability of winning a Chance from x, with the best policy."""
        return self._interpolated(partial(self._solved.probability, x), k, t)

    def gradient(self, x: ArrayLike, k: int = 0, *, t: float | None = None) -> np.ndarray:
        """Return the gradient of J_k in the states, as a central difference over one cell.

        It is 0 along a discrete axis, and NaN where the value is `inf` or the frame has no slope.
        """
        return self._interpolated(partial(self._solved.gradient, x), k, t)

    def time_to_reach(self, x: ArrayLike) -> float | np.ndarray:
        """Return the least number of steps in which the controller wins a Reach, or `inf`.

        In continuous time it is a time, interpolated between the steps.
        """
        return self._solved.time_to_reach(x)

    def contains(
        self, x: ArrayLike, k: int = 0, depth: int = 0, *, t: float | None = None
    ) -> bool | np.ndarray:
        """Return whether the controller wins from x. For the certified scheme, True is a proof.

        Args:
            x: The state, or an array of them.
            k: The step.
            depth: If x's cell is undecided, search up to so many steps ahead from x itself.
            t: The time, in place of k.
        """
        k, share = self._step_at(k, t)
        at_step = self._solved.contains(x, k, depth)
        return as_verdicts(self.value(x, t=t) <= 0) if share else at_step

    def excludes(
        self, x: ArrayLike, k: int = 0, depth: int = 0, *, t: float | None = None
    ) -> bool | np.ndarray:
        """Return whether the controller loses from x. The arguments are those of `contains`."""
        k, share = self._step_at(k, t)
        at_step = self._solved.excludes(x, k, depth)
        return as_verdicts(self.value(x, t=t) > 0) if share else at_step

    def control(
        self,
        x: ArrayLike,
        k: int = 0,
        soonest: bool = False,
        depth: int = 0,
        *,
        t: float | None = None,
    ) -> np.ndarray:
        """Return the best control. It is NaN if none is admissible.

        Args:
            x: The state, or an array of them.
            k: The step.
            soonest: For Reach, take the quickest way in, and not the deepest by the horizon.
            depth: As for `contains`. If the search proves a win, this is its first control.
            t: The time, in place of k.
        """
        return self._solved.control(x, self._step_at(k, t)[0], soonest, depth)

    def policy(self, k: int = 0, *, t: float | None = None) -> np.ndarray:
        """Return the best control at each node, in the moving frame, along a last axis.

        It is NaN where none is admissible. For the certified scheme, it is at the cells' centres.
        """
        return self._solved.policy(self._step_at(k, t)[0])

    def disturbance(
        self, x: ArrayLike, u: ArrayLike = (), k: int = 0, *, t: float | None = None
    ) -> np.ndarray:
        """Return the worst disturbance against the control u. Noise that is drawn is NaN."""
        k, _ = self._step_at(k, t)
        reply, program = self._solved.worst(x, u, k), self._solved.plant.program
        reply[..., program.disturbances.noisy * program.averages_noise] = np.nan
        return reply

    def filter(
        self,
        x: ArrayLike,
        u: ArrayLike,
        k: int = 0,
        margin: float | Literal["auto"] = 0.0,
        nearest: bool = False,
        *,
        t: float | None = None,
    ) -> np.ndarray:
        """Return u if it keeps the value at or below -margin; if not, the best control.

        Args:
            x: The state, or an array of them.
            u: The proposed control. One beyond the range of the declared ones is never kept.
            k: The step.
            margin: How far within the set the worst successor must be, in the value's units.
                "auto" is `auto_margin`. With 0, the first call warns if a simulation leaks.
            nearest: Replace u by the safe control that is nearest to it, if there is one. That
                may lie between the listed values of an Interval or a Ball.
            t: The time, in place of k.
        """
        k, _ = self._step_at(k, t)
        if isinstance(margin, str) and margin != "auto":
            raise ModelError(f"margin must be a number or 'auto', not {shown(margin)}")
        return self._solved.filter(x, u, k, margin, nearest)

    @property
    def auto_margin(self) -> float:
        """The least margin with which the filter has held in simulations, with some to spare.

        It is found when it is first needed, which takes up to some seconds. Warns if none holds.
        The parts of a split problem each use their own, and this is the largest.
        """
        return max(part.auto_margin for part in self._solved.parts)

    def action_value(
        self, x: ArrayLike, u: ArrayLike, k: int = 0, *, t: float | None = None
    ) -> float | np.ndarray:
        """Return the value if u is applied now, the disturbance replies, and the policy takes over.

        It includes the stage cost, and is `inf` if u is not admissible. For the certified scheme it
        is 0 if u is proved to win, and otherwise 1. The leading axes of x and u broadcast.
        """
        return self._solved.action_value(x, u, self._step_at(k, t)[0])

    def update(
        self, parameters: ParameterValues, *, threads: int | None = None, audit: bool = True
    ) -> Self:
        """Return the solution for new numbers or tables, on the same grid. This one stays valid.

        If only the sets of a Stay or an Avoid with horizon=None change, it recomputes only what the
        change reaches. Otherwise it solves again, in this process's memory.

        Args:
            parameters: As for `solve`. Those that it does not name stay as they are.
            threads: By default, all processors are used.
            audit: Whether to estimate the error.
        """
        return self._like(updated(self._solved, parameters, threads, audit))

    def _like(self, solved: Solved) -> Self:
        return type(self)(solved)

    def rollout(
        self,
        x0: ArrayLike,
        disturbance: Opponent = "worst",
        *,
        control: Callable[[np.ndarray, int], ArrayLike] | None = None,
        steps: int | None = None,
        seed: int | np.random.Generator | None = None,
        soonest: bool = False,
    ) -> Rollout:
        """Simulate the policy from x0, and return the Rollout.

        Args:
            x0: The first state, or an array of them.
            disturbance: "worst", "random", a function (x, u, k) -> w, or an array with a row for
                each step. With "worst", the noise of a Chance or a cost is still random.
            control: A function (x, k) -> u that takes the place of the policy.
            steps: How many to take; by default the horizon, or 100 at a fixed point.
            seed: For a random disturbance.
            soonest: For Reach, take the quickest way in.
        """
        if steps is None:
            steps = 100 if self.horizon is None else self.steps
        steps, x = as_count(steps, "steps", 0), self._solved.plant.states(x0)
        reply = as_reply(
            self._solved.plant,
            disturbance,
            partial(self._solved.worst, soonest=soonest),
            steps,
            seed,
        )
        policy = control or partial(self.control, soonest=soonest)
        return roll_out(self._solved.plant, x, policy, reply, steps, self._job.clock)

    def audit(self, samples: int = 1000, seed: int = 0) -> Audit:
        """Simulate the policy on the true dynamics, and return an Audit of how wrong it is.

        Args:
            samples: How many states to play from. They are spread evenly over the grid.
            seed: For those states.
        """
        return self._solved.audit(samples, seed)

    def __repr__(self) -> str:
        return repr(self._solved)
