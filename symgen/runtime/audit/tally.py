"""How wrong some values are, by plays or by other values."""

import math
from dataclasses import dataclass, field
from enum import Enum
from functools import lru_cache

import numpy as np

from ...common.constants import LUCK, RARE_CLASS
from ...ir.interface import Verdict
from ...ir.objective_kinds import STAY
from ..margins.change_scales import change_scales
from ..setup.job import Job
from ..setup.pace import plain_steps
from .plays import Simulator
from .variants import can_divide


class Way(Enum):
    """In which an answer is wrong. Each is said of its size."""

    FALSE_WINS = "about {} of the states that lose are called won"
    FALSE_LOSSES = "about {} of the states that win are called lost"
    BROKEN = "about {} of the states that are called feasible break a constraint or never arrive"
    MISSED = "about {} of the feasible states are called infeasible"
    HIGH = "the value is off by about {}, and is mostly too high"
    LOW = "the value is off by about {}, and is mostly too low"


@dataclass(frozen=True, order=True)
class Misfit:
    size: float = 0.0
    way: Way | None = field(default=None, compare=False)
    state: np.ndarray | None = field(default=None, compare=False)  # the clearest case


@dataclass(frozen=True)
class Tally:
    """`plays` that were finished, the states at which they ended, and how `wrong` each went."""

    misfit: Misfit
    plays: np.ndarray
    ends: np.ndarray
    wrong: np.ndarray
    doubt: float = 0  # how large the misfit may be, if luck leaves that open


def compared(job: Job, states: np.ndarray, values: np.ndarray, truth: np.ndarray) -> Misfit:
    is_known = ~np.isnan(values) & ~np.isnan(truth)
    states, values, truth = states[is_known], values[is_known], truth[is_known]
    is_wrong = is_won(job, values) != is_won(job, truth)
    found = _of_verdicts(job, states, values, 1.0 * is_wrong, is_wrong)
    if not job.program.is_cost:
        return found
    both = np.isfinite(values) & np.isfinite(truth)
    gaps = truth[both] - values[both]
    own = values[both] - job.program.is_chance
    return max(
        found,
        _of_costs(states[both], own, own, gaps, abs(gaps), RARE_CLASS * job.program.is_chance),
    )


def is_won(job: Job, values: np.ndarray) -> np.ndarray:
    return np.isfinite(values) if job.program.is_cost else values <= 0


def played(
    simulator: Simulator,
    states: np.ndarray,
    values: np.ndarray,
    work: float,
    most: int,
    may_enrich: bool = True,
) -> Tally:
    """Plays up to `most` states of each verdict, as far as the `work` goes.

    Most errors are near the boundary, so most plays start there. A state that is not played counts
    like those with the nearest values that are. What the value calls out of reach is played with
    more controls, as an Interval stands for all its values.
    """
    job = simulator.job
    is_rich = may_enrich and can_divide(job, "controls") and not job.scheme.proves
    rich = Simulator(job, simulator.result, not simulator.is_sparse, True) if is_rich else simulator
    rich.steps = simulator.steps
    first, _ = simulator.play(states, values, 0)
    is_open = (first["result"] == Verdict.UNDECIDED) & (first["is_void"] == 0)
    is_shown = fails(simulator, first)
    shares, parts, costs, sizes = 1.0 * is_shown, [], Misfit(), np.zeros(0)
    doubt, promises = 0.0, simulator.verdicts(values)
    groups = {v: np.flatnonzero(is_open & (promises == v)) for v in (Verdict.WON, Verdict.LOST)}
    groups = {verdict: group for verdict, group in groups.items() if len(group)}
    for verdict, group in groups.items():
        is_paid = job.program.is_cost and verdict == Verdict.WON
        own = simulator if verdict == Verdict.WON and not is_paid else rich
        if job.program.is_cost:
            ranks = np.arange(most if job.program.averages_noise else min(most, len(group))) % len(
                group
            )
        else:
            group = group[np.argsort(abs(values[group]), kind="stable")]
            ranks = _telling_ranks(len(group), most)
        ranks = np.repeat(ranks, 2 if is_paid and job.program.is_random else 1)
        plays, ends = own.play(states[group[ranks]], values[group[ranks]], work / len(groups))
        is_whole = plays["is_void"] == 0
        if not is_whole.any():
            continue
        ranks, plays, ends = ranks[is_whole], plays[is_whole], ends[is_whole]
        chosen, wrong, order = group[ranks], fails(own, plays), np.argsort(ranks)
        between = np.interp(np.arange(len(group)), ranks[order], wrong[order])
        shares[group] = wrong.mean() if job.program.is_cost else between
        is_shown[chosen[wrong]] = True
        if is_paid:
            costs, sizes, doubt = _of_payments(own, states, values, is_open, chosen, plays)
        parts.append((plays, ends, wrong))
    is_known = ~np.isnan(values)
    found = _of_verdicts(job, *(part[is_known] for part in (states, values, shares, is_shown)))
    parts = parts or [(first[:0], states[:0], is_shown[:0])]
    plays, ends, wrong = map(np.concatenate, zip(*parts, strict=True))
    if costs > found:
        return Tally(costs, plays, ends, np.pad(sizes, (0, len(plays) - len(sizes))), doubt)
    return Tally(found, plays, ends, 1.0 * wrong, doubt)


def _telling_ranks(count: int, most: int) -> np.ndarray:
    """Low ones are denser. However few of them are taken, they are spread over all."""
    ranks = (count * _spread(4 * most) ** 2.5).astype(int)
    return ranks[np.sort(np.unique(ranks, return_index=True)[1])][:most]


@lru_cache(maxsize=8)
def _spread(count: int) -> np.ndarray:
    return (0.5 + np.arange(count) * (5**0.5 - 1) / 2) % 1


