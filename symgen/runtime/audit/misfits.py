"""How wrong some values are, by any evidence: plays, witnesses, or the values of another solve."""

import math
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

import numpy as np

from ...common.constants import LEAST_CHANCE, LEAST_CLASS, LUCK, RARE_CLASS, RAREST_CHANCE
from ...ir.interface import Verdict
from ..setup.job import Job


class Way(Enum):
    """In which an answer is wrong. Each is said of its size."""

    FALSE_WINS = "about {} of the states that lose are called won"
    FALSE_LOSSES = "about {} of the states that win are called lost"
    BROKEN = "about {} of the states that are called feasible break a constraint or never arrive"
    MISSED = "about {} of the feasible states are called infeasible"
    HIGH = "the value is off by about {}, and is mostly too high"
    LOW = "the value is off by about {}, and is mostly too low"
    OVERRUN = "the value is off by about {}, and is mostly too low for what its policy pays"


COST_WAYS = Way.HIGH, Way.LOW, Way.OVERRUN


@dataclass(frozen=True, order=True)
class Misfit:
    size: float = 0.0
    way: Way | None = field(default=None, compare=False)
    state: np.ndarray | None = field(default=None, compare=False)  # the clearest case


@dataclass(frozen=True)
class Outcomes:
    """Evidence on some states of a panel, of which one may be `chosen` more than once."""

    chosen: np.ndarray
    is_wrong: np.ndarray  # the verdict is
    gaps: np.ndarray  # the true cost less the value; NaN where there is no such evidence
    is_drawn: bool = False  # the gaps are those of random plays, which come in pairs
    has_starts: bool = False  # the verdicts that the sets refute before any step count too


class Measure(NamedTuple):
    misfit: Misfit
    parts: np.ndarray  # that each outcome has in it
    doubt: Misfit = Misfit()  # how large it may be, if luck leaves that open


class Pointwise(NamedTuple):
    """Each state is to be right, and not only their mean."""

    spared: int  # so many may be wrong, as some of many states lie on the boundary
    least_costs: np.ndarray  # for each state: the error of a smaller cost is a share of this


def is_won(job: Job, values: np.ndarray) -> np.ndarray:
    return np.isfinite(values) if job.program.is_cost else values <= 0


