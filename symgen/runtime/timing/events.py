"""How short the events are that a problem in continuous time has at given times."""

import numpy as np

from ...common.constants import TIME_BINS
from ...errors import ModelError
from ...ir.graph import Node, walk
from ...ir.ranges import ranges_of
from .motion import FlowSamples

HALVINGS = 14  # of a bin: switches that are nearer than that differ only by rounding


@np.errstate(all="ignore")
def shortest_event(motion: FlowSamples, duration: float) -> float:
    """Return the shortest time for which a formula in the time stays in one half of its range.

    Raises ModelError for a condition that holds for only an instant.
    """
    probe, graphs = motion.probe, motion.probe.program.graphs
    truths = [region.truth for region in (graphs.allowed, graphs.goal, graphs.admissible)]
    formulas = [*graphs.rates, *graphs.running, *truths]
    timed = [node for node in walk(formulas) if node.depends_on("k")]
    signals = [node for node in timed if not node.depends_on("x", "z", "u", "w")]
    waves = [node for node in timed if node.op in ("sin", "cos")]  # these are seen from one state
    times, shortest = (np.arange(TIME_BINS) + 0.5) * duration / TIME_BINS, TIME_BINS
    one = motion.taken(slice(1))
    for signal in dict.fromkeys(signals + waves):
        (values,) = one.at([signal], x=one.at(graphs.lift), k=[times])
        is_high = values > (np.fmax.reduce(values) + np.fmin.reduce(values)) / 2
        switches = np.flatnonzero(is_high[1:] != is_high[:-1]) + 1
        # The first and the last stretch of a wave are cut short by chance.
        ends = switches if len(switches) > 1 else np.r_[0, switches, TIME_BINS]
        shortest = min(shortest, np.diff(ends).min())
    bins = {("k", 0): (times[:-1], times[1:])}
    # What a rate is for an instant has no effect, as at the jump of a Heaviside.
    of_sets = set(signals).intersection(walk(truths))
    conditions = [s for s in signals if s in of_sets and s.op in ("lt", "le", "min", "max")]
    for least, most in ranges_of(conditions, bins, probe.constants):
        _refuse_instants(times, *np.broadcast_arrays(times[1:], least, most)[1:])
    gaps = (_least_gap(one, formula, times) for formula in formulas if formula.depends_on("k"))
    return float(min([shortest * duration / TIME_BINS, *gaps]))


def _least_gap(motion: FlowSamples, formula: Node, times: np.ndarray) -> float:
    """Return the least time between two switches of any of the formula's conditions on the time."""
    moments = [np.empty(0)]
    for node in walk([formula]):
        if (
            node.op in ("lt", "le", "floor")
            and node.depends_on("k")
            and not node.depends_on(*"xzuw")
        ):
            (truths,) = motion.at([node], z=motion.z[:, 0], k=[times])
            bins = np.flatnonzero(truths[1:] != truths[:-1])
            early, late = times[bins], times[bins + 1]
            for _ in range(HALVINGS):
                middle = (early + late) / 2
                is_before = motion.at([node], z=motion.z[:, 0], k=[middle])[0] == truths[bins]
                early, late = np.where(is_before, middle, early), np.where(is_before, late, middle)
            moments.append(late)
    gaps = np.diff(np.sort(np.concatenate(moments)))
    return gaps[gaps > 4 * (times[1] - times[0]) / 2**HALVINGS].min(initial=np.inf)


def _refuse_instants(times: np.ndarray, least: np.ndarray, most: np.ndarray) -> None:
    """Raise ModelError if a truth may differ in one bin from what it is on both sides."""
    is_open = (least == 0) & (most == 1)
    is_alone = is_open[1:-1] & (least == most)[:-2] & (least == most)[2:]
    for i in np.flatnonzero(is_alone & (least[:-2] == least[2:]))[:1]:
        raise ModelError(
            f"a condition on the time changes for only an instant, near {times[i + 1]:.4g}, which "
            "no step could find. Give it a duration, or end the horizon there and use final="
        )