def _of_verdicts(
    job: Job, states: np.ndarray, values: np.ndarray, shares: np.ndarray, is_shown: np.ndarray
) -> Misfit:
    """`shares` are how likely each verdict is to be wrong."""
    won, least = is_won(job, values), RARE_CLASS * len(values)
    false_wins, false_losses = shares[won].sum(), shares[~won].sum()
    winning = won.sum() - false_wins + false_losses
    ways, bases = (Way.FALSE_WINS, Way.FALSE_LOSSES), (len(values) - winning, winning)
    if job.program.is_cost:
        ways, bases = (Way.BROKEN, Way.MISSED), (won.sum(), winning)
    found = [Misfit()]
    for way, base, called in zip(ways, bases, (won, ~won), strict=True):
        if len(shown := np.flatnonzero(is_shown & called)):
            clearest = shown[np.argmax(abs(values[shown]))]
            found.append(Misfit(shares[called].sum() / max(base, least), way, states[clearest]))
    return max(found)


def _of_payments(
    simulator: Simulator,
    states: np.ndarray,
    values: np.ndarray,
    is_open: np.ndarray,
    chosen: np.ndarray,
    plays: np.ndarray,
) -> tuple[Misfit, np.ndarray, float]:
    """The misfit, each play's part in it, and the doubt."""
    gaps = np.where(pays(simulator, plays), plays["gap"], 0)
    job, sizes = simulator.job, abs(gaps)
    if job.horizon is None:
        # About what the tolerance leaves of a cost that dies away.
        least, _ = change_scales(job.probe, job.scheme, job.engine.dtype, job.tolerance)
        sizes = np.maximum(
            sizes - plain_steps(job, simulator.result.steps) * job.tolerance * least, 0
        )
    is_feasible = np.isfinite(values)
    share = is_open[is_feasible].mean()
    # The error of a Chance is a share of the probability.
    own = values - 1 if job.program.is_chance else values
    own = states[chosen], own[is_feasible], own[chosen], gaps * share
    if not job.program.is_random:
        return _of_costs(*own, sizes * share), sizes, 0
    least, likely, most = (min(1, size / (sizes.mean() or 1)) for size in _usual_gap(gaps, chosen))
    floor, part = RARE_CLASS * job.program.is_chance, likely * (least > 0)
    found, doubted = (_of_costs(*own, sizes * share * part, floor) for part in (part, most))
    return found, sizes * part, doubted.size * (least <= likely / 2)


def _usual_gap(gaps: np.ndarray, chosen: np.ndarray) -> tuple[float, float, float]:
    """Its least size that luck leaves, its likely one, and its most. Two plays from one state share
    its error, but not their luck. The mean shows a cost that is rarely paid."""
    products = (gaps[1:] * gaps[:-1])[chosen[1:] == chosen[:-1]]
    if len(products) < 2:
        return 0, 0, math.inf
    square, mean = products.mean(), abs(gaps.mean())
    luck = [LUCK * own.std(ddof=1) / len(own) ** 0.5 for own in (products, gaps)]
    likely = max(max(square, 0) ** 0.5, mean)
    return (
        max(max(square - luck[0], 0) ** 0.5, mean - luck[1]),
        likely,
        max(likely, mean + luck[1] / 2),
    )


def _of_costs(
    states: np.ndarray,
    everywhere: np.ndarray,
    values: np.ndarray,
    gaps: np.ndarray,
    sizes: np.ndarray,
    floor: float = 0,
) -> Misfit:
    """The true costs at the states are `values` + `gaps`. `everywhere` is a larger sample."""
    if not sizes.any():
        return Misfit()
    usual = abs(everywhere).mean()
    true = max(usual + (abs(values + gaps) - abs(values)).mean(), usual / 10, floor)
    way = Way.LOW if gaps.sum() > 0 else Way.HIGH
    return Misfit(float(sizes.mean() / true) if true > 1e-9 else 0.0, way, states[sizes.argmax()])


def _trusts(simulator: Simulator) -> tuple[bool, bool]:
    """Whether the plays' controls, and their disturbances, are the solution's own."""
    is_true, program = simulator.is_true, simulator.job.program
    replies = program.opponents if program.averages_noise else program.disturbances.count
    return is_true or len(simulator.controls) == 1, is_true or replies == 1


def pays(simulator: Simulator, plays: np.ndarray) -> np.ndarray:
    """The plays whose cost counts, as a weak policy cannot explain it."""
    is_whole = np.isfinite(plays["gap"]) & (plays["is_void"] == 0)
    is_whole &= (plays["result"] != Verdict.LOST) | simulator.job.program.is_chance
    return np.where(plays["gap"] > 0, *_trusts(simulator)) & is_whole


def fails(simulator: Simulator, plays: np.ndarray) -> np.ndarray:
    """The plays that went against their verdict, in a way that a weak policy cannot explain."""
    job, (trusts_control, trusts_reply) = simulator.job, _trusts(simulator)
    # One step from a state that the steering layer itself calls won needs no other layer.
    foreseen = job.program.is_monotone and job.program.objective is STAY
    is_sudden = (plays["was_surprised"] != 0) & (foreseen | (plays["steps"] == 1))
    promise, result = plays["promise"], plays["result"]
    is_own = trusts_control | is_sudden | (plays["steps"] == 0)
    false_wins = (promise == Verdict.WON) & (result == Verdict.LOST) & is_own
    false_losses = (promise == Verdict.LOST) & (result == Verdict.WON) & trusts_reply
    if job.program.is_random and len(job.disturbances) > 1:
        false_losses &= False  # one draw does not show that all are feasible
    return (false_wins | false_losses) & (plays["is_void"] == 0)
