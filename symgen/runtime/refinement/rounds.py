"""Solve, estimate the error, and change what causes it, until it is small enough."""

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ...common.constants import (
    AUDIT_STATES,
    LEAST_GAIN,
    MOST_GROWTH,
    MOST_ROUNDS,
    MOST_WASTE,
    ROUND_PLAYS,
    SMALL_COST,
)
from ...common.machine import available_memory
from ...common.stages import tell
from ...errors import SymgenError
from ...ir.interpret import interpret
from ..audit.causes import crossed, is_mostly, is_narrow, lacks_controls, thin_axes
from ..audit.diagnoses import diagnosis, percent
from ..audit.estimate import Estimate, examine
from ..audit.plays import Simulator
from ..audit.samples import Samples, lifted, samples_at
from ..audit.tally import Way, compared
from ..audit.variants import can_divide, solved, widened, with_kernel, with_nodes, with_pieces
from ..audit.work import solve_work
from ..core.layers import Result
from ..setup.job import Job
from ..setup.settings import most_nodes
from ..solve.iteration import run
from .first_grids import repeated, through_zero


@dataclass
class Refinement:
    accuracy: float
    picks_scheme: bool
    threads: int
    progress: bool | None
    rounds: int = 0
    waste: float = 1  # the factor by which nodes were added since the error last fell
    widening: float = 1  # and by which the box grew since then
    is_pointwise: bool = False  # whether the samples are the states of Around
    small_cost: float = 0
    tried: set[str] = field(default_factory=set)  # the changes that did not help

    def solve(self, job: Job, asked: np.ndarray | None) -> tuple[Job, Result]:
        """The result has its error, and a warning if that is too large there or at the `asked`."""
        self.samples, self.axes = _samples(job), _continuous(job)
        box, where, self.chose_box = self.samples, "the box", asked is not None
        tell(f"the error is measured on {job.grid}")
        best, reason = self._search(job, run(job, self.threads, self.progress))
        error = best.error
        if asked is not None and not reason:
            asked, where = repeated(job, asked), "the given states"
            values = Simulator(best.job, best.result).values(box.states)
            self.small_cost = SMALL_COST * abs(values[np.isfinite(values)]).sum() / len(values)
            self.samples, self.is_pointwise = _samples_of(job, asked), True
            self.waste, self.tried, before = 1, set(), best.result
            best, reason = self._search(best.job, best.result)
            if best.result is not before:
                self.samples, self.is_pointwise = box, False
                error = self._round(best.job, best.result).error
        best.result.error = None if best.result.converged is False else error
        if reason:
            best.result.warnings.append(
                f"accuracy={self.accuracy:g} was not reached for {where}, as {reason}. The best "
                f"solution has {_shape(best.job)} nodes, and {diagnosis(best)}"
            )
        return best.job, best.result

    def _search(self, job: Job, result: Result) -> tuple[Estimate, str]:
        """The best estimate at the samples, and the reason if it is not good enough."""
        found = best = self._round(job, result)
        reason = ""
        while not reason and not self._is_met(found):
            found, reason = self._improved(found)
            best = found if found.error <= best.error or is_narrow(best) else best
        if not reason and (richer := self._richer(found)):
            return self._search(*richer)
        return best if reason else found, reason

    def _richer(self, found: Estimate) -> tuple[Job, Result] | None:
        """The solve with more controls, if they matter. Plays show only a part of what they gain,
        as the value that steers them knows only the listed ones."""
        job, states = found.job, self.samples.states
        is_hinted = found.misfit.way == Way.HIGH and found.error > self.accuracy / 4
        if not (is_hinted and can_divide(job, "controls") and self.rounds < MOST_ROUNDS):
            return None
        richer = with_pieces(job, "controls")
        if (result := solved(richer, found.result.steps, self.threads)) is None:
            return None
        values = (Simulator(*own).values(states) for own in ((job, found.result), (richer, result)))
        if result.converged is False or compared(job, states, *values).size <= self.accuracy:
            return None
        result.warnings = found.result.warnings
        return richer, result

    def _is_met(self, found: Estimate) -> bool:
        if found.error <= self.accuracy or not self.is_pointwise or is_narrow(found):
            return found.error <= self.accuracy
        # Among many states, a few may lie on the boundary; and a cost may be 0.
        wrong = found.tally.wrong
        if found.misfit.way in (Way.HIGH, Way.LOW):
            return bool(wrong.mean() <= self.accuracy * self.small_cost)
        return bool(wrong.sum() <= self.accuracy * len(found.states))

    def _round(self, job: Job, result: Result) -> Estimate:
        simulator, work = Simulator(job, result), solve_work(job, result.steps)
        plays = max(work / 8, ROUND_PLAYS * simulator.play_work / (1 + 3 * job.program.is_cost))
        trial = max(work / 4, 5e6)
        found = examine(
            simulator, self.samples.states, self.threads, plays, trial, least=self.accuracy
        )
        self.rounds += 1
        text = f"round {self.rounds}: {job.scheme.name} scheme on {_shape(job)} nodes"
        text += f", error about {percent(found.error)}"
        tell(text := text + " at the given states" * self.is_pointwise)
        if self.progress or (
            self.progress is None and work > 1e8 and sys.stderr and sys.stderr.isatty()
        ):
            print(text, file=sys.stderr)
        return found

    def _improved(self, found: Estimate) -> tuple[Estimate, str]:
        """After the first change that helps; or as it is, and why no change is left."""
        if is_mostly(found, "has_jumped"):
            return found, "no grid can mend the cause"
        if self.rounds >= MOST_ROUNDS:
            return found, "refining no longer helps"
        reason = "refining no longer helps"
        for name, job in self._changes(found):
            if not _fits(job, found.result.steps):
                reason = "a larger grid would not fit in memory"
                continue
            is_sure = name in ("box", "nodes")
            try:
                trial = None if is_sure else solved(job, found.result.steps, self.threads)
                result = run(job, self.threads, self.progress) if is_sure else trial
            except SymgenError as error:
                result, reason = None, f"a larger grid was refused ({error})"
            if result is None or (result.converged is False and not is_sure):
                self.tried.add(name)
                continue
            after = self._round(job, result)
            has_gained = after.error <= LEAST_GAIN * found.error
            growth = math.prod(job.grid.shape) / math.prod(found.job.grid.shape)
            self.widening = 1 if has_gained else self.widening * growth ** (name == "box")
            if name == "nodes":
                self.waste *= growth
                self.tried -= {"sides"}  # what is left of the error may now be theirs
            self.waste = 1 if has_gained else self.waste
            if is_sure or has_gained:
                result.warnings = result.warnings if is_sure else found.result.warnings
                return after, ""
            self.tried.add(name)
        return found, reason

    def _changes(self, found: Estimate) -> Iterator[tuple[str, Job]]:
        job = found.job
        is_suspect = is_mostly(found, "sides") or self.waste > 1
        widths = found.widths if is_narrow(found) else crossed(found) if is_suspect else {}
        is_futile = "sides" in self.tried and not is_narrow(found)
        is_futile |= self.widening > MOST_WASTE**3
        if not is_futile and "box" not in self.tried and (wider := widened(job, widths)) is not job:
            # Plays may cross a side for no reason of its own. Then widening has to prove itself.
            yield "box" if is_narrow(found) or _went_far(found) else "sides", wider
        if lacks_controls(found):
            yield "controls", with_pieces(job, "controls")
        if is_mostly(found, "met_unlisted") and can_divide(job, "disturbances"):
            yield "disturbances", with_pieces(job, "disturbances")
        thin = thin_axes(job.probe)
        if self.picks_scheme and job.scheme.sharper and not thin and "scheme" not in self.tried:
            yield "scheme", with_kernel(job, job.scheme.sharper)
        # Until the grid sees all of a set, the error need not fall at all.
        patience = 3 if thin else 2 if self.is_pointwise else 3 if found.error > 0.5 else 1
        if self.axes and self.waste < MOST_WASTE**patience:
            factors = dict.fromkeys(thin, 2.0) if thin and self.waste < 8 else self._factors(found)
            finer = with_nodes(job, factors)
            yield "nodes", through_zero(finer) if self.chose_box else finer

    def _factors(self, found: Estimate) -> dict[int, float]:
        """Interpolation errs by the value's second difference, so those should be equal."""
        job, z, simulator = found.job, self.samples.reduced, Simulator(found.job, found.result)
        values = simulator.values(self.samples.states)
        near = np.argsort(abs(values))[: 1 + len(values) // (1 if job.program.is_cost else 4)]
        bends = []
        for i in self.axes:
            step = job.grid.axes[i].spacing * np.eye(len(z))[i, :, None]
            beside = [lifted(job.probe, z[:, near] + way * step) for way in (-1, 1)]
            both = beside[0][1] & beside[1][1]
            below, above = (simulator.values(np.ascontiguousarray(x[both])) for x, _ in beside)
            with np.errstate(invalid="ignore"):
                bend = abs(below + above - 2 * values[near][both])
            bends.append(bend[np.isfinite(bend)].sum())
        is_telling = max(bends) and self.waste == 1 and not self.is_pointwise
        shares = np.sqrt(np.divide(bends, max(bends))) if is_telling else 1
        wanted = np.clip((found.error / (LEAST_GAIN * self.accuracy)) ** 0.75, 1.4, 3)
        factors = np.maximum(wanted * np.broadcast_to(shares, len(bends)), 1)
        factors **= min(1, math.log(MOST_GROWTH) / math.log(factors.prod()))
        return dict(zip(self.axes, factors, strict=True))


def _went_far(found: Estimate) -> bool:
    spans = [axis.hi - axis.lo for axis in found.job.grid]
    return any(w >= 4 * spans[i] for (i, _), w in found.widths.items())


def _shape(job: Job) -> str:
    return " x ".join(map(str, job.grid.shape))


def _continuous(job: Job) -> list[int]:
    """The axes that hold neither modes nor counts."""
    return [
        i
        for i, axis in enumerate(job.grid)
        if i in job.probe.interpolated
        or not (axis.is_discrete or (axis.spacing == 1 and axis.lo.is_integer()))
    ]


def _samples(job: Job) -> Samples:
    random = np.random.default_rng(0)
    places = job.probe.nodes(random, 4 * AUDIT_STATES)
    for i in _continuous(job):
        places[i] = random.uniform(0, job.probe.cells[i], places.shape[1])
    return samples_at(job.probe, np.array(job.probe.states(places)))


def _samples_of(job: Job, x: np.ndarray) -> Samples:
    z = np.broadcast_arrays(x[:, 0], *interpret(job.probe.graphs.reduce, {"x": x.T}))[1:]
    return Samples(x, np.array(z))


def _fits(job: Job, steps: int) -> bool:
    """With as much memory to spare."""
    keeps_all = job.keep == "all" and (job.horizon is not None or job.program.objective.must_arrive)
    size = job.mesh.nbytes * (steps + 1 if keeps_all else 3)
    return 2 * size <= available_memory() and max(job.grid.shape) <= most_nodes(job.engine.dtype)
