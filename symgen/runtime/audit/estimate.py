"""The error of a solution: by plays and witnesses, and by other grids where those cannot tell."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...common.concurrency import cached_property
from ...common.constants import (
    BRIEF_STEPS,
    FEWEST_PLAYS,
    MATERIAL_ERROR,
    NOISE_PLAYS,
    SUSPECT_ERROR,
    TOLERANCE,
    UNSEEN_WIDTH,
)
from ...ir.input_tables import parts_of
from ...ir.interface import Verdict
from ..core.layers import Remote, Result, fetched
from ..setup.job import Job
from .comparisons import coarsening, shortening, widenings
from .effort import Effort
from .features import usual_widths
from .forward_paths import missed_by_paths
from .misfits import Misfit, Way
from .panels import Panel
from .plays import BriskSimulator, Simulator
from .sides import near_part, suspect_sides
from .tally import Tally, played
from .variants import Side, can_divide
from .witnesses import Known, Witnesses, find_witnesses


@dataclass(frozen=True)
class Estimate:
    simulator: Simulator
    panel: Panel
    effort: Effort
    tally: Tally
    rich: Tally | None  # that of plays with more controls, as an Interval stands for all its values
    brisk: Tally | None  # that of plays which switch within a step, in continuous time
    witnesses: Witnesses
    widths: dict[Side, float]  # by which the sides were widened at which clamping may mislead
    far: dict[Side, float]  # by which they would hold all the plays that cross them
    widening: Misfit | None = None  # what the wider grid changed, if it was tried
    coarsening: Misfit | None = None  # and what fewer nodes did
    shortening: Misfit = field(default_factory=Misfit)  # and shorter steps, in continuous time
    forward: Misfit = field(default_factory=Misfit)  # what paths from the start of a Forward show

    @property
    def job(self) -> Job:
        return self.simulator.job

    @property
    def result(self) -> Result:
        return self.simulator.result

    @property
    def is_premature(self) -> bool:
        """Whether the values are those of an unfinished iteration, which no endless play pays."""
        return self.panel.needs_convergence and self.result.converged is False

    @property
    def gain_of_controls(self) -> float:
        """The error that plays show only if they may use controls between the listed ones."""
        return self._gain(self.rich)

    @property
    def gain_of_switching(self) -> float:
        """The error that shows only if the inputs may switch within a step."""
        return max(self._gain(self.brisk), self.shortening.size)

    def _gain(self, freer: Tally | None) -> float:
        if freer is None:
            return 0
        free, usual = freer.misfit, self.tally.misfit
        return max(free.size - usual.size * (usual.way == free.way), 0)

    @property
    def shown(self) -> Misfit:
        """The misfit that the evidence shows for certain."""
        rich = self.rich.misfit if self.rich else Misfit()
        if self.gain_of_controls and rich.way == Way.HIGH:
            # Each further division would gain a share of the last.
            rest = self.gain_of_controls / (parts_of(self.job.program.controls) - 1)
            rich = replace(rich, size=rich.size + rest)
        brisk = self.brisk.misfit if self.brisk else Misfit()
        changes = self.widening or Misfit(), self.shortening, self.forward
        return max(self.tally.misfit, rich, brisk, self.witnesses.misfit, *changes)

    @property
    def doubt(self) -> Misfit:
        """The misfit that the evidence leaves possible."""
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
        if job.horizon is None and job.program.objective.creeps and job.tolerance > TOLERANCE:
            return "the tolerance may have stopped a value that creeps upward"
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
    def proved(self) -> np.ndarray:
        """The states whose verdict one play settles, as the loser had no choice."""
        simulator, plays = self.simulator, self.tally.plays
        wins = plays["promise"] == Verdict.WON
        choices = np.where(wins, len(simulator.replies), len(simulator.controls))
        return self.tally.chosen[(choices == 1) & (plays["result"] == plays["promise"])]

    @property
    def nothing_wins(self) -> bool:
        job, layer = self.job, self.result.layers[self.result.steps]
        if not job.program.sets or self.panel.is_won.any():
            return False
        is_won = job.program.objective.is_won
        return isinstance(layer, Remote) or not is_won(job.mesh.values(fetched(layer))).any()


def examine(
    simulator: Simulator, panel: Panel, effort: Effort, known: Known | None = None
) -> Estimate:
    tally = _enough_plays(simulator, panel, effort)
    has_more = can_divide(simulator.job, "controls") and not simulator.job.scheme.proves
    rich = _enough_plays(simulator.rich, panel, effort.for_plays(0.5)) if has_more else None
    brisk = None
    if simulator.job.program.is_continuous:
        brisk = _enough_plays(BriskSimulator(simulator), panel, effort.for_plays(BRIEF_STEPS))
    work = effort.search * (tally.misfit.size <= effort.enough)
    witnesses = find_witnesses(simulator, panel, work, effort.generations, known)
    far = suspect_sides(simulator, panel, tally, witnesses, effort.moves_faces)
    widths = near_part(simulator.job, far)
    estimate = Estimate(simulator, panel, effort, tally, rich, brisk, witnesses, widths, far)
    if simulator.job.program.objective.controls_vary and not panel.pointwise:
        estimate = replace(estimate, forward=missed_by_paths(simulator))
    if simulator.job.scheme.proves:
        return estimate
    steps = simulator.result.steps
    if brisk and simulator.job.program.paid and len(simulator.controls) > 1:
        estimate = replace(estimate, shortening=shortening(panel, steps, effort))
    if widths:
        estimate = replace(estimate, widening=widenings(panel, steps, effort, [widths])[0])
    if far != widths and (near := estimate.widening or Misfit()).size <= effort.least:
        (misfit,) = widenings(panel, steps, effort, [far])
        if misfit is not None and misfit > near:
            estimate = replace(estimate, widths=far, widening=misfit)
    # The user's states are accepted only after this comparison. Others need it if there is doubt.
    shown, matters = estimate.shown.size, min(effort.least, SUSPECT_ERROR)
    is_doubtful = tally.is_scant or tally.doubt.size > max(2 * shown, matters)
    if shown <= effort.least if panel.pointwise else is_doubtful:
        estimate = replace(estimate, coarsening=coarsening(panel, steps, effort, estimate.proved))
    return estimate


def _enough_plays(simulator: Simulator, panel: Panel, effort: Effort) -> Tally:
    """Return a tally of plays, with more if the first show an error or luck may hide one."""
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
