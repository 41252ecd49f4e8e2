"""The policy, played by the kernel on the layers that a solution has kept."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ....common.concurrency import cached_property, kept_on_first
from ....common.constants import FEWEST_PLAYS, MOST_REPLIES, REPLIES_BETWEEN
from ....ir.input_tables import distinct_rows, factor_tables, radius_of
from ....ir.interface import Question, Steering, Verdict, structure
from ....ir.interpret import interpret
from ...core.kernel import layer_table
from ...core.layers import Result
from ...core.probe import Probe, axes_of
from ...setup.job import Job


class Simulator:
    """Where the layers of the policy were not kept, it steers by the nearest that was.

    Such a policy is weaker than the solution's own, so `is_true` says which of the two it is.
    """

    def __init__(self, job: Job, result: Result) -> None:
        self.job, self.result = job, result
        if job.horizon is not None:
            self.steps, self.is_true = job.horizon, job.keep == "all" or job.horizon <= 1
            self.steering = Steering.BY_STEP if self.is_true else Steering.STEADILY
        else:
            # Whatever happens at a fixed point has happened within the steps that led to it.
            self.steps = 2 * result.steps + 10 if result.converged else result.steps
            is_reach = job.program.objective.must_arrive
            at_hand = all(isinstance(layer, np.ndarray) for layer in result.layers.values())
            by_soonest = is_reach and job.keep == "all" and at_hand
            self.steering = Steering.SOONEST if by_soonest else Steering.STEADILY
            self.is_true = bool(result.converged) and (by_soonest or not is_reach)
        is_game = job.program.probabilities is None
        self.replies = _replies(job.probe) if is_game else job.disturbances

    def values(self, x: np.ndarray) -> np.ndarray:
        """J_0 at the states."""
        rows, out = x.reshape(-1, x.shape[-1]), np.full(x.shape[:-1], np.nan)
        layer, is_last = self._layer(self.result.steps, rows, False), self.result.steps == 0
        self.job.kernel.ask(Question.VALUE, layer, is_last, 0, rows, None, 0, 0, out, 1)
        return out

    def verdicts(self, values: np.ndarray) -> np.ndarray:
        return self.job.program.objective.verdicts(values, self.job.scheme.levels[-1])

    def play(
        self, states: np.ndarray, values: np.ndarray, leeway: float = 0, most_steps: int = 2**60
    ) -> np.ndarray:
        """A struct Play for each state. Sets err on the side of the promise by `leeway` cells.

        No play starts once `most_steps` have been taken in all. With 0, no step is taken.
        """
        job, x = self.job, states.copy()
        plays = np.zeros(len(x), _play_type())
        plays["promise"] = self.verdicts(values) if job.program.sets else Verdict.UNDECIDED
        plays["result"], plays["value"], plays["weight"] = Verdict.UNDECIDED, values, 1
        plays["is_void"] = np.isinf(values)  # no policy is promised for an infeasible state
        plays["face"] = plays["blamed_face"] = -1
        plays["seed"] = np.arange(len(x), dtype=np.uint32) * np.uint32(2654435761)
        # Where steps keep to the nodes, only rounding can take a play across a boundary.
        cells = [1 if i in job.probe.interpolated else 1e-6 for i in range(len(job.grid))]
        lengths = (leeway * cells[i] * job.grid.axes[i].spacing for i in job.mesh.order)
        trial = self._trial | {"leeway": tuple(lengths)}
        takes_steps = most_steps > 0 and self.steps > 0
        for layers, count in self._stretches(x, plays, most_steps) if takes_steps else [([], 0)]:
            most = most_steps if count == self.steps else 2**60
            stretch = {"steps": count, "most_steps": most} | layer_table(layers)
            job.kernel.play(trial | stretch, plays, x)
        if job.horizon is None and job.program.sets and takes_steps:
            must_arrive = job.program.objective.must_arrive or job.undiscounted.depth
            end = Verdict.LOST if must_arrive else Verdict.WON
            plays["result"][plays["result"] == Verdict.UNDECIDED] = end
        return plays

    @cached_property
    def _trial(self) -> dict[str, object]:
        job, program = self.job, self.job.program
        watched = axes_of(*program.sets["allowed"][:1]) if program.sets and program.is_ode else []
        return {
            "steering": self.steering,
            "horizon": -1 if job.horizon is None else job.horizon,
            "is_cost": program.is_cost,
            "replies": self.replies,
            "reply_count": len(self.replies),
            "look_scale": tuple((i in watched) / job.grid.axes[i].spacing for i in job.mesh.order),
        }

    def _stretches(
        self, x: np.ndarray, plays: np.ndarray, most_steps: int
    ) -> Iterator[tuple[list[np.ndarray] | np.ndarray, int]]:
        """Layers, and the steps to take with them. Those not in memory come one at a time."""
        result = self.result
        if self.steering == Steering.BY_STEP and result.stack is not None:
            yield result.stack[1:], self.steps
            return
        kept = sorted(result.layers)
        if self.steering == Steering.BY_STEP:
            wanted = kept[-2::-1]
        else:
            following = kept[-1] - (self.job.horizon is not None)
            wanted = kept if self.steering == Steering.SOONEST else [following]
        if all(isinstance(result.layers[to_go], np.ndarray) for to_go in wanted):
            yield [result.layer(to_go) for to_go in wanted], self.steps
            return
        plays["is_void"][max(FEWEST_PLAYS, most_steps // self.steps) :] = True
        for k in range(self.steps):
            if not (
                going := (plays["result"] == Verdict.UNDECIDED) & (plays["is_void"] == 0)
            ).any():
                return
            yield [self._layer(wanted[k % len(wanted)], x[going], True, k)], 1

    def _layer(self, to_go: int, x: np.ndarray, ahead: bool, k: int = 0) -> np.ndarray:
        """The layer, at least around the states or else around their successors."""

        def points() -> np.ndarray:
            job, graphs = self.job, self.job.probe.graphs
            z = np.broadcast_arrays(x[:, 0], *interpret(graphs.reduce, {"x": x.T}))[1:]
            if ahead:
                point = job.probe.constants | {"z": z, "k": [float(k)]}
                point |= {"u": job.controls.T[..., None, None], "w": self.replies.T[..., None]}
                z = np.broadcast_arrays(x[:, 0], *interpret(graphs.successor, point))[1:]
            return np.reshape(z, (len(job.grid), -1))

        layer = self.result.layers[to_go]
        return layer if isinstance(layer, np.ndarray) else layer.near(points)


@lru_cache(maxsize=1)
def _play_type() -> np.dtype:
    return np.dtype(structure("Play", 1))


@kept_on_first
def _replies(probe: Probe) -> np.ndarray:
    inputs = probe.program.disturbances
    listed = distinct_rows(inputs, probe.parameters)
    if inputs.is_finite:
        return listed
    factors, random = [], np.random.default_rng(0)
    for index, rows in enumerate(factor_tables(inputs, probe.parameters)):
        if inputs.continuous[index]:
            rows = np.linspace(rows[0], rows[-1], (len(rows) - 1) * (REPLIES_BETWEEN + 1) + 1)
        elif index in inputs.balls:
            ways = random.normal(size=(MOST_REPLIES, rows.shape[1]))
            rows = radius_of(rows) * ways / np.linalg.norm(ways, axis=1, keepdims=True)
        factors.append(rows)
    more = np.hstack([rows[random.integers(len(rows), size=4 * MOST_REPLIES)] for rows in factors])
    return np.vstack([listed, random.permutation(np.unique(more, axis=0))[:MOST_REPLIES]])