@dataclass(frozen=True)
class Panel:
    """The states at which a solution is judged, and its values there."""

    job: Job
    states: np.ndarray
    values: np.ndarray
    is_open: np.ndarray  # the sets do not end a play before its first step
    is_refuted: np.ndarray  # they do, and against its verdict
    groups: dict[Verdict, np.ndarray]  # the open ones; of a set, from the boundary outward
    pointwise: Pointwise | None = None

    def change(self, before: np.ndarray, after: np.ndarray) -> Outcomes:
        """Take the change between two other solves as one that the values would undergo."""
        known = np.flatnonzero(~np.isnan(self.values) & ~np.isnan(before) & ~np.isnan(after))
        is_won_now, old, new = (
            is_won(self.job, values[known]) for values in (self.values, before, after)
        )
        gaps = np.full(len(known), np.nan)
        if self.job.program.is_cost:
            np.subtract(after[known], before[known], out=gaps, where=is_won_now & old & new)
        return Outcomes(known, (is_won_now == old) & (old != new), gaps)

    def measure(self, outcomes: Outcomes) -> Measure:
        verdicts = (self._each_verdict if self.pointwise else self._mean_verdict)(outcomes)
        is_paid = ~np.isnan(outcomes.gaps) & self.is_open[outcomes.chosen]
        if not is_paid.any():
            return Measure(verdicts, 1.0 * outcomes.is_wrong)
        paid = outcomes.chosen[is_paid], outcomes.gaps[is_paid], outcomes.is_drawn
        costs = (self._each_cost if self.pointwise else self._mean_cost)(*paid)
        if verdicts >= costs.misfit:
            return Measure(verdicts, 1.0 * outcomes.is_wrong, costs.doubt)
        parts = np.zeros(len(is_paid))
        parts[is_paid] = costs.parts
        return costs._replace(parts=parts)

    def _refuted(self, outcomes: Outcomes) -> np.ndarray:
        is_refuted = self.is_refuted & outcomes.has_starts
        is_refuted[outcomes.chosen[outcomes.is_wrong]] = True
        return is_refuted

    def _clearest(self, is_shown: np.ndarray, size: float) -> Misfit:
        """The states that show it are all called won, or all lost."""
        if not len(shown := np.flatnonzero(is_shown)):
            return Misfit()
        clearest = shown[np.argmax(abs(self.values[shown]))]
        ways = (Way.FALSE_LOSSES, Way.FALSE_WINS)
        ways = (Way.MISSED, Way.BROKEN) if self.job.program.is_cost else ways
        return Misfit(
            size, ways[bool(is_won(self.job, self.values[clearest]))], self.states[clearest]
        )

    def _mean_verdict(self, outcomes: Outcomes) -> Misfit:
        """A state with no evidence counts like those with the nearest values that have some."""
        is_refuted = self._refuted(outcomes)
        shares = 1.0 * is_refuted
        for group in self.groups.values():
            if len(ranks := np.flatnonzero(np.isin(group, outcomes.chosen))):
                is_wrong = is_refuted[group[ranks]]
                between = np.interp(np.arange(len(group)), ranks, is_wrong)
                shares[group] = is_wrong.mean() if self.job.program.is_cost else between
        won = is_won(self.job, self.values)
        lost = ~won & ~np.isnan(self.values)
        false_wins, false_losses = shares[won].sum(), shares[lost].sum()
        winning = won.sum() - false_wins + false_losses
        losing = won.sum() if self.job.program.is_cost else won.sum() + lost.sum() - winning
        # If nearly all states reach a target, the few that do not are not the set that is sought.
        losing = max(losing, RARE_CLASS * len(won) * self.job.program.objective.must_arrive)
        return max(
            self._clearest(is_refuted & won, false_wins / max(losing, LEAST_CLASS)),
            self._clearest(is_refuted & lost, false_losses / max(winning, LEAST_CLASS)),
        )

    def _each_verdict(self, outcomes: Outcomes) -> Misfit:
        assert self.pointwise is not None
        is_refuted, won = self._refuted(outcomes), is_won(self.job, self.values)
        if is_refuted.sum() <= self.pointwise.spared:
            return Misfit()
        is_shown = is_refuted & won if (is_refuted & won).any() else is_refuted
        return self._clearest(is_shown, float(is_refuted.mean()))

    def _mean_cost(self, chosen: np.ndarray, gaps: np.ndarray, is_drawn: bool) -> Measure:
        """The sum of the errors over the sum of the true values."""
        sizes, is_feasible = abs(gaps), np.isfinite(self.values)
        if not sizes.any():
            return Measure(Misfit(), sizes)

        def usual(values: np.ndarray, among: np.ndarray, floor: float) -> float:
            """The true values among some states, summed and shared out over the open ones."""
            played, count = values[chosen], (self.is_open & is_feasible).sum()
            promised = abs(values[among]).sum() / count
            return max(promised + (abs(played + gaps) - abs(played)).mean(), promised / 10, floor)

        true = usual(self.values, is_feasible, 0)
        if self.job.program.is_chance:  # whose values are risks
            risk = usual(self.values, is_feasible & self.is_open, LEAST_CHANCE)
            true = min(risk, usual(self.values - 1, is_feasible, LEAST_CHANCE))
        sign = 1 if gaps.sum() > 0 else -1
        # Both plays of a pair must show it, or luck may have chosen the state.
        shown = sign * gaps
        shown = np.minimum(shown, np.r_[shown[1:], 0]) * _is_pair(chosen) if is_drawn else shown
        way, state = Way.LOW if sign > 0 else Way.HIGH, self.states[chosen[shown.argmax()]]

        def misfit(size: float) -> Misfit:
            return Misfit(
                float(min(size, sizes.mean()) / true) if true > 1e-30 else 0.0, way, state
            )

        if not is_drawn:
            return Measure(misfit(math.inf), sizes)
        least, likely, most = _usual_gap(gaps, chosen)
        doubt = misfit(most) if least <= likely / 2 else Misfit()
        return Measure(misfit(likely * (least > 0)), sizes * (least > 0), doubt)

    def _each_cost(self, chosen: np.ndarray, gaps: np.ndarray, is_drawn: bool) -> Measure:
        """The largest error, as a share of its own state's cost. A risk is such a cost."""
        assert self.pointwise is not None
        states, places, counts = np.unique(chosen, return_inverse=True, return_counts=True)
        means, values = np.bincount(places, gaps) / counts, self.values[states]
        if is_drawn:
            squares = np.bincount(places, (gaps - means[places]) ** 2)
            luck = LUCK * np.sqrt(squares / counts / np.maximum(counts - 1, 1))
            means = np.sign(means) * np.maximum(abs(means) - luck, 0) * (counts > 1)
        true = np.maximum(abs(values + means), abs(values) / 10).clip(
            self.pointwise.least_costs[states]
        )
        if self.job.program.is_chance:
            true = np.minimum(true, abs(1 - values - means)).clip(RAREST_CHANCE)
        errors = np.divide(abs(means), true, out=0 * true, where=true > 0)
        if len(errors) <= self.pointwise.spared:
            return Measure(Misfit(), 0 * gaps)
        worst = np.argsort(-errors, kind="stable")[self.pointwise.spared]
        parts = abs(gaps) * (errors / np.bincount(places, abs(gaps)).clip(1e-300))[places]
        way = Way.LOW if means[worst] > 0 else Way.HIGH
        return Measure(Misfit(float(errors[worst]), way, self.states[states[worst]]), parts)


def _is_pair(chosen: np.ndarray) -> np.ndarray:
    return np.r_[chosen[1:] == chosen[:-1], False]


def _usual_gap(gaps: np.ndarray, chosen: np.ndarray) -> tuple[float, float, float]:
    """Its least size that luck leaves, its likely one, and its most. Two plays from one state share
    its error, but not their luck. The mean shows a cost that is rarely paid."""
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
