"""The policy, played by the kernel on the layers that a solution has kept."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from ...common.alarms import check_time
from ...common.concurrency import cached_property, kept_on_first
from ...common.constants import (
    BRIEF_STEPS,
    FEWEST_PLAYS,
    FEWEST_WORK,
    MOST_REPLIES,
    PLAY_DRAWS,
    REPLIES_BETWEEN,
)
from ...common.laws import Law
from ...ir.graph import axes_of
from ...ir.input_tables import distinct_rows, divided, factor_tables, laws_of, radius_of, with_noise
from ...ir.interface import Question, Verdict, structure
from ...ir.interpret import interpret
from ..core.kernel import Kernel
from ..core.layer_table import LayerTable
from ..core.layers import Remote, Result
from ..core.probe import Probe
from ..setup.job import Job
from ..setup.kernel_setup import kernel_of
from ..setup.look_ahead import policy_layers
from ..setup.pace import play_length
from .work import step_work

SHORTEST_PLAY = 100  # steps
BATCH_WORK = 5e7  # of plays, between two looks at the time
BLOCKS = 512  # of the draws of the noise


class Simulator:
    """Where the layers of the policy were not kept, it steers by the nearest that was.

    Of layers on a cluster it fetches only the nodes next to its plays, unless it `fetches`, and so
    it cannot look further ahead. `is_true` says whether the policy is the solution's own.
    One that `is_rich` also tries controls between the listed ones of an Interval or a Ball. With
    so many it looks only one step ahead, so its plays count only where they beat the value.
    """

    def __init__(
        self, job: Job, result: Result, fetches: bool = False, is_rich: bool = False
    ) -> None:
        self.job, self.result, self.is_rich = job, result, is_rich
        self.controls = _more_controls(job.probe) if is_rich else job.controls
        self.is_sparse = isinstance(result.layers[result.steps], Remote) and not fetches
        self.is_sparse &= not job.program.averages_noise
        self.soonest = False
        self.paid = 1.0  # the share of the cost that the plays meet; the rest is taken to be alike
        if job.horizon is not None:
            self.steps, self.is_true = job.horizon, job.keep == "all" or job.horizon <= 1
        else:
            self.steps = play_length(job, result)
            is_reach = job.program.objective.must_arrive
            self.soonest = is_reach and job.keep == "all" and not self.is_sparse
            self.is_true = bool(result.converged) and (self.soonest or not is_reach)
        is_game = job.program.probabilities is None
        self.replies = _replies(job.probe) if is_game else job.disturbances
        self.reply_count = BLOCKS * PLAY_DRAWS if job.program.averages_noise else len(self.replies)

    @cached_property
    def rich(self) -> "Simulator":
        rich = Simulator(self.job, self.result, not self.is_sparse, True)
        rich.steps, rich.paid = self.steps, self.paid
        return rich

    @cached_property
    def thorough(self) -> "Simulator":
        """A simulator whose policy looks as far ahead as the solution's own."""
        must_fetch = self.is_sparse and self.job.program.is_constrained
        return Simulator(self.job, self.result, True) if must_fetch and not self.is_rich else self

    @cached_property
    def patient(self) -> "Simulator":
        """A simulator whose plays last until a loss must show, though a discount has long faded."""
        if self.job.horizon is not None or self.steps >= self.result.steps:
            return self
        patient = Simulator(self.job, self.result, not self.is_sparse, self.is_rich)
        patient.steps = 2 * self.result.steps
        return patient

    def values(self, x: np.ndarray) -> np.ndarray:
        """Return J_0 at the states."""
        rows, out = x.reshape(-1, x.shape[-1]), np.full(x.shape[:-1], np.nan)
        # On the grid alone: it is the layers that are on trial.
        layers = self._near(0, rows, False) if self.is_sparse else self._first
        layers.run(partial(kernel_of(self.job).ask, Question.VALUE, 0, rows, None, 0, 0, out, 1))
        return out

    def control(self, k: int, z: np.ndarray) -> np.ndarray:
        """Return the policy's controls at reduced states, for a search. It looks one step ahead."""
        return self._answers(Question.CONTROL_IN_FRAME, k, z, z, self.controls.shape[1])

    def reply(self, k: int, z: np.ndarray, u: np.ndarray) -> np.ndarray:
        """Return the worst listed disturbances at reduced states, looking one step ahead."""
        return self._answers(Question.DISTURBANCE, k, z, u, self.replies.shape[1])

    def _answers(
        self, question: Question, k: int, z: np.ndarray, given: np.ndarray, width: int
    ) -> np.ndarray:
        """Return the kernel's answers to a question at reduced states, or NaN where it has none.

        On the cross-section, the frame's inputs are the world's.
        """
        x = np.array(np.broadcast_arrays(z[0], *interpret(self.job.probe.graphs.lift, {"z": z})))[
            1:
        ]
        is_defined = np.isfinite(x).all(axis=0) & np.isfinite(given).all(axis=0)
        x, given = (np.ascontiguousarray(rows.T[is_defined]) for rows in (x, given))
        answers, out = np.full((z.shape[1], width), np.nan), np.full((len(x), width), np.nan)
        if len(x):
            layers = self._near(k, x, True) if self.is_sparse else self._greedy_layers
            arguments = question, k, x, given, given.shape[1], 0, out, width
            layers.run(partial(kernel_of(self.job).ask, *arguments))
        answers[is_defined] = out
        return answers.T

    @cached_property
    def trusts(self) -> tuple[bool, bool]:
        """Whether the controls of its plays, and their disturbances, are the solution's own."""
        program = self.job.program
        replies = program.opponents if program.averages_noise else program.disturbances.count
        return self.is_true or len(self.controls) == 1, self.is_true or replies == 1

    @cached_property
    def _first(self) -> LayerTable:
        steps = self.result.steps
        return LayerTable([self.result.layer(steps)], [steps], budget=0)

    @cached_property
    def _layers(self) -> LayerTable:
        return policy_layers(self.job, self.result, self.soonest, self.is_rich)

    @cached_property
    def _greedy_layers(self) -> LayerTable:
        return policy_layers(self.job, self.result, self.soonest, is_greedy=True)

    @property
    def play_work(self) -> float:
        """The work of a play that goes on to the end."""
        replies = len(self.replies)
        if self.job.program.averages_noise:
            replies = PLAY_DRAWS + (self._opposed.fields["disturbances"] if self._opposed else 0)
        return max(self.steps, 1) * step_work(
            self.job, len(self.controls), replies, not self.is_rich
        )

    @cached_property
    def _opposed(self) -> Kernel | None:
        """A kernel that takes the expectation after the opponent's unlisted replies too."""
        program, rows = self.job.program, _opponents(self.job.probe)
        if not (draws := program.disturbances.draws) or len(rows) == program.opponents:
            return None
        rows = with_noise(program.disturbances, rows, np.array(draws.rows))
        return kernel_of(self.job).with_opponents(rows)

    def shorten(self, work: float) -> None:
        """Fit the plays of a discounted cost to the work."""
        if not self.result.converged:
            return
        steps = max(int(self.steps * work / (FEWEST_PLAYS * self.play_work)), SHORTEST_PLAY)
        if steps < self.steps and self.job.fit.discount < 1:
            self.steps, self.paid = steps, 1 - self.job.fit.discount**steps

    def verdicts(self, values: np.ndarray) -> np.ndarray:
        return self.job.program.objective.verdicts(values, self.job.scheme.levels[-1])

    def play(
        self, states: np.ndarray, values: np.ndarray, work: float = math.inf
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return a struct Play for each state, and the state at which it ended.

        Those that do not fit in the `work` are void. With 0, no step is taken.
        """
        afforded = int(min(work / self.play_work, 2**30))
        fewest = int(min(FEWEST_PLAYS, FEWEST_WORK // self.play_work))
        most_steps = max(afforded, fewest) * self.steps if work else 0
        job, x = self.job, states.copy()
        plays = np.zeros(len(x), _play_type())
        plays["promise"] = self.verdicts(values) if job.program.sets else Verdict.UNDECIDED
        plays["result"], plays["value"], plays["weight"] = Verdict.UNDECIDED, values, 1
        plays["peak"] = -np.inf
        plays["is_void"] = np.isnan(values) | bool(work and self.steps and not most_steps)
        plays["seed"] = (
            np.random.default_rng(0).integers(2**32, size=len(x))
            if job.program.averages_noise
            else np.arange(len(x), dtype=np.uint32) * np.uint32(2654435761)
        )
        takes_steps = most_steps > 0 and self.steps > 0
        for layers, steps in self._stretches(x, plays, most_steps if takes_steps else 0):
            check_time()
            if not (self._is_resident and steps):
                self._kernel.play(
                    layers, self._trial | {"steps": steps, "most_steps": 2**60}, plays, x
                )
                continue
            size, taken = int(BATCH_WORK / self.play_work) + 1, 0
            for start in range(0, len(x), size):
                check_time()
                # The fewest plays may end early. What they leave is not for others.
                most = most_steps if start < fewest else afforded * self.steps
                trial = self._trial | {"steps": steps, "most_steps": most - taken}
                taken += self._kernel.play(layers, trial, plays[start:][:size], x[start:][:size])
        if job.horizon is None and job.program.sets and takes_steps:
            end = Verdict.LOST if job.must_arrive else Verdict.WON
            plays["result"][plays["result"] == Verdict.UNDECIDED] = end
        return plays, x

    @cached_property
    def _kernel(self) -> Kernel:
        kernel = kernel_of(self.job)
        return kernel.with_controls(self.controls) if self.is_rich else kernel

    @cached_property
    def _trial(self) -> dict[str, object]:
        job, program = self.job, self.job.program
        watched = axes_of(*program.sets["allowed"][:1]) if program.sets and program.is_ode else []
        # Where steps keep to the nodes, only rounding can take a play across a boundary.
        exact = set(range(len(job.grid))) - set(job.probe.interpolated)
        return {
            "leeway": tuple(1e-6 * job.grid.axes[i].spacing * (i in exact) for i in job.mesh.order),
            "horizon": -1 if job.horizon is None else job.horizon,
            "replies": self.replies,
            "reply_count": self.reply_count,
            "opposed": self._opposed and self._opposed.address,
            "look_scale": tuple((i in watched) / job.grid.axes[i].spacing for i in job.mesh.order),
        }

    @property
    def _is_resident(self) -> bool:
        return isinstance(self.result.layers[self.result.steps], np.ndarray)

    def _stretches(
        self, x: np.ndarray, plays: np.ndarray, most_steps: int
    ) -> Iterator[tuple[LayerTable, int]]:
        """Yield the layers to play with, and the step up to which to play.

        Unless the layers are in memory, all plays keep in step.
        """
        if self._is_resident or not most_steps:
            yield self._layers, self.steps if most_steps else 0
            return
        plays["is_void"][most_steps // self.steps :] = True
        for k in range(self.steps):
            going = (plays["result"] == Verdict.UNDECIDED) & (plays["is_void"] == 0)
            if not going.any():
                return
            yield self._near(k, x[going], True) if self.is_sparse else self._layers, k + 1

    def _ahead_of(self, k: int) -> int:
        """Return the steps to go of the layer that steers step k."""
        job = self.job
        return self.result.steps - (0 if job.horizon is None else k + 1 if job.keep == "all" else 1)

    def _near(self, k: int, x: np.ndarray, ahead: bool) -> LayerTable:
        """Return a layer valid near the states at step k, or with `ahead` their successors."""
        job, graphs, result = self.job, self.job.probe.graphs, self.result
        z = np.broadcast_arrays(x[:, 0], *interpret(graphs.reduce, {"x": x.T}))[1:]
        to_go = result.steps
        if ahead:
            point = job.probe.constants | {"z": z, "k": [float(k)]}
            point["p"] = self._kernel.fields["parameters"]
            point |= {"u": self.controls.T[..., None, None], "w": self.replies.T[..., None]}
            z = np.broadcast_arrays(x[:, 0], *interpret(graphs.successor, point))[1:]
            to_go = self._ahead_of(k)
        layer = result.layers[to_go]
        assert isinstance(layer, Remote)
        return LayerTable([layer.near(np.reshape(z, (len(job.grid), -1)))], [to_go], budget=0)


class BriskSimulator(Simulator):
    """In continuous time: both players choose anew in each of BRIEF_STEPS parts of a step."""

    def __init__(self, usual: Simulator, held: np.ndarray | None = None) -> None:
        super().__init__(usual.job, usual.result, not usual.is_sparse)
        self.steps, self.paid = BRIEF_STEPS * usual.steps, usual.paid
        self.thorough, self._usual, self._held = self, usual, held
        if held is not None:
            self.replies = np.tile(held, (len(self.replies), 1))

    def play(
        self, states: np.ndarray, values: np.ndarray, work: float = math.inf
    ) -> tuple[np.ndarray, np.ndarray]:
        """A win against the verdict must also stand against each extreme disturbance, held.

        Where long steps have lost every state, the value is flat, and cannot guide the opponent.
        """
        plays, ends = super().play(states, values, work)
        rows = self.replies
        if self._held is not None or len(rows) == 1:
            return plays, ends
        for row in rows[np.unique(np.r_[rows.argmin(axis=0), rows.argmax(axis=0)])]:
            wins = (plays["promise"] == Verdict.LOST) & (plays["result"] == Verdict.WON)
            if len(chosen := np.flatnonzero(wins & (plays["is_void"] == 0))):
                again, _ = BriskSimulator(self._usual, row).play(states[chosen], values[chosen])
                plays["result"][chosen[again["result"] == Verdict.LOST]] = Verdict.LOST
        return plays, ends

    @cached_property
    def patient(self) -> Simulator:
        usual = self._usual
        return self if usual.patient is usual else BriskSimulator(usual.patient)

    @cached_property
    def _kernel(self) -> Kernel:
        return kernel_of(self.job).with_steps(BRIEF_STEPS)

    @cached_property
    def _layers(self) -> LayerTable:
        layers = self._usual._layers
        return layers if self.job.horizon is None else layers.with_steps(BRIEF_STEPS)

    @cached_property
    def _trial(self) -> dict[str, object]:
        return self._usual._trial | {
            "replies": self.replies,
            "horizon": -1 if self.job.horizon is None else self.steps,
        }

    def _ahead_of(self, k: int) -> int:
        return self._usual._ahead_of((k + 1 + BRIEF_STEPS // 2) // BRIEF_STEPS - 1)


@lru_cache(maxsize=1)
def _play_type() -> np.dtype:
    return np.dtype(structure("Play", 1))


@kept_on_first
def _replies(probe: Probe) -> np.ndarray:
    inputs, rows = probe.program.disturbances, _opponents(probe)
    if probe.program.averages_noise:
        return with_noise(inputs, rows, _even_draws(laws_of(inputs, probe.parameters).values()))
    return rows


@kept_on_first
def _opponents(probe: Probe) -> np.ndarray:
    """Return the listed replies, and then some between them."""
    inputs = replace(probe.program.disturbances, draws=None)
    listed = distinct_rows(inputs, probe.parameters)
    if inputs.is_finite or (probe.program.averages_noise and probe.program.opponents == 1):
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
    more[:, inputs.noisy * probe.program.averages_noise] = 0
    return np.vstack([listed, random.permutation(np.unique(more, axis=0))[:MOST_REPLIES]])


def _even_draws(laws: Collection[Law]) -> np.ndarray:
    """Return blocks of draws from the true distributions.

    Each is a lattice with a random shift, so its mean varies little.
    """
    from scipy.special import ndtri

    random = np.random.default_rng(0)
    steps = np.resize([1, 7, 15, 5, 3, 9, 11, 13], len(laws)) / PLAY_DRAWS
    shifts = np.array([random.permutation(BLOCKS) + 0.5 for _ in laws]).T / (BLOCKS * PLAY_DRAWS)
    shifts += random.integers(PLAY_DRAWS, size=shifts.shape) / PLAY_DRAWS
    shares = (shifts[:, None] + np.arange(PLAY_DRAWS)[:, None] * steps) % 1
    scores = ndtri(shares.reshape(-1, len(laws)))
    return np.column_stack([law.at(column) for law, column in zip(laws, scores.T, strict=True)])


@kept_on_first
def _more_controls(probe: Probe) -> np.ndarray:
    return distinct_rows(divided(probe.program.controls), probe.parameters)
