"""The states at which a solution is judged. Sets, costs and risks each measure errors their way."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np

from ...common.constants import (
    COST_ROUND_PLAYS,
    FURTHER,
    LEAST_CHANCE,
    LEAST_CLASS,
    LUCK,
    RARE_CLASS,
    RAREST_CHANCE,
    ROUND_PLAYS,
    TOLERABLE_COST,
    TOLERABLE_RISK,
)
from ...ir.interface import Verdict
from ..search.courses import Courses
from ..setup.job import Job
from .misfits import Measure, Misfit, Outcomes, Pointwise, Way


def panel_type(job: Job) -> type["Panel"]:
    if job.program.is_chance:
        return RiskPanel
    return CostPanel if job.program.is_cost else SetPanel


@dataclass(frozen=True)
class Panel(ABC):
    """The states at which a solution is judged, and its values there."""

    job: Job
    states: np.ndarray
    values: np.ndarray
    is_open: np.ndarray  # the sets do not end a play before its first step
    is_refuted: np.ndarray  # they do, and against its verdict
    groups: dict[Verdict, np.ndarray]  # the open ones, in the order of `most_telling`
    pointwise: Pointwise | None = None

    ways: ClassVar[tuple[Way, Way]]  # in which a state called lost, or one called won, is wrong
    improvable: ClassVar[tuple[Verdict, ...]]  # those on which a better controller could gain
    overrun: ClassVar[Way] = Way.LOW  # what plays show that pay more than the value
    round_plays: ClassVar[int]  # the least in a round of a search for accuracy
    tolerable: ClassVar[float] = 0  # by default, an error that is left if it takes long to mend
    needs_convergence: ClassVar[bool] = False  # an endless play does not pay an unfinished value

    @property
    def is_won(self) -> np.ndarray:
        return self.job.program.objective.is_won(self.values)

    @staticmethod
    @abstractmethod
    def most_telling(values: np.ndarray) -> np.ndarray:
        """Return the order of the states, from those at which an error is likeliest."""

    @abstractmethod
    def telling(self, verdict: Verdict, most: int) -> np.ndarray:
        """Choose states of one verdict. However few of the first are taken, they are spread out."""

    @property
    @abstractmethod
    def rarest(self) -> int | None:
        """The number of states in the smallest class of which an error is a share, if any."""

    @abstractmethod
    def in_question(self, has_doubtful_verdict: np.ndarray) -> np.ndarray:
        """Return where the answer may be wrong, given where its verdict may be."""

    @abstractmethod
    def priced(self, gaps: np.ndarray) -> np.ndarray:
        """Return the gaps between what plays paid and the values, or NaN if those mean nothing."""

    @abstractmethod
    def deciding_steps(self, courses: Courses) -> np.ndarray:
        """Return the step of each play up to which its states bear on the value."""

    @abstractmethod
    def difference(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Return how much each value has changed, in a unit that suits a sum over states."""

    def is_unsteady(self, coarser: np.ndarray) -> np.ndarray:
        """Return the verdicts that would turn if the values went on changing with the grid."""
        return np.zeros(len(self.values), bool)

    def wording(self, way: Way) -> str:
        return way.value

    def change(self, before: np.ndarray, after: np.ndarray) -> Outcomes:
        """Return the outcomes if the values changed as they do between two other solves."""
        known = np.flatnonzero(~np.isnan(self.values) & ~np.isnan(before) & ~np.isnan(after))
        is_won = self.job.program.objective.is_won
        now, old, new = (is_won(values[known]) for values in (self.values, before, after))
        gaps = np.full(len(known), np.nan)
        np.subtract(after[known], before[known], out=gaps, where=now & old & new)
        return Outcomes(known, (now == old) & (old != new), self.priced(gaps))

    def measure(self, outcomes: Outcomes) -> Measure:
        verdicts = (self._each_verdict if self.pointwise else self._mean_verdict)(outcomes)
        return Measure(verdicts, 1.0 * outcomes.is_wrong)

    @abstractmethod
    def _shares(self, is_wrong: np.ndarray, ranks: np.ndarray, count: int) -> np.ndarray:
        """Return how likely each of a group is wrong, from the evidence on those of some ranks."""

    @abstractmethod
    def _at_risk(self, called_won: float, losing: float) -> float:
        """Return the number of states of which the false wins are a share."""

    def _refuted(self, outcomes: Outcomes) -> np.ndarray:
        is_refuted = self.is_refuted & outcomes.has_starts
        is_refuted[outcomes.chosen[outcomes.is_wrong]] = True
        return is_refuted

    def _clearest(self, is_shown: np.ndarray, size: float) -> Misfit:
        """Return the misfit that some states show, which are all called won, or all lost."""
        if not len(shown := np.flatnonzero(is_shown)):
            return Misfit()
        clearest = shown[np.argmax(abs(self.values[shown]))]
        return Misfit(size, self.ways[int(self.is_won[clearest])], self.states[clearest])

    def _mean_verdict(self, outcomes: Outcomes) -> Misfit:
        is_refuted, won = self._refuted(outcomes), self.is_won
        shares = 1.0 * is_refuted
        for group in self.groups.values():
            if len(ranks := np.flatnonzero(np.isin(group, outcomes.chosen))):
                shares[group] = self._shares(is_refuted[group[ranks]], ranks, len(group))
        lost = ~won & ~np.isnan(self.values)
        false_wins, false_losses = shares[won].sum(), shares[lost].sum()
        winning = won.sum() - false_wins + false_losses
        at_risk = self._at_risk(won.sum(), won.sum() + lost.sum() - winning)
        return max(
            self._clearest(is_refuted & won, false_wins / max(at_risk, LEAST_CLASS)),
            self._clearest(is_refuted & lost, false_losses / max(winning, LEAST_CLASS)),
        )

    def _each_verdict(self, outcomes: Outcomes) -> Misfit:
        assert self.pointwise is not None
        is_refuted, won = self._refuted(outcomes), self.is_won
        if is_refuted.sum() <= self.pointwise.spared:
            return Misfit()
        is_shown = is_refuted & won if (is_refuted & won).any() else is_refuted
        return self._clearest(is_shown, float(is_refuted.mean()))


