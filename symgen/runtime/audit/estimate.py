"""The error of a solution: by plays and witnesses, and by other grids where those cannot tell."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...common.concurrency import cached_property
from ...common.constants import (
    COARSER,
    FEWEST_PLAYS,
    FITTING_WORK,
    FURTHER,
    MATERIAL_ERROR,
    MOST_PLAYS,
    NOISE_PLAYS,
    SUSPECT_ERROR,
    UNSEEN_WIDTH,
)
from ...ir.input_tables import parts_of
from ...ir.interface import Verdict
from ..core.layers import Remote, Result, fetched
from ..setup.job import Job
from .features import usual_widths
from .misfits import Misfit, Panel, Way, is_won
from .plays import Simulator
from .sides import near_part, suspect_sides
from .tally import Tally, played
from .variants import Side, can_divide, coarsened, first_values, widened, with_nodes
from .witnesses import Known, Witnesses, find_witnesses
from .work import LAYER_WORK, fitting_work, solve_work


@dataclass(frozen=True)
class Effort:
    """What an estimate may take, in counted nanoseconds."""

    plays: float
    suspect: float  # for plays again, if those show an error
    luck: float  # for more plays, if luck leaves it open whether the error matters
    search: float
    generations: int
    trial: float  # for the solves of one comparison
    threads: int
    most_plays: int = MOST_PLAYS
    least: float = MATERIAL_ERROR  # the error that matters
    enough: float = math.inf  # plays that show this much need no search beside them
    confirming: float = 0  # for plays again, if the first show no error that matters
    rescaled: Callable[[Job, dict[int, float]], Job] = with_nodes
    widened: Callable[[Job, dict[Side, float]], Job] = widened
    moves_faces: bool = (
        False  # the box is symgen's, so a side with a rule is no part of the problem
    )

    @property
    def halved(self) -> "Effort":
        """For further plays, beside those of the policy."""
        return replace(
            self, plays=self.plays / 2, suspect=self.suspect / 2, luck=self.luck / 2, confirming=0
        )


@dataclass(frozen=True)
class Estimate:
    simulator: Simulator
    panel: Panel
    effort: Effort
    tally: Tally
    rich: Tally | None  # that of plays with more controls, as an Interval stands for all its values
    witnesses: Witnesses
    widths: dict[Side, float]  # by which to widen the sides at which clamping may mislead
    far: dict[Side, float]  # and by which to hold all the plays that cross them
    widening: Misfit | None = None  # what the first changed, if it was tried
    coarsening: Misfit | None = None  # and what fewer nodes did

    @property
    def job(self) -> Job:
        return self.simulator.job

    @property
    def result(self) -> Result:
        return self.simulator.result

    @property
    def gain_of_controls(self) -> float:
        """The error that plays show only if they may use controls between the listed ones."""
        if self.rich is None:
            return 0
        rich, listed = self.rich.misfit, self.tally.misfit
        return max(rich.size - listed.size * (listed.way == rich.way), 0)

    @property
    def shown(self) -> Misfit:
        """What the evidence shows for certain."""
        rich = self.rich.misfit if self.rich else Misfit()
        if self.gain_of_controls and rich.way == Way.HIGH:
            # Each further division would gain a share of the last.
            rest = self.gain_of_controls / (parts_of(self.job.program.controls) - 1)
            rich = replace(rich, size=rich.size + rest)
        return max(self.tally.misfit, rich, self.witnesses.misfit, self.widening or Misfit())

    @property
    def doubt(self) -> Misfit:
        """What it leaves possible."""
        if self.coarsening is None:
            return self.tally.doubt
        if self.tally.is_scant or self.panel.pointwise:
            return self.coarsening
        return min(self.tally.doubt, self.coarsening)

    @property
    def misfit(self) -> Misfit:
        return max(self.shown, self.doubt)

    @property
    def error(self) -> float:
        return float(self.misfit.size)

    @cached_property
    def unknown(self) -> str:
        """Why the error cannot be stated, or nothing if it can."""
        job, shown = self.job, self.shown.size
        if self.result.converged is False:
            return "the solve has not converged"
        if job.scheme.proves:
            return ""
        if self.doubt.size > max(2 * shown, MATERIAL_ERROR) and not self.panel.pointwise:
            if not all(self.simulator.trusts):
                return "the layers of the policy were not all at hand"
            if not self.tally.is_scant:
                return "luck could explain what the plays show"
        if not self.panel.is_open.any() and self.nothing_wins and self.job.horizon != 0:
            return "no state is in the set"
        # A coarser grid can stand in for the policy's plays, but says nothing of the inputs.
        is_scant = self.tally.is_scant and self.coarsening is None
        is_scant |= self.rich is not None and self.rich.is_scant and not len(self.rich.plays)
        if is_scant and shown <= MATERIAL_ERROR:
            return "too few plays could be finished"
        if shown > MATERIAL_ERROR or len(self.simulator.controls) == 1 or not job.program.regions:
            return ""
        # The policy finds no way that the grid does not show, and a search may miss one.
        if self.nothing_wins:
            return "no node wins"
        if usual_widths(job.probe).min() < UNSEEN_WIDTH:
            return "a part of a set is thinner than a cell"
        return ""

    @property
    def nothing_wins(self) -> bool:
        job, layer = self.job, self.result.layers[self.result.steps]
        if not job.program.sets or is_won(job, self.panel.values).any():
            return False
        return isinstance(layer, Remote) or not is_won(job, job.mesh.values(fetched(layer))).any()


def examine(
    simulator: Simulator, panel: Panel, effort: Effort, known: Known | None = None
) -> Estimate:
    tally = _enough_plays(simulator, panel, effort)
    has_more = can_divide(simulator.job, "controls") and not simulator.job.scheme.proves
    rich = _enough_plays(simulator.rich, panel, effort.halved) if has_more else None
    work = effort.search * (tally.misfit.size <= effort.enough)
    witnesses = find_witnesses(simulator, panel, work, effort.generations, known)
    far = suspect_sides(simulator, panel, tally, witnesses, effort.moves_faces)
    widths = near_part(simulator.job, far)
    found = Estimate(simulator, panel, effort, tally, rich, witnesses, widths, far)
    if simulator.job.scheme.proves:
        return found
    if widths:
        found = replace(found, widening=widenings(found, [widths], effort.trial)[0])
    if far != widths and (found.widening or Misfit()).size <= effort.least:
        (misfit,) = widenings(found, [far], effort.trial)
        if misfit is not None and misfit > (found.widening or Misfit()):
            found = replace(found, widths=far, widening=misfit)
    shown = found.shown.size
    is_doubtful = tally.is_scant or tally.doubt.size > max(
        2 * shown, min(effort.least, SUSPECT_ERROR)
    )
    if shown <= effort.least if panel.pointwise else is_doubtful:
        found = replace(found, coarsening=_coarsening(found))
    return found


def _enough_plays(simulator: Simulator, panel: Panel, effort: Effort) -> Tally:
    """More are played where the first show an error, or where luck may hide one."""
    program, work = simulator.job.program, effort.plays
    if program.averages_noise:
        work = max(work, min(NOISE_PLAYS[0] * simulator.play_work, effort.luck / 4))
    tally = played(simulator, panel, work, effort.most_plays)

    def buys_more(more: float) -> bool:
        return more > 1.5 * max(work, FEWEST_PLAYS * simulator.play_work)

    more = effort.suspect if tally.misfit.size > SUSPECT_ERROR else 0
    if buys_more(more := max(more, effort.confirming * (tally.misfit.size <= effort.least))):
        simulator = simulator.thorough if tally.misfit.size > SUSPECT_ERROR else simulator
        tally, work = played(simulator, panel, more, effort.most_plays), more
    while program.is_random and all(simulator.trusts) and tally.doubt.size > effort.least:
        pairs = min(2 * len(tally.plays), NOISE_PLAYS[1] // 2)
        if not buys_more(more := min(2 * pairs * simulator.play_work, effort.luck)):
            break
        tally, work = played(simulator, panel, more, pairs), more
    return tally


def _coarsening(found: Estimate) -> Misfit | None:
    """The change from a grid with fewer nodes, taken as the error that is left."""
    job, panel, effort, steps = found.job, found.panel, found.effort, found.result.steps
    if not (axes := job.probe.interpolated):
        return Misfit() if panel.pointwise else None
    coarse: Job | None = effort.rescaled(job, dict.fromkeys(axes, 1 / COARSER))
    if coarse is not None and not panel.pointwise:
        coarse = coarsened(coarse, steps, effort.trial, effort.rescaled)
    if coarse is None or coarse.grid == job.grid:
        return None
    if (before := first_values(coarse, steps, effort.threads, panel.states)) is None:
        return None
    outcomes = panel.change(panel.values, before)
    is_wrong, chosen = outcomes.is_wrong, outcomes.chosen
    if panel.pointwise and not job.program.is_cost:
        # The verdict must also last if the margin goes on changing as it has.
        further = panel.values + FURTHER * (panel.values - before)
        is_wrong = is_wrong | (is_won(job, further) != is_won(job, panel.values))[chosen]
    is_wrong = is_wrong & ~np.isin(chosen, proved(found)) & panel.is_open[chosen]
    return panel.measure(replace(outcomes, is_wrong=is_wrong, gaps=-outcomes.gaps)).misfit


def proved(found: Estimate) -> np.ndarray:
    """The states whose verdict one play settles, as the loser had no choice."""
    simulator, plays = found.simulator, found.tally.plays
    is_proof = np.where(
        plays["promise"] == Verdict.WON, len(simulator.replies) == 1, len(simulator.controls) == 1
    )
    return found.tally.chosen[is_proof & (plays["result"] == plays["promise"])]


def widenings(
    found: Estimate, choices: list[dict[Side, float]], work: float
) -> list[Misfit | None]:
    """The change that each wider grid makes, to a copy of the solve that is coarse enough."""
    job, steps, effort, panel = found.job, found.result.steps, found.effort, found.panel
    own, spans = solve_work(job, steps), [axis.hi - axis.lo for axis in job.grid]
    growth = sum(
        math.prod(
            1 + (widths.get((i, 0), 0) + widths.get((i, 1), 0)) / span
            for i, span in enumerate(spans)
        )
        for widths in choices
    )
    overhead, narrow = LAYER_WORK * steps, job
    if (own - overhead) * growth > work:
        share = overhead + max(work / (1 + growth), overhead / growth)
        narrow = coarsened(job, steps, share, effort.rescaled) or job
    is_too_long = (solve_work(narrow, steps) - overhead) * growth + overhead * len(
        choices
    ) > 3 * work
    if is_too_long or fitting_work(job) * len(choices) > max(work, FITTING_WORK):
        return [None] * len(choices)
    before = (
        panel.values if narrow is job else first_values(narrow, steps, effort.threads, panel.states)
    )
    misfits: list[Misfit | None] = []
    for widths in choices:
        after = first_values(effort.widened(narrow, widths), steps, effort.threads, panel.states)
        if before is None or after is None:
            misfits.append(None)
        else:
            misfits.append(panel.measure(panel.change(before, after)).misfit)
    return misfits