class SetPanel(Panel):
    """Only the verdicts count, and most errors of those are near the set's boundary."""

    ways = Way.FALSE_LOSSES, Way.FALSE_WINS
    improvable, round_plays = (Verdict.LOST,), ROUND_PLAYS

    @staticmethod
    def most_telling(values: np.ndarray) -> np.ndarray:
        return np.argsort(abs(values), kind="stable")

    def telling(self, verdict: Verdict, most: int) -> np.ndarray:
        group = self.groups[verdict]
        if self.pointwise and len(group) <= most:
            return group
        ranks = (len(group) * _spread(4 * most) ** 2.5).astype(int)
        return group[ranks[np.sort(np.unique(ranks, return_index=True)[1])][:most]]

    @property
    def rarest(self) -> int | None:
        won, lost = int(self.is_won.sum()), int((~self.is_won).sum())
        return won if self.job.program.has_goal else min(won, lost) if lost else None

    def in_question(self, has_doubtful_verdict: np.ndarray) -> np.ndarray:
        return has_doubtful_verdict

    def priced(self, gaps: np.ndarray) -> np.ndarray:
        return np.full(len(gaps), np.nan)

    def deciding_steps(self, courses: Courses) -> np.ndarray:
        return courses.critical

    def difference(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        return abs(after - before)

    def is_unsteady(self, coarser: np.ndarray) -> np.ndarray:
        return (self.values + FURTHER * (self.values - coarser) <= 0) != self.is_won

    def _shares(self, is_wrong: np.ndarray, ranks: np.ndarray, count: int) -> np.ndarray:
        # A state with no evidence counts like those with the nearest values that have some.
        return np.interp(np.arange(count), ranks, is_wrong)

    def _at_risk(self, called_won: float, losing: float) -> float:
        # If nearly all states reach a target, the few that do not are not the set that is sought.
        return max(losing, RARE_CLASS * len(self.values) * self.job.program.objective.must_arrive)


class CostPanel(Panel):
    """The verdict is whether a state is feasible. If it is, its cost counts too."""

    ways, overrun = (Way.MISSED, Way.BROKEN), Way.OVERRUN
    improvable, round_plays = (Verdict.LOST, Verdict.WON), COST_ROUND_PLAYS
    tolerable, needs_convergence = TOLERABLE_COST, True

    @staticmethod
    def most_telling(values: np.ndarray) -> np.ndarray:
        return np.arange(len(values))

    def telling(self, verdict: Verdict, most: int) -> np.ndarray:
        return self.groups[verdict][:most]

    @property
    def rarest(self) -> int | None:
        return int(self.is_won.sum()) if self.job.program.sets else None

    def in_question(self, has_doubtful_verdict: np.ndarray) -> np.ndarray:
        return np.ones_like(has_doubtful_verdict)

    def priced(self, gaps: np.ndarray) -> np.ndarray:
        return gaps

    def deciding_steps(self, courses: Courses) -> np.ndarray:
        return courses.end

    def difference(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        gaps = abs(after - before)
        return np.where(np.isinf(gaps), 1, gaps / (abs(before) + abs(after)))

    def measure(self, outcomes: Outcomes) -> Measure:
        verdicts = super().measure(outcomes)
        is_paid = ~np.isnan(outcomes.gaps) & self.is_open[outcomes.chosen]
        if not is_paid.any():
            return verdicts
        paid = outcomes.chosen[is_paid], outcomes.gaps[is_paid], outcomes.is_drawn
        costs = (self._each_cost if self.pointwise else self._mean_cost)(*paid)
        if verdicts.misfit >= costs.misfit:
            return verdicts._replace(doubt=costs.doubt)
        parts = np.zeros(len(is_paid))
        parts[is_paid] = costs.parts
        return costs._replace(parts=parts)

    def _shares(self, is_wrong: np.ndarray, ranks: np.ndarray, count: int) -> np.ndarray:
        return np.full(count, is_wrong.mean())

    def _at_risk(self, called_won: float, losing: float) -> float:
        return called_won

    def _usual(
        self, values: np.ndarray, among: np.ndarray, chosen: np.ndarray, gaps: np.ndarray
    ) -> float:
        """Return the true values among some states, summed and shared out over the open ones."""
        played, count = values[chosen], (self.is_open & self.is_won).sum()
        promised = abs(values[among]).sum() / count
        return max(promised + (abs(played + gaps) - abs(played)).mean(), promised / 10)

    def _mean_scale(self, chosen: np.ndarray, gaps: np.ndarray) -> float:
        """Return what a mean error is a share of."""
        return self._usual(self.values, self.is_won, chosen, gaps)

    def _scales(self, states: np.ndarray, true: np.ndarray) -> np.ndarray:
        """Return what the error of each of these states is a share of."""
        assert self.pointwise is not None
        sizes = np.maximum(abs(true), abs(self.values[states]) / 10)
        return sizes.clip(self.pointwise.least_costs()[states])

    def _mean_cost(self, chosen: np.ndarray, gaps: np.ndarray, is_drawn: bool) -> Measure:
        """Return the sum of the errors over the sum of the true values."""
        sizes = abs(gaps)
        if not sizes.any():
            return Measure(Misfit(), sizes)
        scale, sign = self._mean_scale(chosen, gaps), 1 if gaps.sum() > 0 else -1
        # Both plays of a pair must show it, or luck may have chosen the state.
        shown = sign * gaps
        shown = np.minimum(shown, np.r_[shown[1:], 0]) * _is_pair(chosen) if is_drawn else shown
        way, state = Way.LOW if sign > 0 else Way.HIGH, self.states[chosen[shown.argmax()]]

        def misfit(size: float) -> Misfit:
            share = float(min(size, sizes.mean()) / scale) if scale > 1e-30 else 0.0
            return Misfit(share, way, state)

        if not is_drawn:
            return Measure(misfit(math.inf), sizes)
        least, likely, most = _usual_gap(gaps, chosen)
        doubt = misfit(most) if least <= likely / 2 else Misfit()
        return Measure(misfit(likely * (least > 0)), sizes * (least > 0), doubt)

    def _each_cost(self, chosen: np.ndarray, gaps: np.ndarray, is_drawn: bool) -> Measure:
        """Return the largest error, as a share of the cost of the state that has it."""
        assert self.pointwise is not None
        states, places, counts = np.unique(chosen, return_inverse=True, return_counts=True)
        means = np.bincount(places, gaps) / counts
        if is_drawn:
            squares = np.bincount(places, (gaps - means[places]) ** 2)
            luck = LUCK * np.sqrt(squares / counts / np.maximum(counts - 1, 1))
            means = np.sign(means) * np.maximum(abs(means) - luck, 0) * (counts > 1)
        scales = self._scales(states, self.values[states] + means)
        errors = np.divide(abs(means), scales, out=0 * scales, where=scales > 0)
        if len(errors) <= self.pointwise.spared:
            return Measure(Misfit(), 0 * gaps)
        worst = np.argsort(-errors, kind="stable")[self.pointwise.spared]
        parts = abs(gaps) * (errors / np.bincount(places, abs(gaps)).clip(1e-300))[places]
        way = Way.LOW if means[worst] > 0 else Way.HIGH
        return Measure(Misfit(float(errors[worst]), way, self.states[states[worst]]), parts)


class RiskPanel(CostPanel):
    """The values are risks. An error is a share of the risk or of the chance, whichever is less."""

    overrun, tolerable = Way.LOW, TOLERABLE_RISK

    def difference(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        return abs(after - before) / np.minimum(before, 1 - before).clip(LEAST_CHANCE)

    def wording(self, way: Way) -> str:
        # The value falls as the probability rises.
        text = (Way.LOW if way == Way.HIGH else Way.HIGH).value
        return text.replace("value", "probability").replace("{}", "{} of itself or of the risk")

    def _mean_scale(self, chosen: np.ndarray, gaps: np.ndarray) -> float:
        risk = self._usual(self.values, self.is_won & self.is_open, chosen, gaps)
        chance = self._usual(self.values - 1, self.is_won, chosen, gaps)
        return max(min(risk, chance), LEAST_CHANCE)

    def _scales(self, states: np.ndarray, true: np.ndarray) -> np.ndarray:
        risks = np.maximum(abs(true), abs(self.values[states]) / 10)
        return np.minimum(risks, abs(1 - true)).clip(RAREST_CHANCE)


@lru_cache(maxsize=8)
def _spread(count: int) -> np.ndarray:
    return (0.5 + np.arange(count) * (5**0.5 - 1) / 2) % 1


def _is_pair(chosen: np.ndarray) -> np.ndarray:
    return np.r_[chosen[1:] == chosen[:-1], False]


def _usual_gap(gaps: np.ndarray, chosen: np.ndarray) -> tuple[float, float, float]:
    """Return the least, the likely and the largest size of a gap that luck allows.

    Two plays from one state share its error, but not their luck. The mean shows a cost that is
    rarely paid.
    """
    products = (gaps * np.roll(gaps, -1))[_is_pair(chosen)]
    if len(gaps) < 3:
        return 0, 0, math.inf
    if len(products) < 2:
        # So few plays say little of their spread: Student's t asks for three times the margin.
        mean = abs(gaps.mean())
        return mean - 3 * LUCK * gaps.std(ddof=1) / len(gaps) ** 0.5, mean, math.inf
    square, mean = products.mean(), abs(gaps.mean())
    luck = [LUCK * sample.std(ddof=1) / len(sample) ** 0.5 for sample in (products, gaps)]
    likely = max(max(square, 0) ** 0.5, mean)
    return (
        max(max(square - luck[0], 0) ** 0.5, mean - luck[1]),
        likely,
        max(likely, mean + luck[1] / 2),
    )
